"""Measurements for other tools: NumPy's .npy, MATLAB's .mat, and BART's .cfl with its .hdr."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.errors import LqlaError, OptionError
from lqla_cli.files.measurement_file import encode_measurements
from lqla_cli.files.npy import encode_npy
from lqla_cli.layout import fits, origin_ramp
from lqla_cli.measurements import Measurements
from lqla_cli.notices import notify
from lqla_cli.sensing.base import scatter
from lqla_cli.sensing.fourier import Fourier

EXPORTS = ("npz", "npy", "mat", "cfl")
_MATLAB_NAME = re.compile(r"[A-Za-z]\w{0,62}", re.ASCII)
_MATLAB_TITLE = b"MATLAB 5.0 MAT-file, written by lqla".ljust(116)
"""In place of SciPy's, which holds the time: the same values should give the same file."""


def export_format(path: Path) -> str:
    """One of `EXPORTS`, by the name's ending."""
    if path.suffix[1:].lower() not in EXPORTS:
        raise OptionError(f"cannot write {path}: name the measurements .npz, .npy, .mat or .cfl")
    return path.suffix[1:].lower()


def encode_export(measurements: Measurements, outliers: Array, kind: str) -> tuple[bytes, bytes]:
    """The file, and the header that goes beside a .cfl. Only a .npz holds `outliers`."""
    if kind == "npz":
        return encode_measurements(measurements, outliers=outliers), b""
    layout, values = measurements.layout, measurements.y
    if layout is not None:
        values = layout.restore(values, measurements.rows, measurements.shape)
    elif kind == "cfl" and isinstance(measurements.design, Fourier):
        values = _centred_grid(measurements)
    elif measurements.pixel_type is None:
        notify(
            "the file records no imported layout for its rows, so the repaired values are in "
            "the order of its y; import the data again to get the instrument's"
        )
    if kind == "cfl":
        return _cfl(values)
    return (
        _mat(values, layout.name if layout else "") if kind == "mat" else encode_npy(values)
    ), b""


def _centred_grid(measurements: Measurements) -> Array:
    """k-space as BART has it, with repeats averaged and colours in the place of coils."""
    shape, rows = measurements.shape, measurements.rows
    y = np.atleast_2d(measurements.y) * origin_ramp(shape, rows).conj() / np.bincount(rows)[rows]
    grids = np.fft.fftshift(scatter(y, rows, shape[0] * shape[1]).reshape(-1, *shape), (1, 2))
    return grids[0] if len(grids) == 1 else np.moveaxis(grids, 0, 2)[:, :, None]


def _cfl(values: Array) -> tuple[bytes, bytes]:
    if not fits(values, np.complex64):
        raise LqlaError(
            "the repaired values are beyond the range of .cfl's single precision; "
            "write .npy or .mat"
        )
    sides = [*values.shape, *[1] * (5 - values.ndim)]
    return values.astype("<c8").tobytes(
        "F"
    ), f"# Dimensions\n{' '.join(map(str, sides))}\n".encode()


def _mat(values: Array, name: str) -> bytes:
    """`run.y` is the field of a structure. A name that MATLAB would refuse becomes `y`."""
    from scipy.io import savemat

    if values.nbytes >= 2**31:
        raise LqlaError("the repaired values take over 2 GB, too much for .mat; write .npy")
    parts = name.split(".")
    content: Any = values
    for part in reversed(parts if all(map(_MATLAB_NAME.fullmatch, parts)) else ["y"]):
        content = {part: content}
    stream = io.BytesIO()
    savemat(stream, content, long_field_names=True, oned_as="column")
    return _MATLAB_TITLE + stream.getvalue()[len(_MATLAB_TITLE) :]
