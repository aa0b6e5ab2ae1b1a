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
_SPAN = 20.0
"""The range, in the logarithm, of the sizes that an error never seen before may have."""
_NOVEL = 0.02
"""The least share of the errors in runs that are expected to be of such a size."""
_CONVINCING = 5.0
"""The most that one row may count towards a run. The lower, the longer a run must be."""
RARE = 0.002
"""Errors of a size that has less than this density are of no known kind."""
SPARED = 0.02
"""The share of the rows in a run that are honest."""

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

    def fit(self, tally: Array) -> None:
        """From the errors by size and the rows by variance: outside runs, and then inside."""
        table, outside, inside = self.table, tally[1].sum() + 1, tally[3].sum()
        lone, run = _rates(tally[0], tally[1], 0.5), _rates(tally[2], tally[3], 1)
        novel = max(4 / (inside + 4), _NOVEL)
        # Errors that were first seen one by one may turn out to lie in runs.
        lent = lone.sum() / (lone.sum() + 10 / outside) / 2
        run = (1 - lent) * (1 - novel) * run / (run.sum() or 1) + lent * lone / (lone.sum() or 1)
        novel *= 1 - lent
        table[LONE], table[RUN] = lone / _WIDTH, run / _WIDTH
        # Errors of a size not yet seen are about as common as those of a size seen just once.
        table[LONE_NOVEL] = (0.5 + tally[0][tally[0] <= 2].sum()) / outside / _SPAN
        table[RUN_NOVEL] = novel / _SPAN
        table[LONE_HIDDEN] = 1 - np.einsum("se,e->s", _VISIBLE, lone)
        table[RUN_HIDDEN] = np.maximum(1 - np.einsum("se,e->s", _VISIBLE, run) - novel, SPARED)
        table[LARGER] = np.cumsum(lone[::-1])[::-1]

    def lone_shares(self) -> Array:
        """The share of the rows that a lone error of each size strikes."""
        return self.table[LONE] * _WIDTH


def _rates(errors: Array, rows: Array, most: float) -> Array:
    """The share of rows struck, by size. An error, or a pair, is no evidence for itself."""
    exposed = np.einsum("s,se->e", rows, _VISIBLE) + _NOVEL * rows.sum() + 1
    rates = np.convolve(np.maximum(errors - 2, 0) / exposed, [0.2, 0.6, 0.2], "same")
    return rates * most / max(rates.sum(), most)


class Runs:
    """A two-state Markov chain, along whichever order of acquisition it fits best."""

    def __init__(self, sweeps: tuple[Order, ...], count: int) -> None:
        self._sweeps, self.order = sweeps, sweeps[0]
        self._count_runs(0, 0, count)

    def chances(self, odds: Array) -> Array:
        """For each row, the chance that it lies in a run, from `capped` likelihood ratios."""
        best, most, starts = odds, -math.inf, 0.0
        for order in self._sweeps:
            inside, totals = np.empty_like(odds), np.zeros(2)
            _smooth(odds[order], self._start, self._stop, inside, totals)
            if totals[0] > most:
                best, self.order, (most, starts) = inside, order, totals
        self._count_runs(starts, float(best.sum()), len(odds))
        inside = np.empty_like(odds)
        inside[self.order] = best
        return inside

    def _count_runs(self, runs: float, length: float, count: int) -> None:
        """Before the data, one recording in ten has a run, of 32 rows. None is under 8 long."""
        self.length = length
        self._start = (runs + 0.1) / (count - length + 1)
        self._stop = min((runs + 1) / (length + 32), 1 / 8)


@helper
def capped(ratio: Scalar) -> Scalar:
    return min(max(ratio, SPARED), _CONVINCING)


@kernel
def _smooth(odds: Array, start: float, stop: float, inside: Array, totals: Array) -> None:
    """The forward and backward passes. `totals` gets the log likelihood and the number of runs."""
    chance, product = start / (start + stop), 1.0
    for i in range(len(odds)):
        prior = start + chance * (1 - stop - start)
        evidence = 1 - prior + prior * odds[i]
        inside[i] = chance = prior * odds[i] / evidence
        product *= evidence
        if i % 64 == 63 or i == len(odds) - 1:
            totals[0] += np.log(product)
            product = 1.0
    starts = 0.0
    for i in range(len(odds) - 2, -1, -1):
        now = inside[i]
        prior = start + now * (1 - stop - start)
        stays, leaves = now * (1 - stop) / prior, now * stop / (1 - prior)
        starts += chance * ((1 - now) * start / prior)
        inside[i] = chance = leaves + chance * (stays - leaves)
    totals[1] = starts
