"""Two ways to (I + γMMᴴ)⁻¹e for a dense matrix M and any γ. `e` is `(batch, rows)`."""

import numpy as np

from lqla_cli.arrays import Array, single
from lqla_cli.sensing.base import conjugate_gradients
from lqla_cli.threads import in_threads, spans

_USUAL = 6.0
"""The γ of `Inverse` at the typical gain. Most that are asked for lie within a factor of 3."""
_EVEN = 30.0
"""With an eigenvalue further above the others, as 0/1 patterns have, rounding would swamp them."""
_TILE = 512
"""Rows that are multiplied at a time."""


def product(blocks: Array, matrix: Array) -> Array:
    """Many blocks are shared between the threads."""
    out = np.empty((len(blocks), matrix.shape[1]), np.result_type(blocks, matrix))
    pieces = [slice(*span) for span in spans(len(blocks), len(blocks) * max(matrix.shape) // 4)]
    in_threads(lambda own: np.matmul(blocks[own], matrix, out=out[own]), pieces)
    return out


class Spectrum:
    """Exact, from the eigenvectors of the smaller of MMᴴ and MᴴM."""

    def __init__(self, matrix: Array) -> None:
        self._tall = len(matrix) > 2 * matrix.shape[1]
        if self._tall:
            self._vectors, roots, _ = np.linalg.svd(matrix, full_matrices=False)
            self._values = roots**2
        else:
            values, self._vectors = np.linalg.eigh(matrix @ matrix.conj().T)
            self._values = values.clip(0)
        even = self._values.max() < _EVEN * np.median(self._values)
        self._single = single(self._vectors) if even and len(self._values) <= _TILE else None

    def relax(self, e: Array, gamma: float) -> Array:
        vectors, kept = self._vectors, 1 / (1 + gamma * self._values)
        if e.real.dtype == np.float32 and self._single is not None:
            vectors, kept = self._single, single(kept)
        if len(e) > 2 * len(vectors) and not self._tall:  # then one product is less than two
            return product(e, vectors.conj() * kept @ vectors.T).astype(e.dtype, copy=False)
        modes = (e.conj() @ vectors).conj()
        if self._tall:
            return (e - modes * (1 - kept) @ vectors.T).astype(e.dtype)
        return (modes * kept @ vectors.T).astype(e.dtype)


class Inverse:
    """In single precision, from W = (I + γ₀MMᴴ)⁻¹, which takes a tenth of the time to find.

    For t = γ/γ₀, the answer solves (tI + (1 − t)W)z = We. That matrix's eigenvalues lie between 1
    and t whatever M is, so conjugate gradients take only a few steps.
    """

    @staticmethod
    def pays(rows: int, columns: int, blocks: int) -> bool:
        """Each use costs several of `Spectrum`'s, and that for each block."""
        return 240 * max(blocks, 6) < rows <= 2 * columns

    def __init__(self, matrix: Array, typical_gain: float) -> None:
        from scipy.linalg import get_blas_funcs, get_lapack_funcs

        self._gamma, count = _USUAL / typical_gain, len(matrix)
        W = np.zeros((count, count), single(matrix[:1]).dtype, order="F")

        def fill(top: int) -> None:
            own = single(matrix[top : top + _TILE] * np.float32(self._gamma**0.5)).conj()
            own *= np.float32(self._gamma**0.5)
            for other in range(0, top + 1, _TILE):
                rows = slice(other, other + _TILE)
                W[rows, top : top + _TILE] = single(matrix[rows]) @ own.T

        tops = list(range(0, count, _TILE))
        in_threads(fill, [*tops[::2], *tops[1::2]])
        factor, invert = get_lapack_funcs(("potrf", "potri"), (W,))
        W[np.diag_indices(count)] += 1
        W, failed = factor(W, overwrite_a=True, clean=False)
        self.sound = not failed
        """Rounding defeats it where the patterns differ by little beside what they share."""
        self._W = W if failed else invert(W, overwrite_c=True)[0]
        self._times = get_blas_funcs("hemv" if np.iscomplexobj(W) else "symv", (W,))

    def _apply(self, e: Array) -> Array:
        return np.array([self._times(1, self._W, own) for own in e])

    def relax(self, e: Array, gamma: float) -> Array:
        t = np.float32(gamma / self._gamma)
        return conjugate_gradients(lambda z: t * z + (1 - t) * self._apply(z), self._apply(e))
