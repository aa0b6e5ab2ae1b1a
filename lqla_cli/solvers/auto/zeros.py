"""Readings of exactly zero: lost ones, or the scene's, or those that a coarse converter rounded."""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.sensing.rows import Rows
from lqla_cli.solvers.auto.corruption import stands_out
from lqla_cli.solvers.auto.honest import FLOOR, falloff
from lqla_cli.solvers.auto.neighbours import neighbours_of

MOST_LOST = 0.4
"""Where a larger share of the values are zero, the scene or the converter made them so."""


class Zeros:
    def __init__(self, y: Array, rows: Rows, freedom: int) -> None:
        zero, self._parts, self._freedom = y == 0, 1 + np.iscomplexobj(y), freedom
        self.step = _step(y, rows) if zero.any() else 0.0
        """The converter's, if it is coarse enough to make many zeros. No error is told below it."""
        self._open = _scattered(y, rows) if zero.any() and not self.step else np.False_
        self.doubted = np.flatnonzero(zero & self._open)
        """The zeros that may stand for lost readings. Any others are ordinary values."""
        self._exact = _ties(y) if len(self.doubted) and rows.support is None else 1.0
        """The most that honest zeros can be of all rows, since noise leaves no value exact."""

    def belief(self, power: Array, variance: Array, agreed: Array) -> Array:
        """In each doubted zero, as `Dark.belief`. Having `agreed` tells nothing of a zero.

        Zeros are lost at the rate at which they fall on rows that are clearly predicted not to be
        zero. The rest are honest ones, which only lie where the prediction is small.
        """
        standing = power / variance
        fits = falloff(standing, self._parts, self._freedom)
        clear = stands_out(standing.astype(float) / 4) * self._open
        share = len(self.doubted) / np.count_nonzero(self._open)
        lost = min((clear[self.doubted].sum() + share) / (clear.sum() + 1), share)
        lost = max(lost, share - self._exact)
        honest = fits[self.doubted] * min((share - lost) / (fits[self._open].mean() + FLOOR), 1)
        return honest / (honest + lost)


def _ties(y: Array) -> float:
    """The share of the other values whose size recurs."""
    sizes = np.abs(y[y != 0])
    return 1 - len(np.unique(sizes)) / max(len(sizes), 1)


def _scattered(y: Array, rows: Rows) -> Array:
    """Whether a zero in each row would be one of a scattered few."""
    zero = y == 0
    cells = sum((kind << k for k, kind in enumerate(rows.kinds)), np.zeros(len(zero), int))
    if windows := neighbours_of(rows, len(zero)):
        cells = windows.by_row(np.arange(len(windows.sizes)))
    counts, zeros = np.bincount(cells), np.bincount(cells, zero)
    few = zeros <= MOST_LOST * counts + np.sqrt(counts)
    # A symmetry that empties one kind of row leaves zeros among the others too. So does a black
    # ground, if some of a block's patterns of light can fall on it alone.
    whole = rows.neighbours is not None and (y.real.min() < 0 or zeros == counts)
    return few[cells] & (few | whole).all()


def _step(y: Array, rows: Rows) -> float:
    """Faults strike all rows alike. If the finer half has clearly more zeros, those are small
    values that were rounded, and the smaller of the others show how coarsely."""
    if rows.rank is None or not rows.kinds:
        return 0.0
    plain = ~(rows.kinds[0] | rows.kinds[1])
    coarse, fine = np.array_split((y != 0)[plain][np.argsort(rows.rank[plain], kind="stable")], 2)
    more, fewer = int(coarse.sum()), int(fine.sum())
    if more - fewer < max(3 * (len(fine) / 2) ** 0.5, more / 5):
        return 0.0
    return 2 * float(np.quantile(np.abs(y[y != 0]), 0.25)) if more else 0.0
