"""Shrinkage in the cosine transforms of overlapping 8×8 windows.

A strip of the image is dealt into 64 planes, one for each place in a window. The windows of a grid
then lie side by side in every plane, wherever the grid starts, and 32 are worked at once.
"""

from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import pairwise

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.compiled import helper, kernel
from lqla_cli.compiled.lanes import LANES, load, splat, store, total
from lqla_cli.priors.table import tabled
from lqla_cli.threads import in_threads

SIDE = 8
AREA = SIDE * SIDE
GRIDS = [(0, 0)]
"""Where a grid of windows can start. As in Sobol's sequence, each 4, 8 or 16 are evenly spread."""
for _down, _across in ((4, 4), (2, 6), (1, 5), (0, 7), (0, 4), (0, 2)):
    GRIDS += [(down ^ _down, across ^ _across) for down, across in GRIDS]
_BATCH = AREA * LANES
_STRIP = 2**17
"""Pixels that are worked together. More would not stay in the cache, and fewer add margins."""
_PLACES = np.arange(SIDE)
_COSINES = np.cos(np.pi * np.outer(_PLACES, _PLACES + 0.5) / SIDE) / 2
_COSINES[0] /= 2**0.5
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = _COSINES[1:, 0].astype(np.float32)
"""cos(kπ/16)/2: but for signs, the transform has no other entries."""


def spectra(windows: Array) -> Array:
    """The transform over the last two axes."""
    return _COSINES @ windows @ _COSINES.T


def shrunk(
    planes: Array,
    counts: Array,
    parts: int,
    units: Array,
    table: Array,
    grids: Sequence[tuple[int, int]],
    sharing: float,
    onto: Array | None = None,
    mix: float = 1.0,
) -> tuple[Array, Array]:
    """The first `parts` of `planes` after the shrinkage, and the mean share of a small change that
    is removed at each of the 8×8 frequencies. The mean of a window passes unchanged.

    A coefficient's energy is the sum of its squares in all the planes, each times its entry of
    `counts`, over the frequency's entry of `units`. The share `sharing` of that is replaced by the
    mean of the four frequencies beside it. The `table` then says how much of it is removed.

    With `onto`, the result has the share `mix` in a mean with that image, and takes its place.
    """
    planes = np.ascontiguousarray(planes, np.float32)
    out = np.zeros((parts, *planes.shape[1:]), np.float32) if onto is None else onto
    columns, strips = _strips(planes.shape[1:])
    across = len(columns) // SIDE
    scales = np.outer(counts, 1 / units).astype(np.float32)
    scales[:, 0] = 0

    def work(strip: tuple[int, int, Array]) -> Array:
        top, bottom, rows = strip
        windows = (len(rows) // SIDE - 1) * across
        length = (windows + across) // LANES * LANES + 2 * LANES + LANES // 2
        dealt = np.zeros((len(planes) + parts + 1, AREA * length), np.float32)
        given, sums = dealt[: len(planes)], dealt[len(planes) :]
        _deal(planes, rows, columns, given)
        scratch, tally = np.zeros((len(planes) + 4, _BATCH), np.float32), np.zeros(AREA + 1)
        starts = _starts(tuple(grids), across, length)
        _shrink(given, sums, starts, windows, scales, sharing, table, scratch, tally)
        _gather(sums, across, out, float(mix), top, bottom)
        return tally

    tally = reduce(np.add, in_threads(work, strips))
    return out, (tally[:-1] / tally[-1]).reshape(SIDE, SIDE)


@lru_cache(maxsize=4)
def _strips(shape: Shape) -> tuple[Array, list[tuple[int, int, Array]]]:
    """The columns with mirrored margins; and each strip's extent, and its rows with margins."""
    rows, columns = (
        np.pad(np.arange(side, dtype=np.uint32), (SIDE, SIDE + -side % SIDE), "symmetric")
        for side in shape
    )
    bands = -(-shape[0] // SIDE)
    count = min(1 << (shape[0] * shape[1] // (_STRIP + 1)).bit_length(), max(bands // 8, 1))
    edges = [bands * k // count * SIDE for k in range(count + 1)]
    return columns, [(a, min(b, shape[0]), rows[a : b + 2 * SIDE]) for a, b in pairwise(edges)]


@lru_cache(maxsize=64)
def _starts(grids: tuple[tuple[int, int], ...], across: int, length: int) -> Array:
    """For each grid and each place in its first window, the index in the dealt planes."""
    down, right = np.array(grids).T[:, :, None] + np.indices((SIDE, SIDE)).reshape(2, 1, AREA)
    plane = down % SIDE * SIDE + right % SIDE
    return (plane * length + down // SIDE * across + right // SIDE).astype(np.uint32)


@kernel
def _deal(planes: Array, rows: Array, columns: Array, dealt: Array) -> None:
    length, across = dealt.shape[1] // AREA, len(columns) // SIDE
    for plane in range(len(planes)):
        for i in range(len(rows)):
            row = planes[plane, rows[i]]
            for place in range(SIDE):
                line = dealt[plane, (i % SIDE * SIDE + place) * length + i // SIDE * across :]
                for j in range(np.uint64(across)):
                    line[j] = row[columns[np.uint64(SIDE) * j + np.uint64(place)]]


@kernel
def _gather(sums: Array, across: int, out: Array, mix: float, top: int, bottom: int) -> None:
    """The last of `sums` holds the weights."""
    length, weights = sums.shape[1] // AREA, sums[len(out)]
    for part in range(len(out)):
        for i in range(bottom - top):
            row, own = out[part, top + i], sums[part]
            for place in range(SIDE):
                start = np.uint64((i % SIDE * SIDE + place) * length + (i // SIDE + 1) * across + 1)
                count = np.uint64((len(row) - place + SIDE - 1) // SIDE)
                for j in range(start, start + count):
                    own[j] *= np.float32(mix) / weights[j]
                for j in range(count):
                    k = np.uint64(SIDE) * j + np.uint64(place)
                    row[k] = row[k] * np.float32(1 - mix) + own[start + j]


@helper
def _turn(source: Array, target: Array, inverse: bool) -> None:
    """Transform the windows along their rows, and transpose them. Even frequencies see only the
    sums of mirrored pixels, and odd ones their differences, which halves the work."""
    for line in range(SIDE):
        x, out, step = source[line * SIDE * LANES :], target[line * LANES :], SIDE * LANES
        if inverse:
            p, q, u, v = load(x, 0), load(x, 4 * LANES), load(x, 2 * LANES), load(x, 6 * LANES)
            p, q, u, v = _even(p, q, u, v)
            a, b, c, d = _odd(
                load(x, LANES), load(x, 3 * LANES), load(x, 5 * LANES), load(x, 7 * LANES)
            )
            _unfold(out, 0, p + u, a)
            _unfold(out, 1, q + v, b)
            _unfold(out, 2, q - v, c)
            _unfold(out, 3, p - u, d)
        else:
            (p, a), (q, b), (v, c), (u, d) = _fold(x, 0), _fold(x, 1), _fold(x, 2), _fold(x, 3)
            p, q, u, v = _even(p + u, q + v, p - u, q - v)
            store(out, 0, p)
            store(out, 2 * step, u)
            store(out, 4 * step, q)
            store(out, 6 * step, v)
            a, b, c, d = _odd(a, b, c, d)
            store(out, step, a)
            store(out, 3 * step, b)
            store(out, 5 * step, c)
            store(out, 7 * step, d)


@helper
def _fold(line: Array, k: int) -> tuple[Array, Array]:
    near, far = load(line, k * LANES), load(line, (SIDE - 1 - k) * LANES)
    return near + far, near - far


@helper
def _unfold(column: Array, k: int, even: Array, odd: Array) -> None:
    store(column, k * SIDE * LANES, even + odd)
    store(column, (SIDE - 1 - k) * SIDE * LANES, even - odd)


@helper
def _even(p: Array, q: Array, u: Array, v: Array) -> tuple[Array, Array, Array, Array]:
    """Frequencies 0, 4, 2 and 6. Like `_odd`, it is symmetric, and so serves the inverse too."""
    c2, c4, c6 = splat(_C2), splat(_C4), splat(_C6)
    return c4 * (p + q), c4 * (p - q), c2 * u + c6 * v, c6 * u - c2 * v


@helper
def _odd(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array, Array, Array]:
    c1, c3, c5, c7 = splat(_C1), splat(_C3), splat(_C5), splat(_C7)
    return (
        c1 * a + c3 * b + c5 * c + c7 * d,
        c3 * a - c7 * b - c1 * c - c5 * d,
        c5 * a - c1 * b + c7 * c + c3 * d,
        c7 * a - c5 * b + c3 * c - c1 * d,
    )


@kernel
def _shrink(
    given: Array,
    sums: Array,
    starts: Array,
    windows: int,
    scales: Array,
    sharing: float,
    table: Array,
    scratch: Array,
    tally: Array,
) -> None:
    """A window that keeps fewer coefficients lets less error through, and counts for more."""
    planes, parts = len(given), len(sums) - 1
    spare, energy, gains, live = (
        scratch[planes],
        scratch[planes + 1],
        scratch[planes + 2],
        scratch[planes + 3],
    )
    for first in range(0, windows, LANES):
        for grid in range(len(starts)):
            places = starts[grid]
            for plane in range(planes):
                own = scratch[plane]
                for k in range(AREA):
                    store(own, k * LANES, load(given[plane], places[k] + first))
                for turn in range(2):
                    _turn(spare if turn else own, own if turn else spare, False)
                for k in range(AREA):
                    row = load(own, k * LANES)
                    before = load(energy, k * LANES) * splat(min(plane, 1))
                    store(energy, k * LANES, before + row * row * splat(scales[plane, k]))
            counting = grid == first // LANES % len(starts)
            for j in range(np.uint64(LANES)):
                live[j] = j < windows - first  # the other lanes lie beyond the strip
            kept = splat(1)
            store(gains, 0, kept)
            for k in range(1, AREA):
                up, down = k - SIDE * (k >= SIDE), k + SIDE * (k < AREA - SIDE)
                left, right = k - (k % SIDE > 0), k + (k % SIDE < SIDE - 1)
                beside = load(energy, up * LANES) + load(energy, down * LANES)
                beside = beside + load(energy, left * LANES) + load(energy, right * LANES)
                own_share = load(energy, k * LANES) * splat(1 - sharing)
                whole = own_share + beside * splat(sharing / 4)
                lost = tabled(table[0], whole)
                store(gains, k * LANES, splat(1) - lost)
                kept = kept + (splat(1) - lost)
                if counting:
                    along = own_share / (whole * splat(planes) + splat(1e-30))
                    tally[k] += total((lost + along * tabled(table[1], whole)) * load(live, 0))
            tally[AREA] += counting * min(LANES, windows - first)
            weight = splat(1) / kept
            for part in range(parts + 1):
                own, summed = scratch[min(part, parts - 1)], sums[part]
                for k in range(AREA):
                    kept = load(own, k * LANES) * load(gains, k * LANES)
                    store(own, k * LANES, kept * weight if part < parts else weight)
                for turn in range(2 * (part < parts)):
                    _turn(spare if turn else own, own if turn else spare, True)
                for k in range(AREA):
                    at = places[k] + first
                    store(summed, at, load(summed, at) + load(own, k * LANES))
