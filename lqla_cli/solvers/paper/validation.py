"""Scoring a path of μ on held-out measurements that hold outliers themselves."""

from statistics import NormalDist

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.solvers.statistics import mad, sample, windows

_WINDOW = 32
"""Neighbouring rows that share a scale."""


def validation_errors(sizes: Array) -> Array:
    """The squared error of each step, from the `(steps, held-out rows)` moduli of its residuals.

    Rows that every step misses by far are outliers, and are left out for all steps alike.
    """
    closest = sizes[np.median(sizes, axis=1).argmin()]
    fair = sizes.min(axis=0) < 4 * _local_scales(closest)
    return np.square(sizes[:, fair], dtype=float).sum(axis=1)


def _local_scales(size: Array) -> Array:
    """The deviation of each row's neighbours, where it is clearly above the overall one."""
    overall = mad(size)
    # The more outliers, the lower the quantile, so that no window is led by them by chance.
    rank = _WINDOW // 2 - min(round(25 * float(np.mean(sample(size) > 3 * overall))), 10)
    margin = 1.3 * NormalDist().inv_cdf(0.5 + (rank + 0.5) / _WINDOW / 2)
    local = np.sort(windows(size, _WINDOW), axis=-1)[:, rank] / margin
    return np.maximum(local, overall).repeat(_WINDOW)[: len(size)]
