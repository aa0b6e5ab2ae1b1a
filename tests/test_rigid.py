"""The fits that have too few numbers to bend to an error: a few waves, and a product."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from lqla_cli import measure, recover, score
from lqla_cli.solvers.auto.product import product
from tests import scenes
from tests.drawn import drawn
from tests.helpers import psnr

pytestmark = pytest.mark.filterwarnings("error")


def fringes(down, across, shape=(64, 64)):
    i, j = np.indices(shape)
    return np.cos(2 * np.pi * (down * i / shape[0] + across * j / shape[1]) + 1)


@pytest.mark.parametrize("parts", [1, 2])
def test_a_product_meets_its_values_among_as_large_errors(parts, rng):
    def numbers(count):
        return rng.standard_normal((count, parts)) @ [1, 1j][:parts]

    lines = np.nonzero(rng.random((60, 50)) < 0.6)
    honest = numbers(60)[lines[0]] * numbers(50)[lines[1]]
    y = honest + 2 * np.sign(numbers(len(honest))) * (rng.random(len(honest)) < 0.3)
    assert np.abs(product(lines, y, np.ones(len(y), bool), 2.0) - honest).max() < 0.05


@pytest.mark.hard
@pytest.mark.parametrize("number", [2025, 3009])
def test_a_checkerboard_is_not_erased_with_its_spikes(number):
    assert psnr(*scenes.with_fault(*drawn(number), "hadamard", "30% spikes")) > 40


@pytest.mark.parametrize(("operator", "rank"), [("fourier", 0), ("hadamard", 0), ("hadamard", 1)])
def test_a_spike_on_a_gratings_peak_shows_against_its_skirts(operator, rank, rng):
    image = 0.5 + 0.4 * fringes(0, 5.3)
    clean = scenes.noisy(measure(image, operator=operator), rng)
    y, peak = scenes.struck(clean, "10% spikes", rng)[0].y, np.argsort(-abs(clean.y))[1 + rank]
    y[peak] = clean.y[peak] - 3 * np.sign(clean.y[peak]) / clean.scale
    result = recover(replace(clean, y=y))
    assert result.rejected[peak] and score(image, result.image).psnr_db > 45


def test_crossed_fringes_of_any_shape_lose_their_spikes(rng):
    image = 0.5 + 0.25 * fringes(3.4, 6.7, (50, 70)) + 0.15 * fringes(-5.2, 2.4, (50, 70))
    clean = scenes.noisy(measure(image, operator="hadamard"), rng)
    assert psnr(image, scenes.struck(clean, "10% spikes", rng)[0]) > 43


@pytest.mark.hard
def test_a_flat_colour_beside_fringes_gets_no_wave_from_a_spike(rng):
    image = 0.5 + 0.4 * np.stack([fringes(3.3, 6.4), 0 * fringes(0, 0), fringes(-4.2, 2)], axis=2)
    clean = scenes.noisy(measure(image, operator="fourier"), rng)
    wrong = (rng.random(clean.y.shape) < 0.15) & (clean.rows > 0)
    errors = rng.uniform(1.5, 4.5, wrong.shape) * rng.choice([-1, 1], wrong.shape) / clean.scale
    assert psnr(image, replace(clean, y=clean.y + wrong * errors)) > 43


@pytest.mark.hard
def test_a_soft_checkerboards_harmonics_are_not_taken_for_errors_beside_waves():
    assert psnr(*scenes.with_fault(*drawn(2037), "fourier", "30% spikes")) > 40


def test_a_wedge_of_fine_steps_is_not_taken_for_a_ramp(rng):
    image = np.broadcast_to(np.arange(128) * 12 // 128 / 11, (128, 128))
    image = gaussian_filter(image, 1)
    clean = scenes.noisy(measure(image, operator="fourier", seed=1), rng)
    result = recover(scenes.struck(clean, "10% spikes", rng)[0])
    assert result.report.get("prior_kept") != "waves" and score(image, result.image).psnr_db > 38


@pytest.mark.hard
def test_the_search_keeps_what_the_review_found_in_the_rejected_rows():
    assert psnr(*scenes.with_fault(*drawn(3117), "hadamard", "10% spikes")) > 38


def test_a_few_fine_rows_of_a_sharp_scene_are_heard():
    assert psnr(*scenes.with_fault(*drawn(2022), "hadamard", "10% zeros")) > 40
