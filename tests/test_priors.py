import copy

import numpy as np
import pytest

from lqla_cli.penalties import PENALTIES, Lq, Shrinkage
from lqla_cli.priors.base import Layout
from lqla_cli.priors.cycle_spin import CycleSpin
from lqla_cli.priors.patches import find_groups, shrink_groups
from lqla_cli.priors.registry import PRIORS
from lqla_cli.priors.table import prox_table
from lqla_cli.priors.wavelet import Wavelet

each_prior = pytest.mark.parametrize("prior", PRIORS.values(), ids=PRIORS)


def at(theta, penalty=None):
    return Shrinkage(*(penalty or Lq()).at_threshold(1.0), theta)


def noisy(image, rng, deviation=0.05):
    return (image[None] / 255 + deviation * rng.standard_normal(image.shape)).astype(np.float32)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("parts", [1, 2])
def test_cycle_spin_is_the_wavelet_prox_averaged_over_shifts(penalty, parts, rng):
    r, shrinkage = (
        rng.standard_normal((parts, 16, 24)).astype(np.float32),
        at(1.5, PENALTIES[penalty]()),
    )
    mirrored, oracle = np.pad(r, [(0, 0), (0, 16), (0, 24)], "symmetric"), Wavelet(Layout(4))
    total = sum(
        np.roll(
            oracle.denoise(np.roll(mirrored, shift, (1, 2)), shrinkage).x, -np.array(shift), (1, 2)
        )
        for shift in np.ndindex(16, 16)
    )
    x = CycleSpin(Layout(3)).denoise(r, shrinkage).x
    assert np.abs(x - total[:, :16, :24] / 256).max() < 3e-3


def test_a_groups_singular_values_get_the_prox(rng):
    tile = rng.standard_normal((1, 40, 40)).astype(np.float32) / 9
    tile += np.sin(np.arange(40, dtype=np.float32))
    (group,) = groups = find_groups(tile, np.array([17]), np.array([15]), 6)
    windows = [
        np.s_[top : top + 6, left : left + 6]
        for top, left in zip(*np.divmod(group, 40), strict=True)
    ]
    patches = np.array([tile[0][window].ravel() for window in windows])
    u, sigma, vt = np.linalg.svd(patches - patches.mean(axis=0), full_matrices=False)
    assert 3 < np.count_nonzero(sigma > 1) < 20
    shrunk, expected = (
        (u * Lq().prox(sigma, at(1).eta)) @ vt + patches.mean(axis=0),
        np.zeros((2, 40, 40)),
    )
    for window, patch in zip(windows, shrunk, strict=True):
        expected[0][window] += patch.reshape(6, 6)
        expected[1][window] += 1
    sums, covered = shrink_groups(tile, groups, 6, prox_table(at(1))), expected[1] > 0
    assert np.allclose(
        sums[0][covered] / sums[2][covered], expected[0][covered] / expected[1][covered], atol=2e-3
    )


def test_groups_hold_the_nearest_patches(rng):
    tile = rng.random((1, 37, 37), np.float32)
    (group,) = find_groups(tile, np.array([9]), np.array([20]), 6)
    patches = np.lib.stride_tricks.sliding_window_view(tile[0], (6, 6))
    nearest = np.argsort(((patches - patches[9, 20]) ** 2).sum(axis=(2, 3)), axis=None)[:32]
    assert set(group) == set(nearest // 32 * 37 + nearest % 32)


@each_prior
def test_it_removes_noise(prior, small, rng):
    r = noisy(small, rng)
    x = prior(Layout(3)).denoise(r, at(0.05 * 2.9)).x
    assert np.mean((x - small / 255) ** 2) < 0.65 * 0.05**2


@each_prior
@pytest.mark.parametrize("parts", [1, 2])
def test_the_stated_divergence_is_what_a_probe_finds(prior, parts, small, rng):
    r = np.concatenate([noisy(small, rng) for _ in range(parts)])
    denoiser, probe, shrinkage = (
        prior(Layout(3)),
        rng.standard_normal(r.shape),
        at(0.125 * parts**0.5),
    )
    denoiser.denoise(r, shrinkage)
    twin = copy.deepcopy(denoiser)  # a prior may take other shifts at each call
    x, divergence, _ = denoiser.denoise(r, shrinkage)
    moved = twin.denoise((r + 0.008 * probe).astype(np.float32), shrinkage).x
    assert divergence == pytest.approx(np.mean(probe * (moved - x)) / 0.008, rel=0.15)


@each_prior
@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (3, 2), (71, 140)])
def test_a_constant_of_any_size_is_kept(prior, shape):
    r = np.full((1, *shape), 0.7, np.float32)
    assert np.allclose(prior(Layout(3)).denoise(r, at(0.1)).x, r, atol=1e-5)


@each_prior
def test_a_complex_image_is_shrunk_by_its_modulus(prior, tiny, rng):
    r = noisy(tiny, rng)[0] + 1j * noisy(tiny.T, rng)[0]

    def denoised(z):
        real, imaginary = prior(Layout(3)).denoise(np.stack([z.real, z.imag]), at(0.18)).x
        return real + 1j * imaginary

    turn = np.complex64(np.exp(0.8j))
    assert np.median(np.abs(denoised(turn * r) - turn * denoised(r))) < 1e-4


@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("levels", [3, 5])
def test_strips_give_the_image_of_the_whole(levels, rough, rng, monkeypatch):
    r = rng.standard_normal((2, 301, 37)).astype(np.float32)
    whole = CycleSpin(Layout(levels, rough=rough)).denoise(r[:1], at(1.5), r[1:])
    monkeypatch.setattr(
        "lqla_cli.priors.cycle_spin.spans", lambda count, _: [(k, k + 1) for k in range(count)]
    )
    strips = CycleSpin(Layout(levels, rough=rough)).denoise(r[:1], at(1.5), r[1:])
    assert np.array_equal(strips.x, whole.x)
    assert strips.divergence == pytest.approx(whole.divergence, abs=0.02)
