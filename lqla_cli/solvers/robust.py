"""Telling honest residuals from outliers, with nothing known about the noise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from statistics import NormalDist

import numpy as np

from lqla_cli.arrays import Array

FLOOR = 1e-6
"""The smallest scale that single precision resolves, for measurements of about unit size."""
WINDOW = 32
"""Neighbouring rows that share a local scale."""
_SAMPLE = 16384


def sample(values: Array, most: int = _SAMPLE) -> Array:
    """At most about `most` entries of each row, evenly spread."""
    return values[..., :: values.shape[-1] // most | 1]


def mad(e: Array) -> Array:
    """For each row, as a column: the deviation of the Gaussian with the same median size."""
    sizes = np.abs(sample(e))
    middle = (sizes.shape[-1] - 1) // 2
    sizes.partition(middle, axis=-1)
    return np.maximum(sizes[..., middle, None] / 0.6745, FLOOR)


def clip(e: Array, limit: Array | float) -> Array:
    """`e` with its modulus cut to `limit`."""
    if np.iscomplexobj(e):
        return e * (limit / np.maximum(np.abs(e), limit + np.finfo(e.dtype).tiny))
    return np.minimum(np.maximum(e, -limit), limit)


def redescend(size: Array, limit: Array, knee: float) -> Array:
    """`limit`, lowered as 1/size² beyond `knee` limits, so that gross errors stop pulling."""
    edge = knee * limit
    return limit * np.square(edge / np.maximum(size, edge))


class Order:
    """The measured rows, put in some order."""

    def __init__(self, order: Array | None = None, known: Array | None = None) -> None:
        if known is not None:
            order = np.arange(len(known)) if order is None else order
            self._rank = np.empty(len(known), np.int64)
            self._rank[order] = np.maximum(np.cumsum(known[order]) - 1, 0)
            order = order[known[order]]
        elif order is not None:
            self._rank = np.argsort(order)
        self._order = order

    def apply(self, values: Array) -> Array:
        return values if self._order is None else values.take(self._order, axis=-1)

    def undo(self, values: Array) -> Array:
        """A row with no measurement gets the value of the one before it."""
        return values if self._order is None else values.take(self._rank, axis=-1)


def local_scales(
    size: Array, orders: Sequence[Order] = (Order(),), ceiling: Array | None = None
) -> Array:
    """The size of an honest residual, row by row, from the residuals' moduli.

    Rows differ: coarse frequencies, and those of a regular texture, have far larger honest
    residuals than the rest. A row's scale is that of its neighbours, in any of the orders, where
    theirs is clearly above the overall one. The local size of `ceiling`, if given, caps it, so
    that a burst of outliers does not pass for a texture.
    """
    measured = sample(orders[0].apply(size))
    overall, scales = mad(measured), []
    # The more outliers, the lower the quantile, so that no window is led by them by chance.
    rank = WINDOW // 2 - min(round(25 * float(np.mean(measured > 3 * overall))), 10)
    margin = 1.3 * NormalDist().inv_cdf(0.5 + (rank + 0.5) / WINDOW / 2)
    for order in orders:
        ordered = order.apply(size)
        local = np.sort(_windows(ordered), axis=-1)[..., rank] / margin
        if ceiling is not None:
            tops = _windows(order.apply(ceiling))
            local = np.minimum(local, 2 * np.sqrt(np.einsum("cij,cij->ci", tops, tops) / WINDOW))
        scales.append(
            order.undo(np.maximum(local, overall).repeat(WINDOW, -1)[:, : ordered.shape[1]])
        )
    return reduce(np.maximum, scales)


def _windows(values: Array) -> Array:
    spare = values.shape[1] % WINDOW
    if spare:
        tail = np.arange(values.shape[1] - WINDOW, values.shape[1]) % values.shape[1]
        values = np.hstack([values[:, :-spare], values[:, tail]])
    return values.reshape(len(values), -1, WINDOW)


@dataclass(frozen=True)
class Score:
    """A clipping rule: linear up to `width` scales, then flat, then falling from `knee` widths."""

    width: float
    knee: float | None

    def limits(self, size: Array, scales: Array) -> Array:
        limit = self.width * scales
        return limit if self.knee is None else redescend(size, limit, self.knee)

    def slope(self, size: Array, scales: Array) -> Array:
        """For each row, as a column, the mean derivative of the clipped residual."""
        slope = (size <= self.width * scales).mean(axis=-1, keepdims=True, dtype=np.float32)
        if self.knee is not None:
            falling = self.limits(size, scales) / np.maximum(size, FLOOR)
            falling *= size > self.knee * self.width * scales
            slope -= 2 * falling.mean(axis=-1, keepdims=True)
        return slope


def best_score(size: Array, scales: Array, falling: bool) -> Score:
    """The rule that leaves the least noise in a back-projection: mean(clipped²) / slope²."""
    size, scales = (sample(values, 6000 // len(size)) for values in (size, scales))

    def noise(score: Score) -> float:
        slope = score.slope(size, scales)[:, 0]
        power = np.square(np.minimum(size, score.limits(size, scales))).sum(axis=1)
        return float(np.sum(power / slope**2)) if slope.min() > 0.3 else np.inf

    knees = (None, 1.5) if falling else (None,)
    return min((Score(width, knee) for knee in knees for width in (3, 2, 1.5, 1.1, 0.7)), key=noise)


def vouched(size: Array, scales: Array) -> Array:
    """True for large residuals that are honest after all.

    Corruption strikes all rows alike. So a size that is common among the loud rows, and that the
    quiet ones never show, comes from the image: a regular texture has such peaks.
    """
    quietest = scales.min(axis=1, keepdims=True)
    loudness = np.log2(1.4 * scales / quietest).astype(np.int32).clip(0, 15)
    cell = loudness * 64 + (2 * np.log2(size / quietest + FLOOR)).astype(np.int32).clip(0, 63)
    counts = np.bincount(cell.ravel(), minlength=1024).reshape(16, 64)
    rate = np.pad(counts[0] / counts[0].sum(), 1)
    expected = np.outer(counts.sum(axis=1), np.max([rate[:-2], rate[1:-1], rate[2:]], axis=0))
    honest = (expected < 0.02) | (counts > 3 * expected + 2)
    honest[0] = False
    return honest.ravel()[cell] & (size < 100 * scales)


def validation_errors(
    residuals: Array, mix: Callable[[Array], Array] = np.asarray, *, whiten: bool = False
) -> Array:
    """`(steps, channels)` robust errors, from `(steps, channels, held-out rows)` residuals.

    Rows that every step misses by far are outliers, and are left out for all steps
    alike. `mix` recombines the channels, which it gets as the first axis. `whiten` makes loud
    and quiet rows count alike.
    """
    if residuals.shape[2] == 0:  # with nothing to go by, the last step wins
        return 0.5 ** np.indices(residuals.shape[:2])[0]
    sizes = np.abs(residuals)
    closest = sizes[np.median(sizes, axis=2).sum(axis=1).argmin()]
    scales = local_scales(closest)
    fair = (sizes.min(axis=0) < 4 * scales).all(axis=0)
    if whiten:
        residuals = residuals / scales.mean(axis=0)
    return np.square(np.abs(mix(residuals[:, :, fair].swapaxes(0, 1))), dtype=float).sum(axis=2).T
