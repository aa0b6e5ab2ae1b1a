"""Fig. 2: how often each method recovers a K-sparse signal, in three kinds of noise."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from lqla_cli import plots
from lqla_cli.arrays import Array
from lqla_cli.experiments.base import Experiment
from lqla_cli.experiments.contenders import CONTENDERS, at_best_mu, paper_noises
from lqla_cli.experiments.signals import M, N, sparse_problems
from lqla_cli.files.reports import encode_json
from lqla_cli.sensing.linear import Linear

_NOISES = paper_noises(30)
_BATCH = 10
"""Trials that share a matrix, so that all their values of μ make one matrix product."""
_SUCCESS = 1e-2


@dataclass(frozen=True)
class Sparsity(Experiment):
    seed: int
    trials: int
    sparsities: tuple[int, ...] = (2, 10, 20, 30, 40, 50, 60, 70, 80, 90)

    def pieces(self) -> list[tuple[int, ...]]:
        return list(product(range(len(_NOISES)), self.sparsities, range(0, self.trials, _BATCH)))

    def work(self, piece: tuple[int, int, int]) -> Array:
        """The successes of each contender."""
        noise, sparsity, first = piece
        rng, count = np.random.default_rng([self.seed, *piece]), min(_BATCH, self.trials - first)
        matrix, truth, y = sparse_problems(sparsity, count, list(_NOISES.values())[noise], rng)
        runs = at_best_mu(Linear(matrix.astype(np.float32)), y, truth, N**-0.5, enough=_SUCCESS)
        return np.array([np.sum(np.linalg.norm(x - truth, axis=1) <= _SUCCESS) for _, x, _ in runs])

    def files(self, results: list[Array]) -> dict[str, bytes]:
        counts = np.reshape(results, (len(_NOISES), len(self.sparsities), -1, len(CONTENDERS)))
        rates = counts.sum(axis=2).swapaxes(1, 2) / self.trials
        figure, (panels,) = plots.new_figure(1, 3, (4.4, 4.4))
        for panel, letter, title, table in zip(panels, "abc", _NOISES, rates, strict=True):
            for name, marker, curve in zip(CONTENDERS, "osD^v<", table, strict=True):
                panel.plot(self.sparsities, curve, marker=marker, mfc="none", label=name)
            panel.set(title=f"({letter}) {title}", xlabel="Sparsity K", ylim=(-0.03, 1.03))
            panel.grid(alpha=0.3)
        panels[0].set_ylabel("Share of trials with relative error ≤ 0.01")
        panels[0].legend(fontsize=9)
        figure.suptitle(
            f"n = {N}, m = {M}, {self.trials} trials; μ picked on the true signal, as in the paper"
        )
        numbers = {
            "n": N,
            "m": M,
            "trials": self.trials,
            "seed": self.seed,
            "mu_chosen_by": "the true signal",
            "sparsity": self.sparsities,
            "success_rate": {
                noise.name: dict(zip(CONTENDERS, table, strict=True))
                for noise, table in zip(_NOISES.values(), rates, strict=True)
            },
        }
        return {"sparsity.png": plots.encode_figure(figure), "sparsity.json": encode_json(numbers)}
