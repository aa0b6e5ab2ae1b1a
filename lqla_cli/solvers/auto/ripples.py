"""An image of few waves that gives the measurements: `Variation`'s rival for a regular scene."""

from copy import copy

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.penalties import L1
from lqla_cli.priors.waves import Waves
from lqla_cli.solvers.auto.channels import parts_of
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.auto.splitting import Fit
from lqla_cli.solvers.auto.variation import GAMMA, nats

_STEPS, _CONVEX, _STAGE = 90, 10, 3
"""Of a fit; before the prior first adapts; and between its changes."""
_FIRST, _LAST = 12.0, 0.1
"""The thresholds, in shares of the picture's range. A wave gathers the whole image in one place."""
_PRECISION, _ONE_WAVE = 0.07, 210.0
"""The share of that range to which waves are counted, and the nats of one with its sidelobes."""
_SHORTER = 0.55
"""The share of the values' own nats that the waves must stay under."""


class Ripples:
    """It steps as `Variation` does. The penalty is convex, and the prior's weights do the rest."""

    def __init__(self, model: Model, y: Array, span: float) -> None:
        self._model, self._y, self._steps = copy(model), y, 0
        self.thresholds: list[float] = (span * np.geomspace(_FIRST, _LAST, _STEPS)).tolist()
        self._precision = _PRECISION * span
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

    def length(self, believed: Array) -> float:
        """The `nats` of the waves, in the frame that has the fewest, and of what they miss of these
        values. Only the strongest component counts."""
        return self._waves() + self._missed(self._fit.Ax, believed)

    def explains(self, believed: Array) -> bool:
        """Whether the waves are much shorter than the values themselves. Any values can be met
        with as many waves."""
        plain = self._missed(self._model.forward(self._model.flat_image()), believed)
        least = min(_ONE_WAVE, self._model.measured / 10)  # few values prove no wave
        return self.length(believed) < max(_SHORTER * plain, least)

    def _waves(self) -> float:
        prior = self.priors.each[0]
        assert isinstance(prior, Waves)
        sizes = prior.sizes(parts_of(self._model.cropped(self._fit.x)[0]))
        return min(nats(own, self._precision) / len(own) for own in sizes)

    def _missed(self, predicted: Array, believed: Array) -> float:
        missed = self._model.to_components((self._y - predicted) * believed)
        return nats(np.abs(missed[0]), self._precision)
