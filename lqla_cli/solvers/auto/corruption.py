"""What wrong measurements are like: how often each size of error strikes, alone and in runs.

Corruption strikes all rows alike. So its rate at each size is counted over just those rows that
are quiet enough for an error of that size to stand out.
"""

import math

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.compiled import Scalar, helper, kernel
from lqla_cli.sensing.rows import Order

BINS, _FIRST = 128, -40
"""Each bin is a doubling of the squared size, from 2^_FIRST."""
_WIDTH = math.log(2) / 2
SPAN = 20.0
"""The range, in the logarithm, of the sizes that an error never seen before may have."""
_NOVEL = 0.02
"""The least share of the errors in runs that are expected to be of such a size."""
_CONVINCING = 5.0
"""The most that one row may count towards a run. The lower, the longer a run must be."""
RARE = 0.002
"""Errors of a size that has less than this density are of no known kind."""
SPARED, SHORTEST = 0.02, 8
"""The share of the rows in a run that are honest, and the fewest that make one."""

LONE, LONE_HIDDEN, LONE_NOVEL, RUN, RUN_HIDDEN, RUN_NOVEL, LARGER = range(7)
"""The rows of `Sizes.table`."""


@helper
def stands_out(z: Scalar) -> Scalar:
    """A soft step at two deviations, for squared sizes. A smaller error passes for honest."""
    cube = z * z * z
    return cube / (cube + 64)


@helper
def bin_of(square: Scalar) -> Scalar:
    """`bins` for one value, inside a kernel."""
    bits: Scalar = np.float32(square).view(np.int32)
    return np.uint32(min(max((bits >> 23) - 127 - _FIRST, 0), BINS - 1))


def bins(squares: Array) -> Array:
    return ((squares.astype(np.float32).view(np.int32) >> 23) - 127 - _FIRST).clip(0, BINS - 1)


_VISIBLE = stands_out(2.0 ** (np.arange(BINS) - np.arange(BINS)[:, None]))
"""For the bin of a row's variance, and that of an error."""


class Sizes:
    """`table` has, for lone errors and for those in runs: by the error's bin, the density of its
    logarithm; by the variance's bin, the share of rows that show no error; and the density of
    novel sizes. `LARGER` is the rate of lone errors of at least each size."""

    def __init__(self) -> None:
        self.table = np.zeros((7, BINS))

    def fit(self, tally: Array, most: float = 1.0) -> None:
        """From the errors by size and the rows by variance: outside runs, and then inside. Lone
        errors strike at `most` this share of the rows."""
        _fit(tally, min(most, 0.5), _VISIBLE, np.zeros((3, BINS + 2)), self.table)

    def lone_shares(self) -> Array:
        """The share of the rows that a lone error of each size strikes."""
        return self.table[LONE] * _WIDTH


@helper
def _rates(
    errors: Array, rows: Array, visible: Array, most: float, raw: Array, rates: Array
) -> float:
    """The share of rows struck, by size, and in all. An error, or a pair, is no evidence for
    itself. `raw` has a zero at each end."""
    count, total = 0.0, 0.0
    for scale in range(BINS):
        count += rows[scale]
    for size in range(BINS):
        exposed = _NOVEL * count + 1
        for scale in range(BINS * (errors[size] > 2)):
            exposed += rows[scale] * visible[scale, size]
        raw[size + 1] = max(errors[size] - 2, 0.0) / exposed
    for size in range(BINS):
        rates[size] = 0.2 * raw[size] + 0.6 * raw[size + 1] + 0.2 * raw[size + 2]
        total += rates[size]
    for size in range(BINS):
        rates[size] *= most / max(total, most)
    return min(total, most)


@kernel
def _fit(tally: Array, most: float, visible: Array, spare: Array, table: Array) -> None:
    lone, run, outside, inside, rare = spare[0], spare[1], 1.0, 0.0, 0.5
    lones = _rates(tally[0], tally[1], visible, most, spare[2], lone)
    runs = _rates(tally[2], tally[3], visible, 1.0, spare[2], run)
    for size in range(BINS):
        outside, inside = outside + tally[1, size], inside + tally[3, size]
        rare += tally[0, size] * (tally[0, size] <= 2)
    # Errors that were first seen one by one may turn out to lie in runs.
    lent = lones / (lones + 10 / outside) / 2
    novel, larger = (1 - lent) * max(4 / (inside + 4), _NOVEL), 0.0
    for size in range(BINS - 1, -1, -1):
        larger += lone[size]
        own = (1 - lent - novel) * run[size] / (runs if runs else 1.0)
        run[size] = own + lent * lone[size] / (lones if lones else 1.0)
        table[LONE, size], table[RUN, size] = lone[size] / _WIDTH, run[size] / _WIDTH
        # Errors of a size not yet seen are about as common as those of a size seen just once.
        table[LONE_NOVEL, size], table[RUN_NOVEL, size] = rare / outside / SPAN, novel / SPAN
        table[LARGER, size] = larger
    for scale in range(BINS):
        alone, swept = 0.0, novel
        for size in range(BINS):
            alone += visible[scale, size] * lone[size]
            swept += visible[scale, size] * run[size]
        table[LONE_HIDDEN, scale], table[RUN_HIDDEN, scale] = 1 - alone, max(1 - swept, SPARED)


class Runs:
    """A two-state Markov chain, along whichever order of acquisition it fits best."""

    def __init__(self, sweeps: tuple[Order, ...], count: int) -> None:
        self._sweeps, self.order = sweeps, sweeps[0]
        self._count_runs(0, 0, count)

    def chances(self, odds: Array) -> Array:
        """For each row, the chance that it lies in a run, from `capped` likelihood ratios."""
        rates, best, most = (self._start, self._stop), odds, -math.inf
        totals = np.zeros(1)
        for order in self._sweeps:
            found = odds.copy() if isinstance(order, slice) else odds.take(order)
            _smooth(found, *rates, totals, False)
            if totals[0] > most:
                best, self.order, most = found, order, totals[0]
        _smooth(best, *rates, totals, True)
        self._count_runs(totals[0], float(best.sum()), len(odds))
        inside = np.empty_like(odds)
        inside[self.order] = best
        return inside

    def _count_runs(self, runs: float, length: float, count: int) -> None:
        """Before the data, one recording in ten has a run, of 32 rows."""
        self.length = length
        self._start = (runs + 0.1) / (count - length + 1)
        self._stop = min((runs + 1) / (length + 32), 1 / SHORTEST)


@helper
def capped(ratio: Scalar) -> Scalar:
    return min(max(ratio, SPARED), _CONVINCING)


@kernel
def _smooth(values: Array, start: float, stop: float, total: Array, backward: int) -> None:
    """In place. The forward pass turns odds into chances, and `total` gets the log likelihood.
    The backward pass finishes those, and it gets the number of runs."""
    found = 0.0
    if backward:
        chance = np.float64(values[-1])
        for i in range(len(values) - 2, -1, -1):
            now = values[i]
            prior = start + now * (1 - stop - start)
            stays, leaves = now * (1 - stop) / prior, now * stop / (1 - prior)
            found += chance * ((1 - now) * start / prior)
            values[i] = chance = leaves + chance * (stays - leaves)
    else:  # the two states are scaled only now and then, so that no row waits for a division
        inside, outside = start / (start + stop), stop / (start + stop)
        for i in range(len(values)):
            inside, outside = (
                (inside * (1 - stop) + outside * start) * values[i],
                inside * stop + outside * (1 - start),
            )
            both = inside + outside
            values[i] = inside / both
            if i % 64 == 63 or i == len(values) - 1:
                found, inside, outside = found + np.log(both), inside / both, outside / both
    total[0] = found
