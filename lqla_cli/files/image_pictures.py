"""JPEG, BMP, WebP and GIF, through imageio's Pillow plugin."""

import io
import re
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from lqla_cli.errors import LqlaError
from lqla_cli.files.raster import ORIENTATION, Raster, Request, grey_if_it_is
from lqla_cli.files.reading import check_size
from lqla_cli.notices import notify

_START = b"\xff\xd8\xff"
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")
_LIMIT = threading.Lock()


def opened(data: bytes, plugin: str, max_pixels: int) -> Any:
    """The header alone. Some plugins refuse one above twice Pillow's own size limit. If ours is
    higher still, which by default it is not, that is raised to it meanwhile."""
    from PIL import Image

    kind = getattr(import_module(f"PIL.{plugin}ImagePlugin"), f"{plugin}ImageFile")
    with _LIMIT:
        own = Image.MAX_IMAGE_PIXELS
        Image.MAX_IMAGE_PIXELS = own and max(own, -(-max_pixels // 2))
        try:
            return kind(io.BytesIO(data))
        except Image.DecompressionBombError as error:
            raise LqlaError(
                f"the image has more than {max_pixels:,} pixels; raise --max-pixels to read it"
            ) from error
        finally:
            Image.MAX_IMAGE_PIXELS = own


def reader(plugin: str) -> Callable[[Request], Raster]:
    return lambda request: frame(opened(request.data, plugin, request.max_pixels), request)


def frame(image: Any, request: Request) -> Raster:
    """The chosen frame of an opened image."""
    from PIL import Image

    check_size("the image", image.size[::-1], request.max_pixels)
    image.seek(index := request.choose_page(getattr(image, "n_frames", 1)))
    orientation = image.getexif().get(ORIENTATION, 1)
    mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + "A" * image.has_transparency_data
    # imageio opens a file under Pillow's own size limit, and for a GIF it changes a global setting.
    if image.format == "GIF" or image.width * image.height > (Image.MAX_IMAGE_PIXELS or np.inf):
        samples = np.asarray(image.convert(mode))
    else:
        from imageio.v3 import imread

        samples = imread(request.data, plugin="pillow", index=index, mode=mode)
    # WebP has no grey mode, and a palette is colour by form only.
    if image.mode == "P" or image.format in ("WEBP", "GIF"):
        samples = grey_if_it_is(samples)
    return Raster(samples, orientation)


def read_jpeg(request: Request) -> Raster:
    """Pictures that follow the first, as in MPO or a camera's stream, are pages, unless they are
    smaller or of other colours, as previews and depth maps are."""
    first = opened(request.data, "Jpeg", request.max_pixels)
    others = list(_following(request.data, request.max_pixels))
    starts = [0] + [
        start
        for start, image in others
        if image.mode == first.mode and image.width * image.height >= first.width * first.height
    ]
    if len(starts) <= len(others):
        notify("smaller or auxiliary pictures in the file, such as a preview, were left out")
    data = request.data[starts[request.choose_page(len(starts))] :]
    image = opened(data, "Jpeg", request.max_pixels)
    return frame(image, replace(request, data=data, choose_page=lambda _: 0))


def _following(data: bytes, max_pixels: int) -> Iterator[tuple[int, Any]]:
    """The start and the header of each picture after the first."""
    start = data.find(_START, _end(data, 0))
    while start > 0:
        end = _end(data, start)
        try:
            image = opened(data[start:end], "Jpeg", max_pixels)
        except (OSError, SyntaxError, ValueError):  # a maker's trailer, or a video
            return
        yield start, image
        start = data.find(_START, end)


def _end(data: bytes, start: int) -> int:
    """Segments are stepped over, since one may hold a thumbnail with an end of its own."""
    at = start + 2
    while marker := _MARKER.search(data, at):
        if marker[0] == b"\xff\xd9":
            return marker.end()
        at = marker.end() + int.from_bytes(data[marker.end() : marker.end() + 2])
    return len(data)
