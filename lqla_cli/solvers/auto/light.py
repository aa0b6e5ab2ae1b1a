"""Light is never negative. An error that is left in, or a value that is left out, paints a pattern
whose troughs take dark ground below zero. The image is in channels here.
"""

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.solvers.auto.description import PRECISION
from lqla_cli.solvers.auto.looks import contrast, levels_of, span_of

_SIGNED = 0.55
"""A picture is signed from this `negativity`. One without a mean has 0.7."""
_TROUGHS = 2000.0
"""The nats for troughs as large as the picture itself. More would count a rough fit's ringing."""
_SHIFTED = 30.0
"""And for a ground that lies below zero as a whole, as under a wrong mean."""


def is_light(x: Array) -> bool:
    return not np.iscomplexobj(x) and bool(x.mean() > 0) and negativity(x) < _SIGNED


def troughs(x: Array) -> float:
    """The nats that its negative parts cost a picture of light. Noise is too small to count."""
    x = x + PRECISION / 2 * span_of(x)
    nats, ground = _TROUGHS * negativity(x), np.minimum(levels_of(x)[0], 0)
    return min(nats, _SHIFTED + _TROUGHS * negativity(x - ground)) if ground.any() else nats


def negativity(x: Array) -> float:
    """The size of what lies below zero, beside that of the picture about its mean."""
    return (energy(np.minimum(x, 0)) / (contrast(x) + 1e-30)) ** 0.5
