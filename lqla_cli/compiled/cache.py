"""Find a kernel's machine code on disk, or have it built, and load it."""

import contextlib
import hashlib
import logging
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from lqla_cli.compiled import Signature

_DIGEST = hashlib.sha256().digest_size
_alive: list[Any] = []
"""Whatever owns loaded code, which must outlive every call."""


def address_of(
    function: Callable[..., None], signature: Signature, helpers: list[Callable[..., Any]]
) -> int:
    """The address of `function`, compiled for `signature`."""
    sources = sorted({*_sources(function), *map(str, Path(__file__).parent.glob("*.py"))})
    facts = (signature, llvmlite.__version__, _processor(), [_fingerprint(s) for s in sources])
    symbol = f"{function.__name__}_{hashlib.sha256(repr(facts).encode()).hexdigest()[:24]}"
    code = _read(symbol)
    if code is None:
        _announce()
        from lqla_cli.compiled.build import c_function, machine_code

        compiled = c_function(function, signature, helpers)
        code = machine_code(compiled, symbol, _machine())
        if code is None:
            _alive.append(compiled)
            return int(compiled.address)
        _write(symbol, code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _alive.append((engine, code))
    return int(engine.get_function_address(symbol))


def _sources(function: Callable[..., Any]) -> set[str]:
    """The files of a kernel and of the functions that it calls."""
    called = (function.__globals__.get(name) for name in function.__code__.co_names)
    files = [_sources(other) for other in called if isinstance(other, FunctionType)]
    return {function.__code__.co_filename}.union(*files)


def _folders() -> list[Path]:
    """Where code is kept, best first. With none writable, each run compiles afresh."""
    for name in ("LQLA_CACHE_DIR", "NUMBA_CACHE_DIR"):
        if os.environ.get(name):
            return [Path(os.environ[name])]
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    personal = Path(os.environ.get(variable) or os.path.expanduser("~/.cache"), "lqla")
    return [Path(__file__).with_name("__pycache__"), *[personal] * personal.is_absolute()]


def _read(symbol: str) -> bytes | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            stored = (folder / f"{symbol}.kernel").read_bytes()
            if hashlib.sha256(stored[_DIGEST:]).digest() == stored[:_DIGEST]:
                return stored[_DIGEST:]
    return None


def _write(symbol: str, code: bytes) -> None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                draft = Path(scratch, symbol)
                draft.write_bytes(hashlib.sha256(code).digest() + code)
                draft.replace(folder / f"{symbol}.kernel")
            return


@cache
def _announce() -> None:
    logging.getLogger("lqla").info("Compiling for this machine: a few seconds, on first use only.")


@cache
def _fingerprint(source: str) -> str:
    return hashlib.sha256(Path(source).read_bytes()).hexdigest()


@cache
def _processor() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine() -> Any:
    """A new target machine: each engine takes ownership of the one that it is given."""
    triple, cpu, features = _processor()
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(cpu=cpu, features=features, opt=3, jit=True)
