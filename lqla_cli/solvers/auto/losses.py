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
_HELD = 0.025
"""The share of the rows that are held out, at a quarter's weight: a few of them hold most, and a
fit that drops a scene's empty rows is not tested on them."""

_WORSE = 1.1
"""A fit whose held-out error is so many times another's is clearly the worse one."""


class Outcome(NamedTuple):
    verdict: Verdict
    x: Array
    """In components."""
    solution: Solution

    @property
    def fit_error(self) -> float:
        """At most 1: a fit that predicts worse than a blank tells nothing."""
        return min(float(self.solution.parameters["fit_error"] or 1), 1)


def may_have_lost_readings(first: Outcome) -> bool:
    """Believed ones would have left their patterns on the image."""
    model = first.verdict.model
    suspected = not model.credulous and any(dark.noise for dark in first.verdict.darks)
    return suspected and not looks.is_finished(model, first.x)


def has_lost_readings(first: Outcome, rival: Outcome) -> bool:
    """The `rival` has left them out. That shortens a simple scene, but gives a photograph its
    detail back. So the held-out error counts too, and each value that is found missing by three
    deviations counts a nat."""
    # A blank is always short. But lost readings hold no energy, so none can go with them.
    erased = 2 * looks.contrast(rival.x) < looks.contrast(first.x)
    if erased or rival.fit_error > _WORSE * first.fit_error:
        return False
    model, small = first.verdict.model, rival.verdict.small
    span = looks.span_of(model.to_channels(first.x))
    least = 9 * ((PRECISION * span) ** 2 + np.array([[own.noise] for own in rival.verdict.darks]))

    def nats(own: Outcome) -> float:
        verdict, x = own.verdict, own.x
        missed = squares(verdict.model.residuals(verdict.model.forward(x))) > least
        found = np.count_nonzero(missed & small & (verdict.belief < 0.5)) / len(missed)
        held_out = _HELD * model.measured * own.fit_error / first.fit_error
        return described_under(verdict, x, span).length + held_out - float(found)

    return nats(first) - nats(rival) > _PROOF * max(model.measured, _FEWEST)
