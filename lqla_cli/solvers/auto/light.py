"""Light is never negative. An error that is left in, or a value that is left out, paints a pattern
whose troughs take dark ground below zero. The image is in channels here.
"""

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.solvers.auto.looks import contrast, levels_of

_BELOW = 2000.0
"""The nats for troughs as large as the picture itself. More would count a rough fit's ringing."""
_SHIFTED = 50.0
"""And for a ground that lies below zero as a whole, as under a wrong mean."""


def lightness(x: Array) -> float:
    """1 for a picture of light, and 0 for a complex one, or one that is as dark as it is bright."""
    return 0.0 if np.iscomplexobj(x) else max(1 - 2 * _below(x, 0) ** 2, 0)


def troughs(x: Array) -> float:
    """The nats that its negative parts cost a picture of light."""
    ground = np.minimum(levels_of(x)[0], 0)
    return min(_BELOW * _below(x, 0), _SHIFTED + _BELOW * _below(x, ground))


def _below(x: Array, level: Array | float) -> float:
    """The size of what lies below this level, beside that of the picture."""
    return (energy(np.minimum(x - level, 0)) / (contrast(x) + 1e-30)) ** 0.5
