"""The prior that is learned from the image, and the scenes that only it settles."""

from dataclasses import replace

import numpy as np
import pytest

from lqla_cli import measure, recover, score
from lqla_cli.solvers.auto.annealing import company
from lqla_cli.solvers.auto.field import Field
from tests import scenes
from tests.drawn import drawn
from tests.helpers import psnr

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_a_fields_draws_have_its_precision_as_their_covariance(dtype, rng):
    def white():
        return rng.choice(np.float32([-1, 1]), (1, 6, 8)).astype(dtype)

    image = (rng.random((1, 6, 8)) * (1 + 1j * white() if dtype is np.complex64 else 1)).astype(
        dtype
    )
    field = Field(np.zeros_like(image), (5, 8), 1.0)
    for _ in range(3):
        field.learn(image, 0.2)
    Q = np.array([field.times(unit.reshape(1, 6, 8)).ravel() for unit in np.eye(48, dtype=dtype)]).T
    draws = np.array([field.draw(white).ravel() for _ in range(4000)])
    assert np.allclose(Q, Q.conj().T, atol=1e-4) and np.linalg.eigvalsh(Q).min() > 0
    assert np.abs(draws.T @ draws.conj() / 4000 - Q).max() < 0.06 * np.abs(Q).max()


def test_a_field_learns_an_exact_complex_wave():
    i, j = np.indices((1, 64, 64))[1:]
    image = (300 + 300 * np.exp(0.32j * i + 0.63j * j)).astype(np.complex64)
    field = Field(np.zeros_like(image), (64, 64), 1.0)
    field.learn(image, 0.015)
    assert np.vdot(image, field.times(image)).real > 0


def test_a_rows_lines_predict_its_size_without_it(rng):
    lines = tuple(np.indices((12, 9)).reshape(2, -1))
    sizes = np.outer(rng.uniform(1, 9, 12), rng.uniform(1, 9, 9)).ravel()
    spiked, believed = sizes + 500 * (np.arange(108) == 40), np.arange(108) != 40
    assert company(lines, spiked, 1.0 * believed) == pytest.approx(sizes, rel=0.01)


@pytest.mark.parametrize(
    ("number", "operator", "fault"),
    [
        (2012, "hadamard", "30% spikes"),
        (2014, "hadamard", "10% spikes"),
        (2021, "hadamard", "30% spikes"),
        (2021, "hadamard", "10% zeros"),
        (2022, "hadamard", "10% spikes"),
        (2010, "dct", "30% spikes"),
        (2033, "dct", "lines"),
    ],
)
def test_a_regular_scenes_loud_rows_are_told_from_errors(number, operator, fault):
    name, image = drawn(number)
    assert psnr(image, scenes.fault_case(name, image, operator, fault)[0]) > 40


def test_a_checkerboard_whose_peaks_are_partly_missing_comes_back():
    name, image = drawn(2025)
    assert psnr(image, scenes.fault_case(name, image, "hadamard", "30% spikes")[1]) > 40


@pytest.mark.parametrize(("number", "operator"), [(2021, "gaussian"), (2001, "dct")])
def test_the_search_keeps_the_picture_that_a_rescue_has_found(number, operator, rng):
    _, image = drawn(number)
    clean = measure(image, operator=operator, ratio=0.18, seed=1)
    assert psnr(image, scenes.noisy(clean, rng)) > 40


def test_a_colour_grating_on_a_padded_canvas_loses_its_spikes(rng):
    grey = drawn(2014)[1][:56, :60] / 255
    image = np.stack([grey, 0.5 * grey + 0.2, 1 - grey], axis=2)
    clean = scenes.noisy(measure(image, operator="hadamard"), rng)
    wrong = (rng.random(clean.y.shape) < 0.1) & (clean.rows > 0)
    errors = rng.uniform(1.5, 4.5, wrong.shape) * rng.choice([-1, 1], wrong.shape) / clean.scale
    result = recover(replace(clean, y=clean.y + wrong * errors))
    assert score(image, result.image).psnr_db > 38 and np.array_equal(result.rejected, wrong)
