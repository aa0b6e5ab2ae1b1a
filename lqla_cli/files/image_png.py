"""PNG, through libpng. Pillow cuts 16-bit colour to 8 bits, so it reads only the header."""

import struct
import zlib
from collections.abc import Iterator

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.errors import LqlaError
from lqla_cli.files.image_pictures import frame, opened
from lqla_cli.files.raster import ORIENTATION, Raster, Request, grey_if_it_is
from lqla_cli.files.reading import check_size
from lqla_cli.pixels import to_float, to_type

_DEPTH = 24
"""The place in the file of the bits per sample."""
_TO_BACKGROUND, _TO_PREVIOUS = 1, 2


def read_png(request: Request) -> Raster:
    import imagecodecs

    image = opened(request.data, "Png", request.max_pixels)
    check_size("the image", image.size[::-1], request.max_pixels)
    if image.n_frames > 1 and request.data[_DEPTH] < 16:
        return frame(image, request)
    # Asked for EXIF data that it has not met, Pillow decodes the whole image in search of it.
    tagged = b"eXIf" in request.data or {"Raw profile type exif", "xmp"} & set(image.info)
    orientation = image.getexif().get(ORIENTATION, 1) if tagged else 1
    index = request.choose_page(image.n_frames) if image.n_frames > 1 else 0
    if index == 0:
        samples = imagecodecs.png_decode(request.data)
    else:
        samples = _animated(request.data, image.size, index - image.default_image)
    return Raster(grey_if_it_is(samples) if image.mode == "P" else samples, orientation)


def _animated(data: bytes, size: tuple[int, int], index: int) -> Array:
    """The canvas of a 16-bit APNG once frame `index` is drawn, with transparency last."""
    import imagecodecs

    colours = 3 if data[_DEPTH + 1] & 2 else 1
    canvas = np.zeros((*size[::-1], colours + 1))
    for k, (control, png) in enumerate(_frames(data)):
        width, height, left, top, _, _, dispose, over = struct.unpack(">4I2H2B", control[4:])
        if left + width > size[0] or top + height > size[1]:
            raise LqlaError("a frame of the animation lies outside the image")
        area = canvas[top : top + height, left : left + width]
        new, before = np.ones_like(area), area.copy()
        decoded = to_float(np.atleast_3d(imagecodecs.png_decode(png)))
        new[..., : decoded.shape[2]] = decoded
        if over:
            above = new[..., -1:]
            below = before[..., -1:] * (1 - above)
            mixed = (new * above + before * below) / np.maximum(above + below, 1e-12)
            new = np.concatenate([mixed[..., :-1], above + below], axis=2)
        area[...] = new
        if k == index:
            return to_type(canvas, np.uint16)
        if dispose in (_TO_BACKGROUND, _TO_PREVIOUS):
            area[...] = before * (dispose == _TO_PREVIOUS)
    raise LqlaError("the animated PNG file is truncated")


def _frames(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each frame's control chunk, and its pixels as a PNG file of their own."""

    def chunk(kind: bytes, body: bytes) -> bytes:
        return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)

    at, control, shared, pixels = 8, b"", b"", []
    while at + 12 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        body, at = data[at + 8 : at + 8 + length], at + 12 + length
        if kind in (b"IDAT", b"fdAT"):
            pixels.append(body[4 * (kind == b"fdAT") :])
        elif kind == b"tRNS":
            shared = chunk(kind, body)
        elif kind in (b"fcTL", b"IEND"):
            if control:
                head = chunk(b"IHDR", control[4:12] + data[_DEPTH : _DEPTH + 5]) + shared
                yield (
                    control,
                    data[:8] + head + chunk(b"IDAT", b"".join(pixels)) + chunk(b"IEND", b""),
                )
            control, pixels = body, []
