"""Tuning on held-out measurements, for operators whose errors are not white.

The penalty's weight falls step by step while a twelfth of the rows are held out, and the weight
that best predicts those rows is kept. A weight is given as a level: the threshold that has that
weight while the loss has its first curvature.
"""

from dataclasses import dataclass, replace

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.solvers.auto.model import Model, Tuned, Weighted
from lqla_cli.solvers.auto.seams import hidden_outliers
from lqla_cli.solvers.auto.splitting import Splitting
from lqla_cli.solvers.faults import outvoted
from lqla_cli.solvers.robust import (
    WINDOW,
    Order,
    clip,
    local_scales,
    mad,
    redescend,
    sample,
    validation_errors,
    vouched,
)
from lqla_cli.solvers.trace import Trace

_SOFTEST, _STIFFEST = 2.0, 16.0
"""The range of the loss's curvature γ."""
_NARROW, _WIDE = 2.0, 4.0
"""The loss's limit in scales, with and without outliers of middling size."""
_TIGHT = 0.35
"""The slack below which a fit is tight."""
_LEAD = 1.002
"""How much better a lower level must be, for each step, to be preferred."""
_OUTLIER = 6.0
"""In scales. The pull on a row has heavier tails than a test error has."""


@dataclass(frozen=True)
class Descent:
    stage: str
    fall: float
    """The factor on the levels at each step."""
    patience: int
    """Steps with no gain before it ends."""
    most: int


@dataclass(frozen=True)
class Best:
    """The best level for each colour component, and the iteration where the first had its own."""

    levels: Array
    error: float
    """The median held-out residual."""
    state: tuple[Array, Array, Array, float, float]


class HeldOut(Splitting):
    def __init__(self, model: Model, trace: Trace) -> None:
        super().__init__(model, model.flat_image(), _SOFTEST, trace)
        known, m = model.problem.known, model.y.shape[1]
        self._known = np.ones(m, bool) if known is None else known
        self._held = _held_rows(model)
        self._used = self._known.copy()
        self._used[self._held] = False
        e = self.y - model.forward(self.x)
        self._reach = 12 * _first_scales(model.orders, e)
        # Relaxed, the residuals lose what overlapping rows have in common, as their pulls will.
        relaxed = model.relax(clip(e, self._reach) * self._known, 0.5)
        self._allowance = 4.5 * _first_scales(model.orders, relaxed)
        self._limits, self._limit, self._width = self._allowance, 1.0, _NARROW
        self._outliers = self._barred = np.zeros(self.y.shape, bool)
        if (families := model.problem.operator.families()) is not None:
            self._barred = outvoted(self.y, families, 6 * mad(self.y))

    def limits_for(self, pull: Array) -> Array:
        """Large rows are let in at first, as far as their neighbours make them believable."""
        size = np.abs(pull)
        scales = local_scales(size, self.model.orders)
        honest = vouched(size, scales)
        limits = np.maximum(self._width * scales, self._allowance)
        limits = redescend(size, limits, max(_OUTLIER / self._width, 2))
        self._limits = np.where(honest, np.maximum(limits, size), limits) * (
            self._used & ~self._barred
        )
        self._allowance = self._allowance / 2
        self._reach = np.maximum(12 * scales, 4 * self._limits)
        self._limit = self._width * float(scales.min(axis=1).mean())
        self._outliers = (size > _OUTLIER * scales) & ~honest & self._known | self._barred
        return self._limits

    def first_levels(self) -> Array:
        """Step to the back-projection, and return levels too high for any image worth seeing."""
        self._p = self.x = self._p + self._push()
        # Around a small bright object, its error is far above that of the whole image.
        pixels = sample(self.x.reshape(len(self.x), -1), 2**16)
        sizes = np.abs(pixels - pixels.mean(axis=1, keepdims=True))
        spread = (
            np.maximum(pixels.std(axis=1), np.quantile(sizes, 0.999, axis=1) / 2.5)
            / min(1, self.model.ratio) ** 0.25
        )
        return 2 * self.model.alpha * np.maximum(spread, 1e-6 + 0.1 * spread[0])

    def descend(self, levels: Array, descent: Descent) -> Best:
        """Lower the levels until the held-out rows stop gaining, and go back to the best step."""
        model, residuals, slacks = self.model, [], []
        steps = np.zeros(len(levels), int)
        for k in range(self.trace.allows(descent.most)):
            self.step(descent.stage, descent.most, self._penalties(levels * descent.fall**k))
            e = model.rails.spare(self.y - model.forward(self.x))
            residuals.append(e[:, self._held])
            slacks.append(self._slack(e))
            errors = validation_errors(np.array(residuals), model.to_components, whiten=True)
            # Where noise swamps the held-out rows, they cannot tell that the fit is too loose.
            errors *= 1 + 0.15 * np.maximum(np.array(slacks) - 0.5, 0)
            # A fit that is tight already takes in noise as the level falls, so it needs a clear
            # lead. Held-out fine frequencies show little of what an image gains, and need less.
            tight = (slacks[-1] < _TIGHT) & (not model.problem.operator.spectral)
            lead = np.where(tight, 1.015, _LEAD) ** np.minimum(k - steps, 8)
            steps = np.where(lead * errors[k] < errors[steps, np.arange(len(steps))], k, steps)
            if steps[0] == k:
                error = float(np.median(np.abs(residuals[-1]))) if len(self._held) else 0.0
                best = Best(levels, error, (self._p, self._q, self.x, self.gamma, self._width))
            least = (errors * _LEAD ** np.arange(k + 1)[:, None]).argmin(axis=0)
            if k >= least.max() + descent.patience:
                break
            model.adapt(self.x)
            self._follow(residuals[-1], levels[0] * descent.fall**k, slacks[-1][0])
        self.restore(best)
        return replace(best, levels=levels * descent.fall**steps)

    def restore(self, best: Best) -> None:
        self._p, self._q, self.x, self.gamma, self._width = best.state

    def mend_seams(self, best: Best) -> Best:
        """Correct the coarse rows that hide an outlier like those seen elsewhere."""
        seen = np.abs(self.y - self.model.forward(self.x))[self._outliers]
        if len(seen) < 3:
            return best
        errors = hidden_outliers(self.model, self.x, 0.3 * float(np.median(seen)))
        shift = self.model.adjoint(errors)
        self.y, self._barred = self.y - errors, self._barred | (errors != 0)
        best = replace(best, state=(self._p - shift, self._q, self.x - shift, *best.state[3:]))
        self.restore(best)
        return best

    def result(self, best: Best) -> Tuned:
        """Settle at the best levels, with all the rows."""
        self._used, penalties = self._known, self._penalties(best.levels)
        settled = self.settle("settling", 100, penalties)
        # A tight fit flags some honest rows, but misses them by no more than a held-out one.
        outliers = self._outliers & (np.abs(self.y - self.model.forward(self.x)) > 4 * best.error)
        return Tuned(
            self.x,
            penalties,
            self.gamma,
            self._limits,
            self._limit,
            outliers | self._barred,
            settled,
        )

    def _penalties(self, levels: Array) -> list[Weighted]:
        return self.model.at_thresholds(levels * self.gamma / _SOFTEST)

    def _slack(self, e: Array) -> Array:
        """For each colour component, the mean square of the fitted residuals over that of the
        held-out ones. Near 1, the image explains little more than it predicts."""
        if len(self._held) < WINDOW:
            return np.zeros(len(e))
        fitted = self.model.to_components(clip(e, self._limits / self.gamma)[:, self._used])
        held = mad(self.model.to_components(e[:, self._held]))[:, 0] ** 2
        # A complex Gaussian's median size is nearer to its root mean square than a real one's.
        return np.mean(np.abs(fitted) ** 2, axis=1) / (held * (0.66 if np.iscomplexobj(e) else 1))

    def _follow(self, residuals: Array, level: float, slack: float) -> None:
        """Suit the loss to the held-out residuals."""
        if residuals.shape[1] < WINDOW:
            return
        size = np.abs(residuals) / local_scales(np.abs(residuals))
        self._width = _NARROW if np.mean((size > 3.5) & (size < 12)) > 0.02 else _WIDE
        if self.model.priors[0].exact:  # only the weight matters to a true prox
            return
        # A threshold below the error of the image lets that error through. From there on, the
        # same fall in weight comes from a stiffer loss, unless the error is mostly noise.
        finest = residuals[:, -residuals.shape[1] // 3 :]
        floor = 1.2 * self.model.alpha * float(np.linalg.norm(mad(finest)))
        if slack < _TIGHT and level * self.gamma / _SOFTEST < floor and self.gamma < _STIFFEST:
            self.gamma *= 2


def _held_rows(model: Model) -> Array:
    """In the order of their neighbours. The coarsest are spared: nothing can stand in for them."""
    m, families = model.y.shape[1], model.problem.operator.families()
    families = np.arange(m) if families is None else families
    rows = model.orders[0].apply(np.arange(m))[model.measured // 50 + 4 :]
    return rows[np.random.PCG64(0).random_raw(families.max() + 1)[families[rows]] % 12 == 0]


def _first_scales(orders: list[Order], e: Array) -> Array:
    """Local scales, raised for the very coarsest rows, where sizes fall fastest."""
    sizes = orders[0].apply(local_scales(np.abs(e), orders))
    ranks = np.arange(1, sizes.shape[1] + 1, dtype=np.float32)
    return orders[0].undo(sizes * np.maximum(1, WINDOW / 2 / ranks) ** 0.7)
