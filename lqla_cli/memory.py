"""How much memory there is, so that work which cannot fit is refused before it starts."""

import contextlib
import ctypes
import math
import os
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

from lqla_cli.errors import LqlaError, OptionError

_SMALL = 100e6
"""Bytes that are not worth asking the system about."""
_LARGE = 2**22
"""With fewer pixels, holes are small, and worth keeping for the time that they save."""
_GROUPS = Path("/sys/fs/cgroup")
_jobs: ContextVar[int] = ContextVar("jobs", default=1)


def require(need: float, what: str, fix: str) -> None:
    """Refuse `what` if it takes `need` more bytes and this process can never have them."""
    if need > _SMALL and need > (room := capacity()):
        raise LqlaError(
            f"{what} needs at least {_amount(need)} of memory, and there is room for "
            f"{_amount(max(room, 0))}; {fix}"
        )


def capacity() -> float:
    """The bytes that this process could still take, if other programs gave way."""
    if given := os.environ.get("LQLA_MEMORY_GB"):
        with contextlib.suppress(ValueError):
            if float(given) > 0:
                return float(given) * 1e9
        raise OptionError(f"LQLA_MEMORY_GB must be a number above 0, not {given!r}")
    import psutil

    try:
        with warnings.catch_warnings(action="ignore"):
            used, swap = psutil.Process().memory_info(), psutil.swap_memory().total
            limits = [min([psutil.virtual_memory().total, *_group_limits()]) + swap - used.rss]
    except (OSError, RuntimeError, psutil.Error):
        return math.inf
    if sys.platform == "darwin":  # it compresses memory, and makes swap as it goes
        return 2 * limits[0]
    if sys.platform == "linux":
        import resource

        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(limit - taken)
    return min(limits)


def _group_limits() -> Iterator[int]:
    """Those of a container or a cluster's job, and of the control groups above it."""
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                group = Path(place.lstrip("/"))
                for folder in (group, *group.parents):
                    with contextlib.suppress(OSError, ValueError):
                        yield int((_GROUPS / controllers / folder / name).read_text())


@contextlib.contextmanager
def shared_by(jobs: int) -> Iterator[None]:
    """The work in this block is one of `jobs` that run side by side."""
    token = _jobs.set(jobs)
    try:
        yield
    finally:
        _jobs.reset(token)


def give_back(pixels: int) -> None:
    """Between the stages of a large image's recovery. glibc keeps the holes that one stage has
    left, although the next one's arrays do not fit in them."""
    if pixels > _LARGE and sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)


def shortage(error: MemoryError) -> str:
    """What to say when memory ran out all the same. NumPy's error names the size."""
    cause = f" ({error})" if str(error) else ""
    return f"not enough memory{cause}" + "; try fewer --jobs" * (_jobs.get() > 1)


def _amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"
