"""Rows that measure the same thing: repeats, and a real image's conjugate frequencies.

Two such values that agree vouch for each other. If they differ, at least one is wrong.
"""

from functools import partial

import numpy as np

from lqla_cli.arrays import Array, stable_order
from lqla_cli.compiled import helper, kernel
from lqla_cli.sensing.rows import Rows
from lqla_cli.solvers.auto import corruption as c
from lqla_cli.solvers.auto.honest import FAR, FLOOR, density, gaussian_quantile
from lqla_cli.solvers.auto.neighbours import WINDOW
from lqla_cli.solvers.auto.posterior import ABSORBED, CALM, LONE, MASKED, PEAK, RUN
from lqla_cli.threads import in_threads, spans


class Pairs:
    """Each row that has a partner, but for the `doubted` ones."""

    def __init__(self, y: Array, rows: Rows, doubted: Array, parts: int) -> None:
        self._parts, self.own, self.variance = parts, np.zeros(0, int), np.inf
        self.agreement = np.zeros(len(y), np.int8)
        """1 for a row within three deviations of its partner, −1 for one beyond, and else 0."""
        self.most_wrong = 1.0
        """Lone errors strike all rows alike, so the pairs that differ bound their share."""
        if rows.families is None:
            return
        order = stable_order(rows.families)
        if len(doubted):
            order = order[~np.isin(order, doubted)]
        same = np.flatnonzero(np.diff(rows.families[order]) == 0)
        if len(same) < WINDOW // 4:  # too few to tell how closely honest ones agree
            return
        partners = np.full(len(y), -1, np.int32)
        partners[order[same + 1]], partners[order[same]] = order[same], order[same + 1]
        self.own = np.flatnonzero(partners >= 0).astype(np.int32)
        self._other, y = partners[self.own], _aligned(y, rows)
        gaps = np.abs(y[self.own] - y[self._other]).astype(float) ** 2
        self.variance = float(np.quantile(gaps, 0.25)) / gaussian_quantile(0.25, parts) + FLOOR
        """Of the gap between honest partners: twice that of the noise."""
        if rows.conjugate is None and self.variance <= 2 * FLOOR:  # copies are no witnesses
            self.own, self.variance = self.own[:0], np.inf
            return
        z = gaps / self.variance + FLOOR
        self.agreement[self.own] = np.where(z < FAR, 1, -1)
        split = np.count_nonzero(z >= FAR)
        self.most_wrong = (split + 3 * split**0.5 + 3) / len(z)
        area = (z * self.variance) ** (parts / 2)
        self._gaps = np.array(
            [gaps, density(z, parts, 4) / area, c.stands_out(z / 4) / area], np.float32
        )
        """Squared; their density if both are honest; and what turns a table's rate into one."""

    def weigh(
        self, likely: Array, errors: Array, variance: Array, inside: Array, table: Array
    ) -> None:
        """Turn the likelihoods of each row's own residual into those given its partner's."""
        witness = np.empty((len(self.own), 2))
        rows = (likely, errors, variance, inside, table, self.own, self._other, self._gaps, witness)

        def work(heard: bool, span: tuple[int, int]) -> None:
            _weigh(*rows, self.variance, self._parts, heard, *span)

        for heard in (False, True):
            in_threads(partial(work, heard), spans(len(self.own), len(self.own)))

    def choose(self, belief: Array) -> None:
        """Where one of two is probably honest, but neither clearly so, believe the likelier."""
        if len(self.own):
            own, other = belief.take(self.own), belief.take(self._other)
            ahead = (own > other) | (own == other) & (self.own < self._other)
            belief[self.own] = np.where(ahead, np.minimum(own + other, 1), own)


@kernel
def _weigh(
    likely: Array,
    errors: Array,
    variance: Array,
    inside: Array,
    table: Array,
    rows: Array,
    partners: Array,
    gaps: Array,
    witness: Array,
    usual_gap: float,
    parts: int,
    heard: int,
    start: int,
    stop: int,
) -> None:
    """First `witness` gets each partner's likelihood as right and as wrong. Once all are `heard`,
    the rows' own are replaced."""
    for k in range(np.uint64(start), np.uint64(stop)):
        i, swept = np.uint32(rows[k] if heard else partners[k]), inside[np.uint32(partners[k])]
        calm, peak, absorbed = np.float64(likely[CALM, i]), likely[PEAK, i], likely[ABSORBED, i]
        # Between partners even an error that is too small to stand out can be told.
        hidden = table[c.LONE_HIDDEN, c.bin_of(variance[i])]
        unseen = (calm - peak) * max(1 - (1 - table[c.LARGER, 0]) / hidden, 0.0)
        lone, run = (
            likely[LONE, i] + absorbed + unseen,
            np.float64(likely[RUN, i]) + likely[MASKED, i],
        )
        calm, spared = calm - unseen, 1 - (1 - c.SPARED) * swept
        area = np.float64(errors[i]) if parts == 2 else np.sqrt(np.float64(errors[i]))
        if not heard:
            witness[k, 0], witness[k, 1] = (
                calm * spared / area,
                ((1 - swept) * lone + swept * run) / area,
            )
            continue
        each = 1 / (witness[k, 0] + witness[k, 1])
        right, wrong, size = witness[k, 0] * each, witness[k, 1] * each, c.bin_of(gaps[0, k])
        # Beside an honest partner, a row's error is just the gap.
        single = (table[c.LONE, size] + table[c.LONE_NOVEL, 0]) * gaps[2, k]
        running = (table[c.RUN, size] + table[c.RUN_NOVEL, 0]) * gaps[2, k]
        agreed = gaps[1, k] * spared * each
        support = agreed + ((1 - swept) * single + swept * running) * each
        # Two spikes of one size agree by chance about as often as the gap is small beside them.
        luck = max(agreed / (10 + np.sqrt(errors[i] / usual_gap) / 3), 1.0)
        struck = right * single * area + wrong * lone * luck
        real = (
            likely[LONE, i] / (likely[LONE, i] + np.float64(absorbed) + 1e-35)
            if absorbed > 0
            else 1.0
        )
        likely[CALM, i], likely[PEAK, i] = _single(calm * support), _single(peak * support)
        likely[LONE, i], likely[ABSORBED, i] = _single(struck * real), _single(struck * (1 - real))
        likely[MASKED, i] = _single(calm * support * c.SPARED)
        likely[RUN, i] = _single(right * running * area + wrong * run)


@helper
def _single(likelihood: float) -> float:
    """Within the range of single precision."""
    return min(max(likelihood, 1e-32), 1e30)


def pooled(e: Array, belief: Array, rows: Rows) -> Array:
    """Each family's believed residuals, `(channels, m)`, averaged and given to all its rows."""
    if rows.families is None:
        return belief * e
    return rows.repeats.means(e, belief)


def _aligned(values: Array, rows: Rows) -> Array:
    return values if rows.conjugate is None else np.where(rows.conjugate, values.conj(), values)
