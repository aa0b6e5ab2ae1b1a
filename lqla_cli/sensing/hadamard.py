"""Hadamard patterns, as a single-pixel camera shows them, by a fast transform."""

from dataclasses import dataclass, replace

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.compiled import kernel
from lqla_cli.errors import LqlaError, check_choice
from lqla_cli.sensing.base import Design, ImageOperator, Problem, Repeats, scatter
from lqla_cli.sensing.rows import Rows, on_grid

ORDERINGS = ("natural", "sequency", "walsh2d")


def canvas_for(shape: Shape) -> Shape:
    """Each side rounded up to a power of two."""
    return 1 << (shape[0] - 1).bit_length(), 1 << (shape[1] - 1).bit_length()


def walsh_order(n: int) -> Array:
    """The natural index of the row with 0, 1, 2, … sign changes: its Gray code, reversed."""
    order = np.zeros(1, np.int64)
    while len(order) < n:
        order = np.concatenate([order, order[::-1] + n // (2 * len(order))])
    return order


@dataclass(frozen=True, eq=False)
class Hadamard(Design):
    """Rows of Sylvester's matrix over √n, times the canvas flattened in `order`."""

    name = "hadamard"
    ordering: str = "natural"
    """How rows are numbered: as Sylvester's, by sign changes along the flattened pattern, or
    as u × width + v for u sign changes down the pattern and v across it."""
    order: str = "C"
    permutation: Array | None = None
    """If given, entry j of a row meets pixel `permutation[j]`."""
    pairs: bool = False
    """If true, each row is recorded twice in turn: its positive pixels, then its negative ones."""

    def __post_init__(self) -> None:
        check_choice("ordering", self.ordering, ORDERINGS)
        check_choice("order", self.order, ("C", "F"))

    def row_count(self, shape: Shape) -> int:
        height, width = canvas_for(shape)
        return height * width

    def check(self, shape: Shape, rows: Array) -> None:
        super().check(shape, rows)
        if self.pairs and not np.array_equal(rows[::2], rows[1::2]):
            raise LqlaError("with pattern pairs, rows must name each pattern twice in turn")
        n, permutation = self.row_count(shape), self.permutation
        if permutation is not None and not (
            permutation.dtype.kind in "iu" and np.array_equal(np.sort(permutation), np.arange(n))
        ):
            raise LqlaError(f"the permutation must hold each of the pixels 0 to {n - 1} once")

    def grid(self, shape: Shape) -> Shape:
        """The canvas, turned so that flattening it row by row follows `order`."""
        height, width = canvas_for(shape)
        return (height, width) if self.order == "C" else (width, height)

    def natural_rows(self, shape: Shape) -> Array:
        """The natural index of each row of this ordering."""
        height, width = self.grid(shape)
        if self.ordering == "walsh2d":
            return np.add.outer(walsh_order(height) * width, walsh_order(width)).ravel()
        n = height * width
        return walsh_order(n) if self.ordering == "sequency" else np.arange(n)

    def frequencies(self, shape: Shape, rows: Array) -> tuple[Array, Array]:
        """The sign changes of each row along the two axes of `grid`."""
        height, width = self.grid(shape)
        down, across = np.divmod(self.natural_rows(shape)[rows], width)
        return np.argsort(walsh_order(height))[down], np.argsort(walsh_order(width))[across]

    def operator(self, shape: Shape, rows: Array) -> "HadamardOperator":
        return HadamardOperator(self, shape, rows)

    def measure(self, images: Array, rows: Array) -> Array:
        y = super().measure(images, rows)
        if not self.pairs:
            return y
        total = super().measure(images, np.zeros(1, int))
        return (total + y * np.resize([1, -1], len(rows))) / 2

    def problem(self, shape: Shape, rows: Array, y: Array) -> Problem:
        if self.pairs:
            rows, y = rows[::2], y[:, ::2] - y[:, 1::2]
        return super().problem(shape, rows, y)


class HadamardOperator(ImageOperator):
    def __init__(self, design: Hadamard, shape: Shape, rows: Array) -> None:
        self.shape, self._design, self._rows = canvas_for(shape), design, rows
        self._natural, self._n = design.natural_rows(shape)[rows], design.row_count(shape)
        self._repeats = Repeats(rows)
        self.norm_squared = self._repeats.most
        self._pixels = design.permutation
        if design.order == "F":
            by_columns = np.arange(self._n).reshape(self.shape).T.ravel()
            self._pixels = by_columns if self._pixels is None else by_columns[self._pixels]

    def forward(self, x: Array) -> Array:
        x = x.reshape(len(x), -1)
        x = x.copy() if self._pixels is None else x.take(self._pixels, axis=1)
        _transform(x)
        return x.take(self._natural, axis=1) * self._n**-0.5

    def adjoint(self, y: Array) -> Array:
        x = scatter(y * self._n**-0.5, self._natural, self._n)
        _transform(x)
        if self._pixels is not None:
            x = scatter(x, self._pixels, self._n)
        return x.reshape(len(y), *self.shape)

    def relax(self, e: Array, gamma: float) -> Array:
        return self._repeats.relax(e, gamma)

    def describe(self) -> Rows:
        if self._design.permutation is not None:
            return Rows(dense=True, families=self._repeats.families)
        down, across = changes = self._design.frequencies(self.shape, self._rows)
        grid = on_grid(down, across, self._design.grid(self.shape), changes)
        symmetric = (down % 2 == 0) & (across % 2 == 0)
        return replace(grid, kinds=(*grid.kinds, symmetric), families=self._repeats.families)

    def surviving(self, width: int) -> Array | float:
        if self._design.permutation is not None:
            return super().surviving(width)
        share, changes = 1.0, self._design.frequencies(self.shape, self._rows)
        for count, side in zip(changes, self._design.grid(self.shape), strict=True):
            # Exact while a window meets at most one change of sign, and a fair guess beyond.
            met = width * count / side
            share *= (1 - 2 / 3 * (1 - width**-2) * np.minimum(met, 1)) / np.maximum(met, 1) ** 2
        return share


@kernel
def _transform(signals: Array) -> None:
    """Multiply each signal by Sylvester's matrix, in place."""
    n = np.uint64(signals.shape[1])
    for index in range(len(signals)):
        x, half = signals[index], np.uint64(1)
        while half < n:
            if half < 16:  # runs this short are not worth a loop of their own
                for i in range(n >> np.uint64(1)):
                    j = i + (i & ~(half - np.uint64(1)))
                    x[j], x[j + half] = x[j] + x[j + half], x[j] - x[j + half]
            else:
                for run in range(n // (half + half)):
                    for k in range(run * (half + half), run * (half + half) + half):
                        x[k], x[k + half] = x[k] + x[k + half], x[k] - x[k + half]
            half += half
