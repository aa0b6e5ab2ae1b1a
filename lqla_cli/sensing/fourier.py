"""Samples of an image's two-dimensional spectrum, as in MRI."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lqla_cli.arrays import Array, Shape, single
from lqla_cli.sensing.base import Design, ImageOperator, Problem, scatter
from lqla_cli.sensing.echo import find_echo
from lqla_cli.sensing.repeats import Repeats
from lqla_cli.sensing.rows import Rows, on_grid
from lqla_cli.threads import in_threads, spans


@dataclass(frozen=True, eq=False)
class Fourier(Design):
    """y = fft2(image, norm="ortho").ravel()[rows], with zero frequency at row 0."""

    name = "fourier"
    complex_values = True
    complex_image: bool = False

    def row_count(self, shape: Shape) -> int:
        return shape[0] * shape[1]

    def operator(self, shape: Shape, rows: Array) -> "FourierOperator":
        return (FourierOperator if self.complex_image else _OfReal)(shape, rows)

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


def counted_from(shape: Shape, rows: Array, top: int, left: int) -> Array:
    """The rows of a grid whose zero frequency lies at (`top`, `left`)."""
    down, across = np.divmod(rows, shape[1])
    return (down - top) % shape[0] * shape[1] + (across - left) % shape[1]


class FourierOperator(ImageOperator):
    complex_image = True

    def __init__(self, shape: Shape, rows: Array) -> None:
        self.shape, self._rows = shape, rows
        self._repeats = Repeats(rows)
        self.norm_squared = self._repeats.most

    def forward(self, x: Array) -> Array:
        return fft2(x, forward=True).reshape(len(x), -1).take(self._rows, axis=1)

    def adjoint(self, y: Array) -> Array:
        spectrum = scatter(y, self._rows, self.shape[0] * self.shape[1])
        return fft2(spectrum.reshape(len(y), *self.shape), forward=False)

    def relax(self, e: Array, gamma: float) -> Array:
        return self._repeats.relax(e, gamma)

    def describe(self) -> Rows:
        """A scan's varying phase spreads any peak over its neighbours."""
        return replace(self._grid(), families=self._repeats.families, gratings=False)

    def _grid(self) -> Rows:
        """A read-out runs from edge to edge, with zero frequency in its middle."""
        rows, shape = self._rows, self.shape
        centred = counted_from(shape, rows, -(shape[0] // 2), -(shape[1] // 2))
        return on_grid(*frequencies(shape, rows), shape, np.divmod(centred, shape[1]))

    def demodulated(self, y: Array) -> tuple[ImageOperator, Array | None]:
        """An echo off the centre of k-space puts a ramp on the image's phase."""
        top, left = find_echo(self.shape, self._rows, y) if self.complex_image else (0, 0)
        if top == left == 0:
            return self, None
        (height, width), rows = self.shape, counted_from(self.shape, self._rows, top, left)
        turns = np.add.outer(np.arange(height) * top / height, np.arange(width) * left / width)
        return FourierOperator(self.shape, rows), np.exp(2j * np.pi * turns)

    def surviving(self, width: int) -> Array:
        down, across = (
            single((np.sinc(width * cycles) / np.sinc(cycles)) ** 2).take(places)
            for cycles, places in zip(
                map(np.fft.fftfreq, self.shape), np.divmod(self._rows, self.shape[1]), strict=True
            )
        )
        return down * across


class _OfReal(FourierOperator):
    """Of a real image, a value at k is half a measurement there and half a conjugate one at −k.
    Only half of the spectrum is computed."""

    complex_image = False
    typical_gain = 0.7

    def __init__(self, shape: Shape, rows: Array) -> None:
        self.shape, self._rows, opposite = shape, rows, opposites(shape, rows)
        self._families, self._conjugate = np.minimum(rows, opposite), opposite < rows
        self._repeats = Repeats(self._families, self._conjugate)
        self._real = np.flatnonzero(rows == opposite)
        self._real_repeats = Repeats(rows[self._real])
        self.norm_squared = max(
            self._repeats.most / 2, self._real_repeats.most * bool(len(self._real))
        )
        self._half, width = (shape[0], shape[1] // 2 + 1), shape[1]
        beyond = rows % width >= self._half[1]
        self._signs = 1 - 2 * beyond.astype(np.int8)
        self._places = self._in_half(np.where(beyond, opposite, rows))
        self._edge = np.flatnonzero(2 * rows % width == 0)
        """The rows in those columns of the half that hold −k too."""
        self._mirrored = self._in_half(opposite[self._edge])

    def _in_half(self, rows: Array) -> Array:
        down, across = np.divmod(rows, self.shape[1])
        return down * self._half[1] + across

    def forward(self, x: Array) -> Array:
        half = _along(np.fft.rfft, x, -1, np.empty((len(x), *self._half), np.result_type(x, 1j)))
        y = _along(np.fft.fft, half, -2, half).reshape(len(x), -1).take(self._places, axis=1)
        y.imag *= self._signs
        return y

    def adjoint(self, y: Array) -> Array:
        y = y * (0.5 + 0j)
        y.imag *= self._signs
        half = scatter(y, self._places, self._half[0] * self._half[1])
        for own, values in zip(half, y, strict=True):
            np.add.at(own, self._mirrored, values[self._edge].conj())
        half, x = half.reshape(len(y), *self._half), np.empty((len(y), *self.shape), y.real.dtype)
        _along(np.fft.ifft, half, -2, half)
        return _along(partial(np.fft.irfft, n=self.shape[1]), half, -1, x)

    def relax(self, e: Array, gamma: float) -> Array:
        relaxed, real = self._repeats.relax(e, gamma / 2), self._real
        if len(real):  # those are whole measurements of a real number
            own = self._real_repeats.relax(e[:, real].real, gamma)
            relaxed[:, real] = e[:, real] + (own - e[:, real].real)
        return relaxed

    def describe(self) -> Rows:
        grid, repeats = self._grid(), self._repeats
        return replace(grid, families=self._families, conjugate=self._conjugate, grouped=repeats)


def _along(transform: Callable[..., Array], planes: Array, axis: int, out: Array) -> Array:
    """`out`, with the orthonormal `transform` along axis −1 or −2."""

    def work(span: tuple[int, int]) -> None:
        part: Any = (..., slice(*span), *[slice(None)] * (axis == -1))
        transform(planes[part], axis=axis, norm="ortho", out=out[part])

    in_threads(work, spans(planes.shape[-3 - axis], planes.size))
    return out


def fft2(planes: Array, forward: bool) -> Array:
    """The orthonormal transform over the last two axes, or its inverse, in the same precision."""
    transform = np.fft.fft if forward else np.fft.ifft
    out = _along(transform, planes, -1, np.empty(planes.shape, np.result_type(planes, 1j)))
    return _along(transform, out, -2, out)
