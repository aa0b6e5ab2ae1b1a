"""What a detector was found to have added to its readings."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.solvers.detector.terms import KINDS


@dataclass(frozen=True)
class Flaws:
    """By channel, for those that have any."""

    added: dict[int, Array] = field(default_factory=dict)
    """`(kinds, readings)`."""
    lag: dict[int, float] = field(default_factory=dict)
    """The share of a reading that belongs to earlier ones."""
    swing: dict[int, float] = field(default_factory=dict)
    """From peak to peak, of light that the readings of a pair share and their difference lacks."""

    @classmethod
    def of(cls, channel: int, kind: int, added: Array, lag: float = 0, swing: float = 0) -> "Flaws":
        by_kind = np.outer(np.equal(KINDS, kind), added)
        return cls({channel: by_kind}, *({channel: own} if own else {} for own in (lag, swing)))

    def __add__(self, other: "Flaws") -> "Flaws":
        def summed(a: dict[int, Any], b: dict[int, Any]) -> dict[int, Any]:
            return {k: a.get(k, 0) + b.get(k, 0) for k in a | b}

        return Flaws(*map(summed, vars(self).values(), vars(other).values()))
