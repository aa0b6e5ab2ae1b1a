"""What a solver may ask of an operator, and what a file records about one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lqla_cli.arrays import Array, Shape, on_canvas
from lqla_cli.compiled import kernel
from lqla_cli.errors import LqlaError
from lqla_cli.sensing.rows import Rows

_MANY = 50_000
"""So many values are worth a kernel."""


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

    def relax(self, e: Array, gamma: float) -> Array:
        """(I + γAAᴴ)⁻¹e, here by conjugate gradients. Orthonormal rows need a single step."""
        return conjugate_gradients(lambda z: z + gamma * self.forward(self.adjoint(z)), e)


def conjugate_gradients(times: Callable[[Array], Array], e: Array) -> Array:
    """The z for which `times(z)` is `e`, for each of a batch. `times` is positive definite."""

    def dots(a: Array, b: Array) -> Array:
        return (a.conj() * b).real.sum(axis=1, keepdims=True) + np.finfo(e.dtype).tiny

    z, rest, direction = np.zeros_like(e), e, e
    left = dots(e, e)
    enough = left * (100 * np.finfo(e.dtype).eps) ** 1.5 + np.finfo(e.dtype).tiny
    for _ in range(200):
        image = times(direction)
        step = left / dots(direction, image)
        z, rest = z + step * direction, rest - step * image
        left, before = dots(rest, rest), left
        if np.all(left <= enough):
            break
        direction = rest + left / before * direction
    return z


class ImageOperator(Operator):
    """An operator on a canvas of pixels.

    The canvas is larger than the image where the transform needs it so. The image then lies at
    the top left, and the rest is zero.
    """

    shape: Shape

    complex_image: bool = False

    typical_gain: float = 1.0
    """The size of an ordinary nonzero eigenvalue of AAᴴ."""

    wavelet: str = "haar"
    """The basis in which the `wavelet` prior and the paper's methods work."""

    levels: int = 3

    white: bool = False
    """Whether the rows are real, orthonormal and spread evenly over all scales of the image, so
    that the error of a back-projection is white noise."""

    def describe(self) -> Rows:
        """What is known of the rows."""
        return Rows()

    def demodulated(self, y: Array) -> tuple["ImageOperator", Array | None]:
        """An operator under which `y` measures a smoother image, and the factor on each pixel
        that turns that image into this operator's. None stands for 1."""
        return self, None

    def surviving(self, width: int) -> Array | float:
        """The share of each row's energy that is left when its pattern is averaged over squares
        of this side. The default is that of a random pattern."""
        return width**-2.0

    def filled(self, shape: Shape) -> Array | float:
        """About what share of each row's energy falls on an image of this shape. Too high a
        share makes a row that is left out oscillate."""
        return shape[0] * shape[1] / (self.shape[0] * self.shape[1])

    def overlap(self) -> tuple[float, float]:
        """About how many rows light the same pixels, if each lights only a small part of the image,
        and else 1. And the energy of one row."""
        return 1.0, self.typical_gain

    def shared(self, values: Array) -> Array | None:
        """What each of these readings has from the light that all the patterns let through alike,
        as by the ½ in those that are 0 or 1. None if they share none."""
        return None

    def unmix(self, values: Array) -> Array:
        """Take from each row what it only shares with rows of other families: about
        (AAᴴ)⁻¹ times `values`, at the typical gain. It is the identity for a transform."""
        return values


def scatter(values: Array, places: Array, length: int) -> Array:
    """The adjoint of `full[:, places]`, for places that are not negative."""
    full = np.zeros((len(values), length), values.dtype)
    for target, source in zip(full, values, strict=True):
        if len(places) < _MANY or values.dtype.char not in "fF":
            np.add.at(target, places, source)
        else:
            parts = np.ascontiguousarray(source).view(np.float32)
            _add_at(target.view(np.float32), parts, np.ascontiguousarray(places))
    return full


@kernel
def _add_at(target: Array, source: Array, places: Array) -> None:
    """A complex value is two entries."""
    one, paired = np.uint64(1), len(source) > len(places)
    for i in range(np.uint64(len(places))):
        j = np.uint64(places[i])
        if j >= np.uint64(len(target) >> paired):
            continue
        if paired:
            target[j + j] += source[i + i]
            target[j + j + one] += source[i + i + one]
        else:
            target[j] += source[i]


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
    acquired: Array | None = None
    """The rows in the order of their acquisition, if that is not the operator's."""

    @property
    def measured(self) -> Array:
        """`known`, as an array even if all rows are."""
        return np.ones(self.y.shape[1], bool) if self.known is None else self.known


@dataclass(frozen=True, eq=False)
class Design(ABC):
    """A family of rows and its settings. A measurement file stores each field under its name."""

    name: ClassVar[str]
    complex_values: ClassVar[bool] = False
    """Whether its measurements may be complex."""

    @property
    def channel_counts(self) -> tuple[int, ...]:
        """How many values a row may have: grey or colour."""
        return 1, 3

    def check(self, shape: Shape, rows: Array) -> None:
        """Raise `LqlaError` unless these rows of this design can measure an image of `shape`."""
        count = self.row_count(shape)
        if rows.min() < 0 or rows.max() >= count:
            raise LqlaError(
                f"rows run from {rows.min()} to {rows.max()}, but the {self.name} operator of a "
                f"{shape[0]}x{shape[1]} image has rows 0 to {count - 1}"
            )

    @abstractmethod
    def row_count(self, shape: Shape) -> int:
        """How many rows there are to choose from."""

    @abstractmethod
    def operator(self, shape: Shape, rows: Array) -> ImageOperator:
        """The operator of these rows, which may be unsorted or repeated."""

    def measure(self, images: Array, rows: Array) -> Array:
        """What an instrument records of `images`, `(channels, height, width)`."""
        operator = self.operator((images.shape[1], images.shape[2]), rows)
        return operator.forward(on_canvas(images, operator.shape))

    def problem(self, shape: Shape, rows: Array, y: Array) -> Problem:
        """The recorded values `y`, `(channels, len(rows))`, in the form that solvers take."""
        return Problem(self.operator(shape, rows), y, shape)
