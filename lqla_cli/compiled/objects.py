"""Where an array object holds its data and its shape.

A kernel is handed the objects and reads those itself. Asking for them in Python takes longer than
most kernels do on a small image.
"""

import ctypes
import sys
from functools import cache

import numpy as np


@cache
def array_fields() -> tuple[int, int]:
    """The places of those two pointers, counted in pointers. NumPy's C interface fixes them."""
    if sys.implementation.name != "cpython":
        raise RuntimeError("only CPython tells where an object lies")
    data = object.__basicsize__ // ctypes.sizeof(ctypes.c_void_p)
    shape, probe = data + 2, np.empty((3, 5))
    words = (ctypes.c_void_p * (shape + 1)).from_address(id(probe))
    if (
        words[data] != probe.ctypes.data
        or tuple((ctypes.c_int64 * 2).from_address(words[shape] or 0)) != probe.shape
    ):
        raise RuntimeError("NumPy lays out its arrays in an unknown way")
    return data, shape
