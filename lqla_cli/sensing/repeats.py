"""Rows of an orthonormal transform that measure the same thing."""

import numpy as np

from lqla_cli.arrays import Array, stable_order


class Repeats:
    """Rows with one number are a family. Those marked `conjugate` read its value's conjugate."""

    def __init__(self, numbers: Array, conjugate: Array | None = None) -> None:
        self.counts = np.ones(len(numbers), np.float32)
        """For each row, the size of its family."""
        self.families: Array | None = None
        """The families numbered from 0, or None if each row is its own and they are in order."""
        self._shared = np.zeros(0, int)
        if np.any(numbers[1:] <= numbers[:-1]):
            order = stable_order(numbers).astype(np.int32)
            self.families = np.empty_like(order)
            self.families[order] = np.cumsum(np.diff(numbers[order], prepend=-1) > 0) - 1
            self.counts = np.bincount(self.families).astype(np.float32)[self.families]
            self._shared = order[self.counts[order] > 1]
            self._groups = (
                np.cumsum(np.diff(self.families[self._shared], prepend=-1) > 0, dtype=np.int32) - 1
            )
        self._signs = (
            None if conjugate is None else 1 - 2 * conjugate[self._shared].astype(np.float32)
        )
        self.most = int(self.counts.max(initial=1))

    def sums(self, values: Array) -> Array:
        """For each row of `values`, `(batch, m)`, the sum over its family as it would read that."""
        found = values.copy()
        for own in found if len(self._shared) else ():
            shared = self._aligned(own.take(self._shared))
            totals = np.zeros(self._groups[-1] + 1, shared.dtype)
            np.add.at(totals, self._groups, shared)
            own[self._shared] = self._aligned(totals.take(self._groups))
        return found

    def relax(self, e: Array, gamma: float) -> Array:
        """(I + γAAᴴ)⁻¹e. AAᴴ has a block of ones for each family."""
        if self.most == 1:
            return e / (1 + gamma)
        return e - self.sums(e) * (
            gamma / (1 + gamma * self.counts.astype(e.real.dtype, copy=False))
        )

    def _aligned(self, values: Array) -> Array:
        if self._signs is not None and np.iscomplexobj(values):
            values.imag *= self._signs
        return values
