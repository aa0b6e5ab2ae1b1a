"""A Gaussian prior that is learned from the image itself. The image is in channels here.

    energy = Σ wⱼ|zⱼ|² + share·Σ (patch − mean)ᵀ(covariance + ε²)⁻¹(patch − mean)

z are the steps down and across, the corners, and each pixel's distance from the image's
common levels. With w = share/(|z|² + ε²), each has a heavy tail: what is above ε is let go, and all
else pressed flat. A patch has the mean and the covariance of its kind. Q is half the curvature.
"""

import numpy as np

from lqla_cli.arrays import Array, Shape, on_canvas, single, squares
from lqla_cli.priors.kinds import Kinds
from lqla_cli.solvers.auto.channels import parts_of
from lqla_cli.solvers.auto.looks import levels_of

_SHARE = 0.07
"""Of each of the four kinds of z. The patches have the rest, so each pixel is described once."""
_SHADES, _HIDDEN = 128, 32.0
"""The bins of the histogram. And each hidden level's weight beside it, if ε were their gap."""
_RISING = 4.0
"""How much harder a negative pixel is drawn to zero. It is let go in the end too, since a wrong
mean can put the whole ground there."""
_SHARPENING = 0.2
"""Patches are learned from an image that has gone this far towards its levels. Else they would
never hold detail that was not measured. More suits sharp scenes, and less soft ones."""


class Field:
    """Learned from `x`, which is an image of `shape` on its canvas, and maybe of `light`."""

    def __init__(
        self, x: Array, shape: Shape, epsilon: float, rng: np.random.Generator, light: bool = False
    ) -> None:
        (height, width), floor, self._rng = shape, epsilon**2, rng
        own = x[:, :height, :width]
        weights = 1 / (squares(_analysed(own)).mean(axis=1) + floor)
        target, weights[3] = _common_levels(own, epsilon)
        if light:
            depths = squares(np.minimum(own, 0)).mean(axis=0)
            weights[3] += _RISING * (depths > 0) / (depths / _RISING + floor)
            target = np.maximum(target, 0) * (own >= 0)
        weights[[0, 2], -1] = weights[1:3, :, -1] = 0
        self._weights = np.zeros((4, 1, *x.shape[1:]), np.float32)
        self._weights[3] = 1 / floor  # which holds the rest of the canvas at zero
        self._weights[:, 0, :height, :width] = _SHARE * weights
        target = on_canvas(target, (x.shape[1], x.shape[2]))
        self._kinds = kinds = Kinds(x + _SHARPENING * (target - x), shape, rng)
        spreads = (1 + np.iscomplexobj(x)) * kinds.covariances
        roots = np.linalg.inv(np.linalg.cholesky(spreads + floor * np.eye(spreads.shape[1])))
        roots *= ((1 - len(weights) * _SHARE) / kinds.overlap) ** 0.5
        self._roots, self._precisions = single(roots), single(roots.swapaxes(1, 2) @ roots)
        self._pull = self._weights[3] * target + self._by_kind(kinds.means, self._precisions)

    def times(self, x: Array) -> Array:
        """Qx."""
        patches = self._by_kind(self._kinds.patches(x), self._precisions)
        return _adjoint(_analysed(x) * self._weights) + patches

    def force(self, x: Array) -> Array:
        """The gradient of half the energy."""
        return self.times(x) - self._pull

    def draw(self) -> Array:
        """A random image with the covariance Q."""
        z = np.stack([signs_like(self._pull, self._rng) * own for own in np.sqrt(self._weights)])
        return _adjoint(z) + self._by_kind(signs_like(self._kinds.means, self._rng), self._roots)

    def _by_kind(self, patches: Array, matrices: Array) -> Array:
        return self._kinds.image(self._kinds.times(patches, matrices))


def signs_like(x: Array, rng: np.random.Generator) -> Array:
    """Random ones, in each of its parts."""
    count = x.nbytes // 4
    bits = np.unpackbits(rng.bit_generator.random_raw(-(-count // 64)).view(np.uint8), count=count)
    return (bits * np.float32(2) - 1).view(x.dtype).reshape(x.shape)


def _common_levels(x: Array, epsilon: float) -> tuple[Array, Array]:
    """Where the image's own histogram draws each pixel, and how hard. A blur shows no levels, so
    the two that it may hide count as well, while ε is large."""
    levels, floor = levels_of(x), epsilon**2
    hidden = _HIDDEN * floor / (squares(levels[1] - levels[0]).mean() + floor)
    planes, ends = (
        np.concatenate([parts_of(k) for k in own]) for own in (x, levels.swapaxes(0, 1))
    )
    targets, variances = np.empty_like(planes), np.empty_like(planes)
    for k, plane in enumerate(planes):
        shades = np.linspace(plane.min(), plane.max() + epsilon / _SHADES, _SHADES)
        own, ours = (
            np.rint(np.interp(v, shades, np.arange(_SHADES))).astype(int) for v in (plane, ends[k])
        )
        chances = np.bincount(own.ravel(), minlength=_SHADES) ** 2.0  # which sharpens the peaks
        chances = chances / chances.sum() + hidden * np.bincount(ours.ravel(), minlength=_SHADES)
        near = 1 / ((shades[:, None] - shades) ** 2 + floor)
        pulls = chances * near**2
        targets[k] = plane + (pulls @ shades / pulls.sum(axis=1) - shades)[own]
        variances[k] = (near @ chances / pulls.sum(axis=1))[own]
    targets = targets[::2] + 1j * targets[1::2] if np.iscomplexobj(x) else targets
    return targets, 1 / variances.mean(axis=0)


def _analysed(x: Array) -> Array:
    """The steps down and across, the corners, and the pixels."""
    z = np.zeros((4, *x.shape), x.dtype)
    np.subtract(x[:, 1:], x[:, :-1], out=z[0, :, :-1])
    np.subtract(x[:, :, 1:], x[:, :, :-1], out=z[1, :, :, :-1])
    np.subtract(z[1, :, 1:], z[1, :, :-1], out=z[2, :, :-1])
    z[3] = x
    return z


def _adjoint(z: Array) -> Array:
    across = z[1] - z[2]
    across[:, 1:] += z[2, :, :-1]
    x = z[3] - z[0] - across
    x[:, 1:] += z[0, :, :-1]
    x[:, :, 1:] += across[:, :, :-1]
    return x
