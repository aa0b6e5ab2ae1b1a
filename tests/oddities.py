"""Honest recordings of scenes that no prior expects, drawn at random."""

import numpy as np
import scipy.ndimage

from lqla_cli import measure, recover
from tests import scenes
from tests.drawn import drawn

_PHOTOGRAPHS = ("camera", "coins", "text", "clock", "rocket", "moon", "cell")
_SHAPES = ((32, 32), (32, 32), (48, 80), (64, 64), (64, 64), (100, 37), (16, 128), (128, 128))
FORMS = ("plain", "pale", "signed", "colour", "complex")


def _kinds(shape, rng):
    (height, width), (i, j) = shape, np.indices(shape)
    cell, radius = int(rng.choice([1, 2, 3, 4, 5, 8])), np.hypot(i - height / 2, j - width / 2)
    down, across = rng.integers(height // 4) / height, rng.integers(1, width // 4) / width

    def photograph():
        return scenes.picture(rng.choice(_PHOTOGRAPHS), shape) / 255

    def speckle():
        field = scipy.ndimage.gaussian_filter(rng.normal(size=(2, *shape)), (0, 2, 2))
        return (light := np.square(field).sum(axis=0)) / light.max()

    return {
        "photograph": photograph,
        "target": lambda: drawn(int(rng.integers(10**5, 10**6)), max(shape))[1][i, j] / 255,
        "ramp": lambda: (i * rng.random() + j) / (height + width),
        "sine": lambda: 0.5 + 0.5 * np.cos(2 * np.pi * (down * i + across * j)),
        "zone plate": lambda: 0.5 + 0.5 * np.cos(rng.uniform(0.5, 3) * radius**2 / max(shape)),
        "diagonals": lambda: (i + j) // cell % 2,
        "checker": lambda: (i // cell + j // cell) % 2,
        "plaid": lambda: (i // (2 * cell) % 2 + j // (cell + 2) % 2) / 2,
        "comb": lambda: (i % (2 * cell + 2) == 1) & (j % (2 * cell + 2) == 1),
        "line": lambda: i == rng.integers(height),
        "code": lambda: rng.integers(2, size=shape)[i // (cell + 1), j // (cell + 1)],
        "speckle": speckle,
        "glint": lambda: np.maximum(0.05 * photograph(), radius < cell),
        "blinds": lambda: 0.7 * photograph() + 0.3 * (j // cell % 2),
        "halftone": lambda: (
            photograph() > 0.5 + (np.cos(i * np.pi / 2) + np.cos(j * np.pi / 2)) / 4
        ),
        "grain": lambda: rng.random(shape),
    }


def oddity(seed):
    """Its kind and form, the image, the range of that, and the measurements."""
    rng = np.random.default_rng(seed)
    shape, form = _SHAPES[rng.integers(len(_SHAPES))], rng.choice((FORMS[0], *FORMS))
    kinds, span = _kinds(shape, rng), 0.1 if form == "pale" else 1
    kind = list(kinds)[seed % len(kinds)]
    image = span * kinds[kind]().astype(float)
    operator = rng.choice(["dct", "gaussian", "hadamard", "hadamard", "fourier", "fourier"])
    if form == "pale":
        image += 0.8
    elif form == "signed":
        image -= image.mean()
    elif form == "colour":
        image = np.dstack([image, kinds[rng.choice(list(kinds))](), image / 2 + 0.2])
    elif form == "complex":
        image, operator = with_phase(image, rng), "fourier"
    ratio, deviation = rng.choice([0.1, 0.25, 0.4, 0.5, 0.75, 1]), rng.choice([0, 0, 0.01, 0.05])
    clean = measure(image, operator=str(operator), ratio=float(ratio), seed=seed)
    return kind, str(form), image, span, scenes.noisy(clean, rng, deviation * span)


def with_phase(image, rng):
    v, u = np.indices(image.shape) / max(image.shape)
    bend, twist, slope = rng.uniform(0, [5, 3, 9])
    return image * np.exp(1j * (bend * (u - 0.4) ** 2 - twist * u * v + slope * v))


def quality(image, measurements, span=1, **options):
    """The PSNR of the result as it is: not clipped, and with any phase."""
    error = np.mean(np.abs(recover(measurements, **options).image - image) ** 2)
    return float(-10 * np.log10(error / span**2 + 1e-12))
