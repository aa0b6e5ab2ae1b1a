"""From the tuned point to the result: the paper's ADMM, and the guards against the prior."""

import numpy as np

from lqla_cli.arrays import Array, energy, on_canvas, stable_order
from lqla_cli.memory import give_back
from lqla_cli.penalties import Weight
from lqla_cli.solvers.admm import Admm, rho_bound, smooth_gradient
from lqla_cli.solvers.auto.model import EXACT, GENTLE, Model, Tuned
from lqla_cli.solvers.auto.noise import Noise
from lqla_cli.solvers.auto.pace import quickest
from lqla_cli.solvers.auto.repeats import pooled
from lqla_cli.solvers.auto.verdict import Verdict
from lqla_cli.solvers.auto.wiener import filtered
from lqla_cli.solvers.statistics import clip
from lqla_cli.solvers.trace import Trace

_TOL = 2e-3
_BAND = 64
"""Rows of about one frequency whose residuals are compared with the noise together."""
_MARGIN = 2.0
"""How far their variance may exceed the noise's: by chance, or as real noise is not quite white."""


def rho_for(tuned: Tuned) -> float:
    """Just above (24), for τ₂ = 2ε. με is 1/γ in every row."""
    return 1.001 * float(rho_bound(1 / tuned.gamma, 1.0, 2.0))


def run_admm(model: Model, tuned: Tuned, tol: float | None, trace: Trace) -> tuple[Array, bool]:
    """(17), (23) and (16) from the tuned point. Returns x, and whether it ran its course."""

    def prox(b: Array, weight: Weight) -> Array:
        penalties = [(penalty, eta * float(weight)) for penalty, eta in tuned.penalties]
        return model.denoise(b, penalties)[0]

    steps = None
    if tol is None and not model.priors.kind.exact:
        # With such a prior, the steps flatten the image between its edges. That gains several dB
        # if it is made of flat regions, and slowly spoils a photograph. A large image's steps are
        # dear, and the later half of them gain it little.
        flattening = round(21 / quickest(model) ** 0.5)
        steps = flattening if tuned.flat else 2 if model.pace == 1 else 1
    give_back(tuned.x[0].size)
    limits = np.maximum(tuned.limits, 1e-6 * tuned.limit)
    mu, eps = 1 / limits, limits / tuned.gamma
    # The wildest outliers are drawn in. They pull as before, and cost no precision.
    y = model.forward(tuned.x)
    y += clip(model.residuals(y), np.maximum(1000 * tuned.limit, np.abs(y)) + limits)
    tau1 = 0.99 / model.norm_squared
    admm = Admm(model, y, prox, mu, rho_for(tuned), eps, tau1, 2 * eps, tuned.x, y, y)
    admm.v = admm.misfit
    admm.w = -smooth_gradient(admm.v, eps) * limits
    most = min(steps or trace.left, trace.left)
    for _ in range(most):
        previous = admm.x
        admm.step()
        change = trace.record("admm", most, previous, admm.x)
        if steps is None and change <= (_TOL if tol is None else tol):
            return admm.x, True
    return admm.x, most == steps


def refiltered(verdict: Verdict, x: Array, noise: Noise) -> Array:
    """The image that fits the believed values exactly, less the noise that `x` shows it to have."""
    model = verdict.model
    predicted = model.forward(x)
    exact = x + model.least_squares(verdict.repaired(predicted, verdict.belief) - predicted, GENTLE)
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


def beside_linear(verdict: Verdict, x: Array, guide: Array) -> tuple[Array, float]:
    """The blend of `x` and the linear image that is nearest to a better result, `guide`, and the
    linear image's share. Where a basis does not suit the scene, its guesses are worse than none."""
    model = verdict.model
    linear = model.least_squares(verdict.repaired(model.forward(guide), verdict.belief))
    gap = linear - x
    along = (energy(guide - x) + energy(gap) - energy(guide - linear)) / 2
    share = min(max(along / (energy(gap) or 1), 0.0), 1.0)
    return x + share * gap, share
