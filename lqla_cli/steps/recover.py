"""Recover an image from measurements."""

import time
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.measurements import Measurements
from lqla_cli.notices import notify
from lqla_cli.solvers.auto.solve import solve_default
from lqla_cli.solvers.energy import rejected_energy
from lqla_cli.solvers.linear import solve_linear
from lqla_cli.solvers.paper.solve import solve_image
from lqla_cli.solvers.settings import OF_THE_PRIOR, Settings
from lqla_cli.solvers.solution import Progress, Solution, no_progress
from lqla_cli.steps.misfit import warn_of_misfit
from lqla_cli.steps.repair import in_file_order, repair

_SOLVERS = {"lqla": solve_default, "linear": solve_linear}
"""The other methods are the paper's."""
_PREVIEW_STEPS = 200


@dataclass(frozen=True, eq=False)
class Recovery:
    """A recovered image, and how it was found."""

    image: Array
    """`(height, width)` or `(height, width, channels)`, unrounded: 0 to 1 for an unsigned
    integer source, and otherwise in the source's or the instrument's units."""
    report: dict[str, Any]
    """What the JSON report holds."""
    history: dict[str, list[float]]
    """For each stage of the solver, the relative change of the image at each iteration."""
    residuals: Array
    """Measured minus predicted values, `(channels, m)`."""
    outliers: Array
    """True for the residuals that look like outliers."""
    rejected: Array
    """The same for each value of the measurements' `y`, in its shape and order."""
    _measurements: Measurements = field(repr=False)
    _x: Array = field(repr=False)
    """The solver's own image, neither scaled nor clipped."""

    @cached_property
    def repaired(self) -> Measurements:
        """The measurements, with the rejected values replaced by their predictions."""
        return repair(self._measurements, self._x, self.rejected)


def recover(
    measurements: Measurements,
    *,
    penalty: str = "lq",
    q: float = 0.5,
    prior: str | None = None,
    mu: float | None = None,
    method: str = "lqla",
    outliers: str = "auto",
    max_iter: int | None = None,
    tol: float | None = None,
    progress: Progress = no_progress,
    **advanced: float | None,
) -> Recovery:
    """Nothing needs tuning. The options are those of `lqla recover`, and None means automatic.

    `advanced` takes `scad_a`, `mcp_gamma`, `lam`, `eps`, `rho`, `tau1`, `tau2` and `noise_bound`.
    """
    settings = Settings(method, penalty, q, prior, mu, max_iter, tol, outliers=outliers, **advanced)
    if method == "linear":
        for name in OF_THE_PRIOR:
            if getattr(settings, name) != getattr(Settings, name):
                notify(f"{name} has no effect on method linear")
    started, problem = time.perf_counter(), measurements.problem()
    solution = _SOLVERS.get(method, solve_image)(problem, settings, progress)
    residuals, flags = solution.residuals, solution.outliers
    if problem.known is not None:
        residuals, flags = residuals[:, problem.known], flags[:, problem.known]
    image = _image(solution, measurements)
    if method == "lqla" and np.dtype(measurements.pixel_type).kind == "u":
        image.clip(0, 1, out=image)  # the other methods return their model's own minimiser
    if method == "lqla":
        warn_of_misfit(measurements, problem, solution)
    if not solution.converged:
        notify(
            f"the solver did not converge in {solution.iterations} iterations; "
            "raise --max-iter or --tol"
        )
    report = {
        "method": method,
        **_choices(settings, solution),
        "fit_error": None,
        **solution.parameters,
        "iterations": solution.iterations,
        "converged": bool(solution.converged),
        "seconds": time.perf_counter() - started,
        "measurements": flags.size,
        "outliers": int(flags.sum()),
        "outlier_fraction": float(flags.mean()),
        "rejected_energy": rejected_energy(problem, solution),
    }
    rejected = in_file_order(measurements, flags)
    return Recovery(
        image, report, solution.history, residuals, flags, rejected, measurements, solution.x
    )


def linear_preview(measurements: Measurements) -> Array:
    """The image of `linear` to look at, which need not have converged to its last digits."""
    settings = Settings("linear", max_iter=_PREVIEW_STEPS)
    return _image(solve_linear(measurements.problem(), settings, no_progress), measurements)


def _image(solution: Solution, measurements: Measurements) -> Array:
    x = np.moveaxis(solution.x, 0, 2) if len(solution.x) > 1 else solution.x[0]
    return np.multiply(x, float(measurements.scale), order="C")


def _choices(settings: Settings, solution: Solution) -> dict[str, Any]:
    if settings.method == "linear":
        return dict.fromkeys(("penalty", "q", "prior", "mu", "eps", "rho"))
    chosen = settings.make_penalty()
    return {
        "penalty": chosen.name,
        "q": None,
        **asdict(chosen),
        "prior": settings.prior_name(),
        "mu": solution.mu,
    }
