"""What every solver returns, and how it reports progress."""

from collections.abc import Callable
from dataclasses import dataclass

from lqla_cli.arrays import Array

Progress = Callable[[str, int, int], None]
"""Called with the name of a stage, the iterations done in it and the most that it can take."""


def no_progress(stage: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


@dataclass(frozen=True)
class Solution:
    """A recovered signal, in the units of the measurements."""

    x: Array
    mu: float
    iterations: int
    converged: bool
    history: dict[str, list[float]]
    """For each stage in order, the relative change of x at each iteration."""
    parameters: dict[str, float | str | None]
    """Other values that the solver chose or was given, such as ε and ρ."""
    residuals: Array
    """y − Ax."""
    outliers: Array
    """True for the measurements that looked like outliers."""
