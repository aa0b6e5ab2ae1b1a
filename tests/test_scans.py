"""Images from scanners, telescopes and MATLAB, and stacks in unusual wrappings."""

import gzip
import io
import struct
import sys
import zlib
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
import scipy.io
import tifffile
from astropy.io import fits
from PIL import Image

from lqla_cli import LqlaError, LqlaWarning, write_image
from lqla_cli.files.image_output import encode_images
from lqla_cli.files.images import decode_image
from tests.helpers import read_json
from tests.test_foreign import saved

STACK = np.arange(3 * 6 * 5, dtype=np.uint16).reshape(3, 6, 5) * 701


def read(data, page=None, limit=10**6):
    return decode_image(data, page, limit)


def dicom(pixels, model="MONOCHROME2", bits=None, **tags):
    scan = pydicom.Dataset()
    scan.SOPClassUID = pydicom.uid.MRImageStorage
    scan.set_pixel_data(pixels, model, bits or 8 * pixels.itemsize)
    scan.update(tags)
    return scan


def stored(scan):
    return saved(scan.save_as, enforce_file_format=True)


def nifti(stack, kind=nibabel.Nifti1Image):
    return kind(stack.T, np.eye(4)).to_bytes()


def fits_file(*units):
    return saved(fits.HDUList([fits.PrimaryHDU(), *units]).writeto)


WRITERS = {
    "dicom": lambda stack: stored(dicom(stack)),
    "nifti": nifti,
    "nifti2": lambda stack: nifti(stack, nibabel.Nifti2Image),
    "nii.gz": lambda stack: gzip.compress(nifti(stack)),
    "fits": lambda stack: saved(fits.PrimaryHDU(stack).writeto),
    "fits.gz": lambda stack: gzip.compress(fits_file(fits.ImageHDU(stack))),
    "fits.fz": lambda stack: fits_file(fits.CompImageHDU(stack)),
    "truncated tiff": lambda stack: saved(
        tifffile.imwrite, stack, truncate=True, photometric="minisblack"
    ),
    "imagej": lambda stack: saved(tifffile.imwrite, stack, truncate=True, imagej=True),
    "mat": lambda stack: saved(
        scipy.io.savemat, {"t": np.arange(9), "a": stack.T.swapaxes(0, 1)}, do_compression=True
    ),
}


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_one_image_or_pages_whole_and_within_the_limit(write, rng):
    image = read(write(STACK[1]))
    assert image.dtype == np.uint16 and np.array_equal(image, STACK[1])
    data = write(STACK[:2])
    assert all(np.array_equal(read(data, k + 1), STACK[k]) for k in range(2))
    with pytest.raises(LqlaError, match=r"2 pages.*--page"):
        read(data)
    with pytest.raises(LqlaError, match="--max-pixels"):
        read(data, 1, limit=29)
    data = write(rng.integers(2**16, size=(2, 90, 90), dtype=np.uint16))
    with pytest.raises(LqlaError, match="truncated"):
        read(data[: len(data) * 3 // 4], 2)


def test_dicom_values_mean_what_the_tags_say():
    pixels = np.array([[0, 4095], [1000, 24]], np.uint16)
    assert read(stored(dicom(pixels, bits=12)))[0].tolist() == [0, 65535]
    assert read(stored(dicom(pixels, "MONOCHROME1", 12)))[0].tolist() == [65535, 0]
    ct = dicom(pixels, RescaleSlope=2, RescaleIntercept=-1024)
    assert np.array_equal(read(stored(ct)), pixels * 2.0 - 1024)
    bare = dicom(pixels)
    del bare.file_meta
    assert np.array_equal(read(saved(bare.save_as, implicit_vr=True)), pixels)


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (pydicom.uid.JPEGLSLossless, imagecodecs.jpegls_encode),
        (
            pydicom.uid.JPEGLosslessSV1,
            lambda image: imagecodecs.jpeg8_encode(image, lossless=True, bitspersample=12),
        ),
    ],
)
def test_losslessly_compressed_dicom(syntax, encode):
    pixels = (STACK[1] // 32).astype(np.int16) - 1000
    scan = dicom(pixels, bits=12)
    scan.PixelData = pydicom.encaps.encapsulate([bytes(encode(pixels.view(np.uint16) & 4095))])
    scan.file_meta.TransferSyntaxUID, scan["PixelData"].VR = syntax, "OB"
    assert np.array_equal(read(stored(scan)), pixels)


def test_nifti_scaling_and_a_fourth_axis():
    volume = nibabel.Nifti1Image(STACK.T[:, :, :2, None].repeat(2, 3), np.eye(4))
    volume.header.set_slope_inter(0.5, -1)
    assert np.array_equal(read(volume.to_bytes(), 4), STACK[1] * 0.5 - 1)


@pytest.mark.parametrize("kind", ["nii", "nii.gz"])
@pytest.mark.parametrize("shape", [(3, 6, 5), (1, 6, 5), (1, 1, 5), (2, 5, 1), (4, 3, 3)])
def test_nifti_is_read_as_it_was_written(kind, shape, rng):
    frames = rng.normal(size=shape).astype(np.float32)
    (data,) = encode_images(frames, len(frames) > 1, kind, None, (0.5, 2, 3)).files
    assert np.array_equal([read(data, page + 1) for page in range(len(frames))], frames)


def test_matlab_colour_and_several_images(colour, tiny):
    data = saved(scipy.io.savemat, {"grey": tiny, "rgb": colour})
    assert np.array_equal(read(data, 2), colour)
    with pytest.raises(LqlaError, match=r"grey \(64x64\) is 1, rgb \(96x96x3\) is 2"):
        read(data)
    assert np.array_equal(read(saved(scipy.io.savemat, {"a": tiny}, format="4")), tiny)
    with pytest.raises(LqlaError, match="lqla import"):
        read(saved(scipy.io.savemat, {"y": np.arange(9)}))


@pytest.mark.parametrize(("kind", "module"), [("dicom", "pydicom"), ("fits", "astropy.io.fits")])
def test_a_missing_library_is_named_with_its_install_command(kind, module, monkeypatch):
    data = WRITERS[kind](STACK[0])
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(LqlaError, match=rf'needs {module[:7]}.*pip install ".\[{kind}\]"'):
        read(data)


def test_a_folder_of_scans_is_measured_and_scored(lqla, tiny):
    Path("in").mkdir()
    for name, kind in (("a.nii.gz", "nii.gz"), ("IM0001", "dicom"), ("c.fits", "fits")):
        Path("in", name).write_bytes(WRITERS[kind](tiny))
    write_image(tiny, "in/c.png")
    scipy.io.savemat("in/settings.mat", {"gain": 2})
    lqla("measure in -o measured --jobs 1")
    lqla("recover measured -o out --jobs 1 --method linear")
    lqla("score in out -o scores.json --jobs 1")
    rows = read_json("scores.json")["images"]
    assert [Path(row["reference"]).name for row in rows] == ["IM0001", "a.nii.gz", "c.png"]


def apng(frames):
    """Of 16-bit RGBA frames, each with its left, top, disposal and blending."""

    def chunk(kind, body):
        return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)

    head = struct.pack(">IIBBBBB", *frames[0][0].shape[1::-1], 16, 6, 0, 0, 0)
    data = b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", head)
    data += chunk(b"acTL", struct.pack(">II", len(frames), 0))
    for k, (image, left, top, dispose, over) in enumerate(frames):
        control = max(0, 2 * k - 1), *image.shape[1::-1], left, top, 1, 1, dispose, over
        pixels = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in image))
        data += chunk(b"fcTL", struct.pack(">5I2H2B", *control))
        data += chunk(b"fdAT", (2 * k).to_bytes(4) + pixels) if k else chunk(b"IDAT", pixels)
    return data + chunk(b"IEND", b"")


def test_an_animated_png_keeps_16_bits_of_colour():
    base = np.dstack([*STACK, np.full((6, 5), 65535, np.uint16)])
    patch = np.array([[[1, 2, 3, 65535], [9, 9, 9, 0]]], np.uint16)
    data = apng([(base, 0, 0, 0, 0), (patch, 2, 4, 2, 1), (patch[:, :1], 0, 0, 0, 0)])
    for page, place in ((1, None), (2, (4, 2)), (3, (0, 0))):
        expected = base[..., :3].copy()
        if place:
            expected[place] = 1, 2, 3
        assert np.array_equal(read(data, page), expected)


def test_a_jpeg_of_several_pictures():
    dark, light = (Image.new("L", (16, 16), level) for level in (10, 200))
    stream = saved(dark.save, "JPEG") + saved(light.save, "JPEG")
    for data in (stream, saved(dark.save, "MPO", save_all=True, append_images=[light])):
        with pytest.raises(LqlaError, match="2 pages"):
            read(data)
        assert [read(data, page)[0, 0] for page in (1, 2)] == [10, 200]
    photo = saved(dark.save, "MPO", save_all=True, append_images=[light.resize((8, 8))])
    with pytest.warns(LqlaWarning, match="preview"):
        assert read(photo)[0, 0] == 10


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
def test_a_plain_pgm_with_any_line_ending(end):
    lines = [b"P2", b"# a comment", b"3 2", b"255", b"0 10 20", b"30 40 255", b""]
    assert read(end.join(lines)).tolist() == [[0, 10, 20], [30, 40, 255]]


def test_pam_channels_are_what_the_header_says():
    head = b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 4\nMAXVAL 255\nTUPLTYPE %b\nENDHDR\n\x00\xff\xff\x33"
    assert read(head % b"CMYK").tolist() == [[[204, 0, 0]]]
    with pytest.warns(LqlaWarning, match="white"):
        assert read(head % b"RGB_ALPHA").tolist() == [[[204, 255, 255]]]
    with pytest.raises(LqlaError, match="4 SPECTRAL channels"):
        read(head % b"SPECTRAL")


@pytest.mark.parametrize("kind", ["JPEG", "BMP", "WEBP", "GIF"])
def test_imageio_and_pillow_agree_on_both_sides_of_its_size_limit(kind, colour, monkeypatch):
    data = saved(Image.fromarray(colour).save, kind)
    expected = np.asarray(Image.open(io.BytesIO(data)).convert("RGB"))
    assert np.array_equal(read(data), expected)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert np.array_equal(read(data), expected) and Image.MAX_IMAGE_PIXELS == 100
    with pytest.raises(LqlaError, match="--max-pixels"):
        read(data, limit=1000)
