"""The least-squares image of least norm, x = B⁺y, where B is A on the image's own pixels and the
rows that were measured.

Conjugate gradients on the normal equations only ever add vectors of the form Bᴴe to x = 0, so the
minimiser that they reach is the one of least norm. They take one step for each distinct singular
value: one for orthonormal rows, and a few for repeated or conjugate ones.
"""

import math
from collections.abc import Callable

import numpy as np

from lqla_cli.arrays import Array, energy, on_canvas
from lqla_cli.sensing.base import Problem
from lqla_cli.solvers.settings import Settings
from lqla_cli.solvers.solution import Progress, Solution
from lqla_cli.solvers.trace import Trace

MAX_ITER = 1000
_FITTED = 1e-10
"""A residual this far below y is an exact fit."""
_FLAT = 1e-7
"""Singular values this far below the largest are a single-precision matrix's rounding."""
_PLAIN_STEPS = 100
"""Weighting costs a matrix its inverse, which pays only if this many steps do not suffice."""
_GAMMA = 1e10
"""Weighting evens out the singular values down to 1/√γ of the largest, and loses γ in precision."""


def solve_linear(problem: Problem, settings: Settings, progress: Progress) -> Solution:
    """The image, `(channels, height, width)`. It believes every measurement, and has no μ."""
    fit = _Fit(problem, Trace(settings.max_iter or MAX_ITER, progress), settings.tol or 0.0)
    converged = fit.descend("least squares", min(_PLAIN_STEPS, fit.trace.left))
    if not converged and fit.trace.left > 1:
        # Weights change the minimiser only if some rows or pixels are left out and no image fits
        # exactly, so the plain steps after them usually have nothing to do.
        fit.descend("weighted", fit.trace.left * 3 // 4, fit.evened)
    converged = converged or fit.descend("finishing", fit.trace.left)
    return Solution(
        x=fit.x * (fit.unit / fit.gain),
        mu=math.nan,
        iterations=fit.trace.iterations,
        converged=converged,
        history=fit.trace.history,
        parameters={},
        residuals=fit.residuals * fit.unit,
        outliers=np.zeros(problem.y.shape, bool),
    )


class _Fit:
    """x and y − Bx, in units in which the largest value of y and the norm of A are 1."""

    def __init__(self, problem: Problem, trace: Trace, tol: float) -> None:
        self._A, self._shape, self.trace, self._tol = problem.operator, problem.shape, trace, tol
        self._known = True if problem.known is None else problem.known
        self.unit = float(np.abs(problem.y).max()) or 1.0
        self.gain = math.sqrt(self._A.norm_squared)
        self.residuals = problem.y / self.unit
        self._exact = _FITTED**2 * energy(self.residuals)
        self.x = np.zeros(
            (len(problem.y), *self._shape), complex if self._A.complex_image else float
        )

    def _forward(self, x: Array) -> Array:
        return self._A.forward(on_canvas(x, self._A.shape)) * (self._known / np.float64(self.gain))

    def _adjoint(self, e: Array) -> Array:
        return self._A.adjoint(e)[:, : self._shape[0], : self._shape[1]] / self.gain

    def evened(self, e: Array) -> Array:
        """We for W = (I/γ + AAᴴ)⁻¹, under which the rows of A are nearly orthonormal."""
        return _GAMMA * self._A.relax(e, _GAMMA / self.gain**2) * self._known

    def descend(self, stage: str, most: int, weigh: Callable[[Array], Array] = lambda e: e) -> bool:
        """At most so many steps down (y − Bx)ᴴW(y − Bx). Returns whether they reached its foot."""
        direction, before = np.zeros_like(self.x), 1.0
        for done in range(most + 1):
            if energy(self.residuals) <= self._exact:
                return True
            weighted = weigh(self.residuals)
            gradient = self._adjoint(weighted)
            slope = energy(gradient)
            if slope <= _FLAT**2 * _dot(self.residuals, weighted):
                return True
            if done == most:
                break
            direction, before = gradient + slope / before * direction, slope
            effect = self._forward(direction)
            step = _dot(direction, gradient) / _dot(effect, weigh(effect))
            previous, self.x = self.x, self.x + step * direction
            self.residuals = self.residuals - step * effect
            if self.trace.record(stage, most, previous, self.x) < self._tol:
                return True
        return False


def _dot(a: Array, b: Array) -> float:
    """The real inner product."""
    return float((a.conj() * b).real.sum())
