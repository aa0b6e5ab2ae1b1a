"""How well a matrix's values fit their patterns: their likelihood for a smooth random image.

The image is Gaussian, with the falling spectrum of a photograph. Its strength beside the noise is
the likeliest one, and an offset and a slow drift are set aside. Patterns that differ in scale are
judged as a transform's are.
"""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.measurements import Measurements
from lqla_cli.sensing.matrix import Matrix
from lqla_cli.sensing.patterns import patterns_of
from lqla_cli.sensing.scales import Scales
from lqla_cli.steps.guesswork import Fits
from lqla_cli.steps.guesswork.sizes import falling, size_scores
from lqla_cli.steps.guesswork.timing import grouped, of_timing

_MOST, _FEWEST, _BLOCKS, _ENTRIES = 320, 24, 64, 2**23
"""The patterns, blocks and entries of the matrix that are looked at. More tell more, slowly."""
_DRIFT = 64
"""Readings for each term of the drift."""
_WILD = 4.0
"""In interquartile ranges from the median: values are cut off there."""
_STRENGTHS = np.append(0, np.logspace(-2, 3, 16))


def through_patterns(measurements: Measurements, design: Matrix, shifts: Array) -> Fits:
    matrix, (height, width) = design.matrix, design.block
    count, margin = min(matrix.shape[0], _MOST, _ENTRIES // (height * width)), shifts.max()
    if hasattr(matrix, "matvec") or np.iscomplexobj(measurements.y) or matrix.dtype.kind == "c":
        return {}
    y = _by_block(measurements, design, count)
    # Every delay is judged on the same patterns.
    taken = np.flatnonzero(np.isfinite(y[:, margin:-margin]).mean(axis=0) > 0.5) + margin
    if len(taken) < _FEWEST:
        return {}
    patterns = matrix[:count].toarray() if hasattr(matrix, "toarray") else matrix[:count]
    patterns = patterns.reshape(-1, height, width)
    ways = {(): patterns} if height == width else _both_orders(measurements, patterns)
    if patterns.any() and _scales(patterns).differ:
        return {options: _by_sizes(y, own, shifts) for options, own in ways.items()}
    y = _tamed(y)[:, np.add.outer(shifts, taken)]
    return {options: _fit(y, _covariance(own[taken])) for options, own in ways.items()}


def _scales(patterns: Array) -> Scales:
    flat = patterns.reshape(len(patterns), -1)
    return Scales(patterns_of(flat, 1), (patterns.shape[1], patterns.shape[2]), (1, 1))


def _by_sizes(y: Array, patterns: Array, shifts: Array) -> Array:
    """For patterns that run from coarse to fine, whose values are far from Gaussian."""
    rows, everything = _scales(patterns).rows(), np.arange(len(patterns))
    assert rows.rank is not None and rows.frequency is not None
    details = np.nan_to_num(y - np.nanmedian(y, axis=1, keepdims=True))
    details /= np.abs(details).max() or 1
    sizes, means = np.abs(details).mean(axis=0), details.mean(axis=0)
    traits = [-np.log(rows.frequency), -np.log(rows.rank), rows.rank**-0.5, *rows.kinds]
    fits = falling(size_scores(grouped(sizes, everything, shifts, 1)[:, 0]), np.array(traits))
    light = patterns.sum(axis=(1, 2), dtype=float)
    dimmer = light - np.median(light) <= np.ptp(light) / 2
    if np.count_nonzero(~dimmer) == 1:
        values = grouped(means, everything, shifts, 1)[:, 0]
        fits += of_timing(means, values, dimmer, shifts, 1)
    return fits


def _by_block(measurements: Measurements, design: Matrix, count: int) -> Array:
    """The first `count` values of some of the blocks, with NaN for the missing."""
    y = np.full(design.row_count(measurements.shape), np.nan)
    y[measurements.rows] = np.atleast_2d(measurements.y).mean(axis=0)
    y = y.reshape(-1, design.matrix.shape[0])[:, :count]
    y = y[np.isfinite(y).mean(axis=1) >= 0.5]
    return y[:: -(-len(y) // _BLOCKS)] if len(y) else np.full((1, count), np.nan)


def _tamed(y: Array) -> Array:
    low, middle, high = np.nanquantile(y, [0.25, 0.5, 0.75], axis=1, keepdims=True)
    return (np.nan_to_num(y - middle) / np.where(high > low, high - low, np.inf)).clip(
        -_WILD, _WILD
    )


def _both_orders(measurements: Measurements, patterns: Array) -> Fits:
    count, height, width = patterns.shape
    if measurements.layout is not None and measurements.layout.order == "F":
        return {(): patterns, ("--order C",): patterns.swapaxes(1, 2).reshape(patterns.shape)}
    return {(): patterns, ("--order F",): patterns.reshape(count, width, height).swapaxes(1, 2)}


def _covariance(patterns: Array) -> Array:
    """Of the values, up to a factor."""
    from scipy.fft import dctn

    down, across = np.indices(patterns.shape[1:])
    sizes = 1 / np.maximum(np.hypot(down, across), 0.5, dtype=np.float32)
    scaled = (patterns / (float(np.abs(patterns).max()) or 1)).astype(np.float32)
    seen = (dctn(scaled, axes=(1, 2), norm="ortho") * sizes).reshape(len(patterns), -1)
    seen -= seen.mean(axis=0)
    return (seen @ seen.T).astype(float)


def _fit(y: Array, covariance: Array) -> Array:
    """Of `(blocks, delays, patterns)` values, against their being noise alone."""
    count = y.shape[-1]
    turns = np.outer(np.arange(count) + 0.5, np.arange(1 + count // _DRIFT, count)) / count
    fast = np.cos(np.pi * turns) * (2 / count) ** 0.5
    gains, directions = np.linalg.eigh(fast.T @ covariance @ fast)
    variances = 1 + np.outer(_STRENGTHS, gains.clip(0) / (gains.mean() + 1e-30))
    squares = (y @ (fast @ directions)) ** 2 + 1e-12
    costs = len(gains) * np.log(squares @ (1 / variances).T) + np.log(variances).sum(axis=1)
    return np.sqrt((costs[..., 0] - costs.min(axis=-1)).sum(axis=0))
