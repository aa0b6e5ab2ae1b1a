"""The default solver on operators that act on pixels."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.io

import lqla_cli
from lqla_cli import corrupt, measure, recover
from lqla_cli.penalties import PENALTIES
from lqla_cli.priors.registry import PRIORS
from lqla_cli.sensing.matrix import Matrix
from lqla_cli.sensing.sampling import OPERATORS
from tests.helpers import psnr

PIXEL_OPERATORS = [name for name in OPERATORS if name != "dct"]

pytestmark = pytest.mark.filterwarnings("error")


def spiked(measurements, fraction=0.02):
    """With spikes in all but the row of the mean, which nothing else can check."""
    y = corrupt(measurements, noise="spikes", fraction=fraction).y
    y[0] = measurements.y[0]
    return replace(measurements, y=y)


@pytest.mark.parametrize(
    ("operator", "sampling"),
    [(name, s) for name in PIXEL_OPERATORS for s in OPERATORS[name].samplings],
)
def test_spikes_cost_little_and_honest_rows_are_kept(operator, sampling, small):
    clean = measure(small, operator=operator, sampling=sampling, ratio=0.3)
    result = recover(clean)
    best = lqla_cli.score(small, result.image).psnr_db
    # Uniformly random frequencies miss most of the coarse ones, which nothing can make up for.
    assert best > (13 if sampling == "random" and operator in ("hadamard", "fourier") else 26)
    assert result.report["outlier_fraction"] < 0.01
    assert psnr(small, spiked(clean)) > best - 2


@pytest.mark.parametrize("operator", PIXEL_OPERATORS)
@pytest.mark.parametrize("prior", PRIORS)
def test_every_prior_at_an_awkward_size(operator, prior, tiny):
    image = tiny[:61, :50]
    assert psnr(image, corrupt(measure(image, operator=operator)), prior=prior) > 20


@pytest.mark.parametrize("operator", ["hadamard", "fourier", "gaussian"])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_penalty(operator, penalty, tiny):
    assert psnr(tiny, corrupt(measure(tiny, operator=operator)), penalty=penalty) > 23.5


@pytest.mark.parametrize("operator", ["hadamard", "fourier"])
def test_the_automatic_mu_is_within_a_decibel_of_the_best(operator, small):
    measurements = corrupt(measure(small, operator=operator, ratio=0.25), noise="gaussian", snr=30)
    mu = recover(measurements).report["mu"]
    best = max(psnr(small, measurements, mu=mu * factor) for factor in (0.25, 0.5, 2, 4))
    assert psnr(small, measurements) > best - 1


@pytest.mark.parametrize("operator", PIXEL_OPERATORS)
def test_constant_images_wild_outliers_and_any_scale(operator, tiny):
    for shape in ((1, 1), (20, 33)):
        assert np.allclose(
            recover(measure(np.full(shape, 0.5), operator=operator)).image, 0.5, atol=2e-3
        )
    measurements = corrupt(measure(tiny, operator=operator))
    y = measurements.y * 1e-8
    y[200] = 1e30
    wild = replace(measurements, y=y, scale=measurements.scale * 1e8)
    assert psnr(tiny, wild) > psnr(tiny, measurements) - 0.5


def test_a_spike_among_the_coarsest_hadamard_rows_is_found(small):
    measurements = spiked(measure(small, operator="hadamard", ordering="walsh2d"))
    y, coarse = measurements.y.copy(), measurements.rows == 128 + 1
    y[coarse] += 10 * measure(small, operator="hadamard").y.std()
    result = recover(replace(measurements, y=y))
    assert result.outliers[0, coarse].all() and lqla_cli.score(small, result.image).psnr_db > 29


def test_a_lost_mean_is_announced(small):
    measurements = measure(small, operator="hadamard")
    with pytest.warns(lqla_cli.LqlaWarning, match="mean"):
        assert (
            psnr(small, replace(measurements, y=measurements.y[1:], rows=measurements.rows[1:]))
            > 27
        )


def test_pattern_pairs(small):
    assert psnr(small, corrupt(measure(small, operator="hadamard", pairs=True), snr=30)) > 28


def test_a_complex_image_keeps_its_phase(small):
    i, j = np.indices(small.shape)
    image = small / 255 * np.exp(1j * (i / 40 - (j / 70) ** 2))
    assert psnr(image, spiked(measure(image, operator="fourier"))) > 29


def test_zero_one_patterns_of_any_gain(tiny, rng):
    design = Matrix(1000 * rng.integers(2, size=(110, 256)), (16, 16))
    rows = np.arange(16 * 110)
    y = design.measure(tiny[None] / 255, rows)[0]
    measurements = lqla_cli.Measurements(y, rows, 1.0, tiny.shape, design)
    assert psnr(tiny, measurements) > 27
    assert psnr(tiny, spiked(measurements, 0.05)) > 25


@pytest.mark.parametrize(("fraction", "most"), [(0, 0.235), (0.05, 0.26)])
def test_a_real_camera_predicts_its_other_measurements(fraction, most, shared):
    y = scipy.io.loadmat(shared / "camera" / "cameraman.mat")["y"]
    matrix = np.load(shared / "camera" / "matrix.npy")
    design = Matrix(matrix[:100], (33, 33))
    first = lqla_cli.Measurements(y[:, :100].ravel(), np.arange(6400), 1.0, (264, 264), design)
    image = recover(corrupt(first, noise="spikes", fraction=fraction)).image
    blocks = image.reshape(8, 33, 8, 33).swapaxes(1, 2).reshape(64, -1)
    assert np.linalg.norm(blocks @ matrix[100:].T - y[:, 100:]) <= most * np.linalg.norm(y[:, 100:])
    steps = np.abs(np.diff(image))
    assert steps[:, 32::33].mean() < 1.5 * steps.mean(), "the block grid shows"
