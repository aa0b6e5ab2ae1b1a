"""What the sizes of k-space show before any image: the echo, and read-outs that are all noise."""

from collections.abc import Iterator

import numpy as np

from lqla_cli.arrays import Array, Shape

_FEWEST = 16
"""Values that a line needs to show its level."""
_NEIGHBOURS = 3
"""Lines on either side that a line is compared with. So many may be noisy side by side."""
_LOUDER = 1.5
"""By how much a noisy line's mean logarithm exceeds theirs."""
_EVEN = 0.85
"""The most deviation of the logarithm along it. Noise has 0.64, and an edge's spectrum over 1."""
_PEAK = 2.0
"""In the logarithm, by how much the peak may stand out. Any more may be a spike."""


def noisy_lines(shape: Shape, rows: Array, sizes: Array) -> Iterator[Array]:
    """The rows of each line, along either axis, that is evenly loud beside its neighbours."""
    logs = np.log(sizes + 1e-30)
    for line in np.divmod(rows, shape[1]):
        counts = np.bincount(line)
        numbers = np.flatnonzero(counts >= _FEWEST)
        means, squares = (np.bincount(line, logs**k)[numbers] / counts[numbers] for k in (1, 2))
        around = [np.roll(means, k) for k in range(-_NEIGHBOURS, _NEIGHBOURS + 1)]
        loud = means > np.median(around, axis=0) + _LOUDER
        for number in numbers[loud & (squares - means**2 < _EVEN**2)]:
            yield line == number


def find_echo(shape: Shape, rows: Array, y: Array) -> tuple[int, int]:
    """The place of the spectrum's peak: the largest value where the neighbours are large too.

    Logarithms are averaged, so that spikes cannot make a place loud, and noisy lines are left out.
    """
    sizes = np.abs(y).sum(axis=0)
    if not sizes.any():
        return 0, 0
    logs = np.log(np.maximum(sizes / np.median(sizes[sizes > 0]), 1))
    sound = np.ones(len(rows), bool)
    for line in noisy_lines(shape, rows, sizes):
        sound &= ~line
    grids = np.zeros((2, shape[0] * shape[1]), np.float32)
    grids[0, rows], grids[1, rows] = logs * sound, sound
    smooth: Array = grids.reshape(2, *shape)
    for axis in (1, 2) * 2:
        smooth = np.sum([np.roll(smooth, shift, axis) for shift in range(-2, 3)], axis=0)
    loudness = (smooth[0] / (smooth[1] + 0.1 * smooth[1].max())).ravel()[rows]
    logs = np.where(sound, logs, loudness)
    near = loudness >= np.quantile(loudness, max(1 - 25 / len(rows), 0))
    best = np.argmax(np.where(near, np.minimum(logs, loudness + _PEAK) + loudness, -1))
    top, left = divmod(int(rows[_summit(shape, rows, logs, int(best))]), shape[1])
    return top, left


def _summit(shape: Shape, rows: Array, logs: Array, start: int) -> int:
    """The row beside `start` that is clearly larger, if any. A regular scene's peak stands so far
    above its surroundings that it counts for no more than its neighbours do."""
    near = logs <= logs[start] + _PEAK
    for line, side in zip(np.divmod(rows, shape[1]), shape, strict=True):
        near &= (line - line[start] + 1) % side <= 2
    largest = int(np.argmax(logs * near))
    return largest if logs[largest] > logs[start] + _PEAK / 2 else start
