"""The loops of the trust model: each residual's likelihoods, and what follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.compiled import Scalar, kernel
from lqla_cli.solvers.auto import corruption as c
from lqla_cli.solvers.auto.corruption import bin_of, capped, stands_out
from lqla_cli.solvers.auto.honest import density
from lqla_cli.threads import in_threads, spans

CALM, PEAK, LONE, ABSORBED, MASKED, RUN = range(6)
"""The likelihoods of a residual. Outside a run: as honest, the part of that as a peak, as an error,
and as a larger error that the fit has absorbed. Inside a run: as passing for honest, and as not."""
SPURIOUS = 0.01
"""The chance that a prediction is wrong by about its own size."""
_PEAK_SPAN = 5.0
"""The range of a peak's size, in the logarithm."""
_GROSS = 2.0
"""Only errors that would stand out at this many times the variance count towards the rates. With
less, the rates would eat into noise whose shape is not the t's."""
_SHIFT, _LOWEST, _STEPS = 19, (127 - 30) << 4, 80 << 4
"""The curves have 16 entries for each doubling of z, from 2⁻³⁰."""


@dataclass(frozen=True)
class Evidence:
    """For each row, with sizes as squares. An array of one entry stands for all rows."""

    errors: Array
    variance: Array
    envelope: Array
    """The size below which an image's own values are common."""
    vouched: Array

    def weigh(
        self, power: Array, peaks: "Peaks", absorbing: Array, curves: Array, table: Array
    ) -> Array:
        """The six likelihoods, `(6, m)`. `power` is the prediction's size, and `absorbing` how far
        the fit has taken each row in."""
        likely = np.empty((6, len(self.errors)), np.float32)
        rows = (self.errors, self.variance, self.envelope, self.vouched, power, peaks.chances)
        prior = np.array([peaks.vouched, peaks.bound, peaks.rest**2, peaks.grating, peaks.share])
        in_threads(
            lambda span: _weigh(*rows, absorbing, prior, curves, table, likely, *span),
            self._spans(),
        )
        return likely

    def run_odds(self, likely: Array) -> Array:
        """How much likelier each residual is inside a run than outside, `capped`."""
        odds = np.empty_like(self.errors)
        _run_odds(likely, self.vouched, odds)
        return odds

    def decide(self, likely: Array, inside: Array) -> tuple[Array, Array, Array]:
        """Sharpen `inside` in place. Returns the chances that each row is honest and that it is
        ordinary too, and a tally: the four rows of `Sizes.fit`, and the peaks among the rows
        that are vouched for at the start of a fifth."""
        belief, ordinary = np.empty_like(self.errors), np.empty_like(self.errors)
        rows = (self.errors, self.variance, self.envelope, self.vouched)

        def work(span: tuple[int, int]) -> Array:
            tally = np.zeros((5, c.BINS))
            _decide(*rows, likely, inside, belief, ordinary, tally, *span)
            return tally

        return belief, ordinary, reduce(np.add, in_threads(work, self._spans()))

    def _spans(self) -> Sequence[tuple[int, int]]:
        return spans(len(self.errors), len(self.errors))


@dataclass(frozen=True)
class Peaks:
    """The prior on honest residuals that are far from ordinary."""

    chances: Array
    vouched: float
    """The chance for a row that is vouched for."""
    bound: float
    """The largest size."""
    rest: float
    grating: float
    """The factor on the chance of a peak below `rest` that is far out, or above the envelope."""
    share: float = 1.0
    """The factor on the chance of a peak that has the size of known errors."""


@cache
def curves_for(parts: int, freedom: int) -> Array:
    """By squared standardised residual: the t's density, and three degrees of standing out."""
    middles = ((np.arange(_STEPS, dtype=np.int32) + _LOWEST) << _SHIFT) + (1 << _SHIFT - 1)
    z = middles.view(np.float32).astype(float)
    return np.stack([density(z, parts, freedom), *(stands_out(z / k) for k in (1, 2, 64))], axis=1)


@kernel
def _weigh(
    errors: Array,
    variance: Array,
    envelope: Array,
    vouched: Array,
    power: Array,
    chances: Array,
    absorbing: Array,
    prior: Array,
    curves: Array,
    table: Array,
    likely: Array,
    start: int,
    stop: int,
) -> None:
    vouching, bound, rich, grating, share = prior[0], prior[1], prior[2], prior[3], prior[4]
    for i in range(np.uint64(start), np.uint64(stop)):
        error, size, scale = np.float64(errors[i]), bin_of(errors[i]), bin_of(variance[i])
        bits: Scalar = np.float32(errors[i] / variance[i]).view(np.int32)
        step = np.uint32(min(max((bits >> _SHIFT) - _LOWEST, 0), _STEPS - 1))
        usual, visible = curves[step, 0], curves[step, 1]
        explained = 2 * errors[i] < power[i]
        chance, beyond = SPURIOUS * explained, 1.0
        if len(envelope) > 1:
            beyond = stands_out(error / envelope[i])
        if vouched[i]:
            chance += vouching
        elif len(chances) > 1:
            odd = max(beyond, curves[step, 3])
            own = chances[i] * (share if table[c.LONE, size] > c.RARE else 1.0)
            chance += own * (1 - odd * (1 - grating) * rich / (rich + error * error))
        peak = chance * visible / (_PEAK_SPAN * (1 + (error / bound) ** 4))
        calm = usual * table[c.LONE_HIDDEN, scale] + peak + 1e-30
        lone = (table[c.LONE, size] + table[c.LONE_NOVEL, 0] * beyond) * visible
        run = (table[c.RUN, size] + table[c.RUN_NOVEL, 0] * beyond) * visible
        likely[CALM, i], likely[PEAK, i], likely[LONE, i] = calm, peak, lone
        likely[MASKED, i] = usual * table[c.RUN_HIDDEN, scale] + c.SPARED * peak + 1e-30
        # A picture's own misses come in runs too, so a miss within the prediction starts none.
        likely[RUN, i] = min(run, calm + lone) if explained else run
        hidden = absorbing[i] if len(absorbing) > 1 else 0.0
        likely[ABSORBED, i] = hidden * table[c.LARGER, size] / 2 * curves[step, 2]


@kernel
def _run_odds(likely: Array, vouched: Array, odds: Array) -> None:
    for i in range(len(odds)):
        outside = np.float64(likely[CALM, i]) + likely[LONE, i] + likely[ABSORBED, i]
        odds[i] = capped(0.0 if vouched[i] else (likely[MASKED, i] + likely[RUN, i]) / outside)


@kernel
def _decide(
    errors: Array,
    variance: Array,
    envelope: Array,
    vouched: Array,
    likely: Array,
    inside: Array,
    belief: Array,
    ordinary: Array,
    tally: Array,
    start: int,
    stop: int,
) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        outside = np.float64(likely[CALM, i]) + likely[LONE, i] + likely[ABSORBED, i]
        within = np.float64(likely[MASKED, i]) + likely[RUN, i]
        swept = 0.0 if vouched[i] else np.float64(inside[i])
        if swept > 0.2:  # at a run, the row's own evidence counts in full
            odds = swept * (within / outside) / capped(within / outside)
            swept = odds / (odds + max(1 - swept, 1e-7))
        calm, run = (1 - swept) / outside, swept * likely[RUN, i] / within
        lone, peak = calm * likely[LONE, i], calm * likely[PEAK, i]
        inside[i], belief[i] = swept, max(1 - lone - run - calm * likely[ABSORBED, i], 0.0)
        ordinary[i] = max(1 - lone - run - peak, 0.0) * (1 - swept)
        if vouched[i]:
            tally[4, 0] += peak
            continue
        reach = max(_GROSS * variance[i], envelope[i] if len(envelope) > 1 else 0.0)
        size, quiet, beyond = bin_of(errors[i]), bin_of(reach), stands_out(errors[i] / reach)
        tally[0, size] += lone * beyond
        tally[1, quiet] += 1 - swept
        tally[2, size] += run * beyond
        tally[3, quiet] += swept
