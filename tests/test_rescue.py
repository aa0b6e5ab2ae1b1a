"""Simple scenes from few measurements, and the review of regular ones."""

from dataclasses import replace

import numpy as np
import pytest
import skimage.data

from lqla_cli import corrupt, measure, recover, score
from lqla_cli.solvers.auto import rescue
from tests import scenes
from tests.helpers import psnr

SMALL = scenes.regular(64) | scenes.targets(64)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("name", "operator"), [("dots", "dct"), ("rings", "gaussian")])
def test_a_target_on_which_the_search_is_stuck_comes_back(name, operator, rng, monkeypatch):
    measurements = scenes.noisy(measure(SMALL[name], operator=operator, ratio=0.25), rng)
    assert psnr(SMALL[name], measurements) > 40
    monkeypatch.setattr(rescue, "_RATIO", 0)
    assert psnr(SMALL[name], measurements) < 30


@pytest.mark.parametrize(("operator", "fault"), [("hadamard", "10% zeros"), ("dct", "10% spikes")])
def test_fringes_keep_their_peaks_and_get_the_cosines(operator, fault, rng):
    image = scenes.targets()["fringes"]
    clean = scenes.noisy(measure(image, operator=operator, ratio=0.25), rng)
    result = recover(scenes.struck(clean, fault, rng)[0])
    assert result.report["prior_kept"] == "cosines" and score(image, result.image).psnr_db > 32


def test_a_photograph_beside_a_bright_wall_is_not_taken_for_waves(tiny):
    image = np.where(np.arange(64) < 32, tiny // 4, 255).astype(np.uint8)
    assert recover(measure(image, ratio=0.2)).report.get("prior_kept") != "cosines"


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
