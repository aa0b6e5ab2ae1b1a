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

_ROUNDS = 3
"""The later ones find what outliers and a poor first image hid."""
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
        old, passed = (best.problem, best.solution), []
        for more, owed in detector.proposals(old, best.flaws):
            if more.added:
                new = attempt(best.flaws + more)
                if (gain := detector.gain(old, (new.problem, new.solution))) >= owed:
                    passed.append((gain, new))
        if not passed:
            break
        best = max(passed, key=lambda own: own[0])[1]
    for notice in best.notices:
        notify(notice)
    parameters = best.solution.parameters | detector.report(best.flaws)
    return best.problem, replace(best.solution, parameters=parameters)
