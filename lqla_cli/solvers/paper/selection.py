"""Choosing μ for the paper's methods without the true signal."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.notices import notify
from lqla_cli.penalties import L1, Penalty
from lqla_cli.sensing.base import Masked, Operator
from lqla_cli.solvers.paper.methods import MAX_ITER, TOL, Method, Steps, converge, yall1
from lqla_cli.solvers.paper.validation import validation_errors
from lqla_cli.solvers.statistics import mad
from lqla_cli.solvers.trace import Trace

START_MU = 0.5
"""The μ of the YALL1 run that starts the nonconvex methods."""
_FOLDS = 10
_RUN = 11
_PATH_ITER = {True: 200, False: MAX_ITER}
"""By convexity. A nonconvex result depends on the whole schedule of ρ, so none of it is cut."""


def unit_mu(penalty: Penalty, power: int, size: float) -> float:
    """The μ at which a residual and a coefficient of this size cost the same."""
    return size**power / float(penalty.value(np.array(size)))


@dataclass(frozen=True)
class Fit:
    """One method on one batch of problems, ready to be run at any μ."""

    A: Operator
    y: Array
    method: Method
    penalty: Penalty
    steps: Steps
    size: float
    """The size of an ordinary measurement."""
    trace: Trace
    max_iter: int = MAX_ITER
    tol: float = TOL

    def start(self) -> Array:
        x = np.zeros_like(self.A.adjoint(self.y))
        if self.method.convex:
            return x
        iterates = yall1(self.A, self.y, L1(), START_MU, x, Steps())
        return converge(
            iterates, x, min(self.max_iter * 2, MAX_ITER), TOL, self.trace, "yall1 start"
        )[0]

    def run(self, mu: float, x: Array, stage: str) -> tuple[Array, bool]:
        iterates = self.method.iterates(self.A, self.y, self.penalty, mu, x, self.steps)
        return converge(iterates, x, self.max_iter, self.tol, self.trace, stage)

    def path(self) -> Iterator[tuple[float, Array]]:
        """Falling values of μ, each solved from the last one's result."""
        x = self.start()
        span = (3, 0.05, 18) if self.method.power == 1 else (60, 1e-3, 24)
        for mu in unit_mu(self.penalty, self.method.power, self.size) * np.geomspace(*span):
            x = self.run(float(mu), x, "choosing mu")[0]
            yield float(mu), x


def cross_validated(fit: Fit, known: Array | None) -> float:
    """The μ that best predicts a held-out tenth of the measurements.

    With few measurements, several tenths take turns, side by side in one batch.
    """
    channels, m = fit.y.shape
    folds = min(max(round(4000 / m), 1), _FOLDS) if fit.A.shape[0] <= 2**14 else 1
    tenth = np.argsort(np.random.PCG64(0).random_raw(m), kind="stable") % _FOLDS
    held = (tenth == np.arange(folds)[:, None]).repeat(channels, axis=0)
    y = np.tile(fit.y, (folds, 1))
    training = replace(
        fit, A=Masked(fit.A, ~held), y=y * ~held, max_iter=_PATH_ITER[fit.method.convex], tol=1e-6
    )
    scored = held if known is None else held & known
    if not scored.any():
        return unit_mu(fit.penalty, fit.method.power, fit.size) / 10
    values, residuals, neglect = [], [], []
    for mu, x in training.path():
        misfit = np.abs(fit.A.forward(x) - y) / fit.size
        values.append(mu)
        residuals.append(misfit[scored])
        neglect.append(_neglect(misfit, float(mad(misfit[scored])[0])))
        errors = validation_errors(np.array(residuals)) / scored.sum() + neglect
        best = int(errors.argmin())
        if (
            len(values) > best + 3
            and errors[best] < 0.7 * errors[0]
            and errors[-1] > 1.1 * errors[best]
        ):
            break
    return values[best]


def _neglect(misfit: Array, scale: float) -> float:
    """The mean squared error in runs of rows that are all far off.

    Outliers come singly, so such runs are honest rows that too large a μ leaves unfitted. An
    image's coarse band makes a few, too few for the held-out rows to weigh them rightly.
    """
    runs = misfit[:, : misfit.shape[1] // _RUN * _RUN].reshape(-1, _RUN)
    excess = (np.median(runs, axis=1) / 0.6745) ** 2 - (4 * scale) ** 2
    return float(np.maximum(excess, 0).sum()) * _RUN / misfit.size


def within_bound(fit: Fit, bound: float) -> tuple[float, Array, bool]:
    """The paper's rule: the largest μ whose residual's norm, ℓ1 or ℓ2 like the loss, is within
    `bound`. Also its result, and whether that converged."""

    def fits(x: Array) -> bool:
        return bool(np.linalg.norm((fit.A.forward(x) - fit.y).ravel(), fit.method.power) <= bound)

    too_large = 0.0
    for mu, x in replace(fit, max_iter=_PATH_ITER[fit.method.convex]).path():
        if fits(x):
            break
        too_large = mu
    x, converged = fit.run(mu, x, "solving")
    for _ in range(4):  # the path's quick solves may have been too hopeful
        if fits(x):
            break
        too_large, mu = mu, mu / 1.5
        x, converged = fit.run(mu, x, "solving")
    if not fits(x):
        notify("no mu brings the residual within the noise bound; the smallest tried was kept")
        return mu, x, converged
    for _ in range(2 if too_large else 0):
        middle = (mu * too_large) ** 0.5
        trial, settled = fit.run(middle, x, "solving")
        if fits(trial):
            mu, x, converged = middle, trial, settled
        else:
            too_large = middle
    return mu, x, converged
