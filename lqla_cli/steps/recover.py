"""Recover an image from measurements."""

import time
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.measurements import Measurements
from lqla_cli.notices import notify
from lqla_cli.solvers.auto.solve import solve_default
from lqla_cli.solvers.paper.solve import solve_image
from lqla_cli.solvers.settings import Settings
from lqla_cli.solvers.solution import Progress, no_progress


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


def recover(
    measurements: Measurements,
    *,
    penalty: str = "lq",
    q: float = 0.5,
    prior: str | None = None,
    mu: float | None = None,
    method: str = "lqla",
    max_iter: int | None = None,
    tol: float | None = None,
    progress: Progress = no_progress,
    **advanced: float | None,
) -> Recovery:
    """Nothing needs tuning. The options are those of `lqla recover`, and None means automatic.

    `advanced` takes `scad_a`, `mcp_gamma`, `lam`, `eps`, `rho`, `tau1`, `tau2` and `noise_bound`.
    """
    settings = Settings(method, penalty, q, prior, mu, max_iter, tol, **advanced)
    started, problem = time.perf_counter(), measurements.problem()
    solution = (solve_default if method == "lqla" else solve_image)(problem, settings, progress)
    residuals, outliers = solution.residuals, solution.outliers
    if problem.known is not None:
        residuals, outliers = residuals[:, problem.known], outliers[:, problem.known]
    image = np.moveaxis(solution.x, 0, 2) if len(solution.x) > 1 else solution.x[0]
    image = np.ascontiguousarray(image)
    image *= measurements.scale
    if method == "lqla" and np.dtype(measurements.pixel_type).kind == "u":
        image.clip(0, 1, out=image)  # the paper's methods return their model's own minimiser
    if not solution.converged:
        notify(
            f"the solver did not converge in {solution.iterations} iterations; "
            "raise --max-iter or --tol"
        )
    chosen = settings.make_penalty()
    report = {
        "method": method,
        "penalty": chosen.name,
        "q": None,
        **asdict(chosen),
        "prior": settings.prior_name(),
        "mu": solution.mu,
        **solution.parameters,
        "iterations": solution.iterations,
        "converged": bool(solution.converged),
        "seconds": time.perf_counter() - started,
        "measurements": outliers.size,
        "outliers": int(outliers.sum()),
        "outlier_fraction": float(outliers.mean()),
    }
    return Recovery(image, report, solution.history, residuals, outliers)
