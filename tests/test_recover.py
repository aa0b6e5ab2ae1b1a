"""The default solver on the paper's operator."""

from dataclasses import replace

import numpy as np
import pytest
import skimage.data

import lqla_cli
from lqla_cli import corrupt, measure, recover
from lqla_cli.files.samples import sample_path
from lqla_cli.priors.registry import PRIORS
from lqla_cli.threads import limited_to
from tests.helpers import CASES, psnr

TARGETS = {
    "wavelet": (53.5, 39.7, 27.8, 26.8, 27.7, 25.8),
    "cycle-spin": (62, 49.5, 34.2, 32.0, 31.5, 29.4),
    "haar-dct": (62, 49.5, 36.5, 33.8, 33.5, 30.3),
    "nonlocal": (56, 44.7, 39.7, 36.3, 34.3, 31.2),
}

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def noisy(small):
    return corrupt(measure(small))


@pytest.mark.parametrize("prior", TARGETS)
@pytest.mark.parametrize("name", CASES)
def test_the_fixed_cases_reach_their_targets(name, prior, case):
    assert psnr(*case(name), prior=prior) >= TARGETS[prior][CASES.index(name)]


def test_each_prior_beats_the_one_before(small, noisy):
    wavelet, spun, mixed, grouped = (psnr(small, noisy, prior=name) for name in TARGETS)
    assert 25 < wavelet < spun - 3 < grouped - 4 and spun + 0.5 < mixed < grouped


def test_nonlocal_loses_nothing_on_a_flat_image():
    phantom = lqla_cli.read_image(sample_path("phantom"))[::2, ::2]
    measurements = corrupt(measure(phantom))
    assert psnr(phantom, measurements, prior="nonlocal") >= psnr(phantom, measurements) > 60


@pytest.mark.parametrize(
    ("prior", "least"), [("wavelet", 24), ("cycle-spin", 28.5), ("haar-dct", 29)]
)
@pytest.mark.parametrize(
    "options",
    [
        *({"q": q} for q in (0, 0.25, 0.75, 0.99, 1)),
        *({"penalty": name} for name in ("soft", "hard", "scad", "mc")),
        {"penalty": "scad", "scad_a": 2.2},
        {"penalty": "mcp", "mcp_gamma": 8},
    ],
    ids=str,
)
def test_every_penalty_is_tuned(options, prior, least, small, noisy):
    assert psnr(small, noisy, prior=prior, **options) > least


def test_more_measurements_give_a_better_picture(camera):
    ratios = (0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1)
    scores = [psnr(camera, corrupt(measure(camera, ratio=ratio))) for ratio in ratios]
    assert scores == sorted(scores) and scores[0] > 14 and scores[1] > 20


@pytest.mark.parametrize(
    ("options", "least", "outliers"),
    [
        ({"noise": "spikes", "fraction": 0}, 33, 0),
        ({"noise": "gaussian"}, 26, 0),
        ({"noise": "spikes", "fraction": 0.3}, 29, 0.3),
        ({"noise": "dropout", "fraction": 0.3}, 29, 0.3),
        ({"noise": "bitflip"}, 32, 0.015),
        ({"noise": "sas", "alpha": 0.5}, 26, 0.15),
    ],
    ids=str,
)
def test_kinds_of_corruption_and_their_count(options, least, outliers, small):
    result = recover(corrupt(measure(small), **options))
    assert lqla_cli.score(small, result.image).psnr_db > least
    assert result.report["outlier_fraction"] == pytest.approx(outliers, abs=0.01, rel=0.25)


def test_saturated_values_are_bounds(small):
    with pytest.warns(lqla_cli.LqlaWarning, match="saturated"):
        assert psnr(small, corrupt(measure(small), noise="saturate", fraction=0.01)) > 26


@pytest.mark.parametrize("index", [0, 1000])
def test_one_wild_outlier_changes_nothing(index, small, noisy):
    y = noisy.y.copy()
    y[index] = 1e30
    assert psnr(small, replace(noisy, y=y)) == pytest.approx(psnr(small, noisy), abs=0.15)


@pytest.mark.parametrize("factor", [1e-8, 1e6, 1e-200])
@pytest.mark.parametrize("penalty", ["lq", "scad"])
def test_the_scale_of_the_data_does_not_matter(factor, penalty, small, noisy):
    scaled = replace(noisy, y=noisy.y * factor, scale=noisy.scale / factor)
    assert psnr(small, scaled, penalty=penalty) == pytest.approx(
        psnr(small, noisy, penalty=penalty), abs=0.1
    )


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 300), (5, 3), (37, 53)])
@pytest.mark.parametrize("level", [0, 200])
def test_black_and_constant_images_of_any_size(prior, shape, level):
    image = recover(measure(np.full(shape, level, np.uint8)), prior=prior).image
    assert image.shape == shape and np.allclose(image, level / 255, atol=1e-3)


def test_a_regular_texture_is_not_taken_for_outliers():
    image = skimage.data.brick()[::2, ::2]
    assert psnr(image, corrupt(measure(image))) > 35


def test_unsorted_and_repeated_rows(small, noisy, rng):
    for order in (rng.permutation(len(noisy.y)), rng.integers(len(noisy.y), size=2 * len(noisy.y))):
        assert psnr(small, replace(noisy, y=noisy.y[order], rows=noisy.rows[order])) > 28


@pytest.mark.parametrize("options", [{"wavelet": "db4"}, {"levels": 2}, {"levels": 7}], ids=str)
def test_other_wavelets(options, small):
    assert psnr(small, corrupt(measure(small, **options))) > 29.5


@pytest.mark.parametrize("prior", ["wavelet", "cycle-spin"])
def test_a_given_mu_is_honoured(prior, small, noisy):
    automatic = recover(noisy, prior=prior, tol=2e-3 if prior == "wavelet" else None)  # unfiltered
    same, heavy = (recover(noisy, prior=prior, mu=k * automatic.report["mu"]) for k in (1, 30))
    assert heavy.report["mu"] == 30 * automatic.report["mu"]
    scores = [lqla_cli.score(small, result.image).psnr_db for result in (automatic, same, heavy)]
    assert abs(scores[1] - scores[0]) < 0.7 and scores[2] < scores[0] - 4


def test_the_wavelet_prior_is_filtered_unless_a_tolerance_is_given(small, noisy):
    assert psnr(small, noisy, prior="wavelet") > psnr(small, noisy, prior="wavelet", tol=2e-3) + 1


def test_the_reported_mu_is_in_the_papers_units(small, noisy):
    """At a stationary point of (19), each coefficient's slope balances the loss's pull on it."""
    result = recover(replace(noisy, pixel_type="float64"), prior="wavelet", tol=1e-6)
    A, mu, eps = noisy.problem().operator, result.report["mu"], result.report["eps"]
    x = A.basis.forward(result.image[None] / noisy.scale)
    pull = A.dct.adjoint(~result.outliers * result.residuals / np.hypot(result.residuals, eps)) / mu
    kept = (np.abs(x) > 1e-5) & (np.arange(x.size) >= A.basis.sizes[-1])
    assert np.median(pull[kept] * np.sign(x[kept]) * np.abs(x[kept]) ** 0.5) == pytest.approx(
        0.5, rel=0.1
    )


def test_running_out_of_iterations_is_reported(noisy):
    with pytest.warns(lqla_cli.LqlaWarning, match="did not converge"):
        report = recover(noisy, max_iter=3).report
    assert (report["iterations"], report["converged"]) == (3, False)


def test_the_record_of_corruptions_is_not_consulted(noisy):
    assert np.array_equal(recover(noisy).image, recover(replace(noisy, corruptions=())).image)


def test_an_awkward_size_on_any_number_of_threads(camera):
    image = camera.repeat(2, 0).repeat(2, 1)[:509, :503]
    measurements = corrupt(measure(image))
    with limited_to(1):
        alone = recover(measurements).image
    with limited_to(3):
        assert np.array_equal(recover(measurements).image, alone)
    assert lqla_cli.score(image, alone).psnr_db > 35


@pytest.mark.parametrize(("noise", "gain"), [("gmm", 0.4), ("spikes", 0.1)])
def test_colour_beats_its_channels_taken_alone(noise, gain, colour):
    measurements = corrupt(measure(colour), noise=noise)
    alone = np.dstack([recover(replace(measurements, y=y)).image for y in measurements.y])
    assert psnr(colour, measurements) > lqla_cli.score(colour, alone).psnr_db + gain


@pytest.mark.parametrize("prior", PRIORS)
def test_colour_with_equal_or_empty_channels(prior, tiny):
    for image in (np.dstack([tiny] * 3), np.dstack([tiny, 0 * tiny, 0 * tiny])):
        assert (
            psnr(image, measure(image), prior=prior) > psnr(tiny, measure(tiny), prior=prior) - 0.7
        )
