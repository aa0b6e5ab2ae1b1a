"""Values that are nearly a product aᵢbⱼ, of a number for each of a row's two lines.

A checkerboard, a bar or a lattice is a pattern down times a pattern across, and so are its values
under patterns of that kind. The loud ones then predict each other, however like errors they look.
"""

import numpy as np

from lqla_cli.arrays import Array, energy, squares
from lqla_cli.sensing.base import scatter
from lqla_cli.solvers.statistics import doubting

_SCALES = np.geomspace(1, 0.03, 8)
"""The misses that count, in shares of an error's size."""
_WILD = 3.0
"""All misses of more errors' sizes cost the same."""
_WITNESSES = 8
"""So many of a line's loudest rows each propose its number."""


def product(lines: tuple[Array, ...], y: Array, used: Array, size: float) -> Array:
    """The product that meets most of the `used` values, beside errors of about this size."""
    down, across = (own.astype(np.intp) for own in lines)
    y = y * (used / size)
    a = (np.arange(down.max() + 1) == np.bincount(down, squares(y)).argmax()).astype(float)
    for _ in _SCALES:
        b = _unit(_sums(across, y * a[down].conj()))
        a = _sums(down, y * b[across].conj())
    for scale in _SCALES.tolist():
        a = _unit(_regressed(down, y, used, _unit(b)[across], scale))
        b = _regressed(across, y, used, a[down], scale)
    return a[down] * b[across] * size


def _regressed(line: Array, y: Array, used: Array, factor: Array, scale: float) -> Array:
    """For each line, the number whose product with `factor` gives its values."""
    weights = used * doubting(y - _voted(line, y, used, factor, scale)[line] * factor, scale)
    exposure = _sums(line, weights * squares(factor)) + 1e-6
    return _sums(line, weights * y * factor.conj()) / exposure


def _voted(line: Array, y: Array, used: Array, factor: Array, scale: float) -> Array:
    """Of zero and the numbers that single rows ask for, the shortest to describe with its misses.
    A fit by steps would keep to whichever is nearest."""
    order = np.lexsort((-np.abs(factor) * used, line))
    places = np.arange(len(y)) - np.searchsorted(line[order], line[order])
    rows, places = order[places < _WITNESSES], places[places < _WITNESSES]
    asked = np.zeros((_WITNESSES + 1, line.max() + 1), y.dtype)
    asked[places, line[rows]] = y[rows] * factor[rows].conj() / (squares(factor[rows]) + 1e-12)
    misses = np.minimum(squares(y - asked[:, line] * factor), _WILD**2)
    lengths = scatter(np.log1p(misses / scale**2) * used, line, asked.shape[1])
    lengths += np.log1p(squares(asked) / scale**2)
    return np.take_along_axis(asked, lengths.argmin(axis=0)[None], axis=0)[0]


def _sums(line: Array, values: Array) -> Array:
    return scatter(values[None], line, line.max() + 1)[0]


def _unit(values: Array) -> Array:
    return values / (energy(values) ** 0.5 + 1e-30)
