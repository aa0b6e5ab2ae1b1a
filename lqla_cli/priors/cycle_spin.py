"""The wavelet prox averaged over all shifts of the image: the undecimated Haar transform.

The image is mirrored at its borders. Level 0 maps N pixels to the N + 1 pixel corners, and
deeper levels stay on that grid. No detail band is ever stored: on the way back up, each level
finds its details again, shrinks them and spreads what was removed, one row at a time.
"""

from functools import lru_cache

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.compiled import Scalar, helper, kernel
from lqla_cli.compiled.lanes import LANES, load, splat, store
from lqla_cli.penalties import Shrinkage
from lqla_cli.priors.base import Denoised, Layout, Prior
from lqla_cli.priors.table import entry, prox_table
from lqla_cli.threads import in_threads, spans


class CycleSpin(Prior):
    """Each band's threshold follows √log(1/p), for the share p of it that survives."""

    name = "cycle-spin"
    colour = "guided"

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._factors = np.ones((layout.levels + 1, 3))
        self._kept, self._calls = np.ones_like(self._factors), 0

    def denoise(self, r: Array, shrinkage: Shrinkage, guides: Array | None = None) -> Denoised:
        table, levels = prox_table(shrinkage), _levels(r.shape[1:], len(self._factors))
        means = [np.ascontiguousarray(r if guides is None else np.vstack([r, guides]), np.float32)]
        for level in levels[:-1]:
            means.append(level.average(means[-1]))
        removed = np.zeros((len(r), 1, r.shape[2] + 1), np.float32)  # one row stands for all
        for depth, level in reversed(list(enumerate(levels))):
            thresholds = shrinkage.theta * self._factors[depth]
            skipped = (self._calls ^ self._calls >> depth + 1) & 1 if self.layout.rough else 2
            removed, self._kept[depth] = level.shrink(
                means.pop(), removed, table, thresholds, skipped
            )
        self._calls += 1
        lost = (1 - self._kept).sum(axis=1) / 4.0 ** np.arange(1, len(levels) + 1)
        by_scale = tuple(map(float, 1 - self._kept.mean(axis=1)))
        return Denoised(np.subtract(r, removed, out=removed), float(1 - lost.sum()), by_scale)

    def adapt(self, guide: Array) -> None:
        wanted = np.sqrt(np.log(1.5 / self._kept.clip(1e-3, 1)))
        self._factors = np.sqrt(self._factors * wanted / np.cbrt(wanted[0].prod()))


@lru_cache(maxsize=4)
def _levels(shape: Shape, count: int) -> list["_Level"]:
    return [_Level(shape, depth) for depth in range(count)]


class _Level:
    """Squares whose corners lie `step` apart. Square w of an axis covers w − step and w."""

    def __init__(self, shape: Shape, depth: int) -> None:
        self.step = step = 1 << depth
        corners = depth > 0
        self.rows, self.columns = (_mirror(n + corners, step, corners) for n in shape)
        self.coarse_rows, self.coarse_columns = (_mirror(n + 1, step // 2, True) for n in shape)
        self.coarse_shape = (shape[0] + 1, shape[1] + 1)

    def average(self, fine: Array) -> Array:
        """The mean of each square."""
        coarse = np.empty((len(fine), *self.coarse_shape), np.float32)

        def work(span: tuple[int, int]) -> None:
            line = np.empty(len(self.columns), np.float32)
            _average(fine, coarse, self.rows, self.columns, line, self.step, *span)

        in_threads(work, spans(coarse.shape[1], fine.size))
        return coarse

    def shrink(
        self, fine: Array, coarse: Array, table: Array, thresholds: Array, skipped: int
    ) -> tuple[Array, Array]:
        """What this level and the coarser ones remove from `fine`, and the mean slope of the
        prox in each band. `coarse` is what the coarser levels removed.

        The rows of squares make two tilings. That numbered `skipped`, if any, is left out."""
        removed = np.empty((len(coarse), *fine.shape[1:]), np.float32)
        coarse_rows = self.coarse_rows * np.uint32(coarse.shape[1] > 1)
        maps = (self.rows, self.columns, coarse_rows, self.coarse_columns)
        every = 1 if fine.size < 2**14 else 3 if fine.size < 2**18 else 17
        length = -(-len(self.columns) // LANES) * LANES + LANES
        weights = (2 * self.step / thresholds).astype(np.float32)

        def work(span: tuple[int, int]) -> Array:
            lines = np.zeros((len(fine) + 2, 3 * length), np.float32)
            entries = np.zeros(3 * length, np.uint32)
            tally = np.zeros((2, 3))
            _shrink(
                fine,
                coarse,
                removed,
                *maps,
                table,
                lines,
                entries,
                tally,
                weights,
                every,
                skipped,
                *span,
            )
            return tally

        lost, count = np.sum(in_threads(work, spans(fine.shape[1], fine.size)), axis=0)
        return removed, 1 - lost / count.clip(1)


def _mirror(length: int, margin: int, corners: bool) -> Array:
    """An axis's indices, with a mirrored margin. Corners lie on the mirror, pixels beside it."""
    return np.pad(np.arange(length, dtype=np.uint32), margin, "reflect" if corners else "symmetric")


@helper
def _extend(row: Array, columns: Array, line: Array) -> None:
    margin = (len(columns) - len(row)) // 2
    for j in range(np.uint64(len(row))):
        line[j + np.uint64(margin)] = row[j]
    for j in range(np.uint64(margin)):
        last = np.uint64(len(columns) - 1) - j
        line[j], line[last] = row[columns[j]], row[columns[last]]


@kernel
def _average(
    fine: Array,
    coarse: Array,
    rows: Array,
    columns: Array,
    line: Array,
    step: int,
    start: int,
    stop: int,
) -> None:
    left, right = line[step // 2 :], line[step // 2 + step :]
    for part in range(len(fine)):
        for i in range(start, stop):
            out = coarse[part, i]
            _extend(fine[part, rows[i + step // 2]], columns, line)
            for j in range(len(out)):
                out[j] = left[j] + right[j]
            _extend(fine[part, rows[i + step // 2 + step]], columns, line)
            for j in range(len(out)):
                out[j] = (out[j] + (left[j] + right[j])) * np.float32(0.25)


@helper
def _details(
    top: Array, bottom: Array, details: Array, energy: Array, weights: Array, step: int, add: int
) -> None:
    """The horizontal, vertical and diagonal details of the squares between two rows, end to end.
    Their weighted squares are put in `energy`, or with `add` at 1 are added to it."""
    length, quarter, before = len(energy) // 3, splat(0.25), splat(add)
    a, b, c = splat(weights[0]), splat(weights[1]), splat(weights[2])
    for j in range(0, length - LANES - step // LANES * LANES, LANES):
        k, v, d = j + step, j + length, j + 2 * length
        p, q, r, s = load(top, j), load(top, k), load(bottom, j), load(bottom, k)
        left, right = p - r, q - s
        flat, slant = (left + right) * quarter, (left - right) * quarter
        upright = ((p - q) + (r - s)) * quarter
        store(details, j, flat)
        store(details, v, upright)
        store(details, d, slant)
        flat, upright, slant = flat * a, upright * b, slant * c
        store(energy, j, load(energy, j) * before + flat * flat)
        store(energy, v, load(energy, v) * before + upright * upright)
        store(energy, d, load(energy, d) * before + slant * slant)


@helper
def _spread(
    low: Array, details: Array, upper: Array, lower: Array, width: int, step: int, weight: Scalar
) -> None:
    """Add the squares' corners to their upper row, and start their lower row with the others."""
    v = np.uint64(len(details) // 3)
    d = v + v
    for j in range(np.uint64(width)):
        k = j + np.uint64(step)
        even = ((low[k] + low[j]) + (details[v + k] - details[v + j])) * weight
        odd = ((details[k] + details[j]) + (details[d + k] - details[d + j])) * weight
        upper[j] += even + odd
        lower[j] = even - odd


@kernel
def _shrink(
    fine: Array,
    coarse: Array,
    removed: Array,
    rows: Array,
    columns: Array,
    coarse_rows: Array,
    coarse_columns: Array,
    table: Array,
    lines: Array,
    entries: Array,
    tally: Array,
    weights: Array,
    every: int,
    skipped: int,
    start: int,
    stop: int,
) -> None:
    """A row of squares at a time. `lines` has the details of each plane, their energy, and room
    for three rows of pixels. The first `len(removed)` planes are shrunk, and the rest only guide.
    """
    planes, parts, width, length = len(fine), len(removed), fine.shape[2], lines.shape[1] // 3
    step, energy, top, share = (len(columns) - width) // 2, lines[planes], lines[-1], table[0]
    bottom, spare = top[length:], top[2 * length :]
    share_of_row = np.float32(0.25 if skipped > 1 else 0.5)
    for w in range(start, stop + step):
        if w // step % 2 == skipped:
            for part in range(parts * (w < stop)):
                lower = removed[part, w]
                for j in range(np.uint64(width)):
                    lower[j] = 0
            continue
        for plane in range(planes):
            _extend(fine[plane, rows[w]], columns, top)
            _extend(fine[plane, rows[w + step]], columns, bottom)
            _details(top, bottom, lines[plane], energy, weights, step, min(plane, 1))
        for j in range(np.uint64(len(energy))):
            entries[j] = entry(energy[j])
        if w < stop and (w - start) % every == 0:
            for band in range(len(weights)):
                lost, first = np.float32(0), lines[0]
                for j in range(np.uint64(band * length), np.uint64(band * length + width + step)):
                    # A value moves its modulus only as far as it is part of it.
                    along = (first[j] * weights[band]) ** 2 / (energy[j] + np.float32(1e-30))
                    along = along if parts == 1 else np.float32(0.5)
                    lost += share[entries[j]] + along * table[1, entries[j]]
                tally[0, band] += lost
                tally[1, band] += width + step
        for part in range(parts):
            details = lines[part]
            for j in range(np.uint64(len(details))):
                details[j] *= share[entries[j]]
            _extend(coarse[part, coarse_rows[w]], coarse_columns, top)
            lower = removed[part, w] if w < stop else bottom
            upper = removed[part, w - step] if w - step >= start else spare
            _spread(top, details, upper, lower, width, step, share_of_row)
