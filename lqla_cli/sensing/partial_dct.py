"""Some rows of a long orthonormal DCT-II, fast at any length.

The DCT is the real part of a phase times the DFT of the reordered signal (Makhoul, 1980). That
DFT is taken in four steps on an n₁×n₂ grid: short transforms down the columns, a twiddle, and
short transforms along the rows. Short transforms run side by side in vector registers and on
several threads, and a large prime factor slows only them. The input is real, so two columns
share one complex transform, and only half of the rows are needed.
"""

import math
from dataclasses import dataclass

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.compiled import kernel
from lqla_cli.sensing.base import Operator
from lqla_cli.threads import in_threads, spans

_PAD = 8
"""Complex values added to each line, so that a column's entries do not share a cache set."""
_STEP = 64


@dataclass(frozen=True)
class _Plan:
    """Tables and work space in one precision."""

    coarse: Array
    fine: Array
    """The twiddle of column j is the product of entry j // `_STEP` and entry j % `_STEP`."""
    phase: Array
    packed: Array
    spectrum: Array


class PartialDct(Operator):
    """The `rows` of the DCT of length `n`. One instance serves one caller at a time."""

    def __init__(self, n: int, rows: Array) -> None:
        self.shape = (n,)
        self._n1 = n1 = next(k for k in range(math.isqrt(n), 0, -1) if n % k == 0)
        self._n2 = n2 = n // n1
        self._half = n1 // 2 + 1
        self._rows = rows = rows.astype(np.int32 if 2 * n < 2**31 else np.int64, copy=False)
        line, place = self._locate(np.where(self._mirrored(), n - rows, rows))
        # Measurements are visited line by line, while that line's transform is in the cache.
        self._order = np.argsort(line.astype(np.min_scalar_type(n1)), kind="stable")
        self._order = self._order.astype(rows.dtype)
        self._places = (line * (n2 + _PAD) + place)[self._order]
        self._first = np.concatenate([[0], np.cumsum(np.bincount(line, minlength=self._half))])
        self._plans: dict[np.dtype, _Plan] = {}

    def forward(self, x: Array) -> Array:
        y = np.empty((len(x), len(self._rows)), x.dtype)
        plan = self._plan(x.dtype)
        for signal, values in zip(np.ascontiguousarray(x), y, strict=True):
            self._reorder(plan, signal, inverse=False)
            self._columns(plan, inverse=False)
            self._lines(plan, values, inverse=False)
        return y

    def adjoint(self, y: Array) -> Array:
        x = np.empty((len(y), *self.shape), y.dtype)
        plan = self._plan(y.dtype)
        for signal, values in zip(x, np.ascontiguousarray(y), strict=True):
            self._lines(plan, values, inverse=True)
            self._columns(plan, inverse=True)
            self._reorder(plan, signal, inverse=True)
        return x

    def _locate(self, frequencies: Array) -> tuple[Array, Array]:
        place = frequencies // self._n1
        return frequencies - place * self._n1, place

    def _mirrored(self) -> Array:
        """True for rows whose frequency k is read as the conjugate of frequency n − k."""
        return self._locate(self._rows)[0] >= self._half

    def _plan(self, real: np.dtype) -> _Plan:
        if real not in self._plans:
            (n,), n2, rows = self.shape, self._n2, self._rows
            turns = -2 * np.pi / n * np.arange(self._half)[:, None]
            coarse, fine = turns * np.arange(0, n2, _STEP), turns * np.arange(_STEP)
            angle = (rows * (np.pi / (2 * n))).astype(real)
            size = np.where(rows == 0, *np.sqrt([1, 2]).astype(real))
            phase = [size * np.cos(angle), np.where(self._mirrored(), -size, size) * np.sin(angle)]
            self._plans[real] = _Plan(
                coarse=np.stack([np.cos(coarse), np.sin(coarse)], axis=1).astype(real),
                fine=np.stack([np.cos(fine), np.sin(fine)], axis=1).astype(real) / 2,
                phase=np.stack([part[self._order] for part in phase]),
                packed=np.zeros((self._n1, 2 * ((n2 + 1) // 2 + _PAD)), real),
                spectrum=np.zeros((self._half, 2 * (n2 + _PAD)), real),
            )
        return self._plans[real]

    def _reorder(self, plan: _Plan, signal: Array, inverse: bool) -> None:
        in_threads(
            lambda span: _reorder(signal, plan.packed, *span, inverse), spans(self._n1, len(signal))
        )

    def _columns(self, plan: _Plan, inverse: bool) -> None:
        in_threads(
            lambda span: _fft(_complex(plan.packed)[:, slice(*span)], 0, inverse),
            spans((self._n2 + 1) // 2, self.shape[0]),
        )

    def _lines(self, plan: _Plan, values: Array, inverse: bool) -> None:
        def work(span: tuple[int, int]) -> None:
            lines = plan.spectrum[slice(*span)]
            tables = (values, plan.spectrum.reshape(-1), plan.phase, self._order, self._places)
            spare = np.empty((2, self._n2 + _STEP), plan.fine.dtype)
            grids = (plan.packed, plan.spectrum, plan.coarse, plan.fine, spare)
            first, last = self._first[list(span)]
            if inverse:
                lines.fill(0)
                _sample(*tables, first, last, inverse)
                _fft(_complex(lines)[:, : self._n2], 1, inverse)
                _twiddle(*grids, *span, inverse)
            else:
                _twiddle(*grids, *span, inverse)
                _fft(_complex(lines)[:, : self._n2], 1, inverse)
                _sample(*tables, first, last, inverse)

        in_threads(work, spans(self._half, self.shape[0]))


def _complex(pairs: Array) -> Array:
    return pairs.view(np.result_type(pairs.dtype, np.complex64))


def _fft(block: Array, axis: int, inverse: bool) -> None:
    """In place. With any other scaling, NumPy would work in double precision."""
    (np.fft.ifft if inverse else np.fft.fft)(block, axis=axis, norm="ortho", out=block)


@kernel
def _reorder(signal: Array, packed: Array, start: int, stop: int, inverse: bool) -> None:
    """Lay out the even samples, then the odd ones backwards, as the lines of the grid."""
    n = len(signal)
    n2 = n // len(packed)
    for i in range(start, stop):
        line = packed[i]
        even = max(0, min(n2, (n + 1) // 2 - i * n2))
        rising, rest = signal[2 * i * n2 :], line[even:]
        falling = np.uint64(2 * (n - i * n2 - even) - 1)
        if inverse:
            for j in range(even):
                rising[2 * j] = line[j]
            for j in range(n2 - even):
                signal[falling - np.uint64(2 * j)] = rest[j]
        else:
            for j in range(even):
                line[j] = rising[2 * j]
            for j in range(n2 - even):
                rest[j] = signal[falling - np.uint64(2 * j)]
            line[n2] = 0


@kernel
def _twiddle(
    packed: Array,
    spectrum: Array,
    coarse: Array,
    fine: Array,
    spare: Array,
    start: int,
    stop: int,
    inverse: bool,
) -> None:
    """Part the spectra of the two real columns in each complex one, and apply the twiddle."""
    n1, n2, cos, sin = len(packed), spare.shape[1] - _STEP, spare[0], spare[1]
    for k in range(start, stop):
        a, b, line = packed[k], packed[(n1 - k) % n1], spectrum[k]
        for step in range(coarse.shape[2]):
            c, s = coarse[k, 0, step], coarse[k, 1, step]
            for j in range(fine.shape[2]):
                cos[_STEP * step + j] = c * fine[k, 0, j] - s * fine[k, 1, j]
                sin[_STEP * step + j] = s * fine[k, 0, j] + c * fine[k, 1, j]
        pairs, alone = n2 // 2, 2 * k % n1 == 0
        if not inverse:
            for j in range(pairs):
                e, o = 2 * j, 2 * j + 1
                er, ei, fr, fi = a[e] + b[e], a[o] - b[o], a[o] + b[o], b[e] - a[e]
                line[4 * j] = er * cos[e] - ei * sin[e]
                line[4 * j + 1] = er * sin[e] + ei * cos[e]
                line[4 * j + 2] = fr * cos[o] - fi * sin[o]
                line[4 * j + 3] = fr * sin[o] + fi * cos[o]
            for e in range(2 * pairs, n2):
                er, ei = a[e] + b[e], a[e + 1] - b[e + 1]
                line[2 * e], line[2 * e + 1] = er * cos[e] - ei * sin[e], er * sin[e] + ei * cos[e]
            continue
        for j in range(n2):
            re, im = line[2 * j], line[2 * j + 1]
            line[2 * j], line[2 * j + 1] = re * cos[j] + im * sin[j], im * cos[j] - re * sin[j]
        if alone:
            for j in range(n2 + n2 % 2):
                a[j] = line[2 * j] + line[2 * j]
        else:
            for j in range(pairs + n2 % 2):
                er, ei, fr, fi = line[4 * j], line[4 * j + 1], line[4 * j + 2], line[4 * j + 3]
                a[2 * j], a[2 * j + 1], b[2 * j], b[2 * j + 1] = er - fi, ei + fr, er + fi, fr - ei


@kernel
def _sample(
    values: Array,
    spectrum: Array,
    phase: Array,
    order: Array,
    places: Array,
    start: int,
    stop: int,
    inverse: bool,
) -> None:
    """Read the measurements off the spectrum, or add them into it."""
    for i in range(np.uint64(start), np.uint64(stop)):
        re, im, row = np.uint64(2 * places[i]), np.uint64(2 * places[i] + 1), np.uint64(order[i])
        if inverse:
            spectrum[re] += phase[0, i] * values[row]
            spectrum[im] += phase[1, i] * values[row]
        else:
            values[row] = phase[0, i] * spectrum[re] + phase[1, i] * spectrum[im]
