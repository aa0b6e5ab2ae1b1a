"""Douglas–Rachford splitting for  Huber(y − Ax) + prior.

It alternates the exact prox of the loss with the prior's, so it needs nothing of the operator but
`relax`, and is stable whatever the rows are.
"""

from abc import ABC, abstractmethod

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.solvers.auto.model import Model, Tuned, Weighted
from lqla_cli.solvers.robust import clip, mad
from lqla_cli.solvers.trace import Trace

_RELAXATION = 1.4


class Splitting(ABC):
    """The loss has curvature γ, and the limits that a subclass gives it."""

    def __init__(self, model: Model, x: Array, gamma: float, trace: Trace) -> None:
        self.model, self.gamma, self.trace = model, gamma, trace
        self.x = self._p = x
        self._reach: Array | float = 1e12
        self.y, self._q = model.y, np.zeros_like(model.y)

    def settle(self, stage: str, most: int, penalties: list[Weighted]) -> bool:
        """Iterate until the image stands still. Returns whether it came to that."""
        changes, earlier = [], self.x
        for k in range(self.trace.allows(most)):
            changes.append(self.step(stage, most, penalties))
            if changes[-1] < 4e-4:
                return True
            if k % 4 == 3:
                # A jump in the prox keeps a few coefficients flipping for ever. Unlike a slow
                # approach, that does not move the image along a line.
                straight = energy(self.x - earlier) > (0.92 * sum(changes[-4:])) ** 2 * energy(
                    self.x
                )
                if (
                    k > 4
                    and changes[-1] > 0.9 * changes[-5]
                    and not (straight and changes[-1] > 1e-3)
                ):
                    return True
                earlier = self.x
        return False

    def step(self, stage: str, most: int, penalties: list[Weighted]) -> float:
        push = self._push()
        x, _ = self.model.denoise(self._p + 2 * push, penalties)
        self._p = self._p + _RELAXATION * (x - self._p - push)
        change, self.x = self.trace.record(stage, most, self.x, x), x
        return change

    @abstractmethod
    def limits_for(self, pull: Array) -> Array:
        """The most that each row may pull, given what it would without a limit."""

    def _push(self) -> Array:
        """Aᴴu, where u minimises ½‖Aᴴu‖² + ‖u‖²/2γ − ⟨u, y − Ap⟩ within the limits.

        An inner splitting finds u. It is exact at once for orthonormal rows, and otherwise
        carries on from where the last call left it.
        """
        e = self.model.rails.spare(self.y - self.model.forward(self._p))
        # An outlier's excess changes nothing, but would leak into overlapping rows.
        drawn_in = clip(e, np.maximum(self._reach, 10 * mad(e)))
        e, excess = drawn_in, e - drawn_in
        sigma, shift = 1 + 1 / self.gamma, 1 + 2 / self.gamma

        def solve() -> Array:
            return self.model.relax(e + sigma * self._q, 1 / shift) / shift

        pull = 2 * solve() - self._q
        limits = self.limits_for(pull + excess / sigma)
        self._q = 2 * clip(pull, limits) - pull
        pull = 2 * solve() - self._q
        self._q += 0.9 * (2 * clip(pull, limits) - pull - self._q)
        return self.model.adjoint(solve())


class FixedLoss(Splitting):
    """Moves a tuned result to other penalties, and keeps its loss."""

    def __init__(self, model: Model, tuned: Tuned, trace: Trace) -> None:
        super().__init__(model, tuned.x, tuned.gamma, trace)
        self._limits = tuned.limits
        self.y = near_prediction(model, tuned)

    def limits_for(self, pull: Array) -> Array:
        return self._limits


def near_prediction(model: Model, tuned: Tuned) -> Array:
    """y with its wildest outliers drawn in. They pull as before, and cost no precision."""
    predicted = model.forward(tuned.x)
    reach = np.maximum(1000 * tuned.limit, np.abs(predicted))
    return predicted + clip(model.rails.spare(model.y - predicted), reach)
