"""The length by which rival images are compared, and the choices that rest on it."""

import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from lqla_cli import LqlaWarning, measure, recover, score
from lqla_cli.arrays import on_canvas
from lqla_cli.penalties import L1
from lqla_cli.solvers.auto.description import described, is_shorter
from lqla_cli.solvers.auto.model import Model
from tests import scenes
from tests.drawn import drawn
from tests.helpers import psnr

pytestmark = pytest.mark.filterwarnings("error")

STAR = scenes.targets(64)["star"] / 255
SCENES = {"sharp": STAR, "soft": gaussian_filter(STAR, 1), "wave": scenes.regular(64)["sine"] / 255}


def codes(image, missed=0):
    model = Model(measure(image, operator="hadamard", ratio=0.25).problem(), L1(), credulous=True)
    x = on_canvas(image[None].astype(np.float32), model.shape)
    return described(model, x, np.zeros_like(model.y) + missed, 1.0)


@pytest.mark.parametrize("name", SCENES)
def test_one_believed_error_lengthens_a_scene_of_any_kind(name):
    spike = np.float32(6) * (np.arange(1024) == 700)
    assert is_shorter(codes(SCENES[name]).length, codes(SCENES[name], spike).length)


@pytest.mark.parametrize("name", SCENES)
def test_noise_lengthens_every_code_and_brightness_none(name, rng):
    image = SCENES[name]
    own, noisy = codes(image), codes(image + 0.1 * rng.standard_normal(image.shape))
    assert all(map(is_shorter, own, noisy))
    assert codes(image + 0.25).length == pytest.approx(own.length, rel=0.03)


@pytest.mark.parametrize("shape", [(2, 40), (40, 3), (5, 5), (16, 16)])
def test_a_tiny_or_blank_image_has_a_length(shape, rng):
    blank, busy = (codes(image).length for image in (np.full(shape, 0.5), rng.random(shape)))
    assert 0 <= blank < busy < np.inf


@pytest.mark.hard
def test_a_wedge_is_not_traded_for_a_sharper_wrong_picture():
    assert psnr(*scenes.with_fault(*drawn(5044), "hadamard", "10% zeros")) > 40


@pytest.mark.hard
def test_a_rough_fits_dark_bars_do_not_condemn_the_mean():
    name, image = drawn(5009)
    faulty = scenes.fault_case(name, image, "hadamard", "10% spikes")[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LqlaWarning)
        result = recover(faulty)
    assert not result.rejected[0] and result.image.mean() == pytest.approx(image.mean() / 255, 0.02)


def test_nonlocal_keeps_a_texture_from_annealing(rng):
    image = drawn(5034)[1][:96, :96]
    result = recover(scenes.noisy(measure(image, ratio=0.15, seed=1), rng), prior="nonlocal")
    assert "prior_kept" not in result.report and score(image, result.image).psnr_db > 34


@pytest.mark.hard
def test_a_wedge_is_not_taken_for_a_ramp():
    wedge = scenes.targets()["wedge"]
    with warnings.catch_warnings(action="ignore", category=LqlaWarning):  # fewer steps come close
        assert psnr(*scenes.with_fault("wedge", wedge, "hadamard", "10% spikes")) > 45


def test_a_wedge_of_many_levels_is_reviewed_and_gets_no_false_edges():
    assert psnr(*scenes.with_fault(*drawn(6376), "hadamard", "30% spikes")) > 38


def test_a_mild_shading_adds_no_levels_but_a_ramp_is_a_picture():
    ramp = np.linspace(0, 1, 64) * np.ones((64, 1))
    assert codes(STAR + 0.3 * ramp).levels == pytest.approx(codes(STAR).levels, rel=0.1)
    assert codes(ramp).levels > 3 * codes(STAR).levels
