"""Array types and small helpers that every layer shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, int]


def energy(values: Array) -> float:
    """The sum of squared moduli. BLAS is avoided: its rounding depends on its thread count."""
    flat = values.ravel()
    if flat.dtype.kind == "c":
        flat = flat.view(flat.real.dtype)
    return float(np.einsum("i,i->", flat, flat))


def squares(values: Array) -> Array:
    """Of their moduli."""
    return values.real**2 + values.imag**2 if np.iscomplexobj(values) else values**2


def on_canvas(images: Array, shape: Shape) -> Array:
    """`(batch, height, width)` images at the top left of a zero canvas of `shape`."""
    if images.shape[1:] == shape:
        return images
    return np.pad(
        images, [(0, 0), (0, shape[0] - images.shape[1]), (0, shape[1] - images.shape[2])]
    )


def single(values: Array) -> Array:
    """`values` in single precision, real or complex as they are."""
    return values.astype(np.complex64 if np.iscomplexobj(values) else np.float32, copy=False)


def stable_order(keys: Array) -> Array:
    """A stable `argsort` of keys that are not negative, and are single floats or fit 32 bits.
    Sorting them with their indices attached is several times as quick."""
    bits = keys.view(np.uint32) if keys.dtype == np.float32 else keys
    packed = bits.astype(np.uint64) << np.uint64(32) | np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    return (packed & np.uint64(2**32 - 1)).view(np.int64)


def smallest(keys: Array, count: int) -> Array:
    """The first `count` of `stable_order`."""
    last = min(count, len(keys)) - 1
    few = np.flatnonzero(keys <= np.partition(keys, last)[last])
    return few[stable_order(keys[few])[:count]]


def size_text(shape: tuple[int, ...]) -> str:
    """A shape as users type it."""
    return "x".join(map(str, shape)) or "1"
