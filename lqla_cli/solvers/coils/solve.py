"""The default solver for several coils: it judges, tunes and fits, and runs the paper's ADMM."""

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.notices import notify
from lqla_cli.penalties import Weight
from lqla_cli.priors.cycle_spin import CycleSpin
from lqla_cli.priors.haar_dct import HaarDct
from lqla_cli.priors.registry import PRIORS
from lqla_cli.sensing.base import Problem
from lqla_cli.sensing.coils import Coils
from lqla_cli.solvers.admm import Admm, rho_bound, smooth_gradient
from lqla_cli.solvers.auto.doubts import voice_a_tie
from lqla_cli.solvers.auto.mixing import lead_in
from lqla_cli.solvers.coils.fit import GAMMA, Fit
from lqla_cli.solvers.coils.hearing import appeal
from lqla_cli.solvers.coils.model import Scan
from lqla_cli.solvers.coils.salvage import salvaged
from lqla_cli.solvers.coils.verdict import PULL, pooled
from lqla_cli.solvers.linear import solve_linear
from lqla_cli.solvers.settings import Settings
from lqla_cli.solvers.solution import Progress, Solution
from lqla_cli.solvers.trace import Trace

MAX_ITER = 1000
_HELD = 20
"""One place in so many is held out."""
_FALL = 0.85
"""Of the threshold, at each step."""
_PATIENCE, _MOST = 3, 60
"""Steps with no gain that end the descent, and the most that it takes."""
_HIGHEST = 4.5
"""Noise of unit size hardly passes this threshold, so a higher one would only remove signal."""
_LOWER = 0.6
"""The best picture's threshold, beside that which best predicts the held-out places."""
_SETTLING = 14
"""Steps with all the places. The suspects are heard in the first half."""
_LEAD, _RESHAPING = -0.6, 3.0
"""The `lead_of_cosines` from which `haar-dct` takes those steps, and how much higher its threshold
starts, so that the image can leave what `cycle-spin` made of it."""
_AT_STAKE = 0.03
"""The share of the energy that contested values must have, to be worth a warning."""
_BAND = 256
"""Places of about one rank whose residuals are compared with the noise together."""
_RETURNED = 0.5
"""The least share of a residual that is put back. Faint detail goes with the noise, and half of
both comes nearer to a noiseless image than none or all."""


def solve_coils(
    problem: Problem, design: Coils, rows: Array, settings: Settings, progress: Progress
) -> Solution:
    """Each coil's image, `(coils, height, width)`."""
    if not problem.y.any():
        return solve_linear(problem, settings, progress)
    trace = Trace(settings.max_iter or MAX_ITER, progress)
    scan = Scan(problem, design, rows, credulous=settings.outliers == "none")
    search = _Search(scan, settings, trace)
    threshold = search.descend("tuning", search.first, judging=True)
    if trace.left > 2 * trace.iterations and appeal(scan, search.fit, search.first, threshold):
        search = _Search(scan, settings, trace)
        threshold = search.descend("tuning", search.first, judging=True)
    if scan.guessed:
        notify(
            "there is no fully sampled calibration region in the middle of k-space, so the "
            "coils' sensitivities were guessed, and the picture may be folded or shaded; "
            "measure about 24 central lines, or import with --sensitivities"
        )
    if (prior := PRIORS[settings.prior_name()]) is HaarDct:
        if lead_in(np.abs(search.fit.x[0]), search.fit.penalty) >= _LEAD:
            search.fit.use(prior)
    elif prior is not CycleSpin:
        search.fit.use(prior)
        threshold = search.descend(prior.name, (1.5 if prior.costly else 4) * threshold, False)
    threshold *= _LOWER
    penalty = search.fit.penalty
    mu = 1 / (penalty.at_threshold(threshold)[1] * GAMMA * PULL)
    if settings.mu is not None:
        threshold = float(np.clip(penalty.threshold(1 / (settings.mu * GAMMA * PULL)), 1e-9, 1e12))
    settled = search.settle(threshold)
    y, known = scan.verdict.decided()
    x, rho, finished = _run_admm(scan, search.fit, y, known, threshold, settings.tol, trace)
    images, kept = scan.coil_images(x), search.fit.images.kind
    images += problem.operator.adjoint(_beyond_noise(scan, x, y, known))
    residuals = problem.y - problem.operator.forward(images)
    contested = scan.verdict.contested & ~scan.verdict.believed
    if energy(residuals[:, contested]) > _AT_STAKE * energy(images):
        voice_a_tie(int(contested.sum()) * len(residuals))
    return Solution(
        x=images,
        mu=settings.mu or mu,
        iterations=trace.iterations,
        converged=settled and finished,
        history=trace.history,
        parameters={
            "eps": PULL,
            "rho": rho,
            "fit_error": search.fit_error,
            "virtual_coils": scan.coils.count,
            "map_sets": len(scan.sense.maps),
        }
        | ({} if kept is prior else {"prior_kept": kept.name}),
        residuals=residuals,
        outliers=np.broadcast_to(~scan.verdict.believed, problem.y.shape).copy(),
    )


class _Search:
    def __init__(self, scan: Scan, settings: Settings, trace: Trace) -> None:
        self._scan, self._verdict, self._trace = scan, scan.verdict, trace
        count = len(scan.rank)
        self._held = np.random.PCG64(0).random_raw(count) % _HELD == 0
        self._held &= scan.rank > np.quantile(scan.rank, 0.02)  # nothing stands in for those
        self._y, self._weights = self._verdict.doubting()
        self.fit = Fit(scan, settings.make_penalty(), self._y, self._weights * ~self._held)
        fair = (self._weights[self._held] * pooled(self._y[: scan.coils.count, self._held])) ** 2
        usual = np.minimum(fair, np.quantile(fair, 0.9)).mean() if fair.size else 0
        self.first = 8 * max(float(usual) ** 0.5, 1)
        """A threshold that is too high for any image worth seeing."""
        self._threshold: float = self.first
        """That of the last step."""
        self.fit_error: float | None = None

    def descend(self, stage: str, first: float, judging: bool) -> float:
        """Lower the threshold until the held-out places stop gaining, and return the best."""
        fit, held, errors, best = self.fit, self._held, [], 0
        y, known = self._verdict.decided()
        held = held & known
        y = y[: len(fit.Ax), held]
        for k in range(self._trace.allows(_MOST)):
            self._step(stage, _MOST, ~self._held, first * _FALL**k)
            errors.append((np.abs(y - fit.Ax[:, held]) ** 2).mean(axis=0, dtype=float))
            if judging and k % 2 == 0 and k:
                self._judge(~self._held)
            best = _best(np.array(errors)) if held.any() else k
            if k >= best + _PATIENCE and k > 2 * _PATIENCE:
                break
        fair = self._verdict.decided()[1][held]
        if errors and (blank := energy(y[:, fair])):
            self.fit_error = float(errors[best][fair].sum() * len(y) / blank) ** 0.5
        return min(first * _FALL**best, _HIGHEST)

    def settle(self, threshold: float) -> bool:
        """Returns whether the budget allowed it."""
        used, steps = np.ones_like(self._held), self._trace.allows(_SETTLING)
        self.fit.images.follow_phase(self.fit.x)
        raised = _RESHAPING if self.fit.images.kind is HaarDct else 1.0
        raised = max(raised, self._threshold / threshold)  # a jump would freeze the coarse steps in
        for k in range(steps):
            self._step("settling", _SETTLING, used, threshold * raised ** max(1 - k / 10, 0))
            if k in (2, 4, 6):
                self._judge(None)
            if k == _SETTLING // 2:
                self._y, self._weights = self._verdict.decided()
        return steps == _SETTLING

    def _step(self, stage: str, most: int, used: Array, threshold: float) -> None:
        before, self._threshold = self.fit.x, threshold
        self.fit.step(self._y, used * self._weights, threshold)
        self._trace.record(stage, most, before, self.fit.x)

    def _judge(self, seen: Array | None) -> None:
        self._verdict.judge(self.fit.Ax, self._scan.slack, self._threshold, seen)
        self._y, self._weights = self._verdict.doubting()


def _best(errors: Array) -> int:
    """The step, from `(steps, places)` squared residuals. No one place can decide it."""
    scales = 4 * np.median(errors, axis=0) + 1e-30
    return int(np.log1p(errors / scales).dot(scales.clip(None, 100 * np.median(scales))).argmin())


def _run_admm(
    scan: Scan, fit: Fit, y: Array, known: Array, threshold: float, tol: float | None, trace: Trace
) -> tuple[Array, float, bool]:
    penalty, eta = fit.penalty.at_threshold(threshold)

    def prox(b: Array, weight: Weight) -> Array:
        return fit.images.denoise(b, penalty, eta * float(weight))

    e = (y[: len(fit.Ax)] - fit.Ax) * known
    eps = np.maximum(2 * np.abs(e), PULL) * np.maximum(known, np.float32(1e-6))
    rho, y = 1.001 * float(rho_bound(1 / GAMMA, 1.0, 2.0)), fit.Ax + e
    admm = Admm(scan.sense, y, prox, 1 / (GAMMA * eps), rho, eps, 0.99, 2 * eps, fit.x, y, y)
    admm.v = admm.misfit
    admm.w = -smooth_gradient(admm.v, eps) * GAMMA * eps
    most = min(2 if tol is None else trace.left, trace.left)
    for _ in range(most):
        previous = admm.x
        admm.step()
        if trace.record("admm", most, previous, admm.x) <= (tol or 0):
            return admm.x, rho * eta, True
    return admm.x, rho * eta, tol is None and most == 2


def _beyond_noise(scan: Scan, x: Array, y: Array, known: Array) -> Array:
    """The share of each row's residual, in the real coils, that noise cannot account for. It is
    detail that the prior removed, or that the maps do not explain."""
    e, predicted = y.copy(), scan.sense.forward(x)
    e[: len(predicted)] -= predicted
    saved = salvaged(e, predicted, ~known, np.divmod(scan.places, x.shape[2]))
    e *= known
    bands = np.empty(len(known), int)
    bands[np.argsort(scan.rank, kind="stable")] = np.arange(len(known)) // _BAND
    allowed = scan.noise * np.bincount(bands, known)
    found = np.bincount(bands, (np.abs(e) ** 2).mean(axis=0))
    shares = np.maximum(1 - allowed / (found + 1e-30), _RETURNED)
    e = (e * shares[bands] + saved) / np.bincount(scan.place_of)
    return scan.coils.to_coils(e)[:, scan.place_of] * np.float64(scan.unit)
