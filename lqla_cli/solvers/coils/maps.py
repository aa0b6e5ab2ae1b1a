"""The coils' sensitivities, from the middle of k-space.

This is ESPIRiT (Uecker et al., Magnetic Resonance in Medicine 71, 2014). Projecting every window
onto the subspace of all windows is a convolution, and so at each pixel a matrix between the coils.
What that leaves unchanged is the sensitivities. Where the body folds over, there are two sets.
"""

import math
from typing import NamedTuple

import numpy as np

from lqla_cli.arrays import Array, Shape, energy
from lqla_cli.solvers.coils.centre import complete, completed, windows

_SIDES = (6, 5, 4, 3)
"""Of the windows: the largest that the calibration region has room for. Larger give finer maps."""
_WEAKEST = 0.01
"""The least singular value of the subspace, beside the largest. Less lets motion and flow in."""
_UNCHANGED = 0.8
"""The least eigenvalue of a sensitivity. More would cut into the body, and less unfolds worse."""
_MENDED = 0.3
"""The weight of a window that holds a predicted value. With more, the maps take in its error, and
then vouch for it. With less, a narrow calibration region has too few windows left."""
_GRID = 48
"""Maps are found on a grid of this side, and interpolated."""


class Calibration(NamedTuple):
    maps: Array
    """`(sets, coils, height, width)`: at each pixel, orthonormal or zero."""
    noise: float
    """The most that the noise's variance can be: what the windows have outside their subspace."""
    guessed: bool
    """Whether there was no calibration region, so that one had to be filled in."""


def calibrate(grid: Array, known: Array, sound: Array, shape: Shape) -> Calibration:
    """From the middle of k-space, `(coils, height, width)`, with white noise of at most 1. Of the
    `known` values, those that are not `sound` were predicted."""
    side = _side(known)
    if guessed := not side:
        side = min(_SIDES[-1], *known.shape)
        grid = completed(grid, known, side)
        known = sound = np.ones(grid.shape[1:], bool)
    whole = complete(known, side)
    patches = windows(grid, whole, side).astype(complex)
    weights = np.where(complete(sound, side)[whole], 1, _MENDED)
    patches *= weights[:, None]
    powers, axes = np.linalg.eigh(patches.T @ patches.conj())
    fewer, more = sorted((math.ceil(energy(weights)), patches.shape[1]))
    noise = (
        1.0 if guessed else min(max(float(np.median(powers[-fewer:])), 0) / (more - fewer / 3), 1)
    )
    edge = noise * (fewer**0.5 + more**0.5) ** 2  # Marchenko and Pastur's, for noise alone
    kept = axes[:, powers >= min(max(edge, _WEAKEST**2 * powers[-1]), powers[-1] / 100)]
    coarse = (min(_GRID, shape[0]), min(_GRID, shape[1]))
    values, vectors = np.linalg.eigh(_at_each_pixel(kept, len(grid), side, coarse))
    sets = 1 + (len(grid) > 2 and values[..., -2].max() > _UNCHANGED)
    vectors = np.moveaxis(vectors[..., : -sets - 1 : -1], (3, 2), (0, 1))
    values = np.moveaxis(values[..., : -sets - 1 : -1], 2, 0)
    maps = _enlarged(np.array(list(map(_in_phase, vectors, values))), shape)
    seen = _enlarged(values, shape) > _UNCHANGED
    seen[0] |= not seen[0].any()
    return Calibration(orthonormal(maps * seen[:, None]), noise, guessed)


def _side(known: Array) -> int:
    """Windows span their subspace only if they can move along both axes by about their own side.
    The smallest need only move at all. 0 if not even they can."""
    for side in _SIDES:
        whole, room = complete(known, side), side if side > _SIDES[-1] else 1
        moves = min(whole.sum(axis=axis).max(initial=0) for axis in (0, 1)) - 1
        if moves >= room and whole.sum() >= 3 * side**2:
            return side
    return 0


def _at_each_pixel(subspace: Array, coils: int, side: int, shape: Shape) -> Array:
    """The projection's matrix, `(height, width, coils, coils)`."""
    projection = (subspace @ subspace.conj().T).reshape(coils, side, side, coils, side, side)
    taps = np.zeros((coils, coils, 2 * side - 1, 2 * side - 1), complex)
    for i, j in np.ndindex(side, side):
        top, left = side - 1 - i, side - 1 - j
        taps[..., top : top + side, left : left + side] += np.moveaxis(projection[..., i, j], 3, 1)
    down, across = (
        np.exp(2j * np.pi * np.outer(np.arange(n) / n, np.arange(1 - side, side))) for n in shape
    )
    return np.moveaxis(down @ taps @ across.T, (0, 1), (2, 3)) / side**2


def _in_phase(vectors: Array, values: Array) -> Array:
    """An eigenvector's phase is arbitrary. That of the strongest mixture of coils is smooth."""
    flat = (vectors * values**8).reshape(len(vectors), -1)
    strongest = np.linalg.eigh(flat @ flat.conj().T)[1][:, -1]
    return vectors * np.exp(-1j * np.angle(np.tensordot(strongest.conj(), vectors, 1)))


def _enlarged(values: Array, shape: Shape) -> Array:
    """Linear interpolation along the last two axes, which wrap around."""
    values = values.astype(np.complex64 if np.iscomplexobj(values) else np.float32)
    for axis, side in ((-1, shape[1]), (-2, shape[0])):
        before, part = np.divmod(np.arange(side) * values.shape[axis], side)
        slopes = (np.roll(values, -1, axis) - values).take(before, axis)
        slopes *= (part / side).astype(np.float32).reshape(-1, *[1] * (-1 - axis))
        slopes += values.take(before, axis)
        values = slopes
    return values


def orthonormal(maps: Array) -> Array:
    """Gram and Schmidt at each pixel, in place."""
    for k, own in enumerate(maps):
        for earlier in maps[:k]:
            own -= earlier * (earlier.conj() * own).sum(axis=0)
        size = np.sqrt((own.real**2 + own.imag**2).sum(axis=0))
        own *= (size > 1e-6) / np.maximum(size, 1e-6)
    return maps
