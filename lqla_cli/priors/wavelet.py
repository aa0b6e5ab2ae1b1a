"""The paper's prior: the exact prox on each orthonormal detail coefficient."""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.penalties import Shrinkage
from lqla_cli.priors.base import Denoised, Layout, Prior
from lqla_cli.priors.table import entries, prox_table
from lqla_cli.sensing.wavelets import WaveletTransform


class Wavelet(Prior):
    name = "wavelet"
    exact = True

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._basis = WaveletTransform(layout.shape, layout.wavelet, layout.levels)

    def denoise(self, r: Array, shrinkage: Shrinkage, guides: Array | None = None) -> Denoised:
        x, coarse = self._basis.forward(r), self._basis.sizes[-1]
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
        return Denoised(self._basis.inverse(x), float(coarse + len(near) - lost.sum()) / x.shape[1])
