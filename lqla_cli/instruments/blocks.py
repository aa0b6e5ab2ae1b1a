"""Measurements through an explicit matrix, of the whole image or of each block."""

import numpy as np

from lqla_cli.arrays import Array, Shape, size_text
from lqla_cli.errors import LqlaError, OptionError
from lqla_cli.instruments.recording import Recording, SizeMismatch, finished, is_vector
from lqla_cli.measurements import Measurements
from lqla_cli.sensing.matrix import Matrix


def through_matrix(recording: Recording, matrix: Array) -> Measurements:
    shape = recording.shape
    if shape is None:
        raise OptionError("give the whole image's --shape HxW")
    block = recording.block or shape
    patterns = _patterns(recording, matrix, block)
    if recording.rows is not None:
        patterns = patterns[
            recording.indices("--rows", recording.rows, len(patterns), "the matrix")
        ]
    design = Matrix(np.ascontiguousarray(patterns), block)
    places = _by_block(recording, design.blocks(shape), len(patterns))
    return finished(recording, places, np.arange(places.shape[1]), shape, design)


def _patterns(recording: Recording, matrix: Array, block: Shape) -> Array:
    """One pattern to a row, with its pixels row by row."""
    pixels = block[0] * block[1]
    if matrix.ndim == 3 and block in (matrix.shape[1:], matrix.shape[:2]):  # a stack of pictures
        last = matrix.shape[:2] == block and (matrix.shape[1:] != block or recording.order == "F")
        return (np.moveaxis(matrix, 2, 0) if last else matrix).reshape(-1, pixels)
    if matrix.ndim != 2 or matrix.shape[1] != pixels:
        what = "block" if recording.block else "image"
        fix = (
            "check --block"
            if recording.block
            else "check --shape, or give --block if it is for blocks"
        )
        if matrix.ndim == 2 and len(matrix) == pixels:
            fix = "transpose it, or give --transpose matrix"
        raise LqlaError(
            f"the matrix is {size_text(matrix.shape)}, "
            f"but a {size_text(block)} {what} needs {pixels} columns; {fix}"
        )
    if recording.order == "F":
        return matrix.reshape(-1, *block[::-1]).swapaxes(1, 2).reshape(-1, pixels)
    return matrix


def _by_block(recording: Recording, blocks: Shape, patterns: int) -> Array:
    """The places of the values as `(channels, blocks × patterns)`, with the blocks row by row."""
    y, count, fortran = recording.places(), blocks[0] * blocks[1], recording.order == "F"
    if y.shape == (*blocks, patterns):
        return y.reshape(1, -1)
    if fortran and y.shape == (patterns, count):
        y = y.T
    layouts = [(count, patterns), (3, count, patterns), (3, count * patterns)]
    if not (y.shape in layouts or (is_vector(y) and y.size == count * patterns)):
        fix = "check --shape and --block"
        if y.shape[::-1] in layouts:
            fix = "transpose it (--transpose y), or give --order F if it comes from MATLAB"
        elif count in y.shape and y.ndim == 2:
            fix = "give --rows if only some rows of the matrix were used"
        wanted = (
            f"{count} blocks of {patterns} patterns need {count}x{patterns}"
            if count > 1
            else f"the matrix has {patterns} rows"
        )
        raise SizeMismatch(f"the measurements are {size_text(y.shape)}, but {wanted}; {fix}")
    if fortran:
        y = y.reshape(-1, *blocks[::-1], patterns).swapaxes(1, 2)
    return y.reshape(-1, count * patterns)
