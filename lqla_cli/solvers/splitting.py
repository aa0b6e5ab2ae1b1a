"""Tuning on held-out measurements, for operators whose errors are not white.

Douglas–Rachford splitting alternates the exact prox of the loss with the prior's, so it needs
nothing of the operator but `relax`. The threshold falls step by step, and the one that best
predicts the held-out rows is kept.
"""

from dataclasses import replace

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.solvers.model import Model, Tuned, Weighted
from lqla_cli.solvers.robust import WINDOW, Scales, clip, mad, redescend, validation_errors, vouched
from lqla_cli.solvers.trace import Trace
from lqla_cli.solvers.tuning import OUTLIER, first_alpha

OPT=dict(gamma=4.0,width=2.0,knee=3.0,fall=0.9,hold=12,top=1,pat=8,bias=1.0)
_RELAXATION = 1.6


class Splitting:
    """The iteration for  Huber(y − Ax) + prior,  with curvature γ and the given limits."""

    def __init__(self, model: Model, x: Array, gamma: float, trace: Trace) -> None:
        self.model, self.gamma, self.trace = model, gamma, trace
        self.x = self._p = x
        self.y, self._q = model.y, np.zeros_like(model.y)
        self._sigma = 1 + 1 / gamma

    def run(self, stage: str, most: int, penalties: list[Weighted], tol: float) -> bool:
        """Iterate until the image changes by less than `tol`. Returns whether it came to that."""
        for _ in range(max(1, min(most, self.trace.left - 1))):
            if self.step(stage, most, penalties) < tol:
                return True
        return False

    def step(self, stage: str, most: int, penalties: list[Weighted]) -> float:
        push = self._push()
        x, _ = self.model.denoise(self._p + 2 * push, penalties)
        self._p = self._p + _RELAXATION * (x - self._p - push)
        change, self.x = self.trace.record(stage, most, self.x, x), x
        return change

    def limits_for(self, pull: Array) -> Array:
        """The most that each row may pull, given what it would without a limit."""
        raise NotImplementedError

    def _push(self) -> Array:
        """Aᴴu, where u minimises ½‖Aᴴu‖² + ‖u‖²/2γ − ⟨u, y − Ap⟩ within the limits.

        An inner splitting finds u. It is exact at once for orthonormal rows, and otherwise
        carries on from where the last call left it.
        """
        e, shift = self.y - self.model.forward(self._p), self._sigma + 1 / self.gamma

        def solve() -> Array:
            return self.model.relax(e + self._sigma * self._q, 1 / shift) / shift

        pull = 2 * solve() - self._q
        limits = self.limits_for(pull)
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
    return predicted + clip(model.y - predicted, reach)


class HeldOut(Splitting):
    """Finds the loss's limits as it goes, and the threshold by validation."""

    def __init__(self, model: Model, trace: Trace) -> None:
        super().__init__(model, model.flat_image(), OPT['gamma'], trace)
        known, m = model.problem.known, model.y.shape[1]
        self._known = np.ones(m, bool) if known is None else known
        self._used = self._known
        # The coarsest rows are never held out: nothing else can stand in for them.
        rows = model.scales.ordered(np.arange(m))[model.measured // 50 + 4 :]
        draws = np.random.PCG64(0).random_raw(len(rows))
        self._held = rows[draws % OPT['hold'] == 0]
        predicted = model.forward(self.x)
        self._allowance = 3 * _first_scales(model.scales, self.y - predicted)
        self.y = predicted + clip(self.y - predicted, 100 * self._allowance)
        self._limits = self._allowance
        self._limit, self._outliers = 1.0, np.zeros(self.y.shape, bool)
        self._first = model.to_components(clip(self.y - predicted, self._allowance) * self._known)

    def limits_for(self, pull: Array) -> Array:
        size, scales = np.abs(pull), self.model.scales(pull)
        honest = vouched(size, scales)
        limits = redescend(size, np.maximum(OPT['width'] * scales, self._allowance), OPT['knee'])
        self._limits = np.where(honest, np.maximum(limits, size), limits) * self._used
        self._allowance = self._allowance / 2
        self._limit = OPT['width'] * float(scales.min(axis=1).mean())
        self._outliers = (size > 1.5*OUTLIER * scales) & ~honest
        return self._limits

    def descend(self, stage: str, thetas: Array, fall: float, patience: int, most: int) -> Array:
        """Lower the thresholds by `fall` a step. Returns the best for each colour component, and
        leaves the iteration where the first was best."""
        model, held = self.model, self._held
        self._used = self._known.copy()
        self._used[held] = False
        residuals, states = [], (self._p, self._q, self.x)
        best = np.zeros(len(thetas), int)
        for k in range(max(1, min(most, self.trace.left - 1))):
            self.step(stage, most, model.at_thresholds(thetas * fall**k))
            model.adapt(self.x)
            residuals.append((self.y - model.forward(self.x))[:, held])
            best = validation_errors(np.array(residuals), model.to_components).argmin(axis=0)
            if best[0] == k:
                states = (self._p, self._q, self.x)
            if k >= best.max() + patience:
                break
        self._p, self._q, self.x = states
        self._used = self._known
        return thetas * fall**best

    def first_thresholds(self) -> Array:
        """Thresholds too high for any noise that leaves an image to see. Also takes the first
        step, to the back-projection."""
        self._used = self._known.copy()
        self._used[self._held] = False
        self._p = self.x = self._p + self._push()
        spread = np.sqrt(np.mean(np.abs(self.x[0] - self.x[0].mean()) ** 2))
        theta = OPT['top']*first_alpha(self.model) * max(float(spread), float(mad(self._first).max())) * 2
        return np.full(len(self.x), theta)

    def settle(self, stage: str, thetas: Array, most: int, tol: float) -> Tuned:
        """Iterate at these thresholds, with all the rows."""
        penalties, changes = self.model.at_thresholds(thetas), []
        settled = False
        for _ in range(max(1, min(most, self.trace.left - 1))):
            changes.append(self.step(stage, most, penalties))
            # A jump in the prox keeps a few coefficients flipping for ever.
            stalled = len(changes) > 8 and changes[-1] > 0.85 * changes[-4] and changes[-1] < 0.05
            if settled := changes[-1] < tol or stalled:
                break
            self.model.adapt(self.x)
        return Tuned(self.x, penalties, self.gamma, self._limits, self._limit, self._outliers, settled)


def _first_scales(scales: Scales, e: Array) -> Array:
    """Local scales, raised for the very coarsest rows, where sizes fall fastest."""
    sizes = scales.ordered(scales(e))
    ranks = np.arange(1, sizes.shape[1] + 1, dtype=np.float32)
    return scales.unordered(sizes * np.maximum(1, WINDOW / 2 / ranks) ** 0.7)
