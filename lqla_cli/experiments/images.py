"""Figs. 4 and 5: images in impulsive noise, with the self-tuned solver beside the paper's."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import lqla_cli
from lqla_cli import plots
from lqla_cli.arrays import Array
from lqla_cli.experiments.base import Experiment
from lqla_cli.experiments.contenders import at_best_mu, paper_noises
from lqla_cli.files.reports import encode_json
from lqla_cli.solvers.paper.solve import on_coefficients
from lqla_cli.solvers.statistics import mad

_NOISES = {
    noise.name: title for title, noise in paper_noises(20).items() if noise.name != "gaussian"
}
_ORACLE = "the true image"


@dataclass(frozen=True)
class Images(Experiment):
    seed: int
    images: dict[str, Array]
    """Grey float images by name."""

    def pieces(self) -> list[tuple[str, str]]:
        return list(product(_NOISES, self.images))

    def work(self, piece: tuple[str, str]) -> list[tuple[Array, dict[str, Any]]]:
        """Each method's picture and numbers."""
        noise, name = piece
        image = self.images[name]
        measurements = lqla_cli.corrupt(
            lqla_cli.measure(image, seed=self.seed), noise=noise, seed=self.seed
        )
        problem, scale = measurements.problem(), measurements.scale
        A, basis = on_coefficients(problem)
        truth = basis.forward(image[None] / scale)
        runs = [
            (method, basis.inverse(x)[0] * scale, mu[0], _ORACLE)
            for method, x, mu in at_best_mu(A, problem.y, truth, float(mad(problem.y)[0, 0]))
        ]
        tuned = lqla_cli.recover(measurements)
        runs.append(("lqla (default)", tuned.image, tuned.report["mu"], "self-tuned"))
        return [
            (
                picture,
                {
                    "image": name,
                    "noise": noise,
                    "method": method,
                    "mu": mu,
                    "mu_chosen_by": chooser,
                    "psnr_db": lqla_cli.score(image, picture).psnr_db,
                },
            )
            for method, picture, mu, chooser in runs
        ]

    def files(self, results: list[list[tuple[Array, dict[str, Any]]]]) -> dict[str, bytes]:
        files, rows = {}, iter(results)
        for noise, title in _NOISES.items():
            figure, grid = plots.new_figure(2 * len(self.images), 4, (2.7, 3.05))
            for (name, image), panels in zip(self.images.items(), grid.reshape(-1, 8), strict=True):
                levels = plots.levels_for(image)
                plots.show_image(panels[0], image, name, levels)
                for panel, (picture, row) in zip(panels[1:], next(rows), strict=True):
                    how = (
                        f"μ picked on {_ORACLE}" if row["mu_chosen_by"] == _ORACLE else "self-tuned"
                    )
                    plots.show_image(
                        panel, picture, f"{row['method']}: {row['psnr_db']:.1f} dB\n{how}", levels
                    )
            figure.suptitle(f"{title}; 40% of the measurements")
            files[f"images_{noise}.png"] = plots.encode_figure(figure)
        numbers = {"seed": self.seed, "results": [row for runs in results for _, row in runs]}
        return files | {"images.json": encode_json(numbers)}
