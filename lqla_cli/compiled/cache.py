"""Find a kernel's machine code on disk, or have it built, and load it."""

import contextlib
import gc
import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from lqla_cli.compiled import OWN_SOURCE, Signature, announce, fingerprint
from lqla_cli.compiled.objects import array_fields

_DIGEST = hashlib.sha256().digest_size
_WITHOUT_EFFECT = (
    "NUMBA_CACHE_DIR",
    "NUMBA_DISABLE_JIT",
    "NUMBA_NUM_THREADS",
    "NUMBA_THREADING_LAYER",
)
_alive: list[Any] = []
"""Whatever owns loaded code, which must outlive every call."""


def address_of(
    function: Callable[..., None], signature: Signature, helpers: list[Callable[..., Any]]
) -> int:
    """The address of `function`, compiled for `signature`."""
    system = (_compiler(), _processor(), array_fields())
    facts = (signature, fingerprint.of_function(function), OWN_SOURCE, system)
    symbol = f"{function.__name__}_{hashlib.sha256(repr(facts).encode()).hexdigest()[:24]}"
    code = _read(symbol)
    if code is None:
        announce()
        with _uncollected():
            import numba

            from lqla_cli.compiled.build import c_function, machine_code

            source = c_function(function, signature, helpers, symbol)
            code = machine_code(source, symbol, _machine())
        # The builder was loaded later than the key's facts were taken, perhaps after an upgrade.
        if fingerprint.of_this_package() == OWN_SOURCE and numba.__version__ == _compiler()[0]:
            _write(symbol, code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _alive.append((engine, code))
    if not (address := int(engine.get_function_address(symbol))):
        raise RuntimeError(f"the machine code has no {symbol}")
    return address


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """Numba makes millions of objects, which Python would search for garbage again and again."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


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
    """Not through `tempfile`, which on Windows takes a refusal for a name in use, and tries on."""
    for folder in _folders():
        draft = folder / f"{symbol}.{os.urandom(8).hex()}.draft"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(folder / f"{symbol}.kernel")
            return
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()


@cache
def _compiler() -> tuple[str, str, list[tuple[str, str]]]:
    """The versions of Numba, which is not imported for this, and llvmlite, and their settings."""
    settings = [
        (name, value)
        for name, value in sorted(os.environ.items())
        if name.startswith("NUMBA_") and name not in _WITHOUT_EFFECT
    ]
    return metadata.version("numba"), llvmlite.__version__, settings


@cache
def _processor() -> tuple[str, str, str]:
    """This one, or the one that Numba is told to compile for."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name = os.environ.get("NUMBA_CPU_NAME", llvm.get_host_cpu_name())
    features = ""
    if name.lower() != "generic":
        with contextlib.suppress(RuntimeError):
            features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), name, os.environ.get("NUMBA_CPU_FEATURES", features)


def _machine() -> Any:
    """A new target machine: each engine takes ownership of the one that it is given."""
    triple, cpu, features = _processor()
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(cpu=cpu, features=features, opt=3, jit=True)
