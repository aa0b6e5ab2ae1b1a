"""Outliers that hide among the coarsest Hadamard rows.

Those rows are so large that a spike can pass for one, and the image then takes it in whole. But
it leaves a step of one height along every edge of the pattern, where a real image has none.
"""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.solvers.auto.model import Model

_ROWS = 128
_MOST = 12


def hidden_outliers(model: Model, x: Array, least: float) -> Array:
    """The error of each measurement that `x` shows to be off by more than `least`, else zero."""
    errors, (height, width) = np.zeros_like(model.y), model.problem.shape
    rows, seams = model.orders[0].apply(np.arange(errors.shape[1]))[:_ROWS], {}
    for row in rows:
        one = np.zeros_like(errors[:1])
        one[0, row] = 1
        steps = _steps(model.problem.operator.adjoint(one)[0, :height, :width])
        if len(edges := np.flatnonzero(steps != 0)) >= 16:
            seams[row] = edges, steps[edges]
    for channel, image in zip(errors, model.to_channels(x), strict=True):
        steps = _steps(image[:height, :width])
        for _ in range(_MOST):
            # Patterns share edges, so the one that explains most goes first.
            found = [
                (*_fit(steps[edges], heights, least), row)
                for row, (edges, heights) in seams.items()
            ]
            gain, error, row = max(found, default=(0, 0, 0))
            if gain == 0:
                break
            channel[row] += error
            steps[seams[row][0]] -= error * seams[row][1]
    return errors


def _steps(image: Array) -> Array:
    """Differences between neighbours, along a few hundred rows and columns."""
    stride = 1 + max(image.shape) // 300
    return np.concatenate(
        [np.diff(image[::stride]).ravel(), np.diff(image[:, ::stride], axis=0).ravel()]
    )


def _fit(steps: Array, heights: Array, least: float) -> tuple[float, float]:
    """How much a clear multiple of the pattern's steps explains, and that multiple."""
    ratios = steps / heights
    error = float(np.partition(ratios, len(ratios) // 2)[len(ratios) // 2])
    if abs(error) < least or np.mean(ratios * error > 0) < 0.7:
        return 0.0, 0.0
    return max(float(np.abs(ratios).sum() - np.abs(ratios - error).sum()), 0.0), error
