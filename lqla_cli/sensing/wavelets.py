"""Orthonormal wavelet transforms of images of any size, in MATLAB's `wavedec2` order.

A level splits an axis of length k into ⌈k/2⌉ coarse and ⌊k/2⌋ detail samples, so the transform
is square. An odd last sample joins the coarse band unchanged.
"""

from functools import cache

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.errors import OptionError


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
        self.shapes = [shape]
        while len(self.shapes) <= levels and self.shapes[-1] != (1, 1):
            height, width = self.shapes[-1]
            self.shapes.append(((height + 1) // 2, (width + 1) // 2))
        self.levels = len(self.shapes) - 1
        self.coarse_size = self.shapes[-1][0] * self.shapes[-1][1]

    def forward(self, image: Array) -> Array:
        """The coefficients of each image."""
        bands: list[Array] = []
        for _ in range(self.levels):
            top, bottom = self._split(image.swapaxes(1, 2))
            (image, vertical), (horizontal, diagonal) = (
                self._split(half.swapaxes(1, 2)) for half in (top, bottom)
            )
            bands = [horizontal, vertical, diagonal, *bands]
        return np.hstack([band.swapaxes(1, 2).reshape(len(band), -1) for band in (image, *bands)])

    def inverse(self, x: Array) -> Array:
        """The image of each row of coefficients."""

        def band(start: int, height: int, width: int) -> Array:
            flat = x[:, start : start + height * width]
            return flat.reshape(len(x), width, height).swapaxes(1, 2)

        image = band(0, *self.shapes[-1])
        for height, width in self.shapes[-2::-1]:
            _, h, w = image.shape
            top = self._merge(image, band(height * w, h, width - w))
            diagonal = band(height * w + h * (width - w), height - h, width - w)
            bottom = self._merge(band(h * w, height - h, w), diagonal)
            image = self._merge(top.swapaxes(1, 2), bottom.swapaxes(1, 2)).swapaxes(1, 2)
        return np.array(image, order="C")

    def _split(self, a: Array) -> tuple[Array, Array]:
        import pywt

        even = a.shape[-1] // 2 * 2
        if a[..., :even].size == 0:
            return a[..., : a.shape[-1] - even // 2], a[..., : even // 2]
        low, high = pywt.dwt(a[..., :even], self.wavelet, "periodization")
        return np.concatenate([low, a[..., even:]], axis=-1), high

    def _merge(self, low: Array, high: Array) -> Array:
        import pywt

        half = high.shape[-1]
        if high.size == 0:
            return np.concatenate([low, high], axis=-1)
        pairs = pywt.idwt(low[..., :half], high, self.wavelet, "periodization")
        return np.concatenate([pairs, low[..., half:]], axis=-1)
