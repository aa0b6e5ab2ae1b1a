"""The memory that a step will take, so that it can be refused before it starts.

Each figure is a little under the least that was measured for its kind of work: an estimate that is
too low only delays the error, but one that is too high refuses work that fits.
"""

import math

import numpy as np

from lqla_cli.arrays import Shape, size_text
from lqla_cli.measurements import Measurements
from lqla_cli.memory import require
from lqla_cli.sensing.matrix import Matrix
from lqla_cli.sensing.sampling import Plan

_MEASURING, _DEFAULT_METHOD, _OTHER_METHODS = (25, 30), (40, 48), (32, 40)
"""Bytes for each pixel and for each measurement, in each channel."""
_DRAWING = {"gaussian": 30, "bernoulli": 18}
"""Bytes for each entry of a random matrix."""


def to_measure(plan: Plan, shape: Shape, channels: int) -> tuple[float, float]:
    """The bytes for the image, and those for the matrix. They are not needed at one time."""
    pixels = math.prod(shape) * channels * plan.coils
    entries = plan.ratio * math.prod(plan.block_for(shape)) ** 2
    return (
        pixels * (_MEASURING[0] + plan.ratio * _MEASURING[1]),
        entries * _DRAWING.get(plan.operator, 0),
    )


def to_recover(measurements: Measurements, method: str) -> tuple[float, float]:
    """The same two. A dense matrix is multiplied by its transpose, in single precision at least."""
    pixels, design = math.prod(measurements.shape) * measurements.channels, measurements.design
    matrix = 0
    if isinstance(design, Matrix) and isinstance(design.matrix, np.ndarray):
        matrix = 4 * len(design.matrix) * min(design.matrix.shape)
    a_pixel, a_value = _DEFAULT_METHOD if method == "lqla" else _OTHER_METHODS
    return pixels * a_pixel + measurements.y.size * a_value, matrix


def check_measuring(plan: Plan, shape: Shape, channels: int) -> None:
    image, matrix = to_measure(plan, shape, channels)
    blocks = f"the matrix for {size_text(plan.block_for(shape))} blocks"
    require(matrix, blocks, "give a smaller --block or --ratio")
    require(image, f"measuring a {size_text(shape)} image", "crop it, or scale it down")


def check_recovering(measurements: Measurements, method: str) -> None:
    image, matrix = to_recover(measurements, method)
    elsewhere = "use a machine with more, or measure"
    require(matrix, "recovering through this matrix", f"{elsewhere} smaller blocks")
    what = f"recovering a {size_text(measurements.shape)} image"
    require(image, what, f"{elsewhere} a smaller image")
