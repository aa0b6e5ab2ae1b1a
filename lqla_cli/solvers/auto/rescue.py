"""A fresh start for a simple scene on which the search is stuck.

Few measurements settle a scene of a few grey levels or a few waves. But the search lowers one
threshold for all places, and with so few it ends on a blur. A fit made for such scenes
finds it.
"""

from typing import NamedTuple

from lqla_cli.arrays import Array, energy
from lqla_cli.solvers.auto import looks
from lqla_cli.solvers.auto.annealing import annealed, is_worth_annealing
from lqla_cli.solvers.auto.channels import Priors
from lqla_cli.solvers.auto.model import Model, Tuned
from lqla_cli.solvers.auto.ripples import Ripples
from lqla_cli.solvers.auto.simple import (
    TIE,
    fitted,
    misses_of_waves,
    priors_for_waves,
)
from lqla_cli.solvers.auto.tones import toned
from lqla_cli.solvers.auto.variation import EDGES, TWO_LEVELS, Terms, Variation, length
from lqla_cli.solvers.auto.verdict import Verdict

_CHANGES = (0.015, 0.04)
"""An image that lies nearer than this share of the range is no news. Waves alone suit few scenes,
and must lie beyond the second."""
_SOUND = 0.05
"""A smaller `fit_error` shows a sound fit, unless a few unmeasured rows may hold much."""
_TEXTURE = 0.8
"""On a texture the default prior misses by about this share of what edges do. Waves must beat that,
unless they are proved."""
_LENGTHS = (0.95, 1.15)
"""The share of the present description that an image of edges must stay under. If it has a few grey
levels, that speaks for it, and excuses the noise that it takes in."""


class Lead(NamedTuple):
    """An image for the search to go on from."""

    x: Array
    waves: Priors | None = None
    """The priors that found it, if it is made of waves."""
    proved: bool = True
    """False for waves that are only the best guess."""
    annealed: bool = False
    """Whether its own patches found it, and so may keep it."""


def rescued(verdict: Verdict, tuned: Tuned, waves: bool, proof: Lead | None) -> Lead | None:
    """A far better image than `tuned` has, if one is found. It may be made of `waves` only if
    they are allowed. The review's `proof` may spare it a fit."""
    model = verdict.model
    if not looks.is_within_reach(model):
        return None
    regular = looks.is_regular(model, tuned.x, tuned.fit_error)
    if not _may_be_stuck(model, tuned, regular):
        return None
    rescue = _Rescue(verdict, model.to_channels(tuned.x), regular)
    if not rescue.by_edges():
        return None
    wavy = regular and looks.has_peaks(model, tuned.x)
    if wavy and waves and (lead := rescue.by_tones()):
        return lead
    rescue.by_annealing(proof.x if proof and proof.annealed else None)
    if wavy and not (rescue.is_flat() and rescue.is_better()):
        return rescue.by_waves() if waves else None
    return rescue.lead()


class _Rescue:
    """The best image so far, beside the search's own. Both are in channels."""

    def __init__(self, verdict: Verdict, now: Array, regular: bool) -> None:
        self._verdict, self._model, self._now = verdict, (model := verdict.model), now
        self._believed = (verdict.belief > 0.5) | verdict.mended
        self._y = verdict.repaired(model.forward(model.to_components(now)), verdict.belief)
        self._span, self._regular = looks.span_of(now), regular
        self._best, self._annealed, self._hopeful = now, False, regular

    def by_edges(self) -> bool:
        """Returns whether they give another image."""
        model, self._best = self._model, self._by_variation(EDGES)
        if not self._is_news(self._best, _CHANGES[0]):
            return False
        if not looks.is_clean(model, self._best):
            binary = self._by_variation(TWO_LEVELS)
            self._hopeful |= looks.may_be_blurred(model, binary)
            if looks.has_few_levels(model, binary):
                self._best = min(self._best, binary, key=self._nats)
        return True

    def by_tones(self) -> Lead | None:
        """One Hadamard row may stand for a square wave or a sine."""
        model = self._model
        if looks.has_few_levels(model, self._now) or (self.is_flat() and self.is_better()):
            return None
        tones = toned(model, self._y, self._believed, self._span, 0)
        if not tones or not tones.explains(e := self._missed(tones.x)):
            return None
        if tones.length(model, e, self._span) >= min(map(self._nats, (self._best, self._now))):
            return None
        return Lead(model.to_components(tones.x), priors_for_waves(model, tones.x))

    def by_annealing(self, known: Array | None) -> None:
        model = self._model
        if not (self._hopeful and is_worth_annealing(model)) or looks.is_clean(model, self._best):
            return
        if known is None:
            x = annealed(self._verdict, self._y, self._span, self._believed)
        else:
            x = model.to_channels(known)
        if self._nats(x) < self._nats(self._best):
            self._best, self._annealed = x, True

    def by_waves(self) -> Lead | None:
        """Waves if they predict well enough, and otherwise whatever is not refuted by them."""
        ripples = Ripples(self._model, self._y, self._span)
        better = self.is_better()
        if not (self._is_news(fitted(ripples, self._believed), _CHANGES[1]) or better):
            return None
        proved = ripples.explains(self._believed)
        shorter = self._nats(self._best) < _LENGTHS[0] * self._nats(ripples.x)
        if self._annealed and better and (shorter or not proved):
            return self.lead()
        misses, error = misses_of_waves(self._verdict, self._y, self._believed, self._now)
        if misses < TIE if proved else misses + error < _TEXTURE:
            return Lead(self._model.to_components(ripples.x), ripples.priors, proved)
        # Edges that only stand in for waves do so poorly.
        return self.lead() if self._annealed or not (proved or misses < TIE) else None

    def lead(self) -> Lead | None:
        if not self.is_better():
            return None
        return Lead(self._model.to_components(self._best), annealed=self._annealed)

    def is_flat(self) -> bool:
        return looks.has_few_levels(self._model, self._best)

    def is_better(self) -> bool:
        flat = self.is_flat()
        simple = flat or self._regular or looks.may_be_blurred(self._model, self._now)
        return simple and self._nats(self._best) < _LENGTHS[flat] * self._nats(self._now)

    def _by_variation(self, terms: Terms) -> Array:
        light = looks.is_light(self._now)
        return fitted(Variation(self._model, self._y, self._span, terms, light), self._believed)

    def _is_news(self, x: Array, change: float) -> bool:
        return energy(x - self._now) > x.size * (change * self._span) ** 2

    def _missed(self, x: Array) -> Array:
        return (self._y - self._model.forward(self._model.to_components(x))) * self._believed

    def _nats(self, x: Array) -> float:
        return length(self._model, x, self._missed(x), self._span)


def _may_be_stuck(model: Model, tuned: Tuned, regular: bool) -> bool:
    """Whether the search may have ended on the blur of a simple scene. Under a white operator,
    a poor fit hides the scene's kind."""
    if regular:
        return not looks.is_clean(model, tuned.x)
    error = tuned.fit_error or 0
    hidden = model.problem.operator.white and error > looks.POOR
    return hidden or (error > _SOUND and looks.may_be_blurred(model, tuned.x))
