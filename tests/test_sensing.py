import numpy as np
import pytest
import pywt
import scipy.fft
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import lqla_cli
from lqla_cli.errors import OptionError
from lqla_cli.sensing.base import scatter
from lqla_cli.sensing.dct import Dct
from lqla_cli.sensing.fourier import Fourier
from lqla_cli.sensing.hadamard import Hadamard
from lqla_cli.sensing.linear import largest_eigenvalue
from lqla_cli.sensing.matrix import Matrix
from lqla_cli.sensing.partial_dct import PartialDct
from lqla_cli.sensing.repeats import Repeats
from lqla_cli.sensing.sampling import DESIGNS, OPERATORS, Plan
from lqla_cli.sensing.wavelets import WaveletTransform

SHAPE = (6, 11)
_draws = np.random.default_rng(1)
EXAMPLES = {
    "dct": Dct(),
    "dct db3": Dct("db3", 2),
    "hadamard": Hadamard(),
    "hadamard scrambled": Hadamard("sequency", "F", _draws.permutation(128)),
    "fourier": Fourier(),
    "fourier complex": Fourier(complex_image=True),
    "matrix 0/1": Matrix(_draws.integers(2, size=(7, 12)), (3, 4)),
    "matrix complex": Matrix(_draws.random((5, 66)) + 1j * _draws.random((5, 66)), SHAPE),
}


def draw(rng, shape, is_complex):
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if is_complex else values


@pytest.fixture(params=EXAMPLES)
def example(request, rng):
    """An operator with unsorted, repeated rows, and a signal and a residual for it."""
    design = EXAMPLES[request.param]
    operator = design.operator(SHAPE, rng.integers(design.row_count(SHAPE), size=40))
    x = draw(rng, (2, *operator.shape), operator.complex_image)
    y = operator.forward(x)
    return operator, x, draw(rng, y.shape, np.iscomplexobj(y))


def test_every_design_has_an_example():
    assert {design.name for design in EXAMPLES.values()} == set(DESIGNS)


def test_adjoint(example):
    A, x, e = example
    assert np.vdot(A.forward(x), e).real == pytest.approx(np.vdot(x, A.adjoint(e)).real)


def test_the_description_of_the_rows_is_true(example):
    A, x, _ = example
    y, rows = A.forward(x), A.describe()
    for order in rows.sweeps:
        assert sorted(np.arange(y.shape[1])[order]) == list(range(y.shape[1]))
    assert np.allclose(A.surviving(1), 1) and np.all(A.surviving(4) <= 1)
    if rows.families is not None:
        y = y if rows.conjugate is None else np.where(rows.conjugate, y.conj(), y)
        _, first, family = np.unique(rows.families, return_index=True, return_inverse=True)
        assert np.allclose(y, y[:, first[family]])
    kept = np.arange(y.shape[1]) % 3 > 0
    assert all(len(np.unique(order)) == kept.sum() for order in rows.only(kept).sweeps)


@pytest.mark.parametrize("design", [Hadamard(), Fourier(complex_image=True)], ids=str)
def test_what_survives_a_blur_is_as_stated(design):
    A = design.operator((32, 32), np.arange(1024))
    patterns = A.adjoint(np.eye(1024))
    blurred = sum(np.roll(patterns, shift, (1, 2)) for shift in np.ndindex(2, 2)) / 4
    coarse = A.describe().frequency < 12
    found = np.sum(np.abs(blurred) ** 2, axis=(1, 2))
    assert np.allclose(A.surviving(2)[coarse], found[coarse], atol=0.07)


def test_relax_inverts_its_matrix(example):
    A, _, e = example
    z = A.relax(e, 2.5)
    assert np.allclose(z + 2.5 * A.forward(A.adjoint(z)), e)


def test_the_stated_norm_is_the_true_one(example):
    A, x, _ = example
    for _ in range(300):
        x = A.adjoint(A.forward(x / np.linalg.norm(x)))
    assert np.linalg.norm(x) == pytest.approx(A.norm_squared, rel=1e-3)


def test_single_precision_stays_single(example):
    A, x, _ = example
    short = x.astype(np.complex64 if A.complex_image else np.float32)
    assert A.adjoint(A.forward(short)).dtype == short.dtype
    assert np.allclose(A.forward(short), A.forward(x), atol=1e-4)


@given(n=st.integers(1, 3000), seed=st.integers(0, 99))
def test_partial_dct_is_scipys_with_orthonormal_rows(n, seed):
    rng = np.random.default_rng(seed)
    rows, x = rng.permutation(n)[: n // 2 + 1], rng.standard_normal((1, n))
    A = PartialDct(n, rows)
    y = A.forward(x)
    assert np.allclose(y, scipy.fft.dct(x, norm="ortho")[:, rows])
    assert np.allclose(A.forward(A.adjoint(y)), y)


@given(
    shape=st.tuples(st.integers(1, 80), st.integers(1, 80)),
    wavelet=st.sampled_from(["haar", "db2", "sym5", "coif1"]),
    levels=st.integers(1, 8),
)
def test_wavelets_are_orthonormal_at_any_size(shape, wavelet, levels):
    basis, image = (
        WaveletTransform(shape, wavelet, levels),
        np.random.default_rng(0).random((1, *shape)),
    )
    x = basis.forward(image)
    assert np.linalg.norm(x) == pytest.approx(np.linalg.norm(image))
    assert np.allclose(basis.inverse(x), image)


def test_a_constant_has_no_haar_details_at_an_odd_size():
    basis = WaveletTransform((37, 51))
    assert np.abs(basis.forward(np.ones((1, 37, 51)))[0, basis.sizes[-1] :]).max() < 1e-12


@pytest.mark.parametrize("wavelet", ["haar", "db2"])
def test_measure_is_the_documented_formula(wavelet, camera):
    image = camera[:48, :80]
    coarse, *details = pywt.wavedec2(image / 255, wavelet, "periodization", level=3)
    x = np.concatenate([band.ravel("F") for band in (coarse, *(b for d in details for b in d))])
    measurements = lqla_cli.measure(image, wavelet=wavelet)
    assert len(measurements.rows) == round(0.4 * 48 * 80)
    assert measurements.scale == pytest.approx(np.linalg.norm(x))
    expected = scipy.fft.dct(x / measurements.scale, norm="ortho")[measurements.rows]
    assert np.allclose(measurements.y, expected)


@pytest.mark.parametrize("wavelet", ["dmey", "bior2.2", "morl", "nonsense"])
def test_wavelets_that_are_not_orthogonal_are_refused(wavelet):
    with pytest.raises(OptionError, match=wavelet):
        Dct(wavelet)


def patterns(design, shape):
    n = shape[0] * shape[1]
    return design.operator(shape, np.arange(n)).adjoint(np.eye(n)) * n**0.5


def changes(values, axis):
    return np.count_nonzero(np.diff(np.sign(values), axis=axis), axis=axis)


def test_hadamard_orderings():
    assert np.allclose(patterns(Hadamard(), (8, 16)).reshape(128, -1), scipy.linalg.hadamard(128))
    by_columns = patterns(Hadamard(order="F"), (8, 16)).swapaxes(1, 2)
    assert np.allclose(by_columns.reshape(128, -1), scipy.linalg.hadamard(128))
    sequency = patterns(Hadamard("sequency"), (8, 16)).reshape(128, -1)
    assert changes(sequency, 1).tolist() == list(range(128))
    walsh = patterns(Hadamard("walsh2d"), (8, 16))
    assert (changes(walsh, 1)[:, 0] * 16 + changes(walsh, 2)[:, 0]).tolist() == list(range(128))


def test_pattern_pairs_are_the_two_halves_of_a_pattern(tiny):
    image = tiny[:8, :8]
    measurements = lqla_cli.measure(image, operator="hadamard", pairs=True)
    positive = scipy.linalg.hadamard(64)[measurements.rows[::2]] > 0
    pixels = image.ravel() / 255 / measurements.scale / 8
    assert np.allclose(measurements.y[::2], positive @ pixels)
    assert np.allclose(measurements.y[1::2], ~positive @ pixels)


def test_fourier_is_numpys(tiny):
    measurements = lqla_cli.measure(tiny[:20, :31], operator="fourier", sampling="lines")
    spectrum = np.fft.fft2(tiny[:20, :31] / 255 / measurements.scale, norm="ortho")
    assert np.allclose(measurements.y, spectrum.ravel()[measurements.rows])
    assert np.count_nonzero(np.bincount(measurements.rows // 31) == 31) == 8


@pytest.mark.parametrize(
    ("operator", "sampling"), [(name, s) for name, f in OPERATORS.items() for s in f.samplings]
)
def test_each_sampling_takes_the_stated_number_of_distinct_rows(operator, sampling):
    _, rows = Plan(operator, 0.3, sampling=sampling).draw((45, 70))
    assert len(rows) == len(set(rows)) == round(0.3 * 45 * 70)
    assert operator == "dct" or rows[0] == 0


def test_a_seed_always_means_the_same_rows():
    assert Plan(seed=1).draw((4, 5))[1].tolist() == [2, 3, 5, 8, 11, 13, 14, 16]
    assert Plan(seed=2).draw((4, 5))[1].tolist() == [1, 7, 8, 9, 11, 12, 14, 16]


def test_largest_eigenvalue(rng):
    A = rng.standard_normal((150, 400))
    found = largest_eigenvalue(lambda v: A @ (A.T @ v), 150)
    assert found == pytest.approx(np.linalg.norm(A, 2) ** 2, rel=1e-5)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_many_values_are_scattered_as_few_are(dtype, rng):
    places = rng.integers(0, 40_000, 60_000)
    values = rng.standard_normal((2, 120_000), np.float32).view(dtype)[:, :60_000]
    exact = scatter(values.astype(np.result_type(dtype, float)), places, 40_000)
    assert np.allclose(scatter(values, places, 40_000), exact, atol=1e-5)


@pytest.mark.parametrize("most", [2, 3])
def test_families_pool_their_weighted_values(most, rng):
    numbers = rng.permutation(np.r_[np.repeat(np.arange(9), most), 9:14])
    conjugate, weights = rng.random(len(numbers)) < 0.5, rng.random(len(numbers))
    values = rng.standard_normal((1, 2 * len(numbers))).view(complex)
    shares = (numbers[:, None] == numbers) * weights
    pooled = shares @ np.where(conjugate, values.conj(), values)[0] / shares.sum(axis=1).clip(1)
    found = Repeats(numbers, conjugate).means(values, weights)[0]
    assert np.allclose(found, np.where(conjugate, pooled.conj(), pooled), atol=1e-6)
