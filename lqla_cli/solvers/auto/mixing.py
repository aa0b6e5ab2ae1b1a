"""The stage of `haar-dct`. It takes the verdict and the penalty's weight from `cycle-spin`.

What remains is to let the image reshape itself. So the threshold starts high and falls, while the
loss softens in step with it, which keeps that weight.
"""

from typing import NamedTuple

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.penalties import Penalty
from lqla_cli.priors.haar_dct import HaarDct, lead_of_cosines
from lqla_cli.priors.wide_windows import WIDE
from lqla_cli.priors.windows import SIDE
from lqla_cli.solvers.auto.channels import parts_of, shrinkage_of
from lqla_cli.solvers.auto.model import ROUGH, Model, Tuned
from lqla_cli.solvers.auto.splitting import SOFTEST, STIFFEST, Fit
from lqla_cli.solvers.auto.strength import limits_for
from lqla_cli.solvers.auto.verdict import Verdict
from lqla_cli.solvers.statistics import STRIP, strips
from lqla_cli.solvers.trace import Trace


class _Course(NamedTuple):
    steps: int
    """Twice as many gain a tenth of a decibel."""
    reach: float
    """The first threshold lies half way, in the logarithm, from the last to so many deviations."""
    wide: float
    """The wide windows' first share. It fades to nothing, since they leave ripples beside edges."""


_NEAR, _FAR = _Course(20, 3.0, 0.0), _Course(30, 12.0, 0.55)
"""Rows that see all scales alike leave large structures open too, which the second course finds.
Coarse rows pin those down, as does message passing, and then it is not worth its time."""
_LAST = 0.6
"""The last threshold is this share of the `fit_error`, in deviations of the image."""
_EXACT = 0.005
"""With a smaller `fit_error`, the scene is made of Haar's steps, whatever it looks like."""
_STIFFER = 1.3
"""A better prior can be fitted a little more closely."""
_NARROWEST = 3
"""In an image fewer windows across, most overhang the border, and they gain nothing."""
_TRIED, _KEPT = -0.9, -0.12
"""The least `lead_of_cosines`, before the stage and after it. Each prior's image favours that
prior, so only a scene of flat regions still favours Haar's steps at the end."""


def mixed(verdict: Verdict, tuned: Tuned, trace: Trace) -> Tuned:
    """`tuned` itself, with the model's priors as they were, if the image is better without."""
    model, priors = verdict.model, verdict.model.priors
    across = min(model.problem.shape) / _NARROWEST
    unpinned = model.rows.frequency is None and not model.problem.operator.white
    course = _FAR if unpinned and model.pace <= ROUGH and across >= WIDE else _NEAR
    steps, error = trace.allows(round(course.steps / model.pace**0.6)), tuned.fit_error or 0.0
    if trace.left <= steps or error < _EXACT or across < SIDE:
        return tuned
    start = _sample(model, tuned.x)
    if (lead := lead_in(start, model.penalty)) < _TRIED:
        return tuned
    model.use(HaarDct)
    each = [prior for prior in model.priors.each if isinstance(prior, HaarDct)]
    for prior in each:
        prior.lean(lead)
    found = np.array([shrinkage_of(weighted).theta for weighted in tuned.penalties])
    fit, spread = Fit.at(model, tuned.x), start.std()
    share = _LAST * error
    first, last = np.array([(share * course.reach) ** 0.5, share]) * spread / found[0]
    last = max(last, SOFTEST / tuned.gamma)  # in strong noise, a lower one would let that through
    factors = np.geomspace(max(first, 2 * last), last, steps)
    for factor, wide in zip(factors, np.linspace(course.wide, 0, steps), strict=True):
        for prior in each:
            prior.wide = float(wide)
        gamma = float(min(_STIFFER * tuned.gamma * factor, STIFFEST))
        penalties, before = model.at_thresholds(factor * found), fit.x
        y = verdict.repaired(fit.predicted, verdict.belief)
        fit = fit.plain_step(y, gamma, penalties)
        trace.record(HaarDct.name, steps, before, fit.x)
        model.adapt(fit.x)
    if lead_in(_sample(model, fit.x), model.penalty) < _KEPT:
        model.priors = priors
        return tuned
    limits, limit = limits_for(verdict, fit.Ax, gamma)
    x = (before + fit.x) / 2  # the two steps had different windows
    return Tuned(x, penalties, gamma, limits, limit, tuned.fit_error, True, misled=tuned.misled)


def _sample(model: Model, x: Array) -> Array:
    """The image, or its strips apart: their seams would pass for edges."""
    image = model.cropped(x)[:1]
    own = strips(image)
    return own if own is image else own.reshape(-1, STRIP, own.shape[2])


def lead_in(image: Array, penalty: Penalty) -> float:
    """`lead_of_cosines` at a threshold that keeps the image's edges and its clearer texture.
    It may come as a stack of pieces."""
    peak = np.quantile(np.abs(image - image.mean()), 0.9995)  # of a small bright object
    if (spread := float(max(image.std(), peak / 5))) < 1e-6:
        return -np.inf
    pieces = [parts_of(piece) for piece in image.reshape(-1, *image.shape[-2:])]
    return lead_of_cosines(pieces, shrinkage_of(penalty.at_threshold(spread / 4)))
