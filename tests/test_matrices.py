"""A user's own patterns are judged by the same model as the built-in ones."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.ndimage
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from lqla_cli import from_arrays, recover
from lqla_cli.notices import listening
from lqla_cli.sensing.matrix import BlockOperator
from tests import matrices, scenes
from tests.oddities import quality

pytestmark = pytest.mark.filterwarnings("ignore::lqla_cli.LqlaWarning")


def patterns(name, count=384):
    return matrices.PATTERNS[name](32, count, np.random.default_rng(0))


def operator(matrix):
    return BlockOperator(matrix, (32, 32), (1, 1))


@pytest.mark.parametrize("name", matrices.PATTERNS)
def test_only_patterns_that_differ_in_scale_get_a_rank(name):
    rank = operator(patterns(name)).describe().rank
    if name in ("Walsh ±1", "Walsh 0/1", "Haar", "cosines", "fringes"):
        assert rank[0] == rank.min() and np.median(rank[-64:]) > 4 * np.median(rank[:32])
    else:
        assert rank is None


@pytest.mark.parametrize("form", [np.array, aslinearoperator, lambda matrix: 1e20 * matrix])
def test_a_cosines_rank_is_that_of_its_place_on_the_grid(form):
    places = np.indices((32, 32)).reshape(2, -1)
    down, across = places[:, np.argsort(np.hypot(*places), kind="stable")[:384]]
    rows = operator(form(patterns("cosines"))).describe()
    assert np.allclose(rows.rank[1:], ((down + 1) * (across + 1))[1:], rtol=0.15)
    assert np.array_equal(rows.kinds[0], down == 0) and np.array_equal(rows.kinds[1], across == 0)


@pytest.mark.parametrize("levels", [255, 2**40])
def test_the_phases_of_a_fringe_are_held_out_together(levels):
    together = operator(np.round(levels * patterns("fringes"))).describe().together[3:]
    assert (together.reshape(-1, 3) == together[::3, None]).all()
    assert len(np.unique(together)) == len(together) // 3


def test_a_pattern_and_its_inverse_are_held_out_together():
    shown = patterns("Walsh 0/1")[1:]
    together = operator(np.stack([shown, 1 - shown], 1).reshape(-1, 1024)).describe().together
    assert np.array_equal(together[::2], together[1::2]) and len(np.unique(together)) == len(shown)


def test_only_compact_patterns_count_as_a_blur_or_a_raster():
    def blur(x):
        return scipy.ndimage.gaussian_filter(x.reshape(32, 32), 1.0, mode="wrap").ravel()

    assert operator(LinearOperator((1024, 1024), blur, blur, dtype=float)).overlap()[0] > 1
    assert operator(np.eye(1024)).describe().support is not None
    for name in ("rays", "line scan"):
        own = operator(patterns(name, 1024))
        assert own.overlap()[0] == 1 and own.describe().support is None


@pytest.mark.parametrize("name", ["Walsh ±1", "Walsh 0/1"])
def test_a_photograph_gains_on_the_linear_image_with_either_form_of_a_pattern(name):
    image, rng = scenes.picture("chelsea", (32, 32)) / 255, np.random.default_rng(0)
    measurements = matrices.recorded(image, name, 0.39, 0, rng)[0]
    assert quality(image, measurements) > quality(image, measurements, method="linear") + 1


@pytest.mark.parametrize("side", [16, 32])
def test_colour_through_patterns_of_light(side):
    image, rng = scenes.picture("astronaut", (32, 32), colour=True) / 255, np.random.default_rng(0)
    each = [
        matrices.recorded(own, "Walsh 0/1", 0.5, 0.003, rng, side)[0]
        for own in np.moveaxis(image, 2, 0)
    ]
    measurements = replace(each[0], y=np.array([own.y for own in each]))
    assert quality(image, measurements) > quality(image, measurements, method="linear") + 2


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(40, id="a grating through fringes"),
        pytest.param(112, id="the light of a smooth block is no lapse"),
    ],
)
def test_honest_values_give_more_than_the_linear_image(seed):
    _, image, measurements, _ = matrices.case(seed)
    assert quality(image, measurements) > quality(image, measurements, method="linear") + 3


@pytest.mark.parametrize(
    ("seed", "least"),
    [
        pytest.param(10009, 33, id="a faint wave is no account of dots"),
        pytest.param(10045, 26, id="nor is one that misses all the light"),
        pytest.param(10058, 32, id="bursts over the means of blocks"),
        pytest.param(10065, 35, id="bursts in short rays"),
        pytest.param(10093, 36, id="bursts below a block's light"),
        pytest.param(10141, 29, id="the light of blocks is no lag"),
        pytest.param(10153, 35, id="the review sees past the shared light"),
        pytest.param(10160, 26, id="a few scattered pixels are no raster"),
        pytest.param(12054, 35, id="a lattice that a poor fit hides"),
    ],
)
@pytest.mark.hard
def test_faults_are_caught(seed, least):
    _, image, faulty, _ = matrices.with_fault(seed)
    assert quality(image, faulty) > least


@pytest.mark.parametrize("name", ["Walsh ±1", "Walsh 0/1"])
@pytest.mark.parametrize(("pattern", "size"), [(0, -1e4), (0, 1e12), (1, 100), (4, 20)])
def test_a_lone_spike_in_a_blocks_coarse_rows_is_rejected(name, pattern, size):
    image, rng = scenes.picture("camera", (64, 64)) / 255, np.random.default_rng(0)
    honest, unit = matrices.recorded(image, name, 0.25, 0.005, rng, 16)
    wrong = honest.rows == 5 * 64 + pattern
    result = recover(replace(honest, y=honest.y + wrong * size * unit / honest.scale))
    assert np.array_equal(result.rejected, wrong) and np.std(result.image - image) < 0.04


@pytest.mark.parametrize("name", ["Walsh 0/1", "fringes"])
@pytest.mark.parametrize("size", [100, -1e5])
def test_the_shared_light_shows_a_spike_in_the_full_pattern(name, size):
    image, rng = scenes.picture("camera", (32, 32)) / 255, np.random.default_rng(0)
    honest, unit = matrices.recorded(image, name, 0.5, 0.005, rng)
    spike = (honest.rows == 0) * size * unit / honest.scale
    assert quality(image, replace(honest, y=honest.y + spike)) > quality(image, honest) - 1


def test_a_black_ground_gives_no_lost_readings():
    _, _, measurements, _ = matrices.case(92)
    zeros = measurements.y == 0
    assert zeros.mean() > 0.5 and recover(measurements).rejected[zeros].mean() < 0.05


@pytest.mark.parametrize("name", ["Walsh ±1", "Walsh 0/1", "cosines", "fringes"])
def test_a_late_detector_is_named_and_a_prompt_one_is_not(name):
    matrix = patterns(name)
    y = matrix @ scenes.picture("camera", (32, 32)).ravel()
    for delay in (0, 1):
        with listening((said := []).append):
            from_arrays(np.roll(y, delay), matrix=matrix, shape=32)
        assert ["--delay 1 " in text for text in said] == [True] * delay
