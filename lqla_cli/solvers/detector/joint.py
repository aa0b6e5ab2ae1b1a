"""One channel's image and its detector's terms, fitted together.

The splitting's step on the loss is a least-squares problem, so the terms' weights have a closed
form in each step:  θ = (BRBᵀ)⁻¹BR(y − Ap),  with R = (I + γAAᴴ)⁻¹.
"""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.sensing.base import Problem
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.auto.splitting import Fit
from lqla_cli.solvers.auto.verdict import Verdict
from lqla_cli.solvers.detector.terms import DRIFT, Terms
from lqla_cli.solvers.settings import Settings
from lqla_cli.solvers.statistics import mad

_GAMMA = 4.0
_FALL = 0.85
"""Of the threshold at each step, until it meets the predictions' error."""


class JointFit:
    """`order` has the measured rows as they were acquired, and `response` what they read for a flat
    image. Shapes and results are in that order, and in the units of the problem."""

    def __init__(self, problem: Problem, order: Array, response: Array, credulous: bool) -> None:
        self._model = model = Model(problem, Settings().make_penalty(), credulous)
        self._verdict, self._order, self._response = Verdict(model), order, response
        self._fit, self._threshold = Fit.at(model, model.flat_image()), np.inf
        self._added = np.zeros_like(model.y)

    def run(self, terms: Terms, steps: int) -> Array:
        """Their weights."""
        model, verdict, fit = self._model, self._verdict, self._fit
        B = np.zeros((len(terms.kinds) + 1, model.y.shape[1]), np.float32)
        B[:, self._order] = np.vstack([self._response, terms.shapes])
        sizes = np.linalg.norm(B.astype(float), axis=1).clip(1e-30).astype(np.float32)
        B /= sizes[:, None]
        RB = model.relax(B, _GAMMA).astype(float)
        inverse = np.linalg.pinv(RB @ B.T.astype(float), 1e-10)
        if self._threshold == np.inf:
            self._start(B[np.append(True, terms.kinds <= DRIFT)])
        for _ in range(steps):
            y = verdict.repaired(fit.predicted + self._added, verdict.belief)
            weights = inverse @ (RB @ (y - fit.Ap)[0])
            self._added = (weights @ B).astype(np.float32)[None]
            fit = fit.step(
                y - self._added, _GAMMA, model.at_thresholds(np.array([self._threshold]))
            )
            model.adapt(fit.x)
            least = model.unresolved(self._threshold)
            e = verdict.judge(fit.predicted + self._added, least)[:, self._order]
            self._threshold = max(self._threshold * _FALL, model.alpha * float(mad(e)[0, 0]))
        self._fit = fit
        return np.asarray(weights / sizes)[1:] * model.y_unit

    def _start(self, B: Array) -> None:
        """Least absolute deviations, with a flat image. A gain would only shrink the readings."""
        own, y = B[:, self._order].astype(float), (self._model.y - self._fit.Ax)[0, self._order]
        e = y - np.median(y)
        for _ in range(12):
            weighted = own / np.maximum(np.abs(e), mad(e) / 4)
            weights = np.linalg.lstsq(weighted @ own.T, weighted @ y, 1e-12)[0]
            e = y - weights @ own
        self._added = (weights @ B).astype(np.float32)[None]
        self._verdict.judge(self._fit.predicted + self._added)
        self._threshold = 2 * self._model.alpha * max(float(e[self.believed()].std()), 1e-6)

    def believed(self) -> Array:
        return self._verdict.belief[0, self._order] > 0.5

    def readings(self) -> Array:
        """As measured if they are believed, and else as the detector would have given them."""
        y = np.where(self._verdict.belief > 0.5, self._model.y, self._fit.predicted + self._added)
        return np.asarray(y[0, self._order] * np.float64(self._model.y_unit))

    def errors(self) -> Array:
        """Of predicting each believed reading, and zero for the others."""
        e = self._model.residuals(self._fit.predicted + self._added) * (self._verdict.belief > 0.5)
        return np.asarray(e[0, self._order] * np.float64(self._model.y_unit))

    def image(self) -> Array:
        return self._model.image(self._fit.x)[0]
