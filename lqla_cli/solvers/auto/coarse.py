"""The start for a white operator: a robust fit of the image's coarse band.

That band puts huge honest values into a few rows, which a robust loss would take for outliers.
So the loss starts out quadratic and tightens. At low ratios some of the band is barely measured,
and a ridge shaped like the spectrum of natural images fills it in.
"""

import math

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.sensing.wavelets import WaveletTransform
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.solution import Progress
from lqla_cli.solvers.statistics import clip, mad

_MOST = 120


def fit_coarse(model: Model, progress: Progress) -> Array:
    """Minimise Huber(y − Ax) + ridge over the band, by nonlinear conjugate gradients."""
    basis, sizes = _band(model.shape)
    ridge = np.zeros(sizes[0], np.float32)
    for depth in range(1, len(sizes)):
        ridge[sizes[depth] : sizes[depth - 1]] = 1 / (20 * 4.0**depth)
    start = model.flat_image()
    measured = model.problem.measured
    e = (model.y - model.forward(start)) * measured
    ceiling = 100 * float(mad(e).max())
    full = np.zeros((len(e), basis.sizes[0]), np.float32)
    c = direction = previous = np.zeros((len(e), len(ridge)), np.float32)
    descent = math.inf
    # What is barely measured, or only bounded by a rail, converges slowly and with small steps.
    coverage = model.ratio / 4 ** max(3 - model.problem.operator.levels, 0)
    tol = 1e-3 if len(model.rails.places) else min(0.1, 0.6 * coverage**2)
    for iteration in range(_MOST):
        spared = model.rails.spare(e.copy())
        scale = mad(spared)
        limit, ceiling = np.maximum(1.3 * scale, ceiling), ceiling * 0.4
        gradient = basis.forward(model.adjoint(clip(spared, limit)))[:, : len(ridge)] - ridge * c
        downhill = gradient / (max(model.ratio, 0.1) * model.ratio + ridge)
        momentum = min(max(_dot(downhill, gradient - previous) / descent, 0.0), 1.0)
        previous, descent = gradient, _dot(downhill, gradient)
        if descent == 0:
            break
        full[:, : len(ridge)] = direction = downhill + momentum * direction
        effect, step = model.forward(basis.inverse(full)) * measured, 0.0
        for _ in range(3):  # reweighted least squares along the line
            rest = model.rails.spare(e - step * effect)
            weighted = (rest != 0) * effect * limit / np.maximum(np.abs(rest), limit)
            slope = _dot(weighted, rest) - _dot(ridge * direction, c + step * direction)
            step += slope / (_dot(weighted, effect) + _dot(ridge * direction, direction) or 1.0)
        c, e = c + step * direction, e - step * effect
        progress("start", iteration + 1, _MOST)
        moved = abs(step) * math.sqrt(_dot(effect, effect) / e.size)
        if ceiling < 3 * scale.max() and moved < tol * scale.max():
            break
    full[:, : len(ridge)] = c
    return start + basis.inverse(full)


def coarse_band(x: Array) -> Array:
    """`x` without its details."""
    basis, sizes = _band((x.shape[1], x.shape[2]))
    c = basis.forward(x)
    c[:, sizes[0] :] = 0
    return basis.inverse(c)


def _band(shape: Shape) -> tuple[WaveletTransform, list[int]]:
    """A basis, and how many of its coefficients the band has down to each level."""
    basis = WaveletTransform(shape, "haar", 64)
    return basis, list(basis.sizes[min(3, len(basis.sizes) - 1) :])


def _dot(a: Array, b: Array) -> float:
    return float(np.einsum("ij,ij->", a, b))
