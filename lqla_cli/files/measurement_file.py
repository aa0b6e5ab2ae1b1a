"""The measurement file: a plain .npz. docs/file-format.md lists its keys."""

import io
import json
import math
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.errors import LqlaError
from lqla_cli.files.atomic import write_whole
from lqla_cli.files.npy import ZIP_MAGIC, Archive
from lqla_cli.files.reading import MAX_PIXELS, PathLike, about, check_size, read_bytes
from lqla_cli.layout import Layout
from lqla_cli.measurements import Measurements, whole_numbers
from lqla_cli.sensing.base import Design
from lqla_cli.sensing.sampling import DESIGNS

FORMAT_VERSION = 1
_VALUES_PER_PIXEL = 8
"""Room for colour, pattern pairs and repeats."""
_MOST_AXES = 16
"""As many as BART has."""
_KINDS = {str: "U", int: "iuf", float: "iuf", bool: "biu"}


def save(measurements: Measurements, path: PathLike) -> None:
    """Write a measurement file, whole or not at all."""
    write_whole({Path(path): encode_measurements(measurements)})


def load(path: PathLike, *, max_pixels: int = MAX_PIXELS) -> Measurements:
    """Read a measurement file of any released version."""
    with about(path):
        return decode_measurements(read_bytes(path), max_pixels)


def encode_measurements(measurements: Measurements, outliers: Array | None = None) -> bytes:
    design, layout = measurements.design, measurements.layout
    keys: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "y": measurements.y,
        "rows": _compact(measurements.rows),
        "scale": measurements.scale,
        "shape": measurements.shape,
        "operator": design.name,
        "pixel_type": measurements.pixel_type,
        "seed": measurements.seed,
        "corruptions": json.dumps(measurements.corruptions),
        **{field.name: getattr(design, field.name) for field in fields(design)},
        "outliers": outliers,
    }
    if layout is not None:
        keys |= {f"layout_{field.name}": getattr(layout, field.name) for field in fields(layout)}
        keys |= {"layout_places": _compact(layout.places), "layout_gaps": _compact(layout.gaps)}
    stream = io.BytesIO()
    np.savez(stream, **{key: value for key, value in keys.items() if value is not None})
    return stream.getvalue()


def _compact(indices: Array) -> Array:
    return indices.astype(np.int32 if indices.max(initial=0) < 2**31 else np.int64)


def decode_measurements(data: bytes, max_pixels: int = MAX_PIXELS) -> Measurements:
    if not data:
        raise LqlaError("the file is empty")
    if not data.startswith(ZIP_MAGIC):
        raise LqlaError(
            "not a measurement file (.npz); make one with `lqla measure` from an image, "
            "or with `lqla import` from an instrument's data"
        )
    keys = _Keys(Archive(io.BytesIO(data)), max_pixels)
    if "format_version" not in keys.names:
        raise LqlaError(
            f"not an lqla measurement file: it has no format_version, only "
            f"{', '.join(keys.names[:8]) or 'other files'}; `lqla import` reads such arrays"
        )
    version = keys.scalar("format_version", int)
    if version != FORMAT_VERSION:
        fix = "is newer than this lqla reads; upgrade lqla" if version > 1 else "does not exist"
        raise LqlaError(f"format version {version} {fix}")
    height, width = keys.pair("shape")
    check_size("the stored image", (height, width), max_pixels)
    try:
        return Measurements(
            design=_design(keys),
            y=keys.array("y"),
            rows=keys.array("rows"),
            scale=keys.scalar("scale", float),
            shape=(height, width),
            pixel_type=keys.scalar("pixel_type", str) if "pixel_type" in keys.names else None,
            seed=keys.scalar("seed", int) if "seed" in keys.names else None,
            corruptions=_corruptions(keys),
            layout=_layout(keys, max_pixels),
        )
    except LqlaError as error:  # a stored setting that is out of range is no misuse of an option
        raise LqlaError(str(error)) from error


def stored_pixel_type(path: Path) -> str | None:
    """The source's pixel type, without reading the rest. None if the file does not tell."""
    try:
        with path.open("rb") as stream:
            return np.dtype(_Keys(Archive(stream), 1).scalar("pixel_type", str)).name
    except (LqlaError, OSError, TypeError):
        return None


class _Keys:
    """An archive's arrays, each checked as it is read."""

    def __init__(self, archive: Archive, max_pixels: int) -> None:
        self._archive, self._max_pixels, self.names = archive, max_pixels, archive.names

    def array(self, name: str) -> Any:
        if name not in self.names:
            raise LqlaError(
                f"the key {name!r} is missing; keep every key when saving the file again"
            )
        per_pixel = _VALUES_PER_PIXEL if name != "matrix" else 1
        limit = self._max_pixels if name != "matrix" else max(self._max_pixels, MAX_PIXELS)
        return self._archive.read(name, limit, per_pixel)

    def scalar(self, name: str, kind: type) -> Any:
        value = self.array(name)
        if value.size != 1 or value.dtype.kind not in _KINDS[kind]:
            raise LqlaError(f"{name!r} must be a single {kind.__name__}")
        return kind((whole_numbers(repr(name), value) if kind is int else value).item())

    def pair(self, name: str) -> tuple[int, int]:
        value = whole_numbers(repr(name), self.array(name)).ravel()
        if value.size != 2 or value.min() < 1:
            raise LqlaError(f"{name!r} must be a height and a width of at least 1")
        return int(value[0]), int(value[1])


def _design(keys: _Keys) -> Design:
    name = keys.scalar("operator", str)
    if name not in DESIGNS:
        raise LqlaError(f"unknown operator {name!r}; a newer lqla may know it")
    settings = {}
    for field in fields(DESIGNS[name]):
        if field.name not in keys.names and field.default is None:
            continue
        if field.default not in (None, MISSING):
            settings[field.name] = keys.scalar(field.name, type(field.default))
        else:
            settings[field.name] = (keys.pair if field.type == Shape else keys.array)(field.name)
    return DESIGNS[name](**settings)


def _layout(keys: _Keys, max_pixels: int) -> Layout | None:
    """Recovery does not need it, so an absent or damaged one is no reason to refuse the data."""
    try:
        sides, places, gaps = (
            whole_numbers(name, keys.array(f"layout_{name}"))
            for name in ("shape", "places", "gaps")
        )
        shape, gap_values = tuple(sides.ravel().tolist()), keys.array("layout_gap_values")
        name, origin = keys.scalar("layout_name", str), keys.scalar("layout_origin", str)
        checksum = keys.scalar("layout_checksum", int)
    except LqlaError:
        return None
    size = math.prod(shape)
    sound = (
        len(shape) <= _MOST_AXES
        and min(shape, default=1) >= 1
        and size <= max_pixels * _VALUES_PER_PIXEL
        and all(np.all((indices >= 0) & (indices < size)) for indices in (places, gaps))
        and gap_values.shape == gaps.shape
        and gap_values.dtype.kind in "fc"
    )
    return Layout(shape, name, places, gaps, gap_values, origin, checksum) if sound else None


def _corruptions(keys: _Keys) -> tuple[dict[str, Any], ...]:
    """The record is only for people, so a damaged one is no reason to refuse the data."""
    try:
        text = keys.scalar("corruptions", str)
        return tuple(map(dict, json.loads(text, parse_constant=str)))
    except (ValueError, TypeError):
        return ()
