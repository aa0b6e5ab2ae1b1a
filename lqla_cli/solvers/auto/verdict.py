"""The trust in all of a problem's channels, and the measurements as it would have them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.solvers.auto.dark import Dark
from lqla_cli.solvers.auto.honest import FAR
from lqla_cli.solvers.auto.looks import levels_of, may_be_blurred
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.auto.repeats import pooled
from lqla_cli.solvers.auto.trust import Trust

_WORTH = 0.1
"""Suspects matter if they have this share of the honest residuals' energy."""


class Tie(NamedTuple):
    """With a rival that the review could not refute."""

    stake: float = 0.0
    """The energy by which it would move the picture."""
    values: int = 0
    """The large ones that it judges otherwise."""


class Lapses(NamedTuple):
    """The `rows` that the search suspected of one, and all that it `rejected`."""

    rows: Array
    rejected: Array


class Verdict:
    """`belief` and `variance` are `(channels, m)`. A row with no measurement is never believed.
    `judge` is to get so many `hints` of that shape."""

    def __init__(self, model: Model, hints: int = 0) -> None:
        self.model, problem, rows = model, model.problem, model.rows
        if problem.acquired is not None:
            rows = replace(rows, sweeps=(problem.acquired, *rows.sweeps[1:]))
        self._rows = rows if problem.known is None else rows.only(problem.known)
        self.vouched = np.zeros(model.y.shape, bool)
        """Rows that were rejected, and then proved to hold a part of the picture."""
        self.disputed = np.zeros_like(self.vouched)
        """Rows of runs that seemed to, whether or not that was proved."""
        self.belief = self.variance = np.ones(model.y.shape, np.float32)
        self.contested = Tie()
        self.lapses: Lapses | None = None
        self.ruling: Array | None = None
        """Beliefs that are final, once a review has changed them."""
        self._estimated = np.zeros_like(self.vouched)
        self._estimates, self._largest = np.zeros(0, model.y.dtype), 0.0
        self.darks = [Dark(y[model.known], self._rows, model.dark) for y in model.y]
        self._hints, self._holding = hints, False
        self.reopen()

    def overrule(self, believed: Array, errors: Array, largest: float) -> None:
        """Believe just these rows, whatever a later fit says. No error is beyond `largest`."""
        values = self.model.y - errors
        witnesses = believed.astype(np.float32)
        alone = pooled(witnesses, witnesses, self.model.rows) < 0.5
        self._estimated = alone & (np.abs(errors) < largest)
        self._estimates, self._largest = values[self._estimated], largest
        self.vouched = believed & (self.vouched | (self.belief < 0.5))
        self.belief = self.ruling = believed.astype(np.float32)
        self.reopen()

    def reopen(self) -> None:
        """Forget all but who is vouched for."""
        model, known = self.model, self.model.known
        each = zip(model.y, model.bounds, self.vouched, self.darks, model.lights, strict=True)
        self.trusts = [
            Trust(y[known], self._rows, float(bound), own[known].copy(), self._hints, dark, lights)
            for y, bound, own, dark, lights in each
        ]

    def judge(
        self,
        predicted: Array,
        least: float = 0.0,
        seen: Array | None = None,
        probing: bool = False,
        hints: Array | None = None,
    ) -> Array:
        """`Trust.judge` for each channel. Returns the residuals."""
        model, known = self.model, self.model.known
        e, shared = model.residuals(predicted), model.problem.operator.shared(predicted)
        for k, trust in enumerate(self.trusts):
            mask = None if seen is None else seen[known]
            own = None if hints is None else hints[:, k, known]
            light = None if shared is None else shared[k, known]
            trust.judge(e[k, known], predicted[k, known], least, mask, probing, own, light)
        self.variance = self.spread([trust.variance for trust in self.trusts], 1)
        self.belief = self.spread([trust.belief for trust in self.trusts], 0)
        if model.credulous:
            self.belief[:, known] = 1
        if self.ruling is not None:
            self.vouched |= (self.ruling > 0.5) & (self.belief < 0.5)
            self.belief = self.ruling.copy()
        if model.mean_lost.any():
            self.belief[np.ix_(model.mean_lost, model.mean_row)] = 0
        return e

    def spread(self, channels: list[Array], blank: int) -> Array:
        """Values of the measured rows, with `blank` for the others."""
        if self.model.problem.known is None:
            return channels[0][None] if len(channels) == 1 else np.stack(channels)
        values = np.full(self.model.y.shape, blank, channels[0].dtype)
        values[:, self.model.known] = channels
        return values

    @property
    def rejected(self) -> Array:
        """A white operator's rows are weighted, so only those of next to no weight count."""
        least = 0.1 if self.model.problem.operator.white else 1 / 2
        return self.spread(list(self.belief[:, self.model.known] < least), 0)

    @property
    def lone(self) -> Array:
        """The measured rows that lie in no run."""
        return self.spread([trust.inside < 0.5 for trust in self.trusts], False)

    @property
    def agreement(self) -> Array:
        """`Pairs.agreement`."""
        return self.spread([trust.pairs.agreement for trust in self.trusts], 0)

    @property
    def small(self) -> Array:
        """The rows that hold no more than a lost reading would."""
        small, rows = self.model.y == 0, np.arange(self.model.y.shape[1])[self.model.known]
        for own, dark in zip(small, self.darks, strict=True):
            own[rows[dark.doubted]] = True
        return small

    @property
    def absent(self) -> Array:
        """The rows that show no error's size: with no value, only a bound, a lost one, or one so
        wild that it tells nothing of the others."""
        model = self.model
        absent = ~model.problem.measured | (self.belief < 0.5) & (self.small | model.wild)
        absent.flat[model.rails.places] = True
        absent[np.ix_(model.mean_lost, model.mean_row)] = True
        return absent

    @property
    def pillars(self) -> Array:
        """The rows that are never held out, since nothing could predict them."""
        rows = np.arange(self.model.y.shape[1])[self.model.known]
        return np.concatenate([self.model.mean_row, *(rows[t.pillars] for t in self.trusts)])

    def judge_mean(self, x: Array) -> None:
        """No other row sees the mean. But light is never negative, so a spike there shows if it
        takes the darkest parts of the image below zero, by a spike's size. So does a loss."""
        model = self.model
        if (
            model.credulous
            or not len(model.mean_row)
            or model.lit
            or np.iscomplexobj(x)
            or min(x.shape[1:]) < 16
        ):
            return
        (height, width), gain = (side // 4 * 4 for side in x.shape[1:]), x[0].size ** 0.5
        for k, (image, trust) in enumerate(zip(model.to_channels(x), self.trusts, strict=True)):
            patches = image[:height, :width].reshape(-1, 4, width // 4, 4).mean(axis=(1, 3))
            # A ground's own level tells its shift. Its darkest parts tell only the fit's errors.
            flat = may_be_blurred(model, x)
            depth = -float(levels_of(patches[None]).min() if flat else np.quantile(patches, 0.02))
            clear = depth > 2 * float(np.median(trust.variance)) ** 0.5
            lost = model.dark and self.small[k, model.mean_row].all()
            if clear and (lost or (patches.mean() > 0 and trust.is_spike(depth * gain))):
                model.mean_lost[k], self.belief[k, model.mean_row] = True, 0

    def stakes(self) -> tuple[Array, float]:
        """The squared residuals, and the sum of them that matters beside the honest ones."""
        errors = self.spread([trust.errors for trust in self.trusts], 0)
        honest = np.minimum(errors, FAR * self.variance) * self.belief
        return errors, _WORTH * float(honest.sum(dtype=float))

    def suspects(self, lone: bool) -> Array:
        """`Trust.suspects`, with numbers that differ between the channels."""
        groups = [trust.suspects(lone) for trust in self.trusts]
        return self.spread([(g * len(groups) + k) * (g > 0) for k, g in enumerate(groups)], 0)

    def repaired(self, predicted: Array, belief: Array) -> Array:
        """The measurements that are believed, and the predictions in place of the others.

        There is no middle way, since a fit in time takes in all of an error that it half believes.
        """
        believed = (belief > 0.5).astype(np.float32)
        e = self.model.residuals(predicted)
        values = predicted + pooled(e, believed, self.model.rows)
        if len(self._estimates):  # the review's estimate stands in for an impossible prediction
            own = self._estimated
            far = np.abs(self.model.y[own] - values[own]) > self._largest
            values[own] = np.where(far | self._holding, self._estimates, values[own])
        return values

    @contextmanager
    def holding(self) -> Iterator[None]:
        """Let a review's estimates stand in for all predictions. A fit that starts from a high
        threshold would lose what the rejected rows hold, and not find it again."""
        self._holding = True
        try:
            yield
        finally:
            self._holding = False
