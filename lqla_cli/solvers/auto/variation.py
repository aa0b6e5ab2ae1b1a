"""An image of few edges or few waves, and a list of few errors, that give the measurements.

    minimise  Σ rⱼ|∇x|ⱼ + Σ qₖ|Cx|ₖ + w Σ max(−xⱼ, 0) + Σ λᵢ|sᵢ|   with   Ax + s = y,  |sᵢ| ≤ bᵢ

C is the cosine transform of the whole image. It makes ∇ᵀ∇ diagonal, so ADMM has exact steps. For
fixed weights this is convex, so it cannot settle on an error or a blur as the solver's own prior
does. The weights then follow the sizes found so far. The image is in channels here.
"""

from typing import NamedTuple

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.solvers.auto.description import PRECISION
from lqla_cli.solvers.auto.looks import levels_of, spectrum
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.statistics import clip

_STEPS, _CONVEX, _STAGE = 120, 15, 5
"""Of a fit; before the weights first change; and between their changes."""
_LAST = 0.04
"""The last step's threshold, in shares of the picture's range."""
_DATA, GAMMA, _RELAXATION = 1.5, 30.0, 1.6
"""The weight of the measurements in ADMM, beside 1 for a usual term; the curvature at which they
count as met; and the usual speeding of ADMM."""
_LEVELS_FROM, _BETWEEN, _NEAR = 30, 0.5, 0.2
"""The step from which two levels attract; the weight of a pixel between them, beside 1 outside; and
the share of their gap at which that weight is halved."""
_COMPANY = 6.0
"""How much the rest of its row and column count towards keeping a cosine."""


class Terms(NamedTuple):
    first: float = 1.0
    """The first threshold, in shares of the picture's range."""
    light: float = 0.2
    """w. More finds errors on black ground, but slows the fit."""
    edges: bool = True
    """Without them, only the cosines count."""
    levels: bool = False
    """Whether pixels are drawn to the nearer of two levels, in place of the term with w."""


EDGES, TWO_LEVELS = Terms(), Terms(levels=True)


class Variation:
    """Of a picture whose range is about `span`. If it is of `light`, it must not be negative."""

    def __init__(self, model: Model, y: Array, span: float, terms: Terms, light: bool) -> None:
        self._model, self._y, self._light = model, y, terms.light * light
        self.thresholds: list[float] = (span * np.geomspace(terms.first, _LAST, _STEPS)).tolist()
        self._binary = terms.levels and not model.problem.operator.complex_image
        self._levels: Array | None = None
        flat = model.flat_image()
        self.x = self._p = model.to_channels(flat)
        self._Ap = model.forward(flat)
        self._coefficients = np.zeros((4, *flat.shape), flat.dtype)
        """The steps down and across, over √2; the cosines' amplitudes; and the pixels."""
        self._analyse(spectrum(self.x))
        self._duals = self._coefficients.copy()
        self._terms = np.array([terms.edges, terms.edges, 1.0])
        self._weights: Array = np.ones(1, np.float32)
        down, across = (
            1 - np.cos(np.arange(n, dtype=np.float32) * (np.pi / n)) for n in model.shape
        )
        self._bends, self._steps = (down[:, None], across), 0

    @property
    def misfit(self) -> Array:
        """The errors are to be found in this."""
        return self._y - self._Ap

    def step(self, threshold: float, pull: Array, doubt: float = 0.0) -> None:
        """`pull` is the `misfit` less the errors. A coefficient that an error of the size `doubt`
        could have painted does not become cheaper by its own size."""
        model, duals = self._model, self._duals
        relaxed = model.relax(pull, GAMMA)
        fitted = self._p + model.to_channels(model.adjoint(GAMMA * relaxed))
        cut = np.empty_like(duals)
        cut[:3] = clip(duals[:3], threshold * self._weights)
        cut[3] = self._cut_pixels(duals[3], threshold)
        duals -= cut
        amplitudes = self._nearest(2 * fitted - self._p, duals - cut)
        self.x = spectrum(amplitudes, inverse=True)
        self._p = self._p + _RELAXATION * (self.x - fitted)
        Ax = model.forward(model.to_components(self.x))
        self._Ap = self._Ap + _RELAXATION * (Ax - self._Ap - pull + relaxed)
        self._analyse(amplitudes)
        duals *= 1 - _RELAXATION
        duals += cut
        duals += _RELAXATION * self._coefficients
        if self._steps >= _CONVEX and self._steps % _STAGE == 0:
            self._reweigh(threshold, doubt)
            if self._binary and self._steps >= _LEVELS_FROM:
                self._find_levels()
        self._steps += 1

    def _cut_pixels(self, pixels: Array, threshold: float) -> Array | float:
        if self._levels is None:
            return pixels.clip(-threshold, 0) if self._light else 0
        outside = (pixels < self._levels[0]) | (pixels > self._levels[1])
        return clip(_off(pixels, self._levels), threshold * np.where(outside, 1, self._attraction))

    def _find_levels(self) -> None:
        self._levels, self._light = np.sort(levels_of(self._model.cropped(self.x)), 0), 1.0
        near = _NEAR * (self._levels[1] - self._levels[0]) + 1e-20
        self._attraction = _BETWEEN * near / (near + np.abs(_off(self.x, self._levels)))

    def _nearest(self, x: Array, coefficients: Array) -> Array:
        """The spectrum of the image that is nearest to `x` and to these, by least squares."""
        used = self._terms[self._terms > 0]
        down, across, waves = (self._terms / used.prod() ** (1 / len(used))).tolist()
        rises, runs = coefficients[0] * (down / 2**0.5), coefficients[1] * (across / 2**0.5)
        x = _DATA * x + self._light * coefficients[3] - rises - runs
        x[:, 1:] += rises[:, :-1]
        x[:, :, 1:] += runs[:, :, :-1]
        total = _DATA + self._light + waves + down * self._bends[0] + across * self._bends[1]
        return (spectrum(x) + waves * coefficients[2]) / total

    def _analyse(self, amplitudes: Array) -> None:
        c, x = self._coefficients, self.x
        np.subtract(x[:, 1:], x[:, :-1], out=c[0, :, :-1])
        np.subtract(x[:, :, 1:], x[:, :, :-1], out=c[1, :, :, :-1])
        c[:2] *= 0.5**0.5
        c[2], c[3] = amplitudes, x

    def _reweigh(self, threshold: float, doubt: float) -> None:
        """As a logarithm in place of each modulus would. The sparser a term, the more it counts."""
        sizes = _moduli(self._coefficients[:3])
        usual = np.exp(np.log(sizes + PRECISION * threshold).mean(axis=(1, 2, 3)))
        self._terms = (self._terms > 0) / usual
        painted = doubt * np.array([2 / sizes[0].size ** 0.5] * 2 + [1], np.float32)
        clear = np.maximum(sizes - painted[:, None, None, None], 0)
        clear[2] += _company(sizes[2, 0])
        self._weights = threshold / (threshold + clear)


def _off(x: Array, levels: Array) -> Array:
    """How far each pixel lies from the nearer level."""
    return x - np.where(x > levels.mean(axis=0), levels[1], levels[0])


def _company(sizes: Array) -> Array:
    """What the sizes in its row and its column add to each cosine's. The harmonics of a regular
    pattern lie along both."""
    roots = np.sqrt(sizes)
    return _COMPANY * (np.outer(roots.mean(axis=1), roots.mean(axis=0)) / (roots.mean() or 1)) ** 2


def _moduli(planes: Array) -> Array:
    """Over all channels."""
    sizes = np.abs(planes)
    return sizes if sizes.shape[-3] == 1 else np.linalg.norm(sizes, axis=-3, keepdims=True)
