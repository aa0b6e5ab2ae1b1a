"""Hot loops, compiled by Numba and kept on disk as machine code.

Importing Numba and waking its own cache takes longer than a whole 256×256 recovery. So Numba
runs only when a kernel is missing from the cache, and later runs load the code with llvmlite.
That rests on the internals of both, so whatever goes wrong with it, plain Numba takes over.

A kernel takes C-contiguous arrays, ints and floats, and returns nothing. It runs without the
GIL and without Numba's runtime: it cannot allocate, raise or assign to a slice, and its indices
are not checked. It may call `helper` functions and those of `lanes`.
"""

import ctypes
import functools
import logging
import threading
import time
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np

from lqla_cli.compiled import fingerprint

Arguments = ParamSpec("Arguments")
Function = TypeVar("Function", bound=Callable[..., Any])

Signature = tuple[tuple[str, int], ...]
"""The type and the number of axes of each argument."""

Scalar = Any
"""A number in a kernel, whose width is the compiler's to infer."""

OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz", "nnan", "ninf"},
}

OWN_SOURCE = fingerprint.of_this_package()
"""Taken as the package loads, since the files may be replaced while the process lives."""

_lock = threading.Lock()
_waits: list[float] = []
_helpers: list[Callable[..., Any]] = []


def helper(function: Function) -> Function:
    """Let kernels call `function`."""
    _helpers.append(function)
    return function


def kernel(function: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Compile `function` for each set of argument types that it meets."""
    loaded: dict[Signature, Any] = {}
    known: dict[tuple[Any, ...], Any] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> None:
        kinds = tuple(
            [
                (own.dtype, own.ndim, own.flags.c_contiguous)
                if isinstance(own, np.ndarray)
                else type(own)
                for own in arguments
            ]
        )
        if (code := known.get(kinds)) is None:
            signature = tuple(_described(function, own) for own in arguments)
            with _lock:
                if signature not in loaded:
                    started = time.perf_counter()
                    loaded[signature] = _load(function, signature)
                    _waits.append(time.perf_counter() - started)
            code = known[kinds] = loaded[signature]
        code(*arguments)

    return call  # type: ignore[return-value]


@functools.cache
def announce() -> None:
    """Explain the wait, once."""
    logging.getLogger("lqla").info("Compiling for this machine: a few seconds, on first use only.")


def working_time() -> float:
    """A clock, in seconds, that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - sum(_waits)


def _described(function: Callable[..., None], value: Any) -> tuple[str, int]:
    if not isinstance(value, np.ndarray):
        return "float" if isinstance(value, float | np.floating) else "int", 0
    if not (value.flags.c_contiguous and value.dtype.isnative):
        raise TypeError(f"{function.__name__} takes native C-contiguous arrays")
    return value.dtype.char, value.ndim


def _load(function: Callable[..., None], signature: Signature) -> Callable[..., None]:
    try:
        return _from_cache(function, signature)
    except Exception as error:
        from lqla_cli.compiled.plain import jitted

        logging.getLogger("lqla").debug("%s is left to plain Numba: %r", function.__name__, error)
        return jitted(function)


def _from_cache(function: Callable[..., None], signature: Signature) -> Callable[..., None]:
    from lqla_cli.compiled.cache import address_of

    scalars = {"float": ctypes.c_double, "int": ctypes.c_int64}
    c_types: list[Any] = [scalars.get(kind, ctypes.py_object) for kind, _ in signature]
    return ctypes.CFUNCTYPE(None, *c_types)(address_of(function, signature, _helpers))
