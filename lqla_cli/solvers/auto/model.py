"""A problem as the default solver sees it: single precision, unit size, colours decorrelated."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lqla_cli.arrays import Array, Shape, energy, on_canvas, single
from lqla_cli.notices import notify
from lqla_cli.penalties import Folded, Penalty, Shrinkage
from lqla_cli.priors.base import Layout, Prior
from lqla_cli.sensing.base import Operator, Problem
from lqla_cli.solvers.faults import Rails, expose_dropouts, mean_levels
from lqla_cli.solvers.robust import Order, clip, mad, sample

_GUIDANCE = 0.8
"""How much a colour component's coefficients count towards another's, each over its threshold."""

Weighted = tuple[Penalty, float]
"""A penalty and its η."""


@dataclass(frozen=True)
class Tuned:
    """A stationary point: x = prox(x + Aᴴ clip(γ(y − Ax), limits))."""

    x: Array
    penalties: list[Weighted]
    """One for each colour component."""
    gamma: float
    limits: Array
    """The most that each measurement can pull: about `limit`, and less for gross outliers."""
    limit: float
    outliers: Array
    settled: bool
    flat: bool = False
    """Whether the image is made of flat regions with sharp edges."""


class Model(Operator):
    """The operator from colour components to measured channels, with a typical gain of 1."""

    shape: Shape

    def __init__(self, problem: Problem, penalty: Penalty) -> None:
        operator, known = problem.operator, problem.known
        self.problem, self.shape = problem, operator.shape
        self._gain = math.sqrt(operator.typical_gain)
        self.norm_squared = operator.norm_squared / operator.typical_gain
        self.orders = [Order(order, known) for order in operator.neighbours()]
        self.measured = problem.y.shape[1] if known is None else int(known.sum())
        self.ratio = self.measured / (problem.shape[0] * problem.shape[1])
        self.rails = Rails(problem.y)
        self.priors: list[Prior] = []
        self._normalise()
        self.penalty, self._weight = penalty.in_units(self.x_unit)
        if isinstance(penalty, Folded) and penalty.lam is None:
            self.penalty = penalty
        usual, eta = self.penalty.at_threshold(1.0)
        just_above = Shrinkage(*usual.normalised(eta), 1.0).gain(np.array([1.2]))[0]
        self.alpha = float(1.5 + 1.3 * just_above)
        """A first threshold, in deviations of the noise. The more that a prox keeps of what just
        survives, the higher its threshold must be."""

    def _normalise(self) -> None:
        """Find the data's size, its mean level and its colour axes, heedless of outliers."""
        problem, measured = self.problem, self.orders[0].apply
        response = problem.operator.forward(self._ones())[0] / self._gain
        levels = mean_levels(measured(problem.y), measured(response))
        sizes = np.abs(sample(measured(problem.y)))
        bulk = np.partition(sizes, sizes.size * 6 // 10, axis=None)[sizes.size * 6 // 10]
        # Even a constant image's rounding errors are not so small beside its mean.
        levels[(bulk > 0) & (1e-22 * np.abs(levels) > bulk)] = np.nan
        mean_row = np.abs(response).argmax()
        lone = np.abs(response[mean_row]) ** 2 > 0.9 * energy(response) and len(response) > 64
        self.mean_lost = np.isnan(levels[:, 0]) | (lone & (mean_row in self.rails.places))
        """For each channel, whether no sound measurement tells the image's mean."""
        levels = np.nan_to_num(levels)
        self.y_unit = (
            float(max(bulk, np.abs(levels).max() * (energy(response) / len(response)) ** 0.5))
            or 1.0
        )
        self.x_unit = self.y_unit / self._gain
        self.y = single(clip(problem.y, 1e9 * self.y_unit) / self.y_unit)
        self._levels = single(levels / self.y_unit)
        self._mixing = _principal_axes(measured(self.y - self._levels * response))
        if problem.operator.white:
            expose_dropouts(self.y, 1e4)

    def _ones(self) -> Array:
        dtype = np.complex64 if self.problem.operator.complex_image else np.float32
        return on_canvas(np.ones((1, *self.problem.shape), dtype), self.shape)

    def forward(self, x: Array) -> Array:
        return self.to_channels(self._scaled(self.problem.operator.forward(x)))

    def adjoint(self, y: Array) -> Array:
        return self.problem.operator.adjoint(self._scaled(self.to_components(y)))

    def relax(self, e: Array, gamma: float) -> Array:
        """(I + γAAᴴ)⁻¹e."""
        return self.problem.operator.relax(e, gamma / self._gain**2)

    def to_components(self, channels: Array) -> Array:
        return (
            channels if len(channels) == 1 else np.einsum("ck,c...->k...", self._mixing, channels)
        )

    def to_channels(self, components: Array) -> Array:
        if len(components) == 1:
            return components
        return np.einsum("ck,k...->c...", self._mixing, components)

    def flat_image(self) -> Array:
        """The constant image that fits best."""
        return self.to_components(self._levels)[:, :, None] * self._ones()

    def image(self, x: Array) -> Array:
        """`x` as channels, in the problem's units."""
        height, width = self.problem.shape
        image = self.to_channels(x[:, :height, :width]) * np.float64(self.x_unit)
        if self.mean_lost.any() and not np.iscomplexobj(image):
            notify(
                "no sound measurement tells the image's mean, so its darkest part was taken as zero"
            )
            image[self.mean_lost] -= np.percentile(
                image[self.mean_lost], 0.5, axis=(1, 2), keepdims=True
            )
        return image

    def use(self, prior: type[Prior]) -> None:
        """Take new priors of this kind: one for each colour component, or one for them all."""
        # The unpenalised band is kept below a sixteenth of the measurements.
        levels = min(max(3, math.ceil(math.log(16 / self.ratio, 4))), 7)
        layout = Layout(levels, self.problem.operator.wavelet)
        joint = prior.colour == "joint" and not self.problem.operator.complex_image
        self.priors = [prior(layout) for _ in range(1 if joint else len(self.y))]

    def at_thresholds(self, thetas: Array) -> list[Weighted]:
        """The penalty of each component, at these thresholds."""
        return [self.penalty.at_threshold(float(theta)) for theta in thetas]

    def denoise(self, r: Array, penalties: list[Weighted]) -> tuple[Array, Array]:
        """The prior's prox of each component, and its divergence.

        Where the canvas is just the image, `r` may be a part of it.
        """
        height, width = self.problem.shape
        r = r[:, :height, :width]
        thetas = np.array([penalty.threshold(eta) for penalty, eta in penalties]).clip(1e-9, 1e9)
        shapes = [penalty.normalised(eta) for penalty, eta in penalties]
        shrinkages = [
            Shrinkage(*shape, float(theta)) for shape, theta in zip(shapes, thetas, strict=True)
        ]
        shrink = self._jointly if len(self.priors) < len(r) else self._one_by_one
        x, divergences = shrink(r, shrinkages, thetas)
        x = x if self.shape == (height, width) else on_canvas(x, self.shape)
        return x, np.array(divergences, np.float32)

    def _jointly(
        self, r: Array, shrinkages: list[Shrinkage], thetas: Array
    ) -> tuple[Array, list[float]]:
        live = thetas > 0.005 * thetas[0]  # an empty component would only dilute the others
        weights = single(thetas[0] / thetas[live])[:, None, None]
        whole = replace(shrinkages[0], theta=shrinkages[0].theta * len(weights) ** 0.5)
        shrunk, divergence = self.priors[0].denoise(r[live] * weights, whole)
        x = np.zeros_like(r)
        x[live] = shrunk / weights
        return x, list(live * divergence)

    def _one_by_one(
        self, r: Array, shrinkages: list[Shrinkage], thetas: Array
    ) -> tuple[Array, list[float]]:
        results = [
            prior.denoise(_parts(r[k]), shrinkages[k], _guides(prior, r, thetas, k))
            for k, prior in enumerate(self.priors)
        ]
        planes = [x if len(x) == 1 else x[:1] + 1j * x[1:] for x, _ in results]
        x = planes[0] if len(planes) == 1 else np.concatenate(planes)
        return x, [result.divergence for result in results]

    def adapt(self, x: Array) -> None:
        """Let the priors learn from `x`. The strongest component guides them all."""
        height, width = self.problem.shape
        for prior in self.priors:
            prior.adapt(_parts(x[0, :height, :width]))

    def mu(self, eta: float, limit: float) -> float:
        """The paper's μ, in the problem's units."""
        return self.y_unit / (eta * limit) / self._weight if self._weight else math.inf

    def stated(self, tuned: Tuned, rho: float) -> dict[str, float | str]:
        """ε, ρ and any λ, in the problem's units."""
        penalty, eta = tuned.penalties[0]
        values: dict[str, float | str] = {
            "eps": tuned.limit / tuned.gamma * self.y_unit,
            "rho": rho * eta * self._weight / self.y_unit / self.y_unit,
        }
        if isinstance(penalty, Folded):
            values["lam"] = penalty.slope * self.x_unit
        return values

    def _scaled(self, y: Array) -> Array:
        return y if self._gain == 1 else y / self._gain


def _parts(plane: Array) -> Array:
    return np.stack([plane.real, plane.imag]) if np.iscomplexobj(plane) else plane[None]


def _guides(prior: Prior, r: Array, thetas: Array, k: int) -> Array | None:
    """The colour components other than k, on its scale, if the prior has use for them."""
    if prior.colour != "guided" or len(r) == 1 or np.iscomplexobj(r):
        return None
    others = np.arange(len(r)) != k
    return r[others] * single(_GUIDANCE * thetas[k] / thetas[others])[:, None, None]


def _principal_axes(e: Array) -> Array:
    """As columns, strongest first. Outliers are clipped, and favour no direction."""
    if len(e) == 1:
        return np.ones((1, 1), np.float32)
    e = clip(sample(e), 3 * mad(e))
    return np.linalg.eigh(np.einsum("ci,ki->ck", e, e.conj()).real)[1][:, ::-1].astype(np.float32)
