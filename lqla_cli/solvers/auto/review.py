"""A second opinion on the verdict, from the picture as a whole.

The trust model asks of each row whether the others predict it. They cannot where a few rows hold
much of a picture, as on a test target. But an error left in, or an honest value left out, paints
its pattern over flat ground. So of several verdicts, the one with the shortest description wins.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.solvers.auto.looks import has_few_levels, is_patterned, is_regular, share_in_four
from lqla_cli.solvers.auto.rescue import is_within_reach
from lqla_cli.solvers.auto.variation import (
    FAINT,
    PRECISION,
    STEPS,
    Variation,
    contrast,
    is_light,
    length,
    span_of,
    thresholds,
)
from lqla_cli.solvers.auto.verdict import Verdict
from lqla_cli.solvers.statistics import clip

_FIXED = 1e3
"""A price at which a row is met exactly."""


class _Stance(NamedTuple):
    suspects: float
    others: float
    """The price of an error in a rejected row, and in a believed one."""
    first: float
    """The first threshold."""
    light: float = FAINT
    edges: bool = True


_EXACT = _Stance(_FIXED, _FIXED, 1)
_RIVALS = _Stance(0.75, 2, 0.45, light=1), _Stance(2, 4, 1), _Stance(0.5, 1, 2, edges=False)
"""At a low price honest peaks stay out, and at a high one a crowd of errors gets in."""
_OPEN = 3 * STEPS // 4
"""The steps before the errors found so far become cheap."""
_SMALL = 1 / 3
"""A residual below this share of an error's size is none."""
_SHAVED = 1 / 6
"""A rival shaves many values a little. The present verdict may too, by up to this share."""
_FLAT = 0.95
"""A picture with this share of its pixels in four of 64 shades is no photograph."""
_BEYOND = 1.3
"""An error may be so many times as large as nine in ten of those that are known."""
_ERROR, _UNHEARD = 5.0, 50.0
"""The nats that describe an error, and the more where no errors of its kind are known."""
_ERASING = 40.0
"""The nats that it takes to reject rows that hold the whole picture, since a blank is shortest."""
_LEAD = 0.02
"""How much shorter a rival's description must be. A photograph's hardly depends on the verdict."""
_CLOSE = 12.0
"""A rival is not refuted if it is longer by fewer nats for each value in dispute, up to ten.
A photograph's rivals all come close, and count only if they are shorter."""
_UNEVEN = 4.0
"""Honest variances that differ by less show rows that are all alike."""
_MATTERS = 0.1
"""A change of the verdict is worth a new fit at this share of what is worth an appeal."""
_VISIBLE = 1e-3
"""An error with a smaller share of the picture's energy is not worth the time of a review."""
_ROUNDS = 3


@dataclass(frozen=True)
class _Opinion:
    x: Array
    """In channels."""
    rejected: Array
    picture: float
    errors: float
    """The nats that describe each."""

    @property
    def length(self) -> float:
        return self.picture + self.errors


def reviewed(verdict: Verdict, x: Array) -> Array | None:
    """Review the verdict that gave `x`. If that changes it, return the image that proved it."""
    model, absent = verdict.model, _absent(verdict)
    if not _in_doubt(verdict, x, verdict.rejected & ~absent):
        return None
    review = _Review(verdict, x, absent)
    best, matters = review.first, _MATTERS * verdict.stakes()[1]
    regular = is_regular(model, x)
    waves = regular or not has_few_levels(model, x)
    stances = [stance for stance in _RIVALS if waves or stance.edges]

    def alike(one: _Opinion, other: _Opinion) -> bool:
        return energy((one.rejected != other.rejected) * review.sizes) <= matters

    for _ in range(_ROUNDS):
        opinions = [review.opinion(best, stance) for stance in stances]
        leader = int(np.argmin([opinion.length for opinion in opinions]))
        if best is review.first:
            if all(alike(best, rival) for rival in opinions):
                return None
            # A rival's freedom alone shortens a photograph more than its verdict does. There, the
            # present verdict gets as much.
            simple = regular or share_in_four(model, opinions[leader].x, 64) > _FLAT
            best = review.opinion(best, _EXACT if simple else stances[leader], standing=True)
        before, rival = best, opinions[leader]
        best = rival if rival.length < best.length - _LEAD * best.picture else best
        seconded = sum(alike(best, rival) for rival in opinions) > 1
        opinions.append(before)
        if seconded or alike(best, before):
            break
    for rival in opinions:
        differs = rival.rejected != best.rejected
        if rival.length - best.length < simple * _CLOSE * min(int(differs.sum()), 10):
            verdict.contested = np.maximum(verdict.contested, differs * review.sizes)
    if energy((~best.rejected - verdict.belief) * review.sizes) <= matters:
        return None
    proof = model.to_components(best.x)
    errors = np.where(absent, np.inf, model.residuals(model.forward(proof)))
    verdict.overrule(~best.rejected, errors, review.largest)
    return proof


def _absent(verdict: Verdict) -> Array:
    """The rows that are not on trial: those with no value, only a bound, or a lost zero."""
    model = verdict.model
    absent = ~model.problem.measured | (verdict.belief < 0.5) & (model.y == 0)
    absent.flat[model.rails.places] = True
    absent[np.ix_(model.mean_lost, model.mean_row)] = True
    return absent


def _in_doubt(verdict: Verdict, x: Array, suspects: Array) -> bool:
    """Not if a single error hardly matters, nor if the rows are all alike and so easy to judge."""
    if not suspects.any() or min(verdict.model.problem.shape) < 2:
        return False
    model, errors = verdict.model, verdict.stakes()[0][suspects]
    alike = model.problem.operator.white and not any(
        trust.inside.max() > 0.5 or trust.variance.max() > _UNEVEN * np.median(trust.variance)
        for trust in verdict.trusts
    )
    if not alike and np.median(errors) > _VISIBLE * contrast(model.cropped(x)):
        return True
    # A regular scene's honest peaks are rejected by the hundred. Noise has none of their size.
    large = np.quantile(errors, 0.9) ** 0.5
    return is_within_reach(model) and large > span_of(x) and is_regular(model, x)


class _Review:
    def __init__(self, verdict: Verdict, x: Array, absent: Array) -> None:
        self._model = model = verdict.model
        self.first = _Opinion(model.to_channels(x), verdict.belief < 0.5, np.inf, 0)
        predicted = model.forward(x)
        e = model.residuals(predicted)
        suspects, self._absent = verdict.rejected & ~absent, absent
        self._size, self._large = np.quantile(np.abs(e[suspects]), [0.5, 0.9]).tolist()
        self._y = predicted + clip(e, _FIXED * self._size)
        errors = np.abs(self._y - predicted) * self.first.rejected
        self.sizes = np.where(self.first.rejected, errors.clip(0, self._size), self._size)
        """What is at stake in each row."""
        self._span = span_of(self.first.x)
        # Errors that were believed widen the range, and must not hide in a coarser description.
        self._scale = min(self._span, self._size / x[0].size ** 0.5 / PRECISION)
        # A value far larger than the errors that are known is the picture's.
        self.largest = _BEYOND * self._large
        self._bounds = np.where(absent, _FIXED * self._size, self.largest).astype(np.float32)
        # An error must cost less than what it would paint, and coarse rows paint little.
        f = model.rows.frequency
        self._prices = np.ones(e.shape, np.float32)
        self._prices *= 1 if f is None or model.rows.dense else f / (f + 3)
        agreed, self._split = (
            verdict.spread([trust.pairs.agreement == sign for trust in verdict.trusts], False)
            for sign in (1, -1)
        )
        self._prices[agreed] = _FIXED
        self._prices[:, model.mean_row], self._prices[self._absent] = _FIXED, 0
        # Suspects that paint a pattern between them are twice as hard to believe wrong.
        self._verdict, self._each = verdict, _ERROR * (1 + is_patterned(model, e * suspects))
        self._own = np.maximum(self._bounds, _BEYOND * errors)
        self._held = self._y - model.forward(model.flat_image())
        """What each row holds of the picture."""
        self._contrast, self._light = contrast(self.first.x) + 1e-30, is_light(self.first.x)

    def opinion(self, start: _Opinion, stance: _Stance, standing: bool = False) -> _Opinion:
        """If `standing`, errors are free where `start` has them, and must be small elsewhere."""
        model, wrong = self._model, start.rejected
        fit = Variation(model, self._y, stance.edges, stance.light * self._light)
        # Of two partners that differ, either may be the wrong one.
        doubted = wrong | self._split
        prices = self._prices * np.where(doubted, stance.suspects, stance.others).astype(np.float32)
        bounds = self._bounds
        if standing:
            prices[wrong], bounds = 0, np.where(wrong, self._own, _SHAVED * self.sizes)
        weights, fit.doubt = prices, self._large / 3
        for k, threshold in enumerate(thresholds(stance.first, self._span)):
            e = fit.misfit
            s = clip(e - clip(e, threshold * weights + 1e-20) if k else e * wrong, bounds)
            if k > _OPEN:
                sizes, fit.doubt = np.abs(s), 0
                prices[sizes > 0.99 * bounds] = _FIXED**2
                weights = prices / (1 + (sizes / (_SMALL * self._size)) ** 2)
            fit.step(threshold, e - s)
        e = self._y - model.forward(model.to_components(fit.x))
        wrong = np.where(self._absent, self.first.rejected, np.abs(e) > _SMALL * self.sizes)
        picture = length(model, fit.x, e * ~wrong, self._scale)
        return _Opinion(fit.x, wrong, picture, self._cost(wrong, np.abs(e)))

    def _cost(self, wrong: Array, sizes: Array) -> float:
        """The nats of these errors."""
        verdict, accused = self._verdict, wrong & ~self.first.rejected
        each = zip(verdict.trusts, sizes[:, self._model.known], strict=True)
        known = verdict.spread([trust.exposed(own) for trust, own in each], False)
        erased = energy(self._held * (accused & ~self._split)) / self._contrast
        proof = _UNHEARD * (accused & ~known).sum() + _ERASING * erased**2
        return float(self._each * wrong.sum() + proof)
