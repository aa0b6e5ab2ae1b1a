"""An image of few waves that gives the measurements: `Variation`'s rival for a regular scene."""

from copy import copy

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.penalties import L1
from lqla_cli.priors.waves import Waves
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.auto.splitting import Fit
from lqla_cli.solvers.auto.variation import GAMMA

_STEPS, _CONVEX, _STAGE = 90, 10, 3
"""Of a fit; before the prior first adapts; and between its changes."""
_FIRST, _LAST = 12.0, 0.1
"""The thresholds, in shares of the picture's range. A wave gathers the whole image in one place."""


class Ripples:
    """It steps as `Variation` does. The penalty is convex, and the prior's weights do the rest."""

    def __init__(self, model: Model, y: Array, span: float) -> None:
        self._model, self._y, self._steps = copy(model), y, 0
        self.thresholds: list[float] = (span * np.geomspace(_FIRST, _LAST, _STEPS)).tolist()
        self._model.use(Waves)
        self.priors = self._model.priors
        self._fit = Fit.at(self._model, model.flat_image())

    @property
    def x(self) -> Array:
        return self._model.to_channels(self._fit.x)

    @property
    def misfit(self) -> Array:
        return self._y - self._fit.Ap

    def step(self, threshold: float, pull: Array, doubt: float = 0.0) -> None:
        penalties = [L1().at_threshold(threshold)] * len(pull)
        self._fit = self._fit.plain_step(self._fit.Ap + pull, GAMMA, penalties)
        if self._steps >= _CONVEX and self._steps % _STAGE == 0:
            self._model.adapt(self._fit.x)
        self._steps += 1
