"""A mean of two proxes: `cycle-spin`, and that in the cosine transforms of sliding windows.

Haar's steps suit edges and flat ground, and cosines suit shading and texture. Each one's faults are
of a kind that the other removes. A solver may add a third, in wide windows, for its first steps.
"""

import math
from dataclasses import replace

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.penalties import Shrinkage
from lqla_cli.priors.base import Denoised, Layout, Prior
from lqla_cli.priors.cycle_spin import CycleSpin
from lqla_cli.priors.table import prox_table
from lqla_cli.priors.wide_windows import shrunk_widely
from lqla_cli.priors.windows import AREA, GRIDS, SIDE, shrunk

_GRIDS = 4
"""Of the 64, at each call. The calls take turns, so a solver's steps average over them all."""
_SHARING = 0.4
"""How much the frequencies beside a coefficient count towards keeping it."""
_BLUR = 0.3
"""A coefficient near the threshold is as likely signal as error, and is best kept in part."""
_MIX, _LEANING = 0.65, 0.3
"""The cosines' share where both transforms are as sparse, and its rise as theirs is twice so."""
_OCTAVES = np.maximum(*np.indices((SIDE, SIDE)))
_SCALES = [np.isin(_OCTAVES, own) for own in ((4, 5, 6, 7), (2, 3), (1,))]
"""The frequencies of a window that belong to each of Haar's scales, from the finest."""


class HaarDct(Prior):
    name = "haar-dct"
    colour = "guided"

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._haar, self._turn, self.mix = CycleSpin(layout), 0, _MIX
        self.wide = 0.0
        """The share of the wide windows."""

    def lean(self, lead: float) -> None:
        """Choose the mix for an image with this `lead_of_cosines`."""
        self.mix = min(_MIX + _LEANING * max(lead, 0), 0.95)

    def denoise(self, r: Array, shrinkage: Shrinkage, guides: Array | None = None) -> Denoised:
        shrinkage, mix = replace(shrinkage, blur=_BLUR), self.mix
        haar = self._haar.denoise(r, shrinkage, guides)
        planes = r if guides is None else np.vstack([r, guides])
        x, lost = _in_windows(planes, shrinkage, self._turn, haar.x, mix)
        if self.wide:
            down, across = GRIDS[self._turn // _GRIDS]
            x += self.wide * (shrunk_widely(planes, len(r), shrinkage, (2 * down, 2 * across)) - x)
        self._turn = (self._turn + _GRIDS) % len(GRIDS)
        by_scale = np.multiply(haar.removed, 1 - mix)
        by_scale[: len(_SCALES)] += [mix * lost[own].mean() for own in _SCALES]
        divergence = (1 - mix) * haar.divergence + mix * (1 - lost.mean())
        return Denoised(x, float(divergence), tuple(map(float, by_scale)))

    def adapt(self, guide: Array) -> None:
        self._haar.adapt(guide)


def lead_of_cosines(pieces: list[Array], shrinkage: Shrinkage) -> float:
    """log₂ of how many of Haar's coefficients survive for each of the cosines', on the scales that
    both have. It is near 0 or above for a photograph, and near −1 for flat regions."""
    counts = []
    for x in pieces:
        spare, _, removed = CycleSpin(Layout(len(_SCALES))).denoise(x, shrinkage)
        kept = sum((1 - lost) * own.mean() for lost, own in zip(removed, _SCALES, strict=False))
        lost = _in_windows(x, shrinkage, 0, spare, 1.0)[1].mean()
        counts.append((kept, 1 - 1 / AREA - lost))
    steps, cosines = np.mean(counts, axis=0)
    return math.log2((max(steps, 0) + 1e-4) / (max(cosines, 0) + 1e-4))


def _in_windows(
    planes: Array, shrinkage: Shrinkage, turn: int, onto: Array, mix: float
) -> tuple[Array, Array]:
    """The `planes` beyond those of `onto` only guide."""
    units, table = np.full(AREA, shrinkage.theta**2), prox_table(shrinkage)
    counts, grids = np.ones(len(planes)), GRIDS[turn : turn + _GRIDS]
    return shrunk(planes, counts, len(onto), units, table, grids, _SHARING, onto, mix)
