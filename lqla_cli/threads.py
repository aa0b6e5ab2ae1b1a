"""How many threads one recovery may use, and the pool that runs them.

Work is cut into pieces that do not depend on the number of threads, so neither do results.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from typing import Any, TypeVar

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("limit", default=None)


def core_count() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """The limit set by `limited_to`, else by the environment, else the number of cores."""
    if limit := _limit.get():
        return limit
    for name in ("LQLA_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(name, "")
        if value.isdecimal() and int(value) > 0:
            return min(int(value), core_count())
    return core_count()


@contextmanager
def limited_to(threads: int) -> Iterator[None]:
    """Let the work in this block use at most `threads` threads."""
    token = _limit.set(max(threads, 1))
    try:
        yield
    finally:
        _limit.reset(token)


@contextmanager
def serial_blas() -> Iterator[None]:
    """For small matrices, whose rounding would otherwise depend on the number of threads."""
    with _libraries().limit(limits=1, user_api="blas"):
        yield


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process id, since threads do not survive a fork."""
    return ThreadPoolExecutor(core_count(), thread_name_prefix=f"lqla-{process}")


def in_threads(work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Result]:
    """`work` on each piece, in order. It must release the GIL to gain anything."""
    if len(pieces) == 1:  # asking for the count takes time
        return [work(pieces[0])]
    if (count := min(thread_count(), len(pieces))) <= 1:
        return [work(piece) for piece in pieces]

    def share(k: int) -> list[Result]:
        start, stop = (len(pieces) * edge // count for edge in (k, k + 1))
        with limited_to(1):
            return [work(piece) for piece in pieces[start:stop]]

    others = [_pool(os.getpid()).submit(share, k) for k in range(1, count)]
    return share(0) + [result for other in others for result in other.result()]


@lru_cache(maxsize=256)
def spans(length: int, values: int) -> Sequence[tuple[int, int]]:
    """Cut `range(length)`, which stands for `values` numbers, into pieces worth a thread each."""
    count = min(length, 1 << min(4, (values // 150_000).bit_length()))
    return tuple((length * k // count, length * (k + 1) // count) for k in range(count))
