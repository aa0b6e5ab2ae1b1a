"""How far an honest measurement may lie from its prediction.

The residual follows Student's t. Its variance is a sum of known shapes with fitted weights: a
constant for the noise, falling powers of the frequency, the prediction's own square, and the
residuals of the row's neighbours. None of these rises with frequency, so a burst cannot bend it.
"""

import math
from functools import cache

import numpy as np

from lqla_cli.arrays import Array, smallest
from lqla_cli.compiled import kernel
from lqla_cli.sensing.rows import Rows
from lqla_cli.solvers.auto.neighbours import WINDOW, Neighbours, neighbours_of
from lqla_cli.solvers.statistics import median

FLOOR = 1e-8
"""The least variance, for measurements of about unit size. Smaller errors harm no picture."""
FAR = 3.0**2
"""Three deviations, squared. An ordinary residual seldom lies further out."""
_FREEDOM = {False: 4, True: 50}
"""Of the t, by `Rows.dense`. More freedom is a lighter tail, and so a stricter judge."""
_QUANTILE = 0.38
"""Of a window's residuals, which gives its variance. Low enough to stand 30% of outliers."""
_LOUD = 6.0
"""A window with this many times the variance that four in five stay under may be a burst."""
_CORE = 2.0
"""Flattens the shapes over the coarsest few rows, or one spike there could bend them."""
_PIECE = 2**15
"""The shapes of more rows than this are made as they are needed. Kept, they take much room."""
_SAMPLE = 4096
"""Rows that the weights are fitted to, besides an eighth as many of the coarsest."""


class Honest:
    """All sizes are squared moduli. `parts` is 1 for real values and 2 for complex ones. A fit may
    give so many `hints`: shapes of its own, in place of the prediction's square."""

    def __init__(self, rows: Rows, count: int, parts: int, hints: int = 0) -> None:
        self.parts, self.freedom, self._dense = parts, _FREEDOM[rows.dense], rows.dense
        # The quantile of n Gaussian residuals tells their variance as well as n/4 squares would.
        self.freedom = max(self.freedom, min(rows.alike // 4, _FREEDOM[True]))
        if hints and not rows.dense:
            self.freedom //= 2  # a guess at a variance is itself far off now and then
        self._neighbours = neighbours_of(rows, count) if count >= WINDOW else None
        self._rows, self._count = rows, count
        self._sample = np.arange(0, count, count // _SAMPLE | 1)
        if count > _SAMPLE and rows.frequency is not None and rows.rank is not None:
            coarsest = smallest(rows.rank, _SAMPLE // 8)
            self._sample = np.union1d(self._sample, coarsest)
        self._changing = np.zeros(
            ((hints or not rows.dense) + (self._neighbours is not None), count), np.float32
        )
        fixed = self._fixed_shapes(self._sample)
        self._fixed = len(fixed)
        self._sampled = np.zeros((len(fixed) + len(self._changing), len(self._sample)))
        """All the shapes, the fixed ones first, in the rows that the weights are fitted to."""
        self._sampled[: len(fixed)] = fixed
        self._all = self._fixed_shapes(slice(None)) if count <= _PIECE else None
        self._weights = np.zeros(0)
        self._ordinary = 0.0
        self._local: Array = np.zeros(0, np.float32)
        self._loud = np.zeros(0, bool)

    def _fixed_shapes(self, own: Array | slice) -> Array:
        """Those that follow from the description of these rows."""
        rows, count = self._rows, 1
        if rows.frequency is not None and rows.rank is not None:
            count = (2 if rows.dense else 5) + 3 * len(rows.kinds)
        return np.array([self._sum(unit, own) for unit in np.eye(count, dtype=np.float32)])

    def _sum(self, weights: Array, own: Array | slice) -> Array:
        """Of the fixed shapes with these weights."""
        rows = self._rows
        if rows.frequency is None or rows.rank is None:
            return np.broadcast_to(weights[0], self._count)[own]
        f = 1 / (rows.frequency[own] + _CORE)
        if rows.dense:
            total = weights[0] + weights[1] * np.square(f * f)
        else:
            rank = 1 / (rows.rank[own] + _CORE)
            total = _parabola(weights[:3], f) + rank * (weights[3] + weights[4] * rank)
        by_kind = weights[len(weights) - 3 * len(rows.kinds) :].reshape(-1, 3)
        for kind, factors in zip(rows.kinds, by_kind, strict=True):
            members = np.flatnonzero(kind[own])
            total[members] += _parabola(factors, f[members])
        return total

    def see(
        self,
        errors: Array,
        predicted: Array,
        lights: Array,
        vouched: Array,
        swept: Array,
        hints: Array | None = None,
    ) -> None:
        """Take the shapes that change from these residuals and predictions. A block's `lights`
        explain misses of their size. `swept` is true for the rows that lie in runs."""
        if hints is not None:
            self._changing[: len(hints)] = hints
        elif not self._dense:
            self._changing[0] = predicted
        if self._neighbours is not None:
            self._see_windows(errors, predicted + lights, vouched, swept, self._neighbours)
        self._sampled[self._fixed :] = self._changing.take(self._sample, axis=1)

    def _see_windows(
        self, errors: Array, powers: Array, vouched: Array, swept: Array, windows: Neighbours
    ) -> None:
        unit = np.float32(gaussian_quantile(_QUANTILE, self.parts))
        self._local = local = windows.quantiles(errors, _QUANTILE, swept) / unit
        if not self._ordinary:  # a few blocks cannot tell what is usual
            each = Neighbours(windows.order, self._count).quantiles(errors, _QUANTILE, swept)
            self._ordinary = _LOUD * float(np.quantile(each / unit, 0.8)) + FLOOR
        explained = windows.sums(powers) / windows.sizes / 4
        self._loud = (local > self._ordinary) & (local > explained) & (windows.sums(vouched) == 0)
        self._changing[-1] = windows.by_row(local * ~self._loud)

    def stretches(self) -> tuple[Array, Array]:
        """For each row, the number of its stretch of windows that are too loud to be believed
        unheard, or 0; and the variance that it would have there."""
        if (windows := self._neighbours) is None:
            return np.zeros(self._count, int), np.zeros(self._count)
        jumps = np.abs(np.diff(np.log(self._local), prepend=0)) > math.log(_LOUD)
        numbers = np.cumsum(jumps | ~self._loud) * self._loud
        return windows.by_row(numbers), windows.by_row(self._local)

    def start(self, errors: Array) -> None:
        """Fit the weights as if the residuals were Cauchy, since none is known to be wrong yet."""
        shapes, errors = self._sampled, errors[self._sample].astype(float)
        each = zip(shapes, shapes > FLOOR**3, strict=True)  # or a weight could overflow
        alone = [median(errors[own] / s[own]) if own.any() else 0 for s, own in each]
        self._weights = np.array(alone) / len(shapes) + FLOOR
        self._improve(errors, np.ones(len(errors)), 1, 20)

    def fit(self, errors: Array, ordinary: Array) -> None:
        """Move the weights towards the likeliest for the rows that are `ordinary`."""
        errors, ordinary = (own.take(self._sample).astype(float) for own in (errors, ordinary))
        self._improve(errors, ordinary, self.freedom, 4)

    def _improve(self, errors: Array, counted: Array, freedom: int, steps: int) -> None:
        capped, sums = self._neighbours is not None, np.empty((2, len(errors)))
        _update(
            self._weights, self._sampled, errors, counted, sums, freedom, self.parts, capped, steps
        )

    def variance(self, least: float) -> Array:
        weights = self._weights.astype(np.float32)
        fixed, changing = weights[: self._fixed], weights[self._fixed :]
        variance = np.zeros(self._count, np.float32)
        for weight, shape in zip(changing, self._changing, strict=True):  # `einsum` needs one
            variance += weight * shape
        if self._all is not None:
            variance += np.einsum("k,ki->i", fixed, self._all)
        else:
            for start in range(0, self._count, _PIECE):
                variance[start : start + _PIECE] += self._sum(fixed, slice(start, start + _PIECE))
        if self._neighbours is not None:  # a loud window counts, even if it is the only one
            np.maximum(variance, self._changing[-1] / 3, out=variance)
        return np.maximum(variance, np.float32(least + FLOOR), out=variance)


def _parabola(factors: Array, x: Array) -> Array:
    return factors[0] + x * (factors[1] + x * factors[2])


@kernel
def _update(
    weights: Array,
    shapes: Array,
    errors: Array,
    counted: Array,
    sums: Array,
    freedom: int,
    parts: int,
    capped: int,
    steps: int,
) -> None:
    """Multiplicative updates, which keep the weights positive. If `capped`, the last is at most 1.

    First, a shape whose weight has died out gets a fiftieth of some row's variance, to grow from.
    """
    found, expected = sums[0], sums[1]
    for step in range(steps + 1):
        variance = found
        for i in range(len(errors)):
            variance[i] = FLOOR
        for k in range(len(weights)):
            weight, shape = weights[k], shapes[k]
            for i in range(len(errors)):
                variance[i] += weight * shape[i]
        for i in range(len(errors)):
            precision = 1 / variance[i]
            z, expected[i] = errors[i] * precision, precision * (counted[i] if step else 1.0)
            found[i] = expected[i] * z * (freedom + parts) / (freedom + parts * z)
        for k in range(len(weights)):
            shape, gain, loss, reach = shapes[k], 1e-30, 1e-30, 0.0
            if step:
                for i in range(len(errors)):
                    gain += shape[i] * found[i]
                    loss += shape[i] * expected[i]
                weights[k] *= gain / loss
            else:
                for i in range(len(errors)):
                    reach = max(reach, shape[i] * expected[i])
                weights[k] = max(weights[k], (reach > 0) / (50 * reach + 1e-30))
        if step and capped:
            weights[-1] = min(weights[-1], 1.0)


def falloff(z: Array, parts: int, freedom: int) -> Array:
    """The density of the t at a squared standardised residual `z`, over that at zero."""
    return (1 + z.astype(float) * (parts / freedom)) ** (-(freedom + parts) / 2)


def density(z: Array, parts: int, freedom: int) -> Array:
    """The density of the logarithm of the residual's modulus."""
    if parts == 2:
        return 2 * z * falloff(z, parts, freedom)
    top = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)
    return 2 * math.exp(top) * np.sqrt(z / (freedom * math.pi)) * falloff(z, parts, freedom)


@cache
def gaussian_quantile(share: float, parts: int) -> float:
    """Of the squared modulus of a Gaussian with unit variance."""
    from statistics import NormalDist

    return -math.log(1 - share) if parts == 2 else NormalDist().inv_cdf(0.5 + share / 2) ** 2
