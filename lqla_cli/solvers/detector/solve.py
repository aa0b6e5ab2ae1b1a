"""Solve, and if the residuals show a detector's flaws, take those out and solve again."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lqla_cli.notices import listening, notify
from lqla_cli.sensing.base import Problem
from lqla_cli.solvers.detector.estimate import Detector
from lqla_cli.solvers.detector.flaws import Flaws
from lqla_cli.solvers.solution import Solution

_ROUNDS = 2
"""The second finds what outliers and a poor first image hid."""
_FEWEST = 48
"""Fewer readings have none to spare."""


def solve_with_detector(
    problem: Problem,
    solve: Callable[[Problem], Solution],
    credulous: bool,
    told: Flaws | None,
) -> tuple[Problem, Solution]:
    """The problem as a flawless detector would have given it, and its solution. For the
    differences of pairs, `told` has what their sums showed."""
    A = problem.operator
    count = problem.y.shape[1] if problem.acquired is None else len(problem.acquired)
    if A.white or np.iscomplexobj(problem.y) or count < _FEWEST or A.overlap()[0] > 1:
        return problem, solve(problem)
    order = np.arange(count) if problem.acquired is None else problem.acquired
    detector = Detector(problem, order, credulous, told)
    flaws = told or Flaws()
    for left in reversed(range(_ROUNDS + 1)):
        own = detector.without(flaws)
        with listening((notices := list[str]()).append):
            solution = solve(own)
        if not left or not (more := detector.flaws(own, solution)).added:
            break
        flaws += more
    for notice in notices:
        notify(notice)
    return own, replace(solution, parameters=solution.parameters | detector.report(flaws))
