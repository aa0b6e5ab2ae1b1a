import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from lqla_cli.compiled import cache, fingerprint, kernel, lanes
from lqla_cli.sensing.hadamard import _within

USE = """
import logging, sys, numpy
logging.basicConfig(level="INFO")
from lqla_cli.sensing.hadamard import _within
x = numpy.array([[1.0, 2.0]])
_within(x, x[0] * 0)
print(x.tolist(), "numba" in sys.modules)
"""


def run(code, cache=None):
    env = os.environ | ({"LQLA_CACHE_DIR": str(cache)} if cache else {})
    return subprocess.run(
        [sys.executable, "-c", code], env=env, capture_output=True, text=True, check=True
    )


def test_compilation_is_announced_cached_and_redone_if_damaged(tmp_path):
    first, second = run(USE, tmp_path), run(USE, tmp_path)
    assert first.stdout == "[[3.0, -1.0]] True\n" and "Compiling" in first.stderr
    assert second.stdout == "[[3.0, -1.0]] False\n" and second.stderr == ""
    (stored,) = tmp_path.iterdir()
    stored.write_bytes(stored.read_bytes()[:-50])
    assert run(USE, tmp_path).stdout == first.stdout


def test_it_runs_with_nowhere_to_write(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("LQLA_CACHE_DIR", str(tmp_path / "file" / "cache"))
    x = np.array([[1.0, 2.0]])
    kernel(_within.__wrapped__)(x, np.zeros(2))
    assert x.tolist() == [[3, -1]]


def test_every_kernel_can_be_kept_without_numba():
    code = """
import sys, numpy, lqla_cli
for operator in ("dct", "hadamard"):
    lqla_cli.recover(lqla_cli.measure(numpy.eye(16), operator=operator), prior="nonlocal")
# Of SciPy, only the FFT is needed.
heavy = {"scipy.io", "scipy.ndimage", "scipy.optimize", "scipy.signal", "scipy.stats"}
print({"numba", "matplotlib", "pywt", *heavy} & set(sys.modules))
"""
    # Only a cold cache needs the second run.
    assert run(code).stdout == "set()\n" or run(code).stdout == "set()\n"


def test_an_array_that_a_kernel_would_misread_is_refused():
    with pytest.raises(TypeError, match="contiguous"):
        _within(np.ones((4, 4)).T[:2], np.zeros(4))


KERNEL = """
from lqla_cli.compiled import helper, kernel
STEP = {step}
@helper
def more(value):
    return value {sign} STEP
@kernel
def bump(x):
    x[0] = more(x[0])
"""


def test_an_upgrade_under_a_live_process_does_not_poison_the_cache(tmp_path):
    source, cache = tmp_path / "bumping.py", tmp_path / "cache"
    source.write_text(KERNEL.format(step=1, sign="+"))
    code = f"""
import pathlib, sys, numpy
sys.dont_write_bytecode = True
sys.path.insert(0, {str(tmp_path)!r})
from bumping import bump
pathlib.Path({str(source)!r}).write_text({KERNEL.format(step=20, sign="+")!r})
x = numpy.zeros(1)
bump(x)
print(x[0])
"""
    assert [run(code, cache).stdout for _ in range(2)] == ["1.0\n", "20.0\n"]


def test_the_key_follows_helpers_and_constants():
    def key(**words):
        scope = {}
        exec(KERNEL.format(**words), scope)
        return fingerprint.of_function(scope["bump"].__wrapped__)

    assert key(step=1, sign="+") == key(step=1, sign="+")
    assert len({key(step=1, sign="+"), key(step=2, sign="+"), key(step=1, sign="-")}) == 3


def test_the_key_follows_numba_and_its_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert run(USE, tmp_path).stdout == "[[3.0, -1.0]] True\n"
    other_version = "import importlib.metadata as m; m.version = lambda name: '0.1'"
    assert run(other_version + USE, tmp_path).stdout == "[[3.0, -1.0]] True\n"
    assert len(list(tmp_path.iterdir())) == 1, "stored under a version that did not build it"
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert run(USE, tmp_path).stdout == "[[3.0, -1.0]] True\n"
    assert len(list(tmp_path.iterdir())) == 2


def test_a_read_only_folder_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def refuse(path, *_):
        tries.append(path)
        raise PermissionError

    monkeypatch.setenv("LQLA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(Path, "write_bytes", refuse)
    cache._write("name", b"code")
    assert len(tries) == 1 and not list(tmp_path.iterdir())


def _double_a_row(x, total):
    row = lanes.load(x, 0) * lanes.splat(2)
    lanes.store(x, 0, row)
    total[0] = lanes.total(row)


@pytest.mark.parametrize(
    "part", ["lqla_cli.compiled.build.c_function", "llvmlite.binding.ObjectFileRef.from_data"]
)
def test_plain_numba_takes_over_if_building_or_loading_fails(part, tmp_path, monkeypatch):
    def fail(*_):
        raise AttributeError("an internal has changed")

    monkeypatch.setenv("LQLA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(part, fail)
    x, total = np.ones(32, np.float32), np.zeros(1)
    kernel(_double_a_row)(x, total)
    assert (x == 2).all() and total[0] == 64


def _look_up(table, x):
    lanes.store(x, 0, lanes.looked_up(table, lanes.load(x, 0), 23, 127) / lanes.splat(2))


def test_lanes_look_up_the_nearest_entry_as_numpy_does():
    table = np.array([2, 4, 6], np.float32)
    compiled, plain = np.tile(np.array([0, 1.5, 2, 1e30], np.float32), (2, 8))
    kernel(_look_up)(table, compiled)
    _look_up(table, plain)
    assert compiled.tolist() == plain.tolist() == [1, 1, 2, 3] * 8
