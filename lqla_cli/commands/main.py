"""The `lqla` command. A subcommand's module is loaded only when it is called."""

import atexit
import ctypes
import gc
import logging
import os
import sys
from importlib import import_module
from typing import Any

import click

from lqla_cli import __version__
from lqla_cli.commands.streams import tolerate_any_text
from lqla_cli.errors import LqlaError, OptionError
from lqla_cli.memory import shortage
from lqla_cli.notices import listening

COMMANDS = {
    "measure": "Take compressed measurements of an image.",
    "corrupt": "Add noise and faults to measurements.",
    "recover": "Recover an image from measurements.",
    "score": "Compare an image with a reference.",
    "import": "Make a measurement file from an instrument's data.",
    "info": "Describe a measurement file.",
    "demo": "Run the four steps on a sample image, and draw the result.",
    "reproduce": "Redraw the paper's figures.",
}


class _Lqla(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = "import_" if cmd_name == "import" else cmd_name
        return import_module(f"lqla_cli.commands.{module}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        """Turn what a user can cause into a message and an exit status."""
        try:
            with listening(lambda message: click.echo(f"Warning: {message}", err=True)):
                return super().invoke(ctx)
        except OptionError as error:
            raise click.UsageError(str(error)) from error
        except LqlaError as error:
            raise click.ClickException(str(error)) from error
        except MemoryError as error:
            raise click.ClickException(shortage(error)) from error
        except BrokenPipeError:
            raise  # Click ends quietly, as a pipe's writer should
        except OSError as error:
            raise click.ClickException(str(error)) from error
        except KeyboardInterrupt:
            click.echo("\nInterrupted. The outputs that exist are whole.", err=True)
            sys.exit(130)


@click.group(
    cls=_Lqla,
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
    epilog="""\b
Examples:
  lqla demo
  lqla measure photo.png -o clean.npz
  lqla corrupt clean.npz -o meas.npz --noise gmm --snr 20
  lqla recover meas.npz -o out.png
  lqla score photo.png out.png""",
)
@click.version_option(__version__, prog_name="lqla", message="%(prog)s %(version)s")
def cli() -> None:
    """Recover images from compressed measurements, even when many are grossly wrong."""


def _keep_freed_memory() -> None:
    """glibc hands freed arrays back at once, and faulting them in again is slow."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_threshold = -1, -3
        mallopt(trim_threshold, 128 << 20)
        mallopt(mmap_threshold, 32 << 20)


def main() -> None:
    _keep_freed_memory()
    gc.set_threshold(50_000)  # imports make many objects, and no garbage
    atexit.register(gc.freeze)  # or the exit would search them all again
    tolerate_any_text()
    # lqla runs its own threads and processes. With one BLAS thread each, they do not crowd the
    # cores, and results do not depend on --jobs. This must be set before NumPy loads.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    logger = logging.getLogger("lqla")
    logger.addHandler(logging.StreamHandler())
    logger.setLevel(logging.INFO)
    cli(prog_name="lqla")
