"""Rows of an orthonormal transform that measure the same thing."""

import numpy as np

from lqla_cli.arrays import Array, stable_order
from lqla_cli.compiled import kernel

_ALL = np.ones((1, 1), np.float32)


class Repeats:
    """Rows with one number are a family. Those marked `conjugate` read its value's conjugate."""

    def __init__(self, numbers: Array, conjugate: Array | None = None) -> None:
        self.families: Array | None = None
        """The families numbered from 0, or None if each row is its own and they are in order."""
        self.most = 1
        """The size of the largest."""
        if np.any(numbers[1:] <= numbers[:-1]):
            order = stable_order(numbers)
            self.families = np.empty(len(order), np.int32)
            self.families[order] = np.cumsum(np.diff(numbers.take(order), prepend=-1) > 0) - 1
            sizes = np.bincount(self.families)
            self._count, self.most = len(sizes), int(sizes.max())
            self._conjugate = (
                np.zeros(len(order), bool) if conjugate is None else np.ascontiguousarray(conjugate)
            )

    def means(self, values: Array, weights: Array) -> Array:
        """For each row of `values`, `(batch, m)`, the weighted mean over its family as it would
        read that. Weights of at most 1 that sum to less than 1 are not made up for."""
        if self.most == 1:
            return weights * values
        weights = np.ascontiguousarray(np.broadcast_to(weights, values.shape), np.float32)
        return self._pooled(values, weights, 0.0, 1.0, 0.0, 1.0)

    def relax(self, e: Array, gamma: float) -> Array:
        """(I + γAAᴴ)⁻¹e. AAᴴ has a block of ones for each family."""
        if self.most == 1:
            return e / (1 + gamma)
        return self._pooled(e, _ALL, 1.0, -gamma, 1.0, gamma)

    def _pooled(self, values: Array, weights: Array, *factors: float) -> Array:
        assert self.families is not None
        values = np.ascontiguousarray(values, np.result_type(values, np.float32))
        found, real = np.empty_like(values), values.real.dtype
        rows = (self.families, self._conjugate, np.array(factors, real))
        for k, own in enumerate(values):
            sums = np.zeros((self._count, 3), real)
            _pool(own.view(real), found[k].view(real), weights[k % len(weights)], sums, *rows)
        return found


@kernel
def _pool(
    values: Array,
    found: Array,
    weights: Array,
    sums: Array,
    families: Array,
    conjugate: Array,
    factors: Array,
) -> None:
    """a × the value + b × its family's weighted sum / max(c + d × the sum of those weights, 1).
    A complex value is two entries. A single weight stands for all."""
    a, b, c, d = factors[0], factors[1], factors[2], factors[3]
    one, paired = np.uint64(1), len(values) > len(families)
    for i in range(np.uint64(len(families))):
        own, weight = sums[np.uint32(families[i])], weights[i if len(weights) > 1 else np.uint64(0)]
        own[0] += weight
        own[1] += weight * values[i + i if paired else i]
        if paired:
            own[2] += (-weight if conjugate[i] else weight) * values[i + i + one]
    for i in range(np.uint64(len(families))):
        own, place = sums[np.uint32(families[i])], i + i if paired else i
        share = b / max(c + d * own[0], np.float32(1))
        found[place] = a * values[place] + share * own[1]
        if paired:
            found[place + one] = (
                a * values[place + one] + (-share if conjugate[i] else share) * own[2]
            )
