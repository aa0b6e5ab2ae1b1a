"""Whether suspected lapses are real, by a solution that never saw their rows.

A poor fit invents values for a regular scene's empty rows, which then seem stuck. And a fit that
has taken one lapse in hides the fainter ones.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lqla_cli.arrays import Array, single
from lqla_cli.sensing.base import Problem
from lqla_cli.solvers.auto import looks
from lqla_cli.solvers.auto.corruption import SHORTEST
from lqla_cli.solvers.auto.debate import REFUTED
from lqla_cli.solvers.auto.description import chance
from lqla_cli.solvers.auto.lapses import hushes_in, lapses_in, plateaus_in
from lqla_cli.solvers.auto.losses import Outcome
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.auto.neighbours import WINDOW
from lqla_cli.solvers.auto.simple import described_under
from lqla_cli.solvers.auto.verdict import Lapses, Verdict
from lqla_cli.solvers.auto.zeros import MOST_LOST
from lqla_cli.solvers.solution import Solution
from lqla_cli.solvers.statistics import clip, sample

_RETAKES = 3
"""The most. Each takes about as long as the first solution."""
_WORSE, _KEPT = 1.05, 0.75
"""The most by which `fit_error` rises by chance, and the least share of the energy that is kept.
With more of that, a reading that is stuck at a large value stays in a pale picture."""


def seek_lapses(verdict: Verdict, x: Array) -> None:
    """By the search's last misses, which have the signs of those of its image `x`. A raster's
    readings stand still wherever the scene is flat, so none are sought there."""
    model = verdict.model
    if model.credulous or model.rows.support is not None or model.measured < 2 * WINDOW:
        return
    found, rejected = np.zeros(model.y.shape[1], bool), verdict.rejected.max(axis=0)
    order = _order(model.problem)
    if model.rows.dense:
        found[order] = np.any([plateaus_in(y[order]) for y in model.y], axis=0)
    if not (found & ~rejected).any():  # or the fit is too poor to tell of others
        errors = verdict.spread([trust.errors for trust in verdict.trusts], 0)
        misses = np.sign(model.residuals(model.forward(x))) * np.sqrt(errors)
        found |= _evidence(verdict, misses) > 0
    if (blocks := _blocks(model)) is not None:
        counted = ~verdict.rejected
        counted[:, model.mean_row] = False
        for y, own in zip(model.y, counted, strict=True):
            found[order] |= hushes_in(y[order], blocks[order], own[order])
        # Patterns of light read alike on a block, and no other block can predict one.
        found &= (np.bincount(blocks, ~found) >= SHORTEST)[blocks]
    verdict.lapses = Lapses(found, rejected) if found.any() else None


def _blocks(model: Model) -> Array | None:
    """For random patterns, the block of each. Scrambled ones all see the whole image."""
    rows = model.rows
    if np.iscomplexobj(model.y):
        return None
    if rows.dense and rows.neighbours is None:
        return np.zeros(model.y.shape[1], np.uint8)
    return rows.blocks if rows.alike >= WINDOW else None


def without_lapses(
    problem: Problem, solve: Callable[[Problem], Outcome]
) -> tuple[Problem, Outcome]:
    """The rest of the problem, without any lapses that are proved, and its outcome."""
    best = first = solve(problem)
    kept, proof, cleared = problem, 0.0, np.zeros_like(problem.measured)
    out = _suspects(first, cleared)
    for _ in range(_RETAKES):
        if not 0 < out.sum() < MOST_LOST * first.verdict.model.measured:
            break
        rest = without_rows(problem, out)
        rival = solve(rest)
        nats = out * _confirmed(first.verdict, with_lapses(problem, rest, rival.solution))
        guilty = nats > 0
        cleared |= out & ~guilty
        if 2 * guilty.sum() <= out.sum():  # the picture has lost too much to be compared
            out = guilty & (np.count_nonzero(guilty & kept.measured) >= SHORTEST)
        elif _is_worth(float(nats.sum()) - proof, best, rival):
            kept, best, proof, more = rest, rival, float(nats.sum()), _suspects(rival, cleared)
            out = (guilty | more) & more.any()
        else:
            break
    return kept, best


def without_rows(problem: Problem, out: Array) -> Problem:
    if not (out & problem.measured).any():
        return problem
    return replace(problem, y=problem.y * ~out, known=problem.measured & ~out)


def with_lapses(problem: Problem, rest: Problem, solution: Solution) -> Solution:
    """One for the `rest` of the `problem`, as one for all of it that rejects the other rows."""
    if rest is problem:
        return solution
    return replace(
        solution,
        residuals=solution.residuals + (problem.y - rest.y),
        outliers=solution.outliers | (problem.measured & ~rest.measured),
    )


def _suspects(outcome: Outcome, cleared: Array) -> Array:
    """None if they are rejected anyway, or have left no mark on the picture."""
    verdict = outcome.verdict
    if verdict.lapses is None or looks.is_finished(verdict.model, outcome.x):
        return np.zeros_like(cleared)
    believed = (verdict.belief > 0.5).any(axis=0)
    # Rows that the review has won back were only missed by a fit that lacked them.
    rows = verdict.lapses.rows & ~cleared & ~(believed & verdict.lapses.rejected)
    return rows & (np.count_nonzero(rows & believed) >= SHORTEST)


def _confirmed(verdict: Verdict, solution: Solution) -> Array:
    unit = verdict.model.y_unit
    return _evidence(verdict, single(clip(solution.residuals, 1e9 * unit) / unit))


def _evidence(verdict: Verdict, misses: Array) -> Array:
    """`lapses_in`, for each row in the channel that shows most."""
    order, nats = _order(verdict.model.problem), np.zeros(misses.shape[1], np.float32)
    misses = verdict.model.unshared(misses)  # what they share is their block's brightness
    each = zip(verdict.model.y, misses, verdict.agreement, verdict.trusts, strict=True)
    for y, own, agreement, trust in each:
        floor = float(np.median(sample(trust.variance))) / 100 + trust.step**2
        found = lapses_in(y[order], own[order], floor)
        nats[order] = np.maximum(nats[order], _unless_agreed(found, agreement[order]))
    return nats


def _unless_agreed(nats: Array, agreement: Array) -> Array:
    """A lapse would set some of its rows apart from their partners."""
    if not nats.any():
        return nats
    stretches = np.cumsum(nats == 0)
    agreed, split = (np.bincount(stretches, (nats > 0) & (agreement == k)) for k in (1, -1))
    return nats * ((agreed < SHORTEST / 2) | (split > 0))[stretches]


def _order(problem: Problem) -> Array | slice:
    """The measured rows, as they were acquired."""
    if problem.acquired is None:
        return slice(None) if problem.known is None else problem.known
    return problem.acquired[problem.measured[problem.acquired]]


def _is_worth(nats: float, old: Outcome, new: Outcome) -> bool:
    """Whether so much evidence pays for the new picture's length. A photograph gets some detail
    back, but a far longer picture has lost honest rows that nothing else could predict. A regular
    scene's honest rows can stand still too, so its picture must be clearly shorter.

    Without a true lapse, other rows are predicted no worse. On a grid, a scene's border gives its
    own rows smooth stretches, and any picture is shorter without those. So it must keep its energy.
    """
    before, after = old.verdict.model, new.verdict.model
    was, now = (float(own.solution.parameters["fit_error"] or 0) for own in (old, new))
    kept = looks.contrast(new.x) * (after.x_unit / before.x_unit) ** 2
    if before.rows.kinds and (now > _WORSE * was or kept < _KEPT * looks.contrast(old.x)):
        return False
    span = looks.span_of(before.to_channels(old.x))
    usual = described_under(old.verdict, old.x, span).length
    length = described_under(new.verdict, new.x, span * before.x_unit / after.x_unit).length
    allowed = -1 if looks.is_regular(before, old.x) else REFUTED
    return length * before.ratio / after.ratio - usual < min(nats, allowed * chance(usual))
