"""Which places of k-space to believe. A fault strikes all coils at once, so they are judged as one:
the trust model gets the root mean square of a place's residuals.

The coils vouch for each other, since an image that they all see cannot explain an error. So the
residual of a fit that has seen a place does as well here as a prediction made without it.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.sensing.base import scatter
from lqla_cli.sensing.rows import ENVELOPE, Rows
from lqla_cli.solvers.auto.trust import Trust
from lqla_cli.solvers.coils.centre import Centre
from lqla_cli.solvers.coils.slack import Slack

PULL = 3.0
"""A suspect has its full weight up to so many deviations."""
_FADING = 4
"""The power by which a suspect's weight falls beyond that. Less lets a bad line into the image."""
_EXACTEST = 0.01
"""No prediction is taken to be nearer than this share of its size, or of the mean size. Maps are
no better, and noiseless data would lose its honest peaks."""
_UNRESOLVED = 0.2
"""What the prior has yet to let through puts a place off by about this share of its threshold.
With less, a strong line that stands alone is rejected early, and so never learnt."""
_ROUNDS = 3
"""Of predicting the middle, each without what the last one rejected."""
_LOUDEST = 128
"""The rows whose residuals tell by what share a prediction misses."""


class Verdict:
    """`y` is `(virtual coils, m)`, and `places` says which distinct place each row measures."""

    def __init__(self, y: Array, rows: Rows, places: Array, credulous: bool) -> None:
        self._y, self._places, self._credulous = y, places, credulous
        self._rows = Rows(dense=True, sweeps=rows.sweeps)
        """Pooled over the coils and scaled, the residuals are all alike, with light tails."""
        self._predicted = np.zeros_like(y)
        self._trust: Trust | None = None
        self.believed = np.ones(len(places), bool)
        self.contested = np.zeros_like(self.believed)
        """Suspects that a hearing could neither clear nor convict."""
        self._weights = np.ones(len(places), np.float32)
        if not credulous:
            self._by_size(rows)

    def _by_size(self, rows: Rows) -> None:
        """Before any prediction, the values themselves are the residuals."""
        assert rows.rank is not None
        sizes, coarsest = pooled(self._y), np.argsort(rows.rank, kind="stable")[:32]
        bound = 2 * float(np.median(sizes[coarsest] * rows.rank[coarsest] ** ENVELOPE))
        trust = _new_trust(sizes, replace(rows, families=None), bound)
        self.believed = _believed(trust, sizes, 0.0)
        self._limit(PULL * np.sqrt(trust.variance), sizes)

    def judge(self, predicted: Array, slack: Slack, threshold: float, seen: Array | None) -> None:
        """By an image's values at each place, in the first of the virtual coils, and the prior's
        `threshold`. If it was fitted to only some places, those are `seen`."""
        if self._credulous:
            return
        self._predicted[: len(predicted)] = predicted[:, self._places]
        e, power = pooled(self._y - self._predicted), pooled(self._predicted)
        seen = np.ones(len(e), bool) if seen is None else seen[self._places]
        scale = np.empty_like(e)
        for group in (seen, ~seen):
            scale[group] = _scale(e[group], power[group])
        scale = np.hypot(scale, np.float32(_UNRESOLVED * threshold))
        self._trust = self._trust or _new_trust(pooled(self._y), self._rows)
        self.believed = _believed(self._trust, e / slack.widened(scale, e, power))
        self._limit(PULL * scale, e)

    def pardon(self, places: Array, predicted: Array) -> None:
        """Believe these places again, and forget what errors have looked like."""
        self._predicted[: len(predicted)], self._trust = predicted[:, self._places], None
        self.believed = self.believed | places[self._places]
        self._weights = self.believed.astype(np.float32)

    def _limit(self, allowed: Array, e: Array) -> None:
        self._weights = np.where(self.believed, 1, (allowed / np.maximum(e, allowed)) ** _FADING)

    def doubting(self) -> tuple[Array, Array]:
        """For each place, its value and its weight in a fit. A suspect has a little, so that an
        honest one gets into the fit by and by, and clears itself."""
        weights = np.bincount(self._places, self._weights).clip(0, 1).astype(np.float32)
        return self._by_place(self._y, self._weights), weights

    def decided(self, believed: Array | None = None) -> tuple[Array, Array]:
        """For each place, the mean of its believed rows, and whether it has any."""
        believed = self.believed if believed is None else believed
        return self._by_place(self._y, believed), np.bincount(self._places, believed) > 0

    def for_calibration(self, centre: Centre, coils: int) -> tuple[Array, Array]:
        """`decided`, with the middle judged by what its neighbours predict. Maps would take in an
        error there, and then vouch for it. So would the first fit, with few coils."""
        believed, trust = self.believed.copy(), None
        for _ in range(0 if self._credulous else _ROUNDS):
            values, known = self.decided(believed)
            places, misses = centre.misses(values[:coils], centre.off_bad_lines(known))
            if not len(places):
                break
            predicted = np.zeros_like(values)
            predicted[:coils, places] = values[:coils, places] - misses
            own = np.isin(self._places, places)
            y, predicted = self._y[:, own], predicted[:, self._places[own]]
            e, before = pooled(y - predicted), believed.copy()
            trust = trust or _new_trust(pooled(y), self._rows.only(own))
            believed[own] = _believed(trust, e / _scale(e, pooled(predicted)))
            if np.array_equal(before, believed):
                break
        self._suspect(self.believed & ~believed)
        values, known = self.decided(believed)
        return values, centre.off_bad_lines(known)

    def doubt(self, lines: Iterable[Array]) -> None:
        """Keep bad lines out of the first fit, but for values that stand clear of their noise. By
        size alone, a line through the echo can pass for the spectrum of an edge."""
        sizes = pooled(self._y)
        for line in () if self._credulous else lines:
            self._suspect(line & (sizes < PULL * np.median(sizes[line])))

    def _suspect(self, rows: Array) -> None:
        self.believed, self._weights = self.believed & ~rows, self._weights * ~rows

    def _by_place(self, y: Array, weights: Array) -> Array:
        count = self._places.max() + 1
        if count == len(self._places):
            values = np.empty_like(y)
            values[:, self._places] = y
            return values
        weights = weights + np.float32(1e-20)
        totals = np.bincount(self._places, weights)
        return scatter(y * (weights / totals[self._places]).astype(np.float32), self._places, count)


def _scale(e: Array, predicted: Array) -> Array:
    """The size of an honest residual: the noise, and a share of the prediction."""
    if not len(e):
        return e
    loudest = np.argsort(predicted)[-min(_LOUDEST, len(e) // 8 + 1) :]
    share = np.median(e[loudest] / (predicted[loudest] + 1e-20))
    noise = max(float(np.median(e)), _EXACTEST * float(np.mean(predicted**2)) ** 0.5, 1e-6)
    return np.hypot(noise, max(float(share), _EXACTEST) * predicted)


def _new_trust(sizes: Array, rows: Rows, bound: float = 1e12) -> Trust:
    return Trust(sizes.astype(np.complex64), rows, bound, np.zeros(len(sizes), bool))


def _believed(trust: Trust, e: Array, least: float = 1.0) -> Array:
    """The sizes pass as complex numbers, whose modulus is seldom small, as theirs are."""
    trust.judge(e.astype(np.complex64), np.zeros(len(e), np.complex64), least, None, False)
    return trust.belief > 0.5


def pooled(values: Array) -> Array:
    """The root mean square over the coils."""
    return np.sqrt((values.real**2 + values.imag**2).mean(axis=0))
