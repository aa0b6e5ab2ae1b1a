"""Douglas–Rachford splitting with a prior that regroups at every step.

Its images never stand still. They wander about the result, and their mean is better than any one.
"""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.auto.verdict import Verdict

_CURVATURE = 0.6
"""γ, where the threshold equals the noise's deviation. More keeps faint texture, and noise too."""
_STIFFEST = 100.0
"""The γ of noiseless data."""
_RELAXATION = 1.7
_UNJUDGED = 2
"""Steps before what the prior takes away has built up."""
_DOUBTFUL = 0.02
"""With less belief than this, a row is not worth a weight."""


class Walk:
    """From `x`, under the verdict as it stands. `noise` is its variance in each component."""

    def __init__(self, verdict: Verdict, x: Array, noise: Array) -> None:
        self._verdict, self._model, self._noise = verdict, verdict.model, noise + 1e-30
        self.x = self._p = x
        self.seen = np.ones(verdict.model.y.shape[1], bool)
        """The rows that are fitted."""
        self.non_negative = False

    def gammas(self, thresholds: Array) -> list[float]:
        """For each component, the curvature of the loss."""
        return [min(float(gamma), _STIFFEST) for gamma in _CURVATURE * thresholds**2 / self._noise]

    def step(self, thresholds: Array, error: float) -> None:
        """`error` is about how far the image misses a row that it has not seen."""
        model, gammas = self._model, self.gammas(thresholds)
        misfits = model.to_components(self._misfit(model.forward(self._p), gammas[0]))
        pulls = [g * model.relax(e[None], g) for e, g in zip(misfits, gammas, strict=True)]
        push = model.adjoint(model.to_channels(np.concatenate(pulls)))
        r = self._p + 2 * push
        model.adapt(r + self.x)  # x alone would confirm its own faults, and r alone is too noisy
        x = model.denoise(r, model.at_thresholds(thresholds))[0]
        self._review(x, r, error)
        self.x = without_negatives(model, x) if self.non_negative else x
        self._p = self._p + _RELAXATION * (self.x - self._p - push)

    def _misfit(self, Ap: Array, gamma: float) -> Array:
        return self._verdict.repaired(Ap, self._verdict.belief * self.seen) - Ap

    def _review(self, x: Array, r: Array, error: float) -> None:
        """Learn from the prior's turning r into x."""


class WhiteWalk(Walk):
    """A white operator's rows are all alike. So each can have its own weight, and the verdict can
    follow the image: the better that is, the smaller the errors that show."""

    _steps = 0

    def _misfit(self, Ap: Array, gamma: float) -> Array:
        """A row's chance of an error adds to its noise, which lowers its γ."""
        belief, squares = self._verdict.belief, self._verdict.stakes()[0]
        noise = float(self._noise[0]) * (1 + gamma)
        shares = noise / (noise + (1 - belief) * squares)
        return self._model.residuals(Ap) * (shares * ((belief > _DOUBTFUL) & self.seen))

    def _review(self, x: Array, r: Array, error: float) -> None:
        """Without a row, Ax would give way to some multiple t of what the prior takes there. That
        t is the one with which the fitted rows miss by `error` too."""
        model, verdict = self._model, self._verdict
        self._steps += 1
        if self._steps <= _UNJUDGED:
            return
        Ax, taken = model.forward(x), model.forward(r - x) * self.seen
        fitted = (verdict.belief > 0.5) & self.seen
        d, e = taken[fitted].astype(float), model.residuals(Ax)[fitted].astype(float)
        dd, de, lack = (d * d).sum(), (d * e).sum(), max(error**2 * len(e) - (e * e).sum(), 0)
        verdict.judge(Ax - float(((de * de + dd * lack) ** 0.5 - de) / (dd + 1e-30)) * taken)


def without_negatives(model: Model, x: Array) -> Array:
    return model.to_components(np.maximum(model.to_channels(x), 0))
