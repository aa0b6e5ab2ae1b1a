"""Samples of an image's two-dimensional spectrum, as in MRI."""

from dataclasses import dataclass

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.sensing.base import Design, ImageOperator, Problem, Repeats, scatter, spectral_orders


@dataclass(frozen=True, eq=False)
class Fourier(Design):
    """y = fft2(image, norm="ortho").ravel()[rows], with zero frequency at row 0."""

    name = "fourier"
    complex_values = True
    complex_image: bool = False

    def row_count(self, shape: Shape) -> int:
        return shape[0] * shape[1]

    def operator(self, shape: Shape, rows: Array) -> "FourierOperator":
        return FourierOperator(shape, rows, self.complex_image)

    def problem(self, shape: Shape, rows: Array, y: Array) -> Problem:
        return super().problem(shape, rows, y.astype(complex, copy=False))


def frequencies(shape: Shape, rows: Array) -> tuple[Array, Array]:
    """The cycles of each row down and across the image, without their signs."""
    down, across = np.divmod(rows, shape[1])
    return np.minimum(down, shape[0] - down), np.minimum(across, shape[1] - across)


def opposites(shape: Shape, rows: Array) -> Array:
    """The row of frequency −k for each row k. A real image has conjugate values at the two."""
    down, across = np.divmod(rows, shape[1])
    return -down % shape[0] * shape[1] + -across % shape[1]


class FourierOperator(ImageOperator):
    spectral = True

    def __init__(self, shape: Shape, rows: Array, complex_image: bool) -> None:
        self.shape, self._rows, self.complex_image = shape, rows, complex_image
        self._repeats = Repeats(rows)
        self.norm_squared = self._repeats.most
        if not complex_image:
            both = np.concatenate([rows, opposites(shape, rows)])
            self._repeats = Repeats(both)
            self.norm_squared = self._repeats.most / 2
            self.typical_gain = 0.7

    def forward(self, x: Array) -> Array:
        return _fft(x, forward=True).reshape(len(x), -1).take(self._rows, axis=1)

    def adjoint(self, y: Array) -> Array:
        spectrum = scatter(y, self._rows, self.shape[0] * self.shape[1])
        x = _fft(spectrum.reshape(len(y), *self.shape), forward=False)
        return x if self.complex_image else x.real.copy()

    def relax(self, e: Array, gamma: float) -> Array:
        if self.complex_image:
            return self._repeats.relax(e, gamma)
        # Of a real image, a value at k is half a measurement there and half a conjugate one at −k.
        return self._repeats.relax(np.hstack([e, e.conj()]), gamma / 2)[:, : e.shape[1]]

    def families(self) -> Array:
        return (
            self._rows
            if self.complex_image
            else np.minimum(self._rows, opposites(self.shape, self._rows))
        )

    def neighbours(self) -> list[Array | None]:
        down, across = frequencies(self.shape, self._rows)
        return spectral_orders(np.hypot(down / self.shape[0], across / self.shape[1]), down, across)


def _fft(planes: Array, forward: bool) -> Array:
    from ducc0.fft import c2c

    return c2c(planes, axes=(1, 2), forward=forward, inorm=1)
