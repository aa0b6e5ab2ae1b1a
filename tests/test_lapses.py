"""Stretches of readings that are stuck, dark, dimmed or offset."""

from dataclasses import replace

import numpy as np
import pytest

import lqla_cli
from lqla_cli import from_arrays, measure, recover
from lqla_cli.sensing.hadamard import Hadamard
from lqla_cli.sensing.rows import AS_STORED
from lqla_cli.solvers.auto.lapses import hushes_in, lapses_in, plateaus_in
from lqla_cli.solvers.auto.neighbours import Neighbours
from tests import scans, scenes
from tests.helpers import psnr

LAPSE = slice(1000, 1060)
LAWS = {
    "stuck": lambda y: np.full_like(y, y[0]),
    "dimmed": lambda y: 0.4 * y,
    "offset": lambda y: y + 1,
}


def readings(rng, count=4000):
    predicted = rng.standard_normal(count).astype(np.float32)
    return predicted + np.float32(0.2) * rng.standard_normal(count, np.float32), predicted


@pytest.mark.parametrize("law", LAWS)
def test_a_lapse_is_found_with_its_ends(law, rng):
    y, predicted = readings(rng)
    y[LAPSE] = LAWS[law](y[LAPSE])
    found = np.flatnonzero(lapses_in(y, y - predicted, 1e-6))
    assert abs(found[0] - LAPSE.start) < 12
    assert abs(found[-1] - LAPSE.stop) < 12


def test_honest_readings_have_none_however_uneven_their_sizes(rng):
    y, predicted = readings(rng, 200_000)
    sizes = np.exp(3 * np.sin(np.arange(len(y), dtype=np.float32) / 300))
    assert not lapses_in(y * sizes, (y - predicted) * sizes, 1e-6).any()


def test_a_lapse_of_any_length_has_finite_evidence(rng):
    y, predicted = readings(rng, 20_000)
    y[5000:15000] = 0
    nats = lapses_in(y, y - predicted, 1e-6)
    assert nats[5010:14990].min() > 0
    assert nats.sum() == pytest.approx(10_000 * np.log(5), rel=0.05)


@pytest.mark.parametrize("law", ["stuck", "dimmed"])
@pytest.mark.parametrize("level", [0, 5])
def test_a_lapse_shows_beside_its_block_with_no_fit(law, level, rng):
    blocks = np.arange(4000) // 400
    y = (rng.standard_normal(4000, np.float32) + level) * np.float32(3.0 ** (blocks % 4))
    y[2400:2800], counted = 0, np.ones(4000, bool)
    assert not hushes_in(y, blocks, counted).any()
    y[LAPSE] = LAWS[law](y[LAPSE])
    found = hushes_in(y, blocks, counted)
    assert found[LAPSE].all() and found.sum() < 90


def test_dimmed_bursts_on_blocks_are_left_out(small, rng):
    clean = scenes.noisy(measure(small, operator="gaussian", ratio=0.25), rng)
    faulty, told = scenes.struck(clean, "dimmed bursts", rng)
    assert psnr(small, faulty) > psnr(small, told) - 1


def test_a_plateau_is_told_from_a_bump_and_from_spikes(rng):
    y = 0.1 * rng.standard_normal(4000) + 3 * np.exp(-(((np.arange(4000) - 3000) / 10) ** 2))
    y[100::170] += 1e9
    assert not plateaus_in(y).any()
    y[LAPSE] += 2
    assert np.array_equal(np.flatnonzero(plateaus_in(y)), np.arange(4000)[LAPSE])


def test_a_blocks_variance_is_that_of_its_rows_outside_runs():
    blocks = np.repeat([0, 1, 3], [64, 64, 40])
    windows = Neighbours(AS_STORED, len(blocks), blocks)
    swept = (np.arange(len(blocks)) >= 20) & (np.arange(len(blocks)) < 128)
    errors = np.where(swept, 100, blocks + 1).astype(np.float32)
    assert windows.quantiles(errors, 0.5, swept).tolist() == [1, 100, 4]


def test_a_burst_that_fills_most_of_one_block_in_four_is_rejected():
    image = scenes.picture("cell", (64, 64))
    assert psnr(*scenes.with_fault("cell", image, "gaussian", "lines")) > 34


def behind_told(operator, fault, name="camera", **options):
    image = scenes.picture(name, (128, 128))
    faulty, told = scenes.fault_case(name, image, operator, fault)
    return psnr(image, told, **options) - psnr(image, faulty, **options)


@pytest.mark.parametrize(
    ("operator", "fault"),
    [
        ("dct", "offset bursts"),
        ("dct", "stuck bursts"),
        ("hadamard", "stuck bursts"),
        ("gaussian", "stuck bursts"),
        ("gaussian", "dark bursts"),
        ("fourier", "dimmed bursts"),
    ],
)
def test_lapses_cost_little_more_than_leaving_them_out(operator, fault):
    assert behind_told(operator, fault) < 1


@pytest.mark.parametrize("prior", ["wavelet", "nonlocal"])
def test_any_prior_does_without_the_rows_of_a_lapse(prior):
    assert behind_told("dct", "offset bursts", prior=prior) < 1


@pytest.mark.parametrize("colour", [False, True])
def test_a_lapse_is_reported_and_repaired_in_the_order_of_the_file(colour, rng):
    image = scenes.picture("astronaut", (64, 64), colour)
    clean = measure(image, operator="hadamard", ratio=0.5)
    order = np.argsort(np.hypot(*clean.design.frequencies(clean.shape, clean.rows)), kind="stable")
    clean = scenes.noisy(replace(clean, y=clean.y[..., order], rows=clean.rows[order]), rng, 0.003)
    y, lapse = clean.y.copy(), slice(150, 210)
    y[..., lapse] = 0.003 * rng.standard_normal(y[..., lapse].shape) / clean.scale
    result = recover(replace(clean, y=y))
    assert result.rejected[..., lapse].mean() > 0.9
    assert result.report["outliers"] < 1.3 * y[..., lapse].size
    missed = (result.repaired.y - clean.y)[..., lapse]
    assert np.linalg.norm(missed) < 0.6 * np.linalg.norm(clean.y[..., lapse])
    assert recover(replace(clean, y=y), outliers="none").report["outliers"] == 0


def test_stray_light_on_scrambled_patterns_paints_no_bright_pixels(rng):
    image = scenes.picture("camera", (64, 64))
    design = Hadamard(permutation=rng.permutation(image.size))
    rows = np.arange(image.size // 2)
    y = design.measure(image[None] / 255, rows)[0]
    clean = replace(measure(image), y=y, rows=rows, design=design, scale=1.0)
    faulty = replace(clean, y=y + 2.0 * ((rows >= 500) & (rows < 600)))
    assert psnr(image, faulty) > psnr(image, clean) - 1.5


def test_a_scans_dead_read_out_is_left_out_beside_spikes(rng):
    image = scenes.picture("phantom", (96, 96)) / 255
    kspace = scans.kspace_of(image * np.exp(1j * np.linspace(0, 1, 96)))
    noise, taken = 0.003 * scans.draws(rng, 96, 96), scenes.central_lines(96, 48, rng)
    kspace = scans.with_spikes(kspace[None], slice(None), rng)[0] + noise
    kspace[52] = noise[52]

    def quality(lines):
        mask = lines.repeat(96, axis=1)
        found = recover(from_arrays(kspace, mask=mask, operator="fourier")).image
        return lqla_cli.score(image, np.abs(found)).psnr_db

    assert quality(taken) > quality(taken & (np.arange(96) != 52)[:, None]) - 1
