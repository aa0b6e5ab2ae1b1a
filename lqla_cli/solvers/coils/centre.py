"""The middle of k-space, seen through small windows.

Sensitivities are smooth, so a window's values in all coils lie near one subspace, wherever the
window stands. That predicts a value from its neighbours, and fills in missing ones, before any
map or image is known.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lqla_cli.arrays import Array, Shape, energy

_SIDE = 48
"""Of the middle. Beyond it there is too little signal to learn from."""
_COMPLETED = 32
"""The side of the part that `completed` fills in."""
_FLOOR = 1e-4
"""Of a regression's Gram matrix, so that noiseless data can be inverted."""
_FLOORS = np.geomspace(1, _FLOOR, 40)
"""The same for each round of `completed`."""
_STEPS, _MENDING = 12, 40
"""Of conjugate gradients: in each of those rounds, and in `mended`."""
_NEIGHBOURHOOD, _SURROUNDED = 9, 0.75
"""A gap is narrow if this share of a square of this side was measured: up to two lines of nine."""
_LOUD = 20.0
"""Windows beyond so many deviations of the noise count alike. They miss in proportion."""
_FEWEST = 2
"""Windows for each of a window's values, below which no prediction is tried."""


class Centre:
    """Rows are those of a grid with the echo at row 0."""

    def __init__(self, shape: Shape, rows: Array) -> None:
        self.shape = tuple(min(_SIDE, side) for side in shape)
        down, across = (
            (index + own // 2) % side
            for index, own, side in zip(np.divmod(rows, shape[1]), self.shape, shape, strict=True)
        )
        self.members = np.flatnonzero((down < self.shape[0]) & (across < self.shape[1]))
        """The rows that lie in it."""
        self._places = down[self.members], across[self.members]

    def off_bad_lines(self, believed: Array) -> Array:
        """Without the rest of each line that is mostly rejected here. Where such a line passes the
        echo, its errors are too small to be seen, but not to spoil the maps."""
        inner, believed = believed[self.members], believed.copy()
        for line in self._places:
            believed[self.members] &= (2 * np.bincount(line, inner) >= np.bincount(line))[line]
        return believed

    def grid(self, values: Array) -> Array:
        """`(..., m)` as `(..., height, width)`, with zeros where nothing was measured."""
        grid = np.zeros((*values.shape[:-1], *self.shape), values.dtype)
        grid[..., *self._places] = values[..., self.members]
        return grid

    def misses(self, y: Array, believed: Array) -> tuple[Array, Array]:
        """The rows that their neighbours predict, and `y` less those predictions.

        A value is predicted by each window that holds it, from the window's other places, by a
        regression that has not seen this window. The nearest counts: an error is in all of a
        place's own windows, but in only some of its neighbours'. A window's corner is harder to
        predict than its middle, and its miss is scaled down to match. So is that of an unusual
        window, but only after the choice, or two errors side by side would excuse each other.

        What is not believed is `mended` first, since a bad line is in all the windows along it.
        """
        side = _side_for(len(y))
        grid, known, measured = map(self.grid, (y, believed, np.ones_like(believed)))
        whole = complete(measured, side)
        taught = complete(known, side)[whole]
        if taught.sum() < _FEWEST * len(y) * side**2:
            return self.members[:0], y[:, :0]
        filled = grid if taught.all() else mended(grid, known, measured)[0]
        patches, sizes = _evened(windows(filled, whole, side))
        precision = _precision(patches[taught], _FLOOR)
        pulls = patches @ precision
        leverages = (pulls * patches.conj()).real.sum(axis=1)
        precision = precision.reshape(len(y), side**2, len(y), side**2)
        spreads = np.linalg.inv(np.einsum("ckdk->kcd", precision))
        doubts = np.sqrt(np.einsum("kcc->k", spreads).real)
        pulls = pulls.reshape(len(pulls), len(y), -1)
        best, least = np.zeros((*self.shape, len(y)), y.dtype), np.full(self.shape, np.inf)
        tops, lefts = np.nonzero(whole)
        for k in range(side**2):
            miss = pulls[:, :, k] @ spreads[k]
            others = leverages - (miss * pulls[:, :, k].conj()).real.sum(axis=1)
            unseen = np.where(taught, 1 - others, 1).clip(0.01)
            miss *= doubts.min() / doubts[k] * sizes / unseen[:, None]
            size, down, across = np.linalg.norm(miss, axis=1), tops + k // side, lefts + k % side
            miss /= np.sqrt(np.where(taught, 1 / unseen, 1 + others))[:, None]
            better = size < least[down, across]
            place = down[better], across[better]
            best[place], least[place] = miss[better], size[better]
        best += np.moveaxis(grid - filled, 0, 2)
        found = np.isfinite(least[self._places])
        return self.members[found], best[self._places][found].T


def _side_for(coils: int) -> int:
    """Of a predicting window. Fewer coils need more neighbours."""
    return 3 if coils > 4 else 4


def _evened(patches: Array) -> tuple[Array, Array]:
    """With the loud ones scaled down, and their scales."""
    sizes = np.sqrt((np.abs(patches.astype(complex)) ** 2).mean(axis=1, keepdims=True) + _LOUD**2)
    return patches / sizes, sizes


def complete(known: Array, side: int) -> Array:
    """For each window of this side, by its top left corner: whether all its places are known."""
    if min(known.shape) < side:
        return np.zeros((0, 0), bool)
    return np.asarray(sliding_window_view(known, (side, side)).all(axis=(2, 3)))


def windows(grid: Array, chosen: Array, side: int) -> Array:
    """The chosen windows of `(coils, height, width)`, one to a row."""
    views = np.moveaxis(sliding_window_view(grid, (side, side), (1, 2)), 0, 2)
    return views[chosen].reshape(-1, len(grid) * side**2)


def _precision(patches: Array, floor: float) -> Array:
    """The inverse of the rows' Gram matrix, raised by this share of its mean eigenvalue."""
    gram = patches.conj().T @ patches
    return np.linalg.inv(gram + floor * gram.diagonal().real.mean() * np.eye(len(gram)))


def mended(grid: Array, known: Array, measured: Array, judged: bool = False) -> tuple[Array, Array]:
    """`grid` and `known` with their holes predicted: the rejected places, and narrow gaps in what
    was measured. One hole would spoil every window that holds it. Loud windows teach the most
    about a hole near the echo, but may count in full only once they are `judged`."""
    side, reach = _side_for(len(grid)), _NEIGHBOURHOOD // 2
    around = sliding_window_view(np.pad(measured, reach), (_NEIGHBOURHOOD,) * 2).mean(axis=(2, 3))
    region, intact = measured | (around > _SURROUNDED), complete(known, side)
    broken = complete(region, side) & ~intact
    if not broken.any() or intact.sum() < _FEWEST * len(grid) * side**2:
        return grid, known
    patches = windows(grid, intact, side)
    precision = _precision(patches.astype(complex) if judged else _evened(patches)[0], _FLOOR)
    return _likelier(grid * known, region & ~known, broken, precision, _MENDING), region


def completed(grid: Array, known: Array, side: int) -> Array:
    """The middle of `grid`, with the values that give its windows the lowest rank where it is not
    `known`. The log determinant of their Gram matrix is lowered by reweighted least squares."""
    middle = tuple(slice(max(n - _COMPLETED, 0) // 2, (n + _COMPLETED) // 2) for n in known.shape)
    x, free = (grid * known)[:, *middle], ~known[middle]
    everywhere = complete(np.ones_like(free), side)
    for floor in _FLOORS:
        precision = _precision(windows(x, everywhere, side).astype(complex), floor)
        x = _likelier(x, free, everywhere, precision, _STEPS)
    return x


def _likelier(x: Array, free: Array, chosen: Array, precision: Array, steps: int) -> Array:
    """Conjugate gradients on the `free` places, for the `chosen` windows."""
    (height, width), side = chosen.shape, len(free) - len(chosen) + 1
    precision = (precision / np.abs(precision).max()).astype(x.dtype)
    pulls = np.zeros((len(x), side, side, height, width), x.dtype)

    def gradient(values: Array) -> Array:
        total = np.zeros_like(values)
        pulls[..., chosen] = (windows(values, chosen, side) @ precision).T.reshape(
            -1, side, side, chosen.sum()
        )
        for i, j in np.ndindex(side, side):
            total[:, i : i + height, j : j + width] += pulls[:, i, j]
        return total * free

    direction = rest = -gradient(x)
    for _ in range(steps):
        effect, before = gradient(direction), energy(rest)
        step = before / (float((direction.conj() * effect).real.sum()) + 1e-30)
        x, rest = x + step * direction, rest - step * effect
        direction = rest + energy(rest) / (before + 1e-30) * direction
    return x
