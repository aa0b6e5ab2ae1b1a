"""Signs that an image is of a simple scene, for which a closer look is worth its time."""

import math

import numpy as np

from lqla_cli.arrays import Array, energy, squares
from lqla_cli.solvers.auto.model import GENTLE, Model
from lqla_cli.solvers.statistics import sample

_SIDES = (16, 320)
"""A closer look is worth its time between these sides. A large image has ample measurements for
its edges, since they grow faster than those."""
_PEAKS = 0.3
"""A regular pattern has this share of its energy in one of 200 frequencies, and noise 0.05."""
_TALL = 60.0
"""A peak's energy over the geometric mean. Noise reaches that once in 20,000 frequencies."""
POOR = 0.45
"""The `fit_error` from which the picture itself may be missing from the believed values."""
MUCH = 0.1
"""The share of a picture's energy that is worth a review or a warning in any case."""
_NOTHING = 0.5
"""In deviations of pure noise, the most that is left of it in a result."""
_NARROW = 0.1
"""The most rows in a narrow band, as a share of all."""
_PLATEAU, _AT = 0.7, 0.025
"""The quantile of the bright pixels that gives the upper of two levels, since a blur dims them. And
the share of their gap within which a pixel is at a level."""
_BLURRED, _FEW, _CLEAN = 0.75, 0.9, 0.97
"""With the first share of its pixels in four of 16 shades, an image may be a blur of a few grey
levels, and with the second it has a few. With the third in four of 64, no blur is left."""


def is_within_reach(model: Model) -> bool:
    shape = model.problem.shape
    return min(shape) >= _SIDES[0] and math.prod(shape) <= _SIDES[1] ** 2


def regularity(model: Model, x: Array) -> float:
    """By its slopes, since any photograph's own energy lies in a few coarse frequencies."""
    return _share_in_peaks(_slopes(model, x))


def shows_pattern(regularity: float, fit_error: float | None = None) -> bool:
    """The less of the scene a fit has found, the less of its pattern shows."""
    return regularity * (1 + min(fit_error or 0, 1)) > _PEAKS


def is_regular(model: Model, x: Array, fit_error: float | None = None) -> bool:
    return shows_pattern(regularity(model, x), fit_error)


def is_hidden(model: Model, fit_error: float | None) -> bool:
    """If every row sees all of the image alike, a poor fit shows nothing of the scene's kind."""
    alike = model.problem.operator.white or model.rows.alike == model.y.shape[1]
    return alike and (fit_error or 0) > POOR


def has_peaks(model: Model, x: Array) -> bool:
    """Beside the other directions at the same frequency. A photograph from few coarse rows has its
    slopes in few frequencies too, but evenly."""
    energies = _slopes(model, x)
    rings = (np.hypot(*np.indices(energies.shape)) // 2).astype(int).ravel()
    usual = np.exp(np.bincount(rings, np.log(energies.ravel() + 1e-20)) / np.bincount(rings))
    peaks = energies.ravel() > _TALL * usual[rings]
    return bool(energies.ravel()[peaks].sum() > _PEAKS / 3 * energies.sum())


def may_be_large_fringes(model: Model, x: Array) -> bool:
    """Beyond the reach of a closer look. Some of its pixels tell, since a wave stays one on any
    grid."""
    pixels = math.prod(model.problem.shape)
    if pixels <= _SIDES[1] ** 2:
        return False
    stride = math.ceil(2 * pixels**0.5 / _SIDES[1])
    own = model.cropped(x)[:, ::stride, ::stride]
    return regularity(model, own) > 2 * _PEAKS and not has_few_levels(model, own)


def _slopes(model: Model, x: Array) -> Array:
    """Their energy at each frequency."""
    c = spectrum(model.cropped(x)[:1])[0]
    return np.abs(c) ** 2 * np.square(np.indices(c.shape)).sum(axis=0)


def is_patterned(model: Model, errors: Array) -> bool:
    """Whether these paint a regular pattern. Under a white operator, true ones paint noise."""
    return model.problem.operator.white and paints(model, errors)


def paints(model: Model, values: Array) -> bool:
    """Whether these make a regular pattern. Unless the operator is white, any few do."""
    energies = squares(spectrum(model.cropped(model.least_squares(values, GENTLE))))
    return _share_in_peaks(energies.sum(axis=0)) > _PEAKS


def is_blank(model: Model, x: Array, noise: Array) -> bool:
    """Beside noise of these variances. By fourth powers, a single bright point counts too."""
    powers = squares(about_mean(model.cropped(x)))
    return bool(energy(powers) / powers.size < (_NOTHING**2 * noise.mean()) ** 2)


def is_crowded(model: Model, suspects: Array, squares: Array) -> bool:
    """Whether the middle half of the suspects' energy lies in a narrow band of frequencies.
    Corruption strikes all rows alike, and spreads that over half of them."""
    frequency = model.rows.frequency
    if frequency is None or model.rows.dense:
        return False
    own = np.broadcast_to(frequency, suspects.shape)[suspects]
    low, high = np.quantile(own, [0.25, 0.75], weights=squares, method="inverted_cdf")
    return bool(np.mean((frequency >= low) & (frequency <= high)) < _NARROW)


def span_of(x: Array) -> float:
    """The range of a picture, but for a few pixels."""
    pixels = sample(x.ravel())
    ends = np.quantile(np.abs(pixels) if np.iscomplexobj(x) else pixels, [0.001, 0.999])
    return float(np.ptp(ends)) or 1.0


def levels_of(x: Array) -> Array:
    """`(2, channels, 1, 1)`: the colours of the dark and of the bright parts."""
    pixels = sample(x.reshape(len(x), -1), 4096)
    shades = np.abs(pixels).sum(axis=0) if np.iscomplexobj(x) else pixels.sum(axis=0)
    order, spared = np.argsort(shades), len(shades) // 50
    dark = np.searchsorted(shades[order], shades[order[[spared, -1 - spared]]].mean())
    places = (1 - _PLATEAU) * dark, dark + _PLATEAU * (len(order) - dark)
    near = (order[max(int(k) - spared, 0) : int(k) + spared + 1] for k in places)
    return np.array([pixels[:, own].mean(axis=1) for own in near])[:, :, None, None]


def purity(model: Model, x: Array) -> float:
    """The share of the pixels that lie at one of those two levels."""
    levels = levels_of(x := model.cropped(x))
    nearest = squares(x - levels).sum(axis=1).min(axis=0)
    return float(np.mean(nearest <= _AT**2 * energy(levels[1] - levels[0])))


def about_mean(x: Array) -> Array:
    return x - x.mean(axis=(1, 2), keepdims=True)


def contrast(x: Array) -> float:
    """The energy of an image about its mean."""
    return energy(about_mean(x))


def spectrum(x: Array, inverse: bool = False) -> Array:
    """The cosine transform of each whole plane."""
    from scipy import fft

    return (fft.idctn if inverse else fft.dctn)(x, norm="ortho", axes=(1, 2))


def _share_in_peaks(energies: Array) -> float:
    count = -(-energies.size // 200)
    return float(np.partition(energies.ravel(), -count)[-count:].sum() / (energies.sum() or 1))


def may_be_blurred(model: Model, x: Array) -> bool:
    return _share_in_four(model, x, 16) > _BLURRED


def is_clean(model: Model, x: Array) -> bool:
    return _share_in_four(model, x, 64) > _CLEAN


def is_finished(model: Model, x: Array) -> bool:
    """Clean, or but for a little noise at two levels."""
    return is_clean(model, x) or purity(model, x) > _CLEAN


def is_purer(model: Model, x: Array, other: Array) -> bool:
    """Whether `x` has under half as many pixels between its few levels, or off its two."""
    shares = [(_share_in_four(model, own, 16), purity(model, own)) for own in (x, other)]
    return any(2 * (1 - own) < 1 - rival for own, rival in zip(*shares, strict=True))


def has_few_levels(model: Model, x: Array) -> bool:
    return _share_in_four(model, x, 16) > _FEW


def _share_in_four(model: Model, x: Array, shades: int) -> float:
    """Of the pixels, in the fullest four of so many shades."""
    pixels = sample(model.cropped(x)[0].ravel())
    pixels = np.abs(pixels) if np.iscomplexobj(x) else pixels
    low = pixels.min()
    counts = np.bincount(((pixels - low) * (shades / (pixels.max() - low + 1e-30))).astype(int))
    return float(np.sort(counts)[-4:].sum() / len(pixels))
