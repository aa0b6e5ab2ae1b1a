"""The prox on the weighted singular values of groups of similar patches.

One grouping is sparse and cheap, and the next has another grid and another size of patch. So a
solver that regroups at each step, and averages its steps, has the use of them all. The image is
worked tile by tile, so the memory for patches does not grow with it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.penalties import Penalty, Shrinkage
from lqla_cli.priors.base import Denoised, Layout, Prior
from lqla_cli.priors.patches import GROUP, WINDOW, find_groups, shrink_groups
from lqla_cli.priors.table import tabulated
from lqla_cli.threads import in_threads

_TILE = 140
"""Pixels along each side of a tile, without its margins."""
_BATCH = 32
"""Tiles whose results are held at once. More keep more threads busy, and take more memory."""
_PATCHES = (6, 8, 4)
"""The sides that take turns. Large patches suit few measurements, and small ones fine detail."""
_SHIFTS = (0.7548777, 0.5698403)
"""Of the grid at each turn, in patches down and across. Their multiples fill a square evenly."""
_FADE = 3
"""A singular value of t thresholds gets the weight 1 − t to minus this power. With a lower power
faint texture is lost, and with a higher one more of the error comes through."""
_EDGE = 2.95
"""The threshold, in deviations of white noise, that just removes that noise's singular values."""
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
        self._turn, self._patch = 0, _PATCHES[0]

    def adapt(self, guide: Array) -> None:
        patch = self._patch = _PATCHES[self._turn % len(_PATCHES)]
        guide = self._padded(guide)
        guide /= np.abs(guide).max() or 1

        def tile(axes: tuple[tuple[slice, Array], tuple[slice, Array]]) -> _Tile:
            (rows, tops), (columns, lefts) = axes
            window = (slice(None), rows, columns)
            return _Tile(window, find_groups(guide[window].copy(), tops, lefts, patch))

        down, across = (
            _cuts(length, patch, int(self._turn * shift % 1 * patch))
            for length, shift in zip(guide.shape[1:], _SHIFTS, strict=True)
        )
        self._tiles = in_threads(tile, [(rows, columns) for rows in down for columns in across])
        self._turn += 1

    def denoise(self, r: Array, shrinkage: Shrinkage, guides: Array | None = None) -> Denoised:
        if not self._tiles:
            self.adapt(r)
        # Noise of deviation s gives singular values up to s(√rows + √columns).
        unit = shrinkage.theta * ((GROUP / len(r)) ** 0.5 + self._patch) / _EDGE
        padded = self._padded(r)
        table = _weighted_table(shrinkage.penalty, shrinkage.eta)

        def shrunk(tile: _Tile) -> Array:
            scaled = np.divide(padded[tile.window], np.float32(unit), order="C")
            return shrink_groups(scaled, tile.groups, self._patch, table, tapered=True)

        sums = np.zeros((len(r) + 2, *padded.shape[1:]), np.float32)
        for start in range(0, len(self._tiles), _BATCH):
            tiles = self._tiles[start : start + _BATCH]
            for tile, result in zip(tiles, in_threads(shrunk, tiles), strict=True):
                sums[tile.window] += result
        sums = sums[:, : r.shape[1], : r.shape[2]]
        return Denoised(
            sums[:-2] * (unit / sums[-1]), _ADAPTIVITY * float(np.mean(sums[-2] / sums[-1]))
        )

    def _padded(self, image: Array) -> Array:
        """An image too small for a search window is mirrored until it is not."""
        least = WINDOW + self._patch - 1
        extra = [(0, max(0, least - length)) for length in image.shape[1:]]
        return np.pad(image, [(0, 0), *extra], "symmetric")


@lru_cache(maxsize=16)
def _weighted_table(penalty: Penalty, eta: float) -> Array:
    """`prox_table`, with a weight that rises from 0 at the threshold. Noise lifts a singular value,
    and turns its vectors, the more the nearer it is to the noise's own."""
    table = tabulated(lambda t: penalty.prox(t, eta) * (1 - t.clip(1) ** -_FADE), 0.05)
    return table.astype(np.float32)


def _cuts(length: int, patch: int, shift: int) -> list[tuple[slice, Array]]:
    """Along one axis: each tile's extent, and where in it the patches that head groups start.
    They lie side by side, and the grid begins `shift` pixels before the image."""
    heads = np.arange(-shift, length, patch).clip(0, length - patch)
    cuts = []
    for run in np.array_split(heads, -(-len(heads) * patch // _TILE)):
        start, stop = max(0, run[0] - WINDOW // 2), min(length, run[-1] + WINDOW // 2 + patch)
        start, stop = min(start, length - WINDOW - patch + 1), max(stop, WINDOW + patch - 1)
        cuts.append((slice(start, stop), run - start))
    return cuts
