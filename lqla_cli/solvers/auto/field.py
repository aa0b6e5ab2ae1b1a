"""A Gaussian prior that is learned from the image itself. The image is in channels here.

    xᴴQx = Σ wⱼ|zⱼ|² + Σ columnsᴴ M₁ columns + Σ rowsᴴ M₂ rows

z are the steps down and across, the corners, and each pixel's distance from the image's
common levels. With w = share/(|z|² + ε²), each has a heavy tail: what is above ε is let go, and all
else pressed flat. M₁ and M₂ do the same for the waves along each axis.
"""

from collections.abc import Callable

import numpy as np

from lqla_cli.arrays import Array, Shape, squares
from lqla_cli.priors.recurrence import LONGEST, precision
from lqla_cli.solvers.auto.channels import parts_of
from lqla_cli.solvers.auto.looks import levels_of, spectrum

_SPREADS = np.array([1, 1, 1.5, 0.6, 0.5, 0.5], np.float32)
"""For the six terms, in the order above: the variance that counts as none, over ε²."""
_FIRST = np.array([3, 3, 3, 0.1])
"""The weights before there is an image, for a range of 1. They are soon forgotten."""
_SHADES, _HIDDEN = 128, 32.0
"""The bins of the histogram. And each hidden level's weight beside it, if ε were their gap."""
_LEAST = 0.01
"""The share that a term keeps, to grow from."""


class Field:
    """On the canvas of `flat`, for an image of `shape`."""

    def __init__(self, flat: Array, shape: Shape, span: float) -> None:
        self._shape, self._target, self._steps = shape, np.zeros_like(flat), 0
        self._weights = np.zeros((4, 1, *flat.shape[1:]), np.float32)
        self._matrices: dict[int, tuple[Array, Array]] = {}
        """By axis, M and its Cholesky factor."""
        down, across = (2 - 2 * np.cos(np.arange(n) * np.pi / n) for n in flat.shape[1:])
        bends = down[:, None], across, np.outer(down, across), np.ones(1)
        self._bends = [own.astype(np.float32) for own in bends]
        self._waves = [np.zeros(1, np.float32)] * 2
        self._place(_FIRST[:, None, None] / span**2, self._cropped(flat), _FIRST[0] / span**2)

    def times(self, x: Array) -> Array:
        """Qx."""
        found = _adjoint(_analysed(x) * self._weights)
        for axis, (matrix, _) in self._matrices.items():
            found += _along(matrix, x, axis)
        return found

    def force(self, x: Array) -> Array:
        """The gradient of half the energy."""
        return self.times(x) - self._weights[3] * self._target

    def draw(self, signs: Callable[[], Array]) -> Array:
        """An image with the covariance Q, from white ones."""
        found = _adjoint(np.stack([signs() * own for own in np.sqrt(self._weights)]))
        for axis, (_, factor) in self._matrices.items():
            found += _along(factor, signs(), axis)
        return found

    def spectra(self) -> list[Array]:
        """About what each term adds to Q at each frequency of the cosine transform."""
        means = self._weights.mean(axis=(1, 2, 3))
        return [mean * bend for mean, bend in zip(means, self._bends, strict=True)] + self._waves

    def learn(self, x: Array, epsilon: float) -> None:
        """Between them the terms describe each pixel once. One that holds more of the image in
        place gets more of that, though only by the root, or the first to lead would take all."""
        spectra, x, floors = self.spectra(), self._cropped(x), _SPREADS * epsilon**2
        total = sum(spectra)
        shares = np.sqrt([np.mean(own / total) for own in spectra]) + _LEAST
        shares = (shares / shares.sum()).astype(np.float32)
        weights = 1 / (squares(_analysed(x)).mean(axis=1) + floors[:4, None, None])
        target, weights[3] = _common_levels(x, epsilon, floors[3])
        self._place(shares[:4, None, None] * weights, target, 1 / floors[3])
        for axis in (1, 2) if self._steps % 2 == 0 else ():
            if x.shape[axis] <= LONGEST:
                self._learn_waves(shares[3 + axis] * precision(x, axis, floors[3 + axis]), axis)
        self._steps += 1

    def _place(self, weights: Array, target: Array, margin: float) -> None:
        """The rest of the canvas is held at zero, with the weight `margin`."""
        (height, width), own = self._shape, self._weights[:, 0]
        own[3] = margin
        own[:, :height, :width], self._target[:, :height, :width] = weights, target
        own[[0, 2], height - 1] = own[1:3, :, width - 1] = 0

    def _learn_waves(self, matrix: Array, axis: int) -> None:
        margin, kind = (0, self._target.shape[axis] - len(matrix)), self._target.dtype
        factor = np.pad(np.linalg.cholesky(matrix), margin).astype(kind)
        matrix = np.pad(matrix, margin).astype(kind)
        self._matrices[axis] = matrix, factor
        diagonal = np.abs(spectrum(matrix[None])[0].diagonal())
        self._waves[axis - 1] = diagonal[:, None] if axis == 1 else diagonal

    def _cropped(self, x: Array) -> Array:
        return x[:, : self._shape[0], : self._shape[1]]


def _common_levels(x: Array, epsilon: float, floor: float) -> tuple[Array, Array]:
    """Where the image's own histogram draws each pixel, and how hard. A blur shows no levels, so
    the two that it may hide count as well, while ε is large."""
    levels = levels_of(x)
    hidden = _HIDDEN * epsilon**2 / (squares(levels[1] - levels[0]).mean() + floor)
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


def _along(matrix: Array, x: Array, axis: int) -> Array:
    return matrix @ x if axis == 1 else x @ matrix.T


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
