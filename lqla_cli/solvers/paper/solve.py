"""The paper's methods on data in any units: they are brought to the paper's, and back."""

import math
from dataclasses import replace

import numpy as np

from lqla_cli.arrays import Array, on_canvas
from lqla_cli.notices import notify
from lqla_cli.penalties import Folded
from lqla_cli.sensing.base import Masked, Operator, Problem
from lqla_cli.sensing.dct import DctOperator
from lqla_cli.sensing.linear import InBasis
from lqla_cli.sensing.wavelets import WaveletTransform
from lqla_cli.solvers.admm import rho_bound
from lqla_cli.solvers.paper.methods import MAX_ITER, PAPER_METHODS, TOL, Steps
from lqla_cli.solvers.paper.selection import Fit, cross_validated, within_bound
from lqla_cli.solvers.settings import Settings
from lqla_cli.solvers.solution import Progress, Solution
from lqla_cli.solvers.statistics import clip, mean_levels
from lqla_cli.solvers.trace import Trace


def on_coefficients(problem: Problem) -> tuple[Operator, WaveletTransform]:
    """The paper's A, which acts on wavelet coefficients, and their basis."""
    operator = problem.operator
    if isinstance(operator, DctOperator):
        return operator.dct, operator.basis
    basis = WaveletTransform(problem.shape, operator.wavelet, operator.levels)
    A = InBasis(operator, basis)
    return (A if problem.known is None else Masked(A, problem.known)), basis


def solve_image(problem: Problem, settings: Settings, progress: Progress) -> Solution:
    """The paper's model of an image: every wavelet coefficient is penalised."""
    A, basis = on_coefficients(problem)
    ones = on_canvas(np.ones((1, *problem.shape)), problem.operator.shape)
    response = problem.operator.forward(ones)[0] * (
        True if problem.known is None else problem.known
    )
    norm = float(np.abs(np.nan_to_num(mean_levels(problem.y, response))).max()) * math.sqrt(
        A.shape[0]
    )
    solution = solve_vectors(A, problem.y, settings, progress, known=problem.known, norm=norm)
    return replace(solution, x=basis.inverse(solution.x))


def solve_vectors(
    A: Operator,
    y: Array,
    settings: Settings,
    progress: Progress,
    *,
    start: Array | None = None,
    known: Array | None = None,
    norm: float = 0.0,
) -> Solution:
    """One μ for all the rows of `y`. `norm` is a lower estimate of a signal's norm."""
    units = _Units(A, y if known is None else y[:, known], settings, norm)
    fit = units.fit(A, y, settings, Trace(0, progress))
    if settings.tau1 is not None and settings.tau1 * A.norm_squared >= 1:
        notify(
            f"Theorem 1 needs tau1 < 1/λmax = {1 / A.norm_squared:.4g}, "
            f"and tau1 is {settings.tau1:g}"
        )
    if settings.noise_bound is not None:
        chosen_by = "noise bound"
        mu, x, converged = within_bound(fit, settings.noise_bound / units.y)
    else:
        chosen_by = "given" if settings.mu else "cross-validation"
        mu = settings.mu / units.mu if settings.mu else cross_validated(fit, known)
        fit.trace.history.clear()
        x, converged = fit.run(mu, fit.start() if start is None else start / units.x, "solving")
    parameters: dict[str, float | str | None] = {"mu_chosen_by": chosen_by}
    if isinstance(fit.penalty, Folded):
        parameters["lam"] = fit.penalty.slope * units.x
    if settings.method == "lqla-paper":
        eps, tau2 = (value * units.y for value in fit.steps.smoothing())
        rho = float(fit.steps.final_rho(mu)) * units.steps["rho"]
        _check_theorem(mu * units.mu, eps, tau2, rho)
        tau1 = fit.steps.x_step(fit.A) * units.steps["tau1"]
        parameters |= {"eps": eps, "rho": rho, "tau1": tau1, "tau2": tau2}
    residuals = y - A.forward(x * units.x)
    return Solution(
        x=x * units.x,
        mu=settings.mu or mu * units.mu,
        iterations=len(fit.trace.history["solving"]),
        converged=converged,
        history=fit.trace.history,
        parameters=parameters,
        residuals=residuals,
        outliers=_outliers(residuals / units.y, known, int(np.count_nonzero(x))),
    )


class _Units:
    """What 1 in the paper's units is in the data's, for each quantity."""

    def __init__(self, A: Operator, y: Array, settings: Settings, norm: float) -> None:
        sizes = np.abs(y)
        size = float(np.median(sizes) / 0.6745 or np.median(sizes[sizes > 0])) if y.any() else 1.0
        self._gain = _unless_near_one(math.sqrt(A.norm_squared))
        self.x = _unless_near_one(max(norm, size * math.sqrt(A.shape[0]) / self._gain))
        self.y = self.x * self._gain
        self._size = max(size / self.y, 1e-6)
        penalty = settings.make_penalty()
        if isinstance(penalty, Folded) and penalty.lam is None:
            penalty = replace(penalty, lam=self._size * self.x)
        self._penalty, weight = penalty.in_units(self.x)
        self.mu = self.y ** PAPER_METHODS[settings.method].power / weight
        rho = self._gain**2 if settings.method == "lqls" else weight / self.y**2
        self.steps = {"eps": self.y, "tau2": self.y, "rho": rho, "tau1": self._gain**-2}

    def fit(self, A: Operator, y: Array, settings: Settings, trace: Trace) -> Fit:
        """The problem in the paper's units."""
        method, y = PAPER_METHODS[settings.method], y / self.y
        given = {
            name: getattr(settings, name) / unit
            for name, unit in self.steps.items()
            if getattr(settings, name) is not None
        }
        return Fit(
            _Scaled(A, self._gain),
            # An ℓ1 loss does not care how far off a wild outlier is.
            clip(y, 1e6) if method.power == 1 else y,
            method,
            self._penalty,
            Steps(**given),
            self._size,
            trace,
            settings.max_iter or MAX_ITER,
            TOL if settings.tol is None else settings.tol,
        )


def _unless_near_one(unit: float) -> float:
    """Data that is about in the paper's units stays in them, and meets the authors' settings."""
    return 1.0 if 0.1 <= unit <= 4 else unit


def _check_theorem(mu: float, eps: float, tau2: float, rho: float) -> None:
    if eps == 0:
        notify("Theorem 1 needs eps > 0: without smoothing, a nonconvex penalty may not converge")
    elif rho <= (bound := rho_bound(mu, eps, tau2)):
        notify(
            f"Theorem 1 needs rho > {bound:.6g}, the bound (24) for this mu, eps and tau2, "
            f"and rho is {rho:g}"
        )


def _outliers(residuals: Array, known: Array | None, fitted: int) -> Array:
    """A fit with k coefficients can zero k residuals, so those do not count towards the scale."""
    sizes = np.sort(np.abs(residuals if known is None else residuals[:, known]), axis=None)
    scale = np.median(sizes[min(fitted, sizes.size // 2) :]) / 0.6745
    return np.abs(residuals) > 4 * max(scale, 1e-7)


class _Scaled(Operator):
    """A divided by `gain`."""

    def __init__(self, A: Operator, gain: float) -> None:
        self.shape, self.norm_squared = A.shape, A.norm_squared / gain**2
        self._A, self._gain = A, gain

    def forward(self, x: Array) -> Array:
        return self._A.forward(x) / self._gain

    def adjoint(self, y: Array) -> Array:
        return self._A.adjoint(y / self._gain)
