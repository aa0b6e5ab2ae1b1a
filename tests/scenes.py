"""Photographs, test targets unlike them, and faults whose places are known."""

import zlib
from dataclasses import replace

import numpy as np
import skimage

from lqla_cli import measure, read_image
from lqla_cli.files.samples import sample_path
from lqla_cli.sensing.hadamard import Hadamard

_LETTERS = ("#### #..# ###. #...", "#... #..# #..# #...", "###. #### ###. #...")
_LETTERS += ("#... #..# #.#. #...", "#### #..# #..# ####")


def targets(n=128):
    """By name, in 8 bits. Those that end in `_off` are not centred."""
    i, j = np.indices((n, n))
    rng = np.random.default_rng(5)
    found = {}
    for suffix, (down, across) in (("", (0, 0)), ("_off", (0.09, -0.13))):
        v, u = (i + 0.5) / n - 0.5 - down, (j + 0.5) / n - 0.5 - across
        r, angle = np.hypot(u, v), np.arctan2(v, u)
        found |= {
            "ring" + suffix: (r > 0.2) & (r < 0.28),
            "rings" + suffix: (np.cos(50 * r) > 0) & (r < 0.35),
            "star" + suffix: (np.cos(12 * angle) > 0) & (r < 0.35),
            "cross" + suffix: (np.minimum(abs(u), abs(v)) < 0.04) & (r < 0.3),
            "strip" + suffix: (abs(u) < 1.6 / n) & (abs(v) < 0.35),
            "dot" + suffix: r < 0.04,
            "blob" + suffix: np.exp(-((r / 0.15) ** 2)),
        }
    glyphs = np.pad(np.array([[c == "#" for c in line] for line in _LETTERS]), ((7, 9), (1, 1)))
    bars = np.zeros((n, n))
    for k, width in enumerate((n // 14, n // 21, n // 32, n // 64)):
        left = n // 16 + (0, n * 3 // 8, n * 5 // 8, n * 13 // 16)[k]
        three = (j >= left) & (j < left + 5 * width) & ((j - left) // width % 2 == 0)
        bars += three & (i > n // 10) & (i <= n // 10 + 5 * width)
        bars += three.T & (j > n // 2) & (j <= n // 2 + 5 * width) & (i > n // 2)
    stars = np.zeros((n, n))
    stars[rng.integers(n, size=25), rng.integers(n, size=25)] = rng.uniform(0.4, 1, 25)
    found |= {
        "letters": glyphs[i * len(glyphs) // n, j * glyphs.shape[1] // n],
        "bars": bars.clip(0, 1),
        "wedge": j * 8 // n / 7,
        "barcode": (np.repeat(np.arange(n) % 2, rng.integers(2, 7, n))[j]) * 0.8 + 0.1,
        "dots": np.hypot(i % (n // 8) - n // 16, j % (n // 8) - n // 16) < n / 40,
        "points": stars,
        "slant": 0.2 + 0.6 * (j - n / 2 > 0.12 * (i - n / 2)),
        "fringes": 0.5 + 0.4 * np.cos(2 * np.pi * (5.3 * i + 9.6 * j) / n),
    }
    return {
        name: np.round(255 * image.astype(float)).astype(np.uint8) for name, image in found.items()
    }


def picture(name, shape=(256, 256), colour=False):
    """One of scikit-image's own images, or the phantom, in 8 bits."""
    image = read_image(sample_path(name)) if name == "phantom" else getattr(skimage.data, name)()
    image = image[: min(image.shape[:2]), : min(image.shape[:2])]
    if image.ndim == 3 and not colour:
        image = skimage.color.rgb2gray(image)
    flat = name == "phantom"
    image = skimage.util.img_as_float(image)
    return skimage.util.img_as_ubyte(
        skimage.transform.resize(image, shape, order=0 if flat else 3).clip(0, 1)
    )


def noisy(measurements, rng, deviation=0.01):
    """With white noise of this deviation, in units of the image."""
    return replace(measurements, y=measurements.y + deviation * _draws(measurements, rng))


def roundings(measurements, count, rng):
    """So many copies that differ in the last digits of single precision."""
    factors = 1 + 1e-7 * rng.standard_normal((count, *measurements.y.shape))
    return [replace(measurements, y=measurements.y * own) for own in factors]


def _draws(measurements, rng):
    y = measurements.y
    draws = rng.standard_normal(y.shape)
    if np.iscomplexobj(y):
        draws = (draws + 1j * rng.standard_normal(y.shape)) / 2**0.5
    return draws / measurements.scale


FAULTS = ("10% spikes", "30% spikes", "bursts", "10% zeros", "lines")
LAPSES = ("stuck bursts", "dark bursts", "dimmed bursts", "offset bursts")


def struck(measurements, fault, rng, size=None):
    """The faulty measurements, and those that a solver told of the faults would get.

    Errors are 1.5 to 4.5 in units of the image, or else `size` deviations of the values. The first
    value is spared: for a spectrum it is the mean, which no other row sees. "10% dark" readings are
    lost, and hold noise of 0.01, as do stuck and dark bursts. Dimmed ones keep 0.4 of their values.
    "Cauchy" errors have a median size of 0.5.
    """
    y, rows, m = measurements.y, measurements.rows, len(measurements.rows)
    if "bursts" in fault:
        starts = rng.integers(m - m // 136, size=6)
        wrong = np.isin(np.arange(m), starts[:, None] + np.arange(m // 136))
    elif fault == "lines":
        line = rows // measurements.shape[1]
        if isinstance(measurements.design, Hadamard):
            line = measurements.design.frequencies(measurements.shape, rows)[0]
        wrong = np.isin(line, rng.choice(np.unique(line)[1:], 3, replace=False))
    else:
        wrong = rng.random(m) < int(fault[:2]) / 100
    wrong[0] = False
    sizes = size * y.std() if size else rng.uniform(1.5, 4.5, m) / measurements.scale
    errors = -y if "zeros" in fault else sizes * np.sign(_draws(measurements, rng))
    if "dark" in fault:
        errors = 0.01 * _draws(measurements, rng) - y
    before = np.maximum.accumulate(np.arange(m) * ~wrong)
    if "stuck" in fault:
        errors = 0.01 * _draws(measurements, rng) + y[before] - y
    elif "dimmed" in fault:
        errors = -0.6 * y
    elif "offset" in fault:
        errors = errors[before]
    elif "Cauchy" in fault:
        errors = 0.5 * _draws(measurements, rng) / np.abs(rng.standard_normal(m))
    told = replace(measurements, y=y[~wrong], rows=rows[~wrong])
    return replace(measurements, y=y + wrong * errors), told


def draws(*key):
    """A generator that depends only on the key."""
    return np.random.default_rng(zlib.crc32(repr(key).encode()))


def fault_case(name, image, operator, fault, ratio=0.25):
    """As `struck`, for a case of the benchmark of faults."""
    clean, rng = (
        measure(image, operator=operator, ratio=ratio, seed=1),
        draws(name, operator, fault),
    )
    return struck(noisy(clean, rng), fault, rng)


def with_fault(name, image, operator, fault, ratio=0.25):
    """The image, and its faulty measurements."""
    return image, fault_case(name, image, operator, fault, ratio)[0]


def regular(n=128):
    """Scenes whose spectra are a few peaks, by name, in 8 bits."""
    i, j = np.indices((n, n))
    found = {
        "square": np.maximum(abs(i - n / 2 + 0.5), abs(j - n / 2 + 0.5)) < n / 4,
        "halves": j >= n // 2,
        "stripes": j * 16 // n % 2,
        "checker": (i * 8 // n + j * 8 // n) % 2,
        "sine": 0.5 + 0.4 * np.sin(2 * np.pi * 8 * j / n),
    }
    return {name: np.round(255.0 * image).astype(np.uint8) for name, image in found.items()}


def central_lines(n, count, rng):
    """A column that is true for `count` lines of centred k-space, with the 24 central ones."""
    taken = abs(np.arange(n) - n / 2 + 0.5) < 12
    taken[rng.choice(np.flatnonzero(~taken), count - 24, replace=False)] = True
    return taken[:, None]
