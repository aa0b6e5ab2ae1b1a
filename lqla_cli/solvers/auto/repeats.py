"""Rows that measure the same thing: repeats, and a real image's conjugate frequencies.

Two such values that agree vouch for each other. If they differ, at least one is wrong.
"""

from functools import partial

import numpy as np

from lqla_cli.arrays import Array, stable_order
from lqla_cli.sensing.rows import Rows
from lqla_cli.solvers.auto import corruption as c
from lqla_cli.solvers.auto.honest import FLOOR, WINDOW, density, gaussian_quantile
from lqla_cli.solvers.auto.posterior import LONE
from lqla_cli.threads import in_threads

_PIECE = 2**15
"""Pairs that are weighed at a time, which bounds the memory."""


class Pairs:
    """Each row that has a partner, but for the `doubted` ones."""

    def __init__(self, y: Array, rows: Rows, doubted: Array, parts: int) -> None:
        self._parts, self.own, self.variance = parts, np.zeros(0, int), np.inf
        self.agreed = np.zeros(len(y), bool)
        """The rows that lie within three deviations of their partners."""
        if rows.families is None:
            return
        order = stable_order(rows.families)
        order = order[~np.isin(order, doubted)]
        same = np.flatnonzero(np.diff(rows.families[order]) == 0)
        if len(same) < WINDOW // 4:  # too few to tell how closely honest ones agree
            return
        partners = np.full(len(y), -1)
        partners[order[same + 1]], partners[order[same]] = order[same], order[same + 1]
        self.own = np.flatnonzero(partners >= 0)
        self._other, y = partners[self.own], _aligned(y, rows)
        gaps = np.abs(y[self.own] - y[self._other]).astype(float) ** 2
        self.variance = float(np.quantile(gaps, 0.25)) / gaussian_quantile(0.25, parts) + FLOOR
        """Of the gap between honest partners: twice that of the noise."""
        if rows.conjugate is None and self.variance <= 2 * FLOOR:  # copies are no witnesses
            self.own, self.variance = self.own[:0], np.inf
            return
        z = gaps / self.variance + FLOOR
        self.agreed[self.own] = z < 9
        area = (z * self.variance) ** (parts / 2)
        self._agreement = density(z, parts, 4) / area
        self._bins, self._per_area = c.bins(gaps), c.stands_out(z / 4) / area

    def weigh(
        self, likely: Array, errors: Array, variance: Array, inside: Array, table: Array
    ) -> None:
        """Turn the likelihoods of each row's own residual into those given its partner's."""
        pieces = [slice(k, k + _PIECE) for k in range(0, len(self.own), _PIECE)]
        found = in_threads(partial(self._weighed, likely, errors, variance, inside, table), pieces)
        likely[:, self.own] = np.hstack(found)

    def _weighed(
        self,
        likely: Array,
        errors: Array,
        variance: Array,
        inside: Array,
        table: Array,
        piece: slice,
    ) -> Array:
        both, swept = np.array([self.own[piece], self._other[piece]]), inside[self._other[piece]]
        (own, other), bins, per_area = (0, 1), self._bins[piece], self._per_area[piece]
        likely, errors = likely.take(both, axis=1), errors[both]
        calm, peak, lone, absorbed, masked, run = likely.astype(float)
        hidden = table[c.LONE_HIDDEN, c.bins(variance[both].ravel())].reshape(both.shape)
        # Between partners even an error that is too small to stand out can be told.
        unseen = (calm - peak) * (1 - (1 - table[c.LARGER, 0]) / hidden).clip(0)
        lone, run, calm = lone + absorbed + unseen, run + masked, calm - unseen
        areas = errors.astype(float) ** (self._parts / 2)
        right = calm[other] * (1 - (1 - c.SPARED) * swept) / areas[other]
        wrong = ((1 - swept) * lone[other] + swept * run[other]) / areas[other]
        total = right + wrong
        # Beside an honest partner, a row's error is just the gap.
        single, running = (
            (table[kind, bins] + table[novel, 0]) * per_area
            for kind, novel in ((c.LONE, c.LONE_NOVEL), (c.RUN, c.RUN_NOVEL))
        )
        agreed = self._agreement[piece] * (1 - (1 - c.SPARED) * swept) / total
        support = agreed + ((1 - swept) * single + swept * running) / total
        # Two spikes of one size agree by chance about as often as the gap is small beside them.
        luck = np.maximum(agreed / (10 + np.sqrt(errors[own] / self.variance) / 3), 1)
        real = likely[LONE, own] / (likely[LONE, own] + absorbed[own] + 1e-35)
        struck = (right * single * areas[own] + wrong * lone[own] * luck) / total
        return np.clip(
            [
                calm[own] * support,
                peak[own] * support,
                struck * np.where(absorbed[own] > 0, real, 1),
                struck * np.where(absorbed[own] > 0, 1 - real, 0),
                calm[own] * support * c.SPARED,
                (right * running * areas[own] + wrong * run[own]) / total,
            ],
            1e-32,
            1e30,
        ).astype(np.float32)

    def choose(self, belief: Array) -> None:
        """Where one of two is probably honest, but neither clearly so, believe the likelier."""
        if len(self.own):
            own, other = belief[self.own], belief[self._other]
            ahead = (own > other) | (own == other) & (self.own < self._other)
            belief[self.own] = np.where(ahead, np.minimum(own + other, 1), own)


def pooled(e: Array, belief: Array, rows: Rows) -> Array:
    """Each family's believed residuals, `(channels, m)`, averaged and given to all its rows."""
    if rows.families is None:
        return belief * e
    return rows.repeats.sums(belief * e) / np.maximum(rows.repeats.sums(belief), 1)


def _aligned(values: Array, rows: Rows) -> Array:
    return values if rows.conjugate is None else np.where(rows.conjugate, values.conj(), values)
