"""Lost readings that hold the detector's noise."""

from dataclasses import replace

import numpy as np
import pytest

import lqla_cli
from lqla_cli import measure, recover
from lqla_cli.penalties import L1
from lqla_cli.sensing.rows import Rows
from lqla_cli.solvers.auto.dark import Dark
from lqla_cli.solvers.auto.losses import Outcome, has_lost_readings
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.auto.verdict import Verdict
from tests import scenes
from tests.drawn import drawn
from tests.helpers import psnr


def heard(y, predicted):
    dark = Dark(y.astype(np.float32), Rows(dense=True), acts=True)
    dark.hear(predicted**2, np.full(len(y), 0.01), np.zeros(len(y), bool), 0)
    return dark


def test_the_noise_of_lost_readings_is_estimated(rng):
    values, lost = rng.standard_normal(4000), rng.random(4000) < 0.1
    y = values * ~lost + 0.02 * rng.standard_normal(4000)
    dark = heard(y, values + 0.1 * rng.standard_normal(4000))
    assert dark.noise**0.5 == pytest.approx(0.02, rel=0.3)
    assert np.isin(np.flatnonzero(lost), dark.doubted).mean() > 0.99


def test_empty_rows_that_spare_the_loudest_are_no_loss(rng):
    predicted = rng.standard_normal(4000)
    invented = (np.abs(predicted) < 1.7) & (rng.random(4000) < 0.3)
    assert heard(predicted * ~invented + 0.02 * rng.standard_normal(4000), predicted).noise == 0


@pytest.mark.parametrize(
    ("operator", "least"), [("hadamard", 29), ("fourier", 33), ("gaussian", 28)]
)
def test_lost_readings_that_hold_noise_are_found(operator, least, small, rng):
    clean = scenes.noisy(measure(small, operator=operator, ratio=0.25), rng)
    faulty, _ = scenes.struck(clean, "10% dark", rng)
    result, loud = recover(faulty), np.abs(faulty.y - clean.y) * clean.scale > 0.3
    assert lqla_cli.score(small, result.image).psnr_db > least
    assert result.rejected[loud].mean() > 0.9


def test_a_scenes_own_empty_rows_are_not_taken_for_lost_ones(rng):
    _, strips = drawn(20)
    result = recover(scenes.noisy(measure(strips, operator="fourier", ratio=0.25), rng))
    assert lqla_cli.score(strips, result.image).psnr_db > 40 and not result.rejected.any()


@pytest.mark.hard
@pytest.mark.parametrize(("number", "operator"), [(2007, "hadamard"), (2000, "gaussian")])
def test_a_target_loses_nothing_to_them(number, operator):
    assert psnr(*scenes.with_fault(*drawn(number), operator, "10% dark")) > 38


def test_they_are_found_beside_the_zeros_of_a_converter(small, rng):
    clean = scenes.noisy(measure(small, operator="gaussian", ratio=0.25), rng)
    faulty, step = scenes.struck(clean, "10% dark", rng)[0], 0.01 / clean.scale
    assert psnr(small, replace(faulty, y=np.round(faulty.y / step) * step)) > 28


def test_a_dark_mean_is_replaced_and_told_of(small, rng):
    clean = scenes.noisy(measure(small, operator="hadamard", ratio=0.25), rng)
    faulty = scenes.struck(clean, "10% dark", rng)[0]
    with pytest.warns(lqla_cli.LqlaWarning, match="tells the image's mean"):
        assert psnr(small, replace(faulty, y=np.append(0.005 / clean.scale, faulty.y[1:]))) > 28


@pytest.mark.hard
def test_a_wedges_missing_harmonics_are_not_taken_for_lost():
    assert psnr(*scenes.with_fault(*drawn(2032), "fourier", "bursts")) > 39


def test_a_photographs_flat_blocks_are_not_taken_for_lost(small):
    result = recover(measure(small, operator="gaussian", ratio=0.6))
    assert lqla_cli.score(small, result.image).psnr_db > 38 and result.rejected.mean() < 0.01


def test_a_sines_empty_rows_are_not_taken_for_lost():
    sine = scenes.regular()["sine"]
    assert psnr(sine, measure(sine, operator="fourier", ratio=0.5, seed=1), prior="cycle-spin") > 60


def test_a_loss_has_no_more_noise_than_honest_values(rng):
    predicted, small = 5 * rng.standard_normal(4000), rng.random(4000) < 0.1
    y = np.where(small, 0.5 * rng.standard_normal(4000), predicted)
    assert heard(y, predicted).noise <= 4 * 0.01


@pytest.mark.hard
def test_a_faint_scene_among_spikes_is_not_erased_as_lost():
    blob = scenes.targets()["blob_off"]
    assert psnr(*scenes.with_fault("blob_off", blob, "fourier", "30% spikes")) > 36


def test_values_that_a_fit_has_invented_are_no_proof_of_a_loss(rng):
    image = scenes.targets()["wedge"] / 255
    problem = scenes.noisy(measure(image, operator="hadamard", ratio=0.25), rng).problem()
    model = Model(problem, L1(), credulous=False)
    x = (image[None] / model.x_unit).astype(np.float32)
    first, rival = Verdict(model), Verdict(model)
    empty = np.abs(problem.y) < 0.05
    rival.belief = (~empty).astype(np.float32)
    dark = rival.darks[0]
    dark.noise, dark.rate, dark.doubted = (0.01 / model.y_unit) ** 2, 0.1, np.flatnonzero(empty)
    invented = np.float32(0.1 / model.y_unit) * empty * rng.choice(np.float32([-1, 1]), empty.shape)
    outcomes = Outcome(first, x, None), Outcome(rival, x + model.adjoint(invented), None)
    assert not has_lost_readings(*outcomes)


def test_a_photograph_that_grows_longer_with_its_lost_readings_found_is_preferred():
    image = scenes.picture("coffee")
    assert psnr(*scenes.with_fault("coffee", image, "hadamard", "10% dark")) > 26
