"""A second opinion on the verdict, from the picture as a whole.

The trust model asks of each row whether the others predict it. They cannot where a few rows hold
much of a picture, as on a test target. But an error left in, or an honest value left out, paints
its pattern over flat ground. So of several verdicts, the one with the shortest description wins.
"""

from dataclasses import replace

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.solvers.auto import looks
from lqla_cli.solvers.auto.debate import Debate
from lqla_cli.solvers.auto.doubts import CROWD
from lqla_cli.solvers.auto.model import Tuned
from lqla_cli.solvers.auto.rescue import Lead
from lqla_cli.solvers.auto.verdict import Verdict

_UNEVEN = 4.0
"""Honest variances that differ by less show rows that are all alike."""
_VISIBLE = 1e-3
"""The share of the picture's energy that makes one error worth a review."""
_EASIER = 10.0
"""It takes so many times as much among rows that are all alike, or of the largest error."""


def reviewed(verdict: Verdict, tuned: Tuned) -> Lead | None:
    """Review the verdict that gave `tuned`. If that changes it, or finds the very scene that the
    search has missed, return the image that proved it."""
    model, absent = verdict.model, verdict.absent
    if not _in_doubt(verdict, tuned, verdict.rejected & ~absent):
        return None
    debate = Debate(verdict, tuned, absent)
    # A white operator's wrong verdict shows in any scene, and a poor fit hides the scene's kind.
    worth = debate.regular or model.problem.operator.white or debate.poor
    if not (worth or debate.has_flat_ground() or debate.is_overturned()):
        return None
    lead = _decided(debate, verdict, tuned)
    return lead and (_retried(verdict, tuned, lead, debate) or lead)


def _retried(verdict: Verdict, tuned: Tuned, lead: Lead, debate: Debate) -> Lead | None:
    """A debate takes the scene's range and kind, and the errors' sizes, from the image on trial.
    If its winner has moved much of that, they were wrong, and the winner goes on trial in turn."""
    if debate.is_closed() or not debate.moves_much(debate.best):
        return None
    verdict.judge(verdict.model.forward(lead.x))
    absent, tuned = debate.trial.absent, replace(tuned, x=lead.x)
    if not (verdict.rejected & ~absent).any():
        return None
    return _decided(Debate(verdict, tuned, absent, debate.best), verdict, tuned)


def _decided(debate: Debate, verdict: Verdict, tuned: Tuned) -> Lead | None:
    """Hear the opinions, and return the best if that has changed anything."""
    model, regular = verdict.model, debate.regular
    disputed = debate.by_edges()
    debate.by_tones()
    if disputed and not debate.best.toned and not looks.is_clean(model, debate.best.x):
        simple = regular or debate.has_flat_ground() or looks.may_be_blurred(model, debate.best.x)
        if simple or looks.is_hidden(model, tuned.fit_error) or debate.is_overturned():
            debate.by_levels()
            debate.by_annealing()
        if regular and not debate.is_closed():
            debate.by_waves()
    best = debate.trial.with_shavings(debate.best)
    if not best.toned:
        verdict.contested = debate.contested()
    finished = debate.is_closed()
    verdict.disputed &= not finished  # it has answered the appeal's doubts
    news = best.toned or (finished and not looks.is_finished(model, model.to_channels(tuned.x)))
    if debate.is_slight(~best.rejected - verdict.belief) and not news:
        return None
    proof = model.to_components(best.x)
    errors = np.where(debate.trial.absent, np.inf, model.residuals(model.forward(proof)))
    verdict.overrule(~best.rejected, errors, debate.trial.largest)
    return Lead(proof, best.waves, best.annealed, best.toned)


def _in_doubt(verdict: Verdict, tuned: Tuned, suspects: Array) -> bool:
    """Not if a single error hardly matters."""
    if not suspects.any() or min(verdict.model.problem.shape) < 2:
        return False
    model, x, (errors, matters) = verdict.model, tuned.x, verdict.stakes()
    errors = errors[suspects]
    alike = model.problem.operator.white and not any(
        trust.inside.max() > 0.5 or trust.variance.max() > _UNEVEN * np.median(trust.variance)
        for trust in verdict.trusts
    )
    contrast = looks.contrast(model.cropped(x))
    if np.median(errors) > _VISIBLE * _EASIER**alike * contrast:
        return True
    possible = errors[errors < (2 * model.bounds.max()) ** 2]
    if not model.rows.dense and possible.max(initial=0) > _VISIBLE * _EASIER * contrast:
        return True
    # A few errors cannot vouch for each other. In a sharp scene, one fine row stands for many.
    few = len(errors) < CROWD and errors.sum() > matters
    if few and not alike and looks.is_within_reach(model) and looks.has_few_levels(model, x):
        return True
    # A regular scene's honest peaks are rejected by the hundred. Noise has none of their size, and
    # neither paints a pattern nor keeps to a few frequencies.
    signs = errors.sum() > looks.MUCH * contrast and looks.is_crowded(model, suspects, errors)
    if not signs and looks.is_within_reach(model):
        large = np.quantile(errors, 0.9) ** 0.5 > looks.span_of(x)
        misled = (tuned.fit_error or 0) > 1  # it predicts worse than a blank
        signs = (
            large
            or misled
            or looks.is_patterned(model, model.residuals(model.forward(x)) * suspects)
        )
    if not signs:
        return False
    if model.problem.operator.white and looks.is_within_reach(model):
        error = tuned.fit_error
        return looks.is_hidden(model, error) or looks.is_regular(model, x, error)
    return looks.is_regular(model, x)
