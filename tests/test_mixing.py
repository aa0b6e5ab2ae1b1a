"""The default prior: its windows, its choice of mix, and the quick search that prepares for it."""

import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.fft
import skimage.data

from lqla_cli import compiled, corrupt, measure, recover, score
from lqla_cli.penalties import PENALTIES, Lq, Shrinkage
from lqla_cli.priors.base import Layout
from lqla_cli.priors.cycle_spin import CycleSpin
from lqla_cli.priors.table import prox_table
from lqla_cli.priors.wide_windows import shrunk_widely
from lqla_cli.priors.windows import GRIDS, shrunk
from lqla_cli.solvers.auto import mixing, pace
from lqla_cli.solvers.settings import Settings
from tests import scenes
from tests.helpers import psnr

OPERATORS = ("dct", "hadamard", "fourier", "gaussian")


@pytest.mark.parametrize("penalty", PENALTIES)
def test_each_window_gets_the_prox_and_counts_by_its_sparsity(penalty, rng):
    r = rng.standard_normal((21, 30)).astype(np.float32)
    shrinkage = Shrinkage(*PENALTIES[penalty]().at_threshold(1.0), 1.5)
    wide, grids = np.pad(r, (8, 16), "symmetric"), GRIDS[4:12]
    total, weights = np.zeros((2, *wide.shape))
    for down, across in grids:
        for i, j in np.ndindex(4, 5):
            window = np.s_[down + 8 * i : down + 8 * i + 8, across + 8 * j : across + 8 * j + 8]
            spectrum = scipy.fft.dctn(wide[window].astype(float), norm="ortho")
            gains = shrinkage.gain(np.abs(spectrum) + 1e-12)
            gains[0, 0] = 1
            total[window] += scipy.fft.idctn(gains * spectrum, norm="ortho") / gains.sum()
            weights[window] += 1 / gains.sum()
    x, _ = shrunk(r[None], np.ones(1), 1, np.full(64, 1.5**2), prox_table(shrinkage), grids, 0.0)
    assert np.abs(x[0] - total[8:29, 8:38] / weights[8:29, 8:38]).max() < 5e-3


def test_strips_leave_no_seams(rng):
    r = np.tile(rng.standard_normal((1, 8, 640)).astype(np.float32), (1, 60, 1))
    table = prox_table(Shrinkage(*Lq().at_threshold(1.0), 1.0))
    x, _ = shrunk(r, np.ones(1), 1, np.ones(64), table, GRIDS[:4], 0.4)
    assert np.allclose(x[:, 8:-16], x[:, 16:-8], atol=1e-5) and x.std() < 0.9


@pytest.mark.parametrize(("shape", "start"), [((24, 90), (0, 0)), ((64, 49), (14, 6))])
def test_wide_windows_cover_each_pixel_once(shape, start, rng):
    r = rng.standard_normal((3, *shape)).astype(np.float32) + 5
    low, high = (Shrinkage(*Lq().at_threshold(1.0), theta) for theta in (1e-4, 1e3))
    assert np.allclose(shrunk_widely(r, 2, low, start), r[:2], atol=1e-3)
    assert np.allclose(shrunk_widely(r, 1, high, start), r[0].mean(), atol=1e-3)


def test_wide_windows_keep_a_stripe_that_is_fainter_than_the_noise(rng):
    stripe = 0.7 * np.cos(np.tensordot([0.5, 0.8], np.indices((96, 96)), 1))
    r = (stripe + rng.standard_normal(stripe.shape)).astype(np.float32)[None]
    x = shrunk_widely(r, 1, Shrinkage(*Lq().at_threshold(1.0), 2.5), (0, 0))
    assert np.std(x - stripe) < 0.25


def test_blocks_gain_from_the_wide_windows(monkeypatch):
    image = skimage.data.coffee()[50:306:2, 150:406:2, 1]
    measurements = measure(image, operator="gaussian", ratio=0.1)
    wide = psnr(image, measurements)
    monkeypatch.setattr(mixing, "_FAR", mixing._FAR._replace(wide=0))
    assert wide > psnr(image, measurements) + 0.2


def test_half_of_the_shifts_removes_nearly_as_much_noise(small, rng):
    r = (small[None] / 255 + 0.05 * rng.standard_normal(small.shape)).astype(np.float32)
    shrinkage, rough = Shrinkage(*Lq().at_threshold(1.0), 0.15), CycleSpin(Layout(3, rough=True))
    turns = np.array([rough.denoise(r, shrinkage).x for _ in range(8)])
    whole = CycleSpin(Layout(3)).denoise(r, shrinkage).x
    assert np.std(turns.mean(axis=0) - whole) < 0.3 * np.std(turns[0] - whole) < 0.005


@pytest.mark.parametrize("operator", OPERATORS)
def test_a_photograph_gains(operator, small):
    measurements = measure(small, operator=operator, ratio=0.25)
    assert psnr(small, measurements) > psnr(small, measurements, prior="cycle-spin") + 0.6


@pytest.mark.parametrize(
    ("name", "operator", "deviation"),
    [("letters", "dct", 0.01), ("points", "dct", 0.04), ("tiles", "hadamard", 0)],
)
def test_flat_regions_keep_haars_steps_however_fine(name, operator, deviation, rng):
    tiles = np.kron(rng.random((32, 32)), np.ones((3, 3)))
    image = scenes.targets(64).get(name, tiles)
    measurements = scenes.noisy(measure(image, operator=operator, ratio=0.5), rng, deviation)
    result = recover(measurements)
    assert result.report["prior"] == "haar-dct" and result.report["prior_kept"] == "cycle-spin"
    assert np.array_equal(result.image, recover(measurements, prior="cycle-spin").image)


def test_fringes_get_the_cosines():
    image = scenes.targets()["fringes"]
    measurements = measure(image, operator="gaussian", ratio=0.25)
    assert psnr(image, measurements) > psnr(image, measurements, prior="cycle-spin") + 8


@pytest.mark.parametrize(("side", "seed"), [(40, 0), (48, 0), (48, 7)])
def test_rows_without_a_measurement_do_not_make_it_oscillate(side, seed):
    rng = np.random.default_rng(seed)
    image = scenes.noisy(measure(rng.random((side, side)), operator="gaussian", ratio=0.8), rng)
    assert np.abs(recover(image).image - 0.5).max() < 1.5


@pytest.mark.parametrize("operator", OPERATORS)
def test_a_quick_search_gives_as_good_a_photograph(operator, small, monkeypatch):
    measurements = corrupt(measure(small, operator=operator, ratio=0.3))
    careful = recover(measurements)
    monkeypatch.setattr(pace, "_SMALL", 40**2)
    monkeypatch.setattr(pace, "_MILD", 1.0)
    quick = recover(measurements)
    assert quick.report["iterations"] < 0.7 * careful.report["iterations"]
    assert score(small, quick.image).psnr_db > score(small, careful.image).psnr_db - 0.7


def test_flat_regions_and_gross_errors_get_the_careful_search(tiny, rng, monkeypatch):
    monkeypatch.setattr(pace, "_SMALL", 20**2)
    letters = scenes.targets(64)["letters"]
    assert psnr(letters, measure(letters, operator="gaussian")) > 60
    struck, _ = scenes.struck(measure(tiny, operator="fourier"), "10% spikes", rng)
    assert "judging" in recover(struck).history


def test_a_few_wild_values_do_not_slow_the_search(small, monkeypatch):
    monkeypatch.setattr(pace, "_SMALL", 40**2)
    measurements = corrupt(measure(small, operator="fourier"), noise="gmm", snr=40)
    y = measurements.y.copy()
    y[100::500] *= 1e6
    result = recover(replace(measurements, y=y))
    assert "judging" not in result.history and result.outliers[0, 100::500].all()


def test_compiling_does_not_count_as_work(monkeypatch):
    clock = [0.0]

    def slow_load(*_):
        clock[0] += 100
        return lambda *_: None

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(compiled, "_waits", [])
    monkeypatch.setattr(compiled, "_load", slow_load)
    compiled.kernel(print)(np.zeros(1))
    clock[0] += 2
    assert compiled.working_time() == 2


def test_the_seams_of_a_large_images_sample_do_not_pass_for_texture():
    i, j = np.indices((2048, 2048))
    disc = (np.hypot(i - 900, j - 1100) < 700).astype(np.float32)[None]
    sample = mixing._sample(SimpleNamespace(cropped=lambda x: x), disc)
    assert len(sample) > 1 and mixing.lead_in(sample, Settings().make_penalty()) < -0.9


@pytest.mark.parametrize(
    ("name", "operator", "deviation", "prior"),
    [("barcode", "dct", 0, "haar-dct"), ("dots", "fourier", 0.01, "nonlocal")],
)
def test_a_later_prior_does_not_blur_a_picture_of_a_few_levels(name, operator, deviation, prior):
    image = scenes.targets()[name]
    clean = measure(image, operator=operator, ratio=0.1, seed=1)
    assert psnr(image, scenes.noisy(clean, np.random.default_rng(2), deviation), prior=prior) > 38
