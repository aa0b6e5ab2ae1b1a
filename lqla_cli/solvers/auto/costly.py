"""The stage of a costly prior. It carries on from a quick prior's result, and must predict the
measurements as well to replace it.

The threshold follows the error in rows that are held out, until that stops falling. Then all rows
are used, the threshold comes down, and the last steps are averaged.
"""

from dataclasses import replace

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.priors.base import Prior
from lqla_cli.solvers.auto.messages import MessagePassing
from lqla_cli.solvers.auto.model import Model, Tuned
from lqla_cli.solvers.auto.noise import noise_in
from lqla_cli.solvers.auto.splitting import Fit
from lqla_cli.solvers.auto.strength import Point, Search
from lqla_cli.solvers.auto.verdict import Verdict
from lqla_cli.solvers.auto.walk import Walk, WhiteWalk, without_negatives
from lqla_cli.solvers.trace import Trace

_HIGH, _LOW = 2.5, 1.3
"""The first and the last threshold, in held-out errors. A high one mends the image's structure
quickly, and a low one keeps its texture."""
_FALLING = 0.4
"""The share of the steps with all rows in which the threshold falls. The others are averaged."""
_NEWEST = 0.4
"""The last step's share in the running mean that is tested. Less is steadier, and lags more."""
_FEWEST, _MOST = 7, 40
"""Steps with rows held out."""
_EXACT = 1e-5
"""A held-out error that leaves only rounding to mend."""
_HELD = 16
"""One in so many of a white operator's rows is held out."""
_UNDERSTATED = 1.35
"""The noise's deviation over that of a quick fit's residuals, since the fit takes some of it in."""
_FLAT_LEAD = 0.9
"""For a flat image under a white operator, the most held-out error at which the result counts, over
the quick prior's. It has more to gain from the finishing steps than from a small lead here."""
_CHANCE = 2.0
"""Any other image is expected to gain, unless its error is greater by so many standard errors."""
_STALL = 0.015
"""The search ends when three steps lower the held-out error by less than this share."""
_WHITE, _OTHER = 12, 30
"""Steps with all the rows. A white operator's error spreads evenly over the image, where the prior
soon removes it."""


def by_messages(rounds: MessagePassing, tuned: Tuned, prior: type[Prior]) -> Tuned:
    """For white operators. r₂ is as good as blind to any row."""
    model, verdict, start = rounds.model, rounds.verdict, rounds.r2
    held = np.arange(model.y.shape[1])[model.known][_HELD - 1 :: _HELD]
    if (errors := _errors(verdict, start, held))[0] < _EXACT:
        return tuned
    walk = WhiteWalk(verdict, start, _noise(verdict, model.forward(tuned.x), held[:0]) / errors**2)
    stage, priors = _Stage(verdict, walk, held, rounds.trace, _WHITE), model.priors
    model.use(prior)
    found = stage.search()
    before, after = (np.linalg.norm(_errors(verdict, x, held)) for x in (start, found))
    allowed = _FLAT_LEAD if tuned.flat else _by_chance(held)
    if after < allowed * before and rounds.trace.left > 1:
        return stage.result(found, tuned)
    model.priors = priors
    return tuned


def by_validation(
    model: Model, search: Search, best: Point, tuned: Tuned, prior: type[Prior]
) -> Tuned:
    """For the others. `best` is the quick prior's best fit without the held-out rows."""
    verdict, held = search.verdict, search.held
    if (errors := _errors(verdict, best.fit.x, held))[0] < _EXACT:
        return tuned
    bound = noise_in(verdict, model.forward(tuned.x)).variances.mean()
    noise = np.minimum(_noise(verdict, best.fit.Ax, held), bound)
    walk = Walk(verdict, best.fit.x, noise / errors**2)
    stage, priors = _Stage(verdict, walk, held, search.trace, _OTHER), model.priors
    model.use(prior)
    found = replace(best, fit=Fit.at(model, stage.search()))
    before, after = search.errors([search.held_out(p) for p in (best, found)]).sum(axis=1)
    if after <= _by_chance(held) ** 2 * before and search.trace.left > 1:
        error, misled = search.tested(found)
        return stage.result(found.fit.x, replace(tuned, fit_error=error, misled=misled))
    model.priors = priors
    return tuned


class _Stage:
    def __init__(self, verdict: Verdict, walk: Walk, held: Array, trace: Trace, steps: int) -> None:
        self._model, self._verdict, self._walk = verdict.model, verdict, walk
        self._held, self._trace, self._steps = held, trace, steps

    def search(self) -> Array:
        """The best image without the held-out rows."""
        x, self._walk.seen[self._held] = self._walk.x, False
        errors = [_errors(self._verdict, x, self._held)]
        for k in range(self._trace.allows(_MOST)):
            self._step(self._model.priors.kind.name, _MOST, _HIGH, errors[-1])
            x = x + _NEWEST * (self._walk.x - x)
            errors.append(_errors(self._verdict, x, self._held))
            stalled = k + 1 >= _FEWEST and errors[-1][0] >= (1 - _STALL) * errors[-4][0]
            if stalled or errors[-1][0] < _EXACT:
                break
        return x

    def result(self, found: Array, tuned: Tuned) -> Tuned:
        """`tuned`, with the image and the weights that all the rows give after the search."""
        model, verdict, walk = self._model, self._verdict, self._walk
        errors, steps = _errors(verdict, found, self._held), self._trace.allows(self._steps)
        walk.non_negative = self._is_non_negative(found)
        walk.seen[:], falling, x = True, int(_FALLING * steps), np.zeros_like(found)
        for k in range(steps):
            factor = _HIGH * (_LOW / _HIGH) ** (k / falling) if k < falling else _LOW
            self._step("averaging", steps, factor, errors)
            if k >= falling:
                x += walk.x / (steps - falling)
        gamma, limit = walk.gammas(_LOW)[0], 4 * np.sqrt(verdict.variance)
        pulls = gamma * np.abs(model.residuals(model.forward(x))) * (verdict.belief > 0.5)
        return replace(
            tuned,
            x=x,
            penalties=model.at_thresholds(_LOW * errors),
            gamma=gamma,
            limits=verdict.belief * np.maximum(limit, 2 * pulls),
            limit=float(np.median(limit[:, model.known])),
            settled=steps == self._steps,
            flat=False,
        )

    def _step(self, stage: str, most: int, factor: float, errors: Array) -> None:
        before = self._walk.x
        self._walk.step(factor, errors)
        self._trace.record(stage, most, before, self._walk.x)

    def _is_non_negative(self, x: Array) -> bool:
        """Whether `x` is nearer to the scene without its negative values. The fitted rows speak
        for themselves, and the held-out ones for all that was not measured."""
        model, fair = self._model, _believed(self._verdict, self._held)
        if np.iscomplexobj(x) or model.mean_lost.any() or not len(fair):
            return False
        weights = (self._verdict.belief > 0.5).astype(np.float32)
        weights[:, fair] *= max((1 / model.ratio - 1) * model.measured / len(fair), 1) ** 0.5
        with_them, without = (
            energy(weights * model.residuals(model.forward(image)))
            for image in (x, without_negatives(model, x))
        )
        return without < with_them


def _by_chance(held: Array) -> float:
    """The most by which one of two like deviations seems greater in these rows, as a factor."""
    return float(1 + _CHANCE / max(len(held), 1) ** 0.5)


def _believed(verdict: Verdict, rows: Array) -> Array:
    return rows[verdict.belief[:, rows].min(axis=0) > 0.5]


def _errors(verdict: Verdict, x: Array, held: Array) -> Array:
    """Each component's deviation in the finer held-out rows. Coarse ones are too uneven."""
    model, rows = verdict.model, _believed(verdict, held)
    rows = rows if model.rows.rank is None else rows[len(rows) // 2 :]
    deviations = _variances(model, model.forward(x), rows) ** 0.5
    return np.maximum(deviations, 1e-7 + 1e-3 * deviations.max())


def _noise(verdict: Verdict, Ax: Array, held: Array) -> Array:
    """Each component's variance, from a quick fit to all rows but those `held`."""
    fitted = verdict.belief.min(axis=0) > 0.5
    fitted[held] = False
    return _UNDERSTATED**2 * _variances(verdict.model, Ax, np.flatnonzero(fitted))


def _variances(model: Model, Ax: Array, rows: Array) -> Array:
    components = model.to_components(model.residuals(Ax)[:, rows])
    return np.array([energy(e) / max(len(rows), 1) for e in components])
