import io
import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from lqla_cli import LqlaError, LqlaWarning, read_image, write_image
from lqla_cli.pixels import to_float

pytestmark = pytest.mark.filterwarnings("ignore::lqla_cli.LqlaWarning")


@pytest.fixture
def path(tmp_path):
    """A name that says nothing of the format."""
    return tmp_path / "Снимок 写真.DAT"


def as_pillow_shows(file):
    """On white and upright, from 0 to 1, at Pillow's precision."""
    with Image.open(file) as opened:
        image = ImageOps.exif_transpose(opened)
        if image.mode.startswith("I"):
            samples = np.asarray(image)
            return np.where(samples == image.info.get("transparency"), 1, samples / 65535)[
                ..., None
            ]
        white = Image.new("RGBA", image.size, "white")
        return np.asarray(Image.alpha_composite(white, image.convert("RGBA")))[..., :3] / 255


def test_the_public_test_files_read_as_a_viewer_shows_them(shared):
    files = [
        f for kind in ("png", "jpeg", "tiff", "pgm") for f in (shared / "formats" / kind).iterdir()
    ]
    special = {"multipage.tiff", "10ct_32bit_128.tiff", "tbbn0g04.png"}
    assert len(files) > 60
    for file in (file for file in files if file.name not in special):
        assert (
            np.abs(np.atleast_3d(to_float(read_image(file))) - as_pillow_shows(file)).max()
            < 2.5 / 255
        ), file


def test_the_public_test_files_that_pillow_cannot_vouch_for(shared):
    formats = shared / "formats"
    for name in ("png/basn2c16.png", "png/basi6a16.png", "tiff/tiff_16bit_RGB.tiff"):
        image = read_image(formats / name)
        assert image.dtype == np.uint16 and np.any(image % 257)
    assert read_image(formats / "png/tbbn0g04.png")[0, 0] == 255
    assert read_image(formats / "tiff/10ct_32bit_128.tiff").min() == pytest.approx(
        -3.1409, abs=1e-4
    )
    for page in (1, 2, 3):
        with Image.open(formats / "tiff/multipage.tiff") as image:
            image.seek(page - 1)
            expected = np.asarray(image.convert("RGB"))
        assert np.all(
            np.atleast_3d(read_image(formats / "tiff/multipage.tiff", page=page)) == expected
        )


@pytest.mark.parametrize("suffix", ["png", "TIF"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(1, 1), (3, 4), (5, 3), (4, 3, 3)])
def test_integer_images_survive_the_round_trip(suffix, dtype, shape, tmp_path, rng):
    image = rng.integers(np.iinfo(dtype).max, size=shape, dtype=dtype, endpoint=True)
    write_image(image, tmp_path / f"a.{suffix}")
    back = read_image(tmp_path / f"a.{suffix}")
    assert back.dtype == dtype and np.array_equal(back, image)


@pytest.mark.parametrize("dtype", ["int16", "int32", "uint32", "float32", "float64"])
def test_wide_signed_and_float_images_keep_their_values(dtype, tmp_path):
    image = (np.arange(12).reshape(3, 4) * 1001 - 3000 * (dtype != "uint32")).astype(dtype)
    write_image(image, tmp_path / "a.tif")
    back = read_image(tmp_path / "a.tif")
    assert back.dtype == dtype and np.array_equal(back, image)


@pytest.mark.parametrize("kind", ["PNG", "BMP", "WEBP", "PPM", "TIFF"])
@pytest.mark.parametrize("mode", ["1", "L", "RGB"])
def test_lossless_formats_are_known_by_their_contents(kind, mode, path, colour):
    picture = Image.fromarray(colour).convert(mode)
    picture.save(path, kind, lossless=True)
    assert np.array_equal(read_image(path), np.asarray(picture.convert(mode.replace("1", "L"))))


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    ("kind", "mode"), [("PNG", "P"), ("JPEG", "RGB"), ("WEBP", "RGB"), ("TIFF", "P")]
)
def test_exif_orientation(orientation, kind, mode, path, colour):
    picture, exif = Image.fromarray(colour[:40, :60]).convert(mode), Image.Exif()
    exif[274] = orientation
    picture.save(path, kind, exif=exif)
    picture.getexif()[274] = orientation
    expected = np.asarray(ImageOps.exif_transpose(picture).convert("RGB"))
    assert np.abs(read_image(path).astype(int) - expected).mean() < 6


@pytest.mark.parametrize("kind", ["JPEG", "TIFF"])
def test_cmyk_is_not_rgba(kind, path):
    Image.new("CMYK", (8, 8), (0, 255, 255, 51)).save(path, kind, quality=100)
    assert np.abs(read_image(path).astype(int) - [204, 0, 0]).max() <= 2


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "WEBP"])
def test_transparency_is_composited_onto_white_with_a_notice(kind, path):
    Image.new("RGBA", (2, 2), (255, 0, 100, 51)).save(path, kind, lossless=True)
    with pytest.warns(LqlaWarning, match="white"):
        assert read_image(path)[0, 0].tolist() == [255, 204, 224]


def test_palette_transparency(path):
    picture = Image.fromarray(np.array([[0, 1]], np.uint8), "P")
    picture.putpalette([9, 9, 9, 200, 0, 0])
    picture.save(path, "PNG", transparency=0)
    assert read_image(path).tolist() == [[[255, 255, 255], [200, 0, 0]]]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"P5 2 1 4095\n\x0f\xff\x08\x00", [[1, 2048 / 4095]]),
        (b"P2\r\n# made by hand\r\n2 1\r\n# the maximum\r\n100\r\n100 20\r\n", [[1, 0.2]]),
        (b"P5\n2 1\n255\n\n ", [[10 / 255, 32 / 255]]),
        (b"P6\n1 1\n65535\n\x00\x01\x80\x00\xff\xff", [[[1 / 65535, 32768 / 65535, 1]]]),
        (b"P1\n2 1\n1 0\n", [[0, 1]]),
    ],
)
def test_netpbm_honours_its_own_maximum(data, expected, path):
    path.write_bytes(data)
    assert np.allclose(to_float(read_image(path)), expected, atol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"planarconfig": "separate"},
        {"byteorder": ">"},
        {"compression": "lzw"},
        {"tile": (16, 16), "bigtiff": True},
    ],
    ids=str,
)
def test_tiff_layouts(options, path, colour):
    image = colour.astype(np.uint16) * 251
    stored = np.moveaxis(image, 2, 0) if "planarconfig" in options else image
    tifffile.imwrite(path, stored, photometric="rgb", **options)
    assert np.array_equal(read_image(path), image)


def test_tiff_colour_models(path, tiny, colour):
    tifffile.imwrite(path, tiny, photometric="miniswhite")
    assert np.array_equal(read_image(path), 255 - tiny)
    palette = np.arange(768, dtype=np.uint16).reshape(3, 256) * 85
    tifffile.imwrite(path, tiny, colormap=palette)
    assert np.array_equal(read_image(path), palette.T[tiny])
    tifffile.imwrite(path, colour, compression="jpeg")
    assert np.abs(read_image(path).astype(int) - colour).mean() < 4


@pytest.mark.parametrize("kind", ["TIFF", "PNG", "WEBP", "GIF", "NPY", "PGM"])
def test_a_file_of_several_pages_is_never_cut_silently(kind, path):
    pages = np.array([10, 200], np.uint8)[:, None, None] + np.zeros((6, 5), np.uint8)
    if kind == "NPY":
        with path.open("wb") as stream:
            np.save(stream, pages)
    elif kind == "PGM":
        path.write_bytes(b"".join(b"P5 5 6 255\n" + page.tobytes() for page in pages))
    else:
        first, second = map(Image.fromarray, pages)
        first.save(path, kind, save_all=True, append_images=[second], lossless=True)
    with pytest.raises(LqlaError, match=r"2 pages.*--page"):
        read_image(path)
    with pytest.raises(LqlaError, match="no page 3"):
        read_image(path, page=3)
    assert np.array_equal(read_image(path, page=2), pages[1])


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "BMP", "WEBP", "PPM", "TIFF"])
def test_a_truncated_file_is_refused(kind, path, tiny):
    Image.fromarray(tiny).save(path, kind)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(LqlaError, match=f"{path.name}.*truncated"):
        read_image(path)


def huge_headers():
    head = b"IHDR" + struct.pack(">IIBBBBB", 20000, 20000, 8, 0, 0, 0, 0)
    yield (
        b"\x89PNG\r\n\x1a\n\0\0\0\r" + head + struct.pack(">I", zlib.crc32(head)) + b"\0\0\0\0IDAT"
    )
    yield b"P5 20000 20000 255\n\0"
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        stream, {"descr": "<f8", "fortran_order": False, "shape": (20000, 20000)}
    )
    yield stream.getvalue()


@pytest.mark.parametrize("data", list(huge_headers()), ids=["png", "pgm", "npy"])
def test_a_huge_image_is_refused_from_its_header(data, path):
    path.write_bytes(data)
    with pytest.raises(LqlaError, match=r"20000x20000.*--max-pixels"):
        read_image(path)


@pytest.mark.parametrize("name", ["imageio:chelsea.png", "<video0>", "file://a.png"])
def test_a_name_is_only_ever_a_local_file(name, tmp_path, monkeypatch, tiny):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(LqlaError, match="no such file"):
        read_image(name)
    write_image(tiny, "a.png")
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / "a.png").rename(tmp_path / name)
    assert np.array_equal(read_image(name), tiny)
