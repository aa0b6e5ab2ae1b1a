"""How quickly a search may go that only prepares for `haar-dct`.

That stage needs little more than the verdict and the penalty's weight. In a large photograph with
mild errors both are plain early on: its statistics are steady, and no few rows decide its fate.
"""

import math

import numpy as np

from lqla_cli.arrays import energy
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.auto.verdict import Verdict

_SMALL = 320**2
"""Up to so many pixels a careful search is quick enough. Beyond, the pace grows with the side."""
_FASTEST = 3.5
_MILD = 0.3
"""The most energy that mild errors have, beside the believed values' about the mean. Each counts
as the median one, since a few wild values are plain at any pace."""
_FOLLOWING = 0.7
"""An error that falls by more than this power of the threshold is still catching up with it."""


def quickest(model: Model) -> float:
    """The pace that the image's size allows."""
    return min(max(math.prod(model.problem.shape) / _SMALL, 1) ** 0.5, _FASTEST)


def pace_for(verdict: Verdict) -> float:
    """How many of a careful search's steps one may stand for, after the first verdict."""
    model = verdict.model
    if (pace := quickest(model)) == 1:
        return 1.0
    e = model.residuals(model.forward(model.flat_image()))
    sizes = np.abs(e[verdict.rejected])
    errors = len(sizes) and len(sizes) * float(np.median(sizes)) ** 2
    return pace if errors <= _MILD * energy(e[verdict.belief > 0.5]) else 1.0


def next_stride(stride: float, pace: float, fall: float, before: float, after: float) -> float:
    """The power of `fall` for the next step, from the held-out energy around the last one.

    A threshold that falls before the fit has caught up lets its error through for good.
    """
    catching_up = after < before * fall ** (2 * _FOLLOWING * stride)
    return 1.0 if catching_up else min(stride + 1, pace)
