"""Lost readings that hold only the detector's noise, as when a lamp blinks.

Their errors are as large as the picture's own values, so they pass for honest misses. But they
pile up near zero. A scene can put values there too: only those are predicted to be small.
"""

import math

import numpy as np

from lqla_cli.arrays import Array, smallest
from lqla_cli.sensing.rows import Rows
from lqla_cli.solvers.auto.corruption import stands_out
from lqla_cli.solvers.auto.honest import WINDOW, falloff
from lqla_cli.solvers.auto.posterior import SPURIOUS

_WITNESSES = 4096
"""So many rows show whether readings were lost."""
_INNER = {1: 0.42, 2: 0.2}
"""Of a picture's real or complex values below three times a low level, the share below that."""
_PROOF = 6.0
"""The log of the odds that a pile needs."""
_SPIKED = 0.04
"""Beside a larger share of other errors, it is the honest values that pile up."""
_RATE = 0.12
"""The highest rate of loss that is put to the test. The rest of a pile may be the scene's."""


class Dark:
    def __init__(self, y: Array, rows: Rows, parts: int) -> None:
        self._parts, self._level, self._rate = parts, 0.0, 0.0
        self._heard = np.zeros(0, int)
        # A raster's values near zero are dark ground. Exact zeros show that no loss has noise.
        if rows.support is None and len(y) >= WINDOW and y.all():
            self._heard = _witnesses(rows, len(y))
            self._level, self._rate = _pile(np.abs(y[self._heard]), parts)
        self._near = np.abs(y) < self._level if self._rate else np.zeros(0, bool)

    def doubt(self, power: Array, variance: Array, belief: Array, ordinary: Array) -> None:
        """Lower the last two in values near zero. `power` is the squared prediction, if any."""
        if not self._rate or not power.any() or np.mean((belief < 0.5) & ~self._near) > _SPIKED:
            return
        if lost := self._lost(power[self._heard], variance[self._heard]):
            honest = self._chance(power[self._near], variance[self._near])
            kept = honest / (honest + lost)
            belief[self._near] *= kept
            ordinary[self._near] *= kept

    def _lost(self, power: Array, variance: Array) -> float:
        """The rate, times the chance that it holds: by rows that are predicted far from zero."""
        clear = stands_out(power.astype(float) / (16 * variance + 4 * self._level**2))
        gain = self._near[self._heard] * self._rate / self._chance(power, variance)
        odds = float((clear * np.log1p(gain - self._rate)).sum())
        return self._rate * (1 + math.tanh(odds / 2)) / 2 if odds > -_PROOF else 0.0

    def _chance(self, power: Array, variance: Array) -> Array:
        """That an honest value lies near zero."""
        reach = (self._level**2 / variance) ** (self._parts / 2)
        return np.clip(reach * falloff(power / variance, self._parts, 4), 2 * SPURIOUS, 1)


def _witnesses(rows: Rows, m: int) -> Array:
    """Windows of rows that are alike: the coarsest, or else some from all along the file."""
    count = min(m, _WITNESSES) // WINDOW
    if rows.rank is not None:
        return smallest(rows.rank, count * WINDOW)
    return np.add.outer(np.arange(count) * (m // count), np.arange(WINDOW)).ravel()


def _pile(sizes: Array, parts: int) -> tuple[float, float]:
    """The size below which too many values lie, among far larger neighbours, and their share.
    `sizes` go from coarse to fine. The fine ones hold the noise too, and so bound its size."""
    top = 8 * float(np.quantile(sizes[-len(sizes) // 4 :], 0.25))
    sizes, usual, best = sizes.reshape(-1, WINDOW), _INNER[parts], (_PROOF, 0.0, 0.0)
    typical = np.median(sizes, axis=1)
    for level in top * 2 ** -np.arange(0, 12, 0.5):
        own = sizes[typical > 3 * level]
        inner, near = (int(np.count_nonzero(own < k * level)) for k in (1, 3))
        if inner > usual * near:
            outer = near - inner
            odds = inner * math.log(inner / near / usual)
            odds += outer * math.log(max(outer, 1) / near / (1 - usual))
            best = max(best, (odds, 1.5 * level, (inner - outer / (3**parts - 1)) / own.size))
    return best[1], min(best[2], _RATE)
