"""Which of two sets of readings is the plainer, where the rows differ in what they see.

There a scene's own values often follow each other as if they lagged or drifted, and a fit cannot
tell. But a true correction shortens the description of the linear image and of its values, and a
false one lengthens it: it echoes each loud value into a quiet one.
"""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.sensing.base import Problem

_PRECISION = 0.01
"""The share of the contrast to which a picture is described."""
PROOF, LEAST_PROOF = 0.04, 12.0
"""The nats for each reading that a lag or a drift must save. With fewer, test targets get them. And
the least in all, since its own numbers take some to tell."""
LAMP = -0.002
"""The same for blaming a known drift on the lamp, so that it scales the readings too. That is the
likelier cause, and a busy scene hardly tells."""


def saving(problem: Problem, order: Array, old: Array, new: Array) -> float:
    """The nats for each reading by which the `new` ones are shorter. Both are in this `order`."""
    y, (height, width) = np.zeros((2, problem.y.shape[1])), problem.shape
    y[:, order] = old - np.median(old), new - np.median(new)  # an offset is judged apart
    x = problem.operator.adjoint(y)[:, :height, :width]
    steps = np.hypot(*(np.diff(x, axis=axis, append=x.take([-1], axis)) for axis in (1, 2)))
    contrast = float(np.ptp(np.quantile(x, [0.001, 0.999], axis=(1, 2)), axis=0).min()) or 1.0
    pictures = np.log(steps + _PRECISION * contrast).mean(axis=(1, 2))
    sizes = np.abs(y[:, order])
    values = np.log(sizes + (np.median(sizes[0]) or _PRECISION * contrast)).mean(axis=1)
    return float(-np.diff(pictures + values)[0])
