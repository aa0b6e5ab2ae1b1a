"""Tuning by message passing (OAMP, or VAMP), for white operators.

Each round gives the prior an image r₁ whose error is white noise of a known deviation s, and
takes back one, r₂, whose error is independent of that noise. So the residual y − Ar₂ is an honest
test error, and every setting follows from it:

    g  = Aᵀ clip(y − Ar₂) / (δd)      r₁ = r₂ + g      s = rms(g)
    x  = prox(r₁, αs)                 r₂ = (x − ar₁) / (1 − a)

Here δ = m/n, d is the mean slope of the clipping and a is the divergence of the prox.
"""

from dataclasses import dataclass

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.priors.base import Prior
from lqla_cli.solvers.model import Model, Tuned
from lqla_cli.solvers.robust import Score, best_score, clip, local_scales, sample
from lqla_cli.solvers.trace import Trace

_OUTLIER = 4.0
"""A residual of more than this many scales is reported as an outlier."""
_ALPHA_STEP = 1.25


@dataclass(frozen=True)
class Schedule:
    """The rounds of one stage."""

    stage: str
    rounds: int
    searches: tuple[int, ...]
    """Rounds in which α moves. The stage does not end before the last."""
    stall: float
    """The stage ends when two rounds lower s by less than this share."""


class MessagePassing:
    def __init__(self, model: Model, start: Array, trace: Trace) -> None:
        self.model, self.trace = model, trace
        self.r2 = self.x = start
        self.alpha = np.full(len(start), model.alpha * (0.4 / model.ratio) ** 0.18)
        self.error = np.inf
        """The s of the last result, over all components."""
        self._rounds = 0

    def switch(self, prior: type[Prior]) -> None:
        """Carry on with a costly prior. Its α follows from the one found so far: cross-validation
        cannot see how such a prior adapts to the noise, and would choose it too low."""
        self.model.use(prior)
        self.model.adapt(self.x)
        usual = self.model.alpha
        self.alpha = usual * (0.85 * np.sqrt(self.alpha / usual)).clip(0.76, 0.98)

    def run(self, schedule: Schedule, tol: float) -> Tuned:
        """The best round's result."""
        model, errors, damping = self.model, [], 0.85
        score, best, settled = Score(3, None), None, False
        for k in range(self.trace.allows(schedule.rounds)):
            predicted = model.forward(self.r2)
            e = model.rails.spare(model.y - predicted)
            size = np.abs(e)
            scales = local_scales(size, model.orders, ceiling=predicted)
            if k < 6 or k % 3 == 0:
                # Until the image has taken shape, a large residual may yet prove honest.
                score = best_score(size, scales, falling=self._rounds >= 3)
            limits = score.limits(size, scales)
            kappa = 1 / (model.ratio * score.slope(sample(size), sample(scales)).clip(0.3))
            pull = clip(e, limits) * kappa
            s = np.sqrt([energy(part) / self.r2[0].size for part in model.to_components(pull)])
            s = np.maximum(s, 1e-7 + 1e-3 * s.max())
            r1 = model.adjoint(pull)
            r1 += self.r2
            x, a = self._search(r1, s) if k in schedule.searches else self._denoise(r1, s)
            change = self.trace.record(schedule.stage, schedule.rounds, self.x, x)
            self.x, self._rounds = x, self._rounds + 1
            # The start was fitted to these very rows, so at first the error seems too small.
            errors.append(float(np.sqrt(np.sum(s**2))) * (1 + 0.5 / self._rounds**2))
            if best is None or errors[-1] < 1.05 * min(errors):
                gain = float((1 - a[0]) * kappa.mean())
                gamma = gain / max(1 - float(a[0] * kappa.mean()), 0.05)
                limit = gain * score.width * float(scales.min(axis=1).mean())
                penalties = model.at_thresholds(self.alpha * s)
                best = (x, penalties, gamma, gain * limits, limit, size > _OUTLIER * scales)
                self.error = errors[-1]
            elif errors[-1] > 1.1 * min(errors):
                damping = max(0.7 * damping, 0.2)
            stalled = k >= 2 and min(errors[-2:]) > (
                1 - schedule.stall * min(1, model.ratio / 0.4)
            ) * min(errors[:-2])
            settled = change < tol or (stalled and k > max(schedule.searches, default=0))
            if settled:
                break
            model.adapt(x)
            a = a[:, None, None]
            r1 *= -damping * a / (1 - a)
            r1 += damping / (1 - a) * x
            r1 += (1 - damping) * self.r2
            self.r2 = r1
        assert best is not None
        return Tuned(*best, settled=settled, flat=_is_flat(best[0][0], self.error))

    def _denoise(self, r1: Array, s: Array) -> tuple[Array, Array]:
        x, a = self.model.denoise(r1, self.model.at_thresholds(self.alpha * s))
        return x, a.clip(0, 0.9)

    def _search(self, r1: Array, s: Array) -> tuple[Array, Array]:
        """Move α one step towards the least ‖x − r₁‖²/(1 − a)², which estimates s² plus the
        squared error of r₂ (generalised cross-validation)."""
        risks = []
        for factor in (1 / _ALPHA_STEP, _ALPHA_STEP, 1):
            x, a = self._denoise(r1, s * factor)
            risks.append([energy(part) for part in x - r1] / (1 - a.astype(float)) ** 2)
        low, high, middle = risks
        bend = np.maximum(low + high - 2 * middle, np.abs(low - high) / 2 + 1e-30)
        self.alpha = (self.alpha * _ALPHA_STEP ** ((low - high) / (2 * bend))).clip(0.5, 5)
        return x, a


def _is_flat(image: Array, s: float) -> bool:
    """Whether steps between neighbouring pixels are mostly either lost in the noise or far above
    it. Photographs have several times as many middling steps as large ones."""
    if min(image.shape) < 2:
        return False
    stride = 1 + len(image) // 256
    rows, below = image[:-1:stride], image[1::stride]
    steps = np.maximum(np.abs(rows - below)[:, 1:], np.abs(np.diff(rows))) / s
    return bool(np.mean(steps > 0.5) < min(0.27, 2.8 * np.mean(steps > 3)))
