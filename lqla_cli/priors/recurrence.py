"""Linear recurrences along an image's axes.

A sum of r complex waves spans r dimensions in a window that slides along it, whatever their
frequencies, and whether or not they fit the frame. The windows' covariance shows which.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from lqla_cli.arrays import Array
from lqla_cli.penalties import Shrinkage
from lqla_cli.priors.base import Denoised, Layout, Prior
from lqla_cli.priors.table import entries, prox_table
from lqla_cli.threads import serial_blas

_WINDOW = 3 / 8
"""Of a side. A longer window tells nearer frequencies apart, but learns errors as well."""
LONGEST = 1024
"""Along a longer side, waves take too long to learn."""


def covariance(planes: Array, axis: int) -> Array:
    """Of the windows along axis 1 or 2."""
    lines = np.moveaxis(planes, axis, 0).reshape(planes.shape[axis], -1)
    lines = lines.astype(np.result_type(lines, float))  # or the result may not be positive
    gram = lines @ lines.conj().T / lines.shape[1]
    side = max(round(_WINDOW * len(gram)), 1)
    shape, strides = (len(gram) - side + 1, side, side), (sum(gram.strides), *gram.strides)
    return as_strided(gram, shape, strides).mean(axis=0)


def precision(planes: Array, axis: int, floor: float) -> Array:
    """For a whole line along this axis: a matrix that leaves the image's own recurrence free, and
    gives all else a variance of about `floor`."""
    windows, length = covariance(planes, axis), planes.shape[axis]
    side = len(windows)
    inverse = np.linalg.inv(windows + (floor + 1e-6 * windows[0, 0].real) * np.eye(side)) / side
    total = 1e-6 * inverse.trace() * np.eye(length)
    for start in range(length - side + 1):
        total[start : start + side, start : start + side] += inverse
    return total


class Recurrent(Prior):
    """The prox in a basis that begins with the waves of an image that it has learned."""

    name = "waves"

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._bases: list[Array] = []

    @serial_blas()
    def learn(self, planes: Array, faint: float) -> None:
        matrices = (precision(planes, axis, faint**2) for axis in (1, 2))
        self._bases = [np.linalg.eigh(own)[1].astype(np.float32) for own in matrices]

    @serial_blas()
    def denoise(self, r: Array, shrinkage: Shrinkage, guides: Array | None = None) -> Denoised:
        (down, across), mean = self._bases, r.mean(axis=(1, 2), keepdims=True)
        c = down.T @ (r - mean) @ across
        gain = 1 - prox_table(shrinkage)[0].take(entries((c * c).sum(axis=0) / shrinkage.theta**2))
        return Denoised(down @ (c * gain) @ across.T + mean, float(gain.mean()))
