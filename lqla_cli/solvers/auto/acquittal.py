"""Whether the rejected values are themselves a regular pattern of the scene.

A fine grating fills a few rows that no others predict, and any description finds a blank shorter.
Believing all of them gains if over half of their energy is honest. That share is told by how well
they predict each other as parts of a few plane waves, or by how they keep to a scan's phase.
"""

import numpy as np

from lqla_cli.arrays import Array, energy, on_canvas
from lqla_cli.solvers.auto import looks
from lqla_cli.solvers.auto.doubts import voice_a_blank
from lqla_cli.solvers.auto.hearings import FOLDS, folds_of
from lqla_cli.solvers.auto.losses import Outcome
from lqla_cli.solvers.auto.model import GENTLE, Model
from lqla_cli.solvers.auto.noise import noise_variances

_THRESHOLDS = np.geomspace(0.9, 0.1, 16)
"""For each step of a fit of waves, in shares of the strongest."""
_FAINT = 2e-3
"""Where there is no noise, this share of the pattern counts as such."""


def are_a_pattern(outcome: Outcome) -> bool:
    """They are also taken for one, with a warning, if nothing else is left to be the picture."""
    verdict, x, _ = outcome
    model, rejected = verdict.model, verdict.rejected
    if model.credulous or not rejected.any():
        return False
    if len(model.rails.places) or (rejected & ~model.possible).any():
        return False
    predicted = model.forward(x)
    e = model.residuals(predicted) * (rejected & ~verdict.absent)
    if energy(e) <= looks.MUCH * looks.contrast(model.cropped(x)) or not looks.paints(model, e):
        return False
    if np.iscomplexobj(x):
        honest = _in_phase(model.adjoint(e), x)
    else:
        honest = 1 - energy(e - _by_each_other(model, e)) / energy(e)
    if honest > 1 / 2:
        return True
    noise = noise_variances(verdict, predicted) + _FAINT**2 * energy(e) / x.size
    if blank := looks.is_blank(model, x, noise):
        voice_a_blank(int(np.count_nonzero(e)))
    return blank


def _in_phase(pattern: Array, x: Array) -> float:
    """The share of the `pattern` that keeps to the phase of `x`, beyond chance. A scan's fine
    detail does, so its values come in mirrored pairs."""
    turned = pattern * np.sign(x).conj()
    return float(np.sum(turned**2).real) / energy(pattern)


def _by_each_other(model: Model, e: Array) -> Array:
    """Each value that is not zero, as a few waves that fit the other folds have it."""
    from scipy import fft

    folds, found = folds_of(model, FOLDS), np.zeros_like(e)
    for fold in range(FOLDS):
        hidden = (e != 0) & (folds == fold)
        used, fitted = model.problem.measured & ~hidden, np.zeros_like(e)
        z = np.zeros_like(model.flat_image())
        for share in _THRESHOLDS:
            c = fft.fft2(model.cropped(z + model.least_squares((e - fitted) * used, GENTLE)))
            sizes = np.abs(c)
            z = on_canvas(fft.ifft2(c * (sizes > share * sizes.max())).real.copy(), model.shape)
            fitted = model.forward(z)
        found[hidden] = fitted[hidden]
    return found
