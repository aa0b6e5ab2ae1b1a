"""What the user should know of a verdict that may have cost a part of the picture."""

from dataclasses import replace

import numpy as np

from lqla_cli.arrays import Array, single, smallest, squares
from lqla_cli.notices import notify
from lqla_cli.sensing.base import Problem
from lqla_cli.solvers.auto.looks import MUCH, POOR, contrast, is_patterned, is_within_reach
from lqla_cli.solvers.auto.verdict import Verdict
from lqla_cli.solvers.energy import rejected_energy
from lqla_cli.solvers.solution import Solution

_AT_STAKE = 0.04
"""A tie matters if it moves the pixels by this share of the picture's peak, in the root mean
square. Two rough fits of one good picture differ by less."""
CROWD = 16
"""Fewer errors than this are too few to show what errors are like."""
_MOST = 0.45
"""Near half, honest and wrong values cannot be told by which are more."""
_FINE = 256
"""From this rank on, few scenes have a peak that is likelier than a spike."""


def voice_doubts(verdict: Verdict, problem: Problem, solution: Solution) -> None:
    model = verdict.model
    _about_saturation(verdict)
    if model.mean_lost.any() and not model.problem.operator.complex_image:
        notify("no sound measurement tells the image's mean, so its darkest part was taken as zero")
    if model.credulous:
        return
    rejected, sizes = verdict.rejected, np.abs(model.details)
    possible = rejected & model.possible
    few = rejected.sum() < CROWD * len(sizes) and possible.flat[np.argmax(sizes * rejected)]
    # A burst seems to predict itself now and then. That counts in a scene that has honest runs.
    disputed = rejected & verdict.disputed & verdict.vouched.any()
    crowded = rejected[:, model.known].mean() > _MOST
    errors = possible & ~verdict.small  # a lost value's residual is the picture's own
    patterned = (
        is_within_reach(model)
        and float(solution.parameters["fit_error"] or 0) > POOR  # a burst paints one too
        and errors.any()
        and is_patterned(model, single(np.where(errors, solution.residuals, 0) / model.y_unit))
    )
    thin = rejected if few or crowded or patterned else disputed
    stake, values = verdict.contested
    if (lost := rejected_energy(problem, replace(solution, outliers=thin))) > MUCH:
        notify(
            f"{lost:.0%} of the data's energy was rejected on thin evidence, in "
            f"{_values(int(thin.sum()))}; a regular pattern in the scene looks the same, so "
            "compare the result of --outliers none"
        )
    elif stake and stake > _worth_a_warning(solution.x / model.x_unit):
        voice_a_tie(values)
    _about_pillars(verdict, solution)


def _about_pillars(verdict: Verdict, solution: Solution) -> None:
    model = verdict.model
    pillars = np.setdiff1d(verdict.pillars, model.mean_row)
    if model.rows.rank is None or not len(pillars):
        return
    # After a review, pillars are known by their residuals, and may be small or overruled.
    held = squares(model.details[:, pillars] * ~verdict.rejected[:, pillars]).sum(axis=0)
    pillars = pillars[held > MUCH * contrast(solution.x / model.x_unit)]
    if len(pillars) and model.rows.rank[pillars].min() >= _FINE:
        notify(
            "a large value at a fine frequency was believed, on thin evidence, as by --outliers "
            "none; if the scene has no such grating, it is a spike, so leave it out"
        )


def voice_a_tie(count: int) -> None:
    notify(
        f"{_values(count, 'large ')} could as well be errors as parts of the picture, so the "
        "result may be far off; measure again if you can, or compare the result of "
        "--outliers none"
    )


def voice_a_blank(count: int) -> None:
    notify(
        f"the picture rests on {_values(count, 'large ')}, believed on thin evidence, as by "
        "--outliers none; if the scene is blank, it shows only errors"
    )


def _values(count: int, kind: str = "") -> str:
    return f"{count} {kind}value{'s' * (count > 1)}"


def _worth_a_warning(x: Array) -> float:
    """The least energy at stake."""
    return x.size * (_AT_STAKE * float(np.abs(x).max())) ** 2


def _about_saturation(verdict: Verdict) -> None:
    model = verdict.model
    railed = np.zeros(model.y.shape, bool)
    railed.flat[model.rails.places] = True
    count, rank = len(model.rails.places), model.rows.rank
    if rank is not None and railed[:, smallest(rank, CROWD)].mean() > MUCH:
        notify(
            f"{count} values look saturated, and the coarsest rows are among them; those hold "
            "most of the picture, so it is probably wrong: lower the gain, and measure again"
        )
    elif count >= max(10, 0.001 * model.y.size):
        notify(f"{count} values look saturated, and were taken as bounds")
