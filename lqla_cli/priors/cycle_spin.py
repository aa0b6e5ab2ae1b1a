"""The wavelet prox averaged over all shifts of the image: the undecimated Haar transform.

The image is mirrored at its borders. Level 0 maps N pixels to the N + 1 pixel corners, and
deeper levels stay on that grid. No detail band is ever stored: on the way back up, each level
finds its details again, shrinks them and spreads what was removed, one row at a time. A large
image goes down and up in strips, so that no level is ever held whole.
"""

import math
from functools import lru_cache, reduce

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.compiled import Scalar, helper, kernel
from lqla_cli.compiled.lanes import LANES, load, splat, store, total, zeros
from lqla_cli.penalties import Shrinkage
from lqla_cli.priors.base import Denoised, Layout, Prior
from lqla_cli.priors.table import prox_table, tabled
from lqla_cli.threads import in_threads, spans

_THINNEST = 2
"""The height of a strip is a multiple of so many margins."""


class CycleSpin(Prior):
    """Each band's threshold follows √log(1/p), for the share p of it that survives."""

    name = "cycle-spin"
    colour = "guided"

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._factors = np.ones((layout.levels + 1, 3))
        self._kept, self._calls = np.ones_like(self._factors), 0

    def denoise(self, r: Array, shrinkage: Shrinkage, guides: Array | None = None) -> Denoised:
        planes = np.ascontiguousarray(r if guides is None else np.vstack([r, guides]), np.float32)
        levels, (height, width) = len(self._factors), r.shape[1:]
        rows, columns, sides, shares = _geometry((height, width), levels)
        x, margin = np.empty(r.shape, np.float32), 1 << levels
        weights = (sides / (shrinkage.theta * self._factors)).astype(np.float32)
        arrays = (planes, x, rows, columns, prox_table(shrinkage), weights)
        every = 1 if planes.size < 2**14 else 3 if planes.size < 2**18 else 17
        turn, length = self._calls if self.layout.rough else -1, columns.shape[1] // LANES + 2

        def work(strip: tuple[int, int]) -> Array:
            top, bottom = (min(edge * _THINNEST * margin, height) for edge in strip)
            base, end = max(top - margin, 0), min(bottom + margin, height + 1)
            means = np.empty((levels, len(planes), end - base, width + 1), np.float32)
            lines = zeros(len(planes) + 2, 5, length * LANES)
            tally = np.zeros((2, levels, 3))
            _down_and_up(*arrays, means, lines, tally, every, turn, base, top, bottom)
            return tally

        strips = spans(-(-height // (_THINNEST * margin)), planes.size)
        lost, seen = reduce(np.add, in_threads(work, strips))
        self._calls += 1
        lost /= np.maximum(seen, 1)
        self._kept, by_scale = 1 - lost, lost.sum(axis=1) / 3
        return Denoised(x, 1 - float((by_scale * shares).sum()), tuple(by_scale.tolist()))

    def adapt(self, guide: Array) -> None:
        wanted = np.sqrt(np.log(1.5 / np.minimum(np.maximum(self._kept, 1e-3), 1)))
        self._factors = np.sqrt(self._factors * wanted / math.cbrt(math.prod(wanted[0])))


@lru_cache(maxsize=4)
def _geometry(shape: Shape, levels: int) -> tuple[Array, Array, Array, Array]:
    """The mirrored rows and columns; and for each level, its squares' side and its share of all
    the coefficients."""
    rows, columns = (_mirrored(side, 1 << levels - 1) for side in shape)
    sides = 2.0 ** np.arange(1, levels + 1)
    return rows, columns, sides[:, None], 3 / sides**2


def _mirrored(pixels: int, margin: int) -> Array:
    """An axis's indices with margins: of its pixels, which lie beside the mirror, and then of their
    corners, which lie on it."""
    places = np.arange(-margin, pixels + 1 + margin) % (2 * pixels)
    return np.minimum(places, 2 * pixels - np.array([[1], [0]]) - places).astype(np.uint32)


@kernel
def _down_and_up(
    planes: Array,
    x: Array,
    rows: Array,
    columns: Array,
    table: Array,
    weights: Array,
    means: Array,
    lines: Array,
    tally: Array,
    every: int,
    turn: int,
    base: int,
    top: int,
    bottom: int,
) -> None:
    """The rows of `x` from `top` to `bottom`. Planes beyond those of `x` only guide.

    `means` has the rows of each deeper level from `base` on, and later what the level before that
    removes. A level's squares have their corners `step` apart, and square w of an axis covers
    w − step and w. Their rows make two tilings, of which a `turn` from 0 up leaves one out.
    """
    deepest, height = len(means) - 1, planes.shape[1]
    margin = 1 << deepest
    for done in range(2 * deepest + 1):
        depth = min(done, 2 * deepest - done)
        step, kind = 1 << depth, min(depth, 1)
        fine, first = means[depth - 1] if depth else planes, base * kind
        down, across = rows[kind, margin - step :], columns[kind, margin - step :]
        if done < deepest:
            reach = 2 * margin - step
            for plane in range(len(fine)):
                for i in range(max(top - reach, 0), min(bottom + reach, height + 1)):
                    for side in range(2):
                        row = fine[plane, down[i + step // 2 + side * step] - first]
                        _extend(row, across, step, lines[0, side])
                    _average(lines[0], step, means[depth, plane, i - base])
            continue
        start, stop = max(top - step // 2 + kind, 0), min(bottom + step // 2, height + kind)
        removed, near = means[depth] if depth else x, margin - step // 2
        skipped = (turn ^ turn >> depth + 1) & 1 if turn >= 0 else 2
        squares, share = fine.shape[2] + step, np.float32(0.25 if turn < 0 else 0.5)
        energy, low, live = lines[-2], lines[-1, 0], lines[-1, 1]
        for j in range(np.uint64(len(low))):
            low[j], live[j] = 0, j < squares
        for w in range(start, stop + step):
            if w // step % 2 == skipped:
                for part in range(len(x) * (w < stop)):
                    lower = removed[part, w - first]
                    for j in range(np.uint64(len(lower))):
                        lower[j] = 0
                continue
            for plane in range(len(fine)):
                for side in range(2):
                    row = fine[plane, down[w + side * step] - first]
                    _extend(row, across, step, lines[plane, 3 + side])
                _details(lines[plane], energy, weights[depth], squares, step, min(plane, 1))
            counted = top <= w < (bottom if bottom < height else stop) and (w - top) % every == 0
            for band in range(3):
                lost = _shrink(lines, band, table, weights[depth, band], squares, len(x), counted)
                tally[0, depth, band] += lost
                tally[1, depth, band] += squares * counted
            for part in range(len(x)):
                if depth < deepest:
                    row = means[depth + 1, part, rows[1, near + w] - base]
                    _extend(row, columns[1, near:], step // 2, low)
                lower = removed[part, w - first] if w < stop else lines[-1, 2]
                upper = removed[part, w - step - first] if w - step >= start else lines[-1, 3]
                _spread(low, lines[part], upper, lower, fine.shape[2], step, share)
    for part in range(len(x)):
        for w in range(top, bottom):
            row, lower = planes[part, w], x[part, w]
            for j in range(np.uint64(len(row))):
                lower[j] = row[j] - lower[j]


@helper
def _extend(row: Array, columns: Array, margin: int, line: Array) -> None:
    for j in range(0, len(row) - LANES + 1, LANES):
        store(line, margin + j, load(row, j))
    for j in range(np.uint64(margin)):
        line[j] = row[columns[j]]
    for j in range(np.uint64(margin + len(row) // LANES * LANES), np.uint64(len(row) + 2 * margin)):
        line[j] = row[columns[j]]


@helper
def _average(pair: Array, step: int, means: Array) -> None:
    """Of the squares between two lines."""
    upper, lower = pair[0, step // 2 :], pair[1, step // 2 :]
    for j in range(np.uint64(len(means))):
        k = j + np.uint64(step)
        means[j] = ((upper[j] + upper[k]) + (lower[j] + lower[k])) * np.float32(0.25)


@helper
def _details(own: Array, energy: Array, weights: Array, squares: int, step: int, add: int) -> None:
    """The horizontal, vertical and diagonal details of the squares between the last two lines of
    `own`, into its first three. Their weighted squares are put in `energy`, or with `add` at 1 are
    added to it."""
    length, quarter, before = own.shape[1], splat(0.25), splat(add)
    a, b, c = splat(weights[0]), splat(weights[1]), splat(weights[2])
    for j in range(0, squares, LANES):
        v, d, top, bottom = j + length, j + 2 * length, j + 3 * length, j + 4 * length
        p, q, r, s = (
            load(own, top),
            load(own, top + step),
            load(own, bottom),
            load(own, bottom + step),
        )
        left, right = p - r, q - s
        flat, slant = (left + right) * quarter, (left - right) * quarter
        upright = ((p - q) + (r - s)) * quarter
        store(own, j, flat)
        store(own, v, upright)
        store(own, d, slant)
        flat, upright, slant = flat * a, upright * b, slant * c
        store(energy, j, load(energy, j) * before + flat * flat)
        store(energy, v, load(energy, v) * before + upright * upright)
        store(energy, d, load(energy, d) * before + slant * slant)


@helper
def _shrink(
    lines: Array, band: int, table: Array, weight: Scalar, squares: int, parts: int, counted: bool
) -> Scalar:
    """Leave of each detail what the prox removes. If `counted`, sum 1 less the prox's slope."""
    energy, live, lost = lines[-2, band], lines[-1, 1], splat(0)
    for j in range(0, squares, LANES):
        whole = load(energy, j)
        share = tabled(table[0], whole)
        if counted:  # a value moves its modulus only as far as it is part of it
            own = load(lines[0, band], j) * splat(weight)
            along = own * own / (whole + splat(1e-30)) if parts == 1 else splat(0.5)
            lost = lost + (share + along * tabled(table[1], whole)) * load(live, j)
        for part in range(parts):
            details = lines[part, band]
            store(details, j, load(details, j) * share)
    return total(lost)


@helper
def _spread(
    low: Array, details: Array, upper: Array, lower: Array, width: int, step: int, weight: Scalar
) -> None:
    """Add the squares' corners to their upper row, and start their lower row with the others."""
    flat, upright, slant = details[0], details[1], details[2]
    for j in range(np.uint64(width)):
        k = j + np.uint64(step)
        even = ((low[k] + low[j]) + (upright[k] - upright[j])) * weight
        odd = ((flat[k] + flat[j]) + (slant[k] - slant[j])) * weight
        upper[j] += even + odd
        lower[j] = even - odd
