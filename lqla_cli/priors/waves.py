"""The prox on frames of waves, for gratings and fringes.

A wave that does not fit the image spreads over all frequencies. So the image lies on a larger
canvas, whose margin continues it in whatever way keeps the coefficients few. No option names this
prior: the default solver turns to it where a few waves explain the values.
"""

from typing import TYPE_CHECKING

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.penalties import Shrinkage
from lqla_cli.priors.base import Denoised, Layout, Prior
from lqla_cli.priors.table import entries, prox_table

if TYPE_CHECKING:
    from lqla_cli.priors.spectra import Frame

_COMPANY = 2.0
"""How much its neighbours count towards keeping a coefficient. A wave's sidelobes are faint."""
_RELAXATION = 1.6
"""The margin is a variable of the caller's splitting, and moves as the image does there."""


class Waves(Prior):
    """A weighted mean of the frames' proxes. It serves images of one shape."""

    name = "waves"

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._frames: list[Frame] = []
        self._kept: list[Array] = []
        self._eased: list[Array] = []

    def denoise(self, r: Array, shrinkage: Shrinkage, guides: Array | None = None) -> Denoised:
        mean, gains = self._place(r), 1 - prox_table(shrinkage)[0]
        x, divergence, self._kept = np.zeros_like(self._canvas), 0.0, []
        for frame, share, eased in zip(self._frames, self._shares, self._eased, strict=True):
            c = frame.analyse(self._canvas)
            sizes = _moduli(c) / shrinkage.theta
            gain = gains.take(entries((sizes * eased) ** 2))
            x += share * frame.synthesise(c * gain, self._canvas)
            divergence += share * float(gain.mean())
            self._kept.append(sizes * gain)
        self._canvas += _RELAXATION * (x - self._canvas)
        return Denoised(x[:, : r.shape[1], : r.shape[2]] + mean, divergence)

    def adapt(self, guide: Array) -> None:
        """What is large, or lies beside what is large, gets a lower threshold. The sparser a frame,
        the larger its share."""
        if not self._kept:
            return
        self._eased = [
            1 + np.maximum(kept, _COMPANY * frame.around(kept))
            for frame, kept in zip(self._frames, self._kept, strict=True)
        ]
        shares = [(float(np.log1p(kept * kept).mean()) + 1e-9) ** -2 for kept in self._kept]
        self._shares = [share / sum(shares) for share in shares]

    def _place(self, x: Array) -> Array:
        """Put `x` on the canvas without its mean, and return that."""
        parts, height, width = x.shape
        if not self._frames:
            from lqla_cli.priors.spectra import frames_for  # SciPy is slow to load

            shape, self._frames = frames_for((height, width))
            self._canvas = np.zeros((parts, *shape), np.float32)
            self._shares = [1 / len(self._frames)] * len(self._frames)
            self._eased = [np.ones(1, np.float32)] * len(self._frames)
        mean = x.mean(axis=(1, 2), keepdims=True)
        self._canvas[:, :height, :width] = x - mean
        return mean


def _moduli(c: Array) -> Array:
    return np.abs(c[0]) if len(c) == 1 else np.linalg.norm(c, axis=0)
