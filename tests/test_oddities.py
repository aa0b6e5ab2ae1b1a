"""Honest scenes whose values look like errors, like noise, or like nothing."""

import numpy as np
import pytest

from lqla_cli import LqlaWarning, measure
from lqla_cli.sensing.echo import find_echo
from lqla_cli.solvers.auto.rounding import is_absurd
from tests import scenes
from tests.drawn import drawn
from tests.helpers import psnr
from tests.oddities import quality, with_phase

DOWN, ACROSS = np.indices((64, 64))


def sine(down, across):
    return 0.5 + 0.5 * np.cos(2 * np.pi * (down * DOWN + across * ACROSS) / 64)


def zone_plate():
    return 0.5 + 0.5 * np.cos(((DOWN - 32) ** 2 + (ACROSS - 32) ** 2) / 30)


@pytest.mark.parametrize("ratio", [0.4, 1])
@pytest.mark.parametrize("phase", [False, True])
def test_a_ramps_smooth_spectrum_is_no_lapse(ratio, phase):
    image = (0.8 + (0.1 * DOWN + ACROSS) / 1280) * (1j if phase else 1)
    assert quality(image, measure(image, operator="fourier", ratio=ratio)) > 50


def test_partners_that_agree_keep_a_zone_plate(rng):
    image = zone_plate()
    assert quality(image, scenes.noisy(measure(image, operator="fourier", ratio=1), rng)) > 42


@pytest.mark.parametrize("prior", ["haar-dct", "wavelet"])
def test_a_fine_sine_under_hadamard_is_not_erased(prior):
    image = sine(12, 14)
    assert quality(image, measure(image, operator="hadamard", ratio=1), prior=prior) > 40


@pytest.mark.parametrize("fault", ["10% zeros", "30% spikes"])
def test_a_fine_sine_is_found_beside_faults(fault, rng):
    image = 0.5 + 0.5 * np.cos(2 * np.pi * np.tensordot([27, 22], np.indices((128, 128)), 1) / 128)
    clean = scenes.noisy(measure(image, operator="hadamard"), rng)
    assert quality(image, scenes.struck(clean, fault, rng)[0]) > 40


def test_tones_that_win_no_value_back_do_not_overrule_a_picture():
    name, image = drawn(1008, 32)
    assert psnr(image, scenes.fault_case(name, image, "gaussian", "10% spikes", 0.5)[0]) > 35


def test_a_lone_wave_is_not_sharpened():
    image = sine(4, 8)
    measured = measure(image, operator="fourier", sampling="low-frequency", ratio=0.15)
    assert quality(image, measured) > 40


def test_a_comb_is_believed_with_a_warning_where_nothing_else_is_left(rng):
    image = 1.0 * (DOWN % 4 == 1) * (ACROSS % 4 == 1)
    measured = scenes.noisy(measure(image, operator="hadamard", ratio=0.75, seed=5), rng)
    with pytest.warns(LqlaWarning, match="rests on 11 large values"):
        assert quality(image, measured) > quality(image, measured, method="linear") - 1


@pytest.mark.filterwarnings("ignore:no image explains")
@pytest.mark.parametrize("operator", ["hadamard", "fourier"])
def test_spikes_on_a_blank_scene_are_still_left_out(operator, rng):
    image = np.full((64, 64), 0.5)
    clean = scenes.noisy(measure(image, operator=operator), rng)
    assert quality(image, scenes.struck(clean, "10% spikes", rng)[0]) > 45


@pytest.mark.parametrize("phases", range(3))
def test_a_scans_grating_keeps_to_its_phase(phases, rng):
    image = with_phase(sine(4, 5), np.random.default_rng(phases))
    assert quality(image, scenes.noisy(measure(image, operator="fourier", ratio=1), rng)) > 39


def test_the_echo_is_the_peak_however_empty_its_surroundings(rng):
    y = 0.01 * np.abs(rng.standard_normal((64, 64)))
    y[30:33, 19:22], y[31, 21] = 1, 4
    assert find_echo(y.shape, np.arange(y.size), y.reshape(1, -1)) == (31, 21)


@pytest.mark.filterwarnings("ignore:a large value at a fine frequency")
@pytest.mark.parametrize("operator", ["hadamard", "fourier"])
@pytest.mark.parametrize(
    "image",
    [(DOWN // 8 + ACROSS // 8) % 2, DOWN == 9, sine(3, 5), (DOWN == 9)[:48, :37]],
    ids=["checker", "line", "sine", "uneven"],
)
def test_a_pattern_with_neither_mean_nor_noise_is_kept(image, operator):
    image = 0.3 * (image - image.mean())
    assert quality(image, measure(image, operator=operator, ratio=1)) > 40


def test_a_photograph_without_its_mean_does_not_overflow():
    image = scenes.picture("coins", (48, 80)) / 255
    image -= image.mean()
    measured = measure(image, operator="fourier", ratio=0.25)
    assert quality(image, measured) > quality(image, measured, method="linear")


def test_rounding_errors_do_not_make_a_true_mean_absurd():
    sizes = np.repeat([[0, 1e-35, 1e-17, 1]], [500, 300, 30, 5], axis=1)
    assert not is_absurd(np.ones((1, 1)), sizes, 1e-35).any()
    assert is_absurd(np.ones((1, 1)), sizes[:, sizes[0] != 1e-17], 1e-35).all()


def test_a_code_of_small_cells_is_no_noise(rng):
    image = rng.integers(2, size=(32, 32))[DOWN // 2, ACROSS // 2].astype(float)
    assert quality(image, measure(image, operator="hadamard", ratio=1)) > 60


def test_the_filter_keeps_what_the_prior_has_missed(rng):
    screen = 0.5 + (np.cos(DOWN * np.pi / 2) + np.cos(ACROSS * np.pi / 2)) / 4
    image = 1.0 * (scenes.picture("coins", (64, 64)) / 255 > screen)
    measured = scenes.noisy(measure(image, operator="fourier", ratio=1), rng, 0.05)
    assert quality(image, measured) > quality(image, measured, method="linear") - 1


@pytest.mark.parametrize("operator", ["dct", "hadamard"])
def test_grain_as_fine_as_the_pixels_is_shown_with_a_warning(operator, rng):
    image = rng.random((64, 64))
    with pytest.warns(LqlaWarning, match="no image explains"):
        assert quality(image, measure(image, operator=operator, ratio=1)) > 35
