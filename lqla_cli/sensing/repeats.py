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
        self._partners: Array | None = None
        """If no family has over two rows, the other one of each, or itself."""
        if np.any(numbers[1:] <= numbers[:-1]):
            order = stable_order(numbers)
            self.families = np.empty(len(order), np.int32)
            first = np.diff(numbers.take(order), prepend=-1) > 0
            self.families[order] = np.cumsum(first) - 1
            sizes = np.bincount(self.families)
            self._count, self.most = len(sizes), int(sizes.max())
            self._conjugate = (
                np.zeros(len(order), bool) if conjugate is None else np.ascontiguousarray(conjugate)
            )
            if self.most == 2:
                later, earlier = order[1:][~first[1:]], order[:-1][~first[1:]]
                self._partners = np.arange(len(order), dtype=np.int32)
                self._partners[later], self._partners[earlier] = earlier, later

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
        rest = (self._conjugate, np.array(factors, real))
        for k, own in enumerate(values):
            arrays = own.view(real), found[k].view(real), weights[k % len(weights)]
            if self._partners is None:
                _pool(*arrays, np.zeros((self._count, 3), real), self.families, *rest)
            else:
                _pool_pairs(*arrays, self._partners, *rest)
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


@kernel
def _pool_pairs(
    values: Array, found: Array, weights: Array, partners: Array, conjugate: Array, factors: Array
) -> None:
    """`_pool` in one pass."""
    a, b, c, d = factors[0], factors[1], factors[2], factors[3]
    one, each = np.uint64(1), np.uint64(len(weights) > 1)
    for i in range(np.uint64(len(partners))):
        j = np.uint64(partners[i])
        own, other = weights[i * each], weights[j * each] * np.float32(i != j)
        share = b / max(c + d * (own + other), np.float32(1))
        own, other = a + share * own, share * other
        if len(values) > len(partners):
            sign = np.float32(1) - np.float32(2) * np.float32(conjugate[i] != conjugate[j])
            found[i + i] = own * values[i + i] + other * values[j + j]
            found[i + i + one] = own * values[i + i + one] + sign * other * values[j + j + one]
        else:
            found[i] = own * values[i] + other * values[j]
