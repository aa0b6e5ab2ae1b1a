"""A penalty's prox as a table, so that one compiled loop serves every penalty.

Entries are found by the leading bits of (|t| / threshold)², which spaces them evenly in the
logarithm, 128 to each doubling of |t|, with an edge exactly at the threshold.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.compiled import Scalar, helper
from lqla_cli.compiled.lanes import looked_up
from lqla_cli.penalties import Penalty, Shrinkage

SHIFT = 17
FIRST = (127 - 4) << (23 - SHIFT)
SIZE = 48 << (23 - SHIFT)
_OCTAVE = 2 << (23 - SHIFT)
_SPREAD = 0.1
"""The width, in thresholds, over which slopes are averaged, so that they count the jump."""


def prox_table(shrinkage: Shrinkage) -> Array:
    """Row 0 is 1 − prox(t)/t, the share that is removed. Adding row 1 gives 1 − prox′(t)."""
    return _table(shrinkage.penalty, shrinkage.eta, shrinkage.blur)


def entries(energy: Array) -> Array:
    """The column of the table for each (|t| / threshold)²."""
    return ((energy.astype(np.float32, copy=False).view(np.int32) >> SHIFT) - FIRST).clip(
        0, SIZE - 1
    )


@helper
def entry(energy: Scalar) -> Scalar:
    """`entries` for one value, inside a kernel."""
    bits: Scalar = np.float32(min(energy, np.float32(2.0**43))).view(np.int32)
    return np.uint32(min(max((bits >> SHIFT) - FIRST, 0), SIZE - 1))


@helper
def tabled(row: Array, energy: Array) -> Array:
    """What one row of the table holds for a kernel's lanes."""
    return looked_up(row, energy, SHIFT, FIRST)


def energies() -> Array:
    """The (|t| / threshold)² in the middle of each column."""
    middles = ((FIRST + np.arange(SIZE, dtype=np.int32)) << SHIFT) + (1 << (SHIFT - 1))
    return middles.view(np.float32).astype(np.float64)


def tabulated(prox: Callable[[Array], Array], spread: float) -> Array:
    """The two rows of `prox_table` for any function of |t|, with slopes over twice `spread`."""
    t = np.sqrt(energies())
    below, at, above = prox(t + np.array([[-spread], [0], [spread]]))
    return np.stack([1 - at / t, at / t - (above - below) / (2 * spread)])


@lru_cache(maxsize=16)
def _table(penalty: Penalty, eta: float, blur: float) -> Array:
    table = tabulated(lambda t: penalty.prox(t, eta), _SPREAD)
    if blur:
        reach = round(3 * blur * _OCTAVE)
        bell = np.exp(-0.5 * np.linspace(-3, 3, 2 * reach + 1) ** 2)
        wide = np.pad(table, [(0, 0), (reach, reach)], "edge")
        table = np.array([np.convolve(row, bell / bell.sum(), "valid") for row in wide])
    return table.astype(np.float32)
