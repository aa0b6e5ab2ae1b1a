"""A result that is not to be trusted says so. Tests elsewhere fail on any warning for good data."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import lqla_cli
from lqla_cli import LqlaWarning, corrupt, measure, recover
from lqla_cli.sensing.fourier import Fourier
from lqla_cli.sensing.hadamard import Hadamard
from lqla_cli.sensing.matrix import Matrix
from tests import scenes
from tests.drawn import drawn


def warnings_of(measurements):
    with pytest.warns(LqlaWarning) as caught:
        report = recover(measurements).report
    return " ".join(str(warning.message) for warning in caught), report


@pytest.mark.parametrize(("true", "given"), [("sequency", "natural"), ("walsh2d", "sequency")])
def test_a_wrong_ordering_is_named(true, given, tiny):
    measurements = measure(tiny, operator="hadamard", ordering=true)
    text, _ = warnings_of(replace(measurements, design=Hadamard(given)))
    assert "no image explains the data" in text and f"better with --ordering {true}" in text


@pytest.mark.parametrize(
    "options",
    [
        {"operator": "hadamard"},
        {"operator": "hadamard", "ordering": "walsh2d"},
        {"operator": "fourier"},
        {"operator": "gaussian"},
    ],
    ids=str,
)
def test_readings_one_pattern_late(options, tiny):
    measurements = measure(tiny, **options)
    text, _ = warnings_of(replace(measurements, y=np.roll(measurements.y, 1)))
    assert "no image explains the data" in text and "one pattern late" in text


def test_kspace_without_its_phase(tiny):
    measurements = measure(tiny, operator="fourier")
    text, _ = warnings_of(replace(measurements, y=np.abs(measurements.y), design=Fourier(True)))
    assert "no image explains the data" in text and "without its phase" in text


def test_fit_error_is_near_one_for_the_wrong_matrix_and_small_for_the_right(tiny, rng):
    right, wrong = (Matrix(rng.integers(2, size=(128, 256)), (16, 16)) for _ in range(2))
    rows = np.arange(16 * 128)
    y = right.measure(np.tile(tiny[16:32, 24:40], (1, 4, 4)) / 255, rows)[0]
    measurements = lqla_cli.Measurements(y, rows, 1.0, tiny.shape, right)
    assert recover(measurements).report["fit_error"] < 0.5
    text, report = warnings_of(replace(measurements, design=wrong))
    assert "--matrix" in text and report["fit_error"] > 0.9


def test_a_lone_value_that_may_be_a_grating_names_the_option(tiny):
    measurements = measure(tiny, operator="hadamard")
    y = measurements.y.copy()
    y[-5] += 0.5 * y[0]
    text, report = warnings_of(replace(measurements, y=y))
    assert "--outliers none" in text and report["outliers"] == 1
    assert report["rejected_energy"] > 0.3


def test_a_fine_grating_alone_is_believed_and_announced():
    image = (np.indices((64, 64)).sum(axis=0) % 2 * 255).astype(np.uint8)
    with pytest.warns(LqlaWarning, match="was believed"):
        result = recover(measure(image, operator="hadamard", ratio=1))
    assert lqla_cli.score(image, result.image).psnr_db > 40


@pytest.mark.parametrize("operator", ["hadamard", "fourier"])
def test_saturation_of_the_coarse_rows(operator, tiny):
    text, _ = warnings_of(corrupt(measure(tiny, operator=operator), noise="saturate"))
    assert "saturated, and the coarsest rows are among them" in text


def test_a_nearly_blank_noisy_scene_is_no_misfit(rng):
    with warnings.catch_warnings():
        warnings.simplefilter("error", LqlaWarning)
        grain = measure(rng.normal(0.6, 0.03, (32, 32)), operator="hadamard", ratio=1)
        assert recover(grain).report["fit_error"] > 0.97


@pytest.mark.hard
def test_a_verdict_that_could_go_either_way_is_said_to():
    """Which of these scenes is in doubt may turn on rounding, so one is enough."""

    def is_doubted(number, operator):
        faulty, _ = scenes.fault_case(*drawn(number), operator, "10% spikes")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            recover(faulty)
        return any("could as well be errors" in str(own.message) for own in caught)

    cases = (3053, "hadamard"), (3065, "hadamard"), (3089, "fourier")  # bar codes out of focus
    assert any(is_doubted(*case) for case in cases)
