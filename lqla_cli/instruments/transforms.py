"""Measurements that are some rows of a DCT, a Hadamard or a Fourier transform."""

import math
from dataclasses import replace

import numpy as np

from lqla_cli.arrays import Array, Shape, size_text
from lqla_cli.errors import LqlaError, OptionError
from lqla_cli.geometry import regridded
from lqla_cli.instruments.axes import suggestion
from lqla_cli.instruments.half_plane import half_of
from lqla_cli.instruments.kspace import conventions
from lqla_cli.instruments.margins import band_of, inside, on_lines
from lqla_cli.instruments.recording import Recording, SizeMismatch, finished, is_vector
from lqla_cli.instruments.timing import in_step, with_or_without_overrun
from lqla_cli.layout import origin_ramp
from lqla_cli.measurements import Measurements
from lqla_cli.notices import notify
from lqla_cli.sensing.base import Design
from lqla_cli.sensing.coils import Coils
from lqla_cli.sensing.dct import Dct
from lqla_cli.sensing.fourier import Fourier, counted_from
from lqla_cli.sensing.hadamard import Hadamard, canvas_for
from lqla_cli.sensing.orderings import path_of, stored_as

_PAIRS = "give --pairs if each pattern was recorded with its negative"


def through_transform(recording: Recording, operator: str) -> Measurements:
    shape, rows, places = _located(recording, operator)
    n = math.prod(canvas_for(shape) if operator == "hadamard" else shape)
    scale = n**-0.5 if recording.unnormalised else 1.0
    if operator == "fourier":
        return _through_fourier(recording, shape, rows, places, scale)
    design: Design
    if operator == "hadamard":
        pixels = recording.permutation
        pixels = (
            None if pixels is None else recording.indices("--permutation", pixels, n, "a pattern")
        )
        design = Hadamard(stored_as(recording.ordering), recording.order, pixels, recording.pairs)
        rows = path_of(recording.ordering, design, shape)[rows]
    else:
        design = Dct(recording.wavelet, recording.levels)
    return finished(recording, places, rows, shape, design, scale)


def with_conventions(recording: Recording) -> Recording:
    """With those of Fourier data that were not given."""
    if recording.operator != "fourier" or recording.matrix is not None:
        return recording
    shape, rows, places = _located(recording, "fourier")
    return conventions(recording, shape, rows, recording.values(places))


def _through_fourier(
    recording: Recording, shape: Shape, rows: Array, places: Array, scale: float
) -> Measurements:
    recording = conventions(recording, shape, rows, recording.values(places))
    corner = (shape[0] // 2, shape[1] // 2) if recording.centred else (0, 0)
    if band := _padding(recording, shape, corner):
        notify(f"k-space is empty outside its middle {size_text(band)}, so that is padding")
        recording = replace(recording, band=band)
        if (kept := inside(shape, counted_from(shape, rows, *corner), band)).any():
            rows, places = rows[kept], places[:, kept]
    dropped = None
    if recording.drop_lines is not None:
        dropped = on_lines(recording.drop_lines, shape, rows, int(recording.one_based))
    rows = counted_from(shape, rows, *corner)
    design = Fourier(complex_image=not recording.real)
    if recording.coils > 1:
        maps = recording.sensitivities
        design = Coils(
            coils=recording.coils,
            sensitivities=None if maps is None else np.ascontiguousarray(maps),
            noise_covariance=recording.noise_covariance,
            calibration=_with_origin(recording.calibration, recording.origin or "corner", shape),
        )
    return finished(recording, places, rows, shape, design, scale, dropped)


def _padding(recording: Recording, shape: Shape, corner: Shape) -> Shape | None:
    """The band of a scan that is given as a whole grid."""
    grid = recording.places().squeeze()
    if recording.real or recording.rows is not None or grid.shape != shape:
        return None
    filled = np.flatnonzero(recording.at(recording.of_all(grid.reshape(1, -1))).any(axis=0))
    return band_of(shape, counted_from(shape, filled, *corner)) if len(filled) else None


def _with_origin(middle: Array | None, origin: str, shape: Shape) -> Array | None:
    """The middle of a centred k-space, with the ramp that the measurements get."""
    if middle is None:
        return None
    own = (middle.shape[1], middle.shape[2])
    rows = counted_from(own, np.arange(middle[0].size), own[0] // 2, own[1] // 2)
    return middle * origin_ramp(shape, regridded(rows, own, shape), origin).reshape(own)


def _located(recording: Recording, operator: str) -> tuple[Shape, Array, Array]:
    """The image's shape, the row of each value, and the places of the values as `(channels, m)`,
    or of their readings as `(steps, m)`."""

    def in_time(recording: Recording) -> tuple[Shape, Array, Array]:
        steps, halves = recording.along("step"), recording.along("pair")
        each = replace(recording, pairs=False) if halves > 1 else recording
        shape, rows, places = _as_listed(each, operator)
        if (several := steps * halves) > 1:  # they were shown in turn
            rows, places = rows.repeat(several), places.T.reshape(1, -1)
        rows, places = in_step(recording, rows, places, steps * (1 + recording.pairs))
        return shape, rows[::steps], places.reshape(-1, steps).T if steps > 1 else places

    return with_or_without_overrun(recording, in_time)


def _as_listed(recording: Recording, operator: str) -> tuple[Shape, Array, Array]:
    """The same with no delay."""
    mask, rows, y = recording.mask, recording.rows, recording.places()
    if y.ndim > 2 and (y := np.atleast_1d(y.squeeze())).ndim > 2:
        raise SizeMismatch(
            f"the values are {size_text(recording.y.shape)}; say what each axis is, "
            f"as in --axes {suggestion(recording.y.shape, operator == 'fourier')}"
        )
    if rows is not None and (
        rows.dtype == bool or (not is_vector(rows) and len(np.unique(rows)) <= 2)
    ):
        mask, rows = rows, None
    if mask is not None and mask.ndim > 2 and 1 in mask.shape:
        mask = mask.squeeze()
    shape = recording.shape or _implied_shape(operator, y, mask)
    grid = canvas_for(shape) if operator == "hadamard" else shape
    n = grid[0] * grid[1]
    if rows is not None:
        rows = recording.indices("--rows", rows, n, f"the transform of a {size_text(shape)} image")
        if rows.min() == 1 and not recording.one_based and operator != "dct":
            notify("the rows start at 1, not 0; if they are MATLAB's, give --one-based")
    elif mask is not None:
        rows = np.flatnonzero(_flat_mask(recording, _of_lines(recording, mask, y, grid), grid))
    elif operator == "fourier" and (half := half_of(shape, y.shape)) is not None:
        filled = _filled(recording, y := recording.flat(y))
        rows, y = np.flatnonzero(recording.flat(half))[filled], y[filled]
    rows, places = _paired_up(recording, operator, y, rows, grid)
    if operator == "fourier" and recording.order == "F":
        rows = rows % shape[0] * shape[1] + rows // shape[0]
    return shape, rows, recording.of_all(places)


def _implied_shape(operator: str, y: Array, mask: Array | None) -> Shape:
    sides = list((y if mask is None or is_vector(mask) else mask).shape)
    if mask is not None and is_vector(mask) and mask.size not in (*sides, y.size):
        lines = np.count_nonzero(np.nan_to_num(mask))  # the values are of those lines alone
        axes = [k for k, side in enumerate(sides) if side == lines]
        sides = (
            [mask.size if k == axes[0] else side for k, side in enumerate(sides)] if axes else []
        )
    if operator == "dct" or len(sides) != 2 or min(sides) < 4:
        raise OptionError("give the image's --shape HxW")
    return sides[0], sides[1]


def _of_lines(recording: Recording, mask: Array, y: Array, grid: Shape) -> Array:
    """A list with an entry for each line, as a column or a row. On a square grid it is the one
    that a zero-filled k-space bears out, or else a row, as in NumPy."""
    fits = [shape for shape in ((1, grid[1]), (grid[0], 1)) if mask.size == math.prod(shape)]
    if not fits or not is_vector(mask) or mask.shape in fits:
        return mask
    if len(fits) == 2 and y.ndim == 2:
        taken = np.nan_to_num(mask.ravel()) != 0
        by_rows = y.shape[0] == taken.sum() != y.shape[1]
        if y.shape == grid:
            by_rows = not np.nan_to_num(recording.at(y[~taken])).any()
        fits = fits[int(by_rows) :]
    return mask.reshape(fits[0])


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


def _other_axes(operator: str, y: Array) -> str | None:
    """The fix for a camera's table of values."""
    if operator != "hadamard":
        return None
    named = f"say what each axis is, as in --axes {suggestion(y.shape)}, or check --shape"
    return f"{_PAIRS}, or else {named}" if 2 in y.shape else named


def _filled(recording: Recording, places: Array) -> Array:
    """Which of a spectrum's places hold a value."""
    filled = np.flatnonzero((recording.at(recording.of_all(places[None])) != 0).any(axis=0))
    if len(filled) == 0:
        raise LqlaError("every value is zero, so nothing was measured")
    if len(filled) < len(places):
        notify(
            "with no mask given, values that are exactly zero count as not measured: "
            f"{len(places) - len(filled):,} of {len(places):,}"
        )
    return filled


def _paired_up(
    recording: Recording, operator: str, y: Array, rows: Array | None, grid: Shape
) -> tuple[Array, Array]:
    """The row of each value, and the places of the first coil's values or of all colours'."""
    n = grid[0] * grid[1]
    if (
        y.shape == grid
        and not recording.pairs
        and (rows is None or len(rows) != n or not is_vector(y))
    ):
        y = recording.flat(y)  # the whole grid, with zeros or NaN where nothing was measured
        if rows is None:
            rows = _filled(recording, y) if operator == "fourier" else np.arange(n)
        return rows, y[None, rows]
    if recording.mask is not None and rows is not None and y.size == len(rows) and y.ndim == 2:
        lines = y.shape[0] == grid[0] or y.shape[1] == grid[1]
        y = recording.flat(y) if lines and operator == "fourier" else y  # the measured ones alone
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
                else _other_axes(operator, y) or "give --rows or --mask, or check --shape"
            )
            raise SizeMismatch(
                f"the measurements are {size_text(y.shape)}, "
                f"but the transform is {size_text(grid)}; {fix}"
            )
        if y.shape[1] > each * n or (operator != "hadamard" and y.shape[1] != n):
            twice = operator == "hadamard" and y.shape[1] == 2 * n
            raise SizeMismatch(
                f"there are {y.shape[1]} measurements, and the transform has {n} rows; "
                + f"{_PAIRS}, or else " * twice
                + "say which they are with --rows or --mask"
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
            fix = _PAIRS
        elif len(y) > 1 and len(rows) in y.shape:
            fix = f"say what each axis is, as in --axes {suggestion(y.shape)}"
        found = size_text(y.shape[len(y) == 1 :])
        raise SizeMismatch(
            f"the measurements are {found}, but the rows or the mask call for {len(rows)}; {fix}"
        )
    return rows, y
