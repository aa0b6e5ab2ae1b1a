"""Tuning by message passing (OAMP, or VAMP), for white operators.

Each round gives the prior an image r₁ whose error is white noise of a known deviation s, and
takes back one, r₂, whose error is independent of that noise. So the residual y − Ar₂ is an honest
test error, and every setting follows from it:

    g  = Aᵀ ψ(y − Ar₂) / (δd)         r₁ = r₂ + g      s = rms(g)
    x  = prox(r₁, αs)                 r₂ = (x − ar₁) / (1 − a)

Here δ = m/n, ψ weights a residual by the belief in it, d is the mean slope of ψ, and a is the
divergence of the prox.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.blending import blended
from lqla_cli.solvers.auto.model import Tuned
from lqla_cli.solvers.auto.verdict import Verdict
from lqla_cli.solvers.statistics import sample, strips
from lqla_cli.solvers.trace import Trace

_FREEDOMS = (6.0, 14.0, 80.0)
"""ψ is the belief times the score of a t with one of these, since small errors pass for honest."""
_ALPHA_STEP = 1.25
_DAMPING = 0.85
"""The new r₂'s share in each round. With more, the rounds can oscillate."""


@dataclass(frozen=True)
class Schedule:
    """The rounds of one stage."""

    stage: str
    rounds: int
    searches: tuple[int, ...]
    """Rounds in which α moves. The last only goes half way, since nothing corrects it, and the
    stage does not end before it."""
    stall: float
    """The stage ends when two rounds lower s by less than this share."""


class MessagePassing:
    def __init__(self, verdict: Verdict, start: Array, trace: Trace) -> None:
        self.verdict, self.trace = verdict, trace
        self.model = model = verdict.model
        self.r2 = self.x = start
        self.alpha = np.full(len(start), model.alpha * (0.4 / model.ratio) ** 0.18)
        self.error = np.inf
        """The s of the last result, over all components."""
        self._rounds = 0
        self._blank = self._sample(model.residuals(model.forward(model.flat_image()))).copy()

    def run(self, schedule: Schedule) -> Tuned:
        """The result of the last round that was about as good as any."""
        errors, stall = [], 1 - schedule.stall * min(1, self.model.ratio / 0.4)
        for k in range(self.trace.allows(schedule.rounds)):
            r1, back = self._back_project()
            if k in schedule.searches:
                self._search(r1, back.s, 0.5 if k == schedule.searches[-1] else 1)
            x, a = self._denoise(r1, back.s)
            change = self.trace.record(schedule.stage, schedule.rounds, self.x, x)
            self.x, self._rounds = x, self._rounds + 1
            # The start was fitted to these very rows, so at first the error seems too small.
            errors.append(math.hypot(*back.s) * (1 + 0.5 / self._rounds**2))
            if errors[-1] <= 1.05 * min(errors):
                best, self.error = self._stationary_point(back, float(a[0])), errors[-1]
            stalled = k >= 2 and min(errors[-2:]) > stall * min(errors[:-2])
            if settled := change < 1e-6 or (stalled and k > max(schedule.searches, default=0)):
                break
            self.model.adapt(x)
            for c, share in enumerate(_DAMPING / (1 - a)):
                r1[c] = blended((-share * a[c], r1[c]), (share, x[c]), (1 - _DAMPING, self.r2[c]))
            self.r2 = r1
            del back  # or its limits would lie beside the next round's
        return replace(best, settled=settled, flat=is_flat(best.x[0], self.error))

    def _back_project(self) -> tuple[Array, "_BackProjection"]:
        """r₁, and how it came about."""
        model, verdict = self.model, self.verdict
        e = verdict.judge(model.forward(self.r2))
        squares, belief = e * e, verdict.belief
        variance = np.maximum(verdict.variance, squares * verdict.vouched)  # those are no errors
        w, z = self._sample(belief), self._sample(squares) / self._sample(variance)
        freedom, slope = (
            (np.inf, np.ones((1, 1), np.float32)) if model.credulous else _best_score(w, z)
        )
        weights, kappa = 1 / (1 + squares / (freedom * variance)), 1 / (model.ratio * slope)
        believed = self._sample(squares)[w > 0.5].sum(), np.square(self._blank[w > 0.5]).sum()
        weights *= belief
        width = min(freedom**0.5 / 2, 3)  # the most that ψ pulls, in deviations
        pull = e * weights * kappa
        s = np.sqrt([energy(part) / self.r2[0].size for part in model.to_components(pull)])
        r1 = model.adjoint(pull)
        r1 += self.r2
        return r1, _BackProjection(
            s=np.maximum(s, 1e-7 + 1e-3 * s.max()),
            kappa=float(kappa.mean()),
            limits=np.maximum(belief * width * np.sqrt(verdict.variance), np.abs(e) * weights),
            limit=width * float(np.median(sample(verdict.variance))) ** 0.5,
            fit_error=float(believed[0] / believed[1]) ** 0.5 if believed[1] else None,
        )

    def _sample(self, values: Array) -> Array:
        return sample(values[:, self.model.known])

    def _stationary_point(self, back: "_BackProjection", a: float) -> Tuned:
        """The loss and penalty of which x is a stationary point, once the rounds stand still."""
        gain = (1 - a) * back.kappa
        return Tuned(
            self.x,
            self.model.at_thresholds(self.alpha * back.s),
            gamma=gain / max(1 - a * back.kappa, 0.05),
            limits=gain * back.limits,
            limit=gain * back.limit,
            fit_error=back.fit_error,
            settled=False,
        )

    def _denoise(self, r1: Array, s: Array) -> tuple[Array, Array]:
        x, results = self.model.denoise(r1, self.model.at_thresholds(self.alpha * s))
        return x, np.array([result.divergence for result in results], np.float32).clip(0, 0.9)

    def _search(self, r1: Array, s: Array, reach: float) -> None:
        """Move α by up to `reach` steps towards the least ‖x − r₁‖²/(1 − a)², which estimates s²
        plus the squared error of r₂ (generalised cross-validation)."""
        r1, risks = strips(r1), []
        for factor in (1 / _ALPHA_STEP, 1, _ALPHA_STEP):
            x, a = self._denoise(r1, s * factor)
            risks.append([energy(part) for part in x - r1] / (1 - a.astype(float)) ** 2)
        low, middle, high = risks
        bend = np.maximum(low + high - 2 * middle, np.abs(low - high) / 2 + 1e-30)
        self.alpha = (self.alpha * _ALPHA_STEP ** (reach * (low - high) / (2 * bend))).clip(0.5, 5)


@dataclass(frozen=True)
class _BackProjection:
    s: Array
    kappa: float
    """1/(δd)."""
    limits: Array
    limit: float
    fit_error: float | None


def _best_score(belief: Array, z: Array) -> tuple[float, Array]:
    """The freedom that leaves the least noise in a back-projection, mean(ψ²)/d², and its d for
    each channel. `z` are the squared residuals over their variances."""
    options = []
    for freedom in _FREEDOMS:
        t = 1 / (1 + z / freedom)
        # The belief falls with the residual about as a Gaussian does.
        slopes = t * belief * (2 * t - 1 - (1 - belief) * z / (1 + z / 50))
        slope = slopes.mean(axis=1, keepdims=True).clip(0.3)
        options.append((np.mean(z * (t * belief / slope) ** 2), freedom, slope))
    return min(options, key=lambda option: option[0])[1:]


def is_flat(image: Array, s: float) -> bool:
    """Whether steps between neighbouring pixels are mostly either lost in the noise or far above
    it. Photographs have several times as many middling steps as large ones."""
    if min(image.shape) < 2:
        return False
    stride = 1 + len(image) // 256
    rows, below = image[:-1:stride], image[1::stride]
    steps = np.maximum(np.abs(rows - below)[:, 1:], np.abs(np.diff(rows))) / s
    return bool(np.mean(steps > 0.5) < min(0.27, 2.8 * np.mean(steps > 3)))
