"""The paper's ADMM for  min ‖Ax − y‖₁,ε / μ + P(x),  split as v = Ax − y."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.penalties import L1, Weight
from lqla_cli.sensing.base import Operator

Prox = Callable[[Array, Weight], Array]


def smooth_gradient(v: Array, eps: Weight) -> Array:
    """∇‖v‖₁,ε, where ‖v‖₁,ε = Σ √(|v|² + ε²)."""
    return v / np.sqrt(np.abs(v) ** 2 + eps**2)


def rho_bound(mu: Weight, eps: Weight, tau2: Weight) -> Weight:
    """(24): Theorem 1 holds for every ρ above this."""
    root = (36 * eps**2 + 28 * tau2 * eps + 17 * tau2**2) ** 0.5
    return (root + tau2 - 2 * eps) / (2 * mu * tau2 * eps)


@dataclass
class Admm:
    """The iterate (x, v, w) and the three steps that move it.

    The first axis is a batch of problems. `mu`, `rho`, `eps` and `tau2` are numbers, or columns
    with one entry for each problem.
    """

    A: Operator
    y: Array
    prox: Prox
    mu: Weight
    rho: Weight
    eps: Weight
    tau1: float
    tau2: Weight
    x: Array
    v: Array
    w: Array
    misfit: Array = field(init=False)
    """Ax − y."""

    def __post_init__(self) -> None:
        self.misfit = self.A.forward(self.x) - self.y

    def step(self) -> None:
        """One iteration of LqLA-ADMM."""
        self.update_x()
        self.update_v()
        self.update_w()

    def update_x(self) -> None:
        """(17): x ← prox with η = ρ/τ₁ of x − τ₁Aᴴ(Ax − y − v − w/ρ)."""
        b = self.A.adjoint(-self.tau1 * (self.misfit - self.v - self.w / self.rho))
        b += self.x
        self.x = self.prox(b, self.rho / self.tau1)
        self.misfit = self.A.forward(self.x) - self.y

    def update_v(self) -> None:
        """(23): v ← τ₂/(ρμτ₂ + 1) · [v/τ₂ − ∇‖v‖₁,ε + ρμ(Ax − y − w/ρ)].

        It is applied as an increment, which single precision keeps exact for a huge outlier.
        """
        pull = self.mu * (self.rho * (self.misfit - self.v) - self.w)
        pull -= smooth_gradient(self.v, self.eps)
        self.v = self.v + self.tau2 / (self.rho * self.mu * self.tau2 + 1) * pull

    def update_w(self) -> None:
        """(16): w ← w − ρ(Ax − y − v)."""
        self.w = self.w - self.rho * (self.misfit - self.v)


class Unsmoothed(Admm):
    """The same for the ℓ1 loss itself. With a nonconvex penalty it does not converge."""

    def update_v(self) -> None:
        """(18): v ← the soft threshold at 1/(μρ) of Ax − y − w/ρ."""
        self.v = L1().prox(self.misfit - self.w / self.rho, self.mu * self.rho)
