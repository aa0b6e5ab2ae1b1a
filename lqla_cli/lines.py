"""Which measurements lie on one line, and so go wrong together when a read-out does."""

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.measurements import Measurements
from lqla_cli.sensing.fourier import Fourier
from lqla_cli.sensing.hadamard import Hadamard

_WHOLE = 0.9
"""Lines that are this full were measured whole. The rest allows for missing values."""


def lines_of(measurements: Measurements) -> Array:
    """A number for each of the rows, shared by those of one line."""
    design, shape, rows = measurements.design, measurements.shape, measurements.rows
    if isinstance(design, Hadamard):
        return design.frequencies(shape, rows)[0]
    if isinstance(design, Fourier) and _read_by_columns(shape, rows):
        return rows % shape[1]
    return rows // shape[1]


def _read_by_columns(shape: Shape, rows: Array) -> bool:
    """Read-outs are the lines that were measured whole, or else those that the file follows."""
    down, across = np.divmod(rows, shape[1])
    points = len(np.unique(rows))
    horizontal = points / (len(np.unique(down)) * shape[1])
    vertical = points / (len(np.unique(across)) * shape[0])
    if (horizontal >= _WHOLE) != (vertical >= _WHOLE):
        return vertical > horizontal
    return bool(np.count_nonzero(np.diff(across)) < np.count_nonzero(np.diff(down)))
