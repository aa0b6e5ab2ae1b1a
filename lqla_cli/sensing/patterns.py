"""A matrix M with one pattern to a row: dense, sparse, or only a pair of functions."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from lqla_cli.arrays import Array, energy, single
from lqla_cli.errors import LqlaError
from lqla_cli.sensing.base import Operator
from lqla_cli.sensing.linear import largest_eigenvalue
from lqla_cli.sensing.resolvents import Inverse, Spectrum, product
from lqla_cli.threads import in_threads

SMALL = 2**22
"""The entries of a matrix that may be copied freely."""
_PANEL = 2**18
"""The entries of a large one that are converted at a time, so that they stay in the cache."""
_PIECES = 8
_PROBES = 9
"""Rows of an operator that are looked at."""


def panels(matrix: Array, entries: int = _PANEL) -> list[slice]:
    step = max(entries // matrix.shape[1], 1)
    return [slice(k, k + step) for k in range(0, len(matrix), step)]


class Patterns(Operator, ABC):
    """From blocks, `(batch, pixels)`, to their values."""

    typical_gain: float
    """What the patterns share (the ½ in 0/1 patterns) makes one eigenvalue huge, not typical."""

    def __init__(self, matrix: Any) -> None:
        self.count, self.shape = matrix.shape[0], (matrix.shape[1],)
        self.complex_values = np.dtype(matrix.dtype).kind == "c"

    @abstractmethod
    def supports(self) -> Array:
        """About how many pixels each pattern lights."""

    def examples(self) -> Array:
        """A few of the patterns that are not blank."""
        rows = np.random.PCG64(0).random_raw(_PROBES) % self.count
        found = self.adjoint((np.arange(self.count) == rows[:, None]).astype(float))
        return found[found.any(axis=1)]

    def _largest(self) -> float:
        return largest_eigenvalue(lambda v: self.forward(self.adjoint(v[None]))[0], self.count)


def patterns_of(matrix: Any, blocks: int) -> Patterns:
    if not isinstance(matrix, np.ndarray):
        return _Implicit(matrix)
    return _Small(matrix) if matrix.size <= SMALL else _Large(matrix, blocks)


class _Dense(Patterns):
    def __init__(self, matrix: Array) -> None:
        super().__init__(matrix)
        self._matrix, self._wide = matrix, np.result_type(matrix, float)
        mean = matrix.mean(axis=0, dtype=self._wide)
        spread = sum(energy(matrix[rows] - mean) for rows in panels(matrix))
        self.typical_gain = (spread or len(matrix) * energy(mean)) / min(matrix.shape)

    def supports(self) -> Array:
        matrix, unit = self._matrix, np.float64(self.typical_gain) ** 0.5
        return np.concatenate([supports(single(matrix[rows] / unit)) for rows in panels(matrix)])

    def relax(self, e: Array, gamma: float) -> Array:
        return self._spectrum.relax(e, gamma)

    @cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum(self._matrix.astype(self._wide, copy=False))


class _Small(_Dense):
    def __init__(self, matrix: Array) -> None:
        super().__init__(matrix.astype(np.result_type(matrix, float), copy=False))
        self.norm_squared = self._largest()

    def forward(self, x: Array) -> Array:
        return product(x, self._like(x).T)

    def adjoint(self, y: Array) -> Array:
        return product(y.conj(), self._like(y)).conj()

    @cached_property
    def _single(self) -> Array:
        return single(self._matrix)

    def _like(self, values: Array) -> Array:
        return self._single if values.real.dtype == np.float32 else self._matrix


class _Large(_Dense):
    """It stays in its own type, and is never copied whole."""

    def __init__(self, matrix: Array, blocks: int) -> None:
        super().__init__(matrix)
        own = panels(matrix, _PANEL * min(blocks, 16))
        self._pieces = [own[k::_PIECES] for k in range(min(_PIECES, len(own)))]
        self._by_spectrum = not Inverse.pays(self.count, self.shape[0], blocks)
        self.norm_squared = 1.001 * largest_eigenvalue(
            lambda v: self.forward(self.adjoint(single(v[None])))[0], self.count, 1e-3
        )

    def _type(self, values: Array) -> np.dtype:
        return np.result_type(values, np.complex64 if self.complex_values else np.float32)

    def forward(self, x: Array) -> Array:
        y = np.empty((len(x), self.count), self._type(x))

        def work(piece: list[slice]) -> None:
            for rows in piece:
                y[:, rows] = x @ self._matrix[rows].astype(y.dtype, copy=False).T

        in_threads(work, self._pieces)
        return y

    def adjoint(self, y: Array) -> Array:
        y, kind = y.conj(), self._type(y)

        def work(piece: list[slice]) -> Array:
            x = np.zeros((len(y), *self.shape), kind)
            for rows in piece:
                x += y[:, rows] @ self._matrix[rows].astype(kind, copy=False)
            return x

        return np.sum(in_threads(work, self._pieces), axis=0).conj()

    def relax(self, e: Array, gamma: float) -> Array:
        if self._by_spectrum or e.real.dtype != np.float32 or not self._inverse.sound:
            return super().relax(e, gamma)
        return self._inverse.relax(e, gamma)

    @cached_property
    def _inverse(self) -> Inverse:
        return Inverse(self._matrix, self.typical_gain)


class _Implicit(Patterns):
    """A SciPy sparse matrix, or anything with `matvec` and `rmatvec`. A user's functions get one
    vector at a time, in double precision."""

    def __init__(self, matrix: Any) -> None:
        super().__init__(matrix)
        self._sparse = not hasattr(matrix, "matvec")
        if self._sparse:
            self._matrix = matrix = matrix.astype(np.result_type(matrix.dtype, np.float32))
            self._calls = matrix.dot, matrix.T.conj(copy=False).dot
        else:
            self._calls = matrix.matvec, matrix.rmatvec
        draws = np.random.Generator(np.random.PCG64(0)).standard_normal((4, *self.shape))
        y = self.forward(draws - draws.mean(axis=1, keepdims=True) * (draws.shape[1] > 1))
        back = self.adjoint(y)
        if not 0 < energy(y) < np.inf:
            raise LqlaError("the matrix must give finite numbers, and not only zeros")
        along = float((back.conj() * (draws - draws.mean(axis=1, keepdims=True))).real.sum())
        if draws.shape[1] > 1 and not abs(along - energy(y)) < 0.01 * energy(y):
            raise LqlaError("the operator's rmatvec is not the adjoint of its matvec")
        self.typical_gain = (
            energy(back - back.mean(axis=1, keepdims=True)) or energy(back)
        ) / energy(y)
        self.norm_squared = self._largest()

    def forward(self, x: Array) -> Array:
        return self._each(self._calls[0], x)

    def adjoint(self, y: Array) -> Array:
        return self._each(self._calls[1], y)

    def _each(self, call: Callable[[Array], Array], values: Array) -> Array:
        kind = np.result_type(values, np.complex64 if self.complex_values else np.float32)
        if self._sparse:
            return np.ascontiguousarray(call(values.T).T, kind)
        try:
            found = np.array(
                [np.ravel(call(own)) for own in values.astype(np.result_type(kind, float))]
            )
        except NotImplementedError as error:
            raise LqlaError("the operator needs its adjoint too: give it an rmatvec") from error
        if np.iscomplexobj(found) and kind.kind != "c":
            if energy(found.imag) > 1e-12 * energy(found):
                raise LqlaError("the operator gives complex values, so its dtype must be complex")
            found = found.real
        return found.astype(kind)

    def supports(self) -> Array:
        if not self._sparse:
            found = supports(self.examples() / self.typical_gain**0.5)
            return np.full(self.count, np.median(found) if len(found) else 1.0)
        squares = abs(self._matrix / abs(self._matrix).max()).power(2)
        return np.ravel(squares.sum(axis=1)) ** 2 / (np.ravel(squares.power(2).sum(axis=1)) + 1e-30)


def supports(patterns: Array) -> Array:
    squares = np.abs(patterns) ** 2
    return squares.sum(axis=1) ** 2 / (np.einsum("ij,ij->i", squares, squares) + 1e-30)
