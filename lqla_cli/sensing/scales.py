"""Which scales of the image each of a user's patterns sees, if they differ in that.

Walsh, Haar, cosine and fringe patterns do. It is told by what they read for random images of a
given spectrum, so it needs nothing of the matrix but its product.
"""

from functools import cached_property

import numpy as np

from lqla_cli.arrays import Array, Shape, single, squares
from lqla_cli.sensing.patterns import SMALL, Patterns
from lqla_cli.sensing.rows import AS_STORED, ENVELOPE, Rows

_DRAWS, _FEW_DRAWS = 64, 8
"""Random images for each spectrum: to tell a pattern's rank to a tenth, and to tell if it reads
anything at all."""
_GRADED = 0.5
"""The least deviation of the logarithms of the ranks. Speckle patterns have 0.3 by chance."""
_APART = 1e-4
"""Angles that are nearer are one, but for rounding."""
_FLAT = 1e-3
"""Three patterns of less squared volume lie in one plane, but for their 8 bits."""
_WHOLE = 0.4
"""A pattern that fills this share of its block sees all of it. A cosine fills 4/9."""


class Scales:
    def __init__(self, patterns: Patterns, block: Shape, blocks: Shape) -> None:
        self._patterns, self._block, self._blocks = patterns, block, blocks[0] * blocks[1]
        self._around = tuple(side * min(n, 3) for side, n in zip(block, blocks, strict=True))
        """A block with its neighbours."""
        self._down, self._across = np.indices(block)

    @property
    def differ(self) -> bool:
        return bool(np.log(self._rank).std() > _GRADED)

    @cached_property
    def gains(self) -> Array:
        """Each pattern's energy, beside the typical one, without what they all share."""
        return self._energies(np.ones(self._around))

    @cached_property
    def _rank(self) -> Array:
        """That of a cosine which reads as much for an ordinary image."""
        usual = ((self._down + 1.0) * (self._across + 1)) ** -ENVELOPE
        rank = self._energies(usual) ** (-0.5 / ENVELOPE)
        return (rank / min(rank.min(), 1)).clip(max=usual.size)

    def rows(self, lit: bool = False) -> Rows:
        """Of all the blocks. Each holds a part of the image, so even its mean is a detail. `lit`
        is as in `Traits`."""
        blocks, down, across, side = self._blocks, self._down, self._across, min(self._block)
        radius = np.hypot(down * (side / self._block[0]), across * (side / self._block[1]))
        frequency = self._energies(1 / radius.clip(side / max(self._block))) ** -0.5
        # An edge can fill a small pattern, which then reads more than its frequency suggests.
        filled = (self._patterns.supports() / (_WHOLE * down.size)).clip(1 / down.size, 1)
        rank = (self._rank * filled ** (1 - 0.5 / ENVELOPE)).clip(1) * blocks ** (0.5 / ENVELOPE)
        return Rows(
            frequency=single(np.tile(frequency.clip(max=radius.max()) * blocks**0.5, blocks)),
            rank=single(np.tile(rank, blocks)),
            kinds=tuple(np.tile(own, blocks) for own in self._kinds()),
            neighbours=AS_STORED if blocks > 1 else None,
            blocks=np.arange(blocks).repeat(len(rank)) if blocks > 1 else None,
            together=self._together(),
            foretold=np.tile(self._blind_to(down + across), blocks) if lit else None,
            lines=() if blocks > 1 else self._lines(),
        )

    def _kinds(self) -> list[Array]:
        """The patterns on each axis, and those that each symmetry spares. Few patterns could not
        tell the variances of so many kinds."""
        down, across = self._down, self._across
        unseen = [down, across, (down | across) & 1]
        if self._blocks > 1:  # their means are missed by far more than their details
            unseen.append(down + across)
        if self._patterns.count >= 1024:
            unseen += [down & 1, across & 1, (down ^ across) & 1]
        return [self._blind_to(own) for own in unseen]

    def _blind_to(self, cosines: Array) -> Array:
        """The patterns that read nothing of the cosines where this is not zero."""
        return self._energies(cosines > 0, _FEW_DRAWS) < self.gains / _DRAWS

    def _together(self) -> Array:
        """`Rows.together`: a pattern and its inverse, or the phases of a fringe in a row."""
        random = np.random.Generator(np.random.PCG64(0))
        images = random.standard_normal((_FEW_DRAWS, self._down.size))
        y = self._patterns.forward(images - images.mean(axis=1, keepdims=True)).real
        numbers = _numbered(y[0], y[1], 1e-9)
        for first in np.flatnonzero(_in_a_plane(y)):
            numbers[first : first + 3] = numbers[first]
        return np.add.outer(np.arange(self._blocks) * len(numbers), numbers).ravel()

    def _lines(self) -> tuple[Array, ...]:
        """`Rows.lines`. A product of two patterns reads a product of two numbers for an image that
        is one. So if only the image's factor down changes, the ratio tells the pattern down."""
        random, read = np.random.Generator(np.random.PCG64(0)), self._patterns.forward
        down, across = (random.standard_normal((2, side)) for side in self._block)
        images = np.einsum("ai,bj->abij", down, across).reshape(4, -1)
        y = read(images).real - shared_in(read(np.ones_like(images[:1]))) * images.mean(1)[:, None]
        lines = _numbered(y[0], y[2], _APART), _numbered(y[0], y[1], _APART)
        return lines if np.all(np.max(lines, axis=1) < np.multiply(2, self._block)) else ()

    def surviving(self, width: int) -> Array:
        """`ImageOperator.surviving`, for each pattern."""
        cycles = (np.arange(side) / (2 * side) for side in self._around)
        down, across = (np.sinc(width * f) / np.sinc(f) for f in cycles)
        return (self._energies(np.outer(down, across)) / self.gains).clip(max=1)

    def _energies(self, sizes: Array, draws: int = _DRAWS) -> Array:
        """Of each pattern's readings, for images whose cosines have these sizes and any signs."""
        from scipy import fft

        patterns, random = self._patterns, np.random.Generator(np.random.PCG64(0))
        total, step = np.full(patterns.count, 1e-12), max(SMALL // sizes.size, 1)
        sizes = single(sizes / (draws * patterns.typical_gain) ** 0.5)
        for done in range(0, draws, step):
            signs = 2 * random.integers(2, size=(min(step, draws - done), *sizes.shape), dtype="i1")
            images = fft.idctn((signs - 1) * sizes, norm="ortho", axes=(1, 2))
            (height, width), (top, left) = self._block, np.subtract(sizes.shape, self._block) // 2
            own = images[:, top : top + height, left : left + width]
            y = patterns.forward(own.reshape(len(own), -1))
            total += squares(y - shared_in(y)).sum(axis=0)
        return total


def _numbered(a: Array, b: Array, apart: float) -> Array:
    """One number for all the places at which these have the same ratio."""
    angles = np.arctan2(b, a) % np.pi
    order = np.argsort(angles)
    return np.cumsum(np.diff(angles[order], prepend=angles.min()) > apart)[np.argsort(order)]


def _in_a_plane(vectors: Array) -> Array:
    """For each three columns in a row, whether two give the third, but no one gives another."""
    u = vectors / (np.linalg.norm(vectors, axis=0) + 1e-30)
    first, second, third = u[:, :-2], u[:, 1:-1], u[:, 2:]
    cosines = np.sum([first * second, second * third, third * first], axis=1)
    volumes = 1 + 2 * cosines.prod(axis=0) - squares(cosines).sum(axis=0)
    return (volumes < _FLAT) & (1 - squares(cosines).max(axis=0) > _FLAT**0.5)


def shared_in(y: Array) -> Array:
    """For each image, as a column: what all the patterns read of it alike, as by the ½ in those
    that are 0 or 1. It is the mean of the middle half."""
    quarter = y.shape[1] // 4
    return np.sort(y.real)[:, quarter : y.shape[1] - quarter].mean(axis=1, keepdims=True)
