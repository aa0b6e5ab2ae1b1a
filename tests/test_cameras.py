"""Single-pixel cameras' layouts, on readings that are made here from the patterns themselves."""

import io
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.ndimage

import lqla_cli
from lqla_cli import LqlaError, from_arrays, measure, recover
from lqla_cli.files.export import encode_export
from lqla_cli.files.measurement_file import decode_measurements, encode_measurements
from lqla_cli.instruments.samples import combined
from lqla_cli.steps.repair import repair
from tests.test_foreign import read

pytestmark = pytest.mark.filterwarnings("ignore::lqla_cli.LqlaWarning")
H = scipy.linalg.hadamard(256)
CAMERA = {"operator": "hadamard", "shape": 16, "unnormalised": True}


@pytest.fixture(scope="module")
def scene(tiny):
    return tiny.reshape(16, 4, 16, 4).mean(axis=(1, 3))


def misfit(measurements, scene):
    expected = measurements.design.measure(scene[None] / measurements.scale, measurements.rows)
    return np.abs(measurements.y - expected).max() / np.abs(expected).max()


def handed_back(measurements):
    stored = decode_measurements(encode_measurements(measurements))
    return np.load(io.BytesIO(encode_export(stored, None, "npy")[0]))


def fringes(scene, steps):
    """`(16, 16, steps)` readings on ambient light."""
    u, v, k, i, j = np.ogrid[:16, :16, :steps, :16, :16]
    patterns = 0.5 + 0.5 * np.cos(2 * np.pi * ((u * i + v * j) / 16 + k / steps))
    return 9e4 + (patterns * scene).sum(axis=(3, 4))


@pytest.mark.parametrize("delay", [0, 1, 2, -3])
@pytest.mark.parametrize("kind", ["plain", "pairs", "pair axis", "steps", "matrix", "blocks"])
def test_a_delay_is_undone_and_the_array_comes_back(kind, delay, scene, rng):
    matrix, halves = rng.integers(2, size=(40, 256)), np.stack([H > 0, H < 0], 1) @ scene.ravel()
    blocks = scene.reshape(2, 8, 2, 8).swapaxes(1, 2).reshape(4, 64) @ matrix[:, :64].T
    y, options = {
        "plain": (H @ scene.ravel(), CAMERA),
        "pairs": (halves, CAMERA | {"pairs": True}),
        "pair axis": (halves, CAMERA | {"axes": "pattern,pair"}),
        "steps": (fringes(scene, 3), {"axes": "y,x,step", "unnormalised": True}),
        "matrix": (matrix @ scene.ravel(), {"matrix": matrix, "shape": 16}),
        "blocks": (blocks, {"matrix": matrix[:, :64], "shape": 16, "block": 8}),
    }[kind]
    late = np.roll(y, delay, 1 if kind == "blocks" else None)
    measurements = from_arrays(late, delay=delay, **options)
    assert misfit(measurements, scene) < 1e-9
    assert np.allclose(handed_back(measurements), late, rtol=1e-14, atol=0)


def test_a_late_detector_may_be_read_to_the_end(scene):
    y = np.append([7, 8], H @ scene.ravel())
    for options in (CAMERA, {"matrix": H, "shape": 16}):
        measurements = from_arrays(y, delay=2, **options)
        assert len(measurements.y) == 256 and misfit(measurements, scene) < 1e-9
        assert np.array_equal(handed_back(measurements), y)


@pytest.mark.parametrize("offset", [0, 1e6, -3e4])
def test_unpaired_patterns_on_any_offset(offset, scene):
    y = offset + (H > 0) @ scene.ravel()
    measurements = from_arrays(y, unpaired=True, **CAMERA)
    assert np.abs(recover(measurements, method="linear").image - scene).max() < 25
    assert misfit(measurements, scene) < 1e-3 and np.allclose(handed_back(measurements), y)
    y[10::20] += 1e5
    struck = from_arrays(y, unpaired=True, **CAMERA)
    assert abs(struck.y[0] / measurements.y[0] - 1) < 1e-3


def test_unpaired_patterns_of_one_point():
    point = np.eye(256)[37]
    assert (
        misfit(from_arrays(5 + (H > 0) @ point, unpaired=True, **CAMERA), point.reshape(16, 16))
        < 0.05
    )


@pytest.mark.parametrize("steps", [3, 4, 5])
def test_phase_steps_and_their_repair(steps, scene):
    clean = np.moveaxis(np.fft.fftshift(fringes(scene, steps), (0, 1)), 2, 0)
    clean[:, :7] = 0  # not shown
    y = clean.copy()
    y[1, 10, 3] += 1e5
    measurements = from_arrays(y, axes="step,y,x", unnormalised=True)
    assert not measurements.design.complex_image and len(measurements.y) == 9 * 16
    rejected = np.arange(9 * 16) == 3 * 16 + 3
    repaired = repair(measurements, scene[None] / measurements.scale, rejected)
    assert misfit(repaired, scene) < 1e-9 and np.allclose(handed_back(repaired), clean)


def test_samples_are_as_steady_as_their_mean_and_stand_spikes(rng):
    noise = rng.normal(size=(2000, 8))
    assert combined(noise, 1).std() < 1.03 * noise.mean(1).std()
    struck = np.where(rng.random(noise.shape) < 0.05, 50, noise)
    struck[5, 2:], struck[6] = np.nan, np.inf
    found = combined(struck, 1)
    assert np.isnan(found).sum() == 1 and np.nanquantile(np.abs(found), 0.95) < 0.8
    counts = rng.poisson(0.2, (50, 2000))
    assert np.allclose(combined(counts, 0).mean(), counts.mean(), rtol=0.01)


def test_samples_come_back_combined(scene):
    y = np.tile(H @ scene.ravel(), (3, 1))
    y[1, ::7] = 1e6
    measurements = from_arrays(y, axes="sample,pattern", **CAMERA)
    with pytest.warns(lqla_cli.LqlaWarning, match="3 samples were combined"):
        assert np.array_equal(handed_back(measurements), y[:1])


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("half", ["rows", "columns", "one of each", "rfft2"])
def test_half_a_spectrum_is_of_a_real_image(half, centred, tiny, rng):
    u, v = np.meshgrid(*[np.fft.fftfreq(64, 1 / 64)] * 2, indexing="ij")
    coin = rng.random((64, 64))
    masks = {"rows": (u > 0) | ((u == 0) & (v >= 0)), "columns": v <= 0}
    mask = masks.get(half, coin >= np.roll(coin[::-1, ::-1], 1, (0, 1))) & (np.hypot(u, v) < 20)
    k = np.fft.fft2(tiny + rng.normal(0, 5, tiny.shape), norm="ortho")
    k = k if half == "rfft2" else k * mask
    k = np.fft.fftshift(k) if centred else k
    measurements = from_arrays(k[:, :33] if half == "rfft2" else k, operator="fourier", shape=64)
    assert not measurements.design.complex_image and misfit(measurements, tiny) < 0.01


@pytest.mark.parametrize("lines", [np.s_[32:], np.s_[30:], np.s_[24:], np.s_[1::4]], ids=str)
def test_partial_fourier_scans_stay_complex(lines, tiny):
    i, j = np.indices(tiny.shape) / 64 - 0.5
    k = np.fft.fftshift(np.fft.fft2(tiny * np.exp(1j * (0.4 + i + 3 * j * j))))
    mask = np.zeros((64, 1), bool)
    mask[lines] = True
    assert from_arrays(k * mask, operator="fourier", centred=True).design.complex_image


def shown(measurements):
    operator = measurements.design.operator(measurements.shape, measurements.rows)
    return np.sign(operator.adjoint(np.eye(len(measurements.rows))))


def test_zigzag_and_cake_cutting(scene):
    options = {"operator": "hadamard", "ratio": 1}
    patterns = shown(measure(scene[:8], ordering="zigzag", **options))
    changes = [
        (np.diff(p[:, 0]).astype(bool).sum(), np.diff(p[0]).astype(bool).sum()) for p in patterns
    ]
    assert changes[:7] == [(0, 0), (0, 1), (1, 0), (2, 0), (1, 1), (0, 2), (0, 3)]
    assert (np.abs(np.diff(changes, axis=0)) <= 1).all()
    patterns = shown(measure(scene[:8], ordering="cake-cutting", **options))
    pieces = [sum(scipy.ndimage.label(p == sign)[1] for sign in (1, -1)) for p in patterns]
    assert pieces == sorted(pieces) and len(np.unique(patterns, axis=0)) == 128


@pytest.mark.parametrize("ordering", ["zigzag", "cake-cutting"])
def test_new_orderings_are_stored_as_the_first_release_reads_them(ordering, scene):
    measured = measure(scene, operator="hadamard", ordering=ordering, ratio=0.3)
    options = {"operator": "hadamard", "shape": 16, "ordering": ordering}
    y = measured.y * measured.scale
    assert misfit(from_arrays(y, order="F", **options), scene.T) < 1e-9
    stored = np.load(io.BytesIO(encode_measurements(from_arrays(y, **options))))
    assert (stored["format_version"], stored["ordering"]) == (1, "walsh2d")
    assert np.array_equal(stored["rows"], measured.rows)


@pytest.mark.parametrize(
    ("turn", "axes"),
    [((0, 1, 2), "frame,pattern"), ((2, 1, 0), "pattern,frame"), ((0, 2, 1), "frame,pair,pattern")],
)
def test_pairs_in_frames(turn, axes, scene):
    y = np.multiply.outer([1, 2, 3], np.stack([H > 0, H < 0], 1) @ scene.ravel())
    stack = from_arrays(y.transpose(turn), axes=axes, pairs=True, **CAMERA)
    assert len(stack) == 3 and misfit(stack[2], 3 * scene) < 1e-9


@pytest.mark.parametrize(
    "axes", ["", "--axes pattern", "--axes frame,pattern", "--axes pattern,frame"]
)
def test_a_cell_array_is_a_stack(axes, lqla, scene):
    cells = np.empty((2, 2), object)
    for k in range(4):
        cells[k % 2, k // 2] = (k + 1) * (H @ scene.ravel())[None]
    scipy.io.savemat("c.mat", {"all": cells, "n": 4, "notes": np.array(["a", "b"], object)})
    lqla(f"import c.mat --operator hadamard --shape 16x16 --unnormalised {axes} -o m.npz")
    assert misfit(lqla_cli.load("m.npz")[1], 2 * scene) < 1e-9
    assert misfit(from_arrays(cells, **CAMERA)[2], 3 * scene) < 1e-9
    if not axes:
        lqla("recover m.npz -o out.npy --method linear --repaired back.mat -j 1")
        back = scipy.io.loadmat("back.mat")["all"]
        assert back.shape == (2, 2) and np.array_equal(back[0, 1], cells[0, 1])


def test_cells_in_each_format_may_be_empty_or_end_early(tmp_path):
    rows = [np.array([[1.0, 2, 3]]), np.zeros((0, 0)), np.array([[4.0, 5]])]
    cells = np.empty((1, 3), object)
    cells[0, :] = rows
    scipy.io.savemat(tmp_path / "v7.mat", {"run": {"c": cells}}, do_compression=True)
    with h5py.File(tmp_path / "v73.mat", "w") as file:
        stored = [file.create_dataset(f"#refs#/{k}", data=own.T) for k, own in enumerate(rows)]
        stored[1].attrs["MATLAB_empty"] = 1
        file.create_dataset("c", data=[[own.ref] for own in stored], dtype=h5py.ref_dtype)
        file["c"].attrs["MATLAB_class"] = np.bytes_("cell")
    octave = (
        "# name: c|# type: cell|# rows: 1|# columns: 3|"
        "# name: <cell-element>|# type: matrix|# rows: 1|# columns: 3| 1 2 3||"
        "# name: <cell-element>|# type: matrix|# rows: 0|# columns: 0||"
        "# name: <cell-element>|# type: matrix|# rows: 1|# columns: 2| 4 5|"
    ).replace("|", "\n")
    for data in (octave, *map(Path.read_bytes, tmp_path.iterdir())):
        with pytest.warns(lqla_cli.LqlaWarning, match="1 of 3 cells are empty"):
            assert np.array_equal(read(data), [[[1, 2, 3]], [[4, 5, np.nan]]], equal_nan=True)


def test_a_plain_array_beside_a_cell_array_is_still_the_only_one(tmp_path):
    cells = np.empty(2, object)
    cells[:] = [np.ones(3), np.ones(3)]
    scipy.io.savemat(tmp_path / "a.mat", {"c": cells, "y": [[1, 2]]})
    data = (tmp_path / "a.mat").read_bytes()
    assert read(data).shape == (1, 2) and read(data, "c").shape == (2, 1, 3)


@pytest.mark.parametrize(
    ("shape", "options", "words"),
    [
        ((256, 2), CAMERA, "--pairs"),
        ((512,), CAMERA, "--pairs"),
        ((9, 256), CAMERA, "--axes frame,pattern"),
        ((256, 9), {"matrix": H, "shape": 16}, "--axes pattern,frame"),
        ((9, 256, 2), CAMERA | {"pairs": True}, "--axes frame,pattern,pair"),
        ((2, 2, 256), CAMERA | {"pairs": True, "axes": "frame,pattern"}, "which axis"),
        ((512,), CAMERA | {"pairs": True, "unpaired": True}, "--pairs or --unpaired"),
        ((256,), CAMERA | {"delay": 256}, "leaves none"),
        ((256,), CAMERA | {"delay": 0.5}, "whole number"),
        ((256, 4), CAMERA | {"axes": "pattern,step"}, "needs --operator fourier"),
        ((8, 8, 2), {"axes": "y,x,step"}, "3 or more"),
        ((8, 8, 4), {"axes": "y,x,step", "real": False}, "real image"),
    ],
)
def test_a_wrong_layout_names_the_fix(shape, options, words):
    with pytest.raises(LqlaError, match=words):
        from_arrays(np.ones(shape), **options)


def test_blurred_stars_outlast_impulses(rng):
    stars = 0.05 + 0.8 * (rng.random((32, 32)) < 0.008)
    blur = scipy.ndimage.gaussian_filter(np.eye(1024).reshape(-1, 32, 32), (0, 0.8, 0.8))
    blur, struck = blur.reshape(1024, -1).T, rng.random(1024) < 0.03
    y = np.where(struck, 1, blur @ stars.ravel() + rng.normal(0, 0.001, 1024))
    result = recover(from_arrays(y, matrix=blur, shape=stars.shape))
    assert result.rejected[struck].all() and result.rejected[~struck].sum() < 10
    assert result.image[stars > 0.5].mean() > 0.6
