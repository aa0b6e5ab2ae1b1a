"""What all readers share: local files only, a size limit, and one clear message."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

from lqla_cli.errors import LqlaError

MAX_PIXELS = 150_000_000
PathLike = str | os.PathLike[str]


def read_bytes(path: PathLike) -> bytes:
    """The contents of a local file."""
    try:
        return Path(path).read_bytes()
    except FileNotFoundError as error:
        raise LqlaError("no such file") from error
    except OSError as error:
        raise LqlaError(f"cannot be read: {error.strerror or error}") from error


@contextlib.contextmanager
def about(name: PathLike) -> Iterator[None]:
    """Put a file's name in front of the errors raised inside, unless one is there already."""
    try:
        yield
    except LqlaError as error:
        if error.file is None:
            error.file = os.fspath(name)
        raise


@contextlib.contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Report whatever a library raises about a file's contents as damage to the file."""
    try:
        yield
    except (LqlaError, MemoryError, ImportError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise LqlaError(f"damaged or truncated {kind} ({cause})") from error


def check_size(what: str, shape: tuple[int, ...], max_pixels: int, per_pixel: int = 1) -> None:
    """Refuse a declared size before any memory is taken for it."""
    if math.prod(map(int, shape)) > max_pixels * per_pixel:
        raise LqlaError(
            f"{what} is {'x'.join(map(str, shape))}, above the limit of {max_pixels:,} pixels; "
            "raise --max-pixels if that size is meant"
        )
