"""An explicit matrix, applied to the whole image or to each of its blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lqla_cli.arrays import Array, Shape, energy, single, size_text
from lqla_cli.errors import LqlaError
from lqla_cli.sensing.base import Design, ImageOperator, Problem
from lqla_cli.sensing.linear import largest_eigenvalue
from lqla_cli.sensing.rows import AS_STORED, Rows

_FEW = 16
"""A pattern of more pixels than this averages over the details that it sees."""
_RIDGE = 0.1
"""Keeps `unmix` bounded where patterns nearly repeat each other."""


@dataclass(frozen=True, eq=False)
class Matrix(Design):
    """Row b × len(matrix) + i is pattern i on block b. Blocks and their pixels go row by row."""

    name = "matrix"
    complex_values = True
    matrix: Array
    block: Shape

    def __post_init__(self) -> None:
        matrix, block = self.matrix, self.block
        if len(block) != 2 or min(block) < 1:
            raise LqlaError(f"a block needs a height and a width, not {block}")
        if matrix.ndim != 2 or matrix.shape[1] != block[0] * block[1]:
            raise LqlaError(
                f"the matrix is {size_text(matrix.shape)}, but a {size_text(block)} block "
                f"needs {block[0] * block[1]} columns"
            )
        if matrix.dtype.kind not in "biufc" or not np.isfinite(matrix).all() or not matrix.any():
            raise LqlaError("the matrix must hold finite numbers, and not only zeros")

    def blocks(self, shape: Shape) -> Shape:
        """How many blocks cover the image, down and across."""
        return -(-shape[0] // self.block[0]), -(-shape[1] // self.block[1])

    def row_count(self, shape: Shape) -> int:
        down, across = self.blocks(shape)
        return down * across * len(self.matrix)

    def operator(self, shape: Shape, rows: Array) -> "BlockOperator":
        """The operator of all the rows: the blocks can share their algebra only if none is left
        out. `problem` marks the rows that have no measurement."""
        return BlockOperator(self.matrix, self.block, self.blocks(shape))

    def measure(self, images: Array, rows: Array) -> Array:
        return super().measure(images, rows)[:, rows]

    def problem(self, shape: Shape, rows: Array, y: Array) -> Problem:
        if np.iscomplexobj(y) and not np.iscomplexobj(self.matrix):
            return Matrix(self.matrix.astype(complex), self.block).problem(shape, rows, y)
        counts = np.bincount(rows, minlength=self.row_count(shape))
        full = np.zeros((len(y), len(counts)), np.result_type(y, self.matrix))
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


class BlockOperator(ImageOperator):
    def __init__(self, matrix: Array, block: Shape, blocks: Shape) -> None:
        self.shape = (blocks[0] * block[0], blocks[1] * block[1])
        self._block, self._blocks = block, blocks
        self.complex_image = np.iscomplexobj(matrix)
        self._matrix = matrix = matrix.astype(np.result_type(matrix, float), copy=False)
        # What the patterns share (the ½ in 0/1 patterns) makes one eigenvalue huge, not typical.
        spread = energy(matrix - matrix.mean(axis=0)) or energy(matrix)
        self.typical_gain = spread / min(matrix.shape)
        self._gram = matrix @ matrix.conj().T
        self.norm_squared = largest_eigenvalue(lambda v: self._gram @ v, len(matrix))

    def forward(self, x: Array) -> Array:
        (down, across), (height, width) = self._blocks, self._block
        pixels = x.reshape(-1, down, height, across, width).swapaxes(2, 3)
        return (pixels.reshape(-1, height * width) @ self._like(x).T).reshape(len(x), -1)

    def adjoint(self, y: Array) -> Array:
        pixels = (y.reshape(-1, len(self._matrix)).conj() @ self._like(y)).conj()
        pixels = pixels.reshape(-1, *self._blocks, *self._block).swapaxes(2, 3)
        return pixels.reshape(len(y), *self.shape)

    def relax(self, e: Array, gamma: float) -> Array:
        values, vectors = self._spectrum
        modes = e.reshape(-1, len(values)) @ vectors.conj() / (1 + gamma * values)
        return (modes @ vectors.T).reshape(e.shape).astype(e.dtype)

    def unmix(self, values: Array) -> Array:
        return self.relax(values, 1 / (_RIDGE * self.typical_gain)) * (1 + 1 / _RIDGE)

    def describe(self) -> Rows:
        squares = np.abs(self._single / np.abs(self._matrix).max()) ** 2
        support = squares.sum(axis=1) ** 2 / (np.einsum("ij,ij->i", squares, squares) + 1e-30)
        if np.median(support) > min(_FEW, squares.shape[1] / 4):
            return Rows(neighbours=AS_STORED)
        blocks = self._blocks[0] * self._blocks[1]
        return Rows(support=np.tile(support.clip(1), blocks).astype(np.float32))

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(self._gram)
        return values.clip(0), vectors

    @cached_property
    def _single(self) -> Array:
        return single(self._matrix)

    def _like(self, values: Array) -> Array:
        return self._single if values.real.dtype == np.float32 else self._matrix
