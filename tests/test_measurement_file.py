import io
import zipfile
from pathlib import Path

import numpy as np
import pytest

import lqla_cli
from lqla_cli.sensing.coils import ring_of_coils
from lqla_cli.sensing.sampling import DESIGNS, OPERATORS
from tests.helpers import psnr

DATA = Path(__file__).parent / "data"


@pytest.mark.parametrize("design", DESIGNS)
def test_version_1_files_always_open(design):
    """Never regenerate these files: they stand for those that users hold."""
    image, stored = (
        lqla_cli.read_image(DATA / "format-1.png"),
        lqla_cli.load(DATA / f"format-1-{design}.npz"),
    )
    assert (stored.design.name, stored.pixel_type, stored.corruptions[0]["noise"]) == (
        design,
        "uint8",
        "sas",
    )
    clean = stored.design.measure(image[None] / 255 / stored.scale, stored.rows)
    assert np.median(np.abs(stored.y - clean)) < 3e-6
    assert psnr(image, stored) > 28


@pytest.mark.parametrize("kind", ["coils", "stack"])
def test_version_2_files_always_open(kind):
    """Nor these. The stack's second frame is the picture's transpose, with rows of its own."""
    image, path = lqla_cli.read_image(DATA / "format-1.png"), DATA / f"format-2-{kind}.npz"
    with np.load(path) as archive:
        assert archive["format_version"] == 2
    stored = lqla_cli.load(path)
    frames = zip(stored, (image, image.T), strict=True) if kind == "stack" else [(stored, image)]
    for seed, (frame, picture) in enumerate(frames):
        assert (frame.coils, frame.seed, frame.pixel_type) == (4, seed, "uint8")
        assert frame.corruptions[0]["noise"] == "sas"
        clean = frame.design.measure(ring_of_coils((32, 32), 4) * picture / 255, frame.rows)
        assert np.median(np.abs(frame.y - clean / frame.scale)) < 3e-6
        assert psnr(picture, frame, method="linear") > 20


@pytest.mark.parametrize("operator", OPERATORS)
def test_a_saved_file_is_plain_and_loads_the_same(operator, colour, tmp_path):
    measurements = lqla_cli.corrupt(lqla_cli.measure(colour, operator=operator))
    lqla_cli.save(measurements, tmp_path / "m.npz")
    with np.load(tmp_path / "m.npz", allow_pickle=False) as stored:
        assert stored["format_version"] == 1 and stored["y"].shape == (3, round(0.4 * 96 * 96))
        assert {key for key in stored if stored[key].size > 3} <= {"y", "rows", "matrix"}
    loaded, x = lqla_cli.load(tmp_path / "m.npz"), np.moveaxis(colour / 255, 2, 0).copy()
    assert (
        np.array_equal(loaded.y, measurements.y) and loaded.corruptions == measurements.corruptions
    )
    assert np.array_equal(
        loaded.design.measure(x, loaded.rows), measurements.design.measure(x, measurements.rows)
    )


def rewrite(**changes):
    with np.load("meas.npz") as stored:
        keys = {
            **stored,
            **{
                key: change(stored[key]) if callable(change) else change
                for key, change in changes.items()
            },
        }
    np.savez_compressed(
        "meas.npz", **{key: value for key, value in keys.items() if value is not None}
    )


def test_a_user_may_replace_the_data_with_numpy(measured, tiny):
    other = lqla_cli.measure(tiny.T, ratio=0.6, seed=9)
    rewrite(y=other.y.astype(">f4")[:, None], rows=other.rows.astype(float), scale=[other.scale])
    assert psnr(tiny.T, lqla_cli.load("meas.npz")) > 33


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 3}, "version 3 is newer"),
        ({"format_version": None}, "lqla import"),
        ({"rows": None}, "'rows' is missing"),
        ({"y": lambda y: y[:-1]}, "y is 1637, but there are 1638 rows"),
        ({"y": lambda y: y * np.nan}, "1638 NaN"),
        ({"y": lambda y: y * 1j}, "complex"),
        ({"y": lambda y: y.astype(str)}, "numbers"),
        ({"y": lambda y: y.astype(object)}, "pickled"),
        ({"y": [], "rows": []}, "at least one row"),
        ({"rows": lambda rows: rows + 4000}, "0 to 4095"),
        ({"rows": lambda rows: rows - 4000}, "0 to 4095"),
        ({"rows": lambda rows: rows + 0.5}, "whole numbers"),
        ({"scale": 0}, "scale"),
        ({"scale": np.nan}, "scale"),
        ({"scale": "one"}, "scale"),
        ({"shape": [0, 5]}, "shape"),
        ({"shape": [10**6, 10**6]}, "--max-pixels"),
        ({"wavelet": "dmey"}, "dmey"),
        ({"levels": -1}, "levels"),
        ({"operator": "radon"}, "radon"),
        ({"pixel_type": "object"}, "pixel type"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_inconsistent_file_gets_one_message_and_no_output(changes, message, measured, lqla):
    rewrite(**changes)
    (line,) = lqla("recover meas.npz -o out.png", status=1).stderr.splitlines()
    assert line.startswith("Error: meas.npz: ") and message in line
    assert not list(Path().glob("out*"))


@pytest.mark.parametrize(
    "command", ["recover bad.npz -o out.png", "corrupt bad.npz -o out.npz", "info bad.npz"]
)
def test_missing_empty_truncated_and_foreign_files(command, measured, lqla):
    assert "bad.npz: no such file" in lqla(command, status=1).stderr
    whole = Path("meas.npz").read_bytes()
    for data, message in (
        (b"", "empty"),
        (whole[:9000], "truncated"),
        (whole[:3000] + bytes(100) + whole[3100:], "damaged"),
        (Path("photo.png").read_bytes(), "lqla measure"),
    ):
        Path("bad.npz").write_bytes(data)
        assert message in lqla(command, status=1).stderr
    assert not list(Path().glob("out*"))


@pytest.mark.parametrize(("length", "message"), [(10**12, "--max-pixels"), (10**8, "truncated")])
def test_a_declared_length_is_checked_before_it_is_allocated(length, message, measured, lqla):
    rewrite(y=None)
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (length,)}
    )
    with zipfile.ZipFile("meas.npz", "a") as archive:
        archive.writestr("y.npy", header.getvalue())
    assert message in lqla("info meas.npz", status=1).stderr
