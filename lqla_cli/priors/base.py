"""What a solver may ask of a prior."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from lqla_cli.arrays import Array
from lqla_cli.penalties import Shrinkage


class Denoised(NamedTuple):
    x: Array
    divergence: float
    """The mean of ∂xᵢ/∂rᵢ, with the jump at the threshold spread over its neighbourhood."""
    removed: tuple[float, ...] = ()
    """For each scale from the finest, the share of a small change that does not come through.
    Empty if the prior does not work scale by scale."""


@dataclass(frozen=True)
class Layout:
    """What a prior needs to know of the problem."""

    levels: int
    """At least 3. The band left after so many halvings is small beside the measurements, and
    need not be penalised."""
    wavelet: str = "haar"
    rough: bool = False
    """Whether a prior that averages over shifts may take half of them at each call, in turn."""


class Prior(ABC):
    """The prox of a penalty, applied to some coefficients of an image."""

    name: ClassVar[str]
    exact: ClassVar[bool] = False
    """Whether it is the true prox of a penalty, so that Theorem 1 covers ADMM with it."""
    colour: ClassVar[Literal["apart", "guided", "joint"]] = "apart"
    """Whether it takes colour components one by one, each with the others as `guides`, or all at
    once as parts."""
    costly: ClassVar[bool] = False
    """If true, solvers tune with `cycle-spin` first and call this prior as little as they can."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    @abstractmethod
    def denoise(self, r: Array, shrinkage: Shrinkage, guides: Array | None = None) -> Denoised:
        """Shrink `r`, `(parts, height, width)`. A complex image has two parts, and the penalty
        acts on their modulus. The threshold is in units that make white noise of deviation s
        call for 2s to 4s. `guides` are the other colour components, whose coefficients add to
        that modulus."""

    def adapt(self, guide: Array) -> None:  # noqa: B027
        """Learn from the last call, and from `guide`, the best image so far."""
