"""The shapes that a detector's flaws give to its readings, in the order of acquisition."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from lqla_cli.arrays import Array

OFFSET, DRIFT, LAG, GAIN = KINDS = range(4)
DECOY = len(KINDS)
"""Random shapes, which no detector adds. They show what weights a fit gives by chance."""
_DEGREE, _READINGS = 48, 12
"""The most terms of a drift, and the fewest readings for each."""
_FEWER = 16
"""The most for rows that differ, and the most decoys."""
_LAGS = 6
"""Earlier readings that a reading may hold a share of. An exponential lag needs only one."""
_ROOM = 2**22
"""The most entries of all the terms together."""
_EACH, CLEAR = 3.0, 20.0
"""The squared deviations that each term must be worth, and each kind besides. They keep the terms
out of clean data."""


@dataclass(frozen=True)
class Terms:
    shapes: Array
    """`(terms, readings)`. Within a kind, each term matters less than the one before."""
    kinds: Array

    def only(self, kept: Array) -> "Terms":
        return Terms(self.shapes[kept], self.kinds[kept])

    def following(self, readings: Array) -> "Terms":
        """With the lag's shapes from these."""
        shapes, lags = self.shapes.copy(), np.flatnonzero(self.kinds == LAG)
        shapes[lags] = _earlier(readings)[: len(lags)]
        return Terms(shapes, self.kinds)

    def with_gain(self, shape: Array) -> "Terms":
        return Terms(np.vstack([self.shapes, shape], dtype=np.float32), np.append(self.kinds, GAIN))

    def with_decoys(self) -> "Terms":
        """As many as there are terms, within `_FEWER`."""
        count, length = min(len(self.kinds), _FEWER), self.shapes.shape[1]
        signs = np.random.PCG64(0).random_raw((count, length)) % 2 - 0.5
        shapes = np.vstack([self.shapes, signs], dtype=np.float32)
        return Terms(shapes, np.append(self.kinds, [DECOY] * count))

    def scaled(self, factors: Array) -> "Terms":
        """With these factors on each reading's drift."""
        drifts = self.kinds[:, None] == DRIFT
        return Terms(self.shapes * np.where(drifts, factors, 1).astype(np.float32), self.kinds)

    def added(self, weights: Array) -> Array:
        """`(kinds, readings)`."""
        return np.asarray(np.equal.outer(KINDS, self.kinds) * weights @ self.shapes)

    def orthonormal(self, response: Array) -> tuple["Terms", Array]:
        """Gram and Schmidt, after the `response` to a flat image. Returns the terms that add
        something to those before them, and what they add."""
        basis, kept = np.zeros((len(self.kinds) + 1, len(response)), np.float32), []
        for k, shape in enumerate((response / (np.abs(response).max() or 1), *self.shapes)):
            rest = shape - basis[:k] @ shape @ basis[:k]
            rest -= basis[:k] @ rest @ basis[:k]
            kept.append(np.linalg.norm(rest) > 1e-4 * np.linalg.norm(shape))
            basis[k] = rest / np.linalg.norm(rest) if kept[-1] else 0
        return self.only(np.array(kept[1:])), basis[1:][kept[1:]]

    def called_for(self, squares: Array) -> Array:
        """The leading terms of each kind that are worth having, by their squared deviations."""
        kept = np.zeros(len(squares), bool)
        for kind in KINDS:
            own = np.flatnonzero(self.kinds == kind)
            worth = np.append(CLEAR, np.cumsum(squares[own] - _EACH))
            kept[own[: worth.argmax()]] = True
        return kept


def terms_for(readings: Array, alike: bool, roving: bool) -> Terms:
    """`readings` have no outliers. Unless all are `alike` in what they see of the image, a quick
    drift could pass for its border. If they are `roving` over the image, all but an offset could
    pass for its brightness."""
    if roving:
        return Terms(np.ones((1, len(readings)), np.float32), np.array([OFFSET]))
    count, most = len(readings), _DEGREE if alike else _FEWER
    degree = max(min(most, count // _READINGS, _ROOM // (2 * count) - _LAGS), 1)
    slow = legvander(np.linspace(-1, 1, count, dtype=np.float32), degree).T
    kinds = np.repeat([OFFSET, DRIFT, LAG], [1, degree, _LAGS])
    return Terms(np.vstack([slow, _earlier(readings)], dtype=np.float32), kinds)


def _earlier(readings: Array) -> Array:
    """The first pattern is taken to stand until the recording starts."""
    varying = readings - np.median(readings)
    return np.array([np.pad(varying, (k + 1, 0), "edge")[: len(varying)] for k in range(_LAGS)])
