"""`lqla import`"""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from lqla_cli.batch.jobs import display_name
from lqla_cli.batch.run import read_input, write_outputs
from lqla_cli.commands import options
from lqla_cli.commands.progress import Console
from lqla_cli.commands.running import check_outputs, refuse_terminal
from lqla_cli.errors import LqlaError
from lqla_cli.files.foreign import Foreign, decode_foreign, split_name
from lqla_cli.files.measurement_file import encode_measurements
from lqla_cli.files.reading import about, check_size
from lqla_cli.instruments.assemble import assemble
from lqla_cli.instruments.recording import Recording, SizeMismatch
from lqla_cli.measurements import Measurements
from lqla_cli.notices import notify
from lqla_cli.sensing.hadamard import ORDERINGS

_ARRAYS = ("y", "rows", "mask", "matrix", "permutation")
_MARKS = {"point": ".", "comma": ","}


@click.command(
    "import",
    epilog="""\b
Examples:
  lqla import y.mat --matrix phi.npy --block 33x33 --shape 264x264 -o meas.npz
  lqla import run.csv:volts --operator hadamard --ordering walsh2d \\
      --rows run.csv:pattern --shape 128x128 -o meas.npz
  lqla import scan.mat:kspace --operator fourier --mask scan.mat:mask -o meas.npz""",
)
@click.argument("y")
@options.output("The measurement file (.npz), or - for a pipe.")
@click.option("--shape", type=options.Size(), metavar="HxW", help="The image's height and width.")
@click.option(
    "--operator",
    type=click.Choice(["dct", "hadamard", "fourier"]),
    help="The transform (dct unless given, or --matrix).",
)
@click.option(
    "--rows", metavar="FILE", help="The row of the transform or matrix behind each value."
)
@click.option(
    "--mask", metavar="FILE", help="In place of --rows: nonzero where a row was measured."
)
@click.option("--matrix", metavar="FILE", help="An explicit matrix, with one pattern to a row.")
@click.option(
    "--block",
    type=options.Size(),
    metavar="HxW",
    help="The matrix measures each block of this size.",
)
@click.option(
    "--order",
    type=click.Choice(["C", "F"], case_sensitive=False),
    default="C",
    help="Grids are flattened by rows (C) or, as in MATLAB, by columns (F).",
)
@click.option("--one-based", is_flag=True, help="Indices count from 1, as in MATLAB.")
@click.option(
    "--transpose",
    type=click.Choice(["y", "matrix"]),
    multiple=True,
    help="Transpose this array first.",
)
@click.option(
    "--decimal",
    type=click.Choice(list(_MARKS)),
    help="The decimal mark of text that leaves it in doubt.",
)
@click.option(
    "--unnormalised",
    is_flag=True,
    help="The patterns are ±1, or the FFT is unscaled: not orthonormal.",
)
@click.option("--wavelet", default="haar", help="dct: the wavelet.")
@click.option("--levels", default=3, help="dct: its levels.")
@click.option(
    "--ordering",
    type=click.Choice(ORDERINGS),
    help="hadamard: how rows are numbered (natural unless given).",
)
@click.option(
    "--pairs", is_flag=True, help="hadamard: each pattern's value is followed by its negative's."
)
@click.option(
    "--permutation", metavar="FILE", help="hadamard: the pixel that each entry of a row meets."
)
@click.option(
    "--centred/--not-centred",
    default=None,
    help="fourier: zero frequency is in the middle of the grid.",
)
@click.option(
    "--origin",
    type=click.Choice(["corner", "centre"]),
    help="fourier: centre if the image was ifftshifted first.",
)
@click.option(
    "--real/--complex",
    default=None,
    help="fourier: the image. These three are read from the data unless given.",
)
@options.max_pixels
@options.quiet
def command(output: Path, decimal: str | None, max_pixels: int, quiet: bool, **rest: Any) -> None:
    """Make a measurement file from the values in Y.

    Y and each FILE may be .npy, .npz, MATLAB .mat or delimited text. FILE:NAME picks a variable,
    or a column by its header or its place from 1. NaN, infinite and empty values are left out.
    """
    sources = {role: split_name(rest[role]) for role in _ARRAYS if rest[role] is not None}
    paths = {path for path, _ in sources.values()}
    refuse_terminal(output)
    check_outputs(paths, [output])
    if rest["shape"] is not None:
        check_size("--shape", rest["shape"], max_pixels)
    contents, arrays = {path: read_input(path) for path in sorted(paths)}, {}
    for role, (path, name) in sources.items():
        with about(display_name(path)):
            mark = _MARKS.get(decimal or "")
            arrays[role] = decode_foreign(
                contents[path], name, max_pixels, mark, path.suffix.lower()
            )
    rest.update({role: array.values for role, array in arrays.items()})
    measurements = _assembled(Recording(**rest, name=arrays["y"].name), arrays)
    write_outputs({output: encode_measurements(measurements)})
    Console(quiet).say(f"{output}: {measurements.describe()}")


def _assembled(recording: Recording, arrays: dict[str, Foreign]) -> Measurements:
    """In text, a blank line is a missing value only if the sizes then fit, and not otherwise."""
    with_blanks = arrays["y"].with_blanks
    try:
        measurements = assemble(recording)
    except SizeMismatch as mismatch:
        for y in with_blanks:
            with contextlib.suppress(SizeMismatch):
                return assemble(replace(recording, y=y))
        for role in ("y", "rows"):
            if role in arrays and 0 < len(columns := arrays[role].columns) <= 12:
                raise LqlaError(
                    f"{mismatch}\nTo take one column for {role}, write FILE:NAME with one of: "
                    f"{', '.join(columns)}"
                ) from None
        raise
    if with_blanks and arrays.keys() == {"y"} and recording.operator == "hadamard":
        notify(
            "blank lines were passed over; if they stand for missing values, "
            "write NaN there or give --rows"
        )
    return measurements
