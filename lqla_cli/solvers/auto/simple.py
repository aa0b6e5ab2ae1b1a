"""The fits of simple scenes under a fixed verdict, and the choice between edges and waves."""

from copy import copy

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.priors.kinds import Patches
from lqla_cli.priors.recurrence import Recurrent
from lqla_cli.solvers.auto import looks
from lqla_cli.solvers.auto.channels import Priors, parts_of
from lqla_cli.solvers.auto.hearings import folds_of
from lqla_cli.solvers.auto.honest import FLOOR
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.auto.ripples import Ripples
from lqla_cli.solvers.auto.tones import FAINT
from lqla_cli.solvers.auto.variation import EDGES, Variation, length
from lqla_cli.solvers.auto.verdict import Verdict

TIE = 1.1
"""Where both fits come near the noise, their misses differ by up to this factor."""
_HELD = 10
"""One in so many rows is held out."""


def fitted(fit: Variation | Ripples, believed: Array) -> Array:
    """Its image, in channels."""
    for threshold in fit.thresholds:
        fit.step(threshold, fit.misfit * believed)
    return fit.x


def nats_of_edges(verdict: Verdict, x: Array, span: float) -> float:
    """The `length` of `x`, in components, with what it misses of the believed values."""
    model, predicted = verdict.model, verdict.model.forward(x)
    missed = verdict.repaired(predicted, verdict.belief) - predicted
    return length(model, model.to_channels(x), missed, span)


def priors_for_waves(model: Model, x: Array) -> Priors:
    """They keep those of `x`, which is in channels."""
    own, planes = copy(model), model.cropped(x)
    own.use(Recurrent)
    for prior in own.priors.each:
        assert isinstance(prior, Recurrent)
        prior.learn(np.concatenate([parts_of(plane) for plane in planes]), FAINT * looks.span_of(x))
    return own.priors


def priors_for_patches(model: Model, x: Array) -> Priors:
    """They keep those of `x`, which is in components."""
    own = copy(model)
    own.use(Patches)
    for prior, plane in zip(own.priors.each, model.cropped(x), strict=True):
        assert isinstance(prior, Patches)
        prior.learn(parts_of(plane))
    return own.priors


def misses_of_waves(
    verdict: Verdict, y: Array, believed: Array, rough: Array
) -> tuple[float, float]:
    """How far waves miss values that are held out, as a share of how far edges do, and that
    share's standard error.

    The two have different codes, so their lengths say little. Misses count by their square
    roots, since neither can predict a peak. The `rough` image gives only the range.
    """
    model, span = verdict.model, looks.span_of(rough)
    held = believed & (folds_of(model, _HELD) == 0)
    held[:, verdict.pillars] = False
    fits = Variation(model, y, span, EDGES, looks.is_light(rough)), Ripples(model, y, span)
    images = (model.to_components(fitted(fit, believed & ~held)) for fit in fits)
    edges, waves = (np.sqrt(np.abs(y - model.forward(x))[held]) for x in images)
    sums = waves.sum() + np.array([0, energy(waves - edges) ** 0.5])
    share, higher = np.square((sums + FLOOR) / (edges.sum() + FLOOR)).tolist()
    return share, higher - share
