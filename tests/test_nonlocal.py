"""The nonlocal prior's groupings, and its stage of the default solver."""

import numpy as np
import pytest
import skimage.data

from lqla_cli import LqlaWarning, corrupt, measure, recover
from lqla_cli.penalties import Lq, Shrinkage
from lqla_cli.priors.base import Layout
from lqla_cli.priors.nonlocal_groups import Nonlocal
from lqla_cli.solvers.auto import walk
from tests import scenes
from tests.helpers import psnr

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def scene():
    return skimage.data.camera()[100:228:2, 170:298:2]


def shrinkage(theta, q=0.5):
    return Shrinkage(*Lq(q).at_threshold(1.0), theta)


@pytest.mark.parametrize("shape", [(5, 3), (41, 150)])
def test_every_grouping_covers_every_pixel(shape, rng):
    r, prior = rng.random((1, *shape), np.float32), Nonlocal(Layout(3))
    for _ in range(7):
        prior.adapt(r)
        assert np.abs(prior.denoise(r, shrinkage(1e-3)).x - r).max() < 0.01


def test_the_mean_of_several_groupings_beats_one(scene, rng):
    clean = scene[None] / np.float32(255)
    r, prior = clean + 0.05 * rng.standard_normal(clean.shape, np.float32), Nonlocal(Layout(3))
    errors = []
    for _ in range(6):
        prior.adapt(r)
        errors.append(prior.denoise(r, shrinkage(0.14)).x - clean)
    assert np.mean(np.mean(errors, axis=0) ** 2) < 0.96 * np.mean(np.square(errors))


def test_a_lower_q_shrinks_less(scene):
    r = scene[None] / np.float32(255)
    hard, half, soft = (
        np.linalg.norm(Nonlocal(Layout(3)).denoise(r, shrinkage(0.1, q)).x - r) for q in (0, 0.5, 1)
    )
    assert hard < 0.95 * half < 0.8 * soft


@pytest.mark.parametrize(("operator", "deviation"), [("dct", 0), ("hadamard", 0.02)])
def test_few_held_out_rows_do_not_refuse_it_by_chance(operator, deviation, scene):
    measurements = measure(scene, operator=operator, ratio=0.3)
    measurements = scenes.noisy(measurements, np.random.default_rng(0), deviation)
    quick = psnr(scene, measurements, prior="cycle-spin")
    assert psnr(scene, measurements, prior="nonlocal") > quick + 0.5


def test_outliers_are_judged_again_by_the_better_image(monkeypatch):
    scene = skimage.data.brick()[:192:2, :192:2]
    measurements = corrupt(measure(scene, ratio=0.5))
    judged = psnr(scene, measurements, prior="nonlocal")
    monkeypatch.setattr(walk, "_UNJUDGED", 1000)
    assert judged > psnr(scene, measurements, prior="nonlocal") + 0.1


def test_negative_values_are_removed_only_from_a_scene_without_any(scene):
    framed = np.pad(scene[8:-8, 8:-8] / 255, 8)
    dark, lowered = (
        recover(measure(framed - level, operator="fourier", ratio=0.3), prior="nonlocal").image
        for level in (0, 0.02)
    )
    frame = framed == 0
    assert lowered[frame].mean() == pytest.approx(-0.02, abs=0.002)
    assert dark[frame].std() < 0.6 * lowered[frame].std()


def test_the_stage_keeps_to_the_budget(tiny):
    measurements = measure(tiny)
    stages = recover(measurements, prior="nonlocal").history
    budget = sum(map(len, stages.values())) - 10
    with pytest.warns(LqlaWarning, match="did not converge"):
        short = recover(measurements, prior="nonlocal", max_iter=budget).history
    assert sum(map(len, short.values())) == budget
    assert 0 < len(short["averaging"]) < len(stages["averaging"])
