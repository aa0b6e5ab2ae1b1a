"""From the tuned point to the result, by the paper's ADMM."""

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.memory import give_back
from lqla_cli.penalties import Weight
from lqla_cli.solvers.admm import Admm, rho_bound, smooth_gradient
from lqla_cli.solvers.auto.model import Model, Tuned
from lqla_cli.solvers.auto.pace import quickest
from lqla_cli.solvers.statistics import clip
from lqla_cli.solvers.trace import Trace

_TOL = 2e-3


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
