"""Predictions from fits that truly never saw the row, for the cases that need them.

A fit takes in a believed error, and never learns the part of the picture that is in the rows that
it rejected. Either way it then confirms its own verdict.
"""

from dataclasses import replace

import numpy as np

from lqla_cli.arrays import Array, energy
from lqla_cli.memory import give_back
from lqla_cli.sensing.base import scatter
from lqla_cli.solvers.auto.model import Model
from lqla_cli.solvers.auto.splitting import SOFTEST, Fit
from lqla_cli.solvers.auto.verdict import Verdict

FOLDS = 5
"""More give better predictions, and take as much longer."""
_THRESHOLDS = 3 * 0.7 ** np.arange(5)
"""Of the steps of an appeal's fits, in those that would just remove white noise."""
_SURENESS = (0.5, 0.9)
"""By what share an honest group's right signs lead its wrong ones, in a hard and an easy scene."""
_PROOF = 8.0
"""The log of the odds that a run needs. Less would let some bursts through by chance."""
_LONE_PROOF = (5.0, 0.15)
"""The same for a size of lone errors, and the least for each row: they hold some picture too."""
_LEVEL = 0.1
"""The chance that a group of errors has one sign, as from stray light or a stuck reading."""
_SAMPLE = 60
"""So many signs give ample odds either way."""
_FEWEST = 24
"""Smaller groups could not reach those odds, and may reach them together."""


def folds_of(model: Model, count: int) -> Array:
    """A fixed random fold for each row. Rows that measure the same thing share theirs."""
    families = model.rows.families if model.rows.together is None else model.rows.together
    families = np.arange(model.y.shape[1]) if families is None else families
    return (np.random.PCG64(0).random_raw(families.max() + 1)[families] % count).astype(int)


class Folds:
    """Fits side by side, each blind to one fold of the rows. It steps as one `Fit` does."""

    def __init__(self, verdict: Verdict, start: Fit) -> None:
        self._verdict, self._folds = verdict, folds_of(verdict.model, FOLDS)
        self._used = self._folds != np.arange(FOLDS)[:, None]
        self._used[:, verdict.pillars] = True
        self._fits = [start.towards(self._data(start, used)) for used in self._used]

    def step(self, thresholds: Array) -> Fit:
        """The first fit, with each row's prediction from the one that is blind to it."""
        penalties = self._verdict.model.at_thresholds(thresholds)
        self._fits = fits = [
            fit.step(self._data(fit, used), SOFTEST, penalties)
            for fit, used in zip(self._fits, self._used, strict=True)
        ]
        return replace(fits[0], predicted=np.choose(self._folds, [fit.predicted for fit in fits]))

    def _data(self, fit: Fit, used: Array) -> Array:
        return self._verdict.repaired(fit.predicted, self._verdict.belief * used)


def appeal(verdict: Verdict, x: Array, lone: bool) -> bool:
    """Vouch for the groups of suspects that predict each other, and return whether that matters.

    Errors have random signs, or all the same. So if fits that believe the other suspects get the
    signs of a group's residuals right more often than that explains, it is a part of the picture.
    """
    model, groups = verdict.model, verdict.suspects(lone)
    if np.count_nonzero(groups) < _PROOF or model.credulous:
        return False
    errors, worth = verdict.stakes()
    if errors[groups > 0].sum() <= worth:
        return False
    start = Fit.at(model, x)
    e = model.residuals(start.Ax)
    groups = (np.cumsum(np.bincount(groups.ravel()) > 0) - 1)[groups]
    won = 0.0
    for _ in range(1 if lone else 3):
        if errors[groups > 0].sum() <= worth or won > worth:
            break
        odds, sizes = _evidence(verdict, start, e, groups), np.bincount(groups.ravel())
        if lone:
            honest = _either(odds) > np.maximum(_LONE_PROOF[0], _LONE_PROOF[1] * sizes)
        else:
            own, small = _either(odds), sizes < _FEWEST
            together = _either(odds[:, small].sum(axis=1)) > _PROOF
            honest = (own > _PROOF) | (small & (own > _PROOF / 4) & together)
            verdict.disputed |= (own > _PROOF / 2)[groups]
        energies = np.bincount(groups.ravel(), (errors * (groups > 0)).ravel())
        verdict.vouched |= honest[groups]
        won += energies[honest].sum()
        # Loud errors drown out the rest, who get another hearing without them.
        groups = groups * ~(honest | (energies > energies.max() / 10))[groups]
    return won > worth


def _evidence(verdict: Verdict, start: Fit, e: Array, groups: Array) -> Array:
    """For each sureness and each group, the log of the odds that its signs are predicted."""
    model, tried = verdict.model, groups > 0
    give_back(start.x[0].size)
    spread = np.sqrt([energy(part) / part.size for part in model.adjoint(e * tried)])
    spread = model.alpha * np.maximum(spread, spread.max() / 10)

    def fitted(let_in: Array | bool) -> Array:
        fit, belief = start, np.where(tried, let_in, verdict.belief).astype(np.float32)
        for threshold in _THRESHOLDS[:: 2 if model.pace > 1 else 1]:
            y = verdict.repaired(fit.predicted, belief)
            fit = replace(fit, x=start.x)  # a step does not need it, and it takes room
            fit = fit.step(y, SOFTEST, model.at_thresholds(threshold * spread))
        # Light is never negative. That helps to predict a sparse scene, but not an error.
        if np.iscomplexobj(fit.x):
            return fit.Ax
        return model.forward(model.to_components(model.to_channels(fit.x).clip(0)))

    folds, without = folds_of(model, FOLDS), fitted(False)
    count = FOLDS
    if model.pace > 1:  # a large group needs only a sample
        loudest = np.bincount(groups[tried], np.abs(e[tried]) ** 2).argmax()
        count = min(-(-FOLDS * _SAMPLE // int(np.count_nonzero(groups == loudest))), FOLDS)
    fits = [fitted(folds != fold) for fold in range(count)]
    gained = np.choose(folds, fits, mode="clip") - without
    if np.isrealobj(gained):  # errors of one sign would brighten the image, and so every row
        gained -= np.median(gained, axis=1, keepdims=True)
    gained *= folds < count
    missed, own, weight = (model.y - without)[tried], groups[tried], _shares(model, tried)

    def odds(guesses: Array) -> Array:
        agreement = np.tanh(5 * (guesses / (missed + 1e-30)).real)
        return np.array([np.bincount(own, weight * np.log1p(s * agreement)) for s in _SURENESS])

    # Honest misses have one sign too: the coarse band's with `dct`, and a thin line's in a raster.
    if (model.rows.dense and model.rows.neighbours is not None) or model.rows.support is not None:
        return odds(gained[tried])
    level = odds(_mean_of_others(missed, own) * np.broadcast_to(folds < count, tried.shape)[tried])
    return odds(gained[tried]) - np.logaddexp(np.log1p(-_LEVEL), np.log(_LEVEL) + _either(level))


def _mean_of_others(values: Array, groups: Array) -> Array:
    """For each value, that of the rest of its group."""
    sums = scatter(values[None], groups, groups.max() + 1)[0]
    return (sums[groups] - values) / np.maximum(np.bincount(groups) - 1, 1)[groups]


def _either(odds: Array) -> Array:
    return np.logaddexp(*odds) - np.log(2)


def _shares(model: Model, tried: Array) -> Array | float:
    """Suspects of one family give one piece of evidence between them."""
    if model.rows.families is None:
        return 1.0
    families = np.broadcast_to(model.rows.families, tried.shape)[tried]
    return 1 / np.bincount(families)[families]
