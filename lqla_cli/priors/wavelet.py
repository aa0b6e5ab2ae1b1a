"""The paper's prior: the exact prox on each orthonormal detail coefficient."""

from functools import lru_cache

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.penalties import Shrinkage
from lqla_cli.priors.base import Denoised, Prior
from lqla_cli.priors.table import entries, prox_table
from lqla_cli.sensing.wavelets import WaveletTransform

_basis = lru_cache(maxsize=4)(WaveletTransform)


class Wavelet(Prior):
    name = "wavelet"
    exact = True

    def denoise(self, r: Array, shrinkage: Shrinkage, guides: Array | None = None) -> Denoised:
        basis = _basis(r.shape[1:], self.layout.wavelet, self.layout.levels)
        x, coarse = basis.forward(r), basis.sizes[-1]
        details = x[:, coarse:]
        size = np.abs(details[0]) if len(r) == 1 else np.hypot(*details)
        # Far below the threshold, a coefficient adds nothing to the image or to the divergence.
        near = np.flatnonzero(size > 0.8 * shrinkage.theta)
        size = size[near]
        gain = shrinkage.gain(size)
        for part in details:
            values = part[near] * gain
            part.fill(0)
            part[near] = values
        removed, bend = prox_table(shrinkage).take(entries((size / shrinkage.theta) ** 2), axis=1)
        lost = removed + bend / len(r)
        return Denoised(basis.inverse(x), float(coarse + len(near) - lost.sum()) / x.shape[1])
