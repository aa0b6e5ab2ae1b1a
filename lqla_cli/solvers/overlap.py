"""Patterns that each light a few pixels and overlap, as a blur's do.

A fit that leaves out some of them goes blind in that part of the image, and then confirms its own
verdict. The paper's convex problem, an ℓ1 loss with an ℓ1 penalty, has no such trap. An edge puts
many neighbouring rows off together, and so outweighs the prior; an impulse pulls alone. A star
pulls too little for that prior, so the problem is solved with an ℓ1 penalty on the pixels too.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.notices import listening, notify
from lqla_cli.sensing.base import Problem
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.auto.solve import solve_default
from lqla_cli.solvers.settings import Settings
from lqla_cli.solvers.solution import Progress, Solution
from lqla_cli.solvers.statistics import clip, mad

_WIDEST, _LAST, _FALL = 1e3, 0.1, 0.98
"""The step size falls from the largest residual to far below the usual one, within these bounds.
The image moves by about so much in a step, so a faster fall would leave it unfinished."""
_PULL = 1.8
"""The most that one row can add to the image, in thresholds. More lets impulses in, and less
keeps sharp edges out."""
_POINT = 0.7
"""The price of a bright point, as about a share of all that it adds to its rows. Less lets
neighbouring impulses pass for a star, and more loses stars."""
_FOLD, _EXPLAINED = 4, 0.5
"""One suspect in so many is held out, and the others must explain this share of its energy."""
_GROSS = 4.0
"""The deviations of the residuals from which one is an error."""


def solve_overlapping(problem: Problem, settings: Settings, progress: Progress) -> Solution:
    """The default solver, on the rows that the convex fit explains in every channel."""
    measured = problem.measured
    suspects = _unexplained(problem, measured, progress)

    def believing(known: Array) -> tuple[Solution, list[str]]:
        own = replace(problem, y=problem.y * known, known=known)
        with listening((notices := list[str]()).append):
            solution = solve_default(own, replace(settings, outliers="none"), progress)
        rejected = np.broadcast_to(measured & ~known, problem.y.shape).copy()
        residuals = solution.residuals + problem.y * rejected
        return replace(solution, residuals=residuals, outliers=rejected), notices

    solution, notices = believing(measured & ~suspects)
    # Suspects that predict each other are honest, as a star's are. Errors predict nothing.
    held = suspects & (np.random.PCG64(0).random_raw(len(suspects)) % _FOLD == 0)
    if held.sum() > _FOLD:
        before, after = (
            own.residuals[:, held] for own in (solution, believing(measured & ~held)[0])
        )
        if energy(after / np.abs(before).max()) < _EXPLAINED * energy(
            before / np.abs(before).max()
        ):
            solution, notices = believing(measured)
    for notice in notices:
        notify(notice)
    return solution


def _unexplained(problem: Problem, measured: Array, progress: Progress) -> Array:
    """The rows that a picture does not explain. Bright points on a flat ground clear those that
    they explain, if there are fewer points than rows."""
    model = Model(problem, Settings(penalty="l1").make_penalty(), credulous=False)
    crowd, row_energy = problem.operator.overlap()
    row_norm, flat = (row_energy / problem.operator.typical_gain) ** 0.5, model.flat_image()
    sizes = np.abs(model.y - model.forward(flat))[:, measured]
    usual = max(float(np.quantile(sizes, 0.6)), 1e-4)
    first = min(max(float(sizes.max()), usual), _WIDEST * usual)
    pulls = np.exp(np.arange(math.log(first), math.log(_LAST * usual), math.log(_FALL)))

    def picture(r: Array, pull: float) -> Array:
        return model.denoise(r, model.at_thresholds(np.full(len(r), pull * row_norm / _PULL)))[0]

    def points(r: Array, pull: float) -> Array:
        return r - clip(r - flat, pull * row_norm * crowd**0.5 * _POINT)

    def missed(prox: Callable[[Array, float], Array]) -> tuple[Array, int]:
        """By the primal-dual method of Chambolle and Pock. And how many pixels stand out."""
        x, w = flat, np.zeros_like(model.y)
        Ax = ahead = model.forward(x)
        for k, pull in enumerate((pulls / model.norm_squared).tolist()):
            w = clip(w + (model.y - ahead) / (pull * model.norm_squared), 1.0) * measured
            x, before = prox(x + pull * model.adjoint(w), pull), Ax
            Ax = model.forward(x)
            ahead = 2 * Ax - before
            progress("judging", k + 1, len(pulls))
        e = model.y - Ax
        gross = np.maximum(_GROSS * mad(e[:, measured]), pulls[-1])
        lit = (np.abs(x - flat) * row_norm > gross.max()).any(axis=0)
        return measured & (np.abs(e) > gross).any(axis=0), int(lit.sum())

    suspects, (others, stars) = missed(picture)[0], missed(points)
    return suspects & others if stars + others.sum() < suspects.sum() else suspects
