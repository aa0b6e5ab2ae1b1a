"""A scan as the solver sees it: distinct places of k-space, virtual coils, and their maps."""

import numpy as np

from lqla_cli.arrays import Array, single
from lqla_cli.sensing.base import Problem
from lqla_cli.sensing.coils import Coils, Sense
from lqla_cli.sensing.echo import find_echo, noisy_lines
from lqla_cli.sensing.fourier import FourierOperator, counted_from
from lqla_cli.solvers.coils.centre import Centre, mended
from lqla_cli.solvers.coils.maps import calibrate, orthonormal
from lqla_cli.solvers.coils.salvage import salvaged
from lqla_cli.solvers.coils.slack import Slack
from lqla_cli.solvers.coils.verdict import Verdict
from lqla_cli.solvers.coils.virtual import VirtualCoils
from lqla_cli.solvers.statistics import clip, sample

_WILDEST = 1e9
"""Values are cut to so many times the usual size, so that single precision holds their squares."""


class Scan:
    """Values are in units of the noise, or of the outermost signal if that is larger."""

    def __init__(self, problem: Problem, design: Coils, rows: Array, credulous: bool) -> None:
        shape, sizes = problem.shape, np.abs(problem.y).max(axis=0)
        usual = float(np.median(sample(sizes[sizes > 0])))
        self.unit = max(usual, float(sizes.max() if credulous else np.quantile(sizes, 0.9)) / 1e6)
        y = clip(problem.y / self.unit, _WILDEST)
        self.echo = find_echo(shape, rows, y)
        self.places, self.place_of = np.unique(rows, return_inverse=True)
        centred = counted_from(shape, self.places, *self.echo)
        described = FourierOperator(shape, centred[self.place_of]).describe()
        assert described.frequency is not None and described.rank is not None
        self.rank = np.empty(len(self.places), np.float32)
        self.rank[self.place_of] = described.rank
        self.slack = Slack(shape, rows)
        self.coils = VirtualCoils(y, described.frequency, design.noise_covariance)
        self.verdict = Verdict(single(self.coils.of(y)), described, self.place_of, credulous)
        self.verdict.doubt(noisy_lines(shape, rows, np.abs(y).sum(axis=0)))
        self.noise = 1.0
        """The most that the noise's variance can be."""
        self.guessed = False
        """Whether there was no calibration region."""
        self.taught: Array | None = None
        """The places that the maps could learn from, unless they come from elsewhere."""
        self._shape, self.centre = shape, Centre(shape, centred)
        if design.sensitivities is not None:
            maps = np.array([self.coils.of(own) for own in design.sensitivities])
            maps = orthonormal(single(maps / np.abs(maps).max())[:, : self.coils.count].copy())
            self.sense = Sense(maps, self.places)
        elif design.calibration is not None:
            self._calibrate_apart(design.calibration, credulous)
        else:
            self.calibrate(*self.verdict.for_calibration(self.centre, self.coils.count))

    def calibrate(self, values: Array, known: Array) -> None:
        """Take new maps from the scan's own values at the `known` places."""
        self.taught = known
        self._adopt(self.centre, values, known)

    def _calibrate_apart(self, separate: Array, credulous: bool) -> None:
        grid = np.fft.ifftshift(separate, (1, 2))
        own, rows = (grid.shape[1], grid.shape[2]), np.flatnonzero(grid.any(axis=0))
        y = single(self.coils.of(grid.reshape(len(grid), -1)[:, rows] / self.unit))
        described, centre = FourierOperator(own, rows).describe(), Centre(own, rows)
        verdict = Verdict(y, described, np.arange(len(rows)), credulous)
        self._adopt(centre, *verdict.for_calibration(centre, self.coils.count))

    def _adopt(self, centre: Centre, values: Array, known: Array) -> None:
        grid, sound = centre.grid(values[: self.coils.count]), centre.grid(known)
        measured = centre.grid(np.ones_like(known))
        filled, region = mended(grid, sound, measured, judged=True)
        own = measured & region
        e = (grid - filled)[:, own]
        filled[:, own] += salvaged(e, filled[:, own], ~sound[own], np.nonzero(own))
        maps, self.noise, self.guessed = calibrate(filled, region, sound, self._shape)
        self.sense = Sense(maps, self.places)

    def coil_images(self, x: Array) -> Array:
        """What each real coil sees of the sets' images, in the units of the data."""
        virtual = np.array([self.sense.seen_by(k, x) for k in range(self.coils.count)])
        return self.coils.to_coils(virtual) * np.float64(self.unit)
