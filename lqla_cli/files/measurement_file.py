"""The measurement file: a plain .npz, of one frame or of a stack."""

import io
import math
import zipfile
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.lib.format import write_array

from lqla_cli.arguments import public
from lqla_cli.arrays import Array
from lqla_cli.errors import LqlaError
from lqla_cli.files.atomic import write_whole
from lqla_cli.files.measurement_keys import Keys, is_sparse, keys_of, measurements_in
from lqla_cli.files.npy import ZIP_MAGIC, Archive
from lqla_cli.files.reading import MAX_PIXELS, PathLike, about, check_size, read_bytes
from lqla_cli.measurements import Measurements, whole_numbers
from lqla_cli.stacks import Stack

FORMAT_VERSION = 2
"""The newest. A file gets the oldest that can hold it."""


@public()
def save(measurements: Measurements | Stack, path: PathLike) -> None:
    """Write a measurement file, whole or not at all."""
    write_whole({Path(path): partial(write_measurements, measurements)})


@public()
def load(path: PathLike, *, max_pixels: int = MAX_PIXELS) -> Measurements | Stack:
    """Read a measurement file of any released version."""
    with about(path):
        return open_measurements(io.BytesIO(read_bytes(path)), max_pixels)


def version_for(measurements: Measurements | Stack) -> int:
    if isinstance(measurements, Stack):
        return 2
    return 2 if measurements.coils > 1 or is_sparse(measurements.design) else 1


def encode_measurements(measurements: Measurements, outliers: Array | None = None) -> bytes:
    stream = io.BytesIO()
    write_measurements(measurements, stream, None if outliers is None else lambda _: outliers)
    return stream.getvalue()


def write_measurements(
    measurements: Measurements | Stack,
    stream: IO[bytes],
    outliers: Callable[[int], Array] | None = None,
) -> None:
    """Frame by frame. A later frame stores only what differs from the first."""
    version = version_for(measurements)
    frames = measurements if isinstance(measurements, Stack) else [measurements]
    with zipfile.ZipFile(stream, "w", compresslevel=1) as archive:

        def write(name: str, value: object) -> None:
            array = np.asarray(value)
            packed = name.endswith("matrix") and _packs_well(array)
            archive.compression = zipfile.ZIP_DEFLATED if packed else zipfile.ZIP_STORED
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                write_array(member, array, allow_pickle=False)

        write("format_version", version)
        if isinstance(measurements, Stack):
            write("frames", len(measurements))
            if measurements.axes:
                write("layout_frame_axes", measurements.axes)
        first: dict[str, Array] = {}
        for index, frame in enumerate(frames):
            keys = keys_of(frame) | ({"outliers": outliers(index)} if outliers else {})
            if version > 1:
                keys["y"] = _narrowed(keys["y"])
            first = first or keys
            for name, value in (dict.fromkeys(first, np.zeros(0, "U1")) | keys).items():
                if index == 0:
                    write(name, value)
                elif name not in first or not _same(value, first[name]):
                    write(f"frame_{index}/{name}", value)


def _packs_well(matrix: Array) -> bool:
    """Its first rows are bytes, or mostly zero."""
    return matrix.itemsize == 1 or 4 * int(np.count_nonzero(matrix[:16])) < matrix[:16].size


def _narrowed(y: Array) -> Array:
    """In single precision, if that loses nothing."""
    with np.errstate(over="ignore"):
        narrow = y.astype(np.complex64 if np.iscomplexobj(y) else np.float32)
    return narrow if np.array_equal(narrow, y) else y


def _same(a: Array, b: Array) -> bool:
    return a is b or (a.dtype == b.dtype and a.shape == b.shape and a.tobytes() == b.tobytes())


def decode_measurements(data: bytes, max_pixels: int = MAX_PIXELS) -> Measurements:
    """A file of one frame. Its large arrays are read-only views of `data`."""
    measurements = _measurements_in(_archive(io.BytesIO(data), kept=True), max_pixels)
    if isinstance(measurements, Stack):
        raise LqlaError(f"the file is a stack of {len(measurements)} frames, and one is needed")
    return measurements


def open_measurements(stream: IO[bytes], max_pixels: int = MAX_PIXELS) -> Measurements | Stack:
    """A stack reads its frames from `stream`, which must stay open."""
    return _measurements_in(_archive(stream), max_pixels)


def _measurements_in(archive: Archive, max_pixels: int) -> Measurements | Stack:
    keys = _own_keys(archive, max_pixels)
    if "frames" not in keys.names:
        return measurements_in(keys)
    count, later = keys.scalar("frames", int), defaultdict(list)
    if count < 1:
        raise LqlaError(f"'frames' must be at least 1, not {count}")
    check_size("the stored stack", (count, *keys.pair("shape")), max_pixels)
    for member in archive.names:
        later[member.rpartition("/")[0]].append(member)

    def frame(index: int) -> Measurements:
        names = dict(keys.names)
        for member in later[f"frame_{index}"]:
            names[name := member.rpartition("/")[2]] = member
            if archive.header(member) == ((0,), np.dtype("U1")):
                del names[name]
        return measurements_in(Keys(archive, names, max_pixels))

    return Stack(count, frame, _frame_axes(keys, count))


def _archive(stream: IO[bytes], kept: bool = False) -> Archive:
    if not (head := stream.read(4)):
        raise LqlaError("the file is empty")
    if not head.startswith(ZIP_MAGIC):
        raise LqlaError(
            "not a measurement file (.npz); make one with `lqla measure` from an image, "
            "or with `lqla import` from an instrument's data"
        )
    return Archive(stream, kept)


def _own_keys(archive: Archive, max_pixels: int) -> Keys:
    """Those of the file and of its first frame."""
    if "format_version" not in archive.names:
        raise LqlaError(
            f"not an lqla measurement file: it has no format_version, only "
            f"{', '.join(archive.names[:8]) or 'other files'}; `lqla import` reads such arrays"
        )
    names = {name: name for name in archive.names if "/" not in name}
    version = Keys(archive, {"format_version": "format_version"}, 1).scalar("format_version", int)
    if not 1 <= version <= FORMAT_VERSION:
        fix = "is newer than this lqla reads; upgrade lqla" if version > 1 else "does not exist"
        raise LqlaError(f"format version {version} {fix}")
    if version == 1:  # such keys were a user's own
        names = {name: name for name in names if name not in ("frames", "coils")}
    return Keys(archive, names, max_pixels)


def _frame_axes(keys: Keys, count: int) -> tuple[tuple[int, int], ...]:
    """Like the rest of the layout, they are passed over if they are damaged."""
    try:
        axes = whole_numbers("axes", keys.array("layout_frame_axes")).reshape(-1, 2)
    except ValueError:
        return ()
    sound = math.prod(axes[:, 1].tolist()) == count and axes.min(initial=0) >= 0
    return tuple((int(place), int(length)) for place, length in axes) if sound else ()


class Glance(NamedTuple):
    """What decides the names of a file's outputs."""

    pixel_type: str | None = None
    frames: int | None = None
    """None unless it is a stack."""


def glance(source: Path | IO[bytes]) -> Glance:
    """Without reading the rest. What a damaged file does not tell is None."""
    try:
        if isinstance(source, Path):
            with source.open("rb") as stream:
                return glance(stream)
        keys = _own_keys(_archive(source), 1)
        known = "pixel_type" in keys.names and np.dtype(keys.scalar("pixel_type", str)).name
        frames = keys.scalar("frames", int) if "frames" in keys.names else None
        return Glance(known or None, frames)
    except (LqlaError, OSError, TypeError):
        return Glance()
