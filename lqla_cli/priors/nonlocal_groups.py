"""The prox on the singular values of groups of similar patches.

The image is worked tile by tile, so the memory for patches does not grow with it.
"""

from dataclasses import dataclass

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.penalties import Shrinkage
from lqla_cli.priors.base import Denoised, Layout, Prior
from lqla_cli.priors.patches import GROUP, WINDOW, find_groups, shrink_groups
from lqla_cli.priors.table import prox_table
from lqla_cli.threads import in_threads

_HEADS = 22
"""Groups along each side of a tile."""
_PATCH = 6
_STRIDE = 3
"""Pixels between the patches that head groups."""
_REGROUP_EVERY = 6
_ADAPTIVITY = 1.07
"""The groups were chosen to fit the noisy image, which adds to the divergence of the formula."""


@dataclass(frozen=True)
class _Tile:
    window: tuple[slice, slice, slice]
    groups: Array


class Nonlocal(Prior):
    name = "nonlocal"
    colour = "joint"
    costly = True

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._tiles: list[_Tile] = []
        self._age = 0

    def adapt(self, guide: Array) -> None:
        if self._age % _REGROUP_EVERY == 0:
            self._regroup(guide)
        self._age += 1

    def denoise(self, r: Array, shrinkage: Shrinkage, guides: Array | None = None) -> Denoised:
        if not self._tiles:
            self._regroup(r)
        # Noise of deviation s gives singular values up to s(√rows + √columns). That edge goes
        # with the threshold of 2.5s that suits wavelets.
        edge = (GROUP**0.5 + len(r) ** 0.5 * _PATCH) / len(r) ** 0.5
        unit = shrinkage.theta * edge / 2.5
        padded = self._padded(r) / np.float32(unit)
        table = prox_table(shrinkage)
        results = in_threads(
            lambda tile: shrink_groups(padded[tile.window].copy(), tile.groups, _PATCH, table),
            self._tiles,
        )
        sums = np.zeros((len(r) + 2, *padded.shape[1:]), np.float32)
        for tile, result in zip(self._tiles, results, strict=True):
            sums[tile.window] += result
        sums = sums[:, : r.shape[1], : r.shape[2]]
        return Denoised(
            sums[:-2] * (unit / sums[-1]), _ADAPTIVITY * float(np.mean(sums[-2] / sums[-1]))
        )

    def _padded(self, image: Array) -> Array:
        """An image too small for a search window is mirrored until it is not."""
        least = WINDOW + _PATCH - 1
        extra = [(0, max(0, least - length)) for length in image.shape[1:]]
        return np.pad(image, [(0, 0), *extra], "symmetric")

    def _regroup(self, guide: Array) -> None:
        guide = self._padded(guide)
        guide /= np.abs(guide).max() or 1

        def tile(axes: tuple[tuple[slice, Array], tuple[slice, Array]]) -> _Tile:
            (rows, tops), (columns, lefts) = axes
            window = (slice(None), rows, columns)
            return _Tile(window, find_groups(guide[window].copy(), tops, lefts, _PATCH))

        down, across = (_cuts(length) for length in guide.shape[1:])
        self._tiles = in_threads(tile, [(rows, columns) for rows in down for columns in across])


def _cuts(length: int) -> list[tuple[slice, Array]]:
    """Along one axis: each tile's extent, and where in it the patches that head groups start."""
    last = length - _PATCH
    heads = np.append(np.arange(0, last, _STRIDE), last)
    cuts = []
    for run in np.array_split(heads, -(-len(heads) // _HEADS)):
        start, stop = max(0, run[0] - WINDOW // 2), min(length, run[-1] + WINDOW // 2 + _PATCH)
        start, stop = min(start, length - WINDOW - _PATCH + 1), max(stop, WINDOW + _PATCH - 1)
        cuts.append((slice(start, stop), run - start))
    return cuts
