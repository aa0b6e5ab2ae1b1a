"""What an experiment is, and how it is run."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NoReturn

from lqla_cli.batch.local import in_processes
from lqla_cli.errors import LqlaError
from lqla_cli.solvers.solution import Progress


class Experiment(ABC):
    """Independent pieces of work, and the figures and numbers that come of them."""

    @abstractmethod
    def pieces(self) -> Sequence[Any]: ...

    @abstractmethod
    def work(self, piece: Any) -> Any: ...

    @abstractmethod
    def files(self, results: list[Any]) -> dict[str, bytes]:
        """By name, from the results of the pieces in their order."""

    def run(self, jobs: int, progress: Progress) -> dict[str, bytes]:
        pieces, results = self.pieces(), {}
        progress("runs", 0, len(pieces))
        for index, result in in_processes(
            self.work, enumerate(pieces), min(jobs, len(pieces)), _died
        ):
            results[index] = result
            progress("runs", len(results), len(pieces))
        return self.files([results[index] for index in range(len(pieces))])


def _died(piece: Any) -> NoReturn:
    raise LqlaError("a process died; it may need more memory, so try fewer --jobs")
