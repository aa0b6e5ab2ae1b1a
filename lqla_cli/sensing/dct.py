"""The paper's design: some rows of the DCT of an image's wavelet coefficients."""

from dataclasses import dataclass

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.errors import check_number
from lqla_cli.sensing.base import Design, ImageOperator, Operator
from lqla_cli.sensing.wavelets import WaveletTransform, check_wavelet


class PartialDct(Operator):
    """Some rows of the orthonormal DCT-II of length n."""

    def __init__(self, n: int, rows: Array) -> None:
        self.shape, self.rows = (n,), rows
        self.norm_squared = float(np.bincount(rows).max())

    def forward(self, x: Array) -> Array:
        from scipy.fft import dct

        return dct(x, norm="ortho")[:, self.rows]

    def adjoint(self, y: Array) -> Array:
        from scipy.fft import idct

        full = np.zeros((len(y), *self.shape), y.dtype)
        for spectrum, values in zip(full, y, strict=True):
            np.add.at(spectrum, self.rows, values)
        return idct(full, norm="ortho")


class DctOperator(ImageOperator):
    """`dct` applied to the coefficients in `basis`."""

    def __init__(self, basis: WaveletTransform, rows: Array) -> None:
        self.shape, self.basis, self.rows = basis.shape, basis, rows
        self.dct = PartialDct(basis.shape[0] * basis.shape[1], rows)
        self.norm_squared = self.dct.norm_squared
        self.white = self.norm_squared == 1

    def forward(self, x: Array) -> Array:
        return self.dct.forward(self.basis.forward(x))

    def adjoint(self, y: Array) -> Array:
        return self.basis.inverse(self.dct.adjoint(y))

    def relax(self, e: Array, gamma: float) -> Array:
        counts = np.bincount(self.rows)[self.rows].astype(e.real.dtype)
        return e - gamma / (1 + gamma * counts) * self.dct.forward(self.dct.adjoint(e))


@dataclass(frozen=True, eq=False)
class Dct(Design):
    """y = dct(x)[rows], where x holds the image's wavelet coefficients."""

    name = "dct"
    wavelet: str = "haar"
    levels: int = 3

    def __post_init__(self) -> None:
        check_wavelet(self.wavelet)
        check_number("levels", self.levels, 1, 30, whole=True)

    def row_count(self, shape: Shape) -> int:
        return shape[0] * shape[1]

    def operator(self, shape: Shape, rows: Array) -> DctOperator:
        return DctOperator(WaveletTransform(shape, self.wavelet, self.levels), rows)
