"""A scene of a few straight waves, fitted by their frequencies and amplitudes.

    x = mean + Σ Re(cₖ·exp(iωₖ·r))

A learned prior can learn an error too. These few numbers cannot bend to one, so even a spike on a
wave's own peak shows against its skirts.
"""

from typing import NamedTuple

import numpy as np

from lqla_cli.arrays import Array, energy, on_canvas, single, squares
from lqla_cli.priors.recurrence import LONGEST
from lqla_cli.solvers.auto.description import PRECISION, nats
from lqla_cli.solvers.auto.light import is_light, negativity
from lqla_cli.solvers.auto.looks import about_mean, contrast
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.statistics import doubting, mad
from lqla_cli.threads import serial_blas

_EACH = 25.0
"""The nats that describe one wave's four numbers."""
FAINT = 0.005
"""The least wave that counts, in shares of the picture's range."""
_CLEAR, _LEFT = 6.0, 0.001
"""A value stands out from so many deviations, and such values may hold this share of the energy.
With more, a wedge of fine steps passes for a ramp."""
_MOST = 4
"""More waves are supple enough to take in errors."""
_SCALES = 8
"""In so many steps, the misses that count narrow from a wave's size to the picture's precision."""
_LOUDEST = 3
"""So many rows are tried left out. Each holds so much of a wave that a fit would bend to it."""


def explains(x: Array, missed: Array) -> bool:
    """Whether next to nothing stands out of the values that `x` has `missed`."""
    loud = missed[np.abs(missed) > _CLEAR * mad(missed)]
    return energy(loud) < _LEFT * contrast(x)


def is_one_wave(x: Array) -> bool:
    """That of a bold square wave would take light below zero."""
    from scipy import fft

    energies = squares(fft.fft2(about_mean(x))).sum(axis=0)
    rest = np.partition(energies.ravel(), -2)[:-2].sum()
    return bool(rest < _LEFT * energies.sum()) and not (is_light(x) and negativity(x) > PRECISION)


@serial_blas()
def toned(model: Model, y: Array, used: Array, span: float, largest: float) -> Array | None:
    """An image in channels, of about this range, unless it takes too many waves. Of the `used`
    values, some may be wrong by up to `largest`."""
    if max(model.problem.shape) > LONGEST:
        return None
    fits = []
    for own in zip(y, used, strict=True):
        if not (fit := _Pursuit(model, *own, PRECISION * span, max(largest, span)).best()):
            return None
        fits.append(fit)
    return on_canvas(np.array([fit.image() for fit in fits]), model.shape)


class _Fit(NamedTuple):
    """Linear in a change of each wave's amplitude, phase and two frequencies."""

    frequencies: Array
    phases: Array
    factors: tuple[Array, Array]
    """Of each term of the image: a pattern down, and one across."""
    columns: Array
    """What the rows read for each term."""
    weights: Array
    real: bool

    def image(self) -> Array:
        x = (self.factors[0].T * self.weights) @ self.factors[1]
        return single(x.real if self.real else x)


class _Pursuit:
    """Of one channel."""

    def __init__(self, model: Model, y: Array, used: Array, finest: float, largest: float) -> None:
        self._model, self._y, self._used = model, y, used.astype(np.float32)
        self._finest, self._largest = finest, largest
        self._real = not model.problem.operator.complex_image
        self._angles = [(np.arange(n) - (n - 1) / 2) * (2 * np.pi / n) for n in model.problem.shape]

    def best(self) -> _Fit | None:
        """One wave is added after another, for as long as that shortens the description."""
        best = self._solved(self._at(np.zeros((0, 2)), np.zeros(0)), self._used)
        for k in range(_MOST + 1):
            fit = min((self._added(best, *own) for own in self._peaks(best)), key=self._length)
            faint = abs(fit.weights[k]) < FAINT / PRECISION * self._finest
            if faint or self._length(fit) >= self._length(best):
                return best
            best = fit
        return None

    def _peaks(self, fit: _Fit) -> list[tuple[Array, complex]]:
        """The frequency of the strongest wave in what is missed, and its peak. Errors hide a faint
        one, and a strong one's rows look like errors, so several scales are tried."""
        from scipy import fft

        shape, found = np.array(self._model.problem.shape), {}
        e = self._model.unshared((self._y - fit.weights @ fit.columns)[None])[0] * self._used
        for scale in np.geomspace(self._finest, np.abs(e).max() + self._finest, 4)[1:].tolist():
            back = self._model.cropped(self._model.backward((e * doubting(e, scale))[None]))[0]
            spectrum = (fft.rfft2 if self._real else fft.fft2)(back, tuple(2 * shape), norm="ortho")
            place = np.unravel_index(np.abs(spectrum).argmax(), spectrum.shape)
            found[place] = 4 * complex(spectrum[place])
        return [(((place + shape) % (2 * shape) - shape) / 2, own) for place, own in found.items()]

    def _added(self, before: _Fit, frequency: Array, peak: complex) -> _Fit:
        """With one more wave, and all of them fitted anew."""
        phase = np.angle(peak) - frequency @ [angles[0] for angles in self._angles]
        fit = self._at(np.r_[before.frequencies, [frequency]], np.r_[before.phases, phase])
        scales = np.geomspace(abs(peak) + self._finest, self._finest, _SCALES)
        fit = self._narrowed(fit, self._missed(before), scales, self._used, moving=True)
        # Without a row, a fit is free to show that the row is wrong.
        blind = [self._used * (np.arange(len(self._y)) != row) for row in self._loudest(fit)]
        others = [self._narrowed(fit, self._missed(fit), scales, used) for used in blind]
        fit = min(fit, *others, key=self._length)
        return self._narrowed(fit, self._missed(fit), scales[-3:], self._used, moving=True)

    def _narrowed(
        self, fit: _Fit, e: Array, scales: Array, used: Array, moving: bool = False
    ) -> _Fit:
        for scale in scales.tolist():
            fit = self._moved(fit) if moving else fit
            fit = self._solved(fit, used * doubting(e, scale))
            e = self._missed(fit)
        return fit

    def _at(self, frequencies: Array, phases: Array) -> _Fit:
        v, u = self._angles
        down = np.exp(1j * (np.outer(frequencies[:, 0], v) + phases[:, None]))
        across = np.exp(1j * np.outer(frequencies[:, 1], u))
        means = np.array([[1], [1j]])[: 2 - self._real]
        downs = single(np.vstack([down, 1j * down, 1j * v * down, 1j * down, means + 0 * v]))
        acrosses = single(np.vstack([across, across, across, u * across, abs(means) + 0 * u]))
        terms = (np.outer(*own)[None] for own in zip(downs, acrosses, strict=True))
        columns = np.concatenate([self._model.read(x.real if self._real else x) for x in terms])
        weights = np.zeros(len(columns), np.float32)
        return _Fit(frequencies, phases, (downs, acrosses), columns, weights, self._real)

    def _moved(self, fit: _Fit) -> _Fit:
        """A step of Gauss and Newton, of at most the spacing at which a wave was found."""
        sizes, turns, *shifts = fit.weights[: 4 * len(fit.phases)].reshape(4, -1).astype(float)
        steps = np.transpose(shifts * sizes / (sizes**2 + turns**2 + 1e-30)).clip(-0.5, 0.5)
        return self._at(fit.frequencies + steps, fit.phases + np.arctan2(turns, sizes))

    def _solved(self, fit: _Fit, weights: Array) -> _Fit:
        weighted = fit.columns.conj() * weights
        found = np.linalg.solve(_gram(weighted, fit.columns), (weighted @ self._y).real)
        return fit._replace(weights=single(found))

    def _loudest(self, fit: _Fit) -> Array:
        """The rows with the most leverage."""
        weighted = fit.columns.conj() * (self._used * doubting(self._missed(fit), self._largest))
        shares = np.linalg.solve(_gram(weighted, fit.columns), fit.columns) * weighted
        return np.argsort(shares.real.sum(axis=0))[-_LOUDEST:]

    def _missed(self, fit: _Fit) -> Array:
        return (self._y - fit.weights @ fit.columns) * self._used

    def _length(self, fit: _Fit) -> float:
        """What lies beyond the largest error is the picture's, and must not pass for one."""
        sizes = np.abs(self._missed(fit))
        beyond = energy(np.maximum(sizes / self._largest - 1, 0))
        return nats(sizes, self._finest) + _EACH * (len(fit.phases) + beyond)


def _gram(weighted: Array, columns: Array) -> Array:
    gram = (weighted @ columns.T).real.astype(float)
    return gram + (1e-6 * gram.diagonal().mean() + 1e-20) * np.eye(len(gram))
