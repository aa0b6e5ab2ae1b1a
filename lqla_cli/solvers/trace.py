"""Counting a solver's iterations, against its budget and for those who watch."""

import math

from lqla_cli.arrays import Array, energy
from lqla_cli.solvers.solution import Progress


class Trace:
    def __init__(self, budget: int, progress: Progress) -> None:
        self.history: dict[str, list[float]] = {}
        self.budget, self._progress = budget, progress

    @property
    def iterations(self) -> int:
        return sum(map(len, self.history.values()))

    @property
    def left(self) -> int:
        return self.budget - self.iterations

    def allows(self, wanted: int) -> int:
        """How many iterations a tuning stage gets. One is left for ADMM, if there is another."""
        return min(wanted, max(self.left - 1, min(self.left, 1)))

    def record(self, stage: str, most: int, old: Array, new: Array) -> float:
        """Note one iteration of a stage that takes at `most` so many. Returns ‖new − old‖/‖new‖."""
        if new.ndim == 3 and (stride := 1 + new.size // 2**18 | 1) > 1:
            old, new = old[:, ::stride], new[:, ::stride]
        moved = energy(new - old)
        change = math.sqrt(moved / max(energy(new), moved / 4)) if moved else 0.0
        changes = self.history.setdefault(stage, [])
        changes.append(change)
        self._progress(stage, len(changes), max(most, len(changes)))
        return change
