"""The prox on the cosine transform of the whole image, for gratings and fringes.

No option names it. The default solver turns to it where a rescue finds only a few waves.
"""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.penalties import Shrinkage
from lqla_cli.priors.base import Denoised, Prior
from lqla_cli.priors.table import entries, prox_table

_COMPANY = 6.0
"""How much the rest of its row and column count towards keeping a coefficient."""


class Cosines(Prior):
    name = "cosines"
    _expected: Array | float = 0.0

    def denoise(self, r: Array, shrinkage: Shrinkage, guides: Array | None = None) -> Denoised:
        c = spectrum(r)
        own = np.linalg.norm(c, axis=0)
        sizes = (own + self._expected) / shrinkage.theta
        removed, bend = prox_table(shrinkage).take(entries(sizes * sizes), axis=1)
        removed[0, 0] = 0
        lost = removed + bend * own / (own + self._expected + 1e-30) / len(r)
        return Denoised(picture(c * (1 - removed)), 1 - float(lost.mean()))

    def adapt(self, guide: Array) -> None:
        self._expected = company(np.linalg.norm(spectrum(guide), axis=0))


def spectrum(x: Array) -> Array:
    from scipy import fft

    return fft.dctn(x, norm="ortho", axes=(1, 2))


def picture(c: Array) -> Array:
    from scipy import fft

    return fft.idctn(c, norm="ortho", axes=(1, 2))


def company(sizes: Array) -> Array:
    """What the sizes in its row and its column add to each coefficient's. A wave that does not fit
    the frame spreads along both, and so do the harmonics of a regular pattern."""
    roots = np.sqrt(sizes)
    return _COMPANY * (np.outer(roots.mean(axis=1), roots.mean(axis=0)) / (roots.mean() or 1)) ** 2
