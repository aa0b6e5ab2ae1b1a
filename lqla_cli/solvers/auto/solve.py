"""The default solver: it finds its own start, μ and ε, and then runs the paper's ADMM."""

from dataclasses import replace

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.notices import notify
from lqla_cli.penalties import Weight
from lqla_cli.priors.base import Prior
from lqla_cli.priors.cycle_spin import CycleSpin
from lqla_cli.priors.registry import PRIORS
from lqla_cli.sensing.base import Problem
from lqla_cli.solvers.admm import Admm, rho_bound, smooth_gradient
from lqla_cli.solvers.auto.coarse import fit_coarse
from lqla_cli.solvers.auto.held_out import Descent, HeldOut
from lqla_cli.solvers.auto.model import Model, Tuned
from lqla_cli.solvers.auto.splitting import FixedLoss, near_prediction
from lqla_cli.solvers.auto.tuning import MessagePassing, Schedule
from lqla_cli.solvers.settings import Settings
from lqla_cli.solvers.solution import Progress, Solution
from lqla_cli.solvers.trace import Trace

MAX_ITER = 1000
_TOL = 2e-3


def solve_default(problem: Problem, settings: Settings, progress: Progress) -> Solution:
    """The image, `(channels, height, width)`."""
    model = Model(problem, settings.make_penalty())
    prior = PRIORS[settings.prior or CycleSpin.name]
    model.use(CycleSpin if prior.costly else prior)
    trace = Trace(settings.max_iter or MAX_ITER, progress)
    if problem.operator.white and model.measured >= 64:
        tuned = _by_messages(model, prior, trace, progress)
    else:
        tuned = _by_validation(model, prior, trace)
    if settings.mu is not None:
        tuned = _at_mu(model, tuned, settings.mu, trace)
    x, predicted, finished = _finish(model, tuned, settings.tol, trace)
    parameters = model.stated(tuned, _rho(tuned))
    if model.priors[0].name != prior.name:
        parameters["prior_kept"] = model.priors[0].name
    mu = settings.mu or model.mu(tuned.penalties[0][1], tuned.limit)
    if len(model.rails.places) >= max(10, 0.001 * problem.y.size):
        notify(f"{len(model.rails.places)} values look saturated, and were taken as bounds")
    return Solution(
        x=model.image(x),
        mu=mu,
        iterations=trace.iterations,
        converged=tuned.settled and finished,
        history=trace.history,
        parameters=parameters,
        residuals=problem.y - predicted * np.float64(model.y_unit),
        outliers=tuned.outliers,
    )


def _by_messages(model: Model, prior: type[Prior], trace: Trace, progress: Progress) -> Tuned:
    tuner = MessagePassing(model, fit_coarse(model, progress), trace)
    tuned = tuner.run(Schedule("tuning", 150, (2, 5, 8), 0.01))
    if prior.costly and trace.left > 1:
        error, priors = tuner.error, model.priors
        tuner.switch(prior)
        refined = tuner.run(Schedule(prior.name, 30, (), 0.005))
        # A flat image has more to gain from the finishing steps than from a small lead here.
        if tuner.error < (0.78 if tuned.flat else 1.02) * error:
            return replace(refined, flat=False)
        model.priors = priors
    return tuned


def _by_validation(model: Model, prior: type[Prior], trace: Trace) -> Tuned:
    tuner = HeldOut(model, trace)
    best = tuner.descend(tuner.first_levels(), Descent("tuning", 0.9, 10, 150))
    if model.problem.operator.walsh:
        best = tuner.mend_seams(best)
    if prior.costly and trace.left > 1:
        priors = model.priors
        model.use(prior)
        model.adapt(tuner.x)
        refined = tuner.descend(2 * best.levels, Descent(prior.name, 0.85, 4, 24))
        if refined.error <= 1.02 * best.error:
            best = refined
        else:
            model.priors = priors
            tuner.restore(best)
    return tuner.result(best)


def _at_mu(model: Model, tuned: Tuned, mu: float, trace: Trace) -> Tuned:
    """Keep the loss, and weight the penalty as `mu` says."""
    factor = model.mu(tuned.penalties[0][1], tuned.limit) / mu
    factor = min(max(factor, 1e-12), 1e12)
    penalties = [(penalty, eta * factor) for penalty, eta in tuned.penalties]
    splitting = FixedLoss(model, tuned, trace)
    settled = splitting.settle("given mu", 300, penalties)
    return replace(tuned, x=splitting.x, penalties=penalties, settled=settled)


def _rho(tuned: Tuned) -> float:
    """Just above (24), for τ₂ = 2ε. με is 1/γ in every row."""
    return 1.001 * float(rho_bound(1 / tuned.gamma, 1.0, 2.0))


def _finish(
    model: Model, tuned: Tuned, tol: float | None, trace: Trace
) -> tuple[Array, Array, bool]:
    """(17), (23) and (16) from the tuned point. Returns x, Ax and whether it ran its course."""

    def prox(b: Array, weight: Weight) -> Array:
        penalties = [(penalty, eta * float(weight)) for penalty, eta in tuned.penalties]
        return model.denoise(b, penalties)[0]

    steps = None
    if tol is None and not model.priors[0].exact:
        # With such a prior, the steps flatten the image between its edges. That gains several dB
        # if it is made of flat regions, and slowly spoils a photograph.
        steps = 20 if tuned.flat else 2
    limits = np.maximum(tuned.limits, 1e-6 * tuned.limit)
    mu, eps = 1 / limits, limits / tuned.gamma
    y, tau1 = near_prediction(model, tuned), 0.99 / model.norm_squared
    admm = Admm(model, y, prox, mu, _rho(tuned), eps, tau1, 2 * eps, tuned.x, y, y)
    admm.v = admm.misfit
    admm.w = -smooth_gradient(admm.v, eps) * limits
    most = min(steps or trace.left, trace.left)
    for _ in range(most):
        previous = admm.x
        admm.step()
        change = trace.record("admm", most, previous, admm.x)
        if steps is None and change <= (_TOL if tol is None else tol):
            return admm.x, admm.misfit + y, True
    return admm.x, admm.misfit + y, most == steps
