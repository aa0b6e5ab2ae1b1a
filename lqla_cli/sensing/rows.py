"""What an operator can say of its rows before anything is measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lqla_cli.arrays import Array, Shape, stable_order
from lqla_cli.sensing.repeats import Repeats

Order = Array | slice
"""The rows in some order, as an index."""
AS_STORED = slice(None)
ENVELOPE = 0.9
"""An image's values mostly stay below the mean row's over its rank to this power."""


@dataclass(frozen=True)
class Rows:
    """Each array has one entry for each row. The defaults describe rows of which nothing is
    known, so an operator states only what it can."""

    frequency: Array | None = None
    """About 1 for the coarsest rows. None if all rows see all scales of the image alike."""
    rank: Array | None = None
    """With `frequency`: about how many rows are at least as coarse along every axis."""
    kinds: tuple[Array, ...] = ()
    """For rows on a grid: masks of its two axes, where straight edges put their energy, and of any
    other rows that regular scenes favour."""
    dense: bool = False
    """Whether each row sums so many unrelated details that its honest error is Gaussian."""
    neighbours: Order | None = None
    """An order in which adjacent rows see the same part of the image, and so miss alike."""
    families: Array | None = None
    """A number that is shared by the rows that measure the same thing."""
    conjugate: Array | None = None
    """True for the rows that read the conjugate of their family's value."""
    sweeps: tuple[Order, ...] = (AS_STORED,)
    """Orders in which the rows may have been acquired."""
    support: Array | None = None
    """For patterns that light only a few pixels, as a raster's do: about how many."""
    gratings: bool = True
    """Whether a regular pattern in the scene may put its energy in one row alone."""
    grouped: Repeats | None = None
    """The families as `Repeats`, if the operator has those anyway."""
    lines: tuple[Array, ...] = ()
    """For patterns that are a product of one down the image and one across: the number of each."""
    alike: int = 1
    """How many `neighbours` at a time are random patterns on the same pixels. Their honest errors
    are Gaussian, with one variance."""
    blocks: Array | None = None
    """For such patterns, and for blocks of patterns with a `rank`: the number of each row's."""
    together: Array | None = None
    """A number that is shared by the rows that would give each other away, if one were held out."""
    foretold: Array | None = None
    """True for the rows that read the mean, if the light that all the others share tells it too."""

    @cached_property
    def repeats(self) -> Repeats:
        assert self.families is not None
        return self.grouped or Repeats(self.families, self.conjugate)

    def only(self, kept: Array) -> "Rows":
        """The description of the rows where `kept` is true."""
        places = np.cumsum(kept) - 1

        def picked(values: Array | None) -> Array | None:
            return None if values is None else values[kept]

        def reordered(order: Order) -> Array:
            return places[order][kept[order]]

        return Rows(
            picked(self.frequency),
            picked(self.rank),
            tuple(kind[kept] for kind in self.kinds),
            self.dense,
            None if self.neighbours is None else reordered(self.neighbours),
            picked(self.families),
            picked(self.conjugate),
            tuple(map(reordered, self.sweeps)),
            picked(self.support),
            self.gratings,
            lines=tuple(line[kept] for line in self.lines),
            alike=self.alike,
            blocks=picked(self.blocks),
            together=picked(self.together),
            foretold=picked(self.foretold),
        )


def on_grid(down: Array, across: Array, shape: Shape, places: tuple[Array, Array]) -> Rows:
    """Rows with so many cycles or sign changes along each axis. `places` are their indices in
    the grid, which is read out by rows or by columns, whatever the order of the file."""
    side = min(shape)
    frequency = np.hypot(down * (side / shape[0]), across * (side / shape[1]))
    lines = (places[1] * shape[0] + places[0], places[0] * shape[1] + places[1])
    return Rows(
        frequency=np.maximum(frequency, side / max(shape)).astype(np.float32),
        rank=((down + 1) * (across + 1)).astype(np.float32),
        kinds=(down == 0, across == 0),
        sweeps=(
            AS_STORED,
            *(stable_order(own).astype(np.int32) for own in lines if not _rises(own)),
        ),
        lines=tuple(own.astype(np.min_scalar_type(max(shape))) for own in places),
    )


def _rises(keys: Array) -> bool:
    return bool(np.all(keys[1:] >= keys[:-1]))
