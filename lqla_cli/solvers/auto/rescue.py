"""A fresh start for a simple scene on which the search is stuck.

Few measurements settle a scene of a few grey levels or a few waves. But the search lowers one
threshold for all places, and with so few it ends on a blur. `Variation` or `Ripples` finds it.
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
from lqla_cli.solvers.auto.variation import EDGES, TWO_LEVELS, Variation, length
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


def rescued(verdict: Verdict, tuned: Tuned, waves: bool) -> Lead | None:
    """A far better image than `tuned` has, if one is found. It may be made of `waves` only if
    they are allowed."""
    model = verdict.model
    if not looks.is_within_reach(model):
        return None
    regular = looks.is_regular(model, tuned.x, tuned.fit_error)
    if not _may_be_stuck(model, tuned, regular):
        return None
    believed, now = (verdict.belief > 0.5) | verdict.mended, model.to_channels(tuned.x)
    y, span = verdict.repaired(model.forward(tuned.x), verdict.belief), looks.span_of(now)

    def is_news(x: Array, change: float) -> bool:
        return energy(x - now) > now.size * (change * span) ** 2

    def missed(x: Array) -> Array:
        return (y - model.forward(model.to_components(x))) * believed

    def nats(x: Array) -> float:
        return length(model, x, missed(x), span)

    x = fitted(Variation(model, y, span, EDGES, looks.is_light(now)), believed)
    if not is_news(x, _CHANGES[0]):
        return None
    if not looks.is_clean(model, x):
        binary = fitted(Variation(model, y, span, TWO_LEVELS, looks.is_light(now)), believed)
        x = min(x, binary, key=nats) if looks.has_few_levels(model, binary) else x
        hopeful = is_worth_annealing(model) and looks.may_be_blurred(model, binary)
        if hopeful and not looks.is_clean(model, x):
            learned = annealed(verdict, span, ~believed)
            x = min(x, learned, key=nats) if looks.has_few_levels(model, learned) else x
    flat = looks.has_few_levels(model, x)
    simple = flat or regular or looks.may_be_blurred(model, now)
    lengths = nats(x), nats(now)
    better = simple and lengths[0] < _LENGTHS[flat] * lengths[1]
    if regular and not (flat and better) and looks.has_peaks(model, tuned.x):
        if not waves:
            return None
        tones = None if looks.has_few_levels(model, now) else toned(model, y, believed, span, 0)
        if (
            tones
            and tones.explains(e := missed(tones.x))
            and tones.length(model, e, span) < min(lengths)
        ):
            return Lead(model.to_components(tones.x), priors_for_waves(model, tones.x))
        ripples = Ripples(model, y, span)
        if is_news(fitted(ripples, believed), _CHANGES[1]) or better:
            proved = ripples.explains(believed)
            misses, error = misses_of_waves(verdict, y, believed, now)
            if misses < TIE if proved else misses + error < _TEXTURE:
                return Lead(model.to_components(ripples.x), ripples.priors, proved)
            if proved or misses < TIE:  # the edges only stand in for waves, and poorly
                return None
    return Lead(model.to_components(x)) if better else None


def _may_be_stuck(model: Model, tuned: Tuned, regular: bool) -> bool:
    """Whether the search may have ended on the blur of a simple scene. Under a white operator,
    a poor fit hides the scene's kind."""
    if regular:
        return not looks.is_clean(model, tuned.x)
    error = tuned.fit_error or 0
    hidden = model.problem.operator.white and error > looks.POOR
    return hidden or (error > _SOUND and looks.may_be_blurred(model, tuned.x))
