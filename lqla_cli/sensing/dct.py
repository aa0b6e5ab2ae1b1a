"""The paper's design: some rows of the DCT of an image's wavelet coefficients."""

from dataclasses import dataclass

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.errors import check_number
from lqla_cli.sensing.base import Design, ImageOperator
from lqla_cli.sensing.partial_dct import PartialDct
from lqla_cli.sensing.repeats import Repeats
from lqla_cli.sensing.rows import AS_STORED, Rows
from lqla_cli.sensing.wavelets import WaveletTransform, check_wavelet


class DctOperator(ImageOperator):
    """`dct` applied to the coefficients in `basis`."""

    def __init__(self, basis: WaveletTransform, rows: Array) -> None:
        self.shape, self.basis, self._rows = basis.shape, basis, rows
        self.wavelet, self.levels = basis.wavelet, len(basis.sizes) - 1
        self.dct = PartialDct(basis.sizes[0], rows)
        self._repeats = Repeats(rows)
        self.norm_squared = self.dct.norm_squared = self._repeats.most
        self.white = self._repeats.most == 1 and _evenly_spread(rows, basis.sizes[0])

    def forward(self, x: Array) -> Array:
        return self.dct.forward(self.basis.forward(x))

    def adjoint(self, y: Array) -> Array:
        return self.basis.inverse(self.dct.adjoint(y))

    def relax(self, e: Array, gamma: float) -> Array:
        return self._repeats.relax(e, gamma)

    def describe(self) -> Rows:
        """Uneven rows are told by their index, since the first ones hold the coarse band."""
        rank = None if self.white else (self._rows + 1).astype(np.float32)
        unsorted = np.any(self._rows[1:] < self._rows[:-1])
        return Rows(
            frequency=None if rank is None else np.sqrt(rank),
            rank=rank,
            dense=True,
            neighbours=np.argsort(self._rows, kind="stable") if unsorted else AS_STORED,
            families=self._repeats.families,
        )


def _evenly_spread(rows: Array, n: int) -> bool:
    """Whether each eighth of the spectrum has about the share that a random choice gives it."""
    expected = len(rows) / 8
    counts = np.bincount(rows // -(-n // 8), minlength=8)
    return bool(np.abs(counts - expected).max() <= 0.15 * expected + 4 * expected**0.5)


@dataclass(frozen=True, eq=False)
class Dct(Design):
    """y = dct(x)[rows], where x holds the image's wavelet coefficients."""

    name = "dct"
    wavelet: str = "haar"
    levels: int = 3

    def __post_init__(self) -> None:
        check_wavelet(self.wavelet)
        check_number("levels", self.levels, 1, 30, whole=True)

    def row_count(self, shape: Shape) -> int:
        return shape[0] * shape[1]

    def operator(self, shape: Shape, rows: Array) -> DctOperator:
        return DctOperator(WaveletTransform(shape, self.wavelet, self.levels), rows)
