"""Recover an image from measurements."""

from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, overload

import numpy as np

from lqla_cli.arguments import public
from lqla_cli.arrays import Array
from lqla_cli.compiled import working_time
from lqla_cli.measurements import Measurements
from lqla_cli.notices import listening, notify
from lqla_cli.sensing.base import Problem
from lqla_cli.sensing.coils import Coils
from lqla_cli.solvers.auto.solve import solve_default
from lqla_cli.solvers.coils.solve import solve_coils
from lqla_cli.solvers.detector.solve import solve_with_detector
from lqla_cli.solvers.energy import rejected_energy
from lqla_cli.solvers.kept import with_measured
from lqla_cli.solvers.linear import solve_linear
from lqla_cli.solvers.overlap import solve_overlapping
from lqla_cli.solvers.paper.solve import solve_image
from lqla_cli.solvers.settings import ADVANCED, Settings
from lqla_cli.solvers.solution import Progress, Solution, no_progress
from lqla_cli.stacks import Stack, by_frames, joint_report
from lqla_cli.steps.misfit import warn_of_misfit
from lqla_cli.steps.needs import check_recovering
from lqla_cli.steps.padding import padded, unpadded
from lqla_cli.steps.pairs import told_by_sums
from lqla_cli.steps.repair import in_file_order, repair
from lqla_cli.steps.together import may_share, share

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
    _added: Array | None = field(default=None, repr=False)
    """What the detector added to each row that the solver judged."""
    _y: Array = field(kw_only=True, repr=False)
    """The values that the solver saw, for all rows of its operator."""
    _known: Array | slice = field(kw_only=True, repr=False)
    """The rows among those that were measured."""

    @cached_property
    def repaired(self) -> Measurements:
        """The measurements, with the rejected values replaced by their predictions."""
        return repair(self._measurements, self._x, self.rejected, self._added)


@dataclass(frozen=True, eq=False)
class Recoveries:
    """The same for a stack."""

    image: Array
    """With the frames along its first axis."""
    report: dict[str, Any]
    frames: list[Recovery]
    _stack: Stack = field(repr=False)

    @property
    def repaired(self) -> Stack:
        return replace(self._stack, frame=lambda index: self.frames[index].repaired)


@overload
def recover(measurements: Measurements, **options: Any) -> Recovery: ...
@overload
def recover(measurements: Stack, **options: Any) -> Recoveries: ...
@public(*ADVANCED)
def recover(
    measurements: Measurements | Stack,
    *,
    penalty: str = "lq",
    q: float = 0.5,
    prior: str | None = None,
    mu: float | None = None,
    method: str = "lqla",
    outliers: str = "auto",
    keep_measured: bool = False,
    apart: bool = False,
    max_iter: int | None = None,
    tol: float | None = None,
    progress: Progress = no_progress,
    **advanced: float | None,
) -> Recovery | Recoveries:
    """Nothing needs tuning. The options are those of `lqla recover`, and None means automatic.

    `advanced` takes `scad_a`, `mcp_gamma`, `lam`, `eps`, `rho`, `tau1`, `tau2` and `noise_bound`.
    """
    choices: dict[str, Any] = {"outliers": outliers, "keep_measured": keep_measured, **advanced}
    settings = Settings(method, penalty, q, prior, mu, max_iter, tol, apart=apart, **choices)
    settings.notify_unused()
    if not isinstance(measurements, Stack):
        return _recovered(measurements, settings, progress)
    frames, notices = [], dict[int, list[str]]()
    for index, frame in enumerate(measurements):
        with listening(notices.setdefault(index, []).append):
            frames.append(_recovered(frame, settings, no_progress))
        progress("frames", index + 1, len(measurements))
    for notice in by_frames(notices):
        notify(notice)
    images, reports = np.array([frame.image for frame in frames]), [own.report for own in frames]
    if may_share(measurements[0], settings):
        share(measurements, images, lambda k: believed_values(frames[k]), reports, settings)
    frames = [replace(frame, image=image) for frame, image in zip(frames, images, strict=True)]
    return Recoveries(images, joint_report(reports), frames, measurements)


def believed_values(recovery: Recovery) -> Array:
    """As the solver saw them, with NaN for the rows that it rejected or did not have."""
    y, known = recovery._y, recovery._known
    values = np.full_like(y, np.nan)
    values[:, known] = np.where(recovery.outliers, np.nan, y[:, known])
    return values


def _recovered(measurements: Measurements, settings: Settings, progress: Progress) -> Recovery:
    method = settings.method
    started, acquired = working_time(), unpadded(measurements)
    check_recovering(acquired, method)
    recorded = acquired.problem()
    problem, solution = _solved(acquired, recorded, settings, progress)
    if settings.keep_measured:
        solution = with_measured(problem, solution)
    x = padded(solution.x, measurements.shape)
    known = slice(None) if problem.known is None else problem.known
    residuals, flags = solution.residuals[:, known], solution.outliers[:, known]
    added = None if problem is recorded else (recorded.y - problem.y)[:, known]
    image = _image(x, measurements)
    if (
        method == "lqla"
        and not settings.keep_measured
        and np.dtype(measurements.pixel_type).kind == "u"
    ):
        image.clip(0, 1, out=image)  # the other methods return their model's own minimiser
    if method == "lqla":
        warn_of_misfit(acquired, problem, solution)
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
        "seconds": working_time() - started,
        "measurements": flags.size,
        "outliers": int(flags.sum()),
        "outlier_fraction": float(flags.mean()),
        "rejected_energy": rejected_energy(problem, solution),
    }
    rejected = in_file_order(measurements, flags)
    return Recovery(
        image,
        report,
        solution.history,
        residuals,
        flags,
        rejected,
        measurements,
        x,
        added,
        _y=problem.y,
        _known=known,
    )


def _solved(
    measurements: Measurements, problem: Problem, settings: Settings, progress: Progress
) -> tuple[Problem, Solution]:
    """The problem comes back without any flaws of the detector that the solver found."""
    design, rows, credulous = measurements.design, measurements.rows, settings.outliers == "none"
    if settings.method != "lqla":
        solver = solve_linear if settings.method == "linear" else solve_image
        return problem, solver(problem, settings, progress)
    if isinstance(design, Coils):
        return problem, solve_coils(problem, design, rows, settings, progress)
    if problem.operator.overlap()[0] > 1 and not credulous:
        return problem, solve_overlapping(problem, settings, progress)
    return solve_with_detector(
        problem,
        lambda own: solve_default(own, settings, progress),
        credulous,
        told_by_sums(measurements),
    )


def linear_preview(measurements: Measurements) -> Array:
    """The image of `linear` to look at, which need not have converged to its last digits."""
    settings = Settings("linear", max_iter=_PREVIEW_STEPS)
    return _image(solve_linear(measurements.problem(), settings, no_progress).x, measurements)


def _image(x: Array, measurements: Measurements) -> Array:
    """Coils give the root of the sum of their squares."""
    x = measurements.geometry.cropped(x)
    if measurements.coils > 1:
        peak = np.abs(x).max() or 1  # or the squares could overflow
        x = peak * np.linalg.norm(x / peak, axis=0, keepdims=True)
    x = np.moveaxis(x, 0, 2) if len(x) > 1 else x[0]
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
