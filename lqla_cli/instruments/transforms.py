"""Measurements that are some rows of a DCT, a Hadamard or a Fourier transform."""

from dataclasses import replace

import numpy as np

from lqla_cli.arrays import Array, Shape, size_text
from lqla_cli.errors import LqlaError, OptionError
from lqla_cli.instruments.kspace import conventions
from lqla_cli.instruments.recording import Recording, SizeMismatch, finished, is_vector
from lqla_cli.measurements import Measurements
from lqla_cli.notices import notify
from lqla_cli.sensing.base import Design
from lqla_cli.sensing.dct import Dct
from lqla_cli.sensing.fourier import Fourier
from lqla_cli.sensing.hadamard import Hadamard, canvas_for


def through_transform(recording: Recording, operator: str) -> Measurements:
    mask, rows = recording.mask, recording.rows
    if rows is not None and (
        rows.dtype == bool or (not is_vector(rows) and len(np.unique(rows)) <= 2)
    ):
        mask, rows = rows, None
    shape = recording.shape or _implied_shape(
        operator, recording.places() if mask is None else mask
    )
    grid = canvas_for(shape) if operator == "hadamard" else shape
    n = grid[0] * grid[1]
    if rows is not None:
        rows = recording.indices("--rows", rows, n, f"the transform of a {size_text(shape)} image")
        if rows.min() == 1 and not recording.one_based and operator != "dct":
            notify("the rows start at 1, not 0; if they are MATLAB's, give --one-based")
    elif mask is not None:
        rows = np.flatnonzero(_flat_mask(recording, mask, grid))
    rows, places = _paired_up(recording, operator, rows, grid)
    design: Design
    if operator == "fourier":
        if recording.order == "F":
            rows = rows % shape[0] * shape[1] + rows // shape[0]
        rows, origin, real = conventions(recording, shape, rows, recording.at(places))
        recording, design = replace(recording, origin=origin), Fourier(complex_image=not real)
    elif operator == "hadamard":
        pixels = recording.permutation
        pixels = (
            None if pixels is None else recording.indices("--permutation", pixels, n, "a pattern")
        )
        design = Hadamard(recording.ordering or "natural", recording.order, pixels, recording.pairs)
    else:
        design = Dct(recording.wavelet, recording.levels)
    scale = n**-0.5 if recording.unnormalised else 1.0
    return finished(recording, places, rows, shape, design, scale)


def _implied_shape(operator: str, grid: Array) -> Shape:
    if operator == "dct" or grid.ndim != 2 or min(grid.shape) < 4:
        raise OptionError("give the image's --shape HxW")
    return grid.shape[0], grid.shape[1]


def _flat_mask(recording: Recording, mask: Array, grid: Shape) -> Array:
    if mask.ndim == 3 and mask.shape[2] == 3:  # a picture of a mask, saved in colour
        mask = mask[..., 0]
    if mask.shape in ((grid[0], 1), (1, grid[1])):  # whole lines
        mask = np.broadcast_to(mask, grid)
    if mask.shape != grid and not (is_vector(mask) and mask.size == grid[0] * grid[1]):
        fix = (
            "transpose it, or swap the sides of --shape"
            if mask.shape[::-1] == grid
            else "check --shape"
        )
        raise LqlaError(
            f"the mask is {size_text(mask.shape)}, but the transform is {size_text(grid)}; {fix}"
        )
    taken = recording.flat(np.nan_to_num(mask) != 0)
    if not taken.any():
        raise LqlaError("the mask is empty")
    return taken


def _paired_up(
    recording: Recording, operator: str, rows: Array | None, grid: Shape
) -> tuple[Array, Array]:
    """The row of each value, and the places of the values as `(channels, m)`."""
    y, n = recording.places(), grid[0] * grid[1]
    if (
        y.shape == grid
        and not recording.pairs
        and (rows is None or len(rows) != n or not is_vector(y))
    ):
        y = recording.flat(y)  # the whole grid, with zeros or NaN where nothing was measured
        if rows is None:
            rows = np.flatnonzero((recording.at(y) != 0) | (operator != "fourier"))
            if len(rows) == 0:
                raise LqlaError("every value is zero, so nothing was measured")
            if len(rows) < n:
                notify(
                    "with no mask given, "
                    f"the {n - len(rows)} values that are exactly zero count as not measured"
                )
        return rows, y[None, rows]
    if recording.pairs and y.ndim == 2 and 2 in y.shape and not is_vector(y):
        y = y.ravel() if y.shape[1] == 2 else y.T.ravel()
    if is_vector(y):
        y = y.reshape(1, -1)
    each = 1 + recording.pairs
    if rows is None:
        if y.ndim != 2 or len(y) not in (1, 3):
            fix = (
                "transpose it (--transpose y)"
                if y.shape[::-1] == grid
                else "give --rows or --mask, or check --shape"
            )
            raise SizeMismatch(
                f"the measurements are {size_text(y.shape)}, "
                f"but the transform is {size_text(grid)}; {fix}"
            )
        if y.shape[1] > each * n or (operator != "hadamard" and y.shape[1] != n):
            raise SizeMismatch(
                f"there are {y.shape[1]} measurements, and the transform has {n} rows; "
                "say which they are with --rows or --mask"
            )
        rows = np.arange(y.shape[1] // each)
        if len(rows) < n:
            notify(
                f"with no --rows given, these are taken to be the first {len(rows)} in "
                f"{recording.ordering or 'natural'} order"
            )
    if recording.pairs and not (len(rows) == y.shape[-1] and np.array_equal(rows[::2], rows[1::2])):
        rows = rows.repeat(2)
    if y.shape not in ((1, len(rows)), (3, len(rows))):
        fix = "they must match one for one"
        if y.shape[::-1] in (grid, (3, len(rows))):
            fix = "transpose it (--transpose y)"
        elif operator == "hadamard" and y.size == 2 * len(rows):
            fix = "give --pairs if each pattern was recorded with its negative"
        found = size_text(y.shape[len(y) == 1 :])
        raise SizeMismatch(
            f"the measurements are {found}, but the rows or the mask call for {len(rows)}; {fix}"
        )
    return rows, y
