"""An empirical Wiener filter, in the cosine transforms of overlapping squares.

A threshold keeps a coefficient whole or not at all. In strong noise that leaves speckles, and loses
faint shading. A first estimate says how much signal each coefficient has, and so what to keep.
"""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.priors.table import energies
from lqla_cli.priors.windows import GRIDS, SIDE, shrunk, spectra
from lqla_cli.solvers.auto.channels import parts_of
from lqla_cli.solvers.statistics import strips

_GRIDS = GRIDS[:16]
_CAUTION = 2.0
"""The factor on the noise's variance, since the first estimate holds some of the same noise."""


def filtered(noisy: Array, estimate: Array, noise: Array) -> Array:
    """All are `(components, height, width)`. `noise` is a draw like that in `noisy`."""
    table = np.array([1 / (1 + energies()), 0 * energies()], np.float32)
    table[0, 0] = 1  # it stands for all that is smaller
    found = []
    for k, own in enumerate(noisy):
        planes = np.vstack([parts_of(own), parts_of(estimate[k])])
        counts, units = np.repeat([0, 1], len(planes) // 2), _CAUTION * _power(noise[k])
        x = shrunk(planes, counts, len(planes) // 2, units.clip(1e-16), table, _GRIDS, 0.0)[0]
        found.append(x if len(x) == 1 else x[:1] + 1j * x[1:])
    return found[0] if len(found) == 1 else np.concatenate(found)


def _power(noise: Array) -> Array:
    """At each of a window's frequencies."""
    noise = strips(noise[None])[0]
    noise = np.pad(noise, [(0, -side % SIDE) for side in noise.shape], "symmetric")
    windows = noise.reshape(-1, SIDE, noise.shape[1] // SIDE, SIDE).swapaxes(1, 2)
    return np.mean(np.abs(spectra(windows)) ** 2, axis=(0, 1)).ravel()
