"""One level of the orthonormal Haar transform, for any size.

Where a size is not a multiple of a power of two, the last sample of an axis stands for fewer
pixels than the others. Its pair is then weighted by those counts (the unbalanced Haar wavelet),
so that a constant image has no details at any size.
"""

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.compiled import helper, kernel
from lqla_cli.threads import in_threads, spans

_TILE = 64
"""Details are stored column by column, so they pass through a tile that fits the cache."""


class HaarLevel:
    """The level that follows `depth` others, in an image of shape `full`."""

    def __init__(self, full: Shape, depth: int) -> None:
        self._down, self._across = (_rotations(length, depth) for length in full)

    def split(self, image: Array, coarse: Array, x: Array) -> None:
        """Write the coarse band of `image` to `coarse`, and its details to their place in `x`."""
        self._run(image, coarse, x, inverse=False)

    def merge(self, image: Array, coarse: Array, x: Array) -> None:
        """Undo `split`, writing to `image`."""
        self._run(image, coarse, x, inverse=True)

    def _run(self, image: Array, coarse: Array, x: Array, inverse: bool) -> None:
        down, across = self._down.astype(x.dtype), self._across.astype(x.dtype)

        def work(span: tuple[int, int]) -> None:
            tile = np.zeros((3, _TILE, _TILE), x.dtype)
            _haar_level(image, coarse, x, down, across, tile, *span, inverse)

        in_threads(work, spans(len(coarse), image.size))


def _rotations(length: int, depth: int) -> Array:
    """(c, s) for each pair (a, b) of an axis: coarse = ca + sb, and detail = sa − cb."""
    step = 1 << depth
    starts = np.arange(0, length, 2 * step)
    pixels = np.clip(length - np.stack([starts, starts + step]), 0, step)
    return np.sqrt(pixels / pixels.sum(axis=0))


@helper
def _rotate(
    a: float, b: float, c: float, d: float, cy: float, sy: float, cx: float, sx: float
) -> tuple[float, float, float, float]:
    """Transform the square [[a, b], [c, d]] along both axes. This is its own inverse."""
    a, b, c, d = cy * a + sy * c, cy * b + sy * d, sy * a - cy * c, sy * b - cy * d
    return cx * a + sx * b, sx * a - cx * b, cx * c + sx * d, sx * c - cx * d


@helper
def _move_tile(x: Array, tile: Array, size: Shape, i0: int, i1: int, j0: int, out: bool) -> None:
    """Copy rows i0 to i1 of the three detail bands, from column j0 on, out of or into a tile."""
    height, width = size
    h, w = (height + 1) // 2, (width + 1) // 2
    start = h * w
    for band in range(3):
        rows, columns = h if band == 1 else height - h, w if band == 0 else width - w
        count = min(i1, rows) - i0
        for j in range(min(_TILE, columns - j0)):
            column, across = np.uint64(start + (j0 + j) * rows + i0), np.uint64(j)
            for i in range(np.uint64(max(count, 0))):
                if out:
                    x[column + i] = tile[band, i, across]
                else:
                    tile[band, i, across] = x[column + i]
        start += rows * columns


@kernel
def _haar_level(
    image: Array,
    coarse: Array,
    x: Array,
    down: Array,
    across: Array,
    tile: Array,
    start: int,
    stop: int,
    inverse: bool,
) -> None:
    height, width = image.shape
    for i0 in range(start, stop, _TILE):
        i1 = min(i0 + _TILE, stop)
        for j0 in range(0, coarse.shape[1], _TILE):
            pairs = min(_TILE, width // 2 - j0)
            lone = width % 2 == 1 and pairs < _TILE
            cx, sx = across[0, j0:], across[1, j0:]
            if inverse:
                _move_tile(x, tile, (height, width), i0, i1, j0, False)
            for i in range(i0, i1):
                # A lone last row is its own partner, with s = 0. The top row is written last.
                top, bottom = image[2 * i, 2 * j0 :], image[min(2 * i + 1, height - 1), 2 * j0 :]
                low, cy, sy = coarse[i, j0:], down[0, i], down[1, i]
                hor, ver, dia = tile[0, i - i0], tile[1, i - i0], tile[2, i - i0]
                if inverse:
                    for j in range(pairs):
                        a, b, c, d = _rotate(low[j], ver[j], hor[j], dia[j], cy, sy, cx[j], sx[j])
                        bottom[2 * j], bottom[2 * j + 1] = c, d
                    for j in range(pairs):
                        a, b, c, d = _rotate(low[j], ver[j], hor[j], dia[j], cy, sy, cx[j], sx[j])
                        top[2 * j], top[2 * j + 1] = a, b
                    if lone:
                        a, c = low[pairs], hor[pairs]
                        bottom[2 * pairs], top[2 * pairs] = sy * a - cy * c, cy * a + sy * c
                else:
                    for j in range(pairs):
                        a, b, c, d = top[2 * j], top[2 * j + 1], bottom[2 * j], bottom[2 * j + 1]
                        low[j], ver[j], hor[j], dia[j] = _rotate(a, b, c, d, cy, sy, cx[j], sx[j])
                    if lone:
                        a, c = top[2 * pairs], bottom[2 * pairs]
                        low[pairs], hor[pairs] = cy * a + sy * c, sy * a - cy * c
            if not inverse:
                _move_tile(x, tile, (height, width), i0, i1, j0, True)
