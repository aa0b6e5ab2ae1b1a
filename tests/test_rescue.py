"""Simple scenes from few measurements, and the review of regular ones."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import skimage.data
import skimage.transform
from scipy.ndimage import gaussian_filter

from lqla_cli import LqlaWarning, corrupt, measure, recover, score
from lqla_cli.solvers.auto import looks, pace, rescue, review, solve
from tests import scenes
from tests.drawn import drawn
from tests.helpers import psnr
from tests.scenes import with_fault

SMALL = scenes.regular(64) | scenes.targets(64)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.hard
@pytest.mark.parametrize(("name", "operator"), [("dots", "dct"), ("rings", "gaussian")])
def test_a_target_on_which_the_search_is_stuck_comes_back(name, operator, rng, monkeypatch):
    measurements = scenes.noisy(measure(SMALL[name], operator=operator, ratio=0.25), rng)
    rescued = psnr(SMALL[name], measurements)
    monkeypatch.setattr(solve, "_RESUMING_STEPS", solve.MAX_ITER)
    assert rescued > max(40, psnr(SMALL[name], measurements) + 10)
    monkeypatch.setattr(solve, "is_purer", lambda *_: False)  # that alone recovers a part
    assert psnr(SMALL[name], measurements) < 30


@pytest.mark.parametrize(("operator", "fault"), [("hadamard", "10% zeros"), ("dct", "10% spikes")])
def test_fringes_keep_their_peaks_and_get_the_waves(operator, fault, rng):
    image = scenes.targets()["fringes"]
    clean = scenes.noisy(measure(image, operator=operator, ratio=0.25), rng)
    result = recover(scenes.struck(clean, fault, rng)[0])
    assert result.report["prior_kept"] == "waves" and score(image, result.image).psnr_db > 32


def wave(down, across, bend=0.0, n=64):
    i, j = np.indices((n, n)) / n
    phase = down * i + across * j + bend * ((i - 0.5) ** 2 + (j - 0.5) ** 2)
    return 0.5 + 0.4 * np.cos(2 * np.pi * phase)


@pytest.mark.hard
@pytest.mark.parametrize(
    ("image", "operator"),
    [(wave(3.7, -8.2), "dct"), (wave(2.1, 5.3, bend=3), "gaussian"), (wave(6.4, 0)[:50], "dct")],
)
def test_fringes_need_not_fit_the_frame_or_be_straight(image, operator, rng):
    result = recover(scenes.noisy(measure(image, operator=operator, ratio=0.2), rng))
    assert result.report["prior_kept"] == "waves" and score(image, result.image).psnr_db > 38


@pytest.mark.hard
@pytest.mark.parametrize(
    ("image", "operator", "ratio"),
    [(wave(12, 0, bend=5, n=128), "dct", 0.08), (wave(0, 0, bend=30, n=128), "hadamard", 0.25)],
)
def test_many_waves_are_preferred_to_blurred_edges(image, operator, ratio, rng):
    assert psnr(image, scenes.noisy(measure(image, operator=operator, ratio=ratio), rng)) > 33


def test_waves_that_predict_best_are_taken_though_they_change_little(rng):
    _, grating = drawn(10)
    clean = measure(grating, operator="fourier", ratio=0.08, seed=1)
    assert psnr(grating, scenes.noisy(clean, rng)) > 40


def test_a_symmetric_star_is_not_taken_for_spikes(rng):
    _, star = drawn(61)
    clean = scenes.noisy(measure(star, operator="hadamard", ratio=0.25, seed=1), rng)
    assert psnr(star, scenes.struck(clean, "10% spikes", rng)[0]) > 40


def test_a_texture_from_coarse_rows_is_spared_the_waves(monkeypatch):
    monkeypatch.setattr(rescue.Ripples, "step", lambda *_: pytest.fail("waves were tried"))
    image = skimage.data.gravel()[::2, ::2]
    assert psnr(image, measure(image, operator="fourier", ratio=0.1)) > 18


def brick_wall():
    return skimage.transform.resize(skimage.data.brick(), (256, 256), order=3)


def test_a_brick_wall_is_not_taken_for_fringes():
    image = brick_wall()
    result = recover(corrupt(measure(image, ratio=0.2)))
    assert "prior_kept" not in result.report and score(image, result.image).psnr_db > 30


def test_colour_fringes_come_back(rng):
    image = np.stack([wave(3.7, -8.2), 0.8 * wave(3.7, -8.2), wave(-5.5, 2.3)], axis=2)
    assert psnr(image, scenes.noisy(measure(image, ratio=0.2), rng)) > 35


def test_spikes_are_told_from_the_peaks_of_fringes(rng):
    image = wave(5.5, 1.3)
    clean = scenes.noisy(measure(image, operator="hadamard", ratio=0.4), rng)
    faulty, _ = scenes.struck(clean, "10% spikes", rng)
    result, wrong = recover(faulty), faulty.y != clean.y
    assert score(image, result.image).psnr_db > 38 and np.all(result.outliers[0][wrong])


def test_large_fringes_keep_the_skirts_of_their_peak(rng, monkeypatch):
    monkeypatch.setattr(looks, "_SIDES", (16, 40))
    monkeypatch.setattr(pace, "_SMALL", 40**2)
    monkeypatch.setattr(review, "_VISIBLE", 1)  # in a large image no single value matters
    image = wave(9.3, 15.6, n=128)
    assert psnr(image, scenes.noisy(measure(image, operator="fourier", ratio=0.25), rng)) > 40


def test_a_photograph_with_spikes_is_spared_the_review(small, rng, monkeypatch):
    monkeypatch.setattr(review.Debate, "by_edges", lambda _: pytest.fail("it was reviewed"))
    clean = scenes.noisy(measure(small, operator="hadamard"), rng)
    assert psnr(small, scenes.struck(clean, "10% spikes", rng)[0]) > 25


def test_a_bar_code_needs_only_some_of_its_hadamard_rows(rng):
    image = scenes.targets()["barcode"]
    clean = measure(image, operator="hadamard", ratio=0.15, seed=1)
    assert psnr(image, scenes.noisy(clean, rng)) > 40


def test_a_soft_bar_code_is_not_made_sharp(rng):
    image = gaussian_filter(SMALL["barcode"] / 255, 1)
    assert psnr(image, scenes.noisy(measure(image, operator="hadamard"), rng)) > 24


@pytest.mark.hard
@pytest.mark.parametrize(("name", "ratio"), [("halves", 0.1), ("stripes", 0.1), ("stripes", 0.15)])
def test_neither_waves_nor_cosines_round_off_a_noisy_square_wave(name, ratio, rng):
    image = scenes.regular()[name]
    clean = measure(image, operator="hadamard", ratio=ratio, seed=1)
    assert psnr(image, scenes.noisy(clean, rng, 0.05)) > 36


@pytest.mark.hard
def test_a_rival_that_is_not_refuted_brings_a_warning():
    with pytest.warns(LqlaWarning, match="could as well be errors"):
        assert psnr(*with_fault(*drawn(3089), "hadamard", "30% spikes")) < 25


def test_a_photograph_beside_a_bright_wall_is_not_taken_for_waves(tiny):
    image = np.where(np.arange(64) < 32, tiny // 4, 255).astype(np.uint8)
    assert recover(measure(image, ratio=0.2)).report.get("prior_kept") != "waves"


def test_a_lost_peak_does_not_condemn_its_partner(rng):
    image = SMALL["sine"]
    clean = scenes.noisy(measure(image, operator="fourier"), rng)
    lost = rng.random(len(clean.y)) < 0.1
    lost[[0, *np.flatnonzero(clean.rows == 56)]], lost[clean.rows == 8] = False, True
    assert psnr(image, replace(clean, y=clean.y * ~lost)) > 35


def test_a_spike_on_the_only_peak_leaves_the_picture(rng):
    image = SMALL["halves"]
    clean = scenes.noisy(measure(image, operator="hadamard"), rng)
    y = scenes.struck(clean, "10% spikes", rng)[0].y
    peak = 1 + np.abs(clean.y[1:]).argmax()
    y[peak] = clean.y[peak] * 0.9
    assert psnr(image, replace(clean, y=y)) > 25


def test_errors_stay_rejected_when_the_search_goes_back_to_a_looser_fit():
    image = skimage.data.coins()[:256:2, :256:2]
    clean = measure(image, operator="fourier", ratio=0.3, seed=2)
    noisy = corrupt(clean, seed=2)
    gross = np.abs(noisy.y - clean.y) * clean.scale > 0.3
    assert gross.sum() > 50 and recover(noisy).outliers[0][gross].mean() > 0.9


def test_a_burst_that_paints_a_pattern_gets_no_warning(rng):
    image = SMALL["letters"]
    faulty, _ = scenes.struck(scenes.noisy(measure(image), rng), "lines", rng)
    assert psnr(image, faulty) > 40


@pytest.mark.parametrize(("number", "operator"), [(348, "gaussian"), (353, "dct")])
def test_a_burst_that_was_missed_counts_as_one_fault(number, operator):
    assert psnr(*with_fault(*drawn(number), operator, "bursts")) > 40


def test_a_rejected_value_has_no_pull_in_the_finish():
    assert psnr(*with_fault(*drawn(315), "hadamard", "10% spikes")) > 45


def test_waves_are_heard_though_the_other_rivals_agree():
    assert psnr(*with_fault(*drawn(370), "fourier", "10% spikes")) > 38


def test_waves_that_predict_worse_than_edges_do_not_change_the_verdict():
    assert psnr(*with_fault(*drawn(342), "dct", "lines")) > 38


@pytest.mark.hard
def test_waves_that_only_tie_leave_a_settled_verdict_alone():
    assert psnr(*with_fault("blob", scenes.targets()["blob"], "fourier", "30% spikes")) > 38


@pytest.mark.hard
def test_a_brick_wall_whose_bursts_the_waves_have_found_is_fitted_again():
    image = brick_wall()
    assert psnr(*with_fault("brick", image, "dct", "bursts")) > 35


def test_edges_do_not_stand_in_for_waves_that_the_prior_rules_out():
    image = scenes.targets()["fringes"]
    measurements = measure(image, operator="fourier", ratio=0.1, seed=1)
    linear = psnr(image, measurements, method="linear")
    assert psnr(image, measurements, prior="cycle-spin") > linear - 1


@pytest.mark.hard
def test_a_few_honest_peaks_are_not_given_up_for_a_shorter_picture(rng):
    image = scenes.targets()["dots"]
    clean = measure(image, operator="hadamard", ratio=0.15, seed=1)
    noisy = scenes.noisy(clean, scenes.draws("dots", "hadamard"))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*could as well be errors")  # the case is a close one
        for rounded in (noisy, *scenes.roundings(noisy, 2, rng)):
            assert psnr(image, rounded) > 40


def test_a_dotted_ring_that_the_review_has_shaved_off_comes_back():
    assert psnr(*with_fault("rings_off", scenes.targets()["rings_off"], "gaussian", "lines")) > 40


@pytest.mark.hard
def test_a_smooth_photograph_is_not_given_to_edges_for_their_list_of_errors(rng):
    image = scenes.picture("cell")
    for rounded in scenes.roundings(corrupt(measure(image)), 4, rng):
        assert psnr(image, rounded) > 48.5
