"""NumPy's .npy and .npz, with each header read before its data, and nothing unpickled."""

import io
import math
import struct
import zipfile
import zlib
from functools import lru_cache
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from lqla_cli.arrays import Array
from lqla_cli.errors import LqlaError
from lqla_cli.files.reading import check_size, decoding

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_WORTH_SHARING, _WORTH_A_VIEW = 2**25, 2**23
"""The bytes from which a matrix, and another array, is not copied. A view may be unaligned, and
only a large matrix is multiplied in pieces that mend that."""
_SMALL = 2**18
"""Bytes that are read in one piece."""


def header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """The declared shape and type."""
    shape, _, dtype = _header(stream)
    return shape, dtype


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    with decoding("NumPy array"):
        if npy_format.read_magic(stream) != (1, 0):
            return npy_format.read_array_header_2_0(stream)
        length = stream.read(2)
        return _parsed(length + stream.read(int.from_bytes(length, "little")))


@lru_cache(maxsize=64)
def _parsed(text: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    """That is slower than reading a small array, and a stack has the same few in every frame."""
    return npy_format.read_array_header_1_0(io.BytesIO(text))


def read_array(
    stream: IO[bytes], length: int, what: str, max_pixels: int, per_pixel: int = 1
) -> Array:
    """The array in a seekable stream of `length` bytes."""
    shape, by_columns, dtype = _header(stream)
    if dtype.hasobject:
        raise LqlaError(
            f"{what} holds pickled Python objects, which are never loaded; save plain numbers"
        )
    check_size(what, shape, max_pixels, per_pixel)
    size = math.prod(shape) * dtype.itemsize
    if size > length - stream.tell():
        raise LqlaError(f"{what} is truncated: it declares {size:,} bytes, and holds fewer")
    if size > 16 * per_pixel * max_pixels + 2**20:
        raise LqlaError(f"{what} takes {size:,} bytes, more than --max-pixels allows")
    with decoding("NumPy array"):
        if 0 < size <= _SMALL and dtype.kind != "V":
            values = np.frombuffer(bytearray(stream.read(size)), dtype)
            array = values.reshape(shape, order="F" if by_columns else "C")
        else:
            stream.seek(0)
            array = npy_format.read_array(stream, allow_pickle=False)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


class Archive:
    """The arrays of an .npz. If it is `kept` in memory anyway, large ones are read-only views."""

    def __init__(self, stream: IO[bytes], kept: bool = False) -> None:
        self._most_copied = _WORTH_A_VIEW if kept else math.inf
        with decoding(".npz file"):
            self._stream, self._zip = stream, zipfile.ZipFile(stream)
        self.names = [name[:-4] for name in self._zip.namelist() if name.endswith(".npy")]

    def header(self, name: str) -> tuple[tuple[int, ...], np.dtype]:
        with decoding(".npz file"), self._zip.open(f"{name}.npy") as stream:
            return header(stream)

    def read(self, name: str, max_pixels: int, per_pixel: int = 1, shared: bool = False) -> Array:
        """A `shared` array may be a read-only view of an archive that is in memory."""
        member = self._zip.getinfo(f"{name}.npy")
        with decoding(".npz file"), self._zip.open(member) as stream:
            if member.file_size > (_WORTH_SHARING if shared else self._most_copied):
                if (view := self._view(member, stream)) is not None:
                    check_size(repr(name), view.shape, max_pixels, per_pixel)
                    return view
                stream.seek(0)
            return read_array(stream, member.file_size, repr(name), max_pixels, per_pixel)

    def _view(self, member: zipfile.ZipInfo, stream: IO[bytes]) -> Array | None:
        if not isinstance(self._stream, io.BytesIO) or member.compress_type != zipfile.ZIP_STORED:
            return None
        if npy_format.read_magic(stream) != (1, 0):
            return None
        shape, by_columns, dtype = npy_format.read_array_header_1_0(stream)
        data, start = memoryview(self._stream.getvalue()), member.header_offset + 30
        start += sum(struct.unpack("<HH", data[start - 4 : start]))  # the name and the extra field
        data = data[start : start + member.file_size]
        if dtype.kind not in "biufc" or not dtype.isnative or zlib.crc32(data) != member.CRC:
            return None
        values = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
        return values.reshape(shape, order="F" if by_columns else "C")


def encode_npy(array: Array) -> bytes:
    stream = io.BytesIO()
    np.save(stream, array, allow_pickle=False)
    return stream.getvalue()
