"""The leading eigenpairs of a symmetric 32×32 matrix, for use inside a kernel.

LAPACK takes many times as long at this size, and cannot stop at a threshold. Matrices are flat
float32 arrays, row after row.
"""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.compiled import Scalar, helper
from lqla_cli.compiled.lanes import LANES as N
from lqla_cli.compiled.lanes import load, splat, store, total


@helper
def eigen_above(a: Array, floor: Scalar, d: Array, q: Array, e: Array, p: Array) -> None:
    """Put eigenvalues in `d`, and eigenvectors in the rows of `q`. `a`, `e` and `p` are spent.

    Pairs above `floor` are exact. The others only span the rest of the space.
    """
    _tridiagonalise(a, q, d, e, p)
    for first in range(N - 1):
        if not _any_above(d, e, first, floor):
            break
        for _ in range(30):
            last = first
            while last < N - 1 and abs(e[last]) > np.float32(1e-5) * (abs(d[last]) + floor):
                last += 1
            if last == first:
                break
            _sweep(d, e, q, first, last)


@helper
def _tridiagonalise(a: Array, q: Array, d: Array, e: Array, p: Array) -> None:
    """Householder's reduction: q·a·qᵀ has d on its diagonal and e beside it."""
    for k in range(N):
        # Row k of a becomes the v of the reflection I − v·vᵀ.
        v = a[k * N :]
        d[k], e[k] = v[k], 0
        for j in range(k + 1):
            v[j] = 0
        square, scale = total(load(v, 0) * load(v, 0)), np.float32(0)
        if square > np.float32(1e-20):
            e[k] = -np.sqrt(square) if v[k + 1] > 0 else np.sqrt(square)
            scale = np.float32(1) / np.sqrt(square - e[k] * v[k + 1])
            v[k + 1] -= e[k]
        normal, image = load(v, 0) * splat(scale), splat(0)
        store(v, 0, normal)
        for i in range(k + 1, N):
            image = image + splat(v[i]) * load(a, i * N)
        image = image - splat(total(image * normal) * np.float32(0.5)) * normal
        store(p, 0, image)
        for i in range(k + 1, N):
            store(a, i * N, load(a, i * N) - splat(v[i]) * image - splat(p[i]) * normal)
    for k in range(N):
        store(q, k * N, splat(0))
        q[k * N + k] = 1
    for k in range(N - 1):
        v, image = a[k * N :], splat(0)
        for i in range(k + 1, N):
            image = image + splat(v[i]) * load(q, i * N)
        for i in range(k + 1, N):
            store(q, i * N, load(q, i * N) - splat(v[i]) * image)


@helper
def _any_above(d: Array, e: Array, first: int, floor: Scalar) -> bool:
    """Whether the tridiagonal matrix from row `first` on has an eigenvalue above `floor`."""
    pivot = d[first] - floor
    for i in range(first + 1, N):
        if pivot >= 0:
            break
        pivot = d[i] - floor - e[i - 1] * e[i - 1] / pivot
    return pivot >= 0


@helper
def _sweep(d: Array, e: Array, q: Array, first: int, last: int) -> None:
    """One implicit QL step with Wilkinson's shift, on rows `first` to `last`."""
    one, two = np.float32(1), np.float32(2)
    g = (d[first + 1] - d[first]) / (two * e[first])
    root = np.sqrt(g * g + one)
    g = d[last] - d[first] + e[first] / (g + root if g >= 0 else g - root)
    s, c, p, lower = one, one, np.float32(0), load(q, last * N)
    for step in range(last - first):
        i = last - 1 - step
        here, below = np.uint64(i), np.uint64(i + 1)
        f, b = s * e[here], c * e[here]
        e[below] = r = np.sqrt(f * f + g * g)
        s, c = (f / r, g / r) if r > np.float32(1e-18) else (np.float32(0), one)
        g = d[below] - p
        r = (d[here] - g) * s + two * c * b
        p = s * r
        d[below], g = g + p, c * r - b
        upper = load(q, i * N)
        store(q, (i + 1) * N, splat(s) * upper + splat(c) * lower)
        lower = splat(c) * upper - splat(s) * lower
    store(q, first * N, lower)
    d[first] -= p
    e[first], e[last] = g, 0
