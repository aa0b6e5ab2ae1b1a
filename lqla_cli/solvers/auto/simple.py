"""The fits of simple scenes under a fixed verdict, and the priors that keep what they find."""

from copy import copy

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.priors.kinds import Patches
from lqla_cli.priors.recurrence import Recurrent
from lqla_cli.solvers.auto import looks
from lqla_cli.solvers.auto.channels import Priors, parts_of
from lqla_cli.solvers.auto.description import Codes, described
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.auto.ripples import Ripples
from lqla_cli.solvers.auto.tones import FAINT
from lqla_cli.solvers.auto.variation import Variation
from lqla_cli.solvers.auto.verdict import Verdict


def fitted(fit: Variation | Ripples, believed: Array) -> Array:
    """Its image, in channels."""
    for threshold in fit.thresholds:
        fit.step(threshold, fit.misfit * believed)
    return fit.x


def described_under(verdict: Verdict, x: Array, span: float) -> Codes:
    """Of `x`, in components, with what it misses of the believed values."""
    model, predicted = verdict.model, verdict.model.forward(x)
    missed = verdict.repaired(predicted, verdict.belief) - predicted
    return described(model, model.to_channels(x), missed, span)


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
