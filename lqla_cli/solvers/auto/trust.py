"""Which measurements are honest: one probability model, for every operator.

It is given each row's residual from a prediction made without that row, and knows nothing of
images or priors. A residual is one of:

- honest and ordinary: Student's t, with a variance that `honest` fits;
- honest, and a peak of any size up to the mean row's, which is likelier the coarser the row;
- a lone error or a part of a run, at the rates and sizes that `corruption` fits;
- a reading of zero, or of noise alone, that stands for a lost one.

Each call of `judge` is one round of expectation–maximisation. docs/method.md derives it.
"""

import math
from dataclasses import replace

import numpy as np

from lqla_cli.arrays import Array, energy, squares
from lqla_cli.sensing.rows import ENVELOPE, Rows
from lqla_cli.solvers.auto import corruption as c
from lqla_cli.solvers.auto.corruption import Runs, Sizes, stands_out
from lqla_cli.solvers.auto.dark import Dark
from lqla_cli.solvers.auto.honest import FAR, FLOOR, Honest
from lqla_cli.solvers.auto.neighbours import WINDOW
from lqla_cli.solvers.auto.posterior import (
    CALM,
    MASKED,
    SPURIOUS,
    Evidence,
    Peaks,
    curves_for,
)
from lqla_cli.solvers.auto.repeats import Pairs
from lqla_cli.solvers.auto.zeros import Zeros
from lqla_cli.solvers.statistics import sample

_PEAKS, _PEAK_FALL = 3.0, 1.3
"""A row holds a peak with a chance of _PEAKS / rank^_PEAK_FALL. The higher, the more gratings are
kept, and the more spikes among the coarse rows."""
_GRATING = 0.002
"""A scene that is rich in other ways is so much less likely to hold a peak above the envelope."""
_PILLAR = 0.1
"""No other rows can stand in for one that has this share of the honest energy."""
_INVENTED = 20.0**2
"""A picture's own values seldom have this many times the envelope's energy."""
_GAP = 3
"""Errors so few rows apart are of one run."""
_NONE = np.zeros(1, np.float32)


class Trust:
    """Of one channel. `bound` is the largest size that an honest value can have. `hints` are as
    `Honest` takes them. A fit that gives some can predict any row, so no row is a pillar then.
    `lights` are as `Model.lights`."""

    def __init__(
        self,
        y: Array,
        rows: Rows,
        bound: float,
        vouched: Array,
        hints: int = 0,
        dark: Dark | None = None,
        lights: Array = _NONE,
    ) -> None:
        m, parts = len(y), 1 + np.iscomplexobj(y)
        self._y, self._rows, self.vouched = y, rows, vouched
        self.honest, self.sizes, self.runs = (
            Honest(rows, m, parts, hints),
            Sizes(),
            Runs(rows.sweeps, m),
        )
        self._envelope = coarseness = _NONE + FLOOR**2
        if rows.rank is not None:
            coarseness = rows.rank**-_PEAK_FALL
            if not rows.dense:
                self._envelope = (bound / 2 * rows.rank**-ENVELOPE) ** 2 + self._envelope
        elif rows.support is not None:  # any such row may lie on an edge
            coarseness = np.full(m, 3 * SPURIOUS, np.float32)
        self._lights, self._details = lights, None
        if rows.blocks is not None and rows.rank is not None:
            # As the mean row bounds an image's others, so does each block's own. But that one's
            # miss does not grow with its size.
            rank = rows.rank / rows.rank.min()
            self._envelope = np.maximum(self._envelope, lights * rank ** (-2 * ENVELOPE))
            self._details = rank > 1
            bound = min(bound, max(float(lights.max()), bound**2 / (rows.blocks[-1] + 1)) ** 0.5)
        if rows.foretold is not None:
            self._details = ~rows.foretold
            coarseness = coarseness * self._details
        chances = (_PEAKS * coarseness).clip(2 / m, 0.5)  # the finest rows share a peak or two
        self._peaks = Peaks(chances, 0.9, 1.5 * bound**2 + FLOOR, 1e15, _GRATING**2)
        zeros, self._dark = Zeros(y, rows, self.honest.freedom), dark
        self.step = zeros.step
        """That of a coarse converter, or 0."""
        self._doubt(zeros)
        self._agreed = self.pairs.agreement > 0
        self.belief = self._ordinary = self.variance = np.ones(m, np.float32)
        """For each row, the chance that it is honest, or too little wrong to tell; the chance
        that it is no peak either; and its variance in that case."""
        self.inside = self.errors = np.zeros(m, np.float32)
        """The chance that it lies in a run, and its squared residual."""
        self.pillars = np.zeros(0, int)
        """Rows that hold so much of the picture that they can only be believed."""
        self.optimism = 1.0
        """By what factor the fit understates a seen row's squared residual."""
        self._rounds, self._unseen = 0, math.inf
        self._absorbing: Array = _NONE + 1

    def judge(
        self,
        e: Array,
        predicted: Array,
        least: float,
        seen: Array | None,
        probing: bool,
        hints: Array | None = None,
        shared: Array | None = None,
    ) -> None:
        """`least` is a variance that the fit cannot resolve yet.

        For rows that the fit has `seen`, `e` is only an estimate, and errs on the small side.
        While `probing`, such a row may hide a far larger error, and is left out to find out.
        `shared` is the part of `predicted` that all the patterns on a block read alike.
        """
        errors, whole, least = squares(e), squares(predicted), least + self.step**2
        power = whole if shared is None else squares(predicted := predicted - shared)
        if self._details is not None:
            power = power * self._details
        errors += np.float32(FLOOR**1.5)
        if seen is not None:
            errors = self._as_if_unseen(errors, seen)
        if self._rounds and len(self._envelope) > 1 and self._rows.support is None:
            self._excuse_inventions(errors, e, predicted, power)
        self.errors = errors
        if (support := self._rows.support) is not None:
            # An edge or a point can put such a row off by the whole brightness of the picture.
            brightest = np.quantile(sample(power / support), 0.99)
            self._envelope = np.float32(max(brightest, FLOOR)) * support
        self.honest.see(errors, power, self._lights, self.vouched, self.inside > 0.5, hints)
        if not self._rounds:
            self._start(power, whole, least)
        self.honest.fit(errors, self._ordinary)
        self._expect(power, whole, least, self._absorbing if probing else _NONE)
        if not self._rounds and not self._rows.dense and hints is None:
            believed = errors * (self.belief > 0.5)
            large = np.flatnonzero(believed > _PILLAR * believed.sum())
            rates = self.sizes.table[c.LONE] + self.sizes.table[c.RUN] * self.inside.mean()
            near = np.convolve(rates, np.ones(3), "same")
            self.pillars = large[near[c.bins(errors[large])] < c.RARE]
        self.belief[self.pillars] = 1
        self._rounds += 1

    def _start(self, power: Array, whole: Array, least: float) -> None:
        """Count as errors whatever lies three deviations out, and let some rounds correct that."""
        self.honest.start(np.minimum(self.errors, self._peaks.bound))
        variance, tally = self.honest.variance(least), np.zeros((4, c.BINS))
        if self._rows.gratings:
            rest = float(np.minimum(self.errors, 4 * variance).sum())
            self._peaks = replace(self._peaks, rest=100 * rest, grating=_GRATING)
        envelope = np.broadcast_to(self._envelope, variance.shape)
        errors, variance, envelope, counted = (
            sample(values).astype(float)
            for values in (self.errors, variance, envelope, ~self.vouched)
        )
        far = stands_out(errors / (2 * variance)) * stands_out(errors / envelope) * counted
        tally[0] = np.bincount(c.bins(errors), far, c.BINS)
        tally[1] = np.bincount(c.bins(np.maximum(variance, envelope)), counted, c.BINS)
        self.sizes.fit(tally, self.pairs.most_wrong)
        for _ in range(1 if self._rows.dense and len(power) > 2**17 else 3):
            self._expect(power, whole, least, _NONE)
            self.honest.fit(self.errors, self._ordinary)

    def _excuse_inventions(self, errors: Array, e: Array, predicted: Array, power: Array) -> None:
        """A prediction far above the envelope is unlikely itself, and no error would cancel it
        exactly. So a row that holds next to nothing refutes it, and misses by its own value."""
        far = np.flatnonzero(power > _INVENTED * self._envelope)
        values = squares(e[far] + predicted[far]) + np.float32(FLOOR**1.5)
        empty = (values < FAR * self.variance[far]) & (FAR * values < power[far])
        errors[far[empty]] = values[empty]

    def _as_if_unseen(self, errors: Array, seen: Array) -> Array:
        """Scale the seen rows' errors to match those of the rows that were held out. Once none is,
        they may shrink, but not grow: more rows predict no worse."""
        # The fit takes a few steps to let go of a row, or to take one in.
        self._absorbing = (self._absorbing + ((self.belief > 0.5) & seen)) / 2
        held = self._ordinary[~seen] + np.float32(FLOOR)
        if not (tested := (count := held.sum()) >= WINDOW / 2) and self.optimism == 1:
            return errors
        used, z = (self._ordinary + np.float32(FLOOR)) * seen, errors / self.variance
        if tested:
            self._unseen = float((np.minimum(z[~seen], FAR) * held).sum() / count)
        estimated = (np.minimum(z * self.optimism, FAR) * used).sum() / used.sum()
        optimism = min(max(self.optimism * float(self._unseen / estimated), 1), 1e4)
        if tested:
            self.optimism = optimism
        return errors * np.exp(math.log(min(optimism, self.optimism)) * self._absorbing)

    def _expect(self, power: Array, whole: Array, least: float, absorbing: Array) -> None:
        """Each row's chances under the present model, and the rates that follow from them. A lost
        reading lacks the `whole` prediction, with the light that all patterns share."""
        self.variance = variance = self.honest.variance(least)
        self._hear_of_darkness(whole, variance)
        evidence = Evidence(self.errors, variance, self._envelope, self.vouched)
        curves, table = curves_for(self.honest.parts, self.honest.freedom), self.sizes.table
        likely = evidence.weigh(power, self._peaks, absorbing, curves, table)
        if len(self.pairs.own):
            self.pairs.weigh(likely, self.errors, variance, self.inside, table)
        if len(zeros := self._doubted):
            likely[:, zeros] = np.isin(np.arange(len(likely)), (CALM, MASKED))[:, None]
        if self._rounds % 4 == 0 or self.runs.length > 1:  # new runs are slow to show
            self.inside = self.runs.chances(evidence.run_odds(likely))
        else:
            self.inside = np.zeros(len(variance), np.float32)
        self.belief, self._ordinary, tally = evidence.decide(likely, self.inside)
        self.pairs.choose(self.belief)
        self.sizes.fit(tally, self.pairs.most_wrong)
        vouching = max((tally[4, 0] + 0.9) / (np.count_nonzero(self.vouched) + 1), SPURIOUS)
        chances = self._peaks.chances
        found = float((chances * (self.belief - self._ordinary)).sum())
        share = min((found + 0.5) / (energy(chances) + 0.5), 1)
        self._peaks = replace(self._peaks, vouched=vouching, share=share)
        if len(zeros):
            honest = self._losses.belief(whole, variance, self._agreed)
            self.belief[zeros] = self._ordinary[zeros] = honest

    def _hear_of_darkness(self, power: Array, variance: Array) -> None:
        if dark := self._dark:
            dark.hear(power, variance, self._agreed, self._rounds)
            if dark.acts and dark.noise and dark.doubted is not self._doubted:
                self._doubt(dark)

    def _doubt(self, losses: Zeros | Dark) -> None:
        """Leave it to judge the rows that are so small that they may have been lost."""
        self._losses, self._doubted = losses, losses.doubted
        self.pairs = Pairs(self._y, self._rows, self._doubted, self.honest.parts)

    def is_spike(self, size: float) -> bool:
        """Whether lone errors of about this size have been seen."""
        return bool(self._seen_alone(np.array([size**2]))[0])

    def _seen_alone(self, errors: Array) -> Array:
        return self.sizes.table[c.LONE, c.bins(errors)] > c.RARE

    def novelties(self, accused: Array, sizes: Array) -> int:
        """How many faults that have not been seen it takes to give these rows errors of these
        sizes. A run is one fault, however long. But rows that are vouched for have proved to be no
        run."""
        order, strange = self.runs.order, accused & ~self._seen_alone(sizes**2)
        places = np.flatnonzero((strange & ~self.vouched)[order])
        lengths = np.bincount(np.cumsum(np.diff(places, prepend=-np.inf) > _GAP))
        return int(np.where(lengths < c.SHORTEST, lengths, 1).sum() + self.vouched[strange].sum())

    def suspects(self, lone: bool) -> Array:
        """A number for each group of rows that may be honest or wrong together, and else 0.

        The groups are the sizes of the `lone` errors, or the runs and the loud stretches without
        the spikes that lie in them.
        """
        size, inside = c.bins(self.errors), self.inside > 0.5
        rejected = (self.belief < 0.5) & ~self.vouched
        if lone:
            groups = (size // 2 + 1) * (rejected & ~inside & (not self._rows.dense))
        else:
            swept, groups = inside[self.runs.order], np.empty(len(size), int)
            groups[self.runs.order] = np.cumsum(swept & ~np.append(False, swept[:-1]))
            spikes = self.sizes.lone_shares() * np.count_nonzero(inside)
            plain = inside & (2 * spikes < np.bincount(size, inside, c.BINS))[size]
            stretches, variance = self.honest.stretches()
            typical = plain | (self.errors < 6 * variance)
            groups = np.where(
                stretches > 0, (stretches + len(size)) * typical, groups * (plain & rejected)
            )
        groups[self._doubted] = 0
        return groups * (self.errors < self._peaks.bound)
