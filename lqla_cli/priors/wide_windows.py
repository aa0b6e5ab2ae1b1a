"""Shrinkage in the Fourier transforms of wide, tapered windows that overlap by half.

Unlike a cosine, each of these waves has one direction. So a long edge or a stripe lies in a few of
them, and is carried on into places where the measurements leave it open.
"""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.penalties import Shrinkage
from lqla_cli.priors.table import entries, prox_table
from lqla_cli.threads import in_threads

WIDE = 32
_HALF = WIDE // 2
_SINE = np.sin(np.pi * (np.arange(WIDE, dtype=np.float32) + 0.5) / WIDE)
_TAPER = np.outer(_SINE, _SINE)
"""Over the four grids, its squares sum to 1 at each pixel."""


def shrunk_widely(planes: Array, parts: int, shrinkage: Shrinkage, start: tuple[int, int]) -> Array:
    """The first `parts` of `planes` after the shrinkage, which goes by the modulus over them all.
    The windows begin `start` pixels before the image, and its mean passes unchanged."""
    (height, width), (top, left) = planes.shape[1:], (_HALF + own % _HALF for own in start)
    down, across = (-(-side // WIDE) for side in (top + height, left + width))
    margins = (
        (top, down * WIDE + _HALF - top - height),
        (left, across * WIDE + _HALF - left - width),
    )
    mean = planes.mean(axis=(1, 2), keepdims=True)
    canvas = np.pad(planes - mean, [(0, 0), *margins], "symmetric")
    removed, unit = prox_table(shrinkage)[0], np.float32(2 / shrinkage.theta)

    def taken(corner: tuple[int, int]) -> Array:
        i, j = corner
        grid = canvas[:, i : i + down * WIDE, j : j + across * WIDE]
        windows = grid.reshape(-1, down, WIDE, across, WIDE).swapaxes(2, 3)
        c = np.fft.rfft2(windows * (unit * _TAPER), norm="ortho")
        c = c[:parts] * removed.take(entries((c.real**2 + c.imag**2).sum(axis=0)))
        windows = np.fft.irfft2(c, norm="ortho") * (_TAPER / unit)
        grid = windows.swapaxes(2, 3).reshape(parts, down * WIDE, across * WIDE)
        return grid[:, top - i : top - i + height, left - j : left - j + width]

    corners = [(i, j) for i in (0, _HALF) for j in (0, _HALF)]
    return planes[:parts] - sum(in_threads(taken, corners))
