"""A problem as the default solver sees it: single precision, unit size, colours decorrelated."""

import math
from dataclasses import dataclass

import numpy as np

from lqla_cli.arrays import Array, on_canvas, single
from lqla_cli.penalties import Penalty, Shrinkage
from lqla_cli.priors.base import Layout, Prior
from lqla_cli.sensing.base import Operator, Problem
from lqla_cli.solvers.robust import Order, Rails, clip, mad, mean_levels, sample

_GUIDANCE = 0.8
"""How much a colour component's coefficients count towards another's, each over its threshold."""

Weighted = tuple[Penalty, float]
"""A penalty and its η, in the problem's own units."""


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

    def __init__(self, problem: Problem, penalty: Penalty) -> None:
        self.problem, self.penalty = problem, penalty
        operator, known = problem.operator, problem.known
        self.shape, self._gain = operator.shape, math.sqrt(operator.typical_gain)
        self.norm_squared = operator.norm_squared / operator.typical_gain
        self.orders = [Order(order, known) for order in operator.neighbours()]
        self.measured = problem.y.shape[1] if known is None else int(known.sum())
        self.ratio = self.measured / (problem.shape[0] * problem.shape[1])
        self._flat = single(on_canvas(np.ones((1, *problem.shape), np.float32), self.shape))
        if operator.complex_image:
            self._flat = self._flat.astype(np.complex64)
        response = operator.forward(self._flat)[0] / self._gain
        levels = mean_levels(self.orders[0].apply(problem.y), self.orders[0].apply(response))
        sizes = np.abs(sample(self.orders[0].apply(problem.y)))
        bulk = np.partition(sizes, sizes.size * 6 // 10, axis=None)[sizes.size * 6 // 10]
        self.y_unit = float(max(bulk, np.abs(levels).max() * np.abs(response).std())) or 1.0
        self.x_unit = self.y_unit / self._gain
        self.y = single(clip(problem.y, np.float64(1e9 * self.y_unit)) / self.y_unit)
        self.rails = Rails(problem.y)
        self._levels = (levels / self.y_unit).astype(self._flat.dtype)
        self._mixing = _principal_axes(self.orders[0].apply(self.y - self._levels * response))
        self.priors: list[Prior] = []
        shape, eta = penalty.at_threshold(self.x_unit)
        just_above = Shrinkage(*shape.normalised(eta), 1.0).gain(np.array([1.2]))[0]
        self.alpha = float(1.5 + 1.3 * just_above)
        """A first threshold, in deviations of the noise. The more that a prox keeps of what just
        survives, the higher its threshold must be."""

    def forward(self, x: Array) -> Array:
        return self.to_channels(self._scaled(self.problem.operator.forward(x)))

    def adjoint(self, y: Array) -> Array:
        return self.problem.operator.adjoint(self._scaled(self.to_components(y)))

    def relax(self, e: Array, gamma: float) -> Array:
        """(I + γAAᴴ)⁻¹e."""
        return self.problem.operator.relax(e, gamma / self._gain**2)

    def to_components(self, channels: Array) -> Array:
        return channels if len(channels) == 1 else np.einsum("ck,c...->k...", self._mixing, channels)

    def to_channels(self, components: Array) -> Array:
        if len(components) == 1:
            return components
        return np.einsum("ck,k...->c...", self._mixing, components)

    def flat_image(self) -> Array:
        """The constant image that fits best."""
        return self.to_components(self._levels)[:, :, None] * self._flat

    def image(self, x: Array) -> Array:
        """`x` as channels, in the problem's units."""
        height, width = self.problem.shape
        return self.to_channels(x[:, :height, :width]) * np.float64(self.x_unit)

    def use(self, prior: type[Prior]) -> None:
        """Give each colour component a new prior of this kind."""
        # The unpenalised band is kept below a sixteenth of the measurements.
        levels = min(max(3, math.ceil(math.log(16 / self.ratio, 4))), 7)
        layout = Layout(self.problem.shape, levels, self.problem.operator.wavelet)
        self.priors = [prior(layout) for _ in self.y]

    def at_thresholds(self, thetas: Array) -> list[Weighted]:
        """The penalty of each component, for thresholds in this model's units."""
        return [self.penalty.at_threshold(float(theta) * self.x_unit) for theta in thetas]

    def denoise(self, r: Array, penalties: list[Weighted]) -> tuple[Array, Array]:
        """The prior's prox of each component, and its divergence."""
        height, width = self.problem.shape
        r, planes, divergences = r[:, :height, :width], [], []
        thetas = np.array([penalty.threshold(eta) / self.x_unit for penalty, eta in penalties]).clip(1e-9, 1e9)
        for k, (prior, (penalty, eta)) in enumerate(zip(self.priors, penalties, strict=True)):
            guides = None
            if prior.guided and len(r) == 3 and not np.iscomplexobj(r):
                others = np.arange(3) != k
                guides = r[others] * single(_GUIDANCE * thetas[k] / thetas[others])[:, None, None]
            shrinkage = Shrinkage(*penalty.normalised(eta), float(thetas[k]))
            x, divergence = prior.denoise(_parts(r[k]), shrinkage, guides)
            planes.append(x if len(x) == 1 else x[:1] + 1j * x[1:])
            divergences.append(divergence)
        x = planes[0] if len(planes) == 1 else np.concatenate(planes)
        return on_canvas(x, self.shape), np.array(divergences, np.float32)

    def adapt(self, x: Array) -> None:
        """Let the priors learn from `x`. The strongest component guides them all."""
        height, width = self.problem.shape
        for prior in self.priors:
            prior.adapt(_parts(x[0, :height, :width]))

    def mu(self, eta: float, limit: float) -> float:
        """The paper's μ, in the problem's units."""
        return self._gain**2 / (eta * limit * self.y_unit)

    def _scaled(self, y: Array) -> Array:
        return y if self._gain == 1 else y / self._gain


def _parts(plane: Array) -> Array:
    return np.stack([plane.real, plane.imag]) if np.iscomplexobj(plane) else plane[None]


def _principal_axes(e: Array) -> Array:
    """As columns, strongest first. Outliers are clipped, and favour no direction."""
    if len(e) == 1:
        return np.ones((1, 1), np.float32)
    e = clip(sample(e), 3 * mad(e))
    return np.linalg.eigh(np.einsum("ci,ki->ck", e, e.conj()).real)[1][:, ::-1].astype(np.float32)
