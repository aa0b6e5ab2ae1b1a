import os
import subprocess
import sys

import numpy as np
import pytest

from lqla_cli.sensing.hadamard import _transform

USE = """
import logging, sys, numpy
logging.basicConfig(level="INFO")
from lqla_cli.sensing.hadamard import _transform
x = numpy.array([[1.0, 2.0]])
_transform(x)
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


def test_it_runs_with_nowhere_to_write(tmp_path):
    (tmp_path / "file").touch()
    assert run(USE, tmp_path / "file" / "cache").stdout.startswith("[[3.0, -1.0]]")


def test_every_kernel_can_be_kept_without_numba():
    code = """
import sys, numpy, lqla_cli
for operator in ("dct", "hadamard"):
    lqla_cli.recover(lqla_cli.measure(numpy.eye(16), operator=operator), prior="nonlocal")
print({"numba", "scipy", "matplotlib", "pywt"} & set(sys.modules))
"""
    run(code)
    assert run(code).stdout == "set()\n"


def test_an_array_that_a_kernel_would_misread_is_refused():
    with pytest.raises(TypeError, match="contiguous"):
        _transform(np.ones((4, 4)).T[:2])
