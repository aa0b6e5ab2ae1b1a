"""Orthonormal wavelet transforms of images of any size, in MATLAB's `wavedec2` order.

A level splits an axis of length k into ⌈k/2⌉ coarse and ⌊k/2⌋ detail samples, so the transform
is square at every size.
"""

from functools import cache

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.errors import OptionError
from lqla_cli.sensing.haar import HaarLevel


@cache
def check_wavelet(name: str) -> None:
    """Refuse a name that is not an orthogonal wavelet. `dmey` claims to be one and is not."""
    if name == "haar":
        return
    import pywt

    if name not in pywt.wavelist(kind="discrete"):
        raise OptionError(f"unknown wavelet {name!r}: try haar, db2, sym4 or coif1")
    wavelet = pywt.Wavelet(name)
    taps = np.array(wavelet.dec_lo)
    shifts = np.correlate(taps, taps, "full")[len(taps) - 1 :: 2]
    shifts[0] -= 1
    if not wavelet.orthogonal or np.abs(shifts).max() > 1e-8:
        raise OptionError(f"wavelet {name!r} is not orthogonal: try haar, db2, sym4 or coif1")


class WaveletTransform:
    """Images `(batch, height, width)` to coefficients `(batch, height × width)` and back."""

    def __init__(self, shape: Shape, wavelet: str = "haar", levels: int = 3) -> None:
        check_wavelet(wavelet)
        self.shape, self.wavelet = shape, wavelet
        self._shapes = [shape]
        while len(self._shapes) <= levels and self._shapes[-1] != (1, 1):
            height, width = self._shapes[-1]
            self._shapes.append(((height + 1) // 2, (width + 1) // 2))
        self._levels = [
            HaarLevel(shape, depth) if wavelet == "haar" else _FilterLevel(wavelet)
            for depth in range(len(self._shapes) - 1)
        ]
        self.sizes = [height * width for height, width in self._shapes]
        """The size of the coarse band after 0, 1, 2, … levels."""

    def forward(self, images: Array) -> Array:
        """The coefficients of each image."""
        if np.iscomplexobj(images):
            return self.forward(images.real) + 1j * self.forward(images.imag)
        coefficients = np.empty((len(images), self.sizes[0]), images.dtype)
        for image, x in zip(np.ascontiguousarray(images), coefficients, strict=True):
            for level, shape in zip(self._levels, self._shapes[1:], strict=True):
                coarse = np.empty(shape, x.dtype)
                level.split(image, coarse, x)
                image = coarse
            x[: image.size] = image.T.ravel()
        return coefficients

    def inverse(self, coefficients: Array) -> Array:
        """The image of each row of coefficients."""
        if np.iscomplexobj(coefficients):
            return self.inverse(coefficients.real) + 1j * self.inverse(coefficients.imag)
        images = np.empty((len(coefficients), *self.shape), coefficients.dtype)
        for result, x in zip(images, np.ascontiguousarray(coefficients), strict=True):
            coarse = x[: self.sizes[-1]].reshape(self._shapes[-1][::-1]).T.copy()
            if not self._levels:
                result[:] = coarse
            for depth in reversed(range(len(self._levels))):
                image = np.empty(self._shapes[depth], x.dtype) if depth else result
                self._levels[depth].merge(image, coarse, x)
                coarse = image
        return images


class _FilterLevel:
    """A `HaarLevel` for any PyWavelets filter. It is periodic, and an odd last sample of an axis
    joins the coarse band unchanged."""

    def __init__(self, wavelet: str) -> None:
        import pywt

        self._pywt, self._wavelet = pywt, pywt.Wavelet(wavelet)

    def split(self, image: Array, coarse: Array, x: Array) -> None:
        top, bottom = (self._split(half.T) for half in self._split(image.T))
        coarse[:] = top[0]
        for band, values in zip(_bands(x, image), (bottom[0], top[1], bottom[1]), strict=True):
            band[:] = values

    def merge(self, image: Array, coarse: Array, x: Array) -> None:
        horizontal, vertical, diagonal = _bands(x, image)
        top, bottom = self._merge(coarse, vertical), self._merge(horizontal, diagonal)
        image[:] = self._merge(top.T, bottom.T).T

    def _split(self, a: Array) -> tuple[Array, Array]:
        half = a.shape[1] // 2
        low = high = a[:, :half]
        if high.size:
            low, high = self._pywt.dwt(a[:, : 2 * half], self._wavelet, "periodization")
        return np.hstack([low, a[:, 2 * half :]]), high

    def _merge(self, low: Array, high: Array) -> Array:
        if high.size == 0:
            return np.hstack([low, high])
        half = high.shape[1]
        pairs = self._pywt.idwt(low[:, :half], high, self._wavelet, "periodization")
        return np.hstack([pairs, low[:, half:]])


def _bands(x: Array, image: Array) -> list[Array]:
    """Views of the horizontal, vertical and diagonal details of `image` in `x`."""
    height, width = image.shape
    h, w = (height + 1) // 2, (width + 1) // 2
    start, bands = h * w, []
    for rows, columns in ((height - h, w), (h, width - w), (height - h, width - w)):
        bands.append(x[start : start + rows * columns].reshape(columns, rows).T)
        start += rows * columns
    return bands
