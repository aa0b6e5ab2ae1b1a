"""Rebuild the sample images: python sample_data/make.py (needs scikit-image)."""

from pathlib import Path

import numpy as np
from skimage import data

from lqla_cli import write_image
from lqla_cli.arrays import Array

# Shepp and Logan (1974), with Toft's (1996) contrast: value, semi-axes, centre, tilt in degrees.
ELLIPSES = [
    (1.0, 0.69, 0.92, 0, 0, 0),
    (-0.8, 0.6624, 0.874, 0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0, 18),
    (0.1, 0.21, 0.25, 0, 0.35, 0),
    (0.1, 0.046, 0.046, 0, 0.1, 0),
    (0.1, 0.046, 0.046, 0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
]


def phantom(size: int) -> Array:
    axis = np.linspace(-1, 1, size)
    points, image = axis - 1j * axis[:, None], np.zeros((size, size))
    for value, a, b, x, y, tilt in ELLIPSES:
        turned = (points - complex(x, y)) * np.exp(-1j * np.radians(tilt))
        image += value * ((turned.real / a) ** 2 + (turned.imag / b) ** 2 <= 1)
    return image


def halved(image: Array) -> Array:
    height, width = image.shape[0] // 2, image.shape[1] // 2
    squares = image[: 2 * height, : 2 * width].reshape(height, 2, width, 2, -1)
    return squares.mean(axis=(1, 3)) / 255


if __name__ == "__main__":
    folder = Path(__file__).parent
    write_image(phantom(256), folder / "phantom.png", pixel_type="uint16")
    for name in ("camera", "cell", "chelsea"):
        write_image(halved(getattr(data, name)()), folder / f"{name}.png", pixel_type="uint8")
