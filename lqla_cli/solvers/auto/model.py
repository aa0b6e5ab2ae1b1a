"""A problem as the default solver sees it: single precision, unit size, colours decorrelated."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from lqla_cli.arrays import Array, Shape, energy, on_canvas, single, smallest
from lqla_cli.memory import give_back
from lqla_cli.penalties import Folded, Penalty, Shrinkage
from lqla_cli.priors.base import Denoised, Layout, Prior
from lqla_cli.priors.cycle_spin import CycleSpin
from lqla_cli.sensing.base import Operator, Problem
from lqla_cli.sensing.rows import ENVELOPE
from lqla_cli.solvers.auto.channels import Priors, Weighted, principal_axes
from lqla_cli.solvers.auto.rails import Rails
from lqla_cli.solvers.auto.rounding import BARE, is_absurd, without_rounding
from lqla_cli.solvers.statistics import clip, mean_levels, sample

_LEAST_REMOVED, _MOST_LEVERAGE = 0.1, 100
"""Bounds on `leverage`. Too much of it makes a row that is left out oscillate."""
_WILD = 10.0
"""In multiples of the mean row. A dim, small scene's ordinary errors can reach several."""
ROUGH = 2.0
"""The pace beyond which a prior may give up a little quality for time."""
EXACT = 1e3
"""A curvature or a price of the loss at which it is met in full, but in the weakest directions."""
GENTLE = 10.0
"""A curvature for putting back what a fit has missed. Orthonormal rows are met at any. With more, a
nearly square matrix would drown the picture in the noise of its weakest directions."""


@dataclass(frozen=True)
class Tuned:
    """A stationary point: x = prox(x + Aᴴ clip(γ(y − Ax), limits))."""

    x: Array
    penalties: list[Weighted]
    """One for each colour component."""
    gamma: float
    limits: Array
    """The most that each measurement can pull: about `limit`, and nothing if it is rejected."""
    limit: float
    fit_error: float | None
    settled: bool
    flat: bool = False
    """Whether the image is made of flat regions with sharp edges."""
    misled: tuple[float, float] | None = None
    """If the prior misled on the held-out rows, what `without_inventions` needs to know."""


class Model(Operator):
    """The operator from colour components to measured channels, with a typical gain of 1."""

    shape: Shape

    def __init__(
        self, problem: Problem, penalty: Penalty, credulous: bool, dark: bool = False
    ) -> None:
        operator, self._carrier = problem.operator.demodulated(problem.y)
        self.rows, self.credulous = operator.describe(), credulous
        problem = replace(problem, operator=operator, y=without_rounding(problem.y, self.rows))
        self.problem, self.shape = problem, operator.shape
        self.dark = dark
        """Whether small values may be taken for lost readings."""
        self._gain = math.sqrt(operator.typical_gain)
        self.norm_squared = operator.norm_squared / operator.typical_gain
        self.known = slice(None) if problem.known is None else problem.known
        self.measured = problem.y[:, self.known].shape[1]
        self._pixels = problem.shape[0] * problem.shape[1]
        self.ratio = self.measured / self._pixels
        self.pace = 1.0
        """How many of a careful search's steps each step stands for."""
        self.rails = Rails(problem.y, credulous)
        light = self._normalise()
        if operator.complex_image and self.rows.rank is not None and not self.rows.dense:
            # Its phase spreads the mean over the rows around the echo. The largest may be a spike.
            around = np.sort(np.abs(self.y[:, smallest(self.rows.rank, 32)]))[:, :-1]
            light = np.maximum(light, np.linalg.norm(around, axis=1))
        self.bounds = np.maximum(light, implied := self._implied_bounds(light))
        """For each channel, the largest honest value: the mean row of an image without negative
        pixels, or what the other rows imply for it."""
        self._wild = np.where(light > implied, _WILD * light, np.inf)[:, None]
        self.penalty, self._weight = penalty.in_units(self.x_unit)
        if isinstance(penalty, Folded) and penalty.lam is None:
            self.penalty = penalty
        usual, eta = self.penalty.at_threshold(1.0)
        just_above = Shrinkage(*usual.normalised(eta), 1.0).gain(np.array([1.2]))[0]
        self.alpha = float(1.5 + 1.3 * just_above)
        """A first threshold, in deviations of the noise. The more that a prox keeps of what just
        survives, the higher its threshold must be."""
        self.use(CycleSpin)

    def _normalise(self) -> Array:
        """Find the data's size, its mean level and its colour axes, heedless of outliers. Returns
        the most that the mean level puts in one row alone."""
        y, known = self.problem.y, self.known
        response = self.problem.operator.forward(self._ones())[0] / self._gain
        levels = mean_levels(y[:, known], response[known])
        sizes = np.abs(sample(y[:, known]))
        bulk = float(np.quantile(sizes, 0.6, method="higher"))
        self.mean_row = strongest = _lone(response)
        """The row that alone sees the image's mean, if there is one."""
        if len(strongest) and self.problem.operator.complex_image:  # the mean has a phase
            levels = np.where(np.isnan(levels), np.nan, y[:, strongest] / response[strongest])
        if not self.credulous:
            levels[is_absurd(np.abs(levels), sizes, bulk)] = np.nan
            dropouts = bulk > 0 and np.count_nonzero(sizes == 0) > 2
            railed = np.isin(strongest, self.rails.places).any()
            levels[bool(len(strongest)) & (dropouts & (levels == 0) | railed)] = np.nan
        self.mean_lost = np.isnan(levels[:, 0])
        """For each channel, whether no sound measurement tells the image's mean."""
        levels = np.nan_to_num(levels)
        own, details = response, y
        if (shared := self.problem.operator.shared(response)) is not None:
            own, details = response - shared, y - levels * shared
            bulk = float(np.quantile(np.abs(sample(details[:, known])), 0.6))
        unit = max(bulk, np.abs(levels).max() * (energy(own) / len(own)) ** 0.5)
        self.y_unit = float(unit or np.median(np.abs(y[y != 0])) if y.any() else 1.0)
        if self.credulous:
            self.y_unit = max(self.y_unit, 1e-4 * float(np.abs(y).max()))
        self.x_unit = self.y_unit / self._gain
        self.y = single(clip(y, 1e9 * self.y_unit) / self.y_unit)
        self._levels = single(levels / self.y_unit)
        self._mixing = principal_axes((self.y - self._levels * response)[:, known])
        self.lit = shared is not None
        """Whether the patterns share much of the light, so that each of them sees the mean."""
        self.details = self.y
        """The values without the light that all patterns let through alike."""
        if self.lit:
            e = (self.y - self._levels * response) * self.problem.measured
            self.details = self._levels * own + self.unshared(e)
            # The others see the mean too, but could not tell it from the one pixel that all light.
            if len(row := _lone(own)):
                self.mean_row = row[(np.abs(e[:, row]) < 1).all(axis=0)]
        return np.abs(self._levels[:, 0]) * max(self._pixels**0.5, np.abs(own).max())

    def _implied_bounds(self, light: Array) -> Array:
        sizes, rank = np.abs(self.details[:, self.known]), self.rows.rank
        if rank is None or self.rows.dense:
            return _medians(4 * self._pixels**0.5 * sample(sizes))
        coarsest = sizes[:, rows := smallest(rank[self.known], 32)]
        implied = _medians(2 * coarsest * rank[self.known][rows] ** ENVELOPE)
        # A signed pattern has no mean and nothing coarse, so nothing bounds its peaks.
        bare = (light <= implied) & (_medians(coarsest) < BARE * _medians(sample(sizes)))
        return np.where(bare & ~self.mean_lost, np.maximum(implied, sizes.max(axis=1)), implied)

    @cached_property
    def lights(self) -> Array:
        """For each measured row, the square of its block's light, where the values tell that."""
        blocks, rank = self.rows.blocks, self.rows.rank
        light = self.problem.operator.shared(self.y)
        if light is None and blocks is not None and rank is not None:
            count = len(blocks) // (blocks[-1] + 1)
            light = self.y[:, rank[:count].argmin() :: count][:, blocks]
        if light is None:
            return np.zeros((len(self.y), 1), np.float32)
        return np.square(light.real[:, self.known].clip(0))

    @property
    def wild(self) -> Array:
        """The values that are far beyond any that a scene of light could give."""
        return np.abs(self.details) > self._wild

    @property
    def possible(self) -> Array:
        """The values that are not too large to be honest."""
        return np.abs(self.details) < 2 * self.bounds[:, None]

    def _ones(self) -> Array:
        dtype = np.complex64 if self.problem.operator.complex_image else np.float32
        return on_canvas(np.ones((1, *self.problem.shape), dtype), self.shape)

    def forward(self, x: Array) -> Array:
        return self.to_channels(self._scaled(self.problem.operator.forward(x)))

    def adjoint(self, y: Array) -> Array:
        return self.backward(self.to_components(y))

    def read(self, planes: Array) -> Array:
        """What the rows read for any number of images, each of one channel and without a canvas."""
        return self._scaled(self.problem.operator.forward(on_canvas(planes, self.shape)))

    def backward(self, y: Array) -> Array:
        """`adjoint` for any number of single channels."""
        return self.problem.operator.adjoint(self._scaled(y))

    def relax(self, e: Array, gamma: float) -> Array:
        """(I + γAAᴴ)⁻¹e."""
        return self.problem.operator.relax(e, gamma / self._gain**2)

    def least_squares(self, y: Array, gamma: float = EXACT) -> Array:
        """The smallest image that gives `y`."""
        return self.adjoint((1 + gamma) * self.relax(y, gamma))

    def unshared(self, values: Array) -> Array:
        """Without what all the patterns on a block read alike."""
        shared = self.problem.operator.shared(values)
        return values if shared is None else values - shared

    def residuals(self, predicted: Array) -> Array:
        """y less `predicted`, and zero where a saturated value allows that."""
        return self.rails.spare(self.y - predicted)

    def to_components(self, channels: Array) -> Array:
        return (
            channels if len(channels) == 1 else np.einsum("ck,c...->k...", self._mixing, channels)
        )

    def to_channels(self, components: Array) -> Array:
        if len(components) == 1:
            return components
        return np.einsum("ck,k...->c...", self._mixing, components)

    def flat_image(self) -> Array:
        """The constant image that fits best. It may be read-only, and then takes no room."""
        levels = self.to_components(self._levels)[:, :, None]
        if self.shape != self.problem.shape:
            return levels * self._ones()
        complex_image = self.problem.operator.complex_image
        return np.broadcast_to(
            levels * (1 + 0j) if complex_image else levels, (len(levels), *self.shape)
        )

    def level_image(self) -> Array:
        """The same, with each block's own level if all its patterns tell that."""
        flat = self.flat_image()
        if not self.lit or self.rows.blocks is None:
            return flat
        e = (self.y - self.forward(flat)) * self.problem.measured
        return flat + self.adjoint(self.relax(e - self.unshared(e), 1.0))

    def image(self, x: Array) -> Array:
        """`x` as channels, in the problem's units. Without its mean, its darkest part is zero."""
        give_back(self._pixels)
        image = self.to_channels(self.cropped(x)) * np.float64(self.x_unit)
        if self._carrier is not None:
            image *= self._carrier
        if self.mean_lost.any() and not np.iscomplexobj(image):
            darkest = np.percentile(image[self.mean_lost], 0.5, axis=(1, 2), keepdims=True)
            image[self.mean_lost] -= darkest
        return image

    def cropped(self, x: Array) -> Array:
        return x[:, : self.problem.shape[0], : self.problem.shape[1]]

    def use(self, prior: type[Prior]) -> None:
        """Take new priors of this kind."""
        give_back(self._pixels)
        # The unpenalised band is kept below a sixteenth of the measurements.
        levels = min(max(3, math.ceil(math.log(16 / self.ratio, 4))), 7)
        operator = self.problem.operator
        # Message passing would take a rough prior's own scatter for the picture's error.
        rough = self.pace > ROUGH and not (operator.white and prior is CycleSpin)
        layout = Layout(levels, operator.wavelet, rough)
        self.priors = Priors(prior, layout, len(self.y), operator.complex_image)

    def at_thresholds(self, thetas: Array) -> list[Weighted]:
        """The penalty of each component, at these thresholds."""
        return [self.penalty.at_threshold(float(theta)) for theta in thetas]

    def unresolved(self, threshold: float) -> float:
        """The variance that faint detail, still below this threshold, gives a row."""
        return float(threshold / self.alpha / 10) ** 2

    def denoise(self, r: Array, penalties: list[Weighted]) -> tuple[Array, list[Denoised]]:
        """`Priors.denoise` on the canvas. Where that is just the image, `r` may be a part of it."""
        x, results = self.priors.denoise(self.cropped(r), penalties)
        return x if self.shape == self.problem.shape else on_canvas(x, self.shape), results

    def adapt(self, x: Array) -> None:
        self.priors.adapt(self.cropped(x))

    def leverage(self, results: list[Denoised]) -> Array:
        """For each component and row, t = a/(1 − a), where a is the share of a small change along
        that row's pattern that the prox lets through."""
        filled = self.problem.operator.filled(self.problem.shape)
        removed = np.empty((len(results), self._scales.shape[1]), np.float32)
        for own, result in zip(removed, results, strict=True):
            by_scale = np.maximum(result.removed, _LEAST_REMOVED, dtype=np.float32)
            if len(by_scale):
                np.einsum("k,ki->i", by_scale, self._scales[: len(by_scale)], out=own)
            else:
                own[:] = max(1 - result.divergence, 0.5)
        stopped = removed * filled
        stopped += 1 - filled
        return 1 / np.maximum(stopped, 1 / _MOST_LEVERAGE, out=stopped) - 1

    @cached_property
    def _scales(self) -> Array:
        """The share of each row's energy at each scale of the prior, from the finest."""
        depth = self.priors.levels + 1
        left = [1.0, *(self.problem.operator.surviving(2 << k) for k in range(depth))]
        shares = np.broadcast_arrays(*(np.atleast_1d(a - b) for a, b in pairwise(left)))
        return np.array(shares, np.float32).clip(0)

    def mu(self, eta: float, limit: float) -> float:
        """The paper's μ, in the problem's units."""
        return self.y_unit / (eta * limit) / self._weight if self._weight else math.inf

    def stated(self, tuned: Tuned, rho: float) -> dict[str, float | str | None]:
        """ε, ρ and any λ, in the problem's units."""
        penalty, eta = tuned.penalties[0]
        values: dict[str, float | str | None] = {
            "eps": tuned.limit / tuned.gamma * self.y_unit,
            "rho": rho * eta * self._weight / self.y_unit / self.y_unit,
        }
        if isinstance(penalty, Folded):
            values["lam"] = penalty.slope * self.x_unit
        return values

    def _scaled(self, y: Array) -> Array:
        return y if self._gain == 1 else y * (1 / self._gain)


def _lone(response: Array) -> Array:
    """The row that has nearly all of it, or none."""
    strongest = np.abs(response).argmax()
    lone = np.abs(response[strongest]) ** 2 > 0.9 * energy(response) and len(response) > 64
    return np.array([strongest] * bool(lone), int)


def _medians(sizes: Array) -> Array:
    """For each channel, of those that are not zero."""
    return np.array([np.median(own[own > 0]) if own.any() else 0 for own in sizes])
