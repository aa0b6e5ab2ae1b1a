"""Signs that the measurements are not those of any image, as they were described."""

import numpy as np

from lqla_cli.arrays import Array, energy, on_canvas
from lqla_cli.layout import origin_ramp
from lqla_cli.measurements import Measurements
from lqla_cli.notices import notify
from lqla_cli.sensing.base import Design, Problem
from lqla_cli.sensing.fourier import Fourier
from lqla_cli.sensing.hadamard import Hadamard
from lqla_cli.sensing.matrix import Matrix
from lqla_cli.solvers.auto.guards import GRAIN
from lqla_cli.solvers.auto.light import negativity
from lqla_cli.solvers.solution import Solution
from lqla_cli.solvers.statistics import sample
from lqla_cli.steps.guesswork.advice import better_options

_UNPREDICTED = 0.97
"""The `fit_error` from which a fit is no better than a blank image."""
_PREDICTED = 0.5
"""The `fit_error` below which the patterns are surely those that were shown."""
_NEGATIVE = 0.35
"""The share of the contrast that noise and ringing cannot put below zero. All of it is 0.5."""
_FALLING = 0.12
"""A clear difference in the correlation of the values' sizes with their rows' coarseness."""
_LONG = 2**16
_FEWEST = 256
"""Fewer values show these signs by chance."""


def warn_of_misfit(measurements: Measurements, problem: Problem, solution: Solution) -> None:
    """A smooth image fits a part of almost any data, so `fit_error` alone does not tell."""
    if options := _suspect(measurements, solution) and better_options(measurements):
        notify(
            "no image explains the data, so the result is not to be trusted: the values fit far "
            f"better with {options}. Give that to `lqla import`"
        )
        return
    if len(measurements.rows) < _FEWEST:
        return
    offset = "detector_offset" in solution.parameters
    if offset and solution.x.mean() < 0 and np.mean(solution.x < 0) > 0.5 + _NEGATIVE / 2:
        notify("the picture is negative; if the readings fall as the light rises, negate them")
    sign = (
        _no_phase(measurements)
        or (not offset and _negative_light(measurements, solution.x))
        or _unpredicted(problem, solution)
    )
    if sign:
        notify(
            f"no image explains the data, so the result is not to be trusted: {sign}. "
            f"The likely causes are {_causes(measurements.design)}"
        )


def _suspect(measurements: Measurements, solution: Solution) -> bool:
    """For a matrix or a long recording, other options take time to try. A good fit spares that."""
    error = solution.parameters.get("fit_error")
    well = isinstance(error, float) and error < _PREDICTED
    return not (
        well and (isinstance(measurements.design, Matrix) or len(measurements.rows) > _LONG)
    )


def _causes(design: Design) -> str:
    own = "a wrong --matrix, --order or --shape"
    if isinstance(design, Hadamard):
        own = "a wrong --ordering, --order or --shape"
    elif isinstance(design, Fourier):
        own = "k-space without its phase, a wrong --mask, --order, --centred or --real"
    return (
        f"{own}, readings that come one pattern late (see --delay), and too few or too noisy ones"
    )


def _no_phase(measurements: Measurements) -> str | None:
    """Moduli alone, as they are or with the ramp of `--origin centre`."""
    if not isinstance(measurements.design, Fourier):
        return None
    y = sample(np.atleast_2d(measurements.y))
    if not _varied(y):
        return None
    for values in (y, y * origin_ramp(measurements.shape, sample(measurements.rows)).conj()):
        if np.mean(np.abs(np.angle(values)) < 1e-6, where=y != 0) > 0.99:
            return "every value is real and positive"
    return None


def _varied(y: Array) -> bool:
    """Not so the spectrum of a point or a constant, which needs no phase."""
    sizes = np.abs(y)
    return bool(np.median(sizes) > 1e-9 * sizes.max() and np.ptp(sizes) > 1e-6 * sizes.max())


def _details(problem: Problem, x: Array) -> Array:
    """The measured values, without the light of `x` that all patterns let through."""
    A = problem.operator
    shared = A.shared(A.forward(on_canvas(x, A.shape)))
    return (problem.y if shared is None else problem.y - shared)[:, problem.measured]


def _fall(problem: Problem, x: Array) -> float:
    """How surely the values grow smaller towards the fine rows, as those of most scenes do: the
    correlation of their ranks. It is 0 if the rows have no such order."""
    rows = problem.operator.describe()
    if rows.rank is None or rows.dense:
        return 0.0
    sizes, rank = np.abs(_details(problem, x)).sum(axis=0), rows.rank[problem.measured]
    sizes = np.maximum(sizes, 1e-9 * sizes.max())  # rounding errors say nothing
    ranks = [np.searchsorted(np.sort(v), v) for v in (sample(sizes), sample(rank))]
    a, b = (values - values.mean() for values in ranks)
    return -float(a @ b) / ((energy(a) * energy(b)) ** 0.5 or 1)


def _negative_light(measurements: Measurements, x: Array) -> str | None:
    """Data whose mean was taken away on purpose has none at all, and passes."""
    signed = measurements.pixel_type is not None and np.dtype(measurements.pixel_type).kind != "u"
    if signed or np.iscomplexobj(x) or not x.any():
        return None
    x = x.reshape(1, 1, -1) / np.abs(x).max()  # colours are a contrast too
    if negativity(x) ** 2 > _NEGATIVE and 1e-6 * x.std() < abs(x.mean()) < x.std():
        return "much of it is negative, which light cannot be (unless the detector is AC-coupled)"
    return None


def _unpredicted(problem: Problem, solution: Solution) -> str | None:
    """Held-out rows are fine ones. They may be all noise where coarse ones show a picture."""
    error = solution.parameters.get("fit_error")
    if (
        not isinstance(error, float)
        or error < _UNPREDICTED
        or _fall(problem, solution.x) > _FALLING
    ):
        return None
    if _has_peaks(problem, solution) or _nearly_blank(problem, solution.x):
        return None
    return "measurements that the fit did not see are predicted no better than by a blank image"


def _nearly_blank(problem: Problem, x: Array) -> bool:
    """Whether a blank image does explain the values."""
    A, levels = problem.operator, x.mean(axis=(1, 2), keepdims=True)
    if not (light := float(np.abs(levels).max())):
        return False
    e = problem.y / light - A.forward(on_canvas(np.ones_like(x) * (levels / light), A.shape))
    sizes = np.minimum(np.abs(e[:, problem.measured]), 1e9 * A.typical_gain**0.5)
    return energy(sizes) / sizes.size < GRAIN**2 * A.typical_gain


def _has_peaks(problem: Problem, solution: Solution) -> bool:
    """Whether the image holds far more than values of the usual size would give it, as that of a
    grating does, or the data holds nothing but its mean."""
    x = solution.x
    gain = problem.operator.typical_gain**0.5
    usual = float(np.median(np.abs(_details(problem, x)))) / 0.6745 / gain
    exact = max(x.std(), np.abs(solution.residuals).max() / gain) <= 1e-4 * np.abs(x).max()
    if exact or usual <= 1e-6 * np.abs(x).max():
        return True
    detail = (x - x.mean(axis=(1, 2), keepdims=True)) / usual
    return (
        bool(problem.operator.describe().kinds)
        and energy(detail) > 2 * problem.y[:, problem.measured].size
    )
