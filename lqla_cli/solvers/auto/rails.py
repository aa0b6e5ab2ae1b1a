"""Saturation, which shows in the measurements before any image is known."""

import numpy as np

from lqla_cli.arrays import Array, single


class Rails:
    """Values that pile up at either end of the range, as those of a saturated detector do.

    Each says only that the true value is at least as far out.
    """

    def __init__(self, y: Array, credulous: bool) -> None:
        ends = [np.abs(y)] if np.iscomplexobj(y) else [y, -y]
        piles = [] if credulous else [_pile(end.ravel(), len(y)) for end in ends]
        self.places = np.concatenate([np.zeros(0, int), *piles])
        """As flat indices."""
        self._outward = single(np.sign(y.flat[self.places]))

    def spare(self, e: Array) -> Array:
        """Take from the residuals `e`, in place, what a prediction beyond the rail adds."""
        if not len(self.places):
            return e
        beyond = np.minimum((e.flat[self.places] * self._outward.conj()).real, 0)
        e.flat[self.places] -= beyond * self._outward
        return e


def _pile(values: Array, channels: int) -> Array:
    """The places of the largest value, if it recurs far more than those just below it. A scene's
    symmetries make all its values recur."""
    top = values.max()
    pile = np.flatnonzero(values >= top * (1 - 1e-12))
    if top <= 0 or not 3 * channels <= len(pile) < values.size / 2:
        return pile[:0]
    below = np.sort(values)[-4 * len(pile) : -len(pile)]
    ties = np.unique(np.round(below / top, 9), return_counts=True)[1]
    return pile if len(pile) > 2 * ties.max() else pile[:0]
