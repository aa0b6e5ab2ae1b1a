import numpy as np
import pytest
from scipy import stats

import lqla_cli
from lqla_cli.noise import NOISES


@pytest.fixture(scope="module")
def clean(camera):
    return lqla_cli.measure(camera)


@pytest.fixture(scope="module")
def kspace(camera):
    return lqla_cli.measure(camera, operator="fourier")


def added(measurements, **options):
    return lqla_cli.corrupt(measurements, **options).y - measurements.y


@pytest.mark.parametrize("noise", ["gaussian", "gmm"])
def test_the_snr_is_the_papers(noise, clean, kspace):
    for measurements in (clean, kspace):
        signal = np.linalg.norm(measurements.y - measurements.y.mean())
        assert 20 * np.log10(
            signal / np.linalg.norm(added(measurements, noise=noise, snr=17))
        ) == pytest.approx(17)


def test_gaussian_noise_is_gaussian(clean):
    noise = added(clean, noise="gaussian")
    assert stats.kstest(noise / noise.std(), "norm").pvalue > 0.01


def test_mixture_noise_has_the_two_terms(clean):
    noise = added(clean, noise="gmm", xi=0.2, kappa=100)
    sigma = noise.std() / (0.8 + 0.2 * 100) ** 0.5
    assert (
        stats.kstest(
            noise / sigma, lambda x: 0.8 * stats.norm.cdf(x) + 0.2 * stats.norm.cdf(x / 10)
        ).statistic
        < 0.01
    )


@pytest.mark.parametrize(("alpha", "law"), [(1, stats.cauchy()), (2, stats.norm(0, 2**0.5))])
def test_stable_noise_in_its_closed_forms(alpha, law, clean):
    assert stats.kstest(added(clean, noise="sas", alpha=alpha) / 1e-4, law.cdf).pvalue > 0.01


@pytest.mark.parametrize("alpha", [0.4, 0.8, 1.5])
def test_stable_noise_has_its_characteristic_function_in_every_direction(alpha, clean, kspace):
    real = added(clean, noise="sas", alpha=alpha, gamma=0.01)
    turned = (added(kspace, noise="sas", alpha=alpha, gamma=0.01) * np.exp(0.7j)).real
    for noise in (real, turned):
        for omega in (30, 100, 200):
            assert np.cos(omega * noise).mean() == pytest.approx(
                np.exp(-((0.01 * omega) ** alpha)), abs=0.015
            )


def test_spikes(clean, kspace):
    for measurements in (clean, kspace):
        noise = added(measurements, noise="spikes", fraction=0.1)
        assert np.count_nonzero(noise) == round(0.1 * noise.size)
        assert np.allclose(np.abs(noise[noise != 0]), 10 * measurements.y.std())
        assert abs(np.sign(noise[noise != 0]).mean()) < 0.06


def test_one_bit_flips_in_each_struck_sample(clean):
    step = np.ptp(clean.y) / 4095
    before, after = (
        np.rint((y - clean.y.min()) / step).astype(int)
        for y in (clean.y, lqla_cli.corrupt(clean, noise="bitflip", bits=12).y)
    )
    flips = (before ^ after)[before != after]
    assert len(flips) == round(0.05 * len(before))
    assert set(flips) == {1 << bit for bit in range(12)}


def test_dropouts_and_saturation(clean):
    count = round(0.05 * clean.y.size)
    assert np.count_nonzero(lqla_cli.corrupt(clean, noise="dropout").y == 0) == count
    y = lqla_cli.corrupt(clean, noise="saturate").y
    assert np.count_nonzero(y != clean.y) == count
    assert np.array_equal(y, clean.y.clip(-y.max(), y.max()))


@pytest.mark.parametrize("noise", NOISES)
def test_every_noise_is_seeded_and_takes_complex_colour(noise, colour):
    measurements = lqla_cli.measure(colour, operator="fourier")
    before = measurements.y.copy()
    first, again = (lqla_cli.corrupt(measurements, noise=noise, seed=3) for _ in range(2))
    assert np.array_equal(first.y, again.y) and np.array_equal(measurements.y, before)
    assert np.any(first.y.imag != before.imag)


def test_stacked_corruptions_are_independent_and_refer_to_the_clean_signal(clean):
    once = lqla_cli.corrupt(clean, noise="spikes")
    second = added(once, noise="spikes")
    assert np.mean((second != 0) & (once.y != clean.y)) == pytest.approx(0.05**2, abs=0.001)
    assert np.abs(second).max() == pytest.approx(10 * clean.y.std())


def test_the_seed_of_measure_does_not_show_in_the_noise(clean):
    noise = added(clean, noise="gmm", seed=clean.seed)
    chosen = np.isin(np.arange(len(noise)), clean.rows)
    assert abs(np.corrcoef(chosen, np.abs(noise))[0, 1]) < 0.02
