"""What the sums of pattern pairs tell of a detector. They would be constant for a flawless one."""

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.measurements import Measurements
from lqla_cli.sensing.hadamard import Hadamard
from lqla_cli.solvers.detector.flaws import Flaws
from lqla_cli.solvers.detector.plainness import is_lamp
from lqla_cli.solvers.detector.terms import CLEAR, GAIN, LAG
from lqla_cli.solvers.statistics import clip, mad

_FEWEST = 16
"""Fewer pairs tell nothing."""
_LEAST = 1e-3
"""A smaller lag, or a smaller swing of the lamp, is not worth undoing."""
_MOST = 0.5
"""A larger swing is no drift, and a larger share of a difference in its sum is a spike."""
_FAR = 4.0
"""The deviations at which a sum's pull on a fit is cut."""
_NEIGHBOURS = 9
"""Their median shows a spike in a sum. More stand more spikes, and follow the lamp less closely."""


def paired(measurements: Measurements) -> bool:
    return isinstance(measurements.design, Hadamard) and measurements.design.pairs


def told_by_sums(measurements: Measurements) -> Flaws | None:
    """What a lag and a lamp's drift added to the pairs' differences. None without pairs."""
    if not paired(measurements):
        return None
    flaws = Flaws()
    for k, raw in enumerate(np.atleast_2d(measurements.y)):
        if len(raw) < 2 * _FEWEST:
            break
        unit = float(np.quantile(np.abs(raw), 0.75)) or 1.0
        readings = clip(raw, 1e9 * unit) / unit
        a = _lag(readings)
        readings = _without_spikes(readings, readings + _late(readings, a))
        if a:
            late = _late(readings, a)
            readings = readings + late
            # The report gives the share of the last difference in a difference.
            flaws += Flaws.of(k, LAG, -unit * _differences(late), lag=-a * (1 - a) ** 2 / (2 - a))
        if (lamp := _lamp(measurements, readings)) is not None:
            flaws += Flaws.of(k, GAIN, unit * lamp[0], swing=unit * lamp[1])
    return flaws


def _lamp(measurements: Measurements, readings: Array) -> tuple[Array, float] | None:
    """What its drift added to the differences, and its swing in a reading. Ambient light and the
    amplifier's offset move the sums too, but leave the differences alone."""
    sums, differences = readings[::2] + readings[1::2], _differences(readings)
    unequal_gain = _robust(differences[None], sums, differences[None])[0]
    drift = _slow_part(sums - unequal_gain * differences)
    full = differences[measurements.rows[::2] == 0]
    light = float(np.median(full if len(full) else sums))
    if not _LEAST * abs(light) < np.ptp(drift) < _MOST * abs(light):
        return None
    places = np.arange(len(drift))
    gains = 1 + np.interp(np.arange(len(readings)), 2 * places + 0.5, drift) / light
    steady = _differences(readings / gains)
    if not is_lamp(measurements.problem(), places, differences, steady):
        return None
    return differences - steady, float(np.ptp(drift)) / 2


def _differences(readings: Array) -> Array:
    return readings[::2] - readings[1::2]


def _local_median(sums: Array) -> Array:
    wide = np.pad(sums, _NEIGHBOURS // 2, "reflect")
    return np.median(np.lib.stride_tricks.sliding_window_view(wide, _NEIGHBOURS), axis=1)


def _late(readings: Array, a: float) -> Array:
    """What each lacks, if it has the share `a` of the last."""
    return a / (1 - a) * np.diff(readings, prepend=readings[0])


def _without_spikes(readings: Array, prompt: Array) -> Array:
    """A spike moves its pair's sum as far as the difference. Any lag that the `prompt` readings
    still have moves it by less. A struck pair gets the usual light, so that no correction spreads
    the spike."""
    sums, sizes = prompt[::2] + prompt[1::2], np.abs(_differences(prompt))
    usual = _local_median(sums)
    lagged = _MOST * np.maximum(sizes, np.append(0, sizes[:-1]))
    struck = np.abs(sums - usual) > np.maximum(_FAR * mad(sums - usual), lagged)
    return np.where(struck.repeat(2), usual.repeat(2) / 2, readings)


def _robust(causes: Array, effect: Array, instruments: Array) -> tuple[Array, Array]:
    """The weights of the causes, and their squared deviations. The noise in the `instruments` is
    not that in the effect. Steps in time are compared, which are free of the lamp's drift."""
    causes, effect, instruments = np.diff(causes), np.diff(effect), np.diff(instruments)
    e = effect
    for _ in range(8):
        weighted = instruments / (1 + (e / (_FAR * mad(e))) ** 2)
        estimator = np.linalg.pinv(weighted @ causes.T) @ weighted
        e = effect - (weights := estimator @ effect) @ causes
    # A loud reading draws the fit to itself, and so has less error than its noise.
    return weights, weights**2 / (estimator**2 @ np.maximum(np.abs(e), mad(e)) ** 2 + 1e-30)


def _lag(readings: Array) -> float:
    """The share a of the last reading in each, or 0 if that is not clear.

    Undone, a lag leaves constant sums. So for sums s and differences d, and unequal gain c,
    sₖ = a(sₖ + sₖ₋₁ + dₖ − dₖ₋₁)/2 + c·dₖ + a constant.
    """
    s, d = readings[::2] + readings[1::2], _differences(readings)
    causes = np.array([(s[1:] + s[:-1] + np.diff(d)) / 2, d[1:]])
    (a, _), (square, _) = _robust(causes, s[1:], np.array([d[:-1], d[1:]]))
    return float(a) if square > CLEAR and _LEAST < a < 1 - _LEAST else 0.0


def _slow_part(sums: Array) -> Array:
    """Less its mean: the running mean whose width best predicts each sum from the others."""
    usual = _local_median(sums)
    limit = _FAR * mad(sums - usual)
    sums = usual + clip(sums - usual, limit)
    sums -= sums.mean()
    totals, places = np.append(0, np.cumsum(sums)), np.arange(len(sums))
    best, least = np.zeros_like(sums), energy(sums) * (1 - CLEAR / (len(sums) + CLEAR))
    for reach in 2 ** np.arange(1, len(sums).bit_length() - 1):
        first, end = (places - reach).clip(0), (places + reach + 1).clip(None, len(sums))
        within, count = totals[end] - totals[first], end - first
        if (error := energy(sums - (within - sums) / (count - 1))) < least:
            best, least = within / count, error
    return best
