"""The methods that the paper compares, each run over a grid of μ as one batch."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.noise import Noise, make_noise
from lqla_cli.penalties import L1, Lq, Penalty
from lqla_cli.sensing.base import Operator
from lqla_cli.solvers.paper.methods import MAX_ITER, PAPER_METHODS, Steps, converge
from lqla_cli.solvers.paper.selection import unit_mu

_GRIDS = {1: np.geomspace(0.16, 4, 5), 2: np.geomspace(0.02, 200, 5)}
"""For each power of the loss, in multiples of `unit_mu`."""


@dataclass(frozen=True)
class Contender:
    method: str
    penalty: Penalty


CONTENDERS = {
    "YALL1": Contender("yall1", L1()),  # first, since the nonconvex methods start from it
    "L1LS-FISTA": Contender("l1ls", L1()),
    "LqLS-ADMM (q=0.5)": Contender("lqls", Lq(0.5)),
    **{f"LqLA-ADMM (q={q})": Contender("lqla-paper", Lq(q)) for q in (0.2, 0.5, 0.7)},
}


def paper_noises(snr: float) -> dict[str, Noise]:
    """By their titles."""
    return {
        f"Gaussian noise, {snr:g} dB": make_noise("gaussian", snr=snr),
        f"Gaussian mixture, {snr:g} dB": make_noise("gmm", snr=snr),
        "Cauchy noise, γ = 1e-4": make_noise("sas"),
    }


def at_best_mu(
    A: Operator, y: Array, truth: Array, size: float, *, enough: float = 0
) -> Iterator[tuple[str, Array, Array]]:
    """Each contender's name, and for each problem its result and μ.

    As in the paper, μ is the one whose result is closest to the truth. A coarse grid around the
    `unit_mu` at `size` comes first. Problems whose error is then above `enough` get a fine one.
    """
    y, start = y.astype(np.float32), np.zeros(truth.shape, np.float32)
    for name, contender in CONTENDERS.items():
        method = PAPER_METHODS[contender.method]
        coarse = _GRIDS[method.power] * unit_mu(contender.penalty, method.power, size)
        x0 = start * (not method.convex)
        x, mu, error = _best_of(contender, A, y, x0, truth, np.tile(coarse, (len(y), 1)))
        if len(rows := np.flatnonzero(error > enough)):
            fine = mu[rows, None] * (coarse[1] / coarse[0]) ** np.array([-0.6, -0.3, 0.3, 0.6])
            finer, its_mu, its_error = _best_of(contender, A, y[rows], x0[rows], truth[rows], fine)
            better = its_error < error[rows]
            x[rows[better]], mu[rows[better]] = finer[better], its_mu[better]
        start = x if name == "YALL1" else start
        yield name, x, mu


def _best_of(
    contender: Contender, A: Operator, y: Array, x: Array, truth: Array, grid: Array
) -> tuple[Array, Array, Array]:
    """The best result, μ and error of each problem, over its row of `grid`."""
    count, mu = grid.shape[1], grid.reshape(-1, 1).astype(np.float32)
    x, y = x.repeat(count, axis=0), y.repeat(count, axis=0)
    iterates = PAPER_METHODS[contender.method].iterates(A, y, contender.penalty, mu, x, Steps())
    x = converge(iterates, x, MAX_ITER)[0].reshape(*grid.shape, -1)
    errors = np.linalg.norm(x - truth[:, None], axis=2)
    best = np.arange(len(grid)), errors.argmin(axis=1)
    return x[best], grid[best], errors[best]
