"""Negative light as evidence against a verdict, and scenes that are truly signed."""

import numpy as np
import pytest

from lqla_cli import measure, recover
from lqla_cli.solvers.auto.light import is_light, troughs
from tests import scenes
from tests.drawn import drawn

SQUARE = scenes.regular(64)["square"][None] / 255
STRIPES = scenes.regular(64)["stripes"][None] / 255 - 0.5


def test_a_pattern_on_black_ground_costs_far_more_than_noise_or_a_wrong_mean(rng):
    noise = 0.005 * rng.standard_normal(SQUARE.shape)
    assert troughs(SQUARE) == 0 and troughs(SQUARE + 0.2 + 0.2 * STRIPES) == 0
    assert troughs(SQUARE + noise) < 2
    assert 25 < troughs(SQUARE - 0.1 + noise) < 40
    assert troughs(SQUARE + 0.4 * rng.standard_normal(SQUARE.shape)) > 300
    assert troughs(SQUARE + 0.2 * STRIPES) >= 30


def test_a_picture_without_a_mean_is_not_of_light(rng):
    noise = rng.standard_normal(SQUARE.shape)
    assert is_light(SQUARE) and is_light(SQUARE + 0.4 * noise)
    assert not is_light(noise - noise.mean() + 1e-3) and not is_light(SQUARE + 0j)


@pytest.mark.hard
@pytest.mark.parametrize("number", [21006, 21009])
def test_a_regular_scene_without_its_mean_is_not_erased(number):
    name, image = drawn(number, 64)
    scene = image / 255 - image.mean() / 255
    clean = measure(scene, operator="hadamard", ratio=0.3, seed=1)
    found = recover(scenes.noisy(clean, scenes.draws(name, "h", "clean"))).image
    assert np.std(found - scene) < 0.01
