"""A fresh start for a simple scene on which the search is stuck.

Few measurements settle a scene of a few grey levels or a few waves. But the search lowers one
threshold for all places, and with so few it ends on a blur. `Variation` finds the scene.
"""

import math

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.priors.base import Prior
from lqla_cli.priors.cosines import Cosines, spectrum
from lqla_cli.priors.cycle_spin import CycleSpin
from lqla_cli.solvers.auto.looks import has_few_levels, is_regular, share_in_four
from lqla_cli.solvers.auto.model import Model, Tuned
from lqla_cli.solvers.auto.variation import FAINT, Variation, is_light, length, span_of, thresholds
from lqla_cli.solvers.auto.verdict import Verdict

_SIDES, _RATIO = (16, 320), 0.6
"""A rescue is worth its time between these sides, and below this ratio. A large image has ample
measurements for its edges, since they grow faster than those."""
_ERROR = 0.05
"""A smaller `fit_error` shows a sound fit, unless a few unmeasured rows may hold much."""
_BLURRED, _CLEAN = 0.75, 0.97
"""With the first share of its pixels in four of 16 shades, an image may be a blur of a few grey
levels. With the second in four of 64, it is none."""
_CHANGES = (0.015, 0.04)
"""An image that lies nearer than this share of the range is no news. Waves alone suit few scenes,
so both images must lie beyond the second share for them."""
_LENGTHS = (0.95, 1.15)
"""The share of the present description that an image of edges must stay under. If it has a few grey
levels, that speaks for it, and excuses the noise that it takes in."""
_CLEAR, _SPARSE = 0.2, 1 / 8
"""Waves above this share of the range are counted, and may be so many for each measurement."""


def is_within_reach(model: Model) -> bool:
    shape = model.problem.shape
    return min(shape) >= _SIDES[0] and math.prod(shape) <= _SIDES[1] ** 2 and model.ratio < _RATIO


def rescued(verdict: Verdict, tuned: Tuned, waves: bool) -> tuple[Array, type[Prior]] | None:
    """A far better image than `tuned` has, if one is found, and the prior that suits it. That may
    be the one for `waves` only if they are allowed."""
    model = verdict.model
    if not is_within_reach(model):
        return None
    if regular := is_regular(model, tuned.x):
        doubtful = share_in_four(model, tuned.x, 64) < _CLEAN
    else:
        doubtful = (tuned.fit_error or 0) > _ERROR and share_in_four(model, tuned.x, 16) > _BLURRED
    if not doubtful:
        return None
    believed, now = (verdict.belief > 0.5) | verdict.mended, model.to_channels(tuned.x)
    y, span = verdict.repaired(model.forward(tuned.x), verdict.belief), span_of(now)

    def fitted(edges: bool) -> tuple[Array, float]:
        """An image, and how far it lies from the present one."""
        fit = Variation(model, y, edges, FAINT * is_light(now))
        for threshold in thresholds(1 if edges else 2, span):
            fit.step(threshold, fit.misfit * believed)
        return model.to_components(fit.x), (energy(fit.x - now) / now.size) ** 0.5 / span

    def nats(x: Array) -> float:
        return length(model, model.to_channels(x), (y - model.forward(x)) * believed, span)

    x, change = fitted(edges=True)
    if change < _CHANGES[0]:
        return None
    flat = has_few_levels(model, x)
    if regular and not flat and change > _CHANGES[1]:
        smooth, far = fitted(edges=False)
        count = np.count_nonzero(np.abs(spectrum(smooth[:1])) > _CLEAR * span)
        if far > _CHANGES[1] and count < _SPARSE * model.measured:
            return (smooth, Cosines) if waves else None
    return (x, CycleSpin) if nats(x) < _LENGTHS[flat] * nats(tuned.x) else None
