"""Small statistics that outliers do not upset."""

import numpy as np

from lqla_cli.arrays import Array

FLOOR = 1e-6
"""The smallest scale that single precision resolves, for measurements of about unit size."""
_SAMPLE = 16384
STRIP = 32
"""The rows in each of `strips`."""


def sample(values: Array, most: int = _SAMPLE) -> Array:
    """At most about `most` entries of each row, evenly spread."""
    return values[..., :: stride_for(values.shape[-1], most)]


def stride_for(count: int, most: int = _SAMPLE) -> int:
    """That of a `sample`. It is odd, so that it does not keep to a few columns of an image."""
    return count // most | 1


def median(values: Array) -> Array:
    """Along the last axis. NumPy's own is several times as slow, on few values or many."""
    ordered, count = np.sort(values), values.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2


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


def doubting(e: Array, scale: float) -> Array:
    """Geman and McClure's weights, under which a miss far beyond `scale` has next to no pull. They
    stay normal numbers, since smaller ones are slow."""
    return 1 / (1 + np.minimum(np.abs(e) / scale, 100) ** 2) ** 2


def mean_levels(y: Array, response: Array) -> Array:
    """For each channel, as a column: the weighted median of what each row says the image's mean
    is. `response` is what the rows read for an image of ones. NaN if none sees the mean."""
    weights = np.abs(response).astype(float) ** 2
    rows = np.flatnonzero(weights > max(1e-3 * weights.max(), 1e-6))
    levels = np.full((len(y), 1), np.nan)
    for level, channel in zip(levels, y[:, rows] if len(rows) else [], strict=False):
        estimates = (channel / response[rows]).real
        order = np.argsort(estimates)
        running = np.cumsum(weights[rows][order])
        level[0] = estimates[order[np.searchsorted(running, running[-1] / 2)]]
    return levels


def windows(values: Array, width: int) -> Array:
    """A vector cut into rows of this width. The last reaches back to fill up."""
    if spare := len(values) % width:
        tail = np.arange(len(values) - width, len(values)) % len(values)
        values = np.concatenate([values[:-spare], values[tail]])
    return values.reshape(-1, width)


def strips(image: Array) -> Array:
    """A large image's sample: strips, evenly spread and laid end to end."""
    count = max(2**17 // (STRIP * image.shape[2]), 4)
    stride = image.shape[1] // STRIP // count
    if stride < 2:
        return image
    tops = STRIP * (stride // 2 + stride * np.arange(image.shape[1] // STRIP // stride))
    return image[:, np.add.outer(tops, np.arange(STRIP)).ravel()]
