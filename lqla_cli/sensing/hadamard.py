"""Hadamard patterns, as a single-pixel camera shows them, by a fast transform."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from lqla_cli.arrays import Array, Shape, single
from lqla_cli.compiled import kernel
from lqla_cli.errors import LqlaError, check_choice
from lqla_cli.sensing.base import Design, ImageOperator, Problem, scatter
from lqla_cli.sensing.repeats import Repeats
from lqla_cli.sensing.rows import Rows, on_grid
from lqla_cli.threads import in_threads, spans

ORDERINGS = ("natural", "sequency", "walsh2d")
_RUN = 4096
"""Values that fit in the nearest cache."""
_FEW = 2**14
"""An operator on up to so many pixels is kept, since the frames of a stack mostly share theirs."""
_MANY = 512
"""Fewer rows cannot show which of several symmetries a scene has."""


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
        if self.ordering == "walsh2d":
            return np.divmod(rows, width)
        down, across = np.divmod(self.natural_rows(shape)[rows], width)
        return np.argsort(walsh_order(height))[down], np.argsort(walsh_order(width))[across]

    def operator(self, shape: Shape, rows: Array) -> "HadamardOperator":
        if self.permutation is None and max(self.row_count(shape), len(rows)) <= _FEW:
            return _kept(
                self.ordering, self.order, (shape[0], shape[1]), rows.astype(np.int64).tobytes()
            )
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


@lru_cache(maxsize=8)
def _kept(ordering: str, order: str, shape: Shape, rows: bytes) -> "HadamardOperator":
    return HadamardOperator(Hadamard(ordering, order), shape, np.frombuffer(rows, np.int64))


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
        _multiply(x)
        return x.take(self._natural, axis=1) * self._n**-0.5

    def adjoint(self, y: Array) -> Array:
        x = scatter(y * self._n**-0.5, self._natural, self._n)
        _multiply(x)
        if self._pixels is not None:
            x = scatter(x, self._pixels, self._n)
        return x.reshape(len(y), *self.shape)

    def relax(self, e: Array, gamma: float) -> Array:
        return self._repeats.relax(e, gamma)

    def describe(self) -> Rows:
        return self._described

    @cached_property
    def _changes(self) -> tuple[Array, Array]:
        down, across = self._design.frequencies(self.shape, self._rows)
        kind = np.min_scalar_type(max(self.shape))
        return down.astype(kind), across.astype(kind)

    @cached_property
    def _described(self) -> Rows:
        if self._design.permutation is not None:
            return Rows(dense=True, families=self._repeats.families)
        down, across = (own.astype(int) for own in self._changes)
        grid = on_grid(down, across, self._design.grid(self.shape), (down, across))
        # All of a scene lies in one of these if it mirrors in both axes, in one, or in its centre.
        even = [changes & 1 == 0 for changes in (down | across, down, across, down ^ across)]
        even = even if len(down) >= _MANY else even[:1]
        return replace(grid, kinds=(*grid.kinds, *even), families=self._repeats.families)

    def surviving(self, width: int) -> Array | float:
        if self._design.permutation is not None:
            return super().surviving(width)
        shares = []
        for changes, side in zip(self._changes, self._design.grid(self.shape), strict=True):
            # Exact while a window meets at most one change of sign, and a fair guess beyond.
            met = np.arange(side) * (width / side)
            share = (1 - 2 / 3 * (1 - width**-2) * np.minimum(met, 1)) / np.maximum(met, 1) ** 2
            shares.append(single(share).take(changes))
        return shares[0] * shares[1]


def _multiply(signals: Array) -> None:
    """Each signal by Sylvester's matrix, in place: within short runs first, then across them."""
    length = min(signals.shape[1], _RUN)
    runs = signals.reshape(-1, length)
    in_threads(
        lambda span: _within(runs[slice(*span)], np.empty_like(runs[0])),
        spans(len(runs), runs.size),
    )
    for grid in signals.reshape(len(signals), -1, length) if signals.shape[1] > length else ():
        in_threads(partial(_across_span, grid), spans(length, grid.size // 2))


def _across_span(grid: Array, span: tuple[int, int]) -> None:
    _across(grid, *span)


@kernel
def _within(runs: Array, spare: Array) -> None:
    """Each pass pairs neighbours, and sends sums and differences to the two halves."""
    half = np.uint64(len(spare) // 2)
    for index in range(len(runs)):
        source, target, done = runs[index], spare, 1
        while done < len(spare):
            for i in range(half):
                a, b = source[i + i], source[i + i + np.uint64(1)]
                target[i], target[i + half] = a + b, a - b
            source, target, done = target, source, 2 * done
        out = runs[index]
        for i in range(np.uint64(len(spare))):
            out[i] = source[i]


@kernel
def _across(grid: Array, start: int, stop: int) -> None:
    """Along the first axis, for these columns."""
    half = 1
    while half < len(grid):
        for pair in range(len(grid) // 2):
            first = pair + (pair & -half)
            upper, lower = grid[first], grid[first + half]
            for k in range(np.uint64(start), np.uint64(stop)):
                upper[k], lower[k] = upper[k] + lower[k], upper[k] - lower[k]
        half += half
