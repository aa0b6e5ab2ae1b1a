"""What becomes of rejected measurements: `--repaired`, `rejected_energy` and `--plot`.

Most tests put an oracle in the default solver's place, so that the right values are known exactly.
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg

import lqla_cli
from lqla_cli import plots
from lqla_cli.steps import recover as step
from tests import scans
from tests.helpers import tree

WILD = 1e30


@pytest.fixture
def scene(tiny):
    return tiny[::8, ::4] * 4.0  # 8×16


@pytest.fixture
def told(monkeypatch):
    """Makes the default solver return these planes, and reject what they do not explain."""

    def tell(x):
        def solve(problem, settings, progress):
            canvas = np.zeros((len(x), *problem.operator.shape), x.dtype)
            canvas[:, : x.shape[1], : x.shape[2]] = x
            residuals = problem.y - problem.operator.forward(canvas)
            wrong = np.abs(residuals) > 1e-4 * np.abs(x).max()
            return lqla_cli.Solution(x.copy(), 1.0, 1, True, {"told": [1.0]}, {}, residuals, wrong)

        monkeypatch.setattr(step, "solve_default", solve)

    return tell


def read_cfl(path):
    title, sides = Path(path).with_suffix(".hdr").read_text().splitlines()
    assert title == "# Dimensions"
    return np.fromfile(path, "<c8").reshape(tuple(map(int, sides.split())), order="F")


def spiked(measurements, places, size=WILD):
    y = measurements.y.copy()
    y.flat[places] = size
    return replace(measurements, y=y)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"operator": "fourier"},
        {"operator": "hadamard"},
        {"operator": "gaussian", "block": (8, 8)},
    ],
)
def test_only_rejected_values_change(options, colour, told, rng):
    image = colour[:13, :21] / 255
    clean = lqla_cli.measure(image, **options)
    order = rng.permutation(len(clean.rows))[2:]
    clean = replace(clean, y=clean.y[:, order], rows=clean.rows[order])
    told(np.moveaxis(image, 2, 0) / clean.scale)
    result = lqla_cli.recover(spiked(clean, [3, 150]))
    assert np.flatnonzero(result.rejected).tolist() == [3, 150]
    assert np.allclose(result.repaired.y, clean.y, rtol=0, atol=1e-12)
    assert np.array_equal(result.repaired.y[~result.rejected], clean.y[~result.rejected])
    assert result.report["rejected_energy"] == pytest.approx(1)


def test_the_default_solver_mends_spikes(tiny):
    clean = lqla_cli.measure(tiny)
    noisy = spiked(lqla_cli.corrupt(clean, noise="spikes"), [99])
    repaired = lqla_cli.recover(noisy).repaired
    struck = noisy.y != clean.y
    assert np.std((repaired.y - clean.y)[struck]) < 0.2 * clean.y.std()


def test_a_pair_is_replaced_whole_and_on_its_offset(scene, told):
    clean = lqla_cli.measure(scene, operator="hadamard", pairs=True)
    clean = replace(clean, y=clean.y + 7)
    told(scene[None] / clean.scale)
    result = lqla_cli.recover(spiked(clean, [11]))
    assert result.outliers.shape == (1, 51) and np.flatnonzero(result.rejected).tolist() == [10, 11]
    assert np.allclose(result.repaired.y, clean.y, rtol=1e-12)


@pytest.mark.parametrize("unit", [1, 1e200, 1e-200])
def test_rejected_energy_leaves_out_the_mean(unit, scene, told):
    clean = lqla_cli.measure(scene, operator="hadamard", ratio=1)
    noisy = spiked(clean, [5, 9], 0.2)
    told(scene[None] / clean.scale * unit)
    report = lqla_cli.recover(replace(noisy, y=noisy.y * unit)).report
    share = np.sum((noisy.y - clean.y) ** 2) / np.sum(noisy.y[1:] ** 2)
    assert report["rejected_energy"] == pytest.approx(share) and 0.1 < share < 0.9
    dropped = spiked(replace(clean, y=clean.y * unit), np.arange(1, 128), 0)
    assert lqla_cli.recover(dropped).report["rejected_energy"] == 1


def centred(image):
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image), norm="ortho"))


def layouts(scene, rng):
    """By name: an instrument's array, the options that describe it, and their other arrays."""
    mask, H = rng.random(scene.shape) < 0.7, scipy.linalg.hadamard(128)
    mask.flat[:40] = True
    k, phi = centred(scene), rng.standard_normal((9, 32))
    fourier = "--operator fourier --centred --origin centre --real --shape 8x16"
    blocks = scene.reshape(2, 4, 2, 8).transpose(2, 0, 3, 1).reshape(4, 32)
    pairs = np.stack([(H[:50] > 0) @ scene.ravel(), (H[:50] < 0) @ scene.ravel()], 1) / 128**0.5
    pairs[20, 0] = np.nan
    arrays = {"mask": mask, "phi": phi}
    return arrays, {
        "grid": (k * mask, f"{fourier} --mask d.npz:mask"),
        "single with gaps": (
            np.where(mask, k, np.nan).astype("c8"),
            f"{fourier} --mask d.npz:mask",
        ),
        "transposed": (k.T, f"{fourier} --transpose y"),
        "list by columns": (k.T[mask.T, None], f"{fourier} --mask d.npz:mask --order F"),
        "pairs": (pairs, "--operator hadamard --pairs --shape 8x16"),
        "blocks": (phi @ blocks.T, "--matrix d.npz:phi --block 4x8 --shape 8x16 --order F"),
    }


@pytest.mark.parametrize(
    "name", ["grid", "single with gaps", "transposed", "list by columns", "pairs", "blocks"]
)
def test_each_format_has_the_imported_layout(name, scene, told, lqla, rng):
    arrays, cases = layouts(scene, rng)
    clean, options = cases[name]
    noisy = clean.copy()
    noisy.flat[7] = WILD
    np.savez("d.npz", **arrays)
    scipy.io.savemat("scan.mat", {"run": {"data": noisy}})
    lqla(f"import scan.mat {options} -o raw.npz")
    lqla("corrupt raw.npz -o m.npz --noise spikes --fraction 0")
    told(scene[None])
    for kind in ("npy", "mat", "cfl", "npz"):
        lqla(f"recover m.npz -o out.npy --repaired r.{kind}")
    values, changed = np.load("r.npy"), [6, 7] if name == "pairs" else [7]
    assert (values.shape, values.dtype) == (clean.shape, clean.dtype)
    assert np.allclose(values, clean, rtol=1e-6, equal_nan=True)
    assert np.array_equal(np.delete(values, changed), np.delete(clean, changed), equal_nan=True)
    assert np.array_equal(scipy.io.loadmat("r.mat")["run"]["data"][0, 0], values, equal_nan=True)
    assert np.array_equal(read_cfl("r.cfl")[..., 0, 0, 0], values.astype("c8"), equal_nan=True)
    with np.load("r.npz") as stored:
        assert stored["format_version"] == 1
        assert np.array_equal(stored["outliers"], stored["y"] != lqla_cli.load("m.npz").y) or (
            name == "pairs" and stored["outliers"].sum() == 2
        )


def test_an_odd_grid_comes_back_to_rounding_and_counts_as_doubles(scene, lqla):
    k, counts = centred(scene[:7, :15]), np.arange(48, dtype=np.uint16).reshape(3, 16)
    np.savez("d.npz", k=k, **{"dark counts": counts})
    lqla("import d.npz:k --operator fourier --centred --origin centre -o m.npz")
    lqla("recover m.npz -o out.npy --method linear --repaired r.mat")
    assert np.allclose(scipy.io.loadmat("r.mat")["k"], k, rtol=1e-14)
    lqla("import --shape 4x4 -o m.npz", "d.npz:dark counts")
    lqla("recover m.npz -o out.npy --method linear --repaired r.mat")
    values = scipy.io.loadmat("r.mat")["y"]
    assert values.dtype == float and np.array_equal(values, counts)


@pytest.mark.parametrize(
    ("changes", "kept"),
    [
        ({"y": lambda y: 2 * y}, True),
        ({"y": np.flip, "rows": np.flip}, False),
        ({"y": lambda y: y[:50], "rows": lambda rows: rows[:50]}, False),
        ({"y": lambda y: np.stack([y, y, y])}, False),
        ({"layout_places": lambda places: places + 1}, False),
        ({"layout_shape": lambda shape: shape * 10**6}, False),
        ({"layout_gap_values": lambda _: "none"}, False),
    ],
)
def test_edited_files_are_neither_refused_nor_misread(changes, kept, scene, lqla):
    np.save("y.npy", scene)
    lqla("import y.npy --operator hadamard --order F -o m.npz")
    keys = dict(np.load("m.npz"))
    keys |= {key: change(keys[key]) for key, change in changes.items()}
    np.savez("m.npz", **keys)
    message = lqla("recover m.npz -o out.npy --method linear --repaired r.npy").stderr
    assert np.array_equal(np.load("r.npy"), 2 * scene if kept else keys["y"])
    assert ("no imported layout" in message) != kept


def test_a_batch_gives_bart_centred_grids(scene, lqla):
    full = lqla_cli.measure(scene[:7], operator="fourier", ratio=1)
    for name in ("in/a.npz", "in/deep/b.npz"):
        lqla_cli.save(replace(full, y=np.append(full.y, full.y[3]), rows=[*full.rows, 3]), name)
    for _ in range(2):  # the second run must not take the first one's outputs for inputs
        lqla("recover in -o out -j 1 --method linear --repaired in/mended")
    assert list(tree("in/mended")) == ["a.npz", "deep/b.npz"]
    lqla("recover in/deep -o out -j 1 --method linear --repaired bart --repaired-format cfl")
    assert list(tree("bart")) == ["b.cfl", "b.hdr"]
    grid = read_cfl("bart/b.cfl").squeeze()
    assert np.allclose(grid, centred(scene[:7]) / full.scale, atol=1e-6)


@pytest.mark.parametrize(
    ("option", "status", "message"),
    [
        ("--repaired meas.npz", 2, "replace the input"),
        ("--repaired o.npy", 2, "two outputs"),
        ("--repaired r.cfl --report r.hdr", 2, "two outputs"),
        ("--repaired r.txt", 2, ".npz, .npy, .mat or .cfl"),
        ("--repaired r.mat --repaired-format cfl", 2, "contradicts"),
        ("--repaired-format cfl", 2, "needs --repaired"),
        ("--repaired nowhere/r.npz", 1, "does not exist"),
        ("--repaired r.cfl", 1, "single precision"),
    ],
)
def test_a_bad_destination_is_named_and_nothing_is_written(option, status, message, scene, lqla):
    lqla_cli.save(spiked(lqla_cli.measure(scene), [0], 1e100), "meas.npz")
    assert (
        message in lqla(f"recover meas.npz -o o.npy --method linear {option}", status=status).stderr
    )
    assert os.listdir() == ["meas.npz"]


def test_the_plot_shows_both_images_and_the_rejected_in_file_order(scene, told, lqla, monkeypatch):
    clean = lqla_cli.measure(scene, operator="gaussian", block=(4, 4))
    noisy = spiked(replace(clean, y=clean.y[::-1], rows=clean.rows[::-1]), [4, 5], 0.5)
    lqla_cli.save(noisy, "m.npz")
    told(scene[None] / clean.scale)
    figures = []
    monkeypatch.setattr(plots, "encode_figure", lambda figure, kind: figures.append(figure) or b"")
    lqla("recover m.npz -o out.npy --plot p.png")
    result, linear, residuals, convergence = figures[0].axes
    low, high = plots.levels_for(scene)
    for axes, image in ((result, scene), (linear, lqla_cli.recover(noisy, method="linear").image)):
        assert np.allclose(axes.images[0].get_array(), ((image - low) / (high - low)).clip(0, 1))
    assert residuals.lines[1].get_xdata().tolist() == [4, 5]
    assert convergence.lines[0].get_label() == "told"


def test_the_air_shows_a_spike_at_the_centre_of_one_coils_kspace(tiny, rng):
    i, j = np.indices(tiny.shape) / 32 - 1
    body = tiny / 255 * (np.hypot(i, j) < 0.7) * np.exp(1j * (i * j + 2 * j))
    scan = scans.kspace_of(body)[None] + 0.01 * scans.draws(rng, 1, 64, 64)
    struck = rng.random(scan.shape) < 0.01
    struck[0, 33, 31] = True
    noisy = scan + 3 * scan.std() * struck * np.sign(scans.draws(rng, *scan.shape))
    result = lqla_cli.recover(scans.imported(noisy), keep_measured=True)
    assert np.array_equal(result.rejected, struck.ravel())
    assert scans.psnr_in_body(scans.rss(scan), result.image) > 50
