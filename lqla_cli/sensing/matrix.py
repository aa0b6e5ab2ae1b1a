"""An explicit matrix, applied to the whole image or to each of its blocks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lqla_cli.arrays import Array, Shape, single, size_text
from lqla_cli.errors import LqlaError
from lqla_cli.sensing.base import Design, ImageOperator, Problem
from lqla_cli.sensing.patterns import SMALL, panels, patterns_of
from lqla_cli.sensing.rows import AS_STORED, Rows
from lqla_cli.sensing.scales import Scales, shared_in
from lqla_cli.sensing.traits import Traits

ENTRIES_PER_PIXEL = 4
"""A matrix may have so many times `--max-pixels`."""
_FEW = 16
"""A pattern of more pixels than this averages over the details that it sees."""
_RIDGE = 0.1
"""Keeps `unmix` bounded where patterns nearly repeat each other."""


@dataclass(frozen=True, eq=False)
class Matrix(Design):
    """Row b × len(matrix) + i is pattern i on block b. Blocks and their pixels go row by row."""

    name = "matrix"
    complex_values = True
    matrix: Any
    """An array, a SciPy sparse matrix in CSR form, or a `LinearOperator`."""
    block: Shape

    def __post_init__(self) -> None:
        matrix, block = self.matrix, self.block
        if len(block) != 2 or min(block) < 1:
            raise LqlaError(f"a block needs a height and a width, not {block}")
        if len(matrix.shape) != 2 or matrix.shape[1] != block[0] * block[1]:
            raise LqlaError(
                f"the matrix is {size_text(matrix.shape)}, but a {size_text(block)} block "
                f"needs {block[0] * block[1]} columns"
            )
        if hasattr(matrix, "matvec"):
            return
        values = matrix if isinstance(matrix, np.ndarray) else matrix.data[:, None]
        finite = (np.isfinite(values[rows]).all() for rows in panels(values))
        if values.dtype.kind not in "biufc" or not all(finite) or not values.any():
            raise LqlaError("the matrix must hold finite numbers, and not only zeros")

    def blocks(self, shape: Shape) -> Shape:
        """How many blocks cover the image, down and across."""
        return -(-shape[0] // self.block[0]), -(-shape[1] // self.block[1])

    def row_count(self, shape: Shape) -> int:
        down, across = self.blocks(shape)
        return down * across * int(self.matrix.shape[0])

    def operator(self, shape: Shape, rows: Array) -> "BlockOperator":
        """The operator of all the rows: the blocks can share their algebra only if none is left
        out. `problem` marks the rows that have no measurement."""
        return BlockOperator(self.matrix, self.block, self.blocks(shape))

    def measure(self, images: Array, rows: Array) -> Array:
        return super().measure(images, rows)[:, rows]

    def problem(self, shape: Shape, rows: Array, y: Array) -> Problem:
        if np.iscomplexobj(y) and np.dtype(self.matrix.dtype).kind != "c":
            return Matrix(_complex(self.matrix), self.block).problem(shape, rows, y)
        counts = np.bincount(rows, minlength=self.row_count(shape))
        full = np.zeros((len(y), len(counts)), np.result_type(y, self.matrix.dtype))
        full[:, rows] = y
        by_row, ends = np.argsort(rows, kind="stable"), np.cumsum(counts)
        for count in np.unique(counts[counts > 1]):
            repeated = np.flatnonzero(counts == count)
            full[:, repeated] = np.median(
                y[:, by_row[ends[repeated, None] - 1 - np.arange(count)]], 2
            )
        known = None if counts.all() else counts > 0
        first = np.sort(np.unique(rows, return_index=True)[1])
        return Problem(self.operator(shape, rows), full, shape, known, rows[first])


def _complex(matrix: Any) -> Any:
    if not hasattr(matrix, "matvec"):
        return matrix.astype(complex)
    from scipy.sparse.linalg import LinearOperator

    forward, back = (
        lambda z, call=call: call(z.real) + 1j * call(z.imag)
        for call in (matrix.matvec, matrix.rmatvec)
    )
    return LinearOperator(matrix.shape, forward, back, dtype=complex)


def compacted(shape: tuple[int, ...], read: Callable[[slice], Array]) -> Array:
    """An array that is read in pieces: in bytes if they hold it, as for 0/1 and ±1 patterns, and
    else in single precision if it is large and that has the range."""
    step = max(SMALL // math.prod(shape[1:]), 1)
    pieces = [slice(k, k + step) for k in range(0, shape[0], step)]
    given = read(slice(1)).dtype.newbyteorder("=")
    kinds: list[Any] = [np.int8] * (given.kind in "iuf" and given.itemsize > 1)
    if len(pieces) > 1 and given.kind in "iufc" and given.itemsize > 4:
        kinds.append(np.complex64 if given.kind == "c" else np.float32)
    for kind in (*kinds, given):
        found = np.empty(shape, kind)
        for rows in pieces:
            with np.errstate(all="ignore"):
                found[rows] = own = read(rows)
                slack = 0 if kind is np.int8 else 1e-6 * np.abs(own).max()
                if kind is not given and not np.abs(found[rows] - own).max() <= slack:
                    break
        else:
            break
    return found


class BlockOperator(ImageOperator):
    def __init__(self, matrix: Any, block: Shape, blocks: Shape) -> None:
        self.shape = (blocks[0] * block[0], blocks[1] * block[1])
        self._block, self._blocks = block, blocks
        self._patterns = patterns = patterns_of(matrix, blocks[0] * blocks[1])
        self._traits = Traits(patterns, block)
        self.complex_image = patterns.complex_values
        self.typical_gain, self.norm_squared = patterns.typical_gain, patterns.norm_squared

    def forward(self, x: Array) -> Array:
        (down, across), (height, width) = self._blocks, self._block
        pixels = x.reshape(-1, down, height, across, width).swapaxes(2, 3)
        return self._patterns.forward(pixels.reshape(-1, height * width)).reshape(len(x), -1)

    def adjoint(self, y: Array) -> Array:
        pixels = self._patterns.adjoint(y.reshape(-1, self._patterns.count))
        pixels = pixels.reshape(-1, *self._blocks, *self._block).swapaxes(2, 3)
        return pixels.reshape(len(y), *self.shape)

    def relax(self, e: Array, gamma: float) -> Array:
        return self._patterns.relax(e.reshape(-1, self._patterns.count), gamma).reshape(e.shape)

    def unmix(self, values: Array) -> Array:
        gains = self._tiled(self._scales.gains) if self._scales else 1
        return self.relax(values, 1 / (_RIDGE * self.typical_gain)) * (1 + gains / _RIDGE)

    def shared(self, values: Array) -> Array | None:
        if not self._traits.lit:
            return None
        count = self._patterns.count
        return shared_in(values.reshape(-1, count)).repeat(count).reshape(values.shape)

    def filled(self, shape: Shape) -> Array | float:
        if shape == self.shape:
            return 1.0
        down, across = (
            np.minimum(side / block - np.arange(count), 1)
            for side, block, count in zip(shape, self._block, self._blocks, strict=True)
        )
        return np.outer(down, across).astype(np.float32).repeat(self._patterns.count)

    def overlap(self) -> tuple[float, float]:
        crowded = self._traits.overlap
        return crowded if crowded and self._traits.compact else super().overlap()

    def surviving(self, width: int) -> Array | float:
        if self._scales:
            return self._tiled(self._scales.surviving(width))
        return self._traits.surviving(width) if self._traits.overlap else super().surviving(width)

    def describe(self) -> Rows:
        return self._rows

    @cached_property
    def _rows(self) -> Rows:
        if self._scales:
            return self._scales.rows(self._traits.lit)
        support, count, traits = self._patterns.supports(), self._patterns.count, self._traits
        few = np.median(support) <= min(_FEW, self._patterns.shape[0] / 4)
        if few and not traits.overlap and traits.compact:
            return Rows(support=self._tiled(support.clip(1)))
        if not traits.random:
            return Rows(neighbours=AS_STORED)
        blocks = math.prod(self._blocks)
        numbers = np.arange(blocks, dtype=np.min_scalar_type(blocks)).repeat(count)
        return Rows(neighbours=AS_STORED, alike=count, blocks=numbers)

    @cached_property
    def _scales(self) -> Scales | None:
        """If the patterns run from coarse to fine."""
        if self._traits.random or self._traits.overlap or self._patterns.supports().max() <= _FEW:
            return None
        scales = Scales(self._patterns, self._block, self._blocks)
        return scales if scales.differ else None

    def _tiled(self, values: Array) -> Array:
        return np.tile(single(values), math.prod(self._blocks))
