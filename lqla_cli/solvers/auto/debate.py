"""The rival fits of a review, and the choice among them."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.solvers.auto import looks
from lqla_cli.solvers.auto.annealing import is_worth_annealing
from lqla_cli.solvers.auto.description import chance
from lqla_cli.solvers.auto.listing import SMALL
from lqla_cli.solvers.auto.model import EXACT, Tuned
from lqla_cli.solvers.auto.opinions import Opinion, Stance, Trial
from lqla_cli.solvers.auto.variation import EDGES, TWO_LEVELS, Terms
from lqla_cli.solvers.auto.verdict import Tie, Verdict

_EXACT = Stance(EXACT, EXACT, EDGES)
_GENTLE, _BOLD = Stance(0.75, 2, Terms(0.45, light=1)), Stance(2, 4, EDGES)
"""At a low price honest peaks stay out, and at a high one a crowd of errors gets in."""
_COSINES, _WAVES = Stance(0.5, 1, Terms(2, edges=False)), Stance(0.5, 0.75, None)
_LEVELS = _BOLD._replace(terms=TWO_LEVELS)
REFUTED = 4.0
"""In multiples of `chance`. A rival that is longer by so much gets no further fit, and no warning.
A photograph's rivals all come close, and count only if they are shorter."""
_MATTERS = 0.1
"""A change of the verdict is worth a new fit at this share of what is worth an appeal."""
_BRIEF = 0.3
"""In nats for each measurement. Flat regions take fewer, however many their levels, and a
photograph with any detail takes more."""
_ROUNDS = 3
"""The most fits of one kind, each from the verdict of the last."""


class Debate:
    """The `best` of the opinions heard so far, on the verdict that gave `tuned`. The winner of
    an `earlier` debate speaks for that verdict."""

    def __init__(
        self, verdict: Verdict, tuned: Tuned, absent: Array, earlier: Opinion | None = None
    ) -> None:
        self._model, self._x = model, x = verdict.model, tuned.x
        self._matters, regularity = _MATTERS * verdict.stakes()[1], looks.regularity(model, x)
        self._simple = looks.shows_pattern(regularity)
        self.regular = looks.shows_pattern(regularity, tuned.fit_error)
        """Whether the scene may be regular. If it is `_simple`, it clearly is."""
        self.poor = (tuned.fit_error or 0) > looks.POOR
        """Whether the fit hides the scene's kind."""
        self.trial = Trial(verdict, x, absent)
        self.best, self._earlier = self.trial.first, earlier
        self._heard: list[Opinion] = []
        self._bar = np.inf
        """The length that another verdict must stay under."""

    def is_slight(self, changes: Array) -> bool:
        return energy(changes * self.trial.sizes) <= self._matters

    def is_closed(self) -> bool:
        """Whether the best image leaves nothing for another fit to find."""
        return self.best.toned or looks.is_finished(self._model, self.best.x)

    def has_flat_ground(self) -> bool:
        """A photograph has none to prove a verdict on. In a small image, errors can hide it."""
        if not looks.is_within_reach(model := self._model):
            return looks.may_be_blurred(model, self._x)
        gentle = self._first_gentle
        return looks.may_be_blurred(model, gentle.x) or gentle.picture < _BRIEF * model.measured

    def is_overturned(self) -> bool:
        """Whether a first rival would move much of the picture, whose kind cannot be told then."""
        return looks.is_within_reach(self._model) and self.moves_much(self._first_gentle)

    def moves_much(self, rival: Opinion, other: Opinion | None = None) -> bool:
        """By its verdict, and not just by being another kind of fit."""
        moved = energy(self.trial.gaps(rival, other or self.trial.first))
        return moved > looks.MUCH * looks.contrast(rival.x)

    @cached_property
    def _first_gentle(self) -> Opinion:
        return self.trial.opinion(self.trial.first, _GENTLE)

    def by_edges(self) -> bool:
        """Returns whether any rival disputes the verdict."""
        model, trial, stances = self._model, self.trial, (_GENTLE, _BOLD, _COSINES)
        cases = [(trial.first, stance) for stance in stances]
        cases += [(trial.second, stance) for stance in (_GENTLE, _COSINES) if trial.second]
        rivals = [self._first_gentle, *(trial.opinion(*case) for case in cases[1:])]
        first = int(np.argmin([rival.length for rival in rivals]))
        if all(map(self._agrees, rivals)):
            self.best = rivals[first]
            return False
        # A rival's freedom alone shortens a photograph more than its verdict does. There, the
        # present verdict gets as much.
        stance = _EXACT if self._simple else cases[first][1]
        start = standing = trial.opinion(trial.first, stance, standing=True)
        holders = [standing, trial.again(self._earlier)] if self._earlier else [standing]
        self.best = _shortest(holders)
        self._bar = min(own.length - chance(own.picture) for own in holders)
        self._hear(*holders, *rivals)
        for _ in range(_ROUNDS - 1):
            leader = _shortest(rivals)
            # From a product's verdict, a rival may need another round before it wins.
            hopeful = trial.second or self._agrees(leader)
            if not hopeful or sum(map(self._agrees, rivals)) > 1 or self._agrees(leader, start):
                break
            start, rivals = leader, [trial.opinion(leader, own) for own in stances]
            self._hear(*rivals)
        shaved = self.best is not standing or stance is not _EXACT
        if shaved and looks.has_few_levels(model, self.best.x):
            self.best = trial.with_shavings(self.best)
            # The shavings blur its image, and the search goes on from that.
            self.best = replace(self.best, x=self._described(self.best).x)
        return True

    def by_levels(self) -> None:
        self._hear(self.trial.opinion(self.best, _LEVELS))

    def by_annealing(self) -> None:
        """From a blank, which no earlier verdict misleads. Then from the best image, whose levels
        and patches show the few rows that it still has wrong."""
        if not is_worth_annealing(self._model):
            return
        self._hear(self.trial.learned())
        start = self.best
        for _ in range(_ROUNDS - 1):
            if looks.is_clean(self._model, self.best.x):
                break
            self._hear(rival := self.trial.learned(start))
            if self._agrees(rival, start) or not self._is_close(rival):
                break
            start = rival
        # A believed error shows in the end, but nothing learns what a rejected row holds. So the
        # cosines' image, which believes most, is reheated too.
        if self.best.annealed and not self.is_closed():
            credulous = _shortest(own for own in self._heard if own.stance is _COSINES)
            if not self._agrees(credulous):
                self._hear(self.trial.learned(credulous))

    def by_tones(self) -> None:
        """A fit that has rejected a fine wave whole shows no peaks, but that of the cosines does.
        And any picture is shorter without a wave, so a verdict that costs it cannot stand."""
        model, x = self._model, self.best.x
        wavy = self.regular and looks.has_peaks(model, x) and not looks.is_clean(model, x)
        cosines = (own.x for own in self._heard if own.stance is _COSINES)
        wavy = wavy or any(_lacks(x, own) and looks.has_peaks(model, own) for own in cosines)
        if wavy and (rival := self.trial.tones()):
            self._hear(rival)
            bolder = looks.contrast(rival.x) > looks.contrast(self.best.x)
            if bolder and _lacks(self.best.x, rival.x) and self.moves_much(rival, self.best):
                self.best = rival

    def by_waves(self) -> None:
        if looks.has_peaks(self._model, self.best.x):
            self._hear(self.trial.opinion(self.best, _WAVES))

    def _is_close(self, rival: Opinion) -> bool:
        return rival.length < self.best.length + REFUTED * chance(self.best.picture)

    def contested(self) -> Tie:
        """With the unrefuted rival that differs most."""
        best, regular = self.best, self.regular
        bar = best.length + (regular or self.poor) * REFUTED * chance(best.picture)

        def tie(rival: Opinion) -> Tie:
            gaps = self.trial.gaps(rival, best)
            # A regular scene's other rows follow those in dispute. A photograph's fits just differ.
            moved = _beside_contrast(rival.x, best.x) if regular else gaps
            return Tie(energy(moved), int(np.sum(gaps > SMALL * gaps.max())))

        rivals = (own for own in self._heard if own.length < bar and not self._agrees(own))
        return max(map(tie, rivals), default=Tie())

    def _agrees(self, rival: Opinion, other: Opinion | None = None) -> bool:
        return self.is_slight((other or self.best).rejected != rival.rejected)

    def _described(self, rival: Opinion) -> Opinion:
        return self.trial.opinion(rival, _EXACT, standing=True)

    def _hear(self, *rivals: Opinion) -> None:
        self._heard += rivals
        leader = _shortest(rivals)
        if leader.length < self.best.length and (leader.length < self._bar or self._agrees(leader)):
            self.best = leader


def _shortest(opinions: Iterable[Opinion]) -> Opinion:
    return min(opinions, key=lambda own: own.length)


def _lacks(x: Array, other: Array) -> bool:
    """Whether it holds under half of the `other` picture."""
    picture = looks.about_mean(other)
    return bool(2 * np.vdot(picture, x).real < energy(picture))


def _beside_contrast(rival: Array, x: Array) -> Array:
    """How it differs from `x` at any contrast. Wherever one row holds the picture, an error there
    could have changed that, and nothing else."""
    picture, gap = looks.about_mean(x), rival - x
    return gap - picture * (np.sum(picture.conj() * gap) / (energy(picture) + 1e-30))
