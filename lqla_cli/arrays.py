"""Array types and small helpers that every layer shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, int]


def energy(values: Array) -> float:
    """The sum of squared moduli. BLAS is avoided: its rounding depends on its thread count."""
    flat = np.ascontiguousarray(values).reshape(-1)
    flat = flat.view(flat.real.dtype)
    return float(np.einsum("i,i->", flat, flat))
