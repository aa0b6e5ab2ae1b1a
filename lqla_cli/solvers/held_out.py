"""Tuning on held-out measurements, for operators whose errors are not white.

The penalty's weight falls step by step while a twelfth of the rows are held out, and the weight
that best predicts those rows is kept. A weight is given as a level: the threshold that has that
weight when the loss has its first curvature.
"""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.solvers.model import Model, Tuned, Weighted
from lqla_cli.solvers.robust import WINDOW, Order, clip, local_scales, mad, redescend, validation_errors, vouched
from lqla_cli.solvers.splitting import Splitting
from lqla_cli.solvers.trace import Trace
from lqla_cli.solvers.tuning import first_alpha

OPT=dict(gamma=2.0,tilt=1.003,w0=2.0,w1=4.,pm=.02,knee=6.0,fall=0.9,pat=10,floor=2,whiten=1,up=3,f2=.8,keep=1.1,top=2)
_STIFFEST = 64


class HeldOut(Splitting):
    def __init__(self, model: Model, trace: Trace) -> None:
        super().__init__(model, model.flat_image(), OPT['gamma'], trace)
        known, m = model.problem.known, model.y.shape[1]
        self._known = np.ones(m, bool) if known is None else known
        self._held = _held_rows(model)
        self._training = self._known.copy()
        self._training[self._held] = False
        self._used = self._training
        predicted = model.forward(self.x)
        self._allowance = 3 * _first_scales(model.orders, self.y - predicted)
        self.y = predicted + clip(self.y - predicted, 100 * self._allowance)
        self._limits, self._limit, self._width = self._allowance, 1.0, OPT['w0']
        self._outliers = np.zeros(self.y.shape, bool)
        self.error = np.inf
        """The least validation error of the last descent."""

    def limits_for(self, pull: Array) -> Array:
        """Large rows are let in at first, as far as their neighbours make them believable."""
        size = np.abs(pull)
        scales = local_scales(size, self.model.orders)
        honest = vouched(size, scales)
        limits = redescend(size, np.maximum(self._width * scales, self._allowance), max(OPT['knee'] / self._width,2))
        self._limits = np.where(honest, np.maximum(limits, size), limits) * self._used
        self._allowance = self._allowance / 2
        self._limit = self._width * float(scales.min(axis=1).mean())
        self._outliers = (size > 6 * scales) & ~honest
        return self._limits

    def first_levels(self) -> Array:
        """Step to the back-projection, and return levels too high for any image worth seeing."""
        self._p = self.x = self._p + self._push()
        spread = float(self.x[0].std()) / min(1, self.model.ratio) ** 0.25
        return np.full(len(self.x), OPT['top'] * first_alpha(self.model) * max(spread, 1e-6))

    def descend(self, stage: str, levels: Array, fall: float, patience: int, most: int) -> Array:
        """Lower the levels by `fall` a step. Returns the best for each colour component, and
        leaves the iteration where the first was best."""
        model, residuals, self._used = self.model, [], self._training
        for k in range(max(1, min(most, self.trace.left - 1))):
            self.step(stage, most, self._penalties(levels * fall**k))
            model.adapt(self.x)
            residuals.append(model.rails.spare(self.y - model.forward(self.x))[:, self._held])
            errors = validation_errors(np.array(residuals), model.to_components,OPT['whiten'])
            best = (errors * OPT['tilt'] ** np.arange(k + 1)[:, None]).argmin(axis=0)
            if best[0] == k:
                state = (self._p, self._q, self.x, self.gamma, self._width)
                self.error = float(np.median(np.abs(residuals[-1]))) if len(self._held) else 0.0
            if k >= best.max() + patience:
                break
            self._follow(residuals[-1], levels[0] * fall**k)
        self._p, self._q, self.x, self.gamma, self._width = state
        return levels * fall**best

    def result(self, levels: Array, most: int) -> Tuned:
        """Settle at these levels, with all the rows."""
        self._used, penalties = self._known, self._penalties(levels)
        settled = self.settle("settling", most, penalties)
        return Tuned(self.x, penalties, self.gamma, self._limits, self._limit, self._outliers, settled)

    def _penalties(self, levels: Array) -> list[Weighted]:
        return self.model.at_thresholds(levels * self.gamma / OPT['gamma'])

    def _follow(self, residuals: Array, level: float) -> None:
        """Suit the loss to the held-out residuals."""
        if residuals.shape[1] < WINDOW:
            return
        size = np.abs(residuals) / local_scales(np.abs(residuals))
        middling = np.mean((size > 3.5) & (size < 12))
        self._width = OPT['w0'] if middling > OPT['pm'] else OPT['w1']
        # A threshold below the error of the image lets that error through. From there on, the
        # same fall in weight comes from a stiffer loss.
        floor = OPT['floor'] * first_alpha(self.model) * float(mad(residuals).mean()) * len(residuals)**.5
        boost = self.gamma / OPT['gamma']
        if 1.4 * level * boost < floor and self.gamma < _STIFFEST:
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
