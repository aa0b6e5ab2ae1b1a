"""Signs that an image is of a simple scene, for which a closer look is worth its time."""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.priors.cosines import spectrum
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.statistics import sample

_PEAKS = 0.3
"""A regular pattern has this share of its energy in one of 200 frequencies, and noise 0.05."""
_FEW = 0.9
"""A scene of a few grey levels has this share of its pixels in four of 16 shades."""


def is_regular(model: Model, x: Array) -> bool:
    """By its slopes, since any photograph's own energy lies in a few coarse frequencies."""
    c = spectrum(model.cropped(x)[:1])[0]
    return _is_peaked(np.abs(c) ** 2 * np.square(np.indices(c.shape)).sum(axis=0))


def is_patterned(model: Model, errors: Array) -> bool:
    """Whether these paint a regular pattern. Under a white operator, true ones paint noise."""
    white = model.problem.operator.white
    return white and _is_peaked(spectrum(model.cropped(model.adjoint(errors))[:1]) ** 2)


def _is_peaked(energies: Array) -> bool:
    count = -(-energies.size // 200)
    return bool(np.partition(energies.ravel(), -count)[-count:].sum() > _PEAKS * energies.sum())


def has_few_levels(model: Model, x: Array) -> bool:
    return share_in_four(model, x, 16) > _FEW


def share_in_four(model: Model, x: Array, shades: int) -> float:
    """Of the pixels, in the fullest four of so many shades."""
    pixels = sample(model.cropped(x)[0].ravel())
    pixels = np.abs(pixels) if np.iscomplexobj(x) else pixels
    low = pixels.min()
    counts = np.bincount(((pixels - low) * (shades / (pixels.max() - low + 1e-30))).astype(int))
    return float(np.sort(counts)[-4:].sum() / len(pixels))
