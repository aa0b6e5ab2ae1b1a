"""Measurements, with all that is needed to recover an image from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.sensing.base import Design, Problem


@dataclass(frozen=True, eq=False)
class Measurements:
    """`y = A(image / scale)`, where A holds the `rows` of `design`."""

    y: Array
    """`(m,)` for grey and `(channels, m)` for colour."""
    rows: Array
    scale: float
    shape: Shape
    design: Design
    pixel_type: str | None = None
    """The NumPy type of the source image, or None for an instrument's data."""
    seed: int | None = None
    corruptions: tuple[dict[str, Any], ...] = ()
    """A record for people. Recovery never reads it."""

    @property
    def channels(self) -> int:
        return 1 if self.y.ndim == 1 else len(self.y)

    def problem(self) -> Problem:
        """What a solver sees."""
        return self.design.problem(self.shape, self.rows, np.atleast_2d(self.y))
