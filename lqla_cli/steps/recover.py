"""Recover an image from measurements."""

from dataclasses import dataclass
from typing import Any

from lqla_cli.arrays import Array
from lqla_cli.measurements import Measurements
from lqla_cli.solvers.settings import Settings
from lqla_cli.solvers.solution import Progress, no_progress


@dataclass(frozen=True, eq=False)
class Recovery:
    """A recovered image, and how it was found."""

    image: Array
    """`(height, width)` or `(height, width, channels)`, unrounded: 0 to 1 for an unsigned
    integer source, and otherwise in the source's or the instrument's units."""
    report: dict[str, Any]
    """What the JSON report holds."""
    history: dict[str, list[float]]
    """For each stage of the solver, the relative change of the image at each iteration."""
    residuals: Array
    """Measured minus predicted values, `(channels, m)`."""
    outliers: Array
    """True for the residuals that look like outliers."""
