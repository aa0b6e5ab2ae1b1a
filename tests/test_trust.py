"""Honest pictures are kept, and faults are caught: the quick part of benchmarks/trust.py."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import scipy.io

import lqla_cli
from lqla_cli import corrupt, measure, recover
from lqla_cli.instruments.assemble import assemble
from lqla_cli.instruments.recording import Recording
from lqla_cli.sensing.matrix import Matrix
from lqla_cli.sensing.rows import Rows
from lqla_cli.solvers.auto.trust import Trust
from tests import recordings, scenes
from tests.drawn import drawn
from tests.helpers import psnr

OPERATORS = ("dct", "hadamard", "fourier", "gaussian")
SMALL = scenes.regular(64) | scenes.targets(64)

pytestmark = pytest.mark.filterwarnings("error")


def linear(image, measurements):
    return lqla_cli.score(image, recover(measurements, method="linear").image.clip(0, 1)).psnr_db


def judged(e, rows=None):
    """The beliefs of the model alone, for residuals from a prediction of zero."""
    e = e.astype(np.float32)
    trust = Trust(e, rows or Rows(dense=True), 1e3, np.zeros(len(e), bool))
    for _ in range(5):
        trust.judge(e, np.zeros_like(e), 0, None, probing=False)
    return trust


def test_the_model_rejects_no_noise_and_every_spike(rng):
    noise, wrong = rng.standard_normal(4000), rng.random(4000) < 0.3
    assert judged(noise).belief.min() > 0.5
    trust = judged(noise + wrong * rng.uniform(8, 20, 4000) * rng.choice([-1, 1], 4000))
    assert np.mean((trust.belief < 0.5) != wrong) < 0.002
    assert np.median(trust.variance) == pytest.approx(1, rel=0.15)


def test_the_model_finds_a_run_in_any_order_that_the_operator_names(rng):
    order, e = rng.permutation(4000), rng.standard_normal(4000)
    e[order[1000:1100]] *= 30
    trust = judged(e, Rows(dense=True, sweeps=(slice(None), order)))
    assert np.mean(trust.inside[order[1000:1100]]) > 0.9 and trust.inside.sum() < 110


@pytest.mark.parametrize("operator", ["dct", "hadamard", "fourier"])
def test_the_shared_scenes_come_back(operator, shared):
    for path in sorted((shared / "scenes").glob("*.png")):
        image = lqla_cli.read_image(path)
        ratio = 0.4 if operator == "dct" else 0.25
        assert psnr(image, measure(image, operator=operator, ratio=ratio)) > 22, path.name


@pytest.mark.parametrize(
    ("name", "operator", "ratio", "deviation", "prior"),
    [
        ("square", "hadamard", 0.4, 0, "cycle-spin"),
        ("square", "gaussian", 0.25, 0, "cycle-spin"),
        ("halves", "fourier", 0.75, 0, "cycle-spin"),
        ("stripes", "hadamard", 0.25, 0.01, "nonlocal"),
        ("stripes", "dct", 1, 0, "cycle-spin"),
        ("checker", "hadamard", 1, 0.05, "wavelet"),
        ("checker", "fourier", 0.25, 0.01, "cycle-spin"),
        ("sine", "fourier", 0.25, 0, "wavelet"),
        ("sine", "hadamard", 0.75, 0.01, "cycle-spin"),
        ("strip", "hadamard", 0.25, 0, "cycle-spin"),
        ("dot", "hadamard", 0.1, 0, "cycle-spin"),
        ("dots", "dct", 1, 0, "cycle-spin"),
        ("barcode", "fourier", 0.5, 0.01, "cycle-spin"),
        ("fringes", "fourier", 1, 0.05, "cycle-spin"),
        ("star", "hadamard", 0.5, 0, "wavelet"),
    ],
)
def test_honest_data_is_no_worse_than_linear(name, operator, ratio, deviation, prior, rng):
    image = SMALL[name]
    measurements = scenes.noisy(measure(image, operator=operator, ratio=ratio), rng, deviation)
    assert psnr(image, measurements, prior=prior) > min(linear(image, measurements), 40) - 1


@pytest.mark.parametrize("operator", OPERATORS)
def test_faults_cost_little_more_than_leaving_them_out(operator, small, rng):
    clean = scenes.noisy(measure(small, operator=operator, ratio=0.25), rng)
    pairs = (scenes.struck(clean, fault, rng) for fault in scenes.FAULTS[1:])
    gaps = [psnr(small, told) - psnr(small, faulty) for faulty, told in pairs]
    assert np.mean(gaps) < 1 and max(gaps) < 4


@pytest.mark.parametrize("operator", ["hadamard", "fourier"])
def test_stray_light_in_a_run_of_readings_is_left_out(operator, small, rng):
    clean = scenes.noisy(measure(small, operator=operator, ratio=0.25), rng)
    m = len(clean.y)
    lit = abs(np.arange(m) - 0.6 * m) < m / 50
    told = replace(clean, y=clean.y[~lit], rows=clean.rows[~lit])
    assert psnr(small, replace(clean, y=clean.y + lit * 3 / clean.scale)) > psnr(small, told) - 1


@pytest.mark.parametrize("operator", OPERATORS)
def test_spikes_are_told_from_a_symmetric_scenes_own_values(operator):
    image = SMALL["square"]
    clean = measure(image, operator=operator)
    y = corrupt(clean, noise="spikes").y
    y[0] = clean.y[0]
    assert psnr(image, replace(clean, y=y)) > 40


@pytest.mark.parametrize(
    ("name", "operator", "fault"),
    [("ring", "hadamard", "30% spikes"), ("letters", "gaussian", "30% spikes")],
)
def test_a_targets_few_large_values_are_told_from_errors(name, operator, fault, rng):
    image = SMALL[name]
    faulty, told = scenes.struck(scenes.noisy(measure(image, operator=operator), rng), fault, rng)
    assert psnr(image, faulty) > min(psnr(image, told), 40) - 1


def test_a_raster_keeps_its_thin_lines_and_loses_its_spikes(rng):
    image = SMALL["letters"][::2, ::2]
    y, design = image.ravel() / 255, Matrix(np.eye(1024), (32, 32))
    clean = lqla_cli.Measurements(y, np.arange(1024), 1.0, image.shape, design)
    assert psnr(image, clean) > 40
    wrong = rng.random(1024) < 0.05
    assert np.array_equal(recover(replace(clean, y=y + 5 * wrong)).outliers[0], wrong)


def test_a_coarse_converters_zeros_are_believed(tiny):
    measurements = measure(tiny, operator="hadamard", ratio=1)
    step = 4 * np.median(np.abs(measurements.y))
    rounded = replace(measurements, y=step * np.round(measurements.y / step))
    result = recover(rounded)
    assert np.mean(rounded.y == 0) > 0.6 and result.report["outlier_fraction"] < 0.01
    assert lqla_cli.score(tiny, result.image).psnr_db > linear(tiny, rounded) - 0.5


@pytest.mark.parametrize("value", [0, -10])
def test_a_mean_that_is_lost_or_makes_light_negative_is_rejected(value):
    image = SMALL["ring_off"]
    clean = measure(image, operator="fourier")
    y = corrupt(clean, noise="spikes" if value else "dropout", amplitude=10).y
    y[0] = clean.y[0] + value * clean.y.std() if value else 0
    with pytest.warns(lqla_cli.LqlaWarning, match="mean"):
        assert psnr(image, replace(clean, y=y)) > 30


@pytest.mark.parametrize("operator", OPERATORS)
def test_outliers_none_believes_every_value(operator, tiny):
    measurements = corrupt(measure(tiny, operator=operator), noise="spikes", amplitude=3)
    result = recover(measurements, outliers="none")
    assert result.report["outliers"] == result.report["rejected_energy"] == 0
    assert lqla_cli.score(tiny, result.image).psnr_db < psnr(tiny, measurements) - 2


def test_an_echo_off_the_centre_changes_only_the_phase(tiny):
    i, j = np.indices(tiny.shape)
    image = tiny / 255 * np.exp(1j * (i / 80 - (j / 90) ** 2))
    first = measure(image, operator="fourier")
    down, across = np.divmod(first.rows, 64)
    rolled = recover(replace(first, rows=(down + 5) % 64 * 64 + (across - 9) % 64)).image
    ramp = np.exp(2j * np.pi * (5 * i - 9 * j) / 64)
    assert lqla_cli.score(image * ramp, rolled).psnr_db == pytest.approx(
        psnr(image, first), abs=0.5
    )


def test_a_real_scan_stands_a_rolled_echo_a_spike_and_noisy_read_outs(shared, rng):
    full = scipy.io.loadmat(shared / "mri" / "brain.mat")["data"]
    reference = np.abs(np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(full), norm="ortho")))
    lines = scenes.central_lines(256, 64, rng)

    def quality(kspace):
        recording = Recording(kspace, mask=lines.repeat(256, axis=1), operator="fourier")
        with pytest.warns(lqla_cli.LqlaWarning, match="--origin centre"):
            measurements = assemble(recording)
        return lqla_cli.score(reference, np.abs(recover(measurements).image)).psnr_db

    faulty, size = np.roll(full, 24, axis=1), full[lines[:, 0]].std()
    faulty[np.flatnonzero(lines)[[3, -8]]] += 3 * size * rng.standard_normal((2, 256))
    faulty[120, 40] += 30 * size
    assert quality(faulty) > quality(full) - 0.5


@pytest.mark.parametrize("name", ["hand_coarse", "mannequin"])
def test_a_light_sensors_recordings_keep_their_picture(name, shared):
    values = scipy.io.loadmat(shared / "single_pixel" / f"{name}.mat")["meas"]
    recording = Recording(values, (32, 32), "hadamard", ordering="walsh2d", order="F")
    measurements = assemble(recording)
    ours, plain = (recover(measurements, method=method).image for method in ("lqla", "linear"))
    assert np.corrcoef(ours.ravel(), plain.ravel())[0, 1] > 0.85


def test_a_hundred_noisy_readings_show_no_drift_and_no_waves(shared):
    for frame in (25, 34):
        report = recover(recordings.coarsest(recordings.hand(frame)[0], 0.1)).report
        assert "detector_drift" not in report and report.get("prior_kept") != "waves"


def test_noisy_recordings_are_as_good_as_total_variation_at_its_best(shared):
    scores = [
        recordings.beside_total_variation(recordings.coarsest(measurements, share), reference)
        for measurements, reference in (recordings.hand(0), recordings.photons())
        for share in recordings.SHARES
    ]
    leads = [ours - rival for ours, rival in scores]
    assert np.mean(leads) > 0 and min(leads) > -1


def test_a_coarse_converters_noise_is_removed(tiny, rng):
    measurements = scenes.noisy(measure(tiny, operator="hadamard", ratio=1), rng, 0.1)
    step = 0.3 / measurements.scale
    rounded = replace(measurements, y=step * np.round(measurements.y / step))
    assert np.mean(rounded.y == 0) > 0.6 and psnr(tiny, rounded) > linear(tiny, rounded) + 4


@pytest.mark.parametrize("sampling", ["scrambled", "variable-density"])
def test_detail_that_the_rows_leave_open_is_not_taken_for_noise(sampling, tiny, monkeypatch):
    measurements = measure(tiny, operator="hadamard", sampling=sampling, ratio=0.3)
    with_a_floor = psnr(tiny, measurements)
    monkeypatch.setattr("lqla_cli.solvers.auto.strength._QUIETING", 0)
    assert with_a_floor > psnr(tiny, measurements) - 0.3


def test_empty_rows_refute_what_the_fit_invents(rng):
    def recovered(image):
        return psnr(image, scenes.noisy(measure(image, operator="hadamard", ratio=1), rng))

    assert recovered(drawn(69)[1]) > 39
    with pytest.warns(lqla_cli.LqlaWarning, match="was believed"):
        assert recovered(np.indices((128, 128)).sum(axis=0) % 2 * 1.0) > 39


@pytest.mark.parametrize(("number", "operator"), [(40005, "dct"), (40010, "hadamard")])
def test_a_large_target_keeps_its_loud_rows_by_appeal_alone(number, operator):
    assert psnr(*scenes.with_fault(*drawn(number, 512), operator, "10% spikes")) > 50


@pytest.mark.parametrize("operator", ["hadamard", "fourier"])
@pytest.mark.parametrize("name", ["checker", "stripes"])
def test_a_pattern_without_its_mean_is_not_erased(name, operator, rng):
    image = scenes.regular(64)[name] / 255 - 0.5
    result = recover(scenes.noisy(measure(image, operator=operator), rng))
    assert np.std(result.image - image) < 0.01


@pytest.mark.hard
def test_a_wild_value_does_not_upset_the_review():
    image, faulty = scenes.with_fault("star", scenes.targets(64)["star"], "hadamard", "30% spikes")
    y = faulty.y.copy()
    y[500] = 1e12
    with warnings.catch_warnings(action="ignore", category=lqla_cli.LqlaWarning):
        assert psnr(image, replace(faulty, y=y)) > psnr(image, faulty) - 4


@pytest.mark.parametrize(
    ("noise", "least"), [({"noise": "bitflip"}, 45), ({"noise": "gmm", "snr": 5}, 32)]
)
def test_errors_of_every_size_are_not_forced_into_the_picture(noise, least):
    image = drawn(90003, 64)[1]
    assert psnr(image, corrupt(measure(image, operator="hadamard"), seed=3, **noise)) > least
