"""Faults that show in the measurements themselves, before any image is known."""

import numpy as np

from lqla_cli.arrays import Array, single


class Rails:
    """Values that pile up at either end of the range, as those of a saturated detector do.

    Each says only that the true value is at least as far out.
    """

    def __init__(self, y: Array) -> None:
        ends = [np.abs(y)] if np.iscomplexobj(y) else [y, -y]
        piles = [np.flatnonzero(end >= end.max() * (1 - 1e-12)) for end in ends if end.max() > 0]
        piles = [pile for pile in piles if 3 * len(y) <= len(pile) < y.size / 2]
        self.places = np.concatenate([np.zeros(0, int), *piles])
        """As flat indices."""
        self._outward = single(np.sign(y.flat[self.places]))

    def spare(self, e: Array) -> Array:
        """Take from the residuals `e`, in place, what a prediction beyond the rail adds."""
        beyond = np.minimum((e.flat[self.places] * self._outward.conj()).real, 0)
        e.flat[self.places] -= beyond * self._outward
        return e


def expose_dropouts(y: Array, size: float) -> None:
    """Turn scattered exact zeros into plain outliers of `size`, in place.

    A lost value that reads as zero is wrong by just its own size, so no loss can single it out.
    This is for operators whose honest values are never exactly zero, unless most of them are.
    """
    zeros = np.flatnonzero(y == 0)
    if len(zeros) < 0.42 * y.size and len(np.unique(y[:, :4096])) > 0.5 * y[:, :4096].size:
        y.flat[zeros] = size * (1 - 2 * (np.arange(len(zeros)) % 2))


def mean_levels(y: Array, response: Array) -> Array:
    """For each channel, as a column: the weighted median of what each row says the image's mean
    is. `response` is what the rows read for an image of ones. NaN if none sees the mean."""
    weights = np.abs(response).astype(float) ** 2
    rows = np.flatnonzero(weights > max(1e-3 * weights.max(), 1e-6))
    levels = np.full((len(y), 1), np.nan)
    for level, channel in zip(levels, y[:, rows] if len(rows) else [], strict=False):
        estimates = (channel / response[rows]).real
        order = np.argsort(estimates)
        running = np.cumsum(weights[rows][order])
        level[0] = estimates[order[np.searchsorted(running, running[-1] / 2)]]
    return levels


def outvoted(y: Array, families: Array, gap: Array) -> Array:
    """True for the larger of two values that measure one thing and differ by more than `gap`.

    The loss cannot choose between two, and a spike mostly adds to a value's size.
    """
    order = np.argsort(families, kind="stable")
    pairs = order[np.bincount(families)[families[order]] == 2].reshape(-1, 2).T
    first, second = np.abs(y[:, pairs[0]]), np.abs(y[:, pairs[1]])
    wrong = np.zeros(y.shape, bool)
    for rows, own, other in ((pairs[0], first, second), (pairs[1], second, first)):
        wrong[:, rows] = np.where(other == 0, False, own > other + gap) | (own == 0) & (other > gap)
    return wrong
