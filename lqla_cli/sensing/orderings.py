"""Orders that run through the Hadamard patterns from the coarsest to the finest.

A measurement file holds them as rows of `walsh2d`, so that every release can read it.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.errors import check_choice
from lqla_cli.sensing.hadamard import ORDERINGS, Hadamard

PATHS: dict[str, Callable[[Array, Array], tuple[Array, Array]]] = {
    "zigzag": lambda u, v: (u + v, np.where((u + v) % 2, u, v)),
    "cake-cutting": lambda u, v: ((u + 1) * (v + 1), v),
}
"""What each sorts the patterns of u sign changes down and v across by, and what settles a tie."""
ALL_ORDERINGS = (*ORDERINGS, *PATHS)


def stored_as(ordering: str | None) -> str:
    """The ordering of the design that holds this one. None is `natural`."""
    check_choice("ordering", ordering or "natural", ALL_ORDERINGS)
    return "walsh2d" if ordering in PATHS else ordering or "natural"


def path_of(ordering: str | None, design: Hadamard, shape: Shape) -> Array:
    """The design's row for pattern 0, 1, 2, … of the ordering that it holds."""
    if ordering is None or ordering not in PATHS:
        return np.arange(design.row_count(shape))
    return _path(ordering, design.grid(shape)).astype(int)


@lru_cache(maxsize=len(PATHS))
def _path(ordering: str, grid: Shape) -> Array:
    first, second = PATHS[ordering](*np.ogrid[: grid[0], : grid[1]])
    keys = first * max(grid) + second
    return np.argsort(keys.astype(np.min_scalar_type(keys.max())), axis=None).astype(np.uint32)
