"""`--method linear` against the pseudo-inverse, and `--outliers`."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import lqla_cli
from lqla_cli.sensing.fourier import Fourier
from lqla_cli.sensing.hadamard import Hadamard
from lqla_cli.sensing.matrix import Matrix
from tests.helpers import read_json

SHAPE = (12, 14)
N = SHAPE[0] * SHAPE[1]


def normal(rng, *shape):
    return rng.standard_normal(shape)


def with_repeats(rng, count):
    return rng.integers(count, size=count // 2)


def graded(rng, rows, columns):
    return normal(rng, rows, columns) * np.logspace(0, -3, columns)


DESIGNS = {
    "dct": lambda rng: (lqla_cli.measure(np.ones(SHAPE)).design, with_repeats(rng, N)),
    "real fourier": lambda rng: (Fourier(), with_repeats(rng, N)),
    "half of fourier": lambda rng: (Fourier(), np.arange(14, 70)),
    "complex fourier": lambda rng: (Fourier(complex_image=True), with_repeats(rng, N)),
    "padded hadamard": lambda rng: (Hadamard("walsh2d", "F"), with_repeats(rng, 256)),
    "pairs": lambda rng: (Hadamard(pairs=True), with_repeats(rng, 256).repeat(2)),
    "square 0/1": lambda rng: (Matrix(rng.integers(2, size=(N, N)), SHAPE), np.arange(N)),
    "tall with gaps": lambda rng: (Matrix(graded(rng, 250, N), SHAPE), np.arange(3, 250)),
    "low rank": lambda rng: (
        Matrix(graded(rng, 120, 90) @ normal(rng, 90, N), SHAPE),
        rng.permutation(120)[2:],
    ),
    "overhanging blocks": lambda rng: (Matrix(normal(rng, 20, 25), (5, 5)), np.arange(1, 180)),
    "complex matrix": lambda rng: (Matrix(normal(rng, 9, 42, 2) @ [1, 1j], (6, 7)), np.arange(36)),
}


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("name", DESIGNS)
def test_it_is_the_pseudo_inverse(name, channels, rng):
    design, rows = DESIGNS[name](rng)
    A = design.measure(np.eye(N).reshape(N, *SHAPE), rows).T
    y = normal(rng, channels, len(rows), 2) @ [1, 1j if np.iscomplexobj(A) else 0]
    result = lqla_cli.recover(lqla_cli.Measurements(y, rows, 2.0, SHAPE, design), method="linear")
    if name == "pairs":
        A, y = A[::2] - A[1::2], y[:, ::2] - y[:, 1::2]
    if "fourier" in name and not design.complex_image:
        A, y = np.vstack([A.real, A.imag]), np.hstack([y.real, y.imag])
    expected = 2 * np.linalg.pinv(A, 1e-9) @ y.T
    error = np.linalg.norm(result.image.reshape(N, -1) - expected)
    assert result.report["converged"] and error < 1e-4 * np.linalg.norm(expected)


@pytest.mark.parametrize("unit", [1, 1e200, 1e-200, 0])
@pytest.mark.parametrize("operator", ["dct", "hadamard", "fourier"])
def test_orthonormal_rows_take_one_step_in_any_units(operator, unit, tiny):
    full = lqla_cli.measure(tiny, operator=operator, ratio=1)
    result = lqla_cli.recover(replace(full, y=full.y * unit), method="linear")
    assert result.report["iterations"] == (unit > 0)
    assert np.abs(result.image - tiny / 255 * unit).max() <= 1e-12 * unit


def test_the_report_keeps_its_keys_and_idle_options_are_named(measured, lqla):
    assert lqla("recover meas.npz -o a.npy --method linear --outliers none --quiet").stderr == ""
    result = lqla("recover meas.npz -o b.npy --method linear --q 0.5 --prior nonlocal")
    assert result.stderr.count("has no effect") == 2 and "--q has" in result.stderr
    assert np.array_equal(np.load("a.npy"), np.load("b.npy"))
    expected = dict.fromkeys(["penalty", "q", "prior", "mu", "eps", "rho", "fit_error"])
    expected |= {"method": "linear", "measurements": 1638, "outliers": 0, "rejected_energy": 0}
    assert expected.items() <= read_json("b.json").items()
    with pytest.warns(lqla_cli.LqlaWarning, match="mu has no effect"):
        lqla_cli.recover(lqla_cli.load("meas.npz"), method="linear", mu=1)


def test_running_out_of_iterations_is_reported(tiny):
    measurements = lqla_cli.measure(tiny, operator="gaussian", block=(8, 8))
    with pytest.warns(lqla_cli.LqlaWarning, match="did not converge in 3"):
        lqla_cli.recover(measurements, method="linear", max_iter=3)


def test_choices_that_do_not_apply_are_refused(measured, lqla):
    message = lqla("recover meas.npz -o a.png --method yall1 --outliers none", status=2).stderr
    assert "lqla or linear, not yall1" in message
    with pytest.raises(lqla_cli.LqlaError, match="outliers must be one of auto, none"):
        lqla_cli.recover(lqla_cli.load("meas.npz"), outliers=None)
    with pytest.raises(lqla_cli.LqlaError, match="not 'linear'"):
        lqla_cli.solve(np.eye(2), np.ones(2), method="linear")


def test_recover_starts_without_scipy():
    code = "import sys, lqla_cli.commands.recover, lqla_cli.steps.recover; print(*sys.modules)"
    assert b"scipy" not in subprocess.check_output([sys.executable, "-c", code]).split()
