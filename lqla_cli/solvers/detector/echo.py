"""An exponential lag on rows that differ, as the share that leaves the plainest linear image.

The joint fit is more exact, but needs a fair first image. A lag can deny it one: on Hadamard rows,
the echo of the mean is a pattern as strong as the picture.
"""

from collections.abc import Callable

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.sensing.base import Problem
from lqla_cli.solvers.detector.plainness import lengths, proof

_WORTH = 0.2
"""The share of a proof that makes a change in a known lag worth a solution."""
_STEP, _HALVINGS = 0.1, 10
"""Between the shares that are tried first, and how often it is then halved."""
_STRETCHES, _SHORTEST = 16, 64
"""The most medians that trace the readings' level, and the fewest readings for each."""


def plainest_lag(
    problem: Problem, order: Array, y: Array, wrong: Array, undone: Array | float
) -> tuple[float, Array] | None:
    """The share of the last reading that each still holds, and what that adds, if any. The `wrong`
    ones of `y` have been replaced, and hold none. `undone` is the lag already taken from them."""
    late = y + undone
    late -= _level(late)  # or a drift would pass for a lag
    echo = np.append(late[0], late[:-1])
    held = echo * ~wrong
    share, saved = _plainest(lengths(problem, order, y, held))
    if saved < _WORTH * proof(len(y)):
        return None
    if np.any(undone) or (share > 0 and _is_everywhere(problem, order, y, share * held)):
        return share, share * echo
    return None


def _plainest(length: Callable[[float], float]) -> tuple[float, float]:
    """The share, and its saving."""
    tried = {float(share): length(share) for share in np.arange(0, 1 - _STEP, _STEP)}
    for step in _STEP / 2 ** np.arange(1, _HALVINGS + 1):
        best = min(tried, key=tried.__getitem__)
        tried |= {float(share): length(share) for share in (best - step, best + step)}
    best = min(tried, key=tried.__getitem__)
    return best, tried[0] - tried[best]


def _is_everywhere(problem: Problem, order: Array, y: Array, added: Array) -> bool:
    """One share can always match a few of a scene's loud values. A lag is in every reading, so the
    even ones and the odd ones must each give half of the proof."""
    even = added * (np.arange(len(y)) % 2 == 0)
    halves = (lengths(problem, order, y - added, -half) for half in (even, added - even))
    return all(length(1) - length(0) > proof(len(y)) / 2 for length in halves)


def _level(y: Array) -> Array:
    places = np.arange(len(y))
    stretches = np.array_split(places, np.clip(len(y) // _SHORTEST, 1, _STRETCHES))
    middles, medians = np.transpose([(own.mean(), np.median(y[own])) for own in stretches])
    return np.interp(places, middles, medians)
