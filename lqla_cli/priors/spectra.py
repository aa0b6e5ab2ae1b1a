"""Three tight frames of waves, for an image at the top left of a larger canvas.

Coefficients are `(parts, grids, ..., down, across)`, and each grid covers the image once. White
noise on the image gives them its own deviation.
"""

import math
from typing import Protocol

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter

from lqla_cli.arrays import Array, Shape

_CANVAS, _WINDOW = 1.5, 64
"""The canvas's least side over the image's, and the largest side of a window."""


class Frame(Protocol):
    def analyse(self, canvas: Array) -> Array: ...

    def synthesise(self, c: Array, canvas: Array) -> Array:
        """What the frame does not see stays as in `canvas`."""

    def around(self, sizes: Array) -> Array:
        """Their mean over about the width of a wave's peak."""


def frames_for(image: Shape) -> tuple[Shape, list[Frame]]:
    """The canvas's shape, and the frames."""
    down, across = (min(_WINDOW, 2 ** max(round(math.log2(side / 2)), 1)) for side in image)
    height, width = image
    canvas = math.ceil(_CANVAS * height / down) * down, math.ceil(_CANVAS * width / across) * across
    return canvas, [_Whole(canvas, image), _Windows((down, across)), _Mirrored(image)]


class _Whole:
    """For straight fringes of any frequency."""

    def __init__(self, canvas: Shape, image: Shape) -> None:
        self._gain = (math.prod(canvas) / math.prod(image)) ** 0.5

    def analyse(self, canvas: Array) -> Array:
        return fft.rfft2(canvas[:, None] * self._gain, norm="ortho")

    def synthesise(self, c: Array, canvas: Array) -> Array:
        return fft.irfft2(c[:, 0], canvas.shape[1:], norm="ortho") / self._gain

    def around(self, sizes: Array) -> Array:
        return _blurred(sizes, 1.5, "wrap")


class _Windows:
    """For curved fringes: sine windows that overlap by half, and wrap around the canvas."""

    def __init__(self, window: Shape) -> None:
        down, across = (np.sin(np.pi * (np.arange(n, dtype=np.float32) + 0.5) / n) for n in window)
        self._taper = 2 * np.outer(down, across)
        self._shifts = [(i, j) for i in (0, window[0] // 2) for j in (0, window[1] // 2)]

    def analyse(self, canvas: Array) -> Array:
        down, across = self._taper.shape
        shifted = np.stack([np.roll(canvas, shift, (1, 2)) for shift in self._shifts], axis=1)
        tiles = shifted.reshape(len(canvas), 4, -1, down, canvas.shape[2] // across, across)
        return fft.rfft2(tiles.swapaxes(3, 4) * self._taper, norm="ortho")

    def synthesise(self, c: Array, canvas: Array) -> Array:
        tiles = fft.irfft2(c, self._taper.shape, norm="ortho") * (self._taper / 4)
        shifted = tiles.swapaxes(3, 4).reshape(len(c), 4, *canvas.shape[1:]).swapaxes(0, 1)
        total = np.zeros_like(canvas)
        for own, (i, j) in zip(shifted, self._shifts, strict=True):
            total += np.roll(own, (-i, -j), (1, 2))
        return total

    def around(self, sizes: Array) -> Array:
        return _blurred(sizes, 1.0, "wrap")


class _Mirrored:
    """For shading: the cosines of the image alone."""

    def __init__(self, image: Shape) -> None:
        self._inside = np.s_[:, : image[0], : image[1]]

    def analyse(self, canvas: Array) -> Array:
        return fft.dctn(canvas[self._inside], norm="ortho", axes=(1, 2))[:, None]

    def synthesise(self, c: Array, canvas: Array) -> Array:
        canvas = canvas.copy()
        canvas[self._inside] = fft.idctn(c[:, 0], norm="ortho", axes=(1, 2))
        return canvas

    def around(self, sizes: Array) -> Array:
        return _blurred(sizes, 1.5, "mirror")


def _blurred(sizes: Array, width: float, down: str) -> Array:
    return gaussian_filter(sizes, width, mode=(down, "mirror"), truncate=2.5, axes=(-2, -1))
