"""A fresh start for a simple scene on which the search is stuck.

Few measurements settle a scene of a few grey levels or a few waves. But the search lowers one
threshold for all places, and with so few it ends on a blur. A fit made for such scenes
finds it.
"""

from typing import NamedTuple

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.solvers.auto import looks
from lqla_cli.solvers.auto.annealing import annealed, is_worth_annealing
from lqla_cli.solvers.auto.channels import Priors
from lqla_cli.solvers.auto.description import Codes, is_shorter
from lqla_cli.solvers.auto.light import is_light
from lqla_cli.solvers.auto.listing import SMALL, listed
from lqla_cli.solvers.auto.model import Model, Tuned
from lqla_cli.solvers.auto.ripples import Ripples
from lqla_cli.solvers.auto.simple import described_under, fitted, priors_for_waves
from lqla_cli.solvers.auto.tones import explains, toned
from lqla_cli.solvers.auto.variation import EDGES, TWO_LEVELS, Terms, Variation
from lqla_cli.solvers.auto.verdict import Verdict

_AMPLE = 0.6
"""From this ratio, the search needs no rescue."""
_NEWS = 0.015
"""An image that lies nearer than this share of the range is no news."""
_SOUND = 0.05
"""A smaller `fit_error` shows a sound fit, unless a few unmeasured rows may hold much."""
_MUCH_SHORTER = 0.8
"""`nonlocal` makes better use of what recurs than annealing, unless it has missed the scene."""


class Lead(NamedTuple):
    """An image for the search to go on from, in components."""

    x: Array
    waves: Priors | None = None
    """The priors that found it, if it is made of waves."""
    annealed: bool = False
    """Whether its own patches found it, and so may keep it."""
    toned: bool = False
    """Whether a few straight waves explain the values, so that no other fit need be tried."""
    textured: bool = False
    """Whether it has beaten only the search, whose prior does poorly on any texture."""


def rescued(verdict: Verdict, tuned: Tuned, waves: bool, proof: Lead | None) -> Lead | None:
    """A far better image than `tuned` has, if one is found. It may be made of `waves` only if
    they are allowed. The review's `proof` may spare it a fit."""
    model = verdict.model
    reach = looks.is_within_reach(model) and model.ratio < _AMPLE
    regular = reach and looks.is_regular(model, tuned.x, tuned.fit_error)
    stuck = reach and _may_be_stuck(model, tuned, regular)
    fringes = waves and model.ratio < _AMPLE and looks.may_be_large_fringes(model, tuned.x)
    if not (stuck or proof or fringes):
        return None
    rescue = _Rescue(verdict, tuned.x)
    if proof and (waves or not proof.waves):
        rescue.hear(proof)
    if fringes and not rescue.is_done():
        rescue.by_tones()
    if not stuck:
        return rescue.best
    edges = rescue.by_variation(EDGES)
    if energy(edges - tuned.x) < edges.size * (_NEWS * rescue.span) ** 2:
        return rescue.best
    hopeful = regular
    if not rescue.is_done():
        hopeful |= looks.may_be_blurred(model, rescue.by_variation(TWO_LEVELS))
    peaks = regular and looks.has_peaks(model, tuned.x)
    wavy = waves and peaks
    if wavy and not rescue.is_done():
        rescue.by_tones()
    if hopeful and not rescue.is_done() and not (proof and proof.annealed):
        rescue.by_annealing()
    if wavy and not rescue.is_done():
        rescue.by_waves()
    if (best := rescue.best) is None or looks.has_few_levels(model, best.x):
        return best
    if peaks and not waves:  # edges only stand in for them, and poorly
        return None
    return best._replace(textured=True) if regular or best is proof else None


def stands_beside(verdict: Verdict, lead: Lead, other: Array) -> bool:
    """Whether the `lead` is as good as the `other` image, which the model's priors have made."""
    span = looks.span_of(verdict.model.to_channels(other))
    own, rival = (described_under(verdict, x, span) for x in (lead.x, other))
    if lead.annealed and verdict.model.priors.kind.costly:
        return own.length < _MUCH_SHORTER * rival.length
    return own.recurs_as_well_as(rival)


class _Rescue:
    """The `best` image so far, if any is clearly shorter than the search's own."""

    def __init__(self, verdict: Verdict, now: Array) -> None:
        self._verdict, self._model = verdict, (model := verdict.model)
        self._believed = verdict.belief > 0.5
        self._y = verdict.repaired(model.forward(now), verdict.belief)
        shown = model.to_channels(now)
        self.span, self._light = looks.span_of(shown), is_light(shown)
        self.best: Lead | None = None
        self._now = self._shortest = self._described(now)
        self._suspects = verdict.rejected & ~verdict.absent
        self._least = SMALL * np.median(self._errors(now)) if self._suspects.any() else 0
        self._listed_now, self._oddness = self._listed(now), 0.0

    def hear(self, lead: Lead) -> None:
        codes, best = self._described(lead.x), self._shortest
        # Thousands of errors differ by more than the pictures do, and must not win for one.
        oddness = max(self._listed(lead.x) - self._listed_now, 0)
        if self.best and self.best.annealed and lead.waves:
            wins = codes.recurs_as_well_as(best)
        else:
            wins = codes.length + oddness < best.length + self._oddness
        if wins and is_shorter(codes.length, self._now.length - oddness):
            self.best, self._shortest, self._oddness = lead, codes, oddness

    def _errors(self, x: Array) -> Array:
        return np.abs(self._model.residuals(self._model.forward(x))[self._suspects])

    def _listed(self, x: Array) -> float:
        """A rejected row is not free: it is off by an error like the others."""
        sizes = self._errors(x)
        return listed(sizes[sizes > self._least], 0)

    def _described(self, x: Array) -> Codes:
        return described_under(self._verdict, x, self.span)

    def is_done(self) -> bool:
        best = self.best
        return best is not None and (best.toned or looks.is_clean(self._model, best.x))

    def by_variation(self, terms: Terms) -> Array:
        fit = Variation(self._model, self._y, self.span, terms, self._light)
        self.hear(lead := Lead(self._model.to_components(fitted(fit, self._believed))))
        return lead.x

    def by_tones(self) -> None:
        model = self._model
        if (x := toned(model, self._y, self._believed, self.span, 0)) is not None:
            lead = Lead(model.to_components(x), priors_for_waves(model, x), toned=True)
            if explains(x, model.unshared(self._y - model.forward(lead.x)) * self._believed):
                self.hear(lead)

    def by_annealing(self) -> None:
        if is_worth_annealing(self._model):
            x = annealed(self._model, self._y, self.span, self._believed)
            self.hear(Lead(self._model.to_components(x), annealed=True))

    def by_waves(self) -> None:
        fit = Ripples(self._model, self._y, self.span)
        self.hear(Lead(self._model.to_components(fitted(fit, self._believed)), fit.priors))


def _may_be_stuck(model: Model, tuned: Tuned, regular: bool) -> bool:
    """Whether the search may have ended on the blur of a simple scene."""
    if regular:
        return not looks.is_clean(model, tuned.x)
    # The held-out rows of a few hard blocks pass for errors, and so are missing from `fit_error`.
    untested = model.rows.blocks is not None and not looks.is_clean(model, tuned.x)
    blurred = (untested or (tuned.fit_error or 0) > _SOUND) and looks.may_be_blurred(model, tuned.x)
    return blurred or looks.is_hidden(model, tuned.fit_error)
