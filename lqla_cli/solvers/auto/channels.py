"""Colours as components, and the priors that act on them."""

from dataclasses import replace

import numpy as np

from lqla_cli.arrays import Array, single
from lqla_cli.penalties import Penalty, Shrinkage
from lqla_cli.priors.base import Denoised, Layout, Prior
from lqla_cli.solvers.statistics import clip, mad, sample

_GUIDANCE = 0.8
"""How much a component's coefficients count towards another's, each over its threshold."""

Weighted = tuple[Penalty, float]
"""A penalty and its η."""


class Priors:
    """Priors of one kind: one for each component, or one for them all."""

    def __init__(self, kind: type[Prior], layout: Layout, count: int, complex_image: bool) -> None:
        joint = kind.colour == "joint" and not complex_image
        self.kind, self.levels = kind, layout.levels
        self.each = [kind(layout) for _ in range(1 if joint else count)]

    def denoise(self, r: Array, penalties: list[Weighted]) -> tuple[Array, list[Denoised]]:
        """The prox of all the components, and what it did to each."""
        shrinkages = [shrinkage_of(weighted) for weighted in penalties]
        thetas = np.array([shrinkage.theta for shrinkage in shrinkages])
        if len(self.each) < len(r):
            return self._jointly(r, shrinkages[0], thetas)
        results = [
            prior.denoise(parts_of(r[k]), shrinkages[k], _guides(prior, r, thetas, k))
            for k, prior in enumerate(self.each)
        ]
        planes = [x if len(x) == 1 else x[:1] + 1j * x[1:] for x, *_ in results]
        return planes[0] if len(planes) == 1 else np.concatenate(planes), results

    def _jointly(self, r: Array, first: Shrinkage, thetas: Array) -> tuple[Array, list[Denoised]]:
        live = thetas > 0.005 * thetas[0]  # an empty component would only dilute the others
        weights = single(thetas[0] / thetas[live])[:, None, None]
        whole = replace(first, theta=first.theta * len(weights) ** 0.5)
        result = self.each[0].denoise(r[live] * weights, whole)
        x = np.zeros_like(r)
        x[live] = result.x / weights
        return x, [result._replace(divergence=result.divergence * kept) for kept in live]

    def adapt(self, x: Array) -> None:
        """Let the priors learn from `x`. The strongest component guides them all."""
        for prior in self.each:
            prior.adapt(parts_of(x[0]))


def shrinkage_of(weighted: Weighted) -> Shrinkage:
    penalty, eta = weighted
    return Shrinkage(*penalty.normalised(eta), min(max(float(penalty.threshold(eta)), 1e-9), 1e9))


def parts_of(plane: Array) -> Array:
    return np.stack([plane.real, plane.imag]) if np.iscomplexobj(plane) else plane[None]


def _guides(prior: Prior, r: Array, thetas: Array, k: int) -> Array | None:
    """The components other than k, on its scale, if the prior has use for them."""
    if prior.colour != "guided" or len(r) == 1 or np.iscomplexobj(r):
        return None
    others = np.arange(len(r)) != k
    return r[others] * single(_GUIDANCE * thetas[k] / thetas[others])[:, None, None]


def principal_axes(e: Array) -> Array:
    """As columns, strongest first. Outliers are clipped, and favour no direction."""
    if len(e) == 1:
        return np.ones((1, 1), np.float32)
    e = clip(sample(e), 3 * mad(e))
    return np.linalg.eigh(np.einsum("ci,ki->ck", e, e.conj()).real)[1][:, ::-1].astype(np.float32)
