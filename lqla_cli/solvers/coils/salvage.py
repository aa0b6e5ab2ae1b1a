"""What a noisy read-out still tells.

Where it passes the echo, the signal is so strong that a prediction misses by more than the line's
own noise. So the best estimate there lies between the two, as Wiener's weights give it.
"""

from collections.abc import Iterable

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.solvers.coils.verdict import PULL, pooled

_MISS = 0.3
"""The share by which the prediction of a whole lost line may miss. More suits few coils."""


def salvaged(e: Array, predicted: Array, wrong: Array, lines: Iterable[Array]) -> Array:
    """The signal in the residuals `e`, `(coils, places)`, of lines that are mostly `wrong`, and
    zero elsewhere. For each axis, `lines` says in which line each place lies.

    A residual far beyond the line's noise is a fault of another kind, and hardly counts.
    """
    shares = np.zeros(len(wrong), np.float32)
    for line in lines:
        for number in np.flatnonzero(2 * np.bincount(line, wrong) > np.bincount(line)):
            own = wrong & (line == number)
            squares = pooled(e[:, own]) ** 2
            noise = np.median(squares) + 1e-20
            missed = np.minimum((_MISS * pooled(predicted[:, own])) ** 2, PULL**2 * noise)
            shares[own] = missed / np.maximum(missed + noise, squares)
    return e * shares
