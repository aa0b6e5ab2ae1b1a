"""Reading images as a viewer shows them, and writing them in their own depth."""

import io
import warnings
from pathlib import Path

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.errors import LqlaError, OptionError
from lqla_cli.files.atomic import write_whole
from lqla_cli.files.image_formats import FORMATS, Raster, Request, format_of
from lqla_cli.files.npy import ZIP_MAGIC, encode_npy
from lqla_cli.files.reading import MAX_PIXELS, PathLike, about, decoding, read_bytes
from lqla_cli.notices import notify
from lqla_cli.pixels import checked, robust_range, to_float, to_type, visible

_OUTPUTS = {".png": "png", ".tif": "tif", ".tiff": "tif", ".npy": "npy"}


def read_image(path: PathLike, *, page: int | None = None, max_pixels: int = MAX_PIXELS) -> Array:
    """`(height, width)` or `(height, width, 3)`, in the file's own type. `page` counts from 1."""
    with about(path):
        return decode_image(read_bytes(path), page, max_pixels)


def write_image(image: Array, path: PathLike, *, pixel_type: str | None = None) -> None:
    """Write PNG, TIFF or .npy, whole or not at all.

    For a recovered image, pass its measurements' `pixel_type` to get the source's bit depth.
    """
    image = checked(image)
    kind = output_format(Path(path))
    data, _ = encode_image(to_float(image), kind, pixel_type or image.dtype.name)
    write_whole({Path(path): data})


def decode_image(
    data: bytes, page: int | None, max_pixels: int, *, lone_page_fits: bool = False
) -> Array:
    """With `lone_page_fits`, a file of one page is read whatever `page` says."""

    def choose_page(count: int) -> int:
        if count == 1 and (lone_page_fits or page is None):
            return 0
        if page is None:
            raise LqlaError(f"the file has {count} pages; choose one with --page 1 to {count}")
        if not 1 <= page <= count:
            raise LqlaError(f"there is no page {page}: --page runs from 1 to {count} for this file")
        return page - 1

    name = format_of(data)
    if not data:
        raise LqlaError("the file is empty")
    if name is None:
        hint = (
            "; if it holds measurements, use `lqla recover`" if data.startswith(ZIP_MAGIC) else ""
        )
        raise LqlaError(f"not an image in a format that lqla reads ({', '.join(FORMATS)}){hint}")
    with decoding(f"{name} file"), warnings.catch_warnings(action="ignore"):
        raster = FORMATS[name][1](Request(data, max_pixels, choose_page))
    return _upright(checked(_on_white(raster)), raster.orientation)


def _on_white(raster: Raster) -> Array:
    samples = raster.samples
    if samples.ndim != 3 or samples.shape[2] not in (2, 4):
        return samples
    colours, alpha = samples[..., :-1], to_float(samples[..., -1:])
    if samples.dtype.kind not in "uf" or alpha.min() < 0 or alpha.max() > 1:
        raise LqlaError("the last channel is no transparency from 0 to 1; save grey or RGB")
    if alpha.min() == 1:
        return colours
    notify("the image has transparency, and was composited onto white")
    covered = to_float(colours) * (1 if raster.premultiplied else alpha)
    return to_type(covered + (1 - alpha), samples.dtype)


def _upright(image: Array, orientation: int) -> Array:
    """Undo an EXIF orientation."""
    if orientation in (5, 6, 7, 8):
        image = image.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        image = image[:, ::-1]
    if orientation in (3, 4, 7, 8):
        image = image[::-1]
    return np.ascontiguousarray(image)


def output_format(path: Path) -> str:
    """png, tif or npy, by the name's ending."""
    if path.suffix.lower() not in _OUTPUTS:
        raise OptionError(f"cannot write {path}: name the image .png, .tif or .npy")
    return _OUTPUTS[path.suffix.lower()]


def lossless_format(pixel_type: str | None) -> str:
    """PNG, unless it would lose the source's range or depth."""
    return "png" if pixel_type in (None, "uint8", "uint16") else "tif"


def encode_image(
    image: Array, kind: str, pixel_type: str | None
) -> tuple[bytes, tuple[float, float] | None]:
    """A float image as a file. Also the values that became black and white, if it was scaled."""
    if kind == "npy":
        return encode_npy(image), None
    image, source = visible(image), np.dtype(pixel_type or "float32")
    if kind == "tif":
        import tifffile

        if source.kind in "fc":
            wide = np.finfo(source).bits > 32 or np.abs(image).max() > 1e38
            source = np.dtype("float64" if wide else "float32")
        stream = io.BytesIO()
        model = "rgb" if image.ndim == 3 else "minisblack"
        tifffile.imwrite(stream, to_type(image, source), photometric=model, metadata=None)
        return stream.getvalue(), None
    import imagecodecs

    levels = None
    if source.kind != "u":
        levels = low, high = _levels(image, pixel_type)
        image = (image - low) / (high - low)
    depth = np.uint8 if pixel_type in (None, "uint8") else np.uint16
    pixels = np.ascontiguousarray(to_type(image, depth))
    return bytes(imagecodecs.png_encode(pixels, level=2, filter=imagecodecs.PNG.FILTER.UP)), levels


def _levels(image: Array, pixel_type: str | None) -> tuple[float, float]:
    low, high = robust_range(image)
    if pixel_type is not None and low > -0.15 and 0.2 < high < 1.15:
        return 0.0, 1.0  # a float image on the usual scale
    return low, high
