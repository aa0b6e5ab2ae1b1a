"""One account of the measurements: an image, a list of errors, and the nats that describe both."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.solvers.auto.annealing import annealed_in_doubt
from lqla_cli.solvers.auto.channels import Priors
from lqla_cli.solvers.auto.description import PRECISION, chance, described
from lqla_cli.solvers.auto.light import is_light, troughs
from lqla_cli.solvers.auto.listing import SMALL, listed
from lqla_cli.solvers.auto.looks import (
    contrast,
    has_few_levels,
    is_patterned,
    is_within_reach,
    span_of,
)
from lqla_cli.solvers.auto.model import EXACT
from lqla_cli.solvers.auto.product import product
from lqla_cli.solvers.auto.ripples import Ripples
from lqla_cli.solvers.auto.simple import priors_for_waves
from lqla_cli.solvers.auto.tones import explains, toned
from lqla_cli.solvers.auto.variation import Terms, Variation
from lqla_cli.solvers.auto.verdict import Verdict
from lqla_cli.solvers.statistics import clip

_OPEN = 0.75
"""The share of the steps before the errors found so far become cheap."""
_SHAVED = 1 / 6
"""A rival shaves many values a little. The present verdict may too, by up to this share."""
_BEYOND = 1.3
"""An error may be so many times as large as nine in ten of those that are known."""
_EVEN, _REACH = 1.6, 4
"""If those reach beyond so many times their median, the sizes have a tail. It goes on by this power
of the excess. With more, a picture's own peaks pass for errors."""
_FAINT = 50.0
"""All pictures are described to one precision, so a fainter one is shorter, and a blank shortest.
It gives back so many nats for each factor of e in its energy, down to that of one error."""


class Stance(NamedTuple):
    suspects: float
    others: float
    """The price of an error in a rejected row, and in a believed one."""
    terms: Terms | None
    """Of `Variation`, or None for `Ripples`."""


@dataclass(frozen=True)
class Opinion:
    x: Array
    """In channels."""
    rejected: Array
    picture: float
    rest: float
    """The nats that describe the image, and those of its errors and its faintness."""
    waves: Priors | None = None
    """The priors that found the image, if it is made of waves."""
    annealed: bool = False
    toned: bool = False
    stance: Stance | None = None
    """That of its fit, if that put a price on errors."""

    @property
    def length(self) -> float:
        return self.picture + self.rest


class Trial:
    """Of the verdict that gave `x`. The `absent` rows are not on trial."""

    def __init__(self, verdict: Verdict, x: Array, absent: Array) -> None:
        self._verdict, self._model = verdict, (model := verdict.model)
        self.first = Opinion(model.to_channels(x), verdict.belief < 0.5, np.inf, 0)
        predicted = model.forward(x)
        e = model.residuals(predicted)
        suspects, self.absent = verdict.rejected & ~absent, absent
        self._size, self._large = np.quantile(np.abs(e[suspects]), [0.5, 0.9]).tolist()
        self._y = predicted + clip(e, EXACT * self._size)
        errors = np.abs(self._y - predicted) * self.first.rejected
        self.sizes = np.where(self.first.rejected, errors.clip(0, self._size), self._size)
        """What is at stake in each row."""
        self._light = is_light(self.first.x)
        self.second = self._by_product(e)
        """Another verdict for the fits to start from."""
        self._span = span_of((self.second or self.first).x)
        # Errors that were believed widen the range, and must not hide in a coarser description. It
        # is the large ones that count: at the precision of small ones, a picture is mostly noise.
        self._scale = min(self._span, self._large / x[0].size ** 0.5 / PRECISION)
        # A value far larger than the errors that are known is the picture's.
        self._tail = max(self._large / self._size / _EVEN, 1) ** _REACH
        self.largest = self._large * max(_BEYOND, self._tail)
        self._bounds = np.where(absent, EXACT * self._size, self.largest).astype(np.float32)
        self._prices = np.ones(e.shape, np.float32)
        self._split = (agreement := verdict.agreement) < 0
        self._prices[agreement > 0] = EXACT
        self._prices[:, model.mean_row], self._prices[self.absent] = EXACT, 0
        # A bad line is a product too, so only lone suspects count as freed by one.
        freed = self.first.rejected & ~(self.second or self.first).rejected & verdict.lone
        self._patterned = freed | is_patterned(model, e * suspects)
        self._own = np.maximum(self._bounds, _BEYOND * errors)

    def opinion(self, start: Opinion, stance: Stance, standing: bool = False) -> Opinion:
        """If `standing`, errors are free where `start` has them, and must be small elsewhere."""
        model = self._model
        fit = (
            Ripples(model, self._y, self._span)
            if stance.terms is None
            else Variation(model, self._y, self._span, stance.terms, self._light)
        )
        self._run(fit, start.rejected, stance, standing)
        found = replace(self._account(fit.x), stance=stance)
        return replace(found, waves=fit.priors) if isinstance(fit, Ripples) else found

    def learned(self, start: Opinion | None = None) -> Opinion:
        """By annealing, from a blank or from the `start`."""
        hot = (start.x, ~start.rejected) if start else None
        x = annealed_in_doubt(model := self._model, self._span, hot, self._light)
        e = self._residuals(x)  # annealing knows no largest error
        x += model.to_channels(model.least_squares(e - clip(e, self._own)))
        return replace(self._account(x), annealed=True)

    def again(self, earlier: Opinion) -> Opinion:
        """One from another trial, at this one's precision."""
        own = self._account(earlier.x)
        return replace(own, waves=earlier.waves, annealed=earlier.annealed)

    def tones(self) -> Opinion | None:
        """If a few straight waves explain the values."""
        model = self._model
        if (x := toned(model, self._y, ~self.absent, self._span, self.largest)) is None:
            return None
        e = self._residuals(x)
        wrong = self._wrong(e) & (self._prices < EXACT)
        missed = e - clip(e, self._own) * wrong
        # Errors of new kinds would be the harmonics of some other regular scene.
        novel = self._novelties(wrong, sizes := np.abs(e))
        if not explains(x, model.unshared(missed)) or novel > 1:
            return None
        picture = described(model, x, missed, self._scale).length_with_edges
        rest = self._rest(x, wrong, sizes, novel) - chance(picture)  # so few numbers win a tie
        return Opinion(x, wrong, picture, rest, priors_for_waves(model, x), toned=True)

    def with_shavings(self, own: Opinion) -> Opinion:
        """Errors with a tail of large ones have small ones too, which a final verdict would keep.
        Only a picture of a few levels can tell those."""
        if self._tail == 1 or not has_few_levels(self._model, own.x):
            return own
        shaved = np.abs(self._residuals(own.x)) > SMALL * self.sizes * max(1 / self._tail, SMALL)
        return replace(own, rejected=own.rejected | (shaved & ~self.absent))

    def gaps(self, one: Opinion, other: Opinion) -> Array:
        """Between their values, in the rows that they judge differently."""
        gaps = self._model.forward(self._model.to_components(one.x - other.x))
        return np.abs(gaps) * (one.rejected != other.rejected)

    def _by_product(self, e: Array) -> Opinion | None:
        """If a product meets some of what was rejected, and takes no more errors in all."""
        model, first, used = self._model, self.first, ~self.absent
        if not (model.rows.lines and is_within_reach(model)):
            return None
        used[:, model.mean_row] = False
        details = self._y - (model.y - model.details)
        each = zip(details, used, strict=True)
        fitted = [product(model.rows.lines, y, own, self._size) for y, own in each]
        wrong = self._wrong((details - fitted) * used)
        freed = e * (first.rejected & ~wrong)
        if not freed.any() or wrong.sum() > first.rejected.sum():
            return None
        return replace(
            first, x=first.x + model.to_channels(model.least_squares(freed)), rejected=wrong
        )

    def _residuals(self, x: Array) -> Array:
        return self._y - self._model.forward(self._model.to_components(x))

    def _wrong(self, e: Array) -> Array:
        return np.where(self.absent, self.first.rejected, np.abs(e) > SMALL * self.sizes)

    def _account(self, x: Array) -> Opinion:
        e = self._residuals(x)
        wrong = self._wrong(e)
        picture = described(self._model, x, e * ~wrong, self._scale).length_with_edges
        novel = self._novelties(wrong, sizes := np.abs(e))
        return Opinion(x, wrong, picture, self._rest(x, wrong, sizes, novel))

    def _run(self, fit: Variation | Ripples, wrong: Array, stance: Stance, standing: bool) -> None:
        # Of two partners that differ, either may be the wrong one.
        doubted = wrong | self._split
        prices = self._prices * np.where(doubted, stance.suspects, stance.others).astype(np.float32)
        rows, bounds = self._model.rows, self._bounds
        if isinstance(fit, Variation) and rows.frequency is not None and not rows.dense:
            # An error must cost less than what it would paint, and coarse rows paint few edges.
            prices *= np.where(self._prices < EXACT, rows.frequency / (rows.frequency + 3), 1)
        if standing:
            prices[wrong], bounds = 0, np.where(wrong, self._own, _SHAVED * self.sizes)
        weights, doubt = prices, SMALL * self._large
        for k, threshold in enumerate(fit.thresholds):
            e = self._model.unshared(misfit := fit.misfit)
            s = clip(e - clip(e, threshold * weights + 1e-20) if k else e * wrong, bounds)
            if k > _OPEN * len(fit.thresholds):
                sizes, doubt = np.abs(s), 0
                prices[sizes > 0.99 * bounds] = EXACT**2
                weights = prices / (1 + (sizes / (SMALL * self._size)) ** 2)
            fit.step(threshold, misfit - s, doubt)

    def _rest(self, x: Array, wrong: Array, sizes: Array, novel: int) -> float:
        x, tried = self._model.cropped(x), wrong & ~self.absent
        faintness = -_FAINT * np.log1p(contrast(x) / self._size**2)
        darkness = troughs(x) if self._light else 0
        # Erasing a pattern saves in proportion to the ratio, as a picture's length does.
        patterned = self._model.ratio * np.sum(tried & self._patterned)
        return faintness + darkness + listed(sizes[tried], novel + patterned)

    def _novelties(self, wrong: Array, sizes: Array) -> int:
        """The faults of kinds not yet seen."""
        accused, known = wrong & ~self.first.rejected, self._model.known
        each = zip(self._verdict.trusts, accused[:, known], sizes[:, known], strict=True)
        return sum(trust.novelties(rows, own) for trust, rows, own in each)
