"""`lqla import`, on data that is made here without lqla's own operators."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.linalg

import lqla_cli
from tests.helpers import read_json


@pytest.fixture
def scene(tiny):
    return tiny[::2] * 40.0  # 32×64, in an instrument's units


def assert_describes(scene, tolerance=1e-5):
    """The imported file's own operator gives its values for this scene."""
    measurements = lqla_cli.load("m.npz")
    expected = measurements.design.measure(scene[None] / measurements.scale, measurements.rows)
    assert measurements.shape == scene.shape
    assert np.abs(measurements.y - expected).max() <= tolerance * np.abs(expected).max()
    return measurements


def test_a_single_pixel_camera_from_csv_to_picture(lqla, scene, rng):
    rows = rng.permutation(2048)
    rows = np.append(0, rows[rows > 0][:1700])
    counts = [str(round(value)) for value in scipy.linalg.hadamard(2048)[rows] @ scene.ravel()]
    counts[5:8] = ["", "NaN", "9e9"]
    lines = [
        f"{row + 1}.0;{count}".replace(".", ",") for row, count in zip(rows, counts, strict=True)
    ]
    Path("run.csv").write_text(
        "\r\n".join(["Single-pixel run", "pattern;counts", *lines]), "utf-16"
    )
    line = "import run.csv:counts --rows run.csv:pattern --operator hadamard --shape 32x64 -o m.npz"
    assert "2 of 1701 values are missing" in lqla(f"{line} --one-based --unnormalised").stderr
    for name in ("out.npy", "out.tif", "out.png"):
        lqla(f"recover m.npz -o {name}")
    assert lqla_cli.score(scene, np.load("out.npy")).psnr_db > 30
    assert np.allclose(lqla_cli.read_image("out.tif"), np.load("out.npy"), rtol=1e-6)
    low, high = (read_json("out.json")[key] for key in ("black_level", "white_level"))
    assert (
        lqla_cli.score(scene, low + lqla_cli.read_image("out.png") / 255 * (high - low)).psnr_db
        > 30
    )


@pytest.mark.parametrize("layout", [lambda y: y.T, lambda y: y, lambda y: y.T.ravel()])
def test_pattern_pairs_flattened_by_columns(layout, lqla, scene):
    positive = scipy.linalg.hadamard(2048)[:300] > 0
    y = np.stack([positive @ scene.ravel("F"), ~positive @ scene.ravel("F")])
    y[1, 7] = np.nan
    np.save("y.npy", layout(y))
    lqla("import y.npy --operator hadamard --pairs --unnormalised --order F --shape 32x64 -o m.npz")
    assert len(assert_describes(scene).rows) == 598


def test_scrambled_and_sequency_rows(lqla, scene, rng):
    H, pixels = scipy.linalg.hadamard(2048), rng.permutation(2048)
    H = H[np.argsort(np.count_nonzero(np.diff(H), axis=1))]
    np.savez("d.npz", y=H[:99] @ scene.ravel()[pixels] / 2048**0.5, pixels=pixels)
    lqla(
        "import d.npz:y --operator hadamard --ordering sequency --permutation d.npz:pixels "
        "--shape 32x64 -o m.npz"
    )
    assert_describes(scene)


@pytest.mark.parametrize("phase", [0, 1])
@pytest.mark.parametrize("dark_border", [False, True])
@pytest.mark.parametrize("shifts", ["none", "spectrum", "both"])
def test_kspace_conventions_are_read_from_the_data(shifts, dark_border, phase, lqla, tiny, rng):
    i, j = np.indices((63, 50))
    image = tiny[:63, :50] * (np.exp(1j * (i / 30 + j / 50)) if phase else 1.0)
    image *= np.hypot(i / 31 - 1, j / 25 - 1) < (0.85 if dark_border else 9)
    spectrum = np.fft.fft2(np.fft.ifftshift(image) if shifts == "both" else image, norm="ortho")
    mask = (rng.random(i.shape) < 0.4) | (np.hypot(i - 31, j - 25) < 9)
    spectrum, mask = (
        (spectrum, np.fft.ifftshift(mask))
        if shifts == "none"
        else (np.fft.fftshift(spectrum), mask)
    )
    scipy.io.savemat("k.mat", {"full": spectrum * mask, "mask": mask, "listed": spectrum.T[mask.T]})
    for arguments in ("full", "full --mask k.mat:mask", "listed --rows k.mat:mask --order F"):
        assert (
            "judging by the data"
            in lqla(f"import k.mat:{arguments} --operator fourier -o m.npz").stderr
        )
        assert assert_describes(image).design.complex_image == bool(phase)


def test_stated_kspace_conventions_are_obeyed(lqla, scene):
    np.save("k.npy", np.fft.fftshift(np.fft.fft2(scene)))
    result = lqla(
        "import k.npy --operator fourier --centred --origin centre --complex --unnormalised -o "
        "m.npz"
    )
    assert "judging" not in result.stderr
    assert assert_describes(np.fft.fftshift(scene)).design.complex_image


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_block_matrix(order, lqla, scene, rng):
    matrix = rng.integers(2, size=(20, 128))
    blocks = scene.reshape(4, 8, 4, 16).transpose((0, 2, 1, 3) if order == "C" else (2, 0, 3, 1))
    y = blocks.reshape(16, 128) @ matrix.T
    y[3, 4] = np.inf
    np.savetxt("y.txt", y if order == "C" else y.T)
    np.savetxt("phi.csv", matrix, "%d", ",")
    lqla(f"import y.txt --matrix phi.csv --block 8x16 --shape 32x64 --order {order} -o m.npz")
    assert len(assert_describes(scene).y) == 319


def test_a_stack_of_whole_patterns_with_repeated_rows(lqla, scene, rng):
    patterns, rows = rng.integers(2, size=(30, 32, 64)).astype(bool), np.array([4, 2, 2, 29])
    np.savez("d.npz", y=(patterns[rows] * scene).sum(axis=(1, 2)), rows=rows, patterns=patterns)
    lqla("import d.npz:y --matrix d.npz:patterns --rows d.npz:rows --shape 32x64 -o m.npz")
    assert_describes(scene)


def test_blank_lines_are_missing_values_only_where_the_sizes_say_so(lqla):
    Path("y.txt").write_text("volts\n\n1\n2\n\n4\n")
    for rows, kept in (("0 1 2", [0, 1, 2]), ("0 1 2 3", [0, 1, 3]), ("0 1 2 3 4", [1, 2, 4])):
        Path("rows.txt").write_text(rows)
        lqla("import y.txt --rows rows.txt --shape 4x4 -o m.npz")
        measurements = lqla_cli.load("m.npz")
        assert (measurements.y.tolist(), measurements.rows.tolist()) == ([1, 2, 4], kept)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("d.npz:y --rows d.npz:few --shape 4x4", ["are 6", "call for 3"]),
        ("d.npz:y --rows d.npz:few --shape 4x4 --operator hadamard", ["--pairs"]),
        ("d.npz:y --rows d.npz:from1 --shape 4x4", ["1 to 16", "--one-based"]),
        ("d.npz:y --shape 4x4", ["--rows"]),
        ("d.npz:y --matrix d.npz:tall --shape 4x4", ["16x6", "16 columns", "transpose"]),
        (
            "d.npz:tall --matrix d.npz:square --block 4x4 --shape 8x12",
            ["16x6", "6x16", "--order F"],
        ),
        (
            "d.npz:y --mask d.npz:tall --shape 6x16 --operator fourier",
            ["16x6", "6x16", "transpose"],
        ),
        ("d.npz --shape 4x4", ["d.npz: there are several", "few (3)"]),
        ("t.csv --rows d.npz:few --shape 4x4", ["FILE:NAME", "index, volts"]),
        ("d.npz:gaps --shape 2x3", ["every measurement is missing"]),
        ("d.npz:y --shape 99999x99999", ["--max-pixels"]),
        ("absent.mat:y --shape 4x4", ["absent.mat: no such file"]),
    ],
)
def test_a_mismatch_states_the_sizes_and_the_fix(arguments, words, lqla):
    arrays = {
        "y": np.ones(6),
        "few": np.arange(3),
        "from1": np.arange(1, 17, 3),
        "gaps": np.full(6, np.nan),
    }
    np.savez("d.npz", tall=np.ones((16, 6)), square=np.eye(16), **arrays)
    Path("t.csv").write_text("index,volts\n0,1.5\n1,2.5\n2,3.5")
    message = lqla(f"import {arguments} -o m.npz", status=1).stderr
    assert all(word in message for word in words), message
    assert not Path("m.npz").exists()


def test_the_real_camera_gives_an_upright_cameraman(lqla, shared):
    folder = shared / "camera"
    lqla(
        "import --block 33x33 --shape 264x264 -o m.npz --matrix",
        folder / "matrix.npy",
        folder / "cameraman.mat",
    )
    lqla("recover m.npz -o out.png")
    image = lqla_cli.read_image("out.png")
    coat, sky = image[120:200, 40:90], image[20:100, 190:250]
    assert sky.std() < 15
    black, white = (read_json("out.json")[f"{end}_level"] for end in ("black", "white"))
    assert black + sky.mean() / 255 * (white - black) == pytest.approx(0.0444, rel=0.002)
    assert black + coat.mean() / 255 * (white - black) == pytest.approx(0.0086, rel=0.02)


@pytest.mark.parametrize("separator", ["\n", ","])
def test_the_count_says_whether_a_first_word_is_a_reading(separator, lqla):
    readings = np.arange(64) + 0.5
    np.save("rows.npy", np.arange(64))
    np.save("matrix.npy", np.eye(64))

    def imported(word, values, options, status=0):
        Path("y.csv").write_text(separator.join([word, *map(str, values)]))
        return lqla(f"import y.csv --shape 8x8 -o m.npz {options}", status=status).stderr

    question = "line 1: 'BUSY' was taken for a"
    for options in ("--operator hadamard", "--rows rows.npy", "--matrix matrix.npy"):
        Path("m.npz").unlink(missing_ok=True)
        assert question in imported("BUSY", readings[1:], options, 1)
        assert not Path("m.npz").exists()
        imported("NaN", readings[1:], options)
        assert lqla_cli.load("m.npz").rows.tolist() == list(range(1, 64))
        assert "Warning" not in imported("signal", readings, options)
        assert np.array_equal(lqla_cli.load("m.npz").y, readings)
    assert question in imported("BUSY", readings[1:], "--operator hadamard --pairs", 1)
    assert question in imported("BUSY", readings[1:40], "--operator hadamard"), "no count to ask"
    assert question not in imported("BUSY", readings[:40], "--rows rows.npy", 1)
    assert "'BUSY'" not in lqla("import y.csv:BUSY --operator hadamard --shape 8x8 -o m.npz").stderr


@pytest.mark.parametrize("block", [0, 512, 4096])
def test_slices_in_hdf5_are_found_behind_a_user_block(block, lqla, rng):
    kspace = rng.normal(size=(2, 3, 8, 12, 2)).view(complex)[..., 0]
    with h5py.File("scan.h5", "w", userblock_size=block) as file:
        file["kspace"], file["type"], file["null"] = kspace, np.dtype("f4"), h5py.Empty("f8")
        file["root"] = file["/"]
    lqla("import scan.h5 -o m.npz")
    frames = list(lqla_cli.load("m.npz"))
    assert [(frame.coils, frame.shape) for frame in frames] == [(3, (8, 12))] * 2
    assert np.allclose(np.sort(abs(frames[1].y[2])), np.sort(abs(kspace[1, 2]).ravel()))
