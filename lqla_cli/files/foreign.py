"""An array from someone else's file: .npy, .npz, .mat, delimited text, or an image of a mask."""

import io
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from lqla_cli.arrays import Array, size_text
from lqla_cli.errors import LqlaError
from lqla_cli.files import npy
from lqla_cli.files.image_formats import format_of
from lqla_cli.files.images import decode_image
from lqla_cli.files.matlab import Variable, is_hdf5, mat_variables
from lqla_cli.files.reading import check_size, decoding
from lqla_cli.files.text_table import read_table


@dataclass(frozen=True)
class Foreign:
    values: Array
    with_blanks: Sequence[Array] = ()
    """Other ways to read text with blank lines: those between its rows as missing values, and
    those above them too."""
    columns: Sequence[str] = ()
    """The names of a table's columns, if it has several and none was picked."""
    name: str = ""
    """The variable, field or column that was picked."""


def split_name(argument: str) -> tuple[Path, str | None]:
    """FILE:NAME as its two parts. A file whose own name has the colon comes first."""
    if not os.path.exists(argument):
        cuts = [k for k, character in enumerate(argument) if character == ":"][::-1]
        for cut in [k for k in cuts if os.path.exists(argument[:k])] or [
            k for k in cuts if k > 1 or argument[0] == "-"
        ]:
            return Path(argument[:cut]), argument[cut + 1 :]
    return Path(argument), None


def decode_foreign(
    data: bytes, name: str | None, max_pixels: int, decimal: str | None = None, suffix: str = ""
) -> Foreign:
    """The variable or column called `name`, or the only one that there is."""
    if not data:
        raise LqlaError("the file is empty")
    if data.startswith(npy.NPY_MAGIC):
        values = npy.read_array(io.BytesIO(data), len(data), "the array", max_pixels)
        if values.dtype.names:
            name = _choose("field", dict.fromkeys(values.dtype.names, values.shape), name)
            values = values[name]
        elif name is not None:
            raise LqlaError(f"a .npy file holds one array and no {name!r}; leave out :{name}")
    elif data.startswith(npy.ZIP_MAGIC):
        archive = npy.Archive(io.BytesIO(data))
        headers = {key: archive.header(key) for key in archive.names}
        if not headers:
            raise LqlaError("a zip archive with no NumPy arrays; from a spreadsheet, save CSV")
        variables = {
            key: Variable(shape, partial(archive.read, key, max_pixels))
            for key, (shape, dtype) in headers.items()
            if dtype.kind not in "SU"
        }
        name, values = _read(variables, name, max_pixels)
    elif data.startswith(b"MATLAB") or is_hdf5(data) or (suffix == ".mat" and b"\0" in data[:4]):
        with decoding("MATLAB file"):
            name, values = _read(mat_variables(data), name, max_pixels)
    elif format_of(data):
        values = decode_image(data, None, max_pixels)
    else:
        return _from_text(data, name, max_pixels, decimal)
    if values.dtype.kind not in "biufc" or values.size == 0:
        raise LqlaError(
            f"the array holds no numbers: it is {size_text(values.shape)} of {values.dtype}"
        )
    return Foreign(values, name=name or "")


def _read(variables: dict[str, Variable], name: str | None, max_pixels: int) -> tuple[str, Array]:
    name = _choose("variable", {key: variable.shape for key, variable in variables.items()}, name)
    check_size(f"the variable {name!r}", variables[name].shape, max_pixels)
    return name, variables[name].read()


def _choose(kind: str, shapes: dict[str, tuple[int, ...]], name: str | None) -> str:
    arrays = [key for key, shape in shapes.items() if math.prod(shape) > 1] or list(shapes)
    if name in shapes or (name is None and len(arrays) == 1):
        return name or arrays[0]
    if not shapes:
        raise LqlaError(f"the file has no numeric {kind}")
    listed = ", ".join(f"{key} ({size_text(shape)})" for key, shape in shapes.items())
    problem = (
        f"there are several {kind}s" if name is None else f"there is no numeric {kind} {name!r}"
    )
    raise LqlaError(f"{problem}; pick one as FILE:NAME from {listed}")


def _from_text(data: bytes, name: str | None, max_pixels: int, decimal: str | None) -> Foreign:
    table = read_table(data, decimal, several=name is not None)
    values, columns = table.values, [names[0] for names in table.names]
    check_size("the table", values.shape, max_pixels)
    if name is not None:
        if (column := _match(name, table.names)) is not None:
            values = values[:, [column]]
        elif (row := _match(name, [[label] for label in table.row_names])) is not None:
            return Foreign(values[row], name=name)
        else:
            raise LqlaError(
                f"there is no numeric column {name!r}; "
                f"pick one as FILE:NAME from {', '.join(columns[:20])}"
            )
    with_blanks = []
    for places in (table.places - table.places[0], table.places):
        if places[-1] >= len(values):
            with_blanks.append(np.full((places[-1] + 1, values.shape[1]), np.nan, values.dtype))
            with_blanks[-1][places] = values
    return Foreign(values, with_blanks, columns if min(values.shape) > 1 else (), name or "")


def _match(name: str, known: list[list[str]]) -> int | None:
    """The index of the one entry that goes by `name`, exactly or else in another case."""
    for spelling in (str, str.casefold):
        found = [
            k for k, names in enumerate(known) if spelling(name.strip()) in map(spelling, names)
        ]
        if len(found) > 1:
            places = ", ".join(known[k][-1] for k in found)
            raise LqlaError(f"several columns are called {name!r}; pick one by its place: {places}")
        if found:
            return found[0]
    return None
