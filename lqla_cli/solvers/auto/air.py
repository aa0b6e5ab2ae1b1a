"""A second prediction of a scan's central rows, from the air around the body.

The prior predicts those rows no better than to a spike's size. But a wrong value paints a plane
wave over the air too. With weights w of mean 1 that are large where the image is dark, the value of
row i that makes Σ wⱼ|xⱼ|² least, given all the others, lies (A(wx))ᵢ below the present one.
"""

from itertools import combinations

import numpy as np

from lqla_cli.arrays import Array, smallest
from lqla_cli.solvers.auto import corruption as c
from lqla_cli.solvers.auto.honest import FLOOR, Honest, density
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.auto.trust import Trust
from lqla_cli.solvers.auto.verdict import Verdict

_WIDTH = 5
"""The side of the squares over which darkness is judged. Wider ones tell faint tissue from noise
better, and find less air."""
_DARKEST, _AIR = 0.02, 4.0
"""Air has at most so many times the energy of this share of the squares. With less, the weights
favour the places where the noise hides a wave. With more, they let in tissue."""
_MOST = 16
"""The rows that are called to one trial. Each takes two transforms."""
_ROUNDS = 4
"""Each finds the air anew, without the errors that the last one took out."""
_RIVALS, _RIDGE = 9, 0.01
"""The rows that are fitted for each wave, and that fit's ridge. With more rows or less of it, they
cancel faint tissue between them, which then passes for air."""
_UNEVEN = 100.0
"""Air holds only noise, and predicts all rows alike. Where the variance is so many times the usual
one, the dark parts hold a picture, and have no say. With less, spikes hide each other."""
_OFF, _NEARER = 16.0, 4.0
"""The squared deviations by which the air must contradict the prior's value for a rejected row, or
favour two waves over one; and the same if the measured value lies that much nearer. With fewer, it
overrules by chance."""


def heard_in_air(verdict: Verdict, x: Array) -> Array:
    """Change the verdict where the air contradicts it, and `x` with it. That needs spikes, whose
    sizes the fine rows have shown. In a scene without air it changes little."""
    model = verdict.model
    scan = np.iscomplexobj(x) and model.rows.rank is not None and model.norm_squared == 1
    if not scan or model.credulous or not any(t.sizes.lone_shares().any() for t in verdict.trusts):
        return x
    fitted, change = model.forward(x), np.zeros_like(model.y)
    verdict.belief = verdict.belief.copy()
    lone = verdict.lone
    for k, (y, trust) in enumerate(zip(model.y, verdict.trusts, strict=True)):
        wrong, settled = verdict.rejected[k] | ~model.problem.measured, np.zeros(len(y), bool)
        values = np.where(wrong, fitted[k], y)
        for _ in range(_ROUNDS):
            kept = model.problem.operator.adjoint((values - fitted[k])[None])[0]
            air = _Air(model, model.to_channels(x)[k] + kept, values)
            rows, predicted, accused = air.overruled(trust, y, wrong, settled, lone[k])
            values[rows], wrong[rows] = np.where(accused, predicted, y[rows]), accused
            if settled[rows].all():
                break
            settled[rows] = True
        change[k], verdict.belief[k, settled] = (values - fitted[k]) * settled, ~wrong[settled]
    return x + model.adjoint(change)


class _Air:
    """Of one channel's `image`, whose rows have these `values`."""

    def __init__(self, model: Model, image: Array, values: Array) -> None:
        self._A, self._values = model.problem.operator, values
        self._honest = Honest(model.rows, len(values), parts=2)
        self._image = image
        self._weigh(image)

    def _weigh(self, image: Array) -> None:
        light = _averaged(np.abs(_averaged(image)) ** 2)
        weights = 1 / (1 + (light / float(_AIR * np.quantile(light, _DARKEST) + FLOOR)) ** 2)
        self._weights = weights / weights.mean()
        self._excess = self._A.forward((self._weights * self._image)[None])[0]
        self._columns: dict[int, Array] = {}
        """For each row on trial, what a unit of its value adds to the excess of all rows."""

    def overruled(
        self, trust: Trust, y: Array, wrong: Array, settled: Array, lone: Array
    ) -> tuple[Array, Array, Array]:
        """The rows whose values cannot stand, their predictions, and which of them are errors.
        Errors that the air has `settled` before are only predicted afresh. Only `lone` rows,
        which lie in no run, are tried."""
        spikes = trust.sizes.table[c.LONE]
        standing, eligible = np.flatnonzero(settled & wrong), lone & ~settled
        self._summon(standing, eligible, wrong, spikes)
        if self._look_past(spikes):
            self._summon(standing, eligible, wrong, spikes)
            prices = _OFF * self._variance()
            for row in np.setdiff1d(self._large(spikes), standing).tolist():
                self._reassign(row, eligible, float(prices[row]))
        usual = np.median(variance := self._variance())
        while self._columns:
            rows, errors, widening = self._trial()
            sizes, predicted = np.abs(errors).astype(float) ** 2, self._values[rows] - errors
            z = sizes / (variance[rows] * widening)
            honest = density(z, 2, self._honest.freedom) + 1e-30
            nearer = (_NEARER * np.abs(y[rows] - predicted) ** 2 < sizes) & ~settled[rows]
            odds = np.where(
                wrong[rows],
                z / np.where(nearer, _NEARER, _OFF),
                spikes[c.bins(sizes)] * c.stands_out(z) / honest,
            )
            # Only a spike's size makes up for dark parts that hold a picture at other frequencies.
            odds[np.where(wrong[rows], variance.max(), variance[rows]) > _UNEVEN * usual] = 0
            odds[settled[rows]] = np.inf
            if odds.min() > 1:
                return rows, predicted, ~nearer
            del self._columns[rows[odds.argmin()]]
        return np.zeros(0, int), y[:0], wrong[:0]

    def _summon(self, standing: Array, eligible: Array, wrong: Array, spikes: Array) -> None:
        """An error puts its neighbours' predictions off too, so the largest is called first."""
        for row in standing.tolist():
            self._call(row)
        for _ in range(_MOST):
            sizes = np.abs(self._left()) ** 2
            sizes *= eligible & (wrong | (spikes[c.bins(sizes)] > 0))
            if sizes.max() > FLOOR:
                self._call(int(sizes.argmax()))

    def _look_past(self, spikes: Array) -> bool:
        """Find the air again without the waves of a spike's size, if there are any, and dismiss
        the rows on trial.

        Weights that were found with a wave favour the places where it is cancelled. They hide a
        part of it, and may blame the row beside it. So each wave is fitted with its rivals, the
        rows that the air can least tell from it.
        """
        if not (large := self._large(spikes)):
            return False
        for row in np.unique([self._rivals(row) for row in large]).tolist():
            self._call(row)
        rows, errors, _ = self._trial(_RIDGE)
        waves = np.zeros_like(self._values)
        waves[rows] = errors
        self._weigh(self._image - self._A.adjoint(waves[None])[0])
        return True

    def _reassign(self, row: int, eligible: Array, price: float) -> None:
        """Put in its place the one or two of its rivals that leave the air darkest, at this `price`
        for each. Two waves close together look most like the one between them."""
        others = [own for own in self._columns if own != row]
        rivals = [own for own in self._rivals(row).tolist() if eligible[own] and own not in others]
        for own in rivals:
            self._call(own)
        columns = self._columns

        def gain(chosen: tuple[int, ...]) -> float:
            self._columns = {own: columns[own] for own in (*others, *chosen)}
            rows, errors, _ = self._trial()
            return float(np.vdot(self._excess[rows], errors).real) - price * len(chosen)

        best = max([*combinations(rivals, 1), *combinations(rivals, 2)], key=gain, default=(row,))
        self._columns = {own: columns[own] for own in (*others, *best)}

    def _large(self, spikes: Array) -> list[int]:
        """The rows on trial whose errors have a spike's size."""
        if not self._columns:
            return []
        rows, errors, _ = self._trial()
        return [int(row) for row in rows[spikes[c.bins(np.abs(errors) ** 2)] > 0]]

    def _rivals(self, row: int) -> Array:
        return smallest(-np.abs(self._columns[row]), _RIVALS)

    def _call(self, row: int) -> None:
        unit = np.zeros((1, len(self._excess)), self._excess.dtype)
        unit[0, row] = 1
        self._columns[row] = self._A.forward(self._weights * self._A.adjoint(unit))[0]

    def _trial(self, ridge: float = 0.0) -> tuple[Array, Array, Array]:
        """The rows on trial, their errors, and the factor by which leaving them out together
        widens each one's variance."""
        rows = np.array(list(self._columns), int)
        gram = np.array([own[rows] for own in self._columns.values()]).T
        inverse = np.linalg.pinv(gram + ridge * np.eye(len(rows), dtype=np.float32))
        return rows, inverse @ self._excess[rows], inverse.diagonal().real

    def _left(self) -> Array:
        """The excess, when the rows on trial are at their best."""
        errors = self._trial()[1] if self._columns else ()
        return self._excess - sum(map(np.multiply, errors, self._columns.values()))

    def _variance(self) -> Array:
        """The rows on trial count too: where most look wrong, the air predicts badly. How large
        a row's own value is has no bearing on that."""
        sizes = np.abs(self._left()) ** 2 + FLOOR
        if self._columns:
            rows, errors, widening = self._trial()
            sizes[rows] += np.abs(errors) ** 2 / widening
        self._honest.see(sizes, blank := np.zeros_like(sizes), blank, none := sizes < 0, none)
        self._honest.start(sizes)
        return self._honest.variance(0)


def _averaged(image: Array) -> Array:
    for axis in (0, 1):
        image = np.mean([np.roll(image, k - _WIDTH // 2, axis) for k in range(_WIDTH)], axis=0)
    return image
