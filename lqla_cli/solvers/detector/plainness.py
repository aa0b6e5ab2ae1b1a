"""Which of two sets of readings is the plainer, where the rows differ in what they see.

There a scene's own values often follow each other as if they lagged or drifted, and a fit cannot
tell. But a true correction shortens the description of the linear image, and a false one lengthens
it: it echoes each loud value into a quiet one. A saving is the logarithm of the lengths' ratio.
"""

from collections.abc import Callable

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.sensing.base import Problem
from lqla_cli.solvers.auto.looks import spectrum
from lqla_cli.solvers.solution import Solution
from lqla_cli.solvers.statistics import sample

_PRECISION = 0.01
"""The share of the contrast to which a picture is described."""
_LEAST = 0.1
"""The nats for each pixel that are added to a length, or a trifle would double a short one."""
_PROOF, _FEW = 0.015, 800
"""What a lag or a drift must save: with less, test targets get them. Under so many readings it is
more, since its own numbers take some to tell."""
_AMBIENT = 0.002
"""The same for blaming a known drift on ambient light. A lamp's, which scales the readings too, is
the likelier, and a busy scene hardly tells."""
_ERROR = 1.25
"""What it would cost to reject every reading."""

Solved = tuple[Problem, Solution]


def proof(count: int) -> float:
    """The saving that proves a flaw in so many readings."""
    return _PROOF * max(1, _FEW / count)


def saving(problem: Problem, order: Array, old: Array, new: Array) -> float:
    """From the `old` readings to the `new`. Both are in this `order`."""
    levelled = (own - np.median(own) for own in (old, new))  # an offset is judged apart
    return _image_saving(_linear(problem, order, *levelled))


def lengths(problem: Problem, order: Array, y: Array, part: Array) -> Callable[[float], float]:
    """The logarithm of the length of the readings `y`, less any multiple of this `part`."""
    x = _linear(problem, order, y - np.median(y), part)
    pairs, precision = list(zip(*_codes(x), strict=True)), _precision(x[:1])
    return lambda multiple: _length([a - float(multiple) * b for a, b in pairs], precision)


def is_lamp(problem: Problem, order: Array, drifting: Array, steady: Array) -> bool:
    """Whether a drift has scaled the readings, which are `steady` with that undone."""
    return saving(problem, order, steady, drifting) < _AMBIENT


def solved_saving(order: Array, old: Solved, new: Solved) -> float:
    """The mean of the savings in the readings as two solutions repair them and in their images,
    less the cost of their errors."""
    repaired = ((p.y - s.residuals * s.outliers)[:, order] for p, s in (old, new))
    readings = [saving(old[0], order, *pair) for pair in zip(*repaired, strict=True)]
    whole = (_with_residuals(*own) for own in (old, new))
    images = [_image_saving(np.array(pair)) for pair in zip(*whole, strict=True)]
    errors = _ERROR * np.array([s.outliers[:, order].mean() for _, s in (old, new)])
    return float(np.mean(readings + images) - np.diff(errors)[0])


def _with_residuals(problem: Problem, solution: Solution) -> Array:
    """An image alone could be short because it has smoothed a flaw away, and the scene with it."""
    return solution.x + _inverse(
        problem, solution.residuals * (problem.measured & ~solution.outliers)
    )


def _linear(problem: Problem, order: Array, *readings: Array) -> Array:
    """Their images, in a unit that single precision holds."""
    y = np.zeros((len(readings), problem.y.shape[1]), "f4")
    y[:, order] = np.divide(readings, np.abs(readings).max() or 1)
    return _inverse(problem, y)


def _inverse(problem: Problem, y: Array) -> Array:
    A, (height, width) = problem.operator, problem.shape
    gain = A.typical_gain**0.5  # single precision may not hold its square
    return A.adjoint(A.unmix(y) / gain)[:, :height, :width] / gain


def _image_saving(x: Array) -> float:
    """From the first image to the second."""
    precision = _precision(x)
    old, new = (_length(codes, precision) for codes in _codes(x))
    return old - new


def _codes(x: Array) -> list[list[Array]]:
    """Samples of each image's edges, as complex numbers, and of its cosines."""
    down, across = (_sample(np.diff(x, axis=axis, append=x.take([-1], axis))) for axis in (1, 2))
    return [list(pair) for pair in zip(down + 1j * across, _sample(spectrum(x)), strict=True)]


def _sample(x: Array) -> Array:
    return sample(x.reshape(len(x), -1)).copy()


def _length(codes: list[Array], precision: float) -> float:
    """The logarithm of their lengths' harmonic sum, so the code that suits the scene counts most.
    To make steps of a wave saves edges, but a wave is told in cosines. What is finer than the
    precision costs next to nothing, so that to smooth the noise away is no saving."""
    nats = np.array([np.log1p((np.abs(code) / precision) ** 2).mean() / 2 for code in codes], float)
    return float(-np.log(np.sum(1 / (nats + _LEAST))))


def _precision(x: Array) -> float:
    """To which these images are described."""
    contrast = float(np.ptp(np.quantile(_sample(x), [0.001, 0.999], axis=1), axis=0).min())
    return _PRECISION * (contrast or 1.0)
