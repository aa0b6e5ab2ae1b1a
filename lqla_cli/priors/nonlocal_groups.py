"""The prox on the singular values of groups of similar patches.

The image is worked tile by tile, so the memory for patches does not grow with it.
"""

from dataclasses import dataclass

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.penalties import Shrinkage
from lqla_cli.priors.base import Denoised, Layout, Prior
from lqla_cli.priors.patches import GROUP, WINDOW, find_groups, shrink_groups
from lqla_cli.priors.table import prox_table
from lqla_cli.threads import in_threads

_HEADS = 22
"""Groups along each side of a tile."""
OPT=dict(patch=6,stride=4,every=6,fudge=1.07,unit=2.5)

@dataclass(frozen=True)
class _Tile:
    window: tuple[slice, slice, slice]
    groups: Array


class Nonlocal(Prior):
    name = "nonlocal"
    costly = True

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.patch = OPT['patch']
        self._tiles: list[_Tile] = []
        self._age = 0

    def adapt(self, guide: Array) -> None:
        if self._age % OPT['every'] == 0:
            self._regroup(guide)
        self._age += 1

    def denoise(self, r: Array, shrinkage: Shrinkage) -> Denoised:
        if not self._tiles:
            self._regroup(r)
        # Noise of deviation s gives singular values up to s(√rows + √columns).
        edge = (GROUP**0.5 + len(r) ** 0.5 * self.patch) / len(r) ** 0.5
        unit = shrinkage.theta * edge / OPT['unit']
        padded = self._padded(r) / np.float32(unit)
        table = prox_table(shrinkage, 1)
        results = in_threads(lambda tile: shrink_groups(padded[tile.window].copy(), tile.groups, self.patch, table), self._tiles)
        sums = np.zeros((len(r) + 2, *padded.shape[1:]), np.float32)
        for tile, result in zip(self._tiles, results, strict=True):
            sums[tile.window] += result
        sums = sums[:, : r.shape[1], : r.shape[2]]
        return Denoised(sums[:-2] * (unit / sums[-1]), OPT['fudge']*float(np.mean(sums[-2] / sums[-1])))

    def _padded(self, image: Array) -> Array:
        """An image too small for a search window is mirrored until it is not."""
        least = WINDOW + self.patch - 1
        extra = [(0, max(0, least - length)) for length in image.shape[1:]]
        return np.pad(image, [(0, 0), *extra], "symmetric")

    def _regroup(self, guide: Array) -> None:
        guide, patch = self._padded(guide), self.patch
        guide /= np.abs(guide).max() or 1

        def tile(axes: tuple[tuple[slice, Array], tuple[slice, Array]]) -> _Tile:
            (rows, tops), (columns, lefts) = axes
            window = (slice(None), rows, columns)
            return _Tile(window, find_groups(guide[window].copy(), tops, lefts, patch))

        down, across = (_cuts(length, patch, OPT['stride']) for length in guide.shape[1:])
        self._tiles = in_threads(tile, [(rows, columns) for rows in down for columns in across])


def _cuts(length: int, patch: int, stride: int) -> list[tuple[slice, Array]]:
    """Along one axis: each tile's extent, and where in it the patches that head groups start."""
    last = length - patch
    heads = np.append(np.arange(0, last, stride), last)
    cuts = []
    for run in np.array_split(heads, -(-len(heads) // _HEADS)):
        start, stop = max(0, run[0] - WINDOW // 2), min(length, run[-1] + WINDOW // 2 + patch)
        start, stop = min(start, length - WINDOW - patch + 1), max(stop, WINDOW + patch - 1)
        cuts.append((slice(start, stop), run - start))
    return cuts
