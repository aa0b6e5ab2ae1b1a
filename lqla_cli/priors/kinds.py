"""An image's own kinds of patch.

Most patches of a target recur, at any tilt and however soft. Their mean and covariance say what a
patch of that kind may be, so each place borrows the evidence of all that look like it.
"""

from itertools import pairwise

import numpy as np

from lqla_cli.arrays import Array, Shape, stable_order
from lqla_cli.penalties import Shrinkage
from lqla_cli.priors.base import Denoised, Layout, Prior
from lqla_cli.priors.table import entries, prox_table
from lqla_cli.sensing.base import scatter
from lqla_cli.threads import serial_blas

_SIDES, _KINDS = (4, 6), (8, 20)
"""A patch's side and the number of kinds are each drawn from these, so the faults of no one choice
build up. A larger patch follows a tilt better, and more kinds suit sharper edges."""
_SORTINGS, _GRIDS = 2, 8
"""The rounds of k-means, and the draws that the prox averages."""


class Kinds:
    """Of the patches of `x` within `shape`, on a random grid that overlaps them by half. A complex
    channel is two planes. A kind has a mean for each plane, and one covariance for them all."""

    def __init__(self, x: Array, shape: Shape, rng: np.random.Generator) -> None:
        self._like, self._places = x, _places(x, shape, rng)
        count, planes, pixels = self._places.shape
        kinds = _sorted_into_kinds(self.patches(x).reshape(count, -1), rng)
        self._places = self._places[stable_order(kinds)]
        counts, z = np.unique(kinds, return_counts=True)[1], self.patches(x)
        self.counts, ends = counts, np.r_[0, np.cumsum(counts)]
        self._spans = [slice(*own) for own in pairwise((ends * planes).tolist())]
        sums = np.add.reduceat(z.reshape(count, -1), ends[:-1])
        self.means = (sums / counts[:, None]).astype(np.float32).repeat(counts, 0).reshape(z.shape)
        """For each of the `patches`."""
        z = (z - self.means).astype(float)  # or a covariance may not be positive
        self.covariances = np.array([z[own].T @ z[own] / len(z[own]) for own in self._spans])
        self.overlap = count * pixels / (shape[0] * shape[1])
        """The patches that a pixel lies in, on average."""

    def patches(self, x: Array) -> Array:
        """One in each row."""
        numbers = np.ascontiguousarray(x).view(np.float32)
        return numbers.take(self._places).reshape(-1, self._places.shape[2])

    def image(self, patches: Array) -> Array:
        """Their sum."""
        numbers = scatter(patches.reshape(1, -1), self._places.ravel(), self._like.nbytes // 4)
        return numbers.view(self._like.dtype).reshape(self._like.shape)

    def times(self, patches: Array, matrices: Array) -> Array:
        """Each by that of its kind."""
        found = np.empty_like(patches)
        for matrix, own in zip(matrices, self._spans, strict=True):
            np.matmul(patches[own], matrix, out=found[own])
        return found

    def for_each(self, values: Array) -> Array:
        """Those of its kind, for each patch."""
        return values.repeat([own.stop - own.start for own in self._spans], axis=0)


class Patches(Prior):
    """The prox of each patch about its kind's mean, along that kind's principal axes. An axis's own
    variance counts towards keeping it."""

    name = "patches"

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._grids: list[tuple[Kinds, Array, Array]] = []
        """Each with the axes of its kinds, and each patch's variances along them."""
        self._cover: Array | int = 1

    @serial_blas()
    def learn(self, planes: Array) -> None:
        rng, shape = np.random.default_rng(0), (planes.shape[1], planes.shape[2])
        for _ in range(_GRIDS):
            variances, axes = np.linalg.eigh((kinds := Kinds(planes, shape, rng)).covariances)
            own = kinds.for_each(variances.clip(0).astype(np.float32))
            self._grids.append((kinds, axes.astype(np.float32), own))
        self._cover = sum(kinds.image(np.ones_like(own)) for kinds, _, own in self._grids)

    @serial_blas()
    def denoise(self, r: Array, shrinkage: Shrinkage, guides: Array | None = None) -> Denoised:
        total, gains = np.zeros_like(r), []
        for kinds, axes, variances in self._grids:
            c = kinds.times(kinds.patches(r) - kinds.means, axes)
            gain = 1 - prox_table(shrinkage)[0].take(
                entries((c * c + variances) / shrinkage.theta**2)
            )
            total += kinds.image(kinds.times(c * gain, axes.swapaxes(1, 2)) + kinds.means)
            gains.append(gain.mean())
        return Denoised(total / self._cover, float(np.mean(gains)))


def _places(x: Array, shape: Shape, rng: np.random.Generator) -> Array:
    """`(patches, planes, pixels)`, among the real numbers of `x`. The borders are always met."""
    parts, width, side = 1 + np.iscomplexobj(x), x.shape[2], min(rng.choice(_SIDES), *shape)
    down, across = (
        np.unique(np.r_[0, np.arange(rng.integers(side // 2), n - side, side // 2), n - side])
        for n in shape
    )
    steps = np.arange(side)
    corners, pixels = np.add.outer(down * width, across), np.add.outer(steps * width, steps)
    planes = np.add.outer(np.arange(len(x)) * x[0].size * parts, np.arange(parts))
    places = np.add.outer(parts * corners, np.add.outer(planes, parts * pixels))
    return places.reshape(corners.size, planes.size, -1)


def _sorted_into_kinds(z: Array, rng: np.random.Generator) -> Array:
    """By k-means from a random start."""
    z = z - z.mean(axis=0)
    centres = z[rng.integers(len(z), size=rng.choice(_KINDS))]
    for _ in range(_SORTINGS):
        kinds = (np.square(centres).sum(axis=1) / 2 - z @ centres.T).argmin(axis=1)
        members = (kinds == np.arange(len(centres))[:, None]).astype(np.float32)
        centres = members @ z / np.maximum(members.sum(axis=1, keepdims=True), 1)
    return kinds
