"""How hard the prior acts, for operators whose errors are not white.

The penalty's weight falls step by step while a tenth of the rows are held out, and the weight
that best predicts those rows is kept. A weight is given as a level: the threshold that has that
weight while the loss has its first curvature. Which rows count is the `Verdict`'s to say.
"""

from dataclasses import dataclass, replace

import numpy as np

from lqla_cli.arrays import Array, energy, stable_order
from lqla_cli.solvers.auto.channels import Weighted
from lqla_cli.solvers.auto.hearings import Folds, folds_of
from lqla_cli.solvers.auto.model import Model, Tuned
from lqla_cli.solvers.auto.noise import noise_variances
from lqla_cli.solvers.auto.pace import next_stride
from lqla_cli.solvers.auto.splitting import SOFTEST, Fit, Stillness
from lqla_cli.solvers.auto.verdict import Verdict
from lqla_cli.solvers.statistics import mad, median, sample
from lqla_cli.solvers.trace import Trace

_STIFFEST = 16.0
"""The most curvature that the loss gets. More gains little, and converges slowly."""
_USEFUL = (1.2, 2.0)
"""The range of thresholds worth having, in those that would remove the finest rows' error."""
_QUIETING, _QUIET_GAMMA = 2.2, 1.5
"""The least level, in thresholds that would remove the noise at ratio 1, and its curvature. More
suits a dim recording, and less a detailed photograph."""
_NOISY = 0.65
"""The held-out error from which that level holds in full. With less, photographs lose detail."""
_TIGHT = 0.35
"""A fit is tight when its squared residuals are below this share of the held-out ones."""
_LEAD = 1.002
"""How much each step must lower the held-out error for the search to go on."""
_FALL, _PATIENCE, _MOST = 0.9, 10, 150
"""Of a descent: the factor on the levels at each step, the steps with no gain that end it, and its
most steps."""
_ROUNDS = 30
"""The fewest steps on folds. The coarse rows' predictions take about so many to settle."""
_LOWEST = 1e-3
"""The level at which an image is exact for any purpose."""


@dataclass(frozen=True)
class Stage:
    name: str
    judging: float = 0.0
    """The level below which the verdict follows the fit."""
    most: int = _MOST


@dataclass(frozen=True)
class Point:
    """A fit, and what it was fitted with: a level for each colour component, and γ."""

    fit: Fit
    levels: Array
    gamma: float = SOFTEST

    def penalties(self) -> list[Weighted]:
        return self.fit.model.at_thresholds(self.levels * self.gamma / SOFTEST)

    def to_resume(self) -> "Point":
        """Steps go on from p alone. After a quick search nothing else does, so p stands for x too,
        which saves the room of an image."""
        return (
            self if self.fit.model.pace == 1 else replace(self, fit=replace(self.fit, x=self.fit.p))
        )


class Search:
    def __init__(self, verdict: Verdict, trace: Trace) -> None:
        self._model, self.verdict, self.trace = verdict.model, verdict, trace
        self.held = _held_rows(verdict.model)
        self._used = np.ones(verdict.model.y.shape[1], bool)
        self._used[self.held] = False

    def start(self, x: Array) -> Point:
        """The back-projection, with levels too high for any image worth seeing."""
        model, verdict, blank = self._model, self.verdict, Fit.at(self._model, x)
        fit = blank.towards(verdict.repaired(blank.predicted, verdict.belief * self._used))
        pixels = sample(fit.x.reshape(len(x), -1))
        # Around a small bright object, its error is far above that of the whole image.
        peaks = np.quantile(np.abs(pixels - pixels.mean(axis=1, keepdims=True)), 0.999, axis=1)
        spread = np.maximum(pixels.std(axis=1), peaks / model.alpha) / min(1, model.ratio) ** 0.25
        return Point(fit, _USEFUL[1] * model.alpha * np.maximum(spread, 1e-6 + 0.1 * spread[0]))

    def rehearse(self, x: Array) -> float:
        """If rows are rejected, reach a sound verdict on folds, as far down as the noise.
        Returns the level below which a single fit can improve on it."""
        model, verdict, most = self._model, self.verdict, 60
        count = np.count_nonzero(verdict.rejected)
        # The first fits miss graded blocks by so much that they would let a lone error back in.
        graded = model.rows.blocks is not None and model.rows.rank is not None
        if count < (1 if graded else 3) or verdict.ruling is not None or model.pace > 1:
            return np.inf
        first = self.start(x)
        highest = float(first.levels[0]) / 20
        if count < 3:
            return highest
        folds = Folds(verdict, Fit.at(model, x))
        fit, levels = first.fit, first.levels
        for k in range(self.trace.allows(most)):
            fit, before = folds.step(levels), fit
            self.trace.record("judging", most, before.x, fit.x)
            noise = self._noise(verdict.judge(fit.predicted, self._model.unresolved(levels[0])))
            model.adapt(fit.x)
            if not verdict.rejected.any():
                return np.inf
            if (levels[0] < _USEFUL[0] * noise[0] and k >= _ROUNDS) or levels[0] < 3 * _LOWEST:
                break
            levels = np.maximum(levels * 0.85, noise)
        return max(_USEFUL[1] * levels[0], highest)

    def descend(self, point: Point, stage: Stage) -> Point:
        """Lower the levels until the held-out rows stop gaining, and go back to the best step."""
        best, first, residuals, model = point, point.levels, [], self._model
        steps, too_high = np.zeros((2, len(first)), int)
        depths, stride, trusts = [0.0], 1.0, self.verdict.trusts
        optimisms = [trust.optimism for trust in trusts]
        for k in range(self.trace.allows(stage.most)):
            point = replace(point, levels=first * _FALL ** depths[k])
            point, _ = self._step(point, stage, self._used)
            if (stride < 2 and model.pace < 2) or k % 2 == 0:
                self._hear(point, stage, self._used)
            e = model.residuals(point.fit.Ax)
            residuals.append(e[:, self.held])
            errors, noise, tight = self.errors(residuals), self._noise(e), self._is_tight(e)
            # Held-out rows that are mostly noise cannot tell that a fit is far too loose.
            too_high = np.where(point.levels > _USEFUL[1] * noise, k, too_high)
            errors[np.arange(k + 1)[:, None] < too_high] = np.inf
            steps = np.where(errors[k] <= errors[steps, np.arange(len(steps))], k, steps)
            if steps[0] == k:
                best, optimisms = point.to_resume(), [trust.optimism for trust in trusts]
            lead = _LEAD ** (model.pace * np.array(depths))[:, None]
            since = depths[k] - depths[(errors * lead).argmin(axis=0).max()]
            if (tight and since >= _PATIENCE / model.pace**0.5) or point.levels.max() < _LOWEST:
                break
            model.adapt(point.fit.x)
            if model.pace > 1:
                fair = self.verdict.belief[:, self.held] > 0.5
                before = energy(residuals[-2][fair]) if k else np.inf
                stride = next_stride(stride, model.pace, _FALL, before, energy(residuals[k][fair]))
            depths.append(depths[k] + stride)
            if tight and not model.priors.kind.exact:  # to a true prox only the weight counts
                # A threshold below the image's error lets that error through. From there on, the
                # same fall in weight comes from a stiffer loss.
                wanted = SOFTEST * _USEFUL[0] * float(noise[0] / point.levels[0])
                most = min(point.gamma / _FALL**stride, _STIFFEST)
                point = replace(point, gamma=min(max(wanted, point.gamma), most))
        for trust, optimism in zip(trusts, optimisms, strict=True):
            trust.optimism = optimism  # that of a closer fit would let errors pass for noise
        return replace(best, levels=first * _FALL ** np.take(depths, steps))

    def errors(self, residuals: list[Array]) -> Array:
        """`(steps, components)`, from each step's held-out residuals: their negative log
        likelihood under Student's t. With nothing to go by, the last step wins."""
        verdict, steps = self.verdict, np.array(residuals).swapaxes(0, 1)
        fair = verdict.belief[:, self.held].min(axis=0) > 0.5
        if not fair.any():
            return 0.5 ** np.indices(steps.shape[1::-1])[0]
        z = np.abs(self._model.to_components(steps.compress(fair, axis=2))) ** 2
        z /= verdict.variance[:, self.held[fair]].mean(axis=0)
        z = z / (2 * median(z).min(axis=1).astype(float)[:, None, None] + 1e-30)
        return np.log1p(z / 4).mean(axis=2).T

    def held_out(self, point: Point) -> Array:
        return self._model.residuals(point.fit.Ax)[:, self.held]

    def tested(self, point: Point) -> tuple[float | None, tuple[float, float] | None]:
        """`Tuned.fit_error` and `Tuned.misled`."""
        believed = self.verdict.belief[:, self.held] > 0.5
        blank = self._model.residuals(self._model.forward(self._model.level_image()))
        values, errors = blank[:, self.held][believed], self.held_out(point)[believed]
        before, after, predicted = energy(values), energy(errors), energy(values - errors)
        misled = None
        if after > 1.1 * before:
            misled = (before + predicted - after) / (2 * predicted), predicted / len(values)
        return (after / before) ** 0.5 if before else None, misled

    def result(self, best: Point, judging: bool) -> Tuned:
        """Settle at the best levels, with all the rows."""
        verdict, (error, misled) = self.verdict, self.tested(best)
        point, still = self._settle(best, judging)
        if (looser := self._above_noise(point, error)) is not point:
            point, still = self._settle(looser, judging=False)
        x, penalties, gamma = point.fit.x, point.penalties(), point.gamma
        limits, limit = limits_for(verdict, point.fit.Ax, gamma)
        return Tuned(x, penalties, gamma, limits, limit, error, still, misled=misled)

    def _settle(self, best: Point, judging: bool) -> tuple[Point, bool]:
        point, most = best, round(100 / self._model.pace**3)
        stage = Stage("settling", np.inf if judging else 0, most)
        everything, stillness = np.ones_like(self._used), Stillness(best.fit.x)
        steps = self.trace.allows(stage.most)
        for k in range(steps):
            # A higher threshold at first lets the rows that were held out reshape the image.
            point = replace(point, levels=best.levels * 1.25 ** max(min(3, most - 1) - k, 0))
            point, change = self._step(point, stage, everything)
            self._hear(point, stage, everything)
            if stillness.reached(point.fit.x, change):
                break
        # A quick search has too few steps to stand still in, and need only run its course.
        done = stillness.still or (self._model.pace > 1 and steps == stage.most)
        return replace(point, levels=best.levels), done

    def _above_noise(self, point: Point, error: float | None) -> Point:
        """Held-out rows that are mostly noise, with an `error` near 1, hardly tell whether a fit
        has taken in the other rows' noise. Where they can be predicted, much of what seems noise is
        detail. Only fine rows tell the two apart at all."""
        model = self._model
        if model.rows.rank is None or model.rows.dense or error is None:
            return point
        deviation = float(noise_variances(self.verdict, point.fit.Ax).min()) ** 0.5
        least = _QUIETING * model.alpha * deviation * min(model.ratio, 1) ** 0.25
        least *= min(error / _NOISY, 1) ** 2
        if least <= point.levels[0]:
            return point
        return Point(point.fit, np.maximum(point.levels, least), _QUIET_GAMMA)

    def _step(self, point: Point, stage: Stage, used: Array) -> tuple[Point, float]:
        verdict, fit = self.verdict, point.fit
        y = verdict.repaired(fit.predicted, verdict.belief * used)
        fit = fit.step(y, point.gamma, point.penalties())
        change = self.trace.record(stage.name, stage.most, point.fit.x, fit.x)
        return Point(fit, point.levels, point.gamma), change

    def _hear(self, point: Point, stage: Stage, used: Array) -> None:
        """Let the verdict follow the fit, if that is close enough."""
        if point.levels[0] < stage.judging:
            least = self._model.unresolved(point.levels[0] * point.gamma / SOFTEST)
            self.verdict.judge(point.fit.predicted, least, used, probing=used is self._used)

    def _noise(self, e: Array) -> Array:
        """For each component, the threshold that would remove the finest held-out rows' error."""
        finest = self.held[-max(len(self.held) // 3, 32) :]
        finest = finest[self.verdict.belief[:, finest].min(axis=0) > 0.5]
        if not len(finest):
            return np.zeros(len(e))
        return self._model.alpha * mad(self._model.to_components(e[:, finest]))[:, 0]

    def _is_tight(self, e: Array) -> bool:
        z = np.minimum(np.abs(e) ** 2 / self.verdict.variance, 16)
        believed = self.verdict.belief > 0.5
        fitted, held = believed & self._used, z[:, self.held][believed[:, self.held]]
        count = np.count_nonzero(fitted)
        return not (len(held) and count) or (z * fitted).sum() / count <= _TIGHT * held.sum() / len(
            held
        )


def limits_for(verdict: Verdict, fitted: Array, gamma: float) -> tuple[Array, float]:
    """`Tuned.limits` and `Tuned.limit` for a fit of the splitting."""
    model, limit = verdict.model, 4 * np.sqrt(verdict.variance)
    limits = np.maximum(limit, 2 * gamma * np.abs(model.residuals(fitted)))
    limits *= verdict.belief * (verdict.belief > 0.5)  # as the splitting took them
    return limits, float(np.median(sample(limit[:, model.known])))


def _held_rows(model: Model) -> Array:
    """From coarse to fine. The coarsest fiftieth are spared: nothing can stand in for them."""
    rank = model.rows.rank
    rows = np.arange(model.y.shape[1])[model.known]
    rows = rows if rank is None else rows[stable_order(rank[rows])]
    rows = rows[len(rows) // 50 + 4 :]
    return rows[folds_of(model, round(10 * model.pace))[rows] == 0]
