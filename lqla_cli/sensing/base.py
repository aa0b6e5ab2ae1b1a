"""What a solver may ask of an operator, and what a file records about one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from lqla_cli.arrays import Array, Shape


class Operator(ABC):
    """A linear map A from signals `(batch, *shape)` to measurements `(batch, m)`.

    Single precision in gives single precision out, and double gives double. Arguments are never
    changed, and results are new arrays. The adjoint is taken in the real inner product, so an
    operator from real signals to complex measurements has a real adjoint.
    """

    shape: tuple[int, ...]
    """The shape of one signal."""

    norm_squared: float = 1.0
    """The largest eigenvalue of AAᴴ, or a tight bound above it."""

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """Ax."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """Aᴴy."""


class ImageOperator(Operator):
    """An operator on a canvas of pixels.

    The canvas is larger than the image where the transform needs it so. The image then lies at
    the top left, and the rest is zero.
    """

    shape: Shape

    typical_gain: float = 1.0
    """The median of the nonzero eigenvalues of AAᴴ."""

    white: bool = False
    """Whether the rows are real, orthonormal and spread evenly over all scales of the image, so
    that the error of a back-projection is white noise."""

    @abstractmethod
    def relax(self, e: Array, gamma: float) -> Array:
        """(I + γAAᴴ)⁻¹e, exactly."""


class Masked(Operator):
    """An operator whose rows are zero wherever `known` is false."""

    def __init__(self, operator: Operator, known: Array) -> None:
        self.operator, self.known = operator, known
        self.shape, self.norm_squared = operator.shape, operator.norm_squared

    def forward(self, x: Array) -> Array:
        return self.operator.forward(x) * self.known

    def adjoint(self, y: Array) -> Array:
        return self.operator.adjoint(y * self.known)


@dataclass(frozen=True)
class Problem:
    """Measurements `y`, `(channels, m)`, of an image of `shape` through `operator`."""

    operator: ImageOperator
    y: Array
    shape: Shape
    known: Array | None = None
    """`(m,)`, false for rows of the operator that have no measurement. `y` is zero there."""


@dataclass(frozen=True, eq=False)
class Design(ABC):
    """A family of rows and its settings. A measurement file stores each field under its name."""

    name: ClassVar[str]

    @abstractmethod
    def row_count(self, shape: Shape) -> int:
        """How many rows there are to choose from."""

    @abstractmethod
    def operator(self, shape: Shape, rows: Array) -> ImageOperator:
        """The operator of these rows, which may be unsorted or repeated."""

    def problem(self, shape: Shape, rows: Array, y: Array) -> Problem:
        """The recorded values `y`, `(channels, len(rows))`, in the form that solvers take."""
        return Problem(self.operator(shape, rows), y, shape)
