"""How much white noise the measurements hold, and what it looks like in the image."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lqla_cli.arrays import Array
from lqla_cli.solvers.auto.honest import FLOOR
from lqla_cli.solvers.auto.model import GENTLE, Model
from lqla_cli.solvers.auto.verdict import Verdict
from lqla_cli.solvers.statistics import sample, stride_for

_ORDER = 4
"""Of the differences that pick out the finest detail."""
_FLAT = 0.15
"""The share of a picture that has none to speak of."""
_QUIET = 0.05
"""The share of the rows that hold little but noise."""
_OF_A_DRAW: WeakKeyDictionary[Model, Array] = WeakKeyDictionary()
"""`_finest` of `_draw`, for each model in use."""


@dataclass(frozen=True)
class Noise:
    variances: Array
    """For each channel."""
    image: Array
    """A draw of it, as least squares shows it, by component."""


def noise_in(verdict: Verdict, predicted: Array) -> Noise:
    model, variances = verdict.model, noise_variances(verdict, predicted)
    deviations = np.sqrt(variances, dtype=np.float32)[:, None]
    return Noise(variances, model.least_squares(_draw(model) * deviations, GENTLE))


def noise_variances(verdict: Verdict, predicted: Array) -> Array:
    """The least of three upper bounds: the quietest rows' error, the gaps between repeated rows,
    and the noise that would alone give the linear image its finest detail."""
    model = verdict.model
    variances = np.array(
        [
            min(float(np.quantile(sample(trust.variance), _QUIET)), trust.pairs.variance / 2)
            for trust in verdict.trusts
        ]
    )
    if min(model.problem.shape) >= 4 * _ORDER:
        found = _finest(model, verdict.repaired(predicted, verdict.belief))
        found += FLOOR**0.5  # coarse patterns alone leave neighbours equal, whatever the noise
        if model not in _OF_A_DRAW:
            _OF_A_DRAW[model] = np.maximum(_finest(model, _draw(model)), 1e-30, dtype=float)
        high, first = (found / _OF_A_DRAW[model]) ** 2
        # The lesser of two like estimates would be too low.
        variances = np.minimum(variances, np.minimum(high, 2 * first))
    return variances


def _draw(model: Model) -> Array:
    """A fixed one, of unit variance."""
    parts, random = 1 + np.iscomplexobj(model.y), np.random.Generator(np.random.PCG64(0))
    draws = random.standard_normal((parts, *model.y.shape), np.float32)
    return (draws[0] + 1j * draws[1]) / 2**0.5 if parts == 2 else draws[0]


def _finest(model: Model, y: Array) -> Array:
    """`(2, channels)`: the size of the finest detail in the flatter parts of the linear image, by
    high differences, which shading hardly sways, and by first ones, which fit into small cells."""
    image = model.to_channels(model.cropped(model.least_squares(y)))
    squares = sliding_window_view(image, (_ORDER + 1, _ORDER + 1), (1, 2))
    count = squares.shape[1] * squares.shape[2]
    down, across = np.divmod(np.arange(0, count, stride_for(count)), squares.shape[2])
    picked = np.ascontiguousarray(squares[:, down, across].transpose(2, 3, 0, 1))
    details = (np.diff(np.diff(picked[: k + 1, : k + 1], k, 0), k, 1)[0, 0] for k in (_ORDER, 1))
    return np.array([np.quantile(np.abs(own), _FLAT, axis=1) for own in details])
