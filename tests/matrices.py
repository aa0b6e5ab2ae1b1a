"""Pattern sets that users bring as a matrix, and recordings with them, drawn at random."""

from dataclasses import replace

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.ndimage

from lqla_cli import from_arrays
from tests import scenes
from tests.drawn import drawn

_PHOTOGRAPHS = ("camera", "astronaut", "coins", "cell", "moon", "chelsea", "coffee", "text")
FAULTS = ("10% spikes", "bursts", "10% zeros")


def _products(lines, count):
    """Of one function down and one across, the coarsest first. `lines` run from coarse to fine."""
    places = np.indices((len(lines),) * 2).reshape(2, -1)
    down, across = places[:, np.argsort(np.hypot(*places), kind="stable")[:count]]
    return (lines[down, :, None] * lines[across, None]).reshape(count, -1)


def _walsh(n, count, rng):
    lines = scipy.linalg.hadamard(n).astype(float)
    return _products(lines[np.argsort(np.count_nonzero(np.diff(lines), axis=1))], count)


def _haar(n, count, rng):
    lines = np.ones((1, 1))
    while len(lines) < n:
        lines = np.vstack([np.kron(lines, [1, 1]), np.kron(np.eye(len(lines)), [1, -1])])
    return _products(lines, count)


def _cosines(n, count, rng):
    return _products(scipy.fft.dct(np.eye(n), axis=0, norm="ortho"), count)


def _fringes(n, count, rng):
    """Each frequency in three phases, as light from 0 to 1."""
    pixels, cycles = np.indices((n, n)).reshape(2, -1), np.indices((n, n)).reshape(2, -1) - n // 2
    cycles = cycles[:, (cycles[0] > 0) | (cycles[0] == 0) & (cycles[1] >= 0)]
    cycles = cycles[:, np.argsort(np.hypot(*cycles), kind="stable")[np.arange(count) // 3]]
    return 0.5 + 0.5 * np.cos(2 * np.pi * (cycles.T @ pixels / n + np.arange(count)[:, None] / 3))


def _speckle(n, count, rng):
    field = scipy.ndimage.gaussian_filter(rng.normal(size=(2, count, n, n)), (0, 0, 0.7, 0.7))
    return np.square(field).sum(axis=0).reshape(count, -1)


def _rays(n, count, rng):
    """Sums along parallel lines, at evenly spaced angles."""
    v, u = np.indices((n, n)).reshape(2, -1) - (n - 1) / 2
    view, place = np.divmod(np.arange(count), n)
    angle = np.pi * view[:, None] / (view.max() + 1)
    return (1 - abs(u * np.cos(angle) + v * np.sin(angle) - place[:, None] + (n - 1) / 2)).clip(0)


def _line_scan(n, count, rng):
    """The same 0/1 patterns on each line of the image."""
    return np.kron(np.eye(n), rng.integers(2, size=(count // n, n)))


def _spots(n, count, rng):
    v, u = np.indices((n, n)).reshape(2, 1, -1) - rng.uniform(0, n - 1, (2, count, 1))
    return np.exp(-(u**2 + v**2) / (2 * rng.uniform(0.8, 1.6) ** 2))


PATTERNS = {
    "Walsh ±1": _walsh,
    "Walsh 0/1": lambda *given: (1 + _walsh(*given)) / 2,
    "Haar": _haar,
    "cosines": _cosines,
    "fringes": _fringes,
    "random ±1": lambda n, count, rng: rng.choice([-1.0, 1.0], (count, n * n)),
    "random 0/1": lambda n, count, rng: rng.choice([0.0, 1.0], (count, n * n)),
    "speckle": _speckle,
    "sparse": lambda n, count, rng: 1.0 * (rng.random((count, n * n)) < rng.uniform(0.02, 0.05)),
    "rays": _rays,
    "line scan": _line_scan,
    "spots": _spots,
}


def recorded(image, patterns, ratio, deviation, rng, side=None):
    """With patterns of this `side` on each block, or on the whole image. The noise's deviation is
    for patterns of unit length, apart from what they share."""
    side = side or len(image)
    matrix = PATTERNS[patterns](side, round(ratio * side**2), rng)
    blocks = image.reshape(-1, side, len(image) // side, side).swapaxes(1, 2).reshape(-1, side**2)
    y, unit = (blocks @ matrix.T).ravel(), np.linalg.norm(matrix.std(axis=0))
    y += deviation * unit * rng.standard_normal(len(y))
    return from_arrays(y, matrix=matrix, shape=image.shape, block=(side, side)), unit


def struck(measurements, unit, fault, rng):
    """As `scenes.struck`, with errors for patterns of length `unit`."""
    faulty, told = scenes.struck(replace(measurements, scale=1 / unit), fault, rng)
    return replace(faulty, scale=measurements.scale), replace(told, scale=measurements.scale)


def case(seed):
    """The patterns' name, the image, its honest measurements, and their unit. The patterns take
    turns. One image in three has them on each of its 16 blocks."""
    rng, patterns = np.random.default_rng([7, seed]), list(PATTERNS)[seed % len(PATTERNS)]
    n, side = (64, 16) if rng.random() < 1 / 3 else (32, 32)
    if rng.random() < 0.5:
        image = scenes.picture(rng.choice(_PHOTOGRAPHS), (n, n)) / 255
    else:
        image = drawn(int(rng.integers(10**5, 10**6)), n)[1] / 255
    ratio, deviation = rng.choice([0.25, 0.5, 0.5, 1]), rng.choice([0, 0.01, 0.01, 0.03])
    return patterns, image, *recorded(image, patterns, ratio, deviation, rng, side)


def with_fault(seed):
    """As `case`, with the faulty measurements and a told solver's. The faults take turns."""
    patterns, image, *honest = case(seed)
    fault = FAULTS[seed // len(PATTERNS) % len(FAULTS)]
    return patterns, image, *struck(*honest, fault, np.random.default_rng(seed))
