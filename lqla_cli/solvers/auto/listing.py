"""How many nats describe the errors that go with a picture.

Real errors are of a kind: their sizes recur. A picture's own values that pass for errors, and
errors that are half left in, have sizes that the others do not lead one to expect.
"""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.solvers.auto.corruption import SPAN

SMALL = 1 / 3
"""A residual below this share of an error's size is none."""
_ANY, _MORE = 50.0, 40.0
"""For having errors at all, and for each factor of e in their number. Once they are common, one
more is no news. At a fixed price for each, a picture full of noise would be shorter than many."""
_NOVEL = 20.0
"""For each fault of a kind not yet seen."""
_ODD = 3.5
"""A size's surprise counts so many times, since a picture's codes overstate its patterns too."""
_ALIKE = 0.16
"""How far two sizes that are alike differ, in the logarithm. As in any estimate of a density, that
falls with the fifth root of their number."""
_FINE = 4
"""The bins for each such difference."""


def listed(sizes: Array, novel: float) -> float:
    """Errors of these sizes, among which are so many `novel` faults."""
    if not len(sizes):
        return 0.0
    usual = _ANY + _MORE * np.log1p(len(sizes))
    return float(usual + _ODD * surprises(sizes).sum() + _NOVEL * novel)


def surprises(sizes: Array) -> Array:
    """Minus the logarithm of the density that the others give each size's logarithm, or zero."""
    width = _ALIKE * len(sizes) ** -0.2 / _FINE
    bins = np.rint(np.log(sizes + 1e-9) / width).astype(int)
    bins -= bins.min()
    bell = np.exp(-0.5 * (np.arange(-4 * _FINE, 4 * _FINE + 1) / _FINE) ** 2)
    others = np.convolve(np.bincount(bins), bell)[bins + len(bell) // 2] - 1
    densities = (others / (width * bell.sum()) + 1 / SPAN) / len(sizes)
    return -np.log(densities).clip(None, 0)
