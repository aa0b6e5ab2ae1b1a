"""A detector's offset, drift and lag are found, taken out and reported, with no option."""

from functools import cache

import numpy as np
import pytest

from lqla_cli import LqlaWarning, from_arrays, measure, read_image, recover, score
from tests import recordings, scenes
from tests.detectors import CAMERAS, FLAWS, LAG, differences, exposed, psnr_at_best_gain, recorded
from tests.drawn import drawn


@pytest.fixture(scope="module")
def scene(tiny):
    return tiny.reshape(32, 2, 32, 2).mean(axis=(1, 3)) / 255


@pytest.fixture(scope="module")
def recovered(scene):
    @cache
    def run(patterns, flaw):
        result = recover(recorded(scene, patterns, flaw))
        return psnr_at_best_gain(scene, result.image), result.report

    return run


@pytest.mark.parametrize("patterns", CAMERAS)
def test_clean_data_has_no_flaws(patterns, recovered):
    assert not [key for key in recovered(patterns, "clean")[1] if key.startswith("detector")]


@pytest.mark.parametrize("patterns", ["0/1", "speckle"])
@pytest.mark.parametrize(("flaw", "share"), [("offset", 0.1), ("AC coupling", -1)])
def test_an_offset_under_a_matrix(flaw, share, patterns, scene, recovered):
    psnr, report = recovered(patterns, flaw)
    level = exposed(scene, patterns)[0].mean()
    assert psnr > recovered(patterns, "clean")[0] - 1.5
    assert report["detector_offset"] == pytest.approx(share * level, abs=0.02 * level)
    assert report["detector_drift"] == report["detector_lag"] == 0


@pytest.mark.parametrize("patterns", ["0/1", "speckle"])
def test_a_lamps_drift_under_a_matrix(patterns, scene, recovered):
    psnr, report = recovered(patterns, "drift")
    light = exposed(scene, patterns)[0]
    assert psnr > recovered(patterns, "clean")[0] - 1.5
    assert report["detector_drift"] == pytest.approx(
        np.ptp(FLAWS["drift"](light) - light), rel=0.15
    )


@pytest.mark.parametrize("patterns", ["0/1", "speckle"])
def test_a_lag_under_a_matrix(patterns, recovered):
    psnr, report = recovered(patterns, "lag")
    assert psnr > recovered(patterns, "clean")[0] - 1.5
    assert report["detector_lag"] == pytest.approx(LAG, abs=0.02)


@pytest.mark.parametrize(
    ("patterns", "flaw", "low", "high"),
    [
        ("unpaired", "drift", 28, 35),  # 6% of the scene's sum
        ("unpaired", "lag", LAG - 0.02, LAG + 0.02),
        ("pairs", "lag", -LAG, -0.01),  # that of the differences
    ],
)
def test_hadamard_patterns_gain_on_the_inverse(patterns, flaw, low, high, scene, recovered):
    psnr, report = recovered(patterns, flaw)
    inverse = recover(recorded(scene, patterns, flaw), method="linear").image
    assert psnr > psnr_at_best_gain(scene, inverse) + 15
    assert low < report[f"detector_{flaw}"] < high


@pytest.mark.parametrize(("patterns", "loss"), [("pairs", 0.5), ("unpaired", 1.5)])
def test_a_lamps_drift_is_undone_on_hadamard_patterns(patterns, loss, scene, recovered):
    psnr, report = recovered(patterns, "drift")
    assert psnr > recovered(patterns, "clean")[0] - loss
    if patterns == "pairs":
        assert report["detector_drift"] == pytest.approx(0.06 * scene.sum() / 2, rel=0.02)


@pytest.mark.parametrize("patterns", ["pairs", "unpaired"])
def test_a_lag_on_hadamard_patterns_costs_only_its_noise(patterns, scene, recovered):
    told = psnr_at_best_gain(scene, recover(recorded(scene, patterns, "known lag")).image)
    assert recovered(patterns, "lag")[0] > told - 1


@pytest.mark.parametrize("patterns", ["pairs", "unpaired"])
@pytest.mark.parametrize("number", [3106, 3113, 3124], ids=["grating", "bar code", "wedge"])
def test_a_lag_is_found_where_few_readings_are_loud(number, patterns):
    target = drawn(number, 64)[1] / 255
    assert psnr_at_best_gain(target, recover(recorded(target, patterns, "lag")).image) > 45


@pytest.mark.parametrize(("ordering", "least"), [("natural", 32), ("walsh2d", 27)])
def test_a_lag_is_found_in_a_quarter_of_the_patterns(ordering, least, rng):
    """Left in, it gives about 20 dB, and a picture that is smoother than the true one."""
    photo = scenes.picture("astronaut")
    result = recover(differences(photo, ordering, 0.25, "lag", rng))
    assert result.report["detector_lag"] == pytest.approx(LAG, abs=0.04)
    assert psnr_at_best_gain(photo / 255, result.image) > least


def test_two_peaks_of_a_grating_are_no_lag(shared):
    grating = read_image(shared / "scenes" / "grating.png")
    result = recover(measure(grating, operator="hadamard", ratio=0.1, seed=1))
    assert "detector_lag" not in result.report and score(grating, result.image).psnr_db > 40


@pytest.mark.parametrize("frame", [0, 24, 28])
def test_a_few_coarse_readings_of_a_real_hand_are_no_lag(frame, shared):
    few = recordings.coarsest(recordings.hand(frame)[0], 0.1)
    assert "detector_lag" not in recover(few).report


def test_a_drift_is_not_taken_for_a_lag():
    code = drawn(3113, 64)[1] / 255
    result = recover(recorded(code, "unpaired", "drift"))
    assert result.report["detector_lag"] == 0 and psnr_at_best_gain(code, result.image) > 50


def test_ambient_drift_under_pairs_is_not_blamed_on_the_lamp(scene, recovered):
    ambient = 0.03 * scene.sum() * np.sin(np.linspace(0, 5, scene.size)).repeat(2)
    result = recover(recorded(scene, "pairs", "clean", ambient))
    assert "detector_drift" not in result.report


@pytest.mark.parametrize("others", [0, 0.2])
def test_a_star_in_the_corner_is_no_offset(others, rng):
    stars = others * (rng.random((32, 32)) < 0.02)
    stars[0, 0] = 1
    light, options = exposed(stars, "pairs")
    y = light + rng.normal(0, 0.1, len(light))
    assert recover(from_arrays(y, shape=stars.shape, **options)).image[0, 0] > 0.9


def test_unequal_gain_of_pairs_is_an_offset(scene, recovered):
    psnr, report = recovered("pairs", "unequal gain")
    assert psnr > recovered("pairs", "clean")[0] - 1.5
    assert report["detector_offset"] == pytest.approx(0.02 * scene.sum() / 2, rel=0.05)


def test_repaired_values_keep_the_offset(scene, rng):
    honest = recorded(scene, "0/1", "offset").y
    struck = np.arange(len(honest)) % 15 == 7
    result = recover(
        recorded(scene, "0/1", "offset", added=struck * rng.choice([-300, 300], len(honest)))
    )
    errors = result.repaired.y - honest
    assert result.rejected[struck].all() and not errors[~result.rejected].any()
    assert np.abs(errors).max() < 0.1 * result.report["detector_offset"]


def test_readings_that_fall_as_the_light_rises(scene):
    light, options = exposed(scene, "0/1")
    with pytest.warns(LqlaWarning, match="the picture is negative"):
        image = recover(from_arrays(1000 - light, shape=scene.shape, **options)).image
    assert np.corrcoef(image.ravel(), scene.ravel())[0, 1] < -0.95


def test_real_mirrors_predict_their_later_readings(shared):
    with np.load(shared / "single_pixel" / "random_mirrors.npz") as stored:
        y, patterns = stored["y"], stored["patterns"].reshape(-1, 180)
    image = recover(from_arrays(y[:180], matrix=patterns[:180], shape="15x12", delay=1)).image
    predicted, later = (own - own.mean() for own in (patterns[-1001:-1] @ image.ravel(), y[-1000:]))
    assert np.linalg.norm(predicted - later) <= 0.25 * np.linalg.norm(later)


def test_equal_spikes_of_one_sign_do_not_vouch_for_each_other(scene):
    struck = np.arange(307) % 15 == 7
    result = recover(recorded(scene, "0/1", "clean", 300 * struck))
    assert np.array_equal(result.rejected, struck)


def test_spikes_on_a_bar_code_are_not_taken_for_a_flaw():
    (_, code), rng = drawn(29), np.random.default_rng(2)
    clean = scenes.noisy(measure(code, operator="hadamard", ratio=0.25, seed=1), rng)
    result = recover(scenes.struck(clean, "30% spikes", rng)[0])
    assert "detector_drift" not in result.report and score(code, result.image).psnr_db > 40


@pytest.mark.parametrize(("number", "fault"), [(30166, "30% spikes"), (3406, "bursts")])
def test_what_makes_a_grating_plainer_is_no_flaw(number, fault):
    grating, faulty = scenes.with_fault(*drawn(number, 64), "hadamard", fault)
    result = recover(faulty)
    assert "detector_drift" not in result.report and score(grating, result.image).psnr_db > 40


def test_a_square_matrix_does_not_amplify_its_noise(scene, rng):
    """In the mean of several draws: at this size, rounding alone moves one by a decibel."""
    small, found = scene[::2, ::2], []
    for _ in range(6):
        patterns = rng.integers(2, size=(256, 256))
        y = patterns @ small.ravel() + rng.normal(0, 0.25, 256)
        results = (recover(from_arrays(y[:n], matrix=patterns[:n], shape=16)) for n in (256, 200))
        found.append([psnr_at_best_gain(small, result.image) for result in results])
    every, most = np.mean(found, axis=0)
    assert every > most
