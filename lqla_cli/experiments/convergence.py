"""Fig. 1: the nonconvex iteration converges with smoothing, and not without."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from lqla_cli import plots
from lqla_cli.experiments.base import Experiment
from lqla_cli.experiments.signals import sparse_problems
from lqla_cli.files.reports import encode_json
from lqla_cli.noise import make_noise
from lqla_cli.penalties import L1, Lq
from lqla_cli.sensing.linear import Linear
from lqla_cli.solvers.paper.methods import Steps, converge, lqla, yall1
from lqla_cli.solvers.paper.selection import START_MU

_SPARSITY, _MU, _ITERATIONS = 30, 0.1, 2000
_CURVES = {
    "smoothed": ("Smoothed loss, v by (23)", Steps()),
    "unsmoothed": ("Plain ℓ1 loss, v by (18), ρ up to 500", Steps(eps=0, rho=500)),
    "unsmoothed_large_rho": ("Plain ℓ1 loss, ρ as for the smoothed", Steps(eps=0)),
}


@dataclass(frozen=True)
class Convergence(Experiment):
    seed: int

    def pieces(self) -> list[str]:
        return list(_CURVES)

    def work(self, piece: str) -> dict[str, Any]:
        rng = np.random.default_rng(self.seed)
        matrix, truth, y = sparse_problems(_SPARSITY, 1, make_noise("gmm", snr=30), rng)
        A, x = Linear(matrix), np.zeros_like(truth)
        x, _ = converge(yall1(A, y, L1(), START_MU, x, Steps()), x)
        changes, errors = [], []
        for new, _ in islice(lqla(A, y, Lq(0.5), _MU, x, _CURVES[piece][1]), _ITERATIONS):
            changes.append(np.linalg.norm(new - x))
            errors.append(np.linalg.norm(new - truth))
            x = new
        return {
            "converged": max(changes[-100:]) < 1e-9,
            "change": changes,
            "relative_error": errors,
        }

    def files(self, results: list[dict[str, Any]]) -> dict[str, bytes]:
        figure, ((left, right),) = plots.new_figure(1, 2, (5.2, 4))
        for (label, _), curve in zip(_CURVES.values(), results, strict=True):
            left.semilogy(np.maximum(curve["change"], 1e-17), label=label, lw=1)
            right.semilogy(curve["relative_error"], lw=1)
        left.set(xlabel="Iteration", ylabel="Change of x in one iteration")
        right.set(xlabel="Iteration", ylabel="Relative error")
        left.legend()
        figure.suptitle(
            f"LqLA-ADMM with q = 0.5 and μ = {_MU}: K = {_SPARSITY}, Gaussian mixture at 30 dB"
        )
        numbers = {
            "sparsity": _SPARSITY,
            "q": 0.5,
            "mu": _MU,
            "seed": self.seed,
            **dict(zip(_CURVES, results, strict=True)),
        }
        return {
            "convergence.png": plots.encode_figure(figure),
            "convergence.json": encode_json(numbers),
        }
