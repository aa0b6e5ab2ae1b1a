"""What a user says about an instrument's data, and the checks that every kind of it needs."""

from dataclasses import dataclass

import numpy as np

from lqla_cli.arrays import Array, Shape, size_text
from lqla_cli.errors import LqlaError
from lqla_cli.measurements import Measurements, whole_numbers
from lqla_cli.notices import notify
from lqla_cli.sensing.base import Design


class SizeMismatch(LqlaError):
    """The measurements do not fit their rows, mask or matrix."""


@dataclass(frozen=True)
class Recording:
    """The arrays and options of `lqla import`. None is "not given"."""

    y: Array
    shape: Shape | None = None
    operator: str | None = None
    rows: Array | None = None
    mask: Array | None = None
    matrix: Array | None = None
    permutation: Array | None = None
    block: Shape | None = None
    order: str = "C"
    one_based: bool = False
    transpose: tuple[str, ...] = ()
    wavelet: str = "haar"
    levels: int = 3
    ordering: str | None = None
    pairs: bool = False
    unnormalised: bool = False
    centred: bool | None = None
    origin: str | None = None
    real: bool | None = None

    def flat(self, values: Array) -> Array:
        return values.ravel("F" if self.order == "F" else "C")

    def indices(self, name: str, values: Array, count: int, of: str) -> Array:
        """Zero-based indices below `count`, from a row or a column of them."""
        if not is_vector(values):
            raise SizeMismatch(f"{name} must be a row or a column, not {size_text(values.shape)}")
        indices = whole_numbers(name, values.ravel()).astype(np.int64)
        low, high, base = int(indices.min()), int(indices.max()), int(self.one_based)
        if low < base or high >= count + base:
            fix = "check --shape"
            if self.one_based and low == 0:
                fix = "leave out --one-based"
            elif not self.one_based and low >= 1 and high == count:
                fix = "give --one-based"
            raise LqlaError(
                f"{name} runs from {low} to {high}, but {of} has {count}, "
                f"numbered {base} to {count - 1 + base}; {fix}"
            )
        return indices - base


def is_vector(values: Array) -> bool:
    return values.size == max(values.shape, default=1)


def finished(
    y: Array, rows: Array, shape: Shape, design: Design, scale: float = 1.0, together: int = 1
) -> Measurements:
    """Measurements without the missing values. Those come and go in runs of `together`."""
    y = np.atleast_2d(y)
    present = np.isfinite(y)
    kept = present.all(axis=0).reshape(-1, together).all(axis=1).repeat(together)
    if not kept.any():
        raise LqlaError("every measurement is missing (NaN, infinite or empty)")
    if not kept.all():
        notify(
            f"{y.size - present.sum()} of {y.size} values are missing (NaN, infinite or empty), "
            "and were left out"
        )
    return Measurements(y[:, kept], rows[kept], scale, shape, design)
