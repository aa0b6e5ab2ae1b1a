"""The default solver: it decides what to believe, finds μ and ε, and runs the paper's ADMM."""

from dataclasses import replace

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.errors import LqlaError
from lqla_cli.priors.base import Prior
from lqla_cli.priors.cycle_spin import CycleSpin
from lqla_cli.priors.haar_dct import HaarDct
from lqla_cli.priors.kinds import Patches
from lqla_cli.priors.recurrence import Recurrent
from lqla_cli.priors.registry import PRIORS
from lqla_cli.priors.waves import Waves
from lqla_cli.sensing.base import Problem
from lqla_cli.solvers.auto.acquittal import are_a_pattern
from lqla_cli.solvers.auto.air import heard_in_air
from lqla_cli.solvers.auto.coarse import coarse_band, fit_coarse
from lqla_cli.solvers.auto.doubts import voice_doubts
from lqla_cli.solvers.auto.finish import rho_for, run_admm
from lqla_cli.solvers.auto.guards import beside_linear, guarded_image, refiltered, unless_blank
from lqla_cli.solvers.auto.hearings import appeal
from lqla_cli.solvers.auto.looks import has_few_levels, is_finished, is_purer
from lqla_cli.solvers.auto.losses import Outcome, has_lost_readings, may_have_lost_readings
from lqla_cli.solvers.auto.mixing import mixed
from lqla_cli.solvers.auto.model import Model, Tuned
from lqla_cli.solvers.auto.noise import noise_in
from lqla_cli.solvers.auto.pace import pace_for
from lqla_cli.solvers.auto.rescue import Lead, rescued, stands_beside
from lqla_cli.solvers.auto.retakes import seek_lapses, with_lapses, without_lapses, without_rows
from lqla_cli.solvers.auto.review import reviewed
from lqla_cli.solvers.auto.splitting import Fit, Stillness
from lqla_cli.solvers.auto.tuners import ByMessages, ByValidation, Tuner
from lqla_cli.solvers.auto.verdict import Verdict
from lqla_cli.solvers.settings import Settings
from lqla_cli.solvers.solution import Progress, Solution
from lqla_cli.solvers.statistics import clip
from lqla_cli.solvers.trace import Trace

MAX_ITER = 1000
_NEARLY_ALL = 0.9
"""Below this ratio, a white operator's linear image is too poor to guard against."""
_TRIALS = 3
"""How often the verdict may be reached anew, before the fit and again after it."""
_RESUMING_STEPS = 200
"""The most steps that follow a rescue."""


def solve_default(problem: Problem, settings: Settings, progress: Progress) -> Solution:
    """The image, `(channels, height, width)`."""
    penalty, credulous = settings.make_penalty(), settings.outliers == "none"

    def solve(own: Problem, dark: bool = False) -> Outcome:
        return _solved(Model(own, penalty, credulous, dark), own, settings, progress)

    rest, best = without_lapses(problem, solve)
    if may_have_lost_readings(best):
        rival = solve(rest, dark=True)
        best = rival if has_lost_readings(best, rival) else best
    if are_a_pattern(best):
        rest = without_rows(problem, best.verdict.absent.max(axis=0))
        best = _solved(Model(rest, penalty, credulous=True), rest, settings, progress)
    voice_doubts(best.verdict, rest, best.solution)
    return with_lapses(problem, rest, best.solution)


def _solved(model: Model, problem: Problem, settings: Settings, progress: Progress) -> Outcome:
    prior, verdict = PRIORS[settings.prior_name()], Verdict(model)
    trace = Trace(settings.max_iter or MAX_ITER, progress)
    white = problem.operator.white and model.measured >= 64
    guarded = settings.mu is None and not (white and model.ratio < _NEARLY_ALL)
    first, tuned = _tune(verdict, prior, white, guarded, trace, progress)
    if settings.mu is not None:
        tuned = _at_mu(verdict, tuned, settings.mu, trace)
    x, finished = run_admm(model, tuned, settings.tol, trace)
    parameters = model.stated(tuned, rho_for(tuned)) | {"fit_error": tuned.fit_error}
    noise = None
    if guarded:
        x, noise = guarded_image(verdict, x, tuned)
        if model.priors.kind.exact:
            guide, _ = guarded_image(verdict, first.x, first)
            x, parameters["linear_share"] = beside_linear(verdict, x, guide)
    elif settings.mu is None and _gains_by_filter(model.priors.kind, settings.tol):
        x = refiltered(verdict, x, noise_in(verdict, model.forward(x)))
    if not np.isfinite(x).all():
        raise LqlaError("the solver overflowed; leave mu and outliers at auto for such wild values")
    x = heard_in_air(verdict, x)
    verdict.judge_mean(x)
    if model.priors.kind is not prior:
        parameters["prior_kept"] = model.priors.kind.name
    shown = x if noise is None else unless_blank(verdict, x, noise)
    solution = Solution(
        x=model.image(shown),
        mu=settings.mu or model.mu(tuned.penalties[0][1], tuned.limit),
        iterations=trace.iterations,
        converged=tuned.settled and finished,
        history=trace.history,
        parameters=parameters,
        residuals=problem.y - model.forward(shown) * np.float64(model.y_unit),
        outliers=verdict.rejected,
    )
    return Outcome(verdict, x, solution)


def _gains_by_filter(prior: type[Prior], tol: float | None) -> bool:
    """With the paper's own prior, a tolerance asks for the stationary point itself."""
    return prior in (HaarDct, Waves, Recurrent, Patches) or (prior.exact and tol is None)


def _tune(
    verdict: Verdict,
    prior: type[Prior],
    white: bool,
    guarded: bool,
    trace: Trace,
    progress: Progress,
) -> tuple[Tuned, Tuned]:
    """The result with which the verdict was reached, and that of the chosen prior."""
    model = verdict.model
    # Where it is not needed, a quick prior is spared the first run with `cycle-spin`.
    leading = prior if white and not (guarded or prior.costly or prior is HaarDct) else CycleSpin
    start = _first_verdict(verdict, white, prior is HaarDct, progress)
    tuner = (ByMessages if white else ByValidation)(verdict, trace)
    tuned = _judged(verdict, tuner, leading, start, trace)
    seek_lapses(verdict, tuned.x)
    tuned, lead = _reconsidered(verdict, tuner, tuned, prior, trace)
    if lead and not (lead.textured and _may_give_way(prior)):
        return _resumed(verdict, lead, tuned, prior, trace)
    if prior is leading:
        return tuned, tuned
    better = _refined(verdict, tuner, tuned, prior, trace)
    if lead and stands_beside(verdict, lead, better.x):
        return _resumed(verdict, lead, tuned, prior, trace)
    if better is tuned and model.pace > 1 and trace.left > 4 * trace.iterations:
        model.pace = 1.0  # the result is to be `cycle-spin`'s own
        if isinstance(tuner, ByMessages):
            better = tuned = tuner.make_up()
        else:  # what a quick descent has let through stays
            better = tuned = _judged(verdict, ByValidation(verdict, trace), leading, start, trace)
    return tuned, better


def _may_give_way(prior: type[Prior]) -> bool:
    """Those that aim at the best picture do, to a prior that was learned from the scene."""
    return prior is HaarDct or prior.costly


def _reconsidered(
    verdict: Verdict, tuner: Tuner, tuned: Tuned, prior: type[Prior], trace: Trace
) -> tuple[Tuned, Lead | None]:
    """The search's result after the review, and any far better image to go on from."""
    model, resumable = verdict.model, trace.left > _RESUMING_STEPS
    any_prior = _may_give_way(prior)
    proof = reviewed(verdict, tuned) if trace.left > trace.iterations else None
    if proof:
        simple = (any_prior and proof.toned) if proof.waves else has_few_levels(model, proof.x)
        if resumable and simple:
            verdict.judge(model.forward(proof.x))
            return tuned, proof
        start = coarse_band(proof.x) if isinstance(tuner, ByMessages) else proof.x
        verdict.judge(model.forward(start))
        model.use(model.priors.kind)
        tuned = tuner.first(start)
    if trace.left <= _RESUMING_STEPS:
        return tuned, None
    return tuned, rescued(verdict, tuned, any_prior, proof)


def _resumed(
    verdict: Verdict, lead: Lead, tuned: Tuned, prior: type[Prior], trace: Trace
) -> tuple[Tuned, Tuned]:
    """As `_tune`. The `lead` has seen the held-out rows, so only `tuned` was tested fairly.
    But tones have too few numbers to bend to them."""
    tuner = ByValidation(verdict, trace)
    first = tuner.resume(lead, _may_give_way(prior))
    if verdict.ruling is None and (lead.toned or is_finished(verdict.model, first.x)):
        # The first search took its own misses for noise. Now nothing else is left.
        verdict.ruling = verdict.belief
        verdict.judge(verdict.model.forward(first.x))
    learned = verdict.model.priors.kind is not CycleSpin
    if not (learned or has_few_levels(verdict.model, first.x)):
        first = replace(first, misled=tuned.misled)
    done = learned or prior is CycleSpin
    last = first if done else _refined(verdict, tuner, first, prior, trace)
    return first, last if lead.toned else replace(last, fit_error=tuned.fit_error)


def _refined(
    verdict: Verdict,
    tuner: Tuner,
    tuned: Tuned,
    prior: type[Prior],
    trace: Trace,
) -> Tuned:
    """From the result of `cycle-spin` to that of `prior`, or `tuned` itself if that is better."""
    if not _may_give_way(prior):
        return tuner.refine(tuned, prior)
    model, priors = verdict.model, verdict.model.priors
    refined = tuner.refine(tuned, prior) if prior.costly else tuned
    if refined is tuned:  # a costly prior that is refused leaves the scene to the default
        refined = mixed(verdict, tuned, trace)
    # Both can blur a picture of a few levels, in what few measurements leave open.
    if has_few_levels(model, tuned.x) and is_purer(model, tuned.x, refined.x):
        model.priors, refined = priors, tuned
    return refined


def _judged(
    verdict: Verdict,
    tuner: Tuner,
    prior: type[Prior],
    start: Array,
    trace: Trace,
) -> Tuned:
    """Tune, and again as long as an appeal changes the verdict."""
    model = verdict.model
    for left in reversed(range(_TRIALS)):
        model.use(prior)
        tuned = tuner.first(start)
        final = not left or trace.left < 2 * trace.iterations
        if final or not any(appeal(verdict, tuned.x, lone) for lone in (False, True)):
            break
        verdict.reopen()
        verdict.judge(model.forward(start))
    return tuned


def _first_verdict(verdict: Verdict, white: bool, quick: bool, progress: Progress) -> Array:
    """Judge the rows by an image without details, and return that."""
    model = verdict.model
    start = fit_coarse(model, progress) if white else model.level_image()
    predicted = model.forward(start)
    verdict.judge(predicted)
    model.pace = pace_for(verdict) if quick else 1.0
    model.use(CycleSpin)
    for _ in range(_TRIALS):
        if not appeal(verdict, start, lone=False):
            break
        verdict.reopen()
        verdict.judge(predicted)
    return start


def _at_mu(verdict: Verdict, tuned: Tuned, mu: float, trace: Trace) -> Tuned:
    """Keep the loss, and weight the penalty as `mu` says."""
    model = verdict.model
    factor = min(max(model.mu(tuned.penalties[0][1], tuned.limit) / mu, 1e-12), 1e12)
    penalties = [(penalty, eta * factor) for penalty, eta in tuned.penalties]
    fit, stillness, most = Fit.at(model, tuned.x), Stillness(tuned.x), 300
    # From a cold start the image moves away and takes about γ steps to return. As it turns, it
    # seems to stand still.
    fewest = min(tuned.gamma, most / 3)
    for k in range(trace.allows(most)):
        y, before = fit.Ax + clip(model.residuals(fit.Ax), tuned.limits / tuned.gamma), fit.x
        fit = fit.step(y, tuned.gamma, penalties)
        if stillness.reached(fit.x, trace.record("given mu", most, before, fit.x)) and k >= fewest:
            break
    return replace(tuned, x=fit.x, penalties=penalties, settled=stillness.still)
