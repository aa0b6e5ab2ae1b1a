"""What noisy frames of one scene can lend each other.

Each frame's measurements are regressed on the principal components of the other frames, which hold
none of its noise. What that guide misses is then recovered as an image of its own. The result is
kept only if it predicts the measurements better than the frame does alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lqla_cli.arrays import Array, energy, on_canvas
from lqla_cli.penalties import Penalty
from lqla_cli.sensing.base import Problem
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.auto.splitting import SOFTEST, Fit
from lqla_cli.solvers.statistics import mad

_COMPONENTS = 12
_TEACHERS = 256
"""The most frames that the components are learnt from."""
_OTHER = 3.0
"""A guide is of another scene if it misses so many times the energy that the frame's own image
does, and more than one part in so many of the contrast."""
_THRESHOLDS = np.geomspace(5, 1.6, 8)
"""Of a quick fit's steps, in those that would just remove the noise from an image."""
_NOISY = 0.05
"""The least share of a frame's error in prediction that its own fit must leave as noise. Frames
with the same patterns tell each other nothing of what those did not see."""
_SURE = 4.0
"""The squared deviations that a term must be worth."""
_STRIKING = 5.0
"""In deviations. Lower leaves the teachers less of their colour."""
_REST = 0.3
"""The most variation that the guide may miss, beside its own. More is a scene that has moved."""


def lent(
    images: Array, problem_of: Callable[[int], Problem], penalty: Penalty
) -> Iterator[tuple[int, Array]]:
    """The frames that gain, with their new images. `images` is `(frames, height, width)`, from each
    problem alone. A problem's `known` rows are those that were believed."""
    teachers = np.unique(np.linspace(0, len(images) - 1, _TEACHERS).astype(int))
    lessons = np.array([_lesson(problem_of(k), images[k]) for k in teachers.tolist()])
    lessons[:, 0] -= (private := _private(lessons[:, 0]))
    leaked = np.count_nonzero(private) / len(private)  # pixels that the other frames filled in
    axes = _axes(lessons[:, 0])
    components = np.tensordot(axes.T, lessons, 1)
    for k, image in enumerate(images):
        others = components
        for place in np.flatnonzero(teachers == k):
            others = components - np.multiply.outer(axes[place], lessons[place])
        if (better := _guided(problem_of(k), image, others, leaked, penalty)) is not None:
            yield k, better


def _axes(pictures: Array) -> Array:
    """`(frames, components)`, strongest first."""
    flat = pictures.reshape(len(pictures), -1)
    flat = flat - flat.mean(axis=1, keepdims=True)
    return np.linalg.eigh(flat @ flat.T)[1][:, ::-1][:, : min(_COMPONENTS, len(flat) - 1)]


def _private(pictures: Array) -> Array:
    """What each picture has that the others cannot explain, where it stands out. Left in, it would
    haunt the other frames at a level too faint for their own measurements to refute."""
    axes, flat = _axes(pictures), pictures.reshape(len(pictures), -1).astype(float)
    components, rests = axes.T @ flat, np.empty_like(flat)
    for rest, own, shares in zip(rests, flat, axes, strict=True):
        basis = np.vstack([np.ones_like(own), components - np.outer(shares, own)])
        rest[:] = own - _regressed(basis, own)[0] @ basis
    sizes = np.abs(rests) / mad(rests)
    # A feature of one frame is also missing from all the others, but by less.
    return (rests * (sizes > np.maximum(_STRIKING, sizes.max(axis=0) / 2))).reshape(pictures.shape)


def _missed(problem: Problem, image: Array) -> Array:
    A = problem.operator
    return np.asarray((problem.y - A.forward(on_canvas(image[None], A.shape))) * problem.measured)


def _lesson(problem: Problem, image: Array) -> Array:
    """The image, and what it left of the data, in units of its noise. Faint detail lies in the
    second, and adds up over many frames."""
    A, e = problem.operator, _missed(problem, image)
    left = A.adjoint(2 * A.relax(e, 1 / A.typical_gain) / A.typical_gain)
    both = np.stack([image, left[0, : len(image), : image.shape[1]]])
    return np.asarray(both / (max(both[1].std(), 0.01 * image.std()) or 1), np.float32)


def _guided(
    problem: Problem, image: Array, others: Array, leaked: float, penalty: Penalty
) -> Array | None:
    A, known, own = problem.operator, problem.measured, _missed(problem, image)
    if not (unit := float(np.abs(problem.y).max())) or np.count_nonzero(known) < 16 * len(others):
        return None
    basis = np.concatenate([np.ones((1, *image.shape), np.float32), *others])
    seen, y = A.forward(on_canvas(basis, A.shape))[:, known], problem.y[0, known] / unit
    seen = seen.astype(np.result_type(seen, float))
    weights, freedom = _regressed(seen, y)
    e, contrast = (
        y - weights @ seen,
        y - seen[0] * (seen[0].conj() @ y).real / (energy(seen[0]) or 1),
    )
    if energy(e) >= max(_OTHER * energy(own / unit), energy(contrast) / _OTHER):
        return None
    guide, noise = unit * np.tensordot(weights, basis, 1), unit * float(mad(e[None])[0, 0])
    rest = _quick_fit(replace(problem, y=_missed(problem, guide)), None, noise, penalty)
    if (missed := energy(e * (unit / noise))) < rest.error + _SURE:
        rest = _Trial(0 * image, missed, missed, 0, rest.variance)
    if _variation(rest.x) > _REST * _variation(guide):
        return None
    alone = _quick_fit(problem, image, noise, penalty)
    # Stein's estimate of each image's error in the measured rows, but for a constant.
    variance, freedom = min(alone.variance, rest.variance), freedom + leaked
    gain = alone.missed - rest.missed + 2 * variance * (alone.freedom - rest.freedom - freedom)
    noisy = energy(own / noise) > _NOISY * alone.error
    return guide + rest.x if noisy and gain > 0 else None


def _regressed(seen: Array, y: Array) -> tuple[Array, float]:
    """Least squares, with each term shrunk as far as noise could have made what it adds to those
    before it. Returns the weights and their degrees of freedom."""
    if np.iscomplexobj(y):
        seen, y = (np.concatenate([own.real, own.imag], axis=-1) for own in (seen, y))
    sizes = np.linalg.norm(seen, axis=1).clip(1e-30)
    gram = (seen / sizes[:, None]) @ (seen / sizes[:, None]).T
    root = np.linalg.cholesky(gram + 1e-10 * np.eye(len(gram)))
    parts = np.linalg.solve(root, seen @ y / sizes)
    variance = max(energy(y) - energy(parts), 0) / max(len(y) - len(parts), 1)
    shares = (1 - _SURE * variance / (parts**2 + 1e-300)).clip(0)
    return np.linalg.solve(root.T, shares * parts) / sizes, float(shares.sum())


def _variation(image: Array) -> float:
    return float(sum(np.abs(np.diff(image, axis=axis)).sum() for axis in (0, 1)))


class _Trial(NamedTuple):
    """Energies are in units of the noise that the fit was given."""

    x: Array
    error: float
    """In predicting each row from the others."""
    missed: float
    freedom: float
    variance: float
    """Of the noise, if the fit is well tuned."""


def _quick_fit(problem: Problem, start: Array | None, noise: float, penalty: Penalty) -> _Trial:
    model = Model(problem, penalty, credulous=True)
    x = np.zeros((1, *problem.shape)) if start is None else start[None] / model.x_unit
    fit = Fit.at(model, on_canvas(x.astype(np.float32), model.shape))
    level, known, found = model.alpha * noise / model.y_unit, problem.measured, []
    for threshold in _THRESHOLDS:
        y = np.where(known, model.y, fit.predicted)
        fit = fit.step(y, SOFTEST, model.at_thresholds(np.array([threshold * level])))
        model.adapt(fit.x)
        found.append((energy((model.y - fit.predicted)[:, known]), fit))
    fit = min(found[2:], key=lambda step: step[0])[1]  # the first predictions are the start's
    seen, unseen = (
        (model.y - own)[0, known] * (model.y_unit / noise) for own in (fit.Ax, fit.predicted)
    )
    products = (seen * unseen.conj()).real
    followed = (1 - products / (np.abs(unseen) ** 2 + 1e-12)).clip(0, 1)
    x = model.cropped(fit.x)[0] * np.float64(model.x_unit)
    return _Trial(x, energy(unseen), energy(seen), float(followed.sum()), float(products.mean()))
