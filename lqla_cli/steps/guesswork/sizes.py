"""How well a transform's values fit their rows: those of a scene shrink towards the fine ones.

Only the ranks of their sizes are used, so spikes have little say.
"""

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.steps.guesswork.timing import ROUNDING

_UNEXPLAINED = 0.1
"""No model is trusted to leave less than this share of the sizes' variance."""
_TAIL = 1.5
"""The power of the sizes' scores. More listens to the few values above a real detector's noise,
and less is steadier under bursts."""


def size_scores(values: Array) -> Array:
    """The exponential scores of the sizes' ranks, scaled to a length of 1."""
    sizes = np.maximum(np.abs(values), ROUNDING).astype(np.float32)
    shares = np.empty(sizes.shape)
    for share, own, ordered in zip(shares, sizes, np.sort(sizes), strict=True):
        share[:] = sum(np.searchsorted(ordered, own, side) for side in ("left", "right"))
    return _standard((-np.log1p(-shares / (2 * sizes.shape[1]))) ** _TAIL)


def coarseness(down: Array, across: Array, shape: Shape) -> list[Array]:
    """What makes a value large, from its cycles or sign changes along each axis."""
    radius = np.hypot(down / shape[0], across / shape[1]) * max(shape)
    rank = (1.0 + down) * (1 + across)
    traits = [-radius, -np.log1p(radius), 1 / (1 + radius), rank**-0.5, 1 / rank]
    return [*traits, -np.log1p(down), -np.log1p(across), down == 0, across == 0]


def falling(scores: Array, traits: Array) -> Array:
    """A regression of each row of `scores` on the traits, of which none may count against size.
    Axes before the last two of `traits` hold other sets of them, and come first in the result."""
    traits = _standard(traits)
    gram, along = (traits @ traits.mT)[..., None, :, :], scores @ traits.mT
    used, ridge = np.ones(along.shape, bool), 1e-6 * np.eye(along.shape[-1])
    for _ in ridge:
        kept = gram * (used[..., None, :] & used[..., None]) + ridge
        weights = np.linalg.solve(kept, (along * used)[..., None])[..., 0]
        if (weights >= 0).all():
            break
        used &= weights > np.minimum(weights.min(axis=-1, keepdims=True), -1e-12)
    explained = (weights * along).sum(axis=-1)
    return np.sqrt(-scores.shape[1] * np.log1p((_UNEXPLAINED - 1) * explained.clip(0, 1)))


def _standard(values: Array) -> Array:
    values = values - values.mean(axis=-1, keepdims=True)
    return values / (np.linalg.norm(values, axis=-1, keepdims=True) + 1e-9)
