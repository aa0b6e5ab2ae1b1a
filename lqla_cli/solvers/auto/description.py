"""How many nats describe a picture. Rival fits of every kind are compared by the same codes.

An error left in, an honest value left out, and a blur all spoil what recurs in a scene. So two of
the four are learned from the picture itself. The image is in channels here.
"""

from typing import NamedTuple

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.priors.kinds import Kinds
from lqla_cli.solvers.auto.channels import parts_of
from lqla_cli.solvers.auto.looks import span_of, spectrum
from lqla_cli.solvers.auto.model import GENTLE, Model
from lqla_cli.solvers.statistics import sample
from lqla_cli.threads import serial_blas

PRECISION = 0.02
"""The share of the picture's range to which it is described."""
_COARSER = 2.5
"""The same for cosines, as a multiple. Their many small ones tell only how sharp the edges are."""
_FINER = 0.35
"""And for slopes. A ramp across the whole picture must not come free."""
_WORTH = 0.5
"""No code is the best one, so each overstates the length. More believes the simplest picture, and
less the fewest errors."""
_SHADES, _GRIDS = 256, 6
"""The bins of the histogram, and the draws of patches."""
_PIXELS, _FITS = 2048, 8
"""The shading is fitted to about so many, so many times."""


class Codes(NamedTuple):
    """The nats that each takes."""

    levels: float
    patches: float
    cosines: float
    edges: float

    @property
    def length(self) -> float:
        return float(np.cbrt(self.levels * self.patches * self.cosines))

    @property
    def length_with_edges(self) -> float:
        """For rival verdicts. A learned code finds an error's false edge cheap, since that recurs
        all along its length. Under one verdict, edges would only favour the fit made of them."""
        return float(np.prod(self) ** (1 / len(self)))

    def recurs_as_well_as(self, other: "Codes") -> bool:
        """For fits that are made of waves, and so short in cosines whatever the scene."""
        return not is_shorter(other.patches, self.patches)


def chance(length: float) -> float:
    """About how far two fits of one scene differ in length. It is a sum of many small terms."""
    return float(np.sqrt(length))


def is_shorter(length: float, other: float) -> bool:
    return length + chance(length) < other


@serial_blas()
def described(model: Model, x: Array, missed: Array, span: float) -> Codes:
    """`x` with what it has `missed` of the values, if it has as many free values as were
    measured."""
    x = model.cropped(x + model.to_channels(model.least_squares(missed, GENTLE)))
    planes = np.concatenate([parts_of(plane) for plane in x]) / np.float32(PRECISION * span)
    levels = sum(min(_by_levels(own), _by_levels(own - _shading(own))) for own in planes)
    codes = levels, _by_kinds(planes), nats(spectrum(planes), _COARSER), _by_edges(planes)
    return Codes(*(own * _WORTH * model.ratio / len(planes) for own in codes))


def nats(sizes: Array, precision: float) -> float:
    """About how many describe values of these sizes, if most are zero."""
    return float(np.log1p(np.square(np.square(sizes.astype(float) / precision))).sum()) / 4


def _by_edges(planes: Array) -> float:
    down = np.diff(planes, axis=1, prepend=planes[:, :1])
    across = np.diff(planes, axis=2, prepend=planes[:, :, :1])
    return nats(np.hypot(down, across), _FINER)


def _by_levels(plane: Array) -> float:
    """Each pixel takes minus the logarithm of the share of pixels that have about its value."""
    counts, ends = np.histogram(plane.astype(float), _SHADES)
    near = (1 + (ends[1:, None] - ends[1:]) ** 2) ** -2
    return float(-counts @ np.log(near @ counts / plane.size))


def _shading(plane: Array) -> Array:
    """A parabola along each axis, by robust regression. Uneven light spreads a scene's levels, and
    it must not pay to flatten that by rejecting the coarsest rows. With half the range or more, it
    is the picture itself, and none."""
    down, across = (np.vander(np.linspace(-1, 1, side), 3) for side in plane.shape)
    i, j = np.divmod(sample(np.arange(plane.size), _PIXELS), plane.shape[1])
    terms, values = (down[i, :, None] * across[j, None]).reshape(len(i), -1), plane[i, j]
    weighted = terms.T
    for _ in range(_FITS):
        factors = np.linalg.lstsq(weighted @ terms, weighted @ values)[0]
        weighted = terms.T / (1 + (values - terms @ factors) ** 2)
    shading = down @ factors.reshape(3, 3) @ across.T
    return shading * (2 * np.ptp(shading) < span_of(plane))


def _by_kinds(planes: Array) -> float:
    """Each patch takes the name of its kind, and its place in that kind's Gaussian."""
    rng, shape, total = np.random.default_rng(0), (planes.shape[1], planes.shape[2]), 0.0
    for _ in range(_GRIDS):
        kinds = Kinds(planes, shape, rng)
        places = np.log1p(np.linalg.eigvalsh(kinds.covariances).clip(0)).sum(axis=1) / 2
        names = -np.log(kinds.counts / kinds.counts.sum())
        total += kinds.counts @ (names + len(planes) * places) / kinds.overlap
    return total / _GRIDS
