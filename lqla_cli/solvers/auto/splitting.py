"""Douglas–Rachford splitting for  γ‖y − Ax‖²/2 + prior.

It alternates the exact prox of the loss with the prior's, so it needs nothing of the operator but
`relax`, and is stable whatever the rows are. To leave a row out, feed it its own `predicted`.
"""

from dataclasses import dataclass
from typing import Self

from lqla_cli.arrays import Array, energy
from lqla_cli.blending import blended
from lqla_cli.priors.base import Denoised
from lqla_cli.solvers.auto.channels import Weighted
from lqla_cli.solvers.auto.model import Model

SOFTEST = 2.0
"""The curvature γ that every fit starts with. It suits noisy data, and is quick to converge."""
STIFFEST = 50.0
"""The most that is of use, even for noiseless data."""
_RELAXATION, PLAIN_RELAXATION = 1.4, 1.8
_STILL = 4e-4
"""The relative change at which an image stands still."""


@dataclass(frozen=True)
class Fit:
    """An image x, and the splitting's own variable p."""

    model: Model
    x: Array
    p: Array
    Ax: Array
    Ap: Array
    predicted: Array
    """For each row, about what Ax would be without it."""

    @classmethod
    def at(cls, model: Model, x: Array) -> Self:
        Ax = model.forward(x)
        return cls(model, x, x, Ax, Ax, Ax)

    def towards(self, y: Array) -> "Fit":
        """A step of the loss alone."""
        push, moved = self._push(y, SOFTEST, 1)
        p, Ap = self.p + push, self.Ap + moved
        return Fit(self.model, p, p, Ap, Ap, self.predicted)

    def step(self, y: Array, gamma: float, penalties: list[Weighted]) -> "Fit":
        model = self.model
        fit, results, taken = self._advanced(y, gamma, penalties, _RELAXATION)
        # A row holds Ax up against what the prior takes away, and has let through t times as much.
        taken = model.to_components(model.problem.operator.unmix(taken))
        taken *= model.leverage(results)
        predicted = fit.Ax - model.to_channels(taken)
        predicted += self.predicted
        predicted *= 0.5
        return Fit(model, fit.x, fit.p, fit.Ax, fit.Ap, predicted)

    def plain_step(self, y: Array, gamma: float, penalties: list[Weighted]) -> "Fit":
        """A longer one, with Ax for `predicted`. Rows that are fed that are slow to let go of what
        they hold, but cannot oscillate."""
        return self._advanced(y, gamma, penalties, PLAIN_RELAXATION)[0]

    def _advanced(
        self, y: Array, gamma: float, penalties: list[Weighted], relaxation: float
    ) -> tuple["Fit", list[Denoised], Array]:
        """The next fit, what the prior did, and what that took from each row."""
        model = self.model
        r, moved = self._push(y, gamma, 2)
        r += self.p
        x, results = model.denoise(r, penalties)
        # In r's place, p + relaxation × (x − the loss's prox), which is half way from p to r.
        r = blended((-relaxation / 2, r), (relaxation, x), (1 - relaxation / 2, self.p))
        Ax = model.forward(x)
        gap = Ax - self.Ap - moved
        moved -= gap
        gap *= relaxation
        gap += self.Ap
        return Fit(model, x, r, Ax, gap, Ax), results, moved

    def _push(self, y: Array, gamma: float, times: int) -> tuple[Array, Array]:
        """What the prox of the loss adds to p, so many `times`, and what it adds to Ap."""
        e = y - self.Ap
        relaxed = self.model.relax(e, gamma)
        e -= relaxed
        relaxed *= times * gamma
        return self.model.adjoint(relaxed), e


class Stillness:
    """Tells when an iteration has nothing more to give."""

    def __init__(self, x: Array) -> None:
        self._earlier, self._changes, self.still = x, [0.0], False

    def reached(self, x: Array, change: float) -> bool:
        changes = self._changes
        changes.append(change)
        self.still = len(changes) > 10 and change < _STILL
        if len(changes) % 4 == 1:
            # A jump in the prox keeps a few coefficients flipping for ever. Unlike a slow
            # approach, that does not move the image along a line.
            path = (0.92 * sum(changes[-4:])) ** 2 * energy(x)
            heading = energy(x - self._earlier) > path and change > 2.5 * _STILL
            self.still |= len(changes) > 10 and change > 0.9 * changes[-5] and not heading
            self._earlier = x
        return self.still
