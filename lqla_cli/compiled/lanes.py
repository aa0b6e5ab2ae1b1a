"""Rows of 32 single-precision numbers that a kernel holds in vector registers.

LLVM vectorises long loops by itself, but not the short rows of small matrices. These functions
say in NumPy what `lanes_ir` makes of them in a kernel. Rows take `+`, `-`, `*` and `/`.
"""

import ctypes
import math

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.compiled import Scalar

LANES = 32


def zeros(*shape: int) -> Array:
    """Work space for a kernel, made outside it. No row straddles more cache lines than it must."""
    room = np.zeros(math.prod(shape) + LANES, np.float32)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(room.data)) // room.itemsize % LANES
    return room[start : start - LANES].reshape(shape)


def load(values: Array, start: int) -> Array:
    """The row that begins at flat index `start`."""
    return values.reshape(-1)[start : start + LANES].copy()


def store(values: Array, start: int, row: Array) -> None:
    """Write `row` from flat index `start` on."""
    values.reshape(-1)[start : start + LANES] = row


def splat(value: Scalar) -> Array:
    """A row with `value` in every lane."""
    return np.full(LANES, value, np.float32)


def looked_up(table: Array, row: Array, shift: int, first: int) -> Array:
    """The entry of `table` for each lane: its bits from `shift` up, less `first`, or the nearest
    that there is."""
    return table[np.minimum(np.maximum((row.view(np.int32) >> shift) - first, 0), len(table) - 1)]


def total(row: Array) -> Scalar:
    """The sum of the lanes."""
    return row.sum()
