"""Which of a detector's terms the data calls for, and their weights."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from lqla_cli.arrays import Array, energy, on_canvas
from lqla_cli.sensing.base import Problem
from lqla_cli.solvers.detector.echo import plainest_lag
from lqla_cli.solvers.detector.flaws import Flaws
from lqla_cli.solvers.detector.joint import JointFit
from lqla_cli.solvers.detector.plainness import Solved, is_lamp, proof, saving, solved_saving
from lqla_cli.solvers.detector.terms import (
    CLEAR,
    DECOY,
    DRIFT,
    GAIN,
    KINDS,
    LAG,
    OFFSET,
    Terms,
    terms_for,
)
from lqla_cli.solvers.statistics import clip, mad

_STEPS = (12, 28, 15)
"""Of the joint fit: with all the terms, with a lamp's gain too, and with those that are kept."""
_SLACK = 0.125
"""The share of a proof that a fitted flaw may lose in its solution, which varies a little."""
_PIXEL = 3.0
"""A term that one pixel of the image's full contrast could stand for is worth only so many squared
deviations. On Hadamard rows, an offset is the corner pixel."""
_TELLING = 8192
"""A scene's own Hadamard values follow each other a little. More readings than this would only
prove that, and not a flaw."""
_BRIGHTER = 10.0
"""A star there may stand out so many times as far as the next. With more, larger offsets stay."""


class Detector:
    """`order` has the measured rows as they were acquired. For the differences of pairs, `told`
    has what their sums showed."""

    def __init__(self, problem: Problem, order: Array, credulous: bool, told: Flaws | None) -> None:
        self._problem, self._order, self._credulous = problem, order, credulous
        self._response = self._readings(np.ones(problem.shape, np.float32))
        rows, quarter = problem.operator.describe(), len(order) // 4
        self._alike = rows.rank is None or rows.dense
        """Whether all rows see all scales of the image."""
        self._lag_sign = 1 if told is None else -bool(told.lag)
        """That which a lag can have, or 0. A pair's positive reading follows a negative one."""
        first = self._back_projected(np.pad(np.linspace(1, 2, quarter), (0, len(order) - quarter)))
        self._roving = rows.support is not None or (self._alike and np.mean(first != 0) < 2 / 3)

    def _readings(self, image: Array) -> Array:
        A = self._problem.operator
        return A.forward(on_canvas(image[None], A.shape))[0, self._order]

    def _back_projected(self, readings: Array) -> Array:
        y, (height, width) = np.zeros((1, self._problem.y.shape[1]), "f4"), self._problem.shape
        y[0, self._order] = readings
        return self._problem.operator.adjoint(y)[0, :height, :width]

    def without(self, flaws: Flaws) -> Problem:
        if not flaws.added:
            return self._problem
        y = self._problem.y.copy()
        for channel, added in flaws.added.items():
            y[channel, self._order] -= added.sum(axis=0)
        return replace(self._problem, y=y)

    def proposals(self, solved: Solved, found: Flaws) -> Iterator[tuple[Flaws, float]]:
        """What a solution may still hold, when these flaws were taken out for it. Each comes with
        the saving that its own solution owes."""
        repaired = {k: self._repaired(solved, k) for k in range(len(solved[0].y))}
        fitted = sum((self._fitted(solved, k, y, found) for k, y in repaired.items()), Flaws())
        full = proof(len(self._order))
        yield fitted, -_SLACK * full
        if self._lag_sign > 0 and not self._alike and not self._roving:
            echoes = sum((self._echo(solved, k, y, found) for k, y in repaired.items()), Flaws())
            yield echoes, 0 if found.lag else full

    def gain(self, old: Solved, new: Solved) -> float:
        """How much plainer the solution is with the flaws taken out. The joint fit judges the
        readings less well than the solver, and can take its own mistakes for a flaw. Where rows are
        alike, a true offset hardly changes that, so a loss counts only if it predicts worse."""
        before, after = (float(own.parameters["fit_error"] or 0) for _, own in (old, new))
        return 0 if self._alike and after <= before else solved_saving(self._order, old, new)

    def _repaired(self, solved: Solved, k: int) -> Array:
        problem, solution = solved
        y, wrong = problem.y[k, self._order], solution.outliers[k, self._order]
        return np.where(wrong, self._readings(solution.x[k]), y)

    def _echo(self, solved: Solved, k: int, y: Array, found: Flaws) -> Flaws:
        wrong = solved[1].outliers[k, self._order]
        undone = found.added[k][LAG] if k in found.lag else 0
        lag = plainest_lag(self._problem, self._order, y, wrong, undone)
        return Flaws.of(k, LAG, lag[1], lag=lag[0]) if lag else Flaws()

    def _fitted(self, solved: Solved, k: int, y: Array, found: Flaws) -> Flaws:
        problem, solution = solved
        e = solution.residuals[k, self._order]
        # A lag that is known needs no proof. But its shape is not all known, nor its share exact.
        known = {LAG} if k in found.lag and not self._alike else set()
        if not (unit := float(np.abs(y).max())):
            return Flaws()
        y, x = y / unit, solution.x[k] / unit
        terms = terms_for(y, self._alike, self._roving)
        terms = terms.only((terms.kinds != LAG) | bool(self._lag_sign))
        terms, basis = terms.orthonormal(self._response)
        if not (shown := self._shown(terms, basis, y, e / unit, x) | known):
            return Flaws()
        if not self._alike:  # a few loud values could decide the fit
            terms = terms.only(np.isin(terms.kinds, [OFFSET, *shown]))
        own = replace(problem, y=problem.y[k : k + 1] / unit)
        fit = JointFit(own, self._order, self._response, self._credulous)
        added = terms.added(fit.run(terms, _STEPS[0]))
        # The echo of a loud reading is rejected at first, but is the best measure of a lag.
        terms = self._with_lamp(terms.following(fit.readings()), added, fit.readings())
        terms = terms.with_decoys()
        terms = terms.only(self._chosen(terms, fit.run(terms, _STEPS[1]), fit, x, known))
        if not len(terms.kinds):
            return Flaws()
        terms = terms.following(fit.readings())
        weights = fit.run(terms, _STEPS[2])
        lag = float(weights[terms.kinds == LAG].sum())
        return Flaws({k: unit * terms.added(weights)}, {k: lag} if lag else {})

    def _with_lamp(self, terms: Terms, added: Array, y: Array) -> Terms:
        """A lamp's drift scales the readings as it moves their level, so one number gives the gain
        from the drift. Rows that are alike can fit it. For others it is 0, or 1 over the light."""
        drift, rest = added[DRIFT], y - added.sum(axis=0)
        if not drift.any():
            return terms
        if self._alike:
            return terms.with_gain(drift / np.abs(drift).max() * (rest - np.median(rest)))
        light = float(rest[np.abs(self._response).argmax()])
        if abs(light) <= np.ptp(drift):
            return terms
        lamp = is_lamp(self._problem, self._order, rest, rest / (1 + drift / light))
        return terms.scaled(1 + rest / light) if lamp else terms

    def _chosen(
        self, terms: Terms, weights: Array, fit: JointFit, x: Array, known: set[int]
    ) -> Array:
        """A kind is kept if the image could not as well account for it, and then with as many
        terms as stand out from the noise."""
        added, kinds, y = terms.added(weights), terms.kinds, fit.readings()
        # An offset may have taken one pixel of the first image, and a drift many.
        pixels = np.sort(x, axis=None)
        spared = np.where(kinds == DRIFT, len(pixels) // 10, min(1, len(pixels) - 1))
        contrasts = np.maximum(pixels[-1 - spared] - pixels[spared], np.ptp(fit.image()))
        if not self._alike and added[OFFSET, 0] > 0:
            contrasts[kinds == OFFSET] = max(contrasts[0], self._star(fit, y, added))
        noisy, mimicked = self._squares(fit.errors(), terms, weights @ terms.shapes, contrasts)
        proved = np.isin(KINDS, kinds[mimicked > CLEAR])
        # A lag's first share is most of it. Other shares only copy the peaks of a grating.
        shares = weights[kinds == LAG] * self._lag_sign
        lagging = shares[:1].sum() > np.abs(shares[1:]).sum()
        if self._alike:
            proved[LAG] &= lagging
        else:
            tried = [kind for kind in (DRIFT, LAG) if kind in kinds and (kind == DRIFT or lagging)]
            plainest = self._plainest(y, added, tried, known)
            proved[[DRIFT, LAG]] = DRIFT in plainest, LAG in plainest
        kept = terms.called_for(noisy) & np.isin(kinds, np.flatnonzero(proved))
        kept[kinds == GAIN] = kept[kinds == DRIFT].any()
        return kept | (kinds == OFFSET) & kept.any()  # the other flaws move the level too

    def _plainest(
        self, y: Array, added: Array, kinds: list[int], known: set[int]
    ) -> tuple[int, ...]:
        """Those of the `kinds` without which the readings have the shortest description."""

        def saved(own: tuple[int, ...]) -> float:
            rest = y - added[list(own)].sum(axis=0)
            unproved = len(set(own) - known)
            return saving(self._problem, self._order, y, rest) - unproved * proof(len(y))

        return max((c for count in range(3) for c in combinations(kinds, count)), key=saved)

    def _star(self, fit: JointFit, y: Array, added: Array) -> float:
        """How bright a star could be in the one pixel that all rows light: far brighter than any
        other point, or as bright as all the light if there is none elsewhere."""
        image, mean_row = fit.image(), np.abs(self._response).argmax()
        left = y[mean_row] - added[:, mean_row].sum()
        if abs(left) < max(abs(y[mean_row]) / _BRIGHTER, CLEAR**0.5 * float(mad(fit.errors())[0])):
            return np.inf
        return _BRIGHTER * float((image - np.max(_neighbours(image), axis=0)).max())

    def _shown(self, terms: Terms, basis: Array, y: Array, e: Array, x: Array) -> set[int]:
        """The kinds that a quick look shows. The image `x` takes in much of a term, but only as a
        roughness that smoothing gives back. No few readings decide."""
        smoothed = np.mean(_neighbours(x)[1::2], axis=0)
        residuals = np.array([e, y - self._readings(smoothed)], float)
        residuals, basis = clip(residuals / mad(residuals), 3.0), clip(basis, 4 * mad(basis))
        along = residuals.astype(np.float32) @ basis.T
        for lag in np.flatnonzero(terms.kinds == LAG)[:1]:
            along[:, terms.kinds == LAG] *= along[:, lag, None] * self._lag_sign > 0
        squares = along**2 / (np.einsum("ij,ij->i", basis, basis) + 1e-30)
        if not self._alike:
            squares *= min(_TELLING / len(y), 1)
        return set(terms.kinds[terms.called_for(squares.max(axis=0))])

    def _squares(self, errors: Array, terms: Terms, added: Array, contrasts: Array) -> Array:
        """The squared deviations by which each term stands out, when all other kinds and the
        earlier terms are in: from the predictions' `errors`, and from those and one pixel."""
        sizes, noise, pixels = np.zeros((3, len(terms.kinds)))
        for kind in np.unique(terms.kinds):
            own = np.flatnonzero(terms.kinds == kind)
            last = terms.only(np.append(np.flatnonzero(terms.kinds != kind), own))
            last, basis = last.orthonormal(self._response)
            for index, shape in zip(own, basis[last.kinds == kind], strict=False):
                peak = float(np.abs(self._back_projected(shape)).max())
                # Rows that see only coarse detail confuse a term with a whole patch of pixels.
                pixel = contrasts[index] * (peak if self._alike or kind == LAG else 1)
                sizes[index], noise[index] = (shape @ added) ** 2, energy(shape * errors)
                pixels[index] = pixel**2 / _PIXEL
        # The errors are those of rows that the fit has seen, and so too small.
        noise += 1e-30
        noise *= max(float(np.mean(sizes / noise, where=terms.kinds == DECOY)), 1)
        return sizes / np.array([noise, noise + pixels])

    def report(self, flaws: Flaws) -> dict[str, float | str | None]:
        """Averaged over the channels that had flaws. The lag's share of the level is no offset."""
        if not flaws.added:
            return {}
        added = np.mean(list(flaws.added.values()), axis=0)
        lag = sum(flaws.lag.values()) / len(flaws.added)
        level = float(np.median(self._problem.y[list(flaws.added)][:, self._order]))
        swing = sum(flaws.swing.values()) / len(flaws.added)
        return {
            "detector_offset": float((added[OFFSET, 0] - lag * level) / ((1 - lag) or 1)),
            "detector_drift": swing or float(np.ptp(added[DRIFT] + added[GAIN])),
            "detector_lag": lag,
        }


def _neighbours(image: Array) -> list[Array]:
    """Each pixel's eight. Those at odd places share a side with it."""
    wide, (height, width) = np.pad(image.astype(np.float32), 1, "reflect"), image.shape
    around = (0, 0), (0, 1), (0, 2), (1, 2), (2, 2), (2, 1), (2, 0), (1, 0)
    return [wide[i : i + height, j : j + width] for i, j in around]
