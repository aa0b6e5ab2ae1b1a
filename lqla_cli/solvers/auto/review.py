"""A second opinion on the verdict, from the picture as a whole.

The trust model asks of each row whether the others predict it. They cannot where a few rows hold
much of a picture, as on a test target. But an error left in, or an honest value left out, paints
its pattern over flat ground. So of several verdicts, the one with the shortest description wins.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.priors.recurrence import Recurrent
from lqla_cli.solvers.auto import looks
from lqla_cli.solvers.auto.annealing import is_worth_annealing
from lqla_cli.solvers.auto.model import Tuned
from lqla_cli.solvers.auto.opinions import ERROR, FIXED, Opinion, Stance, Trial
from lqla_cli.solvers.auto.rescue import Lead
from lqla_cli.solvers.auto.simple import may_be_waves
from lqla_cli.solvers.auto.variation import EDGES, TWO_LEVELS, Terms
from lqla_cli.solvers.auto.verdict import Verdict

_EXACT = Stance(FIXED, FIXED, EDGES)
_GENTLE, _BOLD = Stance(0.75, 2, Terms(0.45, light=1)), Stance(2, 4, EDGES)
"""At a low price honest peaks stay out, and at a high one a crowd of errors gets in."""
_COSINES, _WAVES = Stance(0.5, 1, Terms(2, edges=False)), Stance(0.5, 0.75, None)
_LEVELS = _BOLD._replace(terms=TWO_LEVELS)
_NEAR = 0.25
"""The share by which two ways of fitting may differ in the length of one picture."""
_LEAD = 0.02
"""How much shorter a rival's description must be. A photograph's hardly depends on the verdict."""
_CLOSE = 12.0
"""A rival is not refuted if it is longer by fewer nats for each value in dispute, up to ten.
A photograph's rivals all come close, and count only if they are shorter."""
_EACH_WAVE = 1.5
"""A wave takes more to describe than its size, since it could have had any frequency."""
_UNEVEN = 4.0
"""Honest variances that differ by less show rows that are all alike."""
_MATTERS = 0.1
"""A change of the verdict is worth a new fit at this share of what is worth an appeal."""
_VISIBLE, _MUCH = 1e-3, 0.1
"""The shares of the picture's energy that make one error, and all together, worth a review."""
_ROUNDS = 3
_WAVES_LEAD = 50.0
"""The nats by which waves must be shorter than edges. Plain shading is short either way."""


def reviewed(verdict: Verdict, tuned: Tuned) -> Lead | None:
    """Review the verdict that gave `tuned`. If that changes it, or finds the scene's exact waves,
    return the image that proved it."""
    model, absent = verdict.model, _absent(verdict)
    if not _in_doubt(verdict, tuned, verdict.rejected & ~absent):
        return None
    debate = _Debate(verdict, tuned.x, absent)
    regular = looks.is_regular(model, tuned.x, tuned.fit_error)
    # A white operator's wrong verdict shows in any scene, and a poor fit hides the scene's kind.
    provable = regular or model.problem.operator.white or (tuned.fit_error or 0) > looks.POOR
    if not ((provable or debate.has_flat_ground()) and debate.by_edges()):
        return None
    if not looks.is_clean(model, debate.best.x):
        if regular or debate.has_flat_ground() or looks.may_be_blurred(model, debate.best.x):
            debate.by_levels()
            if is_worth_annealing(model):
                debate.by_learning()
        if regular and not looks.is_finished(model, debate.best.x):
            debate.by_waves()
            debate.by_recurrence()
    verdict.contested = debate.contested()
    best, trial = debate.best, debate.trial
    verdict.disputed &= not looks.is_finished(model, best.x)  # it has answered the appeal's doubts
    exact = best.waves is not None and best.waves.kind is Recurrent
    if debate.is_slight(~best.rejected - verdict.belief) and not exact:
        return None
    proof = model.to_components(best.x)
    errors = np.where(absent, np.inf, model.residuals(model.forward(proof)))
    verdict.overrule(~best.rejected, errors, trial.largest)
    return Lead(proof, best.waves)


def _absent(verdict: Verdict) -> Array:
    """The rows that are not on trial: those with no value, only a bound, or a lost zero."""
    model = verdict.model
    absent = ~model.problem.measured | (verdict.belief < 0.5) & (model.y == 0)
    absent.flat[model.rails.places] = True
    absent[np.ix_(model.mean_lost, model.mean_row)] = True
    return absent


def _in_doubt(verdict: Verdict, tuned: Tuned, suspects: Array) -> bool:
    """Not if a single error hardly matters, nor if the rows are all alike and so easy to judge."""
    if not suspects.any() or min(verdict.model.problem.shape) < 2:
        return False
    model, x, errors = verdict.model, tuned.x, verdict.stakes()[0][suspects]
    alike = model.problem.operator.white and not any(
        trust.inside.max() > 0.5 or trust.variance.max() > _UNEVEN * np.median(trust.variance)
        for trust in verdict.trusts
    )
    contrast = looks.contrast(model.cropped(x))
    if not alike and np.median(errors) > _VISIBLE * contrast:
        return True
    # A regular scene's honest peaks are rejected by the hundred. Noise has none of their size, and
    # neither paints a pattern nor keeps to a few frequencies.
    signs = errors.sum() > _MUCH * contrast and looks.is_crowded(model, suspects, errors)
    if not signs and looks.is_within_reach(model):
        large = np.quantile(errors, 0.9) ** 0.5 > looks.span_of(x)
        signs = large or looks.is_patterned(model, model.residuals(model.forward(x)) * suspects)
    if not signs:
        return False
    if model.problem.operator.white and looks.is_within_reach(model):
        # There a poor fit hides the scene's kind.
        error = tuned.fit_error or 0
        return error > looks.POOR or looks.is_regular(model, x, error)
    return looks.is_regular(model, x)


class _Debate:
    """The `best` opinion so far, and the rivals that it last met."""

    def __init__(self, verdict: Verdict, x: Array, absent: Array) -> None:
        self._model, self._x, self.trial = verdict.model, x, Trial(verdict, x, absent)
        self._matters = _MATTERS * verdict.stakes()[1]
        self._simple = looks.is_regular(self._model, x)
        self.best = self.trial.first
        self.settled = False
        """Whether all rivals agree, or one has won with a picture of a simple kind."""
        self._rivals: list[Opinion] = []

    def is_slight(self, changes: Array) -> bool:
        return energy(changes * self.trial.sizes) <= self._matters

    def has_flat_ground(self) -> bool:
        """A photograph has none to prove a verdict on. In a small image, errors can hide it."""
        small = looks.is_within_reach(self._model)
        return looks.may_be_blurred(self._model, self._first_gentle.x if small else self._x)

    @cached_property
    def _first_gentle(self) -> Opinion:
        return self.trial.opinion(self.trial.first, _GENTLE)

    def by_edges(self) -> bool:
        """Returns whether any rival disputes the verdict."""
        model, trial, stances = self._model, self.trial, [_GENTLE, _BOLD]
        if self._simple or not looks.has_few_levels(model, self._x):
            stances.append(_COSINES)
        for k in range(_ROUNDS):
            gentle = trial.opinion(self.best, _GENTLE) if k else self._first_gentle
            rivals = [gentle, *(trial.opinion(self.best, stance) for stance in stances[1:])]
            leader = int(np.argmin([rival.length for rival in rivals]))
            if not k:
                if all(self._agrees(rival) for rival in rivals):
                    return False
                # A rival's freedom alone shortens a photograph more than its verdict does. There,
                # the present verdict gets as much.
                self._simple |= looks.is_clean(model, rivals[leader].x)
                stance = _EXACT if self._simple else stances[leader]
                self.best = standing = trial.opinion(self.best, stance, standing=True)
            before, self._rivals = self.best, [self.best, *rivals]
            self._challenge(rivals[leader])
            if sum(map(self._agrees, rivals)) > 1 or self._agrees(before):
                break
        self.settled = all(map(self._agrees, rivals))
        if self.best is not standing and looks.has_few_levels(model, self.best.x):
            # A rival's shavings blur its image, and the search goes on from that.
            self.settled |= any(looks.is_clean(model, own.x) for own in (gentle, self.best))
            self.best = replace(self.best, x=trial.opinion(self.best, _EXACT, standing=True).x)
        return True

    def by_levels(self) -> None:
        """A rival counts only if its picture truly has them."""
        rival = self.trial.opinion(self.best, _LEVELS)
        if looks.has_few_levels(self._model, rival.x):
            if not self._agrees(rival):
                rival = self.trial.opinion(rival, _LEVELS)
            self._rivals += [self.best, rival]
            self._challenge(rival)
            self.settled |= self.best is rival

    def by_learning(self) -> None:
        """Annealing draws any picture towards two levels, and counts only where it finds a few. Its
        verdict must beat the best one as annealing describes that, and by an error's length too."""
        model, trial, before = self._model, self.trial, self.best
        rival = trial.learned(waves=False)
        fits = looks.may_be_blurred(model, rival.x)
        near = fits and rival.length < before.length + _NEAR * before.picture
        self._rivals += [before, rival] if near else []
        unfinished = looks.has_few_levels(model, before.x) and not looks.is_clean(model, before.x)
        if self._agrees(rival):
            if fits:
                self._challenge(rival)
        elif near or unfinished:
            standing = trial.learned(waves=False, start=before, standing=True)
            self._challenge(standing)
            if near and rival.length + ERROR < standing.length - _LEAD * standing.picture:
                self.best = rival
        self.settled |= looks.is_finished(model, self.best.x)

    def by_waves(self) -> None:
        """Waves have a code of their own, so the best verdict is described anew to meet them."""
        trial, before = self.trial, self.best
        rival = trial.opinion(before, _WAVES)
        shorter = rival.waves is not None and rival.length <= before.length - _WAVES_LEAD
        if not shorter or trial.refutes_waves(rival, before, self.settled):
            return
        for _ in range(_ROUNDS - 1):
            if self.is_slight(before.rejected != rival.rejected):
                break
            before, rival = rival, trial.opinion(rival, _WAVES)
        standing = trial.opinion(self.best, _WAVES, standing=True)
        rival = standing if self._agrees(rival) else trial.opinion(rival, _WAVES, standing=True)
        self._rivals = [replace(own, picture=_EACH_WAVE * own.picture) for own in (standing, rival)]
        self.best, self.settled = min(self._rivals, key=lambda own: own.length), True

    def by_recurrence(self) -> None:
        """Annealing finds straight waves exactly, and so has the lead over `Ripples`. Only rows on
        a grid can tell a wave's loud rows from a run afresh."""
        model, trial, before = self._model, self.trial, self.best
        lead = _WAVES_LEAD * (before.waves is not None)
        if not may_be_waves(model, before.x, before.picture + lead):
            return
        rivals = [trial.learned(waves=True, start=None if model.rows.lines else before)]
        if model.rows.lines and lead and not self._agrees(rivals[0]):
            rivals.insert(0, trial.learned(waves=True, start=before))
        if (rival := min(rivals, key=lambda own: own.length)).length < before.length + lead:
            self.best, self._rivals, self.settled = rival, rivals if lead else [before], True

    def contested(self) -> Array:
        """The size of the error at stake, in the rows that an unrefuted rival judges otherwise.
        Unless the debate is settled or the picture clean, the nearest rival is never refuted."""
        best, stakes = self.best, self.trial.sizes
        disputes = [(own, own.rejected != best.rejected) for own in self._rivals if own is not best]
        disputed = np.zeros_like(best.rejected)
        for rival, rows in disputes:
            if rival.length - best.length < self._simple * _CLOSE * min(int(rows.sum()), 10):
                disputed |= rows
        if not self.settled and not looks.is_clean(self._model, best.x):
            disputed |= min((rows for _, rows in disputes), key=lambda rows: energy(rows * stakes))
        return disputed * stakes

    def _agrees(self, rival: Opinion) -> bool:
        return self.is_slight(self.best.rejected != rival.rejected)

    def _challenge(self, rival: Opinion) -> None:
        if rival.length < self.best.length - _LEAD * self.best.picture:
            self.best = rival
