"""Reading the inputs of items, having their jobs run, and writing the outputs."""

import contextlib
import os
import sys
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from lqla_cli.batch.jobs import Item, Outcome, Task, Work, attempt, display_name
from lqla_cli.errors import LqlaError, OptionError
from lqla_cli.files.atomic import write_whole
from lqla_cli.files.reading import about, read_bytes
from lqla_cli.solvers.solution import Progress, no_progress
from lqla_cli.threads import thread_count

STREAM = Path("-")


def read_input(path: Path) -> bytes:
    """A file, or standard input."""
    with about(display_name(path)):
        if path != STREAM:
            return read_bytes(path)
        if sys.stdin.isatty():
            raise LqlaError("it is a terminal; pipe a file in, or name one")
        return sys.stdin.buffer.read()


def write_outputs(files: Mapping[Path, bytes]) -> None:
    """Files, whole or not at all, and then standard output."""
    write_whole({path: data for path, data in files.items() if path != STREAM})
    if STREAM in files:
        rest = memoryview(files[STREAM])
        while rest:
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.buffer.flush()


def check_distinct(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """Refuse an output that is an input, under any name, or that is another output."""

    def identity(path: Path) -> object:
        with contextlib.suppress(OSError):
            status = path.stat()
            return status.st_dev, status.st_ino
        return os.path.realpath(path)

    sources = {identity(path): path for path in inputs if path != STREAM and path.is_file()}
    taken = set()
    for path in outputs:
        key = path if path == STREAM else identity(path)
        if key in sources:
            raise OptionError(
                f"the output {path} would replace the input {sources[key]}; choose another name"
            )
        if key in taken and (path.is_file() or not path.exists()):
            raise OptionError(f"two outputs would both go to {path}; choose another name for one")
        taken.add(key)


def is_done(item: Item) -> bool:
    """Outputs appear whole or not at all, so those that exist are finished."""
    return all(path != STREAM and path.is_file() for path in item.outputs.values())


def run_items(
    work: Work,
    items: Sequence[Item],
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Generator[tuple[Item, Outcome], None, None]:
    """Each item with its outcome, once its outputs are written. `progress` follows a lone item."""
    unread: deque[tuple[Item, Outcome]] = deque()

    def tasks() -> Iterator[tuple[Item, Task]]:
        for item in items:
            try:
                data = tuple(map(read_input, item.inputs))
            except LqlaError as error:
                unread.append((item, Outcome(error=str(error))))
                continue
            yield item, Task(item.label, tuple(map(display_name, item.inputs)), data, item.formats)

    with contextlib.ExitStack() as stack:
        if scheduler is not None:
            from lqla_cli.batch.cluster import connected, on_cluster

            outcomes = on_cluster(stack.enter_context(connected(scheduler)), work, tasks())
        elif len(items) > 1:
            from lqla_cli.batch.local import in_processes

            count = min(jobs or thread_count(), len(items))
            outcomes = in_processes(partial(attempt, work), tasks(), count, _crashed)
        else:
            outcomes = ((item, attempt(work, task, progress)) for item, task in tasks())
        for item, outcome in stack.enter_context(contextlib.closing(outcomes)):
            yield item, _written(item, outcome)
    yield from unread


def _crashed(task: Task) -> Outcome:
    return Outcome(
        error=f"{task.names[0]}: the process died while working on it; it may need more memory"
    )


def _written(item: Item, outcome: Outcome) -> Outcome:
    if outcome.error is None:
        try:
            write_outputs({path: outcome.files[role] for role, path in item.outputs.items()})
        except LqlaError as error:
            outcome.error = f"{item.name}: {error}"
    outcome.files = {}
    return outcome
