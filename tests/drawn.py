"""Test targets drawn at random, to try a solver on scenes that it was not tuned on."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter


def _rings(u, v, rng):
    r = np.hypot(u, v)
    return (np.cos(rng.uniform(15, 60) * r) > rng.uniform(0, 0.6)) & (r < rng.uniform(0.3, 0.5))


def _star(u, v, rng):
    return (np.cos(rng.integers(4, 17) * np.arctan2(v, u)) > 0) & (np.hypot(u, v) < 0.4)


def _letters(u, v, rng):
    n = len(u)
    page, font = Image.new("L", (n, n)), ImageFont.load_default(n * rng.uniform(0.25, 0.5))
    text = "".join(rng.choice(list("ABEFHKLMORSTUX2358"), 3))
    place = n * (0.5 - u.mean()), n * (0.5 - v.mean())
    ImageDraw.Draw(page).text(place, text, 255, font, anchor="mm")
    return np.asarray(page) / 255


def _bars(u, v, rng):
    chart = np.zeros(u.shape, bool)
    for k, width in enumerate(rng.uniform(0.04, 0.07) * 0.75 ** np.arange(4)):
        a, b = (u + 0.4 - 0.45 * (k % 2)) / width, (v + 0.4 - 0.45 * (k // 2)) / width
        chart |= (a > 0) & (a < 5) & (b > 0) & (b < 5) & ((a, b)[rng.integers(2)] % 2 < 1)
    return chart


def _wedge(u, v, rng):
    steps = rng.integers(4, 13)
    return np.floor((u - u.min()) * steps) / (steps - 1) * (abs(v) < rng.uniform(0.2, 0.8))


def _barcode(u, v, rng):
    edges = np.cumsum(rng.integers(2, 9, 64)) / 128 - 0.7
    return (np.searchsorted(edges, u) % 2) * (abs(v) < rng.uniform(0.25, 0.9))


def _lattice(u, v, rng):
    count = rng.integers(3, 11)
    return np.hypot(u * count % 1 - 0.5, v * count % 1 - 0.5) < rng.uniform(0.15, 0.35)


def _spots(u, v, rng):
    places = rng.uniform(-0.4, 0.4, (rng.integers(2, 15), 2))
    return np.any([np.hypot(u - a, v - b) < rng.uniform(0.01, 0.06) for a, b in places], axis=0)


def _strips(u, v, rng):
    middles = rng.uniform(-0.3, 0.3, rng.integers(1, 5))
    return (abs(u[..., None] - middles).min(axis=2) < rng.uniform(0.008, 0.03)) & (abs(v) < 0.4)


def _checker(u, v, rng):
    count = rng.integers(3, 13)
    return (np.floor(u * count) + np.floor(v * count)) % 2


def _grating(u, v, rng):
    return 0.5 + 0.5 * np.cos(2 * np.pi * rng.uniform(2, 14) * u + rng.uniform(0, 6))


def _frame(u, v, rng):
    reach = np.maximum(abs(u), abs(v) * rng.uniform(0.8, 1.5))
    return (reach < rng.uniform(0.25, 0.4)) & (reach > rng.uniform(-0.1, 0.2))


_KINDS = (_rings, _star, _letters, _bars, _wedge, _barcode)
_KINDS += (_lattice, _spots, _strips, _checker, _grating, _frame)


def drawn(number, n=128):
    """A name and an 8-bit image. The kinds take turns. Each may be off centre, tilted, dim or out
    of focus, and one in four is dark on a bright ground."""
    kind, rng = _KINDS[number % len(_KINDS)], np.random.default_rng([9, number])
    off, tilted, dim, soft, inverted = rng.random(5) < (0.5, 0.25, 0.5, 0.3, 0.25)
    v, u = (np.indices((n, n)) + 0.5) / n - 0.5 - off * rng.uniform(-0.12, 0.12, (2, 1, 1))
    turned = (u + 1j * v) * np.exp(1j * tilted * rng.uniform(-0.5, 0.5))
    image = np.clip(kind(turned.real, turned.imag, rng), 0, 1).astype(float)
    image = gaussian_filter(1 - image if inverted else image, soft * rng.uniform(0.5, 1.2))
    dark, bright = dim * rng.uniform(0, 0.2), 1 - dim * rng.uniform(0, 0.3)
    image = np.round(255 * (dark + (bright - dark) * image)).astype(np.uint8)
    return f"{kind.__name__[1:]}-{number}", image
