"""One decoder for each kind of image file, chosen by the file's first bytes.

No one library reads them all right. Pillow cuts 16-bit colour to 8 bits, so PNG goes to libpng
through imagecodecs, TIFF to tifffile, and PGM and PPM to netpbmfile.
"""

import io
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.errors import LqlaError
from lqla_cli.files import npy
from lqla_cli.files.reading import check_size
from lqla_cli.notices import notify
from lqla_cli.pixels import to_float, to_type

_ORIENTATION = 274

# Their remarks on harmless quirks of a file would otherwise land on standard error.
for _library in ("imagecodecs", "tifffile"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Request:
    data: bytes
    max_pixels: int
    choose_page: Callable[[int], int]
    """From the number of pages to the index of the one to read."""


@dataclass(frozen=True)
class Raster:
    """Grey or RGB samples at full scale, and then alpha if there is a second or a fourth."""

    samples: Array
    orientation: int = 1
    premultiplied: bool = False


def _png(request: Request) -> Raster:
    import imagecodecs
    from PIL.PngImagePlugin import PngImageFile

    image = PngImageFile(io.BytesIO(request.data))
    check_size("the image", image.size[::-1], request.max_pixels)
    if image.n_frames > 1:
        return _frame(image, request)
    # Asked for EXIF data that it has not met, Pillow decodes the whole image in search of it.
    tagged = b"eXIf" in request.data or {"Raw profile type exif", "xmp"} & set(image.info)
    orientation = image.getexif().get(_ORIENTATION, 1) if tagged else 1
    samples = imagecodecs.png_decode(request.data)
    return Raster(_grey_if_it_is(samples) if image.mode == "P" else samples, orientation)


def _pillow(plugin: str) -> Callable[[Request], Raster]:
    """Opened through its plugin, a file meets our size limit and not Pillow's."""

    def decode(request: Request) -> Raster:
        opener = getattr(import_module(f"PIL.{plugin}ImagePlugin"), f"{plugin}ImageFile")
        image = opener(io.BytesIO(request.data))
        check_size("the image", image.size[::-1], request.max_pixels)
        return _frame(image, request)

    return decode


def _frame(image: Any, request: Request) -> Raster:
    image.seek(request.choose_page(getattr(image, "n_frames", 1)))
    orientation = image.getexif().get(_ORIENTATION, 1)
    if image.mode == "I;16":
        return Raster(np.asarray(image), orientation)
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    samples = np.asarray(image.convert(mode + "A" * image.has_transparency_data))
    # WebP has no grey mode, and a palette is colour by form only.
    if image.mode == "P" or image.format in ("WEBP", "GIF"):
        samples = _grey_if_it_is(samples)
    return Raster(samples, orientation)


def _grey_if_it_is(samples: Array) -> Array:
    if (
        samples.ndim == 3
        and samples.shape[2] >= 3
        and (samples[..., :2] == samples[..., 2:3]).all()
    ):
        return samples[..., 2:]
    return samples


def _full_scale(samples: Array, top: int) -> Array:
    """Unsigned samples whose white is `top`, in the smallest type, with white at its maximum."""
    dtype = np.min_scalar_type(top)
    if top == np.iinfo(dtype).max:
        return samples.astype(dtype, copy=False)
    return to_type(samples / top, dtype)


def _netpbm(request: Request) -> Raster:
    from netpbmfile import NetpbmFile

    pages, rest = [], request.data
    while _NETPBM.match(rest):  # a file may hold several images, each with a header
        header = NetpbmFile(io.BytesIO(rest))
        check_size("the image", (header.height, header.width), request.max_pixels)
        line = -(-header.width // 8) if header.magicnumber == "P4" else header.width * header.depth
        end = header.dataoffset + header.height * line * header.dtype.itemsize
        end = len(rest) if header.magicnumber in ("P1", "P2", "P3") else end
        pages.append(rest[:end])
        rest = rest[end:].lstrip()
    image = NetpbmFile(io.BytesIO(pages[request.choose_page(len(pages))]))
    samples = image.asarray().reshape(image.height, image.width, image.depth)
    if image.magicnumber in ("P1", "P4"):
        return Raster(_full_scale(~samples, 1))
    return Raster(_full_scale(samples, image.maxval))


def _tiff(request: Request) -> Raster:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(request.data)) as tiff:
        pages = [page.aspage() for page in tiff.pages]
        pages = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages
        if len(pages) == 1 and tiff.is_imagej and (tiff.imagej_metadata or {}).get("images", 1) > 1:
            raise LqlaError("an ImageJ stack with no page index; save the slice that you want")
        page = pages[request.choose_page(len(pages))]
        check_size("the image", (page.imagelength, page.imagewidth), request.max_pixels)
        check_size("the image", page.shaped, request.max_pixels, per_pixel=5)
        if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > len(
            request.data
        ):
            raise LqlaError("the TIFF file is truncated")
        samples = page.asarray(squeeze=False, maxworkers=1)
        samples = samples[:, request.choose_page(page.imagedepth) if page.imagedepth > 1 else 0]
        samples = np.moveaxis(samples, 0, -1).reshape(*samples.shape[1:3], -1)
        orientation = int(page.tags.valueof(_ORIENTATION, 1))
        return Raster(_tiff_colours(page, samples), orientation, 1 in page.extrasamples)


def _tiff_colours(page: Any, samples: Array) -> Array:
    from tifffile import PHOTOMETRIC

    model = page.photometric
    if model == PHOTOMETRIC.YCBCR and page.compression in (6, 7):  # the JPEG decoder gives RGB
        model = PHOTOMETRIC.RGB
    counts = {0: 1, 1: 1, PHOTOMETRIC.RGB: 3, PHOTOMETRIC.PALETTE: 1, PHOTOMETRIC.SEPARATED: 4}
    if model == PHOTOMETRIC.YCBCR and samples.dtype == np.uint8:
        from PIL import Image

        size = samples.shape[1::-1]
        return np.asarray(Image.frombytes("YCbCr", size, samples.tobytes()).convert("RGB"))
    if model not in counts:
        raise LqlaError(
            f"the TIFF colour model {PHOTOMETRIC(model).name} is not read; save it as RGB"
        )
    count = counts[PHOTOMETRIC.RGB if model == 1 and samples.shape[2] == 3 else model]
    alphas = [count + k for k, kind in enumerate(page.extrasamples) if kind in (1, 2)][:1]
    if count + len(alphas) < samples.shape[2]:
        if count == 1:
            raise LqlaError(
                f"the image has {samples.shape[2]} channels; save the one that you want"
            )
        notify("channels that are neither colour nor transparency were left out")
    indices = samples[..., 0]
    if samples.dtype.kind in "bu":
        # tifffile widens samples of unequal depth, such as RGB565, by itself.
        bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * samples.itemsize
        samples = _full_scale(samples, 2**bits - 1)
    colours, alpha = samples[..., :count], samples[..., alphas]
    if model == PHOTOMETRIC.PALETTE:
        palette = page.colormap.T
        # Entries have 16 bits, but most writers put 8-bit values in one byte or in both.
        if palette.max() < 256 or np.all((palette % 257 == 0) | (palette % 256 == 0)):
            palette = (palette if palette.max() < 256 else palette >> 8).astype(np.uint8)
        colours, alpha = (
            _grey_if_it_is(palette[indices.astype(np.intp)]),
            to_type(to_float(alpha), palette.dtype),
        )
    elif model == PHOTOMETRIC.SEPARATED:
        clear = 1 - to_float(colours)
        colours = to_type(clear[..., :3] * clear[..., 3:], colours.dtype)
    elif model == PHOTOMETRIC.MINISWHITE and colours.dtype.kind == "u":
        colours = ~colours
    elif model == PHOTOMETRIC.MINISWHITE:
        notify("marked min-is-white, but float and signed values are kept as they stand")
    return np.concatenate([colours, alpha], axis=2)


def _npy(request: Request) -> Raster:
    shape, _ = npy.header(io.BytesIO(request.data))
    check_size("the image", shape[:2], request.max_pixels)
    array = npy.read_array(
        io.BytesIO(request.data), len(request.data), "the array", request.max_pixels, 4
    )
    if array.ndim == 3 and array.shape[2] not in (1, 3, 4):
        return Raster(array[request.choose_page(len(array))])
    return Raster(array * np.uint8(255) if array.dtype == bool else array)


_NETPBM = re.compile(rb"P[1-7]\s+(#|\d|WIDTH|HEIGHT)")
FORMATS: dict[str, tuple[re.Pattern[bytes], Callable[[Request], Raster]]] = {
    "PNG": (re.compile(rb"\x89PNG"), _png),
    "TIFF": (re.compile(rb"II[*+]\x00|MM\x00[*+]"), _tiff),
    "JPEG": (re.compile(rb"\xff\xd8\xff"), _pillow("Jpeg")),
    "BMP": (re.compile(rb"(?s)BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00"), _pillow("Bmp")),
    "WebP": (re.compile(rb"(?s)RIFF....WEBP"), _pillow("WebP")),
    "GIF": (re.compile(rb"GIF8[79]a"), _pillow("Gif")),
    "PGM/PPM": (_NETPBM, _netpbm),
    ".npy": (re.compile(npy.NPY_MAGIC), _npy),
}
SUFFIXES = {
    *(".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp", ".webp", ".gif"),
    *(".pbm", ".pgm", ".ppm", ".pnm", ".pam", ".npy"),
}


def format_of(data: bytes) -> str | None:
    """The kind of image that a file with this beginning holds."""
    return next((name for name, (magic, _) in FORMATS.items() if magic.match(data)), None)
