"""Lost readings that hold only the detector's noise, as when a lamp blinks.

A reading is lost at some rate, and is then Gaussian about zero. A scene has empty rows too, and a
poor fit invents values for them. But a loss strikes all rows alike. So the rows are heard from the
loudest down, and a rate that the loudest refute is given up.
"""

import numpy as np

from lqla_cli.arrays import Array, smallest, squares
from lqla_cli.sensing.rows import Rows
from lqla_cli.solvers.auto.honest import FLOOR, falloff
from lqla_cli.solvers.auto.neighbours import WINDOW
from lqla_cli.solvers.auto.posterior import SPURIOUS
from lqla_cli.solvers.auto.zeros import MOST_LOST
from lqla_cli.solvers.statistics import sample

_WITNESSES, _LOUDEST = 4096, 512
"""Of so many rows, so many are heard."""
_RATES = np.array([0.04, 0.12, 0.3])[:, None, None]
_NOISES = 25 * 0.5 ** np.arange(20)[:, None]
"""The rates and variances that are put to the test. The finest rows hold the noise too, so the
latter are multiples of their lower quartile."""
_PROOF, _REFUTED = 10.0, -4.0
"""The log of the odds at which a loss is suspected, and at which a rate is given up."""
_LISTENING = (4, 8)
"""The rounds that can raise a suspicion. In earlier ones a flat block passes for a loss, and later
the fit has taken the lost readings in."""
_REACH = 16.0
"""A lost reading's square stays below so many variances."""
_CAUTION, _SACRIFICE = 10.0, 3.0
"""A lost reading that is believed costs more than a small one that is left out. So the odds of a
loss count so many times, until so many rows are left out for each that was lost."""


class Dark:
    """Of one channel. Unless it `acts`, it only listens, and doubts no row."""

    def __init__(self, y: Array, rows: Rows, acts: bool) -> None:
        self._y, self._parts, self.acts = y, 1 + np.iscomplexobj(y), acts
        self.noise = self.rate = 0.0
        """The variance of the lost readings, once any are suspected, and their share."""
        self.doubted = np.zeros(0, int)
        """The rows that are so small."""
        self._heard = _witnesses(y, rows)
        if len(fine := self._heard[-len(self._heard) // 4 :]):
            self._noises = np.maximum(_NOISES * np.quantile(squares(y[fine]), 0.25), FLOOR)

    def hear(self, power: Array, variance: Array, agreed: Array, rounds: int) -> None:
        """Given each row's squared prediction and honest variance, and whether a partner has
        `agreed` with it."""
        if not (len(self._heard) and (self.acts or rounds in _LISTENING)):
            return
        loudness = power[self._heard] + variance[self._heard]
        order = np.argsort(-loudness)[:_LOUDEST]
        own, before = self._heard[order], self.noise
        odds = self._odds(own, power, variance, self._noises) * ~agreed[own]
        odds[_REACH / 2 * self._noises > loudness[order]] = 1
        # Honest values hold that noise too. Beside many spikes, they would pass for the lost ones.
        odds[self._noises[:, 0] > 4 * np.median(sample(variance))] = 1
        self._test(odds)
        if self.acts and self.noise != before:
            self.doubted = np.flatnonzero(squares(self._y) < _REACH / self._parts * self.noise)

    def _test(self, odds: Array) -> None:
        """A sequential test of each rate and variance. `odds` has a row for each of the latter."""
        totals = np.log1p(_RATES * (odds - 1)).cumsum(axis=2)
        totals[np.minimum.accumulate(totals, axis=2) < _REFUTED] = 0
        r, k, last = np.unravel_index(totals.argmax(), totals.shape)
        if totals[r, k, last] > _PROOF:
            lost = _RATES[r, 0] * odds[k, : last + 1]
            found = np.cumsum(lost / (1 - _RATES[r, 0] + lost))
            # The scene's empty rows add to the count further down, so the least bound holds.
            rate = float(np.min((found + 2 * found**0.5 + 4) / np.arange(1, last + 2)))
            if rate < MOST_LOST:
                self.noise, self.rate = float(self._noises[k, 0]), rate

    def belief(self, power: Array, variance: Array, agreed: Array) -> Array:
        """In each doubted row. Partners that agree would have to be lost both."""
        own, rate = self.doubted, self.rate
        odds = self._odds(own, power, variance, self.noise) * rate ** (1 + agreed[own]) / (1 - rate)
        spared = max(1 - _SACRIFICE * rate * len(self._y) / len(own), 0)
        return 1 / (1 + odds / max(np.quantile(odds, spared), 1 / _CAUTION))

    def _odds(self, own: Array, power: Array, variance: Array, noise: Array | float) -> Array:
        """The density of these rows' values as lost ones, over that as honest ones."""
        half, p, v = self._parts / 2, power[own].astype(float), variance[own].astype(float) + noise
        honest = falloff(p / v, self._parts, 4) / v**half + SPURIOUS / (p + v) ** half
        return np.exp(-half * squares(self._y[own]).astype(float) / noise) / noise**half / honest


def _witnesses(y: Array, rows: Rows) -> Array:
    """The coarsest rows in order, or else some from all along the file. Exact zeros have a model
    of their own, and a raster's small values are dark ground."""
    if rows.support is not None or len(y) < WINDOW:
        return np.zeros(0, int)
    spread = np.arange(0, len(y), len(y) // _WITNESSES + 1)
    own = spread if rows.rank is None else smallest(rows.rank, _WITNESSES)
    return own[y[own] != 0]
