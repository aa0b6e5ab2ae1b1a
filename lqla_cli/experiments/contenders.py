"""The methods that the paper compares, each run over a grid of μ as one batch."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.noise import Noise, make_noise
from lqla_cli.penalties import L1, Lq, Penalty
from lqla_cli.sensing.base import Operator
from lqla_cli.solvers.paper import PAPER_METHODS, Steps, converge
from lqla_cli.solvers.selection import unit_mu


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
    A: Operator, y: Array, truth: Array, grids: dict[int, Array], size: float
) -> Iterator[tuple[str, Array, Array]]:
    """Each contender's name, and for each problem its result and μ.

    As in the paper, μ is the one whose result is closest to the truth. `grids` has the values to
    try for each power of the loss, as multiples of `unit_mu` at `size`.
    """
    y, start = y.astype(np.float32), np.zeros(truth.shape, np.float32)
    for name, contender in CONTENDERS.items():
        method = PAPER_METHODS[contender.method]
        grid = grids[method.power] * unit_mu(contender.penalty, method.power, size)
        mu = np.tile(grid, len(y)).astype(np.float32)[:, None]
        x = (start * (not method.convex)).repeat(len(grid), axis=0)
        iterates = method.iterates(
            A, y.repeat(len(grid), axis=0), contender.penalty, mu, x, Steps()
        )
        x = converge(iterates, x)[0].reshape(len(y), len(grid), -1)
        best = np.linalg.norm(x - truth[:, None], axis=2).argmin(axis=1)
        x = x[np.arange(len(y)), best]
        start = x if name == "YALL1" else start
        yield name, x, grid[best]
