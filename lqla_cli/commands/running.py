"""What `measure`, `corrupt`, `recover` and `score` do alike, for one file or for many."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from lqla_cli.batch.discover import Found, Kind, by_key, find
from lqla_cli.batch.jobs import Item, Outcome, Work
from lqla_cli.batch.run import STREAM, check_distinct, is_done, run_items
from lqla_cli.commands.progress import Console
from lqla_cli.errors import LqlaError, OptionError
from lqla_cli.files.atomic import check_writable
from lqla_cli.solvers.solution import no_progress


def is_batch(sources: Sequence[Path]) -> bool:
    """Several files, or a directory."""
    if STREAM in sources and len(sources) > 1:
        raise OptionError("standard input (-) cannot be one of several inputs")
    return len(sources) > 1 or (sources[0] != STREAM and sources[0].is_dir())


def mirrored(sources: Sequence[Path], kind: Kind, folders: Iterable[Path | None]) -> list[Found]:
    """The files of a batch whose outputs go to `folders`."""
    folders = [folder for folder in folders if folder is not None]
    for folder in folders:
        if folder == STREAM or (folder.exists() and not folder.is_dir()):
            raise OptionError(
                f"with several inputs, the output must be a directory, and {folder} is not"
            )
    return list(by_key(find(sources, kind, folders), "would share an output").values())


def inside(output: Path, source: Path, suffix: str) -> Path:
    """`output`, or a name in it for the lone `source` if it is a directory."""
    if STREAM in (output, source) or not output.is_dir():
        return output
    return output / (Found(source, source.name).stem + suffix)


def npz_items(sources: Sequence[Path], kind: Kind, output: Path) -> list[Item]:
    """Items that each write one measurement file."""
    if not is_batch(sources):
        return [Item("", (sources[0],), {"output": inside(output, sources[0], ".npz")})]
    files = mirrored(sources, kind, [output])
    return [Item(file.key, (file.path,), {"output": output / f"{file.stem}.npz"}) for file in files]


def check_outputs(
    inputs: Iterable[Path], outputs: Sequence[Path], *, make_folders: bool = False
) -> None:
    """Find out now, and not after the work, if the outputs cannot be written."""
    check_distinct(inputs, outputs)
    probed = {path.parent: path for path in outputs if path != STREAM} if make_folders else {}
    for path in probed.values() or [path for path in outputs if path != STREAM]:
        check_writable(path, make_folders=make_folders)


def refuse_terminal(output: Path) -> None:
    if output == STREAM and sys.stdout.isatty():
        raise OptionError("binary output cannot go to a terminal; pipe it, or name a file with -o")


@dataclass
class Runner:
    jobs: int | None
    skip_existing: bool
    scheduler: str | None
    quiet: bool
    failures: list[str] = field(default_factory=list)

    def run(self, work: Work, items: Sequence[Item]) -> list[tuple[Item, Outcome]]:
        """Run the items, and return those that succeeded. A lone file's failure is raised."""
        batch = any(item.label for item in items)
        inputs = [path for item in items for path in item.inputs]
        if inputs.count(STREAM) > 1:
            raise OptionError("only one input can come from standard input")
        check_outputs(
            inputs, [path for item in items for path in item.outputs.values()], make_folders=batch
        )
        todo = [item for item in items if not (self.skip_existing and is_done(item))]
        succeeded = []
        with Console(self.quiet) as console:
            if batch:
                console.progress("files", 0, len(todo))
            progress = no_progress if batch else console.progress
            outcomes = run_items(work, todo, self.jobs, self.scheduler, progress)
            with closing(outcomes):
                for count, (item, outcome) in enumerate(outcomes, 1):
                    for notice in outcome.notices:
                        console.alert(f"Warning: {item.name}: {notice}")
                    if outcome.error is None:
                        succeeded.append((item, outcome))
                    elif batch:
                        self.failures.append(outcome.error)
                    else:
                        raise LqlaError(outcome.error)
                    if batch:
                        console.progress("files", count, len(todo))
            skipped = len(items) - len(todo)
            if batch or skipped:
                counts = {
                    "done": len(succeeded),
                    "skipped as existing": skipped,
                    "failed": len(self.failures),
                }
                console.say(
                    ", ".join(f"{n} {word}" for word, n in counts.items() if n or word == "done")
                )
            elif "output" in items[0].outputs:
                console.say(f"{_name(items[0].outputs['output'])}: {succeeded[0][1].summary}")
        return succeeded

    def finish(self) -> None:
        """The closing summary of failures, and their exit status."""
        if self.failures:
            files = f"{len(self.failures)} file{'s' * (len(self.failures) > 1)}"
            raise click.ClickException(f"{files} failed:\n  " + "\n  ".join(sorted(self.failures)))


def _name(output: Path) -> str:
    return "standard output" if output == STREAM else str(output)


def take_runner(options: dict[str, Any]) -> Runner:
    """Remove the batch options from a command's, as a `Runner`."""
    return Runner(*(options.pop(name) for name in ("jobs", "skip_existing", "scheduler", "quiet")))
