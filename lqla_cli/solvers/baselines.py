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
from lqla_cli.solvers.faults import mean_levels
from lqla_cli.solvers.paper import MAX_ITER, PAPER_METHODS, TOL, Steps
from lqla_cli.solvers.robust import clip
from lqla_cli.solvers.selection import Fit, cross_validated, within_bound
from lqla_cli.solvers.settings import Settings
from lqla_cli.solvers.solution import Progress, Solution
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
    method, penalty = PAPER_METHODS[settings.method], settings.make_penalty()
    sizes = np.abs(y if known is None else y[:, known])
    size = float(np.median(sizes) / 0.6745 or np.median(sizes[sizes > 0]) if sizes.any() else 1)
    gain = _unless_near_one(math.sqrt(A.norm_squared))
    x_unit = _unless_near_one(max(norm, size * math.sqrt(A.shape[0]) / gain))
    y_unit = x_unit * gain
    size = max(size, 1e-6 * y_unit)
    if isinstance(penalty, Folded) and penalty.lam is None:
        penalty = replace(penalty, lam=size / gain)
    scaled, weight = penalty.in_units(x_unit)
    mu_unit = y_unit**method.power / weight
    rho_unit = gain**2 if settings.method == "lqls" else weight / y_unit**2
    units = {"eps": y_unit, "tau2": y_unit, "rho": rho_unit, "tau1": gain**-2}
    given = {key: getattr(settings, key) for key in units}
    steps = Steps(**{key: value / units[key] for key, value in given.items() if value is not None})
    trace = Trace(0, progress)
    tol = TOL if settings.tol is None else settings.tol
    if method.power == 1:  # an ℓ1 loss does not care how far off a wild outlier is
        y = clip(y, np.float64(1e6 * y_unit))
    fit = Fit(
        _Scaled(A, gain),
        y / y_unit,
        method,
        scaled,
        steps,
        size / y_unit,
        trace,
        settings.max_iter or MAX_ITER,
        tol,
    )
    if settings.tau1 is not None and settings.tau1 * A.norm_squared >= 1:
        notify(
            f"convergence needs tau1 < 1/λmax = {1 / A.norm_squared:.4g} (Theorem 1), and tau1 is {settings.tau1:g}"
        )
    if settings.noise_bound is not None:
        mu, x, converged = within_bound(fit, settings.noise_bound / y_unit)
    else:
        mu = cross_validated(fit, known) if settings.mu is None else settings.mu / mu_unit
        trace.history.clear()
        x, converged = fit.run(mu, fit.start() if start is None else start / x_unit, "solving")
    mu_chosen_by = (
        "given" if settings.mu else "noise bound" if settings.noise_bound else "cross-validation"
    )
    parameters: dict[str, float | str] = {"mu_chosen_by": mu_chosen_by}
    if isinstance(penalty, Folded):
        parameters["lam"] = penalty.slope
    if settings.method == "lqla-paper":
        eps, tau2 = (value * y_unit for value in steps.smoothing())
        rho = float(steps.final_rho(mu)) * rho_unit
        _check_theorem(mu * mu_unit, eps, tau2, rho)
        parameters |= {
            "eps": eps,
            "rho": rho,
            "tau1": settings.tau1 or 0.99 / A.norm_squared,
            "tau2": tau2,
        }
    iterations = len(trace.history["solving"])
    outliers = _outliers(fit.A.forward(x) - fit.y, known, np.count_nonzero(x))
    return Solution(
        x * x_unit,
        settings.mu or mu * mu_unit,
        iterations,
        converged,
        trace.history,
        parameters,
        outliers,
    )


def _unless_near_one(unit: float) -> float:
    """Data that is about in the paper's units stays in them, and meets the authors' settings."""
    return 1.0 if 0.1 <= unit <= 4 else unit


def _check_theorem(mu: float, eps: float, tau2: float, rho: float) -> None:
    if eps == 0:
        notify("Theorem 1 needs eps > 0: without smoothing, a nonconvex penalty does not converge")
    elif rho <= (bound := rho_bound(mu, eps, tau2)):
        notify(
            f"Theorem 1 needs rho > {bound:.6g}, the bound (24) for this mu, eps and tau2, and rho is {rho:g}"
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
