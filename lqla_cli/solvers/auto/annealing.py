"""A simple scene and its errors, found together under a `Field` that sharpens step by step.

Under a Gaussian prior, the image and each row's prediction without itself are linear algebra:

    (Q + AᴴBA)x = AᴴBy        pᵢ = (Ax)ᵢ − gᵢ/qᵢ

g is the prior's force on each row, and q its stiffness there. The trust model judges the rows by
those predictions. With Bᵢ = qᵢ times the odds that it is honest, a row then moves the image to
about its posterior mean. So rows in doubt wait for a sharper prior, and none is decided early.
"""

from collections.abc import Iterator

import numpy as np

from lqla_cli.arrays import Array, energy, squares
from lqla_cli.solvers.auto import looks
from lqla_cli.solvers.auto.field import Field, signs_like
from lqla_cli.solvers.auto.model import EXACT, Model
from lqla_cli.solvers.auto.repeats import pooled
from lqla_cli.solvers.auto.verdict import Verdict
from lqla_cli.threads import serial_blas

_SIDE = 200
"""Of the largest square image. It takes as long as ten other fits, which a texture has to wait out
too, and a larger image has ample measurements for those."""
_EPSILONS = np.geomspace(0.25, 0.015, 100)
"""For each step, in shares of the picture's range. A quicker fall freezes more errors in."""
_REHEATED = 30
"""The step at which an image that is nearly right enters. Earlier ones would melt it."""
_HEAT = 0.4
"""A random force shakes the image by this share of its posterior's deviation. A prior that is
learned from the likeliest image alone only confirms it."""
_ROUNDS, _MEMORY = 6, 0.9
"""In each step: of conjugate gradients; and how much the earlier random images count towards q."""
_CAUTION = 10.0
"""The odds are divided by this, since an error that gets in is harder to find than a lost value."""
_SETTLING = 6
"""Rounds of the trust model before there is an image, and the last steps, which have no heat."""


def is_worth_annealing(model: Model) -> bool:
    shape = model.problem.shape
    return looks.is_within_reach(model) and shape[0] * shape[1] <= _SIDE**2


@serial_blas()
def annealed(model: Model, y: Array, span: float, believed: Array) -> Array:
    """A picture of about this range, in channels, that keeps to the values that are `believed`."""
    fit, belief = _Posterior(model, y, False), believed.astype(np.float32)
    for epsilon, heat in _schedule(0):
        fit.step(belief, epsilon * span, heat)
    return fit.x


@serial_blas()
def annealed_in_doubt(
    model: Model, span: float, start: tuple[Array, Array] | None, light: bool
) -> Array:
    """The same, with the values judged at each step. A `start` is an image to reheat, and the rows
    that it believes. A picture of `light` shuns negative pixels."""
    fit, judge = _Posterior(model, model.y * ~model.wild, light), _Judge(model)
    belief = judge.opening
    if start:
        fit.x, belief = start[0], start[1].astype(np.float32)
    for k, (epsilon, heat) in enumerate(_schedule(_REHEATED if start else 0)):
        found = fit.step(belief, epsilon * span, heat)
        if 2 * k >= _SETTLING:
            belief = judge.belief(*found, belief)
    return fit.x


def _schedule(first: int) -> Iterator[tuple[float, float]]:
    """ε and the heat, from this step on."""
    for k in range(first, len(_EPSILONS)):
        yield float(_EPSILONS[k]), _HEAT * (k < len(_EPSILONS) - _SETTLING)


class _Judge:
    """A trust model of its own, which is given two more shapes for the honest variance."""

    def __init__(self, model: Model) -> None:
        self._model, self._verdict = model, Verdict(model, hints=2)
        blank = model.forward(model.flat_image())
        self._sizes = np.abs(model.residuals(blank)).astype(float)
        # The trust model learns its sizes and rates from the values alone, even before a reheating.
        self.opening = np.ones(blank.shape)
        """Its belief by then."""
        for _ in range(_SETTLING):
            self.opening = self.belief(blank, np.zeros(1), self.opening)

    def belief(self, predicted: Array, variance: Array, before: Array) -> Array:
        hints, lines = np.zeros((2, *predicted.shape), np.float32), self._model.rows.lines
        hints[0], counted = variance, before.astype(float)
        counted[:, self._model.mean_row] = 0
        if lines:
            hints[1] = [company(lines, *own) ** 2 for own in zip(self._sizes, counted, strict=True)]
        self._verdict.judge(predicted, hints=hints)
        return self._verdict.belief


def company(lines: tuple[Array, ...], sizes: Array, weights: Array) -> Array:
    """For each row, the size that the others in its two lines lead one to expect. A scene of bars,
    squares or dots is nearly a product of one pattern down and one across, and so are these."""
    factor, weighted, others = np.ones(len(sizes)), weights * sizes, []
    for line in [own.astype(np.intp) for own in lines] * 3:
        expected = weights * factor
        found, total = (np.bincount(line, own)[line] for own in (weighted, expected))
        factor = found / (total + 1e-9)
        others.append((found - weighted) / (np.abs(total - expected) + 1e-9))
    return np.abs(others[-1] * others[-2])


class _Posterior:
    """An image that follows the posterior, as the field and the beliefs change."""

    def __init__(self, model: Model, y: Array, light: bool) -> None:
        self._model, self._y, self.x = model, y, np.array(model.to_channels(model.flat_image()))
        self._rng, self._slack = np.random.default_rng(0), model.ratio**-0.5
        """Rows that were not measured give way too, so a row meets only q over this."""
        self._light, families = light, model.rows.families
        count = 1 if families is None else np.bincount(families)[families]
        self._each = np.asarray(count / (1 + np.iscomplexobj(model.y)), np.float32)
        """Turns a random image's energy in a row into that row's stiffness."""
        white = [self._split(signs_like(self.x, self._rng)) for _ in range(_SETTLING)]
        self._probed = [np.mean(own, axis=0) for own in zip(*white, strict=True)]
        """`_split` for the recent fields, at unit size."""
        self._open = self._probed[1]
        self._odds: Array | None = None

    def step(self, belief: Array, epsilon: float, heat: float) -> tuple[Array, Array]:
        """Returns the prediction of each row without itself, and about the variance of that."""
        model = self._model
        field = Field(self.x, model.problem.shape, epsilon, self._rng, self._light)
        q, unseen = self._stiffness(shaking := field.draw())
        weights = q * self._damped_odds(belief)
        seen = 1 / (q + pooled(weights, np.ones(1, np.float32), model.rows))

        def preconditioned(r: Array) -> Array:
            u = self._unmixed(r)
            rest = looks.spectrum(unseen * looks.spectrum(r - self._adjoint(u)), inverse=True)
            return rest + self._adjoint(self._inverse(seen * u - self._forward(rest)))

        Ax, force = self._forward(self.x), field.force(self.x)
        r = self._adjoint(weights * model.rails.spare(self._y - Ax)) - force + heat * shaking
        p, before = np.zeros_like(r), np.inf
        for _ in range(_ROUNDS):
            z = preconditioned(r)
            left = _dot(r, z) + 1e-30
            p, before = z + left / before * p, left
            Ap, Qp = self._forward(p), field.times(p)
            length = before / (_dot(p, Qp) + _dot(Ap, weights * Ap) + 1e-20)
            self.x, Ax, force = self.x + length * p, Ax + length * Ap, force + length * Qp
            r -= length * (Qp + self._adjoint(weights * Ap))
        return Ax - self._unmixed(force) * (self._slack / q), 1 / q

    def _damped_odds(self, belief: Array) -> Array:
        model, sure = self._model, np.float32(EXACT)
        odds = np.minimum((belief + 1e-15) / (1 - belief + 1e-9) / (_CAUTION * self._slack), sure)
        odds[:, model.mean_row] = ~model.mean_lost[:, None] * sure**2
        self._odds = odds if self._odds is None else np.sqrt(odds * self._odds)
        return self._odds

    def _stiffness(self, draw: Array) -> tuple[Array, Array]:
        """q, and for each cosine the variance of the part that the rows do not see."""
        scale = energy(draw) / draw.size
        both = zip(self._probed, self._split(draw / scale**0.5), strict=True)
        self._probed = rows, cosines = [_MEMORY * old + (1 - _MEMORY) * new for old, new in both]
        return scale * rows * self._each + 1e-9, self._open / (scale * cosines)

    def _split(self, image: Array) -> tuple[Array, Array]:
        """The energy of a random image in each row, and that of the rest in each cosine. A trace
        of what the rows see stays in the rest, so that it is never zero."""
        u = self._unmixed(image)
        rest = squares(looks.spectrum(image - self._adjoint(u) * (1 - EXACT**-0.5))).mean(axis=0)
        return squares(u).mean(axis=0), rest / (1 + np.iscomplexobj(image))

    def _forward(self, x: Array) -> Array:
        return self._model.forward(self._model.to_components(x))

    def _adjoint(self, y: Array) -> Array:
        return self._model.to_channels(self._model.adjoint(y))

    def _inverse(self, y: Array) -> Array:
        """(AAᴴ)⁻¹y."""
        return (1 + EXACT) * self._model.relax(y, EXACT)

    def _unmixed(self, image: Array) -> Array:
        """How much of each row's pattern it holds."""
        return self._inverse(self._forward(image))


def _dot(a: Array, b: Array) -> float:
    return float(np.vdot(a, b).real)
