"""Rows that see the same part of the image, and so share a variance."""

from itertools import pairwise

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.sensing.rows import Order, Rows
from lqla_cli.solvers.auto.corruption import SHORTEST

WINDOW = 32
"""The fewest that share one. More give a steadier one, but blur its changes."""


class Neighbours:
    """All the random patterns on one block, or else `WINDOW` rows at a time. A burst that fills a
    window sets its variance, but it takes a far longer one to outvote a block."""

    def __init__(self, order: Order, count: int, blocks: Array | None = None) -> None:
        self.order, self._count = order, count
        self._blocks = blocks is not None
        if blocks is not None:
            sizes = np.bincount(blocks)
            self.sizes = sizes[sizes > 0]
        else:
            self.sizes = np.full(max(count // WINDOW, 1), WINDOW)
            self.sizes[-1] += count - self.sizes.sum()
        self._starts = np.cumsum(self.sizes) - self.sizes

    def quantiles(self, values: Array, share: float, swept: Array) -> Array:
        """One for each group. A block's is of the rows that are not `swept` by a run, if enough of
        them are left."""
        counts = self.sizes
        if self._blocks and swept.any():
            left = counts - self.sums(swept).astype(int)
            counts = np.where(left < SHORTEST, counts, left)
            values = np.where(swept & self.by_row(counts < self.sizes), np.inf, values)
        values, ranks = values[self.order], (share * counts).astype(int)
        found, ends = np.empty(len(counts), values.dtype), np.diff(self.sizes, prepend=0, append=0)
        for first, last in pairwise(np.flatnonzero(ends)):  # those of one size at a time
            start, size = self._starts[first], self.sizes[first]
            table = np.sort(values[start : start + size * (last - first)].reshape(-1, size))
            found[first:last] = table[np.arange(len(table)), ranks[first:last]]
        return found

    def sums(self, values: Array) -> Array:
        return np.add.reduceat(values[self.order], self._starts, dtype=np.float32)

    def by_row(self, by_group: Array) -> Array:
        values = np.empty(self._count, by_group.dtype)
        values[self.order] = by_group.repeat(self.sizes)
        return values


def neighbours_of(rows: Rows, count: int) -> Neighbours | None:
    if rows.neighbours is None:
        return None
    return Neighbours(rows.neighbours, count, rows.blocks if rows.alike >= WINDOW else None)
