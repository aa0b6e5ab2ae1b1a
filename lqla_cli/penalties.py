"""The five penalties P, each with its value and its prox.

The prox is the paper's (8): argmin over x of P(x) + (η/2)(x − t)². Every penalty acts on the
modulus, so complex input keeps its phase. `eta` may be an array that broadcasts against `t`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.errors import check_choice, check_number

Weight = float | Array


@dataclass(frozen=True)
class Penalty(ABC):
    """A penalty that is even, zero at zero and rises with the modulus."""

    name: ClassVar[str]

    @abstractmethod
    def value(self, x: Array) -> Array:
        """P of each entry."""

    @abstractmethod
    def threshold(self, eta: Weight) -> Weight:
        """The largest modulus that the prox sends to zero."""

    @abstractmethod
    def at_threshold(self, theta: float) -> tuple["Penalty", float]:
        """A penalty of this kind, and the η that puts its threshold at `theta`."""

    @abstractmethod
    def in_units(self, unit: float) -> tuple["Penalty", float]:
        """P′ and c such that P(unit × x) = c·P′(x)."""

    def normalised(self, eta: float) -> tuple["Penalty", float]:
        """The penalty and η whose prox is this one's, in units of its threshold."""
        theta = float(self.threshold(eta))
        penalty, weight = self.in_units(theta)
        return penalty, float(f"{eta * theta**2 / weight:.12g}")  # rounded, to be a cache key

    @abstractmethod
    def _shrink(self, size: Array, eta: Weight) -> Array:
        """The prox of moduli that lie above the threshold."""

    def prox(self, t: Array, eta: Weight) -> Array:
        """The prox of each entry, in the type of `t`."""
        t = np.asarray(t, dtype=np.result_type(t, np.float32))
        size = np.abs(t).reshape(-1)
        kept = np.flatnonzero(size.reshape(t.shape) > self.threshold(eta))
        if np.ndim(eta):
            eta = np.broadcast_to(eta, t.shape).reshape(-1)[kept].astype(np.float64)
        size = size[kept].astype(np.float64)
        x = np.zeros(t.size, t.dtype)
        x[kept] = t.reshape(-1)[kept] * (self._shrink(size, eta) / size)
        return x.reshape(t.shape)


@dataclass(frozen=True)
class Lq(Penalty):
    """P(x) = |x|^q for q from 0 to 1, with 0⁰ = 0."""

    name = "lq"
    q: float = 0.5

    def __post_init__(self) -> None:
        check_number("q", self.q, 0, 1)

    def value(self, x: Array) -> Array:
        return np.where(x == 0, 0.0, np.abs(x) ** self.q)

    def threshold(self, eta: Weight) -> Weight:
        q = self.q
        if q == 1:
            return 1 / eta
        beta = (2 * (1 - q) / eta) ** (1 / (2 - q))
        return beta * (2 - q) / (2 * (1 - q))

    def at_threshold(self, theta: float) -> tuple[Penalty, float]:
        return self, float((self.threshold(1.0) / theta) ** (2 - self.q))

    def in_units(self, unit: float) -> tuple[Penalty, float]:
        return self, unit**self.q

    def prox(self, t: Array, eta: Weight) -> Array:
        t = np.asarray(t)
        if (
            self.q == 1 and t.dtype.kind == "f"
        ):  # most entries may survive, so take them all at once
            theta = np.asarray(1 / eta, t.dtype)
            return t - np.minimum(np.maximum(t, -theta), theta)
        return super().prox(t, eta)

    def _shrink(self, size: Array, eta: Weight) -> Array:
        q = self.q
        if q == 0:
            return size
        if q == 1:
            return size - 1 / eta
        # The gain g = x/t solves g + c·g^(q−1) = 1. That is convex in g, so Newton's method
        # falls to the larger root from g = 1 without overshooting.
        c = q / eta * size ** (q - 2)
        gain = 1 - c
        for _ in range(60):
            pull = c * gain ** (q - 1)
            step = (gain + pull - 1) / (1 - (1 - q) * pull / gain)
            gain -= step
            if not np.any(step > 1e-8):
                break
        return size * gain


@dataclass(frozen=True)
class L1(Lq):
    """P(x) = |x|: soft thresholding."""

    name = "l1"

    def __post_init__(self) -> None:
        object.__setattr__(self, "q", 1.0)


@dataclass(frozen=True)
class L0(Lq):
    """P(x) = 1 unless x = 0: hard thresholding."""

    name = "l0"

    def __post_init__(self) -> None:
        object.__setattr__(self, "q", 0.0)


@dataclass(frozen=True)
class Folded(Penalty):
    """A penalty that starts as λ|x| and is flat beyond a knee.

    With `lam` unset, λ is 1 until `at_threshold` moves it to the threshold.
    """

    lam: float | None = None

    def __post_init__(self) -> None:
        if self.lam is not None:
            check_number("lam", self.lam, 0, above=True)

    @property
    def slope(self) -> float:
        """λ."""
        return 1.0 if self.lam is None else self.lam

    @property
    @abstractmethod
    def plateau(self) -> float:
        """P beyond the knee."""

    @property
    @abstractmethod
    def _hard_below(self) -> float:
        """The η below which the prox is a hard threshold."""

    def threshold(self, eta: Weight) -> Weight:
        return np.where(eta > self._hard_below, self.slope / eta, np.sqrt(2 * self.plateau / eta))

    def at_threshold(self, theta: float) -> tuple[Self, float]:
        if self.lam is None:
            return replace(self, lam=theta), 1.0
        eta = self.lam / theta
        return self, eta if eta > self._hard_below else 2 * self.plateau / theta**2

    def in_units(self, unit: float) -> tuple[Self, float]:
        return replace(self, lam=self.slope / unit), unit * unit


@dataclass(frozen=True)
class Scad(Folded):
    """The smoothly clipped absolute deviation, with its knee at aλ."""

    name = "scad"
    scad_a: float = 3.7

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("scad_a", self.scad_a, 2, above=True)

    @property
    def plateau(self) -> float:
        return (self.scad_a + 1) * self.slope**2 / 2

    @property
    def _hard_below(self) -> float:
        return 1 / (self.scad_a + 1)

    def value(self, x: Array) -> Array:
        a, lam = self.scad_a, self.slope
        size = np.minimum(np.abs(x), a * lam)
        return lam * size - np.maximum(size - lam, 0) ** 2 / (2 * (a - 1))

    def _shrink(self, size: Array, eta: Weight) -> Array:
        a, lam = self.scad_a, self.slope
        soft = size - lam / eta
        curvature = eta * (a - 1) - 1
        bent = (eta * (a - 1) * size - a * lam) / np.where(curvature > 0, curvature, 1)
        convex = np.where(soft <= lam, soft, np.minimum(bent, size))
        # Where the subproblem is not convex, the prox jumps from the soft branch to the identity.
        jumps = (eta <= self._hard_below) | (lam * size - lam**2 / (2 * eta) > self.plateau)
        return np.where(curvature > 0, convex, np.where(jumps, size, soft))


@dataclass(frozen=True)
class Mcp(Folded):
    """The minimax concave penalty, with its knee at γλ."""

    name = "mcp"
    mcp_gamma: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("mcp_gamma", self.mcp_gamma, 1, above=True)

    @property
    def plateau(self) -> float:
        return self.mcp_gamma * self.slope**2 / 2

    @property
    def _hard_below(self) -> float:
        return 1 / self.mcp_gamma

    def value(self, x: Array) -> Array:
        size = np.minimum(np.abs(x), self.mcp_gamma * self.slope)
        return self.slope * size - size**2 / (2 * self.mcp_gamma)

    def _shrink(self, size: Array, eta: Weight) -> Array:
        curvature = 1 - 1 / (self.mcp_gamma * eta)
        firm = (size - self.slope / eta) / np.where(curvature > 0, curvature, 1)
        return np.where(curvature > 0, np.minimum(firm, size), size)


@dataclass(frozen=True)
class Shrinkage:
    """A prox as a shape whose threshold is 1, stretched to the threshold `theta`."""

    penalty: Penalty
    eta: float
    theta: float
    blur: float = 0.0
    """A table of it is averaged over thresholds, with this deviation in their log₂."""

    def gain(self, size: Array) -> Array:
        """prox(t)/t for moduli `size`, which must not be zero."""
        size = size / self.theta
        return self.penalty.prox(size, self.eta) / size


PENALTIES: dict[str, type[Penalty]] = {kind.name: kind for kind in (Lq, L1, L0, Scad, Mcp)}
ALIASES = {"soft": "l1", "hard": "l0", "mc": "mcp"}


def make_penalty(name: str, **shape: float | None) -> Penalty:
    """The penalty called `name`, with those of the shape parameters that it has."""
    check_choice("penalty", name, [*PENALTIES, *ALIASES])
    kind = PENALTIES[ALIASES.get(name, name)]
    own = {field.name for field in fields(kind)}
    return kind(**{key: value for key, value in shape.items() if key in own and value is not None})
