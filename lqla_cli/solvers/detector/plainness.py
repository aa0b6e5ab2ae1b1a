"""Which of two sets of readings is the plainer, where the rows differ in what they see.

There a scene's own values often follow each other as if they lagged or drifted, and a fit cannot
tell. But a true correction shortens the description of the linear image and of its values, and a
false one lengthens it: it echoes each loud value into a quiet one.
"""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.sensing.base import Problem
from lqla_cli.solvers.auto.looks import spectrum
from lqla_cli.solvers.solution import Solution

_PRECISION = 0.01
"""The share of the contrast to which a picture is described."""
PROOF, LEAST_PROOF = 0.04, 12.0
"""The nats for each reading that a lag or a drift must save. With fewer, test targets get them. And
the least in all, since its own numbers take some to tell."""
_AMBIENT = 0.002
"""The same for blaming a known drift on ambient light. A lamp's, which scales the readings too, is
the likelier, and a busy scene hardly tells."""

_ERROR = 5.0
"""The nats that a rejected reading takes."""

Solved = tuple[Problem, Solution]


def saving(problem: Problem, order: Array, old: Array, new: Array) -> float:
    """The nats for each reading by which the `new` ones are shorter. Both are in this `order`."""
    y, (height, width) = np.zeros((2, problem.y.shape[1])), problem.shape
    y[:, order] = old - np.median(old), new - np.median(new)  # an offset is judged apart
    x = problem.operator.adjoint(y)[:, :height, :width]
    sizes = np.abs(y[:, order])
    values = np.log(sizes + (np.median(sizes[0]) or _precision(x))).mean(axis=1)
    return _image_saving(x) - float(np.diff(values)[0])


def is_lamp(problem: Problem, order: Array, drifting: Array, steady: Array) -> bool:
    """Whether a drift has scaled the readings, which are `steady` with that undone."""
    return saving(problem, order, steady, drifting) < _AMBIENT


def solved_saving(order: Array, old: Solved, new: Solved) -> float:
    """The same for the readings as two solutions repair them, with their errors and their images.
    An image alone could be short because it has smoothed a flaw away, and the scene with it."""
    repaired = ((p.y - s.residuals * s.outliers)[:, order] for p, s in (old, new))
    readings = [saving(old[0], order, *pair) for pair in zip(*repaired, strict=True)]
    images = [_image_saving(np.array(pair)) for pair in zip(old[1].x, new[1].x, strict=True)]
    errors = _ERROR * np.array([s.outliers[:, order].mean() for _, s in (old, new)])
    return float(np.mean(readings) + np.mean(images) - np.diff(errors)[0])


def _image_saving(x: Array) -> float:
    """For each pixel, from the first image to the second. A flaw's pattern costs both edges and
    cosines, so the lesser saving counts. To make steps of a wave saves only edges."""
    steps = np.hypot(*(np.diff(x, axis=axis, append=x.take([-1], axis)) for axis in (1, 2)))
    nats = np.log(np.abs([steps, spectrum(x)]) + _precision(x)).mean(axis=(2, 3))
    return float(-np.diff(nats).max())


def _precision(x: Array) -> float:
    """To which these images are described."""
    contrast = float(np.ptp(np.quantile(x, [0.001, 0.999], axis=(1, 2)), axis=0).min())
    return _PRECISION * (contrast or 1.0)
