"""Finding groups of similar patches in a tile, and shrinking each group's singular values."""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.compiled import Scalar, helper, kernel
from lqla_cli.compiled.lanes import LANES as GROUP
from lqla_cli.compiled.lanes import load, splat, store
from lqla_cli.priors.eigen import eigen_above
from lqla_cli.priors.table import entry

WINDOW = GROUP
"""Patches are sought in a square of this many positions around the one that heads the group."""


def find_groups(tile: Array, tops: Array, lefts: Array, patch: int) -> Array:
    """For the patch at each (top, left), the offsets in the tile of it and of those most like it.

    `tile` is `(parts, height, width)`, with room for a whole window.
    """
    groups = np.empty((len(tops), len(lefts), GROUP), np.uint16)
    distances = np.empty((len(lefts), WINDOW * WINDOW), np.float32)
    _, height, width = tile.shape
    window = np.add.outer(np.arange(WINDOW) * width, np.arange(WINDOW)).ravel()
    starts = (lefts - WINDOW // 2).clip(0, width - patch + 1 - WINDOW)
    offsets, indices = _offsets(tile, patch), np.arange(WINDOW**2, dtype=np.int32)
    for top, row in zip(tops, groups, strict=True):
        corners = min(max(top - WINDOW // 2, 0), height - patch + 1 - WINDOW) * width + starts
        heads = top * width + lefts
        _distances(tile.reshape(-1), offsets, heads, corners, width, distances)
        # A candidate's index rides in the low bits of its distance, which settles ties.
        keys = distances.view(np.int32) & -(WINDOW**2) | indices
        keys.partition(GROUP - 1, axis=1)
        row[:] = window[np.sort(keys[:, :GROUP]) % WINDOW**2] + corners[:, None]
        row[:, 0] = heads  # even among equals, so that every pixel is covered
    return groups.reshape(-1, GROUP)


def shrink_groups(
    tile: Array, groups: Array, patch: int, table: Array, tapered: bool = False
) -> Array:
    """Weighted sums over the patches that cover each pixel: of their shrunken values for each
    part, of their group's divergence, and of 1. The threshold is 1, and `patch` is even.

    A group of low rank counts for more, and so does the middle of a `tapered` patch.
    """
    offsets = _offsets(tile, patch)
    side = np.sin((np.arange(patch, dtype=np.float32) + 0.5) * (np.pi / patch)) ** int(tapered)
    taper = np.tile(np.outer(side, side).ravel(), len(tile))
    sums = np.zeros((len(tile) + 2, *tile.shape[1:]), np.float32)
    work = np.zeros((5, max(len(offsets), GROUP) * GROUP), np.float32)
    _shrink_groups(tile.reshape(-1), groups, offsets, table, taper, work, sums.reshape(-1))
    for plane in sums[-2:]:  # from the patches' corners to their pixels
        for view in (plane, plane.T):
            corners = view.copy()
            view *= side[0]
            for shift in range(1, patch):
                view[shift:] += side[shift] * corners[:-shift]
    return sums


def _offsets(tile: Array, patch: int) -> Array:
    return np.arange(tile.size, dtype=np.uint32).reshape(tile.shape)[:, :patch, :patch].ravel()


@kernel
def _distances(
    pixels: Array, offsets: Array, heads: Array, corners: Array, width: int, distances: Array
) -> None:
    for index in range(len(heads)):
        own, out = pixels[heads[index] :], distances[index]
        for down in range(0, WINDOW, 2):
            upper, lower, start = splat(0), splat(0), corners[index] + down * width
            for k in range(len(offsets)):
                value = splat(own[offsets[k]])
                above = load(pixels, start + offsets[k]) - value
                below = load(pixels, start + offsets[k] + width) - value
                upper, lower = upper + above * above, lower + below * below
            store(out, down * WINDOW, upper)
            store(out, (down + 1) * WINDOW, lower)


@helper
def _product(
    left: Array, down: int, across: int, right: Array, out: Array, rows: int, inner: int
) -> None:
    """out = left·right, four rows at a time. Entry (i, k) of left is at i × down + k × across."""
    for block in range(rows // 4):
        a, b, c, d = splat(0), splat(0), splat(0), splat(0)
        for k in range(inner):
            row, at, step = (
                load(right, k * GROUP),
                np.uint64(4 * block * down + k * across),
                np.uint64(down),
            )
            a, b = a + splat(left[at]) * row, b + splat(left[at + step]) * row
            at += step + step
            c, d = c + splat(left[at]) * row, d + splat(left[at + step]) * row
        store(out, 4 * block * GROUP, a)
        store(out, (4 * block + 1) * GROUP, b)
        store(out, (4 * block + 2) * GROUP, c)
        store(out, (4 * block + 3) * GROUP, d)


@helper
def _projector(
    squares: Array, vectors: Array, table: Array, length: int, out: Array
) -> tuple[Scalar, Scalar]:
    """Put Σ f(σ)/σ · vvᵀ in `out`, for the prox f. Returns the rank that is kept, and the
    divergence of a function of singular values (Candès, Sing-Long and Trzasko, 2013)."""
    rank, divergence = np.float32(0), np.float32(0)
    for j in range(GROUP):
        store(out, j * GROUP, splat(0))
    for i in range(GROUP):
        gain = np.float32(1) - table[0, entry(abs(squares[i]))]
        divergence += gain - table[1, entry(abs(squares[i]))]
        if gain > 0:
            pairs = np.float32(0)
            for j in range(GROUP):
                # 1/(σᵢ² − σⱼ²), softened where the jump of f lies between close values.
                gap = squares[i] - squares[j]
                pairs += gap / (gap * gap + np.float32(0.01))
            rank += gain
            divergence += gain * (np.float32(length - GROUP) + np.float32(2) * squares[i] * pairs)
            vector = load(vectors, i * GROUP) * splat(gain)
            for j in range(GROUP):
                store(out, j * GROUP, load(out, j * GROUP) + splat(vectors[i * GROUP + j]) * vector)
    return rank, divergence


@kernel
def _shrink_groups(
    pixels: Array,
    groups: Array,
    offsets: Array,
    table: Array,
    taper: Array,
    work: Array,
    sums: Array,
) -> None:
    """A group is a matrix with a column for each patch. Its mean patch passes unchanged."""
    length, area = len(offsets), (len(sums) - len(pixels)) >> 1
    group, square, vectors, shrunk, squares = work[0], work[1], work[2], work[3], work[4]
    e, p, mean = squares[GROUP:], squares[2 * GROUP :], squares[3 * GROUP :]
    divergences, weights = sums[len(pixels) :], sums[len(pixels) + area :]
    for index in range(len(groups)):
        corners = groups[index]
        for k in range(length):
            row, source, level = group[k * GROUP :], pixels[offsets[k] :], np.float32(0)
            for member in range(len(corners)):
                row[member] = source[corners[member]]
                level += row[member]
            mean[k] = level / np.float32(GROUP)
            store(row, 0, load(row, 0) - splat(mean[k]))
        _product(group, 1, GROUP, group, square, GROUP, length)
        eigen_above(square, np.float32(0.8), squares, vectors, e, p)
        rank, divergence = _projector(squares, vectors, table, length, square)
        _product(group, GROUP, 1, square, shrunk, length, GROUP)
        weight = np.float32(1) / np.sqrt(np.float32(1) + rank)
        for k in range(length):
            row, target = shrunk[k * GROUP :], sums[offsets[k] :]
            store(row, 0, (load(row, 0) + splat(mean[k])) * splat(weight * taper[k]))
            for member in range(len(corners)):
                target[corners[member]] += row[member]
        for member in range(len(corners)):
            divergences[corners[member]] += weight * (divergence + length) / (GROUP * length)
            weights[corners[member]] += weight
