"""Douglas–Rachford splitting with a prior that regroups at every step.

Its images never stand still. They wander about the result, and their mean is better than any one.
A step's strength is given by `errors`: for each colour component, the deviation s with which the
image misses a row that it has not seen.
"""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.auto.splitting import PLAIN_RELAXATION, STIFFEST
from lqla_cli.solvers.auto.verdict import Verdict

_SOFTEST, _STIFFENING = 0.25, 0.45
"""At ratio 1 and a threshold of s: γ if all the error is noise, and its rise with the rest of the
error's variance over the noise's. More keeps faint texture, and noise too."""
_BY_RATIO = 0.35
"""The power of the ratio by which γ falls: more rows put more of their noise before the prior."""
_UNJUDGED = 2
"""Steps before what the prior takes away has built up."""


class Walk:
    """From `x`, under the verdict as it stands. `noise` is each component's share of s²."""

    def __init__(self, verdict: Verdict, x: Array, noise: Array) -> None:
        self._verdict, self._model = verdict, verdict.model
        self._noise = noise
        self.x = self._p = x
        self.seen = np.ones(self._model.y.shape[1], bool)
        """The rows that are fitted."""
        self.non_negative = False

    def gammas(self, factor: float) -> list[float]:
        """For each component, the curvature of the loss at a threshold of `factor` times s."""
        gammas = _SOFTEST + _STIFFENING * (1 / self._noise.clip(1e-9, 1) - 1)
        gammas *= factor**2 / min(self._model.ratio, 1) ** _BY_RATIO
        return [min(float(gamma), STIFFEST) for gamma in gammas]

    def step(self, factor: float, errors: Array) -> None:
        model, gammas, thresholds = self._model, self.gammas(factor), factor * errors
        spread = float(np.mean(thresholds**2 * (1 + 1 / np.array(gammas))))
        misfits = model.to_components(self._misfit(model.forward(self._p), spread))
        pulls = [g * model.relax(e[None], g) for e, g in zip(misfits, gammas, strict=True)]
        push = model.adjoint(model.to_channels(np.concatenate(pulls)))
        r = self._p + 2 * push
        model.adapt(r + self.x)  # x alone would confirm its own faults, and r alone is too noisy
        x = model.denoise(r, model.at_thresholds(thresholds))[0]
        self._review(x, r, float(np.mean(errors**2)))
        self.x = without_negatives(model, x) if self.non_negative else x
        self._p = self._p + PLAIN_RELAXATION * (self.x - self._p - push)

    def _misfit(self, Ap: Array, spread: float) -> Array:
        """What the loss acts on. `spread` is the variance that it allows an honest row."""
        return self._verdict.repaired(Ap, self._verdict.belief * self.seen) - Ap

    def _review(self, x: Array, r: Array, variance: float) -> None:
        """Learn from the prior's turning r into x. `variance` is s² in a channel."""


class WhiteWalk(Walk):
    """A white operator's rows are all alike. So each can have its own weight, and the verdict can
    follow the image: the better that is, the smaller the errors that show."""

    _steps = 0

    def _misfit(self, Ap: Array, spread: float) -> Array:
        """A row's chance of an error adds to its variance."""
        belief, squares = self._verdict.belief, self._verdict.stakes()[0]
        shares = spread / (spread + (1 - belief) * squares)
        return self._model.residuals(Ap) * (shares * self.seen)

    def _review(self, x: Array, r: Array, variance: float) -> None:
        """Without a row, Ax would give way by some multiple of what the prior takes there. It is
        the one with which the fitted rows miss by s too."""
        model, verdict = self._model, self._verdict
        self._steps += 1
        if self._steps <= _UNJUDGED:
            return
        Ax, taken = model.forward(x), model.forward(r - x) * self.seen
        fitted = (verdict.belief > 0.5) & self.seen
        d, e = taken[fitted].astype(float), model.residuals(Ax)[fitted].astype(float)
        dd, de, lack = (d * d).sum(), (d * e).sum(), max(variance * len(e) - (e * e).sum(), 0)
        verdict.judge(Ax - float(((de * de + dd * lack) ** 0.5 - de) / (dd + 1e-30)) * taken)


def without_negatives(model: Model, x: Array) -> Array:
    return model.to_components(np.maximum(model.to_channels(x), 0))
