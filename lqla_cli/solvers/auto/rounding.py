"""Values that are many powers of ten apart. Either the large ones are wild errors beside a picture,
or the small ones are what rounding has left in the empty rows of a noiseless pattern."""

import numpy as np

from lqla_cli.arrays import Array, smallest
from lqla_cli.sensing.rows import Rows
from lqla_cli.solvers.statistics import sample

BARE = 2.0
"""The coarsest rows hold only noise, if they are under so many times the usual size."""
_ROUNDING = (1e-22, 1e-13)
"""The range of a transform's largest rounding errors, beside its largest value."""


def without_rounding(y: Array, rows: Rows) -> Array:
    """With zeros in place of the small values, if those show no picture."""
    if rows.rank is None or rows.dense:
        return y
    top, usual = np.abs(y).max(), np.median(np.abs(sample(y)))
    if usual > _ROUNDING[1] * top:
        return y
    large = np.abs(y) > _ROUNDING[1] * top
    small = np.abs(y) * ~large
    bare = np.median(small[:, smallest(rows.rank, 32)]) <= 2 * BARE * usual
    # Spikes hide a picture too. But a pattern with a single peak leaves most rows exactly zero.
    several = np.count_nonzero(np.abs(y) > top / 10) > 1
    rounded = bare and (several or not usual) and small.max() > _ROUNDING[0] * top
    return y * large if rounded else y


def is_absurd(levels: Array, sizes: Array, bulk: float) -> Array:
    """Whether each channel's mean level dwarfs the `bulk`, with next to nothing between them. Even
    a constant image leaves some rounding errors there."""
    least = _ROUNDING[0] * levels
    between = np.count_nonzero((sizes > least) & (sizes < levels), axis=1, keepdims=True)
    return (bulk > 0) & (bulk < least) & (between <= 2)
