"""The last filter, and what keeps a result from falling behind the linear image."""

import numpy as np

from lqla_cli.arrays import Array, energy, on_canvas, stable_order
from lqla_cli.priors.recurrence import Recurrent
from lqla_cli.solvers.auto import looks
from lqla_cli.solvers.auto.description import is_shorter
from lqla_cli.solvers.auto.model import EXACT, GENTLE, Model, Tuned
from lqla_cli.solvers.auto.noise import Noise, noise_in
from lqla_cli.solvers.auto.repeats import pooled
from lqla_cli.solvers.auto.simple import described_under
from lqla_cli.solvers.auto.tones import is_one_wave
from lqla_cli.solvers.auto.verdict import Verdict
from lqla_cli.solvers.auto.wiener import filtered

_BAND = 64
"""Rows of about one frequency whose residuals are compared with the noise together."""
_MARGIN = 2.0
"""How far their variance may exceed the noise's: by chance, or as real noise is not quite white."""
GRAIN = 0.1
"""A scene with less contrast, beside its brightness, may well be all grain and noise. With more,
wrong patterns on a pale scene pass unnoticed."""


def guarded_image(verdict: Verdict, x: Array, tuned: Tuned) -> tuple[Array, Array]:
    """Also returns the noise's variances."""
    noise = noise_in(verdict, verdict.model.forward(x))
    # The filter would take what `x` has missed for noise, so that is put back first.
    x = refiltered(verdict, within_noise(verdict, x, noise), noise)
    x = without_guesses(verdict, without_inventions(verdict.model, x, tuned.misled), tuned)
    return x, noise.variances


def refiltered(verdict: Verdict, x: Array, noise: Noise) -> Array:
    """The image that fits the believed values exactly, less the noise that `x` shows it to have."""
    model, exact = verdict.model, _exact(verdict, x, GENTLE)
    return on_canvas(filtered(*map(model.cropped, (exact, x, noise.image))), model.shape)


def within_noise(verdict: Verdict, x: Array, noise: Noise) -> Array:
    """`x`, with as much of the believed residuals put back as noise cannot account for.

    The noise is white, so whatever a band of frequencies has beyond it is the picture's.
    """
    model, believed = verdict.model, verdict.belief > 0.5
    e, m = model.residuals(model.forward(x)) * believed, model.y.shape[1]
    bands = np.arange(m) * max(m // _BAND, 1) // m
    if model.rows.frequency is not None:
        bands[stable_order(model.rows.frequency)] = bands.copy()
    excess = energy(e) / (float(noise.variances @ believed.sum(axis=1)) + 1e-30)
    for own, counted, variance in zip(e, believed, noise.variances, strict=True):
        allowed = _MARGIN * variance * np.bincount(bands, counted)
        found = np.maximum(np.bincount(bands, np.abs(own) ** 2), allowed + 1e-30)
        own *= (1 - allowed / found)[bands]
    # The matrix's weak directions are filled in only as far as the residuals stand above the noise.
    e = pooled(e, believed.astype(np.float32), model.rows)
    return x + model.least_squares(e, min(GENTLE + excess, EXACT))


def without_inventions(model: Model, x: Array, held: tuple[float, float] | None) -> Array:
    """`x`, with less of what the prior filled in if that was worse than nothing in the held-out
    rows, as it is where the prior sharpens a sine into a square wave.

    `held` is the share of the predictions that the values bore out, and the predictions' energy
    for each row. They count as far as those rows saw some of what was filled in.
    """
    if held is None:
        return x
    filled = x - model.least_squares(model.forward(x))
    unseen = energy(filled) / filled.size / 10
    kept = (held[0] * held[1] + unseen) / (held[1] + unseen + 1e-30)
    return x - (1 - min(max(kept, 0), 1)) * filled


def without_guesses(verdict: Verdict, x: Array, tuned: Tuned) -> Array:
    """A regular scene's `x`, with nothing filled in if nothing bears that out: if the rows show a
    single wave, or if the held-out ones were poorly predicted and it only lengthens the picture."""
    model = verdict.model
    small = looks.is_within_reach(model) and model.shape == model.problem.shape
    regular = small and looks.is_regular(model, x) and looks.has_peaks(model, x)
    if not regular or model.priors.kind is Recurrent:
        return x
    plain, span = model.least_squares(model.forward(x)), looks.span_of(model.to_channels(x))
    if is_one_wave(model.to_channels(plain)):
        return plain
    if (tuned.fit_error or 0) <= looks.POOR or looks.is_finished(model, x):
        return x
    lengths = (described_under(verdict, own, span).length for own in (plain, x))
    return plain if is_shorter(*lengths) else x


def unless_blank(verdict: Verdict, x: Array, variances: Array) -> Array:
    """The linear image, if all was taken for noise that is strong beside the light. A texture as
    fine as the pixels looks the same, and a blank shows nothing."""
    model = verdict.model
    if variances.max() < (GRAIN * np.abs(x.mean())) ** 2 or not looks.is_blank(model, x, variances):
        return x
    return _exact(verdict, x, EXACT)


def _exact(verdict: Verdict, x: Array, gamma: float) -> Array:
    """`x`, with what it misses of the believed values."""
    model, predicted = verdict.model, verdict.model.forward(x)
    return x + model.least_squares(verdict.repaired(predicted, verdict.belief) - predicted, gamma)


def beside_linear(verdict: Verdict, x: Array, guide: Array) -> tuple[Array, float]:
    """The blend of `x` and the linear image that is nearest to a better result, `guide`, and the
    linear image's share. Where a basis does not suit the scene, its guesses are worse than none."""
    model = verdict.model
    linear = model.least_squares(verdict.repaired(model.forward(guide), verdict.belief))
    gap = linear - x
    along = (energy(guide - x) + energy(gap) - energy(guide - linear)) / 2
    share = min(max(along / (energy(gap) or 1), 0.0), 1.0)
    return x + share * gap, share
