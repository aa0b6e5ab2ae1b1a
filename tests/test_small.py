"""Images of the size that single-pixel cameras give, where a few errors outweigh the picture."""

import warnings

import numpy as np
import pytest
from scipy.linalg import hadamard
from scipy.sparse.linalg import aslinearoperator

from lqla_cli import recover
from lqla_cli.sensing.matrix import Matrix
from lqla_cli.solvers.auto.listing import listed, surprises
from tests import scenes
from tests.drawn import drawn
from tests.helpers import psnr
from tests.scenes import with_fault


@pytest.mark.hard
@pytest.mark.parametrize(
    ("case", "least"),
    [
        pytest.param((7324, 32, 0.5, "hadamard", "lines"), 38, id="bad lines are not the picture"),
        pytest.param((7221, 64, 1, "hadamard", "30% spikes"), 38, id="nor are many spikes"),
        pytest.param((7007, 64, 0.25, "hadamard", "bursts"), 38, id="a short burst is found"),
        pytest.param((7449, 32, 1, "hadamard", "lines"), 38, id="a checkerboard is not erased"),
        pytest.param((7253, 64, 1, "hadamard", "10% zeros"), 38, id="a bar code is no bad line"),
        pytest.param((7257, 64, 1, "hadamard", "bursts"), 38, id="an appeal's proof stands"),
        pytest.param((7220, 64, 1, "gaussian", "10% spikes"), 38, id="no noise is put back"),
        pytest.param((23013, 32, 0.5, "dct", "30% spikes"), 38, id="dense rows are reviewed too"),
        pytest.param((23613, 64, 0.25, "hadamard", "30% spikes"), 38, id="annealing shuns troughs"),
        pytest.param((24032, 32, 1, "hadamard", "30% spikes"), 38, id="a retrial finds strips"),
        pytest.param((24238, 32, 0.5, "hadamard", "30% spikes"), 32, id="chance wins no retrial"),
        pytest.param((26308, 64, 0.25, "hadamard", "10% spikes"), 38, id="a rescue lists errors"),
        pytest.param((16009, 32, 0.5, "gaussian", "bursts"), 38, id="settling excuses no error"),
    ],
)
def test_a_small_target_comes_back(case, least):
    number, side, ratio, operator, fault = case
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*could as well be errors")
        assert psnr(*with_fault(*drawn(number, side), operator, fault, ratio)) > least


@pytest.mark.hard
@pytest.mark.filterwarnings("ignore:.*could as well be errors")
def test_small_rings_come_back_under_most_roundings(rng):
    """The last digit decides this review, and so does the processor. One in six gives 22 dB."""
    rings, faulty = with_fault(*drawn(24168, 32), "hadamard", "30% spikes", 0.5)
    assert np.median([psnr(rings, own) for own in scenes.roundings(faulty, 7, rng)]) > 38


@pytest.mark.hard
def test_a_close_rival_to_a_poor_fit_is_voiced():
    with pytest.warns(Warning, match="could as well be errors"):
        recover(with_fault(*drawn(30225, 32), "dct", "30% spikes", 0.5)[1])


@pytest.mark.parametrize(
    ("name", "fault", "behind"),
    [
        pytest.param("coffee", "lines", 2, id="bad lines are not a faint photograph's contrast"),
        pytest.param("moon", "30% spikes", 2, id="nor are spikes"),
        pytest.param("brick", "lines", 4, id="negative light shows lines", marks=pytest.mark.hard),
        pytest.param("coins", "lines", 4, id="and on dark ground", marks=pytest.mark.hard),
    ],
)
def test_a_small_photograph_comes_back(name, fault, behind):
    image = scenes.picture(name, (32, 32))
    faulty, told = scenes.fault_case(name, image, "hadamard", fault, 0.5)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(could as well be errors|not to be trusted)")
        assert psnr(image, faulty) > psnr(image, told) - behind


@pytest.mark.parametrize("number", [16001, 22037])
def test_short_bursts_among_random_patterns_are_no_ordinary_misses(number):
    assert psnr(*with_fault(*drawn(number, 32), "gaussian", "bursts", 0.5)) > 38


def test_random_patterns_are_told_from_those_with_a_structure(rng):
    def alike(matrix, side=16):
        design = Matrix(matrix, (side, side))
        return design.operator((32, 32), np.arange(60)).describe().alike

    draws = rng.standard_normal((60, 256))
    assert alike(draws) == alike(1.0 * (draws > 0)) == alike(1e-30 * draws * 1j) == 60
    assert alike(aslinearoperator(draws)) == 60
    assert alike(draws * (rng.random(draws.shape) < 0.1)) == 1
    assert alike(np.ones((60, 256))) == alike(np.eye(256)) == 1
    for side in (4, 8, 16):
        assert alike(hadamard(side**2, float), side) == 1
        assert alike(1.0 * (hadamard(side**2) > 0), side) == 1


def test_spikes_under_a_square_matrix_are_not_taken_for_a_detectors_flaw():
    report = recover(with_fault(*drawn(7441, 32), "gaussian", "30% spikes", 1)[1]).report
    assert not [key for key in report if key.startswith("detector")]


def test_a_sizes_surprise_is_that_of_its_logarithms_density(rng):
    sizes = np.exp(rng.uniform(0, 8, 4000))
    assert surprises(sizes).mean() == pytest.approx(np.log(8), abs=0.05)
    assert surprises(np.append(sizes, 1e9))[-1] == pytest.approx(np.log(20 * 4001))
    assert not surprises(np.ones(50)).any()


def test_an_error_of_a_usual_size_costs_far_less_than_an_odd_one(rng):
    sizes = rng.uniform(1.5, 4.5, 300)
    usual, odd = (listed(np.append(sizes, size), 0) - listed(sizes, 0) for size in (3, 9))
    assert abs(usual) < 1 and odd > 15
    assert listed(sizes[:0], 0) == 0
