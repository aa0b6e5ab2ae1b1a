"""An image of few edges or few waves, and a list of few errors, that give the measurements.

    minimise  Σ rⱼ|∇x|ⱼ + Σ qₖ|Cx|ₖ + w Σ max(−xⱼ, 0) + Σ λᵢ|sᵢ|   with   Ax + s = y,  |sᵢ| ≤ bᵢ

C is the cosine transform of the whole image. It makes ∇ᵀ∇ diagonal, so ADMM has exact steps. For
fixed weights this is convex, so it cannot settle on an error or a blur as the solver's own prior
does. The weights then follow the sizes found so far. The image is in channels here.
"""

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.priors.cosines import company, picture, spectrum
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.statistics import clip, sample

STEPS, _CONVEX, _STAGE = 120, 15, 5
"""Of a fit; before the weights first change; and between their changes."""
_LAST = 0.04
"""The last step's threshold, in shares of the picture's range."""
_DATA, _GAMMA, _RELAXATION = 1.5, 30.0, 1.6
"""The weight of the measurements in ADMM, beside 1 for a usual term; the curvature at which they
count as met; and the usual speeding of ADMM."""
FAINT = 0.2
"""The usual weight w of negative pixels. More finds errors on black ground, but slows the fit."""
PRECISION = 0.02
"""The share of the picture's range to which it is described."""


class Variation:
    """Without `edges`, only the waves count. `light` is w. A coefficient that an error of the size
    `doubt` could have painted does not become cheaper by its own size."""

    def __init__(self, model: Model, y: Array, edges: bool, light: float) -> None:
        self._model, self._y = model, y
        self._light = light
        flat = model.flat_image()
        self.x = self._p = model.to_channels(flat)
        self._Ap = model.forward(flat)
        self._coefficients = np.zeros((4, *flat.shape), flat.dtype)
        """The steps down and across, over √2; the cosines' amplitudes; and the pixels."""
        self._analyse(spectrum(self.x))
        self._duals = self._coefficients.copy()
        self._terms = np.array([edges, edges, 1.0])
        self._weights: Array = np.ones(1, np.float32)
        down, across = (
            1 - np.cos(np.arange(n, dtype=np.float32) * (np.pi / n)) for n in model.shape
        )
        self._bends, self._steps, self.doubt = (down[:, None], across), 0, 0.0

    @property
    def misfit(self) -> Array:
        """The errors are to be found in this."""
        return self._y - self._Ap

    def step(self, threshold: float, pull: Array) -> None:
        """`pull` is the `misfit` less the errors."""
        model, duals = self._model, self._duals
        relaxed = model.relax(pull, _GAMMA)
        fitted = self._p + model.to_channels(model.adjoint(_GAMMA * relaxed))
        cut = np.empty_like(duals)
        cut[:3] = clip(duals[:3], threshold * self._weights)
        cut[3] = duals[3].clip(-threshold, 0) if self._light else 0
        duals -= cut
        amplitudes = self._nearest(2 * fitted - self._p, duals - cut)
        self.x = picture(amplitudes)
        self._p = self._p + _RELAXATION * (self.x - fitted)
        Ax = model.forward(model.to_components(self.x))
        self._Ap = self._Ap + _RELAXATION * (Ax - self._Ap - pull + relaxed)
        self._analyse(amplitudes)
        duals *= 1 - _RELAXATION
        duals += cut
        duals += _RELAXATION * self._coefficients
        if self._steps >= _CONVEX and self._steps % _STAGE == 0:
            self._reweigh(threshold)
        self._steps += 1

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

    def _reweigh(self, threshold: float) -> None:
        """As a logarithm in place of each modulus would. The sparser a term, the more it counts."""
        sizes = _moduli(self._coefficients[:3])
        usual = np.exp(np.log(sizes + PRECISION * threshold).mean(axis=(1, 2, 3)))
        self._terms = (self._terms > 0) / usual
        painted = self.doubt * np.array([2 / sizes[0].size ** 0.5] * 2 + [1], np.float32)
        clear = np.maximum(sizes - painted[:, None, None, None], 0)
        clear[2] += company(sizes[2, 0])
        self._weights = threshold / (threshold + clear)


def thresholds(first: float, span: float) -> list[float]:
    """Of a fit's steps, from this share of the picture's range."""
    return (span * np.geomspace(first, _LAST, STEPS)).tolist()


def span_of(x: Array) -> float:
    """The range of a picture, but for a few pixels."""
    pixels = sample(x.ravel())
    ends = np.quantile(np.abs(pixels) if np.iscomplexobj(x) else pixels, [0.001, 0.999])
    return float(np.ptp(ends)) or 1.0


def is_light(x: Array) -> bool:
    return not np.iscomplexobj(x) and bool(x.mean() > 0)


def length(model: Model, x: Array, missed: Array, span: float) -> float:
    """About how many nats describe `x` and what it has `missed` of the values, if the two have as
    many free values as were measured. It is a mean of three codes: by edges, corners and waves."""
    x = x + model.to_channels(model.least_squares(missed, _GAMMA / 3))
    rises, runs = (_moduli(np.diff(x, axis=k, append=x.take([-1], k))) for k in (1, 2))
    corners = np.diff(np.diff(x, axis=1, prepend=0), axis=2, prepend=0) / 2
    codes = np.hypot(rises, runs), _moduli(corners), _moduli(spectrum(x))
    nats = [np.log1p((own.astype(float) / (PRECISION * span)) ** 4).sum() / 4 for own in codes]
    return float(np.cbrt(np.prod(nats))) * model.ratio


def contrast(x: Array) -> float:
    """The energy of an image about its mean."""
    return energy(x - x.mean(axis=(1, 2), keepdims=True))


def _moduli(planes: Array) -> Array:
    """Over all channels."""
    sizes = np.abs(planes)
    return sizes if sizes.shape[-3] == 1 else np.linalg.norm(sizes, axis=-3, keepdims=True)
