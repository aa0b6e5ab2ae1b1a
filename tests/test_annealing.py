"""The prior that is learned from the image, and the scenes that only it settles."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import skimage.data

from lqla_cli import LqlaWarning, measure, recover, score
from lqla_cli.penalties import L1
from lqla_cli.priors.base import Layout
from lqla_cli.priors.kinds import Kinds, Patches
from lqla_cli.solvers.auto.annealing import company
from lqla_cli.solvers.auto.channels import shrinkage_of
from lqla_cli.solvers.auto.field import Field
from tests import scenes
from tests.drawn import drawn
from tests.helpers import psnr

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_a_fields_draws_have_its_precision_as_their_covariance(dtype, rng):
    image = rng.random((1, 8, 18), np.float32).view(dtype)[:, :, :9]
    field, parts = Field(image, (7, 9), 0.2, rng), image.itemsize // 4
    units = np.eye(72 * parts, dtype=np.float32).view(dtype).reshape(-1, *image.shape)
    Q = np.array([field.times(unit).view(np.float32).ravel() for unit in units])
    draws = np.array([field.draw().view(np.float32).ravel() for _ in range(4000)])
    assert np.allclose(Q, Q.T, atol=1e-4) and np.linalg.eigvalsh(Q).min() > 0
    scales = np.sqrt(np.outer(Q.diagonal(), Q.diagonal()))
    assert np.abs((draws.T @ draws / 4000 - Q) / scales).max() < 0.1


def test_a_field_learns_an_exact_complex_wave(rng):
    i, j = np.indices((1, 64, 64))[1:]
    image = (300 + 300 * np.exp(0.32j * i + 0.63j * j)).astype(np.complex64)
    assert np.vdot(image, Field(image, (64, 64), 0.015, rng).times(image)).real > 0


def test_kinds_tell_apart_the_patches_of_two_tilings(rng):
    image = np.tile(rng.random((2, 1, 1), np.float32), (1, 40, 50))
    image[:, :, 25:] += np.tile(np.float32([[1, 3], [4, 2]]), (20, 13))[:, :25]
    kinds = Kinds(image, (40, 50), rng)
    patches = kinds.patches(image)
    assert np.allclose(kinds.image(patches), image * kinds.image(np.ones_like(patches)), atol=1e-4)
    left = kinds.for_each(kinds.covariances.trace(axis1=1, axis2=2)).sum()
    assert left == pytest.approx(np.square(patches - kinds.means).sum(), rel=1e-4)
    assert left < patches.size * image.var() / 3


def test_an_images_own_patches_remove_noise_and_keep_soft_edges(rng):
    image = drawn(4020)[1][None].astype(np.float32) / 255
    prior, noise = Patches(Layout(3)), 0.05 * rng.standard_normal(image.shape, np.float32)
    prior.learn(image)
    found = prior.denoise(image + noise, shrinkage_of(L1().at_threshold(0.1))).x
    assert (found - image).std() < noise.std() / 4


def test_a_rows_lines_predict_its_size_without_it(rng):
    lines = tuple(np.indices((12, 9)).reshape(2, -1))
    sizes = np.outer(rng.uniform(1, 9, 12), rng.uniform(1, 9, 9)).ravel()
    spiked, believed = sizes + 500 * (np.arange(108) == 40), np.arange(108) != 40
    assert company(lines, spiked, 1.0 * believed) == pytest.approx(sizes, rel=0.01)


@pytest.mark.hard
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
        (3101, "hadamard", "30% spikes"),
        (4020, "hadamard", "30% spikes"),
    ],
)
def test_a_regular_scenes_loud_rows_are_told_from_errors(number, operator, fault):
    assert psnr(*scenes.with_fault(*drawn(number), operator, fault)) > 40


@pytest.mark.hard
def test_a_checkerboard_whose_peaks_are_partly_missing_comes_back():
    name, image = drawn(2025)
    assert psnr(image, scenes.fault_case(name, image, "hadamard", "30% spikes")[1]) > 40


@pytest.mark.hard
@pytest.mark.parametrize(("number", "operator"), [(2021, "gaussian"), (2001, "dct")])
def test_the_search_keeps_the_picture_that_a_rescue_has_found(number, operator, rng):
    _, image = drawn(number)
    clean = measure(image, operator=operator, ratio=0.18, seed=1)
    assert psnr(image, scenes.noisy(clean, rng)) > 40


def test_soft_bars_are_kept_by_their_own_patches(rng):
    _, image = drawn(4025)
    result = recover(scenes.noisy(measure(image, ratio=0.18, seed=1), rng))
    assert score(image, result.image).psnr_db > 38 and result.report["prior_kept"] == "patches"


@pytest.mark.hard
def test_a_soft_lattices_harmonics_are_not_rejected_against_their_partners():
    name, image = drawn(4050)
    faulty, told = scenes.fault_case(name, image, "fourier", "10% spikes")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LqlaWarning)
        rejected = recover(faulty).rejected
    assert np.count_nonzero(rejected & np.isin(faulty.rows, told.rows)) < 8


def test_a_brick_wall_is_kept_by_its_own_patches():
    image = skimage.data.brick().reshape(128, 4, 128, 4).mean(axis=(1, 3)) / 255
    assert psnr(image, measure(image, operator="hadamard", ratio=0.25, seed=1)) > 33


@pytest.mark.hard
def test_a_colour_grating_on_a_padded_canvas_loses_its_spikes(rng):
    grey = drawn(2014)[1][:56, :60] / 255
    image = np.stack([grey, 0.5 * grey + 0.2, 1 - grey], axis=2)
    clean = scenes.noisy(measure(image, operator="hadamard"), rng)
    wrong = (rng.random(clean.y.shape) < 0.1) & (clean.rows > 0)
    errors = rng.uniform(1.5, 4.5, wrong.shape) * rng.choice([-1, 1], wrong.shape) / clean.scale
    result = recover(replace(clean, y=clean.y + wrong * errors))
    assert score(image, result.image).psnr_db > 38 and np.array_equal(result.rejected, wrong)


@pytest.mark.hard
@pytest.mark.parametrize(("number", "operator"), [(5057, "hadamard"), (5049, "dct")])
def test_the_best_image_is_annealed_again_to_find_the_last_wrong_rows(number, operator):
    assert psnr(*scenes.with_fault(*drawn(number), operator, "30% spikes")) > 40


@pytest.mark.hard
def test_a_tilted_bar_code_that_passes_for_a_photograph_is_reviewed():
    assert psnr(*scenes.with_fault(*drawn(6041), "fourier", "30% spikes")) > 36
