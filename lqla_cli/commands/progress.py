"""Progress bars and messages, all on standard error."""

import sys
from typing import Any

import click


class Console:
    """Shows a bar on a terminal only, and nothing but warnings and errors if `quiet`."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._bar: Any = None
        self._stage = ""

    def __enter__(self) -> "Console":
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def progress(self, stage: str, done: int, total: int) -> None:
        if self._quiet or not sys.stderr.isatty():
            return
        if self._bar is None or stage != self._stage:
            from tqdm import tqdm

            self._close()
            tqdm.monitor_interval = 0  # no thread of its own, so that processes can be forked
            self._bar, self._stage = tqdm(desc=stage, total=total, leave=False, unit=""), stage
        self._bar.total = total
        self._bar.update(done - self._bar.n)

    def say(self, message: str) -> None:
        if not self._quiet:
            self.alert(message)

    def alert(self, message: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        click.echo(message, err=True)

    def _close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None
