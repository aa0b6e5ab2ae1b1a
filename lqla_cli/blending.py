"""A weighted sum of three arrays in one pass, where NumPy would take five."""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.compiled import kernel
from lqla_cli.threads import in_threads, spans

Term = tuple[float, Array]
"""A weight and its array."""


def blended(own: Term, second: Term, third: Term) -> Array:
    """The sum, in the type and if possible the place of the first array. All have one shape."""
    (a, target), (b, u), (c, v) = own, second, third
    if not target.shape == u.shape == v.shape:
        raise ValueError("only arrays of one shape can be blended")
    target = np.ascontiguousarray(target)
    parts = [np.asarray(own, target.dtype).ravel() for own in (target, u, v)]
    flat, u, v = [own.view(own.real.dtype) for own in parts] if target.dtype.kind == "c" else parts
    weights = np.array((a, b, c), flat.dtype)
    in_threads(lambda span: _blend(flat, u, v, weights, *span), spans(len(flat), len(flat) // 4))
    return target


@kernel
def _blend(target: Array, u: Array, v: Array, weights: Array, start: int, stop: int) -> None:
    a, b, c = weights[0], weights[1], weights[2]
    for i in range(np.uint64(start), np.uint64(stop)):
        target[i] = a * target[i] + b * u[i] + c * v[i]
