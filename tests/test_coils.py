"""One image from several coils, on made-up scans and on the real ones of ../shared."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import lqla_cli
from lqla_cli import LqlaError, LqlaWarning, recover
from lqla_cli.sensing.coils import Sense
from lqla_cli.sensing.echo import find_echo
from lqla_cli.solvers.coils.maps import orthonormal
from lqla_cli.solvers.coils.model import Scan
from lqla_cli.solvers.coils.salvage import salvaged
from tests import scans, scenes
from tests.helpers import psnr, psnr_of_files, read_json

pytestmark = pytest.mark.filterwarnings("error::lqla_cli.LqlaWarning")


@pytest.fixture(scope="module")
def scan(small):
    return scans.simulated(small / 255, 6, 0.005, np.random.default_rng(1))


@pytest.fixture(scope="module")
def taken():
    return scans.lines(128, "even", 3, None, central=20)


@pytest.fixture(scope="module")
def clean(scan, taken):
    return recover(scans.imported(scan, taken))


def quality(reference, kspace, taken, **options):
    image = recover(scans.imported(kspace, taken), **options).image
    return scans.psnr_in_body(scans.rss(reference), image)


def test_the_adjoint_of_the_coils(rng):
    A = Sense(orthonormal(scans.draws(rng, 2, 5, 12, 9)), rng.permutation(108)[:40])
    x, y = scans.draws(rng, 2, 12, 9), scans.draws(rng, 5, 40)
    assert np.vdot(y, A.forward(x)) == pytest.approx(np.vdot(A.adjoint(y), x))


def test_coils_unfold_even_lines(scan, taken, clean):
    found = scans.psnr_in_body(scans.rss(scan), clean.image)
    assert found > quality(scan, scan, taken, method="linear") + 8
    assert clean.image.shape == (128, 128) and clean.report["converged"]
    assert clean.report["outlier_fraction"] < 0.002 and clean.report["fit_error"] < 0.5


def test_linear_is_the_root_sum_of_squares(scan, taken):
    image = recover(scans.imported(scan, taken), method="linear").image
    assert np.allclose(image, scans.rss(scan * taken))


@pytest.mark.parametrize("fault", ["spikes", "central spike", "lines"])
def test_faults_cost_under_a_decibel(fault, scan, taken, clean, rng):
    if fault == "lines":
        faulty = scans.with_bad_lines(scan, taken, rng)[0]
    elif fault == "spikes":
        faulty = scans.with_spikes(scan, taken, rng)
    else:  # in the calibration region, and no larger than its neighbours
        faulty = scan.copy()
        faulty[:, 66, 61] += np.abs(scan[:, 62:67, 62:67]).mean() * scans.draws(rng, 6)
    result = recover(scans.imported(faulty, taken))
    before, after = (scans.psnr_in_body(scans.rss(scan), own.image) for own in (clean, result))
    assert after > before - 1
    assert result.rejected.any() and (result.rejected == result.rejected[0]).all()


def with_noise_on(lines, size, scan, taken, rng):
    bad = np.isin(np.arange(128), lines)
    return scan + size * scan[..., taken].std() * bad * scans.draws(rng, *scan.shape), bad


@pytest.mark.parametrize(("lines", "size"), [([64], 20), ([63, 64], 100), ([1, 124], 100)])
def test_loud_lines_are_no_worse_than_lost_ones(lines, size, scan, taken, rng):
    faulty, bad = with_noise_on(lines, size, scan, taken, rng)
    assert taken[bad].all()
    assert quality(scan, faulty, taken) > quality(scan, scan, taken & ~bad) - 1


def test_loud_lines_are_not_taken_for_the_echo(scan, taken, rng):
    faulty = np.fft.ifftshift(with_noise_on([1, 4], 1000, scan, taken, rng)[0][0])
    rows = np.flatnonzero(np.broadcast_to(np.fft.ifftshift(taken), faulty.shape))
    found = find_echo(faulty.shape, rows, faulty.ravel()[None, rows])
    assert all(min(place, 128 - place) <= 2 for place in found)


def test_a_noisy_line_is_salvaged_only_where_the_signal_is_strong(rng):
    signal = np.where(np.arange(64) < 8, 10, 0.1) * scans.draws(rng, 4, 64)
    missed, lines = 0.3 * signal, [np.zeros(64, int)]
    e, wrong = missed + scans.draws(rng, 4, 64), np.ones(64, bool)
    saved = salvaged(e, signal, wrong, lines)
    assert np.linalg.norm(saved - missed) < 0.5 * np.linalg.norm(missed)
    assert np.abs(saved[:, 8:]).max() < 0.02
    assert not salvaged(e, signal, np.arange(64) < 8, lines).any()  # spikes are no line


def test_neighbouring_errors_do_not_excuse_each_other_to_the_maps(scan, taken, rng):
    """Two spikes side by side, and two bad lines, of which one passes the echo."""
    struck = np.zeros((128, 128), bool)
    struck[[66, 67], [60, 61]] = struck[:, [64, 70]] = True
    faulty = scan + 3 * scan[..., taken].std() * struck * scans.draws(rng, *scan.shape)
    measurements = scans.imported(faulty, taken)
    problem = measurements.problem()
    taught = Scan(problem, measurements.design, measurements.rows, credulous=False).taught
    middle = np.zeros_like(struck)
    middle[40:88, 55:74] = True
    places = np.fft.ifftshift([struck, middle], (1, 2)).reshape(2, -1)[
        :, np.sort(measurements.rows)
    ]
    assert not taught[places[0] & places[1]].any() and taught[~places[0]].mean() > 0.999


def test_a_noisy_coil_and_a_dead_one_do_little_harm(scan, taken, rng):
    faulty = scan.copy()
    faulty[0], faulty[1] = 0, scan[1] + 0.03 * scans.draws(rng, 128, 128)
    assert quality(scan * (np.arange(6) > 0)[:, None, None], faulty, taken) > 30


def test_many_coils_are_compressed(tiny, rng):
    scan, taken = scans.simulated(tiny / 255, 20, 0.005, rng), scans.lines(64, "even", 3, rng, 16)
    result = recover(scans.imported(scan, taken))
    assert result.report["virtual_coils"] == 12
    assert scans.psnr_in_body(scans.rss(scan), result.image) > 35


def test_a_body_wider_than_the_field_gets_two_sets_of_maps(small, rng):
    folded = scans.simulated(np.pad(small[::2, 16:-16] / 255, ((0, 0), (16, 16))), 8, 0.003, rng)
    folded = np.ascontiguousarray(folded[..., ::2])
    taken = scans.lines(64, "even", 2, rng, central=20)
    result = recover(scans.imported(folded, taken))
    assert result.report["map_sets"] == 2
    assert scans.psnr_in_body(scans.rss(folded), result.image) > 33


def test_without_a_calibration_region_it_says_so(tiny):
    measurements = lqla_cli.measure(
        tiny, operator="fourier", coils=6, ratio=0.35, sampling="random"
    )
    linear = recover(measurements, method="linear").image
    with pytest.warns(LqlaWarning, match="no fully sampled calibration region"):
        image = recover(measurements).image
    assert lqla_cli.score(tiny, image).psnr_db >= lqla_cli.score(tiny, linear).psnr_db


def test_given_sensitivities_need_no_calibration_region(lqla, tiny, rng):
    maps = scans.wire_loops((64, 64), 6)
    kspace = scans.kspace_of(maps * tiny / 255)
    np.savez("scan.npz", k=kspace * (np.arange(64) % 2 == 0), maps=maps)
    lqla(
        "import scan.npz:k --operator fourier --axes coil,y,x --centred --origin centre "
        "--sensitivities scan.npz:maps -o m.npz"
    )
    assert "calibration" not in lqla("recover m.npz -o out.npy").stderr
    assert scans.psnr_in_body(scans.rss(kspace), np.load("out.npy")) > 40


@pytest.mark.parametrize("name", ["square", "checker", "stripes"])
def test_a_regular_phantom_keeps_its_peaks(name, rng):
    scan = scans.simulated(scenes.regular(64)[name] / 255, 6, 0.005, rng)
    taken = scans.lines(64, "even", 2, rng, central=16)
    assert quality(scan, scan, taken) > max(quality(scan, scan, taken, method="linear"), 33)


def test_spikes_beside_the_echo_stay_out_of_a_fit_with_few_coils(small, taken):
    scan = scans.simulated(small / 255, 3, 0.005, np.random.default_rng(1))
    spiked, phases = scan.copy(), np.exp(2j * np.pi * np.random.default_rng(0).random((3, 3)))
    spiked[:, (66, 65, 66), (66, 65, 62)] += 3 * np.abs(scan[:, 62:67, 62:67]).mean() * phases
    assert quality(scan, spiked, taken) > quality(scan, scan, taken) - 3


def test_peaks_that_only_the_maps_vouch_for_are_not_dropped_in_silence():
    image, rng = scenes.regular(64)["stripes"] / 255, np.random.default_rng(8)
    scan = scans.simulated(image, 8, 0.01, rng)
    measurements = scans.imported(scan, scans.lines(64, "random", 3, rng, central=16))
    with pytest.warns(LqlaWarning, match="could as well be errors"):
        recover(measurements)


def test_a_sine_keeps_its_three_peaks_and_gets_no_steps():
    image = scenes.regular(64)["sine"]
    measurements = lqla_cli.measure(image, operator="fourier", coils=8, ratio=0.25)
    assert psnr(image, measurements) > psnr(image, measurements, method="linear")


def test_a_strong_line_that_stands_alone_is_believed(rng):
    scan = scans.simulated(scenes.targets()["bars"] / 255, 6, 0.005, rng)
    taken = scans.lines(128, "even", 128, None, central=16) | np.isin(np.arange(128), (43, 81))
    assert not recover(scans.imported(scan, taken)).rejected.any()


@pytest.mark.parametrize(
    "options",
    [{"prior": "wavelet"}, {"penalty": "l1"}, {"mu": 0.05}, {"method": "yall1", "mu": 0.1}],
)
def test_other_choices_work_with_coils(options, tiny):
    measurements = lqla_cli.measure(tiny, operator="fourier", coils=4)
    with warnings.catch_warnings(action="ignore"):
        image = recover(measurements, max_iter=100, **options).image
    assert lqla_cli.score(tiny, image).psnr_db > 22


@pytest.mark.parametrize("shape", [(1, 9), (5, 7), (16, 12)])
def test_tiny_grids_and_blank_scans(shape, rng):
    image = rng.random(shape)
    measurements = lqla_cli.measure(image, operator="fourier", coils=3, ratio=1)
    with warnings.catch_warnings(action="ignore"):
        assert np.allclose(recover(measurements, keep_measured=True).image, image, atol=1e-6)
        assert not recover(replace(measurements, y=0 * measurements.y)).image.any()


@pytest.mark.parametrize(("coils", "ratio"), [(8, 0.3), (4, 1)])
def test_a_photograph_that_fills_the_field_loses_no_value(coils, ratio, camera):
    """The maps are wrong in its corners, where four of them meet."""
    measurements = lqla_cli.measure(camera, operator="fourier", coils=coils, ratio=ratio)
    assert recover(measurements).report["outlier_fraction"] < 0.001


@pytest.mark.parametrize("coils", [1, 4])
def test_keep_measured_keeps_a_lesion_and_loses_the_spikes(coils, small, rng):
    image = small / 255 * (np.hypot(*np.indices(small.shape) - 64) < 56)
    image[30:32, 90:92] += 0.05
    scan, every = scans.simulated(image, coils, 0.01, rng), np.ones(128, bool)
    kept = recover(scans.imported(scan), keep_measured=True).image
    assert np.allclose(np.abs(kept), scans.rss(scan), atol=1e-9)
    assert quality(scan, scans.with_spikes(scan, every, rng), every, keep_measured=True) > 48


def test_a_spike_at_one_coils_zero_frequency_shows_in_a_strip_of_air(tiny, rng):
    i, j = np.indices(tiny.shape) / 32 - 1
    body = tiny / 255 * (np.hypot(i / 1.3, j - 0.3) < 1) * np.exp(1j * (i * j + 2 * j))
    scan = scans.kspace_of(body)[None] + 0.02 * scans.draws(rng, 1, 64, 64)
    struck = rng.random(scan.shape) < 0.01
    struck[0, 32, 32] = True
    noisy = scan + 3 * scan.std() * struck * np.sign(scans.draws(rng, *scan.shape))
    assert quality(scan, noisy, None, keep_measured=True) > 48


def test_the_chain_with_simulated_coils(lqla, tiny):
    lqla_cli.write_image(tiny, "photo.png")
    lqla("measure photo.png --operator fourier --coils 6 --ratio 0.3 -o clean.npz")
    lqla("corrupt clean.npz --noise spikes --fraction 0.01 -o m.npz")
    lqla("recover m.npz -o out.png --plot fit.png --repaired mended.npz")
    assert psnr_of_files("photo.png", "out.png") > 35
    assert 0.005 < read_json("out.json")["outlier_fraction"] < 0.02
    clean, mended = (lqla_cli.load(name).y for name in ("clean.npz", "mended.npz"))
    assert np.linalg.norm(mended - clean) < 0.01 * np.linalg.norm(clean)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"coils": 4}, "fourier"), ({"coils": 0, "operator": "fourier"}, "coils")],
)
def test_wrong_coils_are_named(options, message, tiny):
    with pytest.raises(LqlaError, match=message):
        lqla_cli.measure(tiny, **options)


def test_a_real_head_beats_barts_best(shared, rng):
    """docs/mri.md has BART's figure."""
    head, taken = scans.real_scan("head"), scans.lines(168, "even", 4, None)
    assert quality(head, scans.with_spikes(head, taken, rng), taken) > 35.4


def test_the_maps_do_not_take_in_the_error_of_a_mended_line(shared, rng):
    head, taken = scans.real_scan("head"), scans.lines(168, "even", 2, None)
    noise = 3 * head[..., taken].std() * scans.draws(rng, *head.shape)
    assert quality(head, head + noise * (np.arange(168) == 85), taken) > 40


def test_a_real_undersampled_brain_has_an_empty_background(shared, lqla):
    path = shared / "mri" / "undersampled_8_coils.npy"
    lqla("import --operator fourier --axes coil,y,x -o m.npz", path)
    assert not lqla("recover m.npz -o out.npy --quiet").stderr
    image = np.load("out.npy")
    assert image[:12, :12].mean() < 0.06 * image[80:150, 60:120].mean()
