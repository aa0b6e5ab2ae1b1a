"""The paper's four methods at a given μ, with the authors' settings.

Each is a generator of iterates for a batch of problems, in units where the signal has about unit
energy and λmax is about 1. `mu` is a number, or a column with one entry for each problem.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.errors import LqlaError
from lqla_cli.penalties import L1, Penalty, Weight
from lqla_cli.sensing.base import Operator
from lqla_cli.solvers.admm import Admm, Unsmoothed, rho_bound
from lqla_cli.solvers.trace import Trace

MAX_ITER = 1000
TOL = 1e-7

Iterates = Iterator[tuple[Array, Array | None]]
"""Each x, and the residual of the splitting's constraint if there is one."""


@dataclass(frozen=True)
class Steps:
    """Step sizes. None is the authors' value."""

    eps: float | None = None
    rho: float | None = None
    tau1: float | None = None
    tau2: float | None = None

    def x_step(self, A: Operator) -> float:
        """τ₁."""
        return self.tau1 or 0.99 / A.norm_squared

    def smoothing(self) -> tuple[float, float]:
        """ε and τ₂."""
        eps = 1e-3 if self.eps is None else self.eps
        return eps, self.tau2 or 2 * eps

    def final_rho(self, mu: Weight) -> Weight:
        """The ρ at which LqLA-ADMM's continuation ends."""
        if self.rho is not None:
            return self.rho
        eps, tau2 = self.smoothing() if self.eps != 0 else Steps().smoothing()
        return max(3.2, 1.01 * rho_bound(1.0, 1.0, tau2 / eps)) / (mu * eps)


def lqla(A: Operator, y: Array, penalty: Penalty, mu: Weight, x: Array, steps: Steps) -> Iterates:
    """‖Ax − y‖₁,ε/μ + P(x) by (17), (23) and (16), with (18) for (23) if ε = 0."""
    (eps, tau2), final, zero = steps.smoothing(), steps.final_rho(mu), np.zeros_like(y)
    rho = np.minimum(np.full_like(mu, 100, y.real.dtype), final, dtype=y.real.dtype)
    kind = Admm if eps else Unsmoothed
    admm = kind(A, y, penalty.prox, mu, rho, eps, steps.x_step(A), tau2, x, zero, zero)
    # The authors start v at zero. It moves so slowly that an outlier larger than the whole signal
    # would pass into x first, so there it starts at the residual.
    admm.v = admm.misfit * (np.abs(admm.misfit) > 1)
    while True:
        admm.rho = np.where(admm.rho < final, admm.rho * 1.01, admm.rho)
        if steps.rho is not None:
            admm.rho = np.minimum(admm.rho, steps.rho)
        admm.step()
        yield admm.x, admm.misfit - admm.v


def yall1(A: Operator, y: Array, penalty: Penalty, mu: Weight, x: Array, steps: Steps) -> Iterates:
    """‖Ax − y‖₁/μ + ‖x‖₁ by (18), (17) and (16)."""
    zero = np.zeros_like(y)
    admm = Unsmoothed(A, y, L1().prox, mu, steps.rho or 500.0, 0, steps.x_step(A), 0, x, zero, zero)
    while True:
        admm.update_v()
        admm.update_x()
        admm.update_w()
        yield admm.x, admm.misfit - admm.v


def l1ls(A: Operator, y: Array, penalty: Penalty, mu: Weight, x: Array, steps: Steps) -> Iterates:
    """‖Ax − y‖₂²/μ + ‖x‖₁ by FISTA (Beck and Teboulle, 2009)."""
    tau1, ahead, t = steps.x_step(A), x, 1.0
    while True:
        previous = x
        x = L1().prox(ahead - tau1 * A.adjoint(A.forward(ahead) - y), 2 / (mu * tau1))
        t, before = (1 + math.sqrt(1 + 4 * t * t)) / 2, t
        ahead = x + (before - 1) / t * (x - previous)
        yield x, None


def lqls(A: Operator, y: Array, penalty: Penalty, mu: Weight, x: Array, steps: Steps) -> Iterates:
    """‖Ax − y‖₂² + μP(z) subject to x = z, by ADMM (Li and Pong, 2015)."""
    rho, u = steps.rho or 1.0, np.zeros_like(x)
    while True:
        z = penalty.prox(x + u, rho / mu)
        x = z - u
        x += A.adjoint(A.relax(y - A.forward(x), 2 / rho)) * (2 / rho)
        u = u + x - z
        yield z, x - z


@dataclass(frozen=True)
class Method:
    iterates: Callable[[Operator, Array, Penalty, Weight, Array, Steps], Iterates]
    power: int
    """The loss is the sum of the residuals' moduli to this power."""
    convex: bool
    """If false, it starts from YALL1's result."""


PAPER_METHODS = {
    "lqla-paper": Method(lqla, 1, convex=False),
    "yall1": Method(yall1, 1, convex=True),
    "l1ls": Method(l1ls, 2, convex=True),
    "lqls": Method(lqls, 2, convex=False),
}


def converge(
    iterates: Iterates,
    x: Array,
    max_iter: int = MAX_ITER,
    tol: float = TOL,
    trace: Trace | None = None,
    stage: str = "",
) -> tuple[Array, bool]:
    """Iterate from `x` until every problem's change and residual are below tol × √n."""
    enough = tol * math.sqrt(x.shape[1])
    with np.errstate(over="ignore", invalid="ignore"):
        for _, (new, gap) in zip(range(max_iter), iterates, strict=False):
            change = _longest(new - x)
            if not math.isfinite(change):
                raise LqlaError("the iteration diverged; lower tau1, or leave the steps unset")
            if trace is not None:
                trace.record(stage, max_iter, x, new)
            x = new
            if change < enough and (gap is None or _longest(gap) < enough):
                return x, True
    return x, False


def _longest(rows: Array) -> float:
    parts = np.ascontiguousarray(rows).view(rows.real.dtype)
    return math.sqrt(np.einsum("ij,ij->i", parts, parts).max())
