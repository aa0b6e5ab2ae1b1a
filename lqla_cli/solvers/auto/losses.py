"""Whether readings were lost, by the pictures that come of saying so and of denying it.

A regular scene has empty rows among its loudest. A fit that leaves them out invents values there,
which then look like proof of a loss. So no single fit can tell.
"""

from typing import NamedTuple

import numpy as np

from lqla_cli.arrays import Array, squares
from lqla_cli.solvers.auto import looks
from lqla_cli.solvers.auto.description import PRECISION
from lqla_cli.solvers.auto.simple import described_under
from lqla_cli.solvers.auto.verdict import Verdict
from lqla_cli.solvers.solution import Solution

_PROOF, _FEWEST = 0.025, 4096
"""The nats that a loss must gain for each measurement, of which at least so many are counted.
Less lets a regular scene's own empty rows pass for lost, and more misses a photograph's."""
_MISSING = 3.0
"""A value is found missing from so many deviations, and is then worth as many nats."""
_SLACK = 1.5
"""The true rate may be so many times the estimate, which is the least of many bounds."""


class Outcome(NamedTuple):
    verdict: Verdict
    x: Array
    """In components."""
    solution: Solution


def may_have_lost_readings(first: Outcome) -> bool:
    """Believed ones would have left their patterns on the image."""
    model = first.verdict.model
    suspected = not model.credulous and any(dark.noise for dark in first.verdict.darks)
    return suspected and not looks.is_finished(model, first.x)


def has_lost_readings(first: Outcome, rival: Outcome) -> bool:
    """The `rival` has left them out. That shortens a simple scene, but gives a photograph its
    detail back. So the values that are found missing count too."""
    # A blank is always short. But lost readings hold no energy, so little goes or comes with them.
    less, more = sorted(looks.contrast(own.x) for own in (first, rival))
    if more > 2 * less:
        return False
    model = first.verdict.model
    span = looks.span_of(model.to_channels(first.x))
    before, after = (
        described_under(own.verdict, own.x, span).length - _MISSING * _missing(own, rival, span)
        for own in (first, rival)
    )
    return before - after > _PROOF * max(model.measured, _FEWEST)


def _missing(own: Outcome, rival: Outcome, span: float) -> float:
    """For a channel, how many small values this picture finds missing, if they are lost as the
    `rival` says. A loss strikes all rows alike, so the loud rows that were spared tell how many
    there can be. Any more are the fit's inventions, and count against it."""
    verdict, model = own.verdict, own.verdict.model
    noises, rates = np.array([(dark.noise, dark.rate) for dark in rival.verdict.darks]).T
    least = _MISSING**2 * ((PRECISION * span) ** 2 + noises[:, None])
    predicted, believed = model.forward(own.x), verdict.belief > 0.5
    missed = squares(model.residuals(predicted)) > least
    found = np.count_nonzero(missed & rival.verdict.small & ~believed, axis=1)
    spared = np.count_nonzero(believed & (squares(predicted) > least), axis=1)
    most = _SLACK * spared * rates / (1 - rates)
    return float(np.minimum(found, 2 * most - found).mean())
