"""Solve, and if the residuals show a detector's flaws, take those out and solve again."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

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


class _Attempt(NamedTuple):
    flaws: Flaws
    problem: Problem
    solution: Solution
    notices: list[str]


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

    def attempt(flaws: Flaws) -> _Attempt:
        own = detector.without(flaws)
        with listening((notices := list[str]()).append):
            return _Attempt(flaws, own, solve(own), notices)

    best = attempt(told or Flaws())
    for _ in range(_ROUNDS):
        if not (more := detector.flaws(best.problem, best.solution)).added:
            break
        new = attempt(best.flaws + more)
        if detector.refutes((best.problem, best.solution), (new.problem, new.solution)):
            break
        best = new
    for notice in best.notices:
        notify(notice)
    parameters = best.solution.parameters | detector.report(best.flaws)
    return best.problem, replace(best.solution, parameters=parameters)
