"""Stretches of time in which the readings did not follow the light: stuck, dimmed or offset.

Such a reading may miss by no more than an honest one, so it cannot be told alone. But all along
the stretch, another law predicts the readings better than the fit does. If the fit misses by a and
the law by b, the odds that the law comes k times as close, and not just as close, are

    k(a² + b²)/(a² + k²b²)

whatever the size of the misses. Their mean over honest rows is at most 1, so a large product is
rare.
"""

import math

import numpy as np

from lqla_cli.arrays import Array, single, squares
from lqla_cli.compiled import kernel
from lqla_cli.solvers.auto.corruption import SHORTEST
from lqla_cli.solvers.auto.honest import FAR, FLOOR
from lqla_cli.solvers.statistics import median

_STUCK, _DIMMED, _OFFSET = 5.0, 2.5, 2.0
"""Each law's k, and one over the gain of a dimmed reading. More finds a shorter lapse, and less a
fainter one."""
_PROOF, _LEAST = 1 / 12, 400.0
"""The odds that the lapses of one law need, beyond those of naming their starts: so much for each
reading, since a long recording is slow to solve again, and at least so much."""
_EDGE, _SHARP = 3.0, 2.5
"""In deviations of its neighbours, the least step that may bound a plateau. And the evidence that
two need, in multiples of that of naming a start. With less, more test targets get a retake."""


def lapses_in(y: Array, misses: Array, floor: float) -> Array:
    """For readings in the order of acquisition: an even share of its lapse's evidence in nats, or 0
    outside one. `floor` is a squared miss that is too small to tell anything."""
    own, found = squares(misses) + floor, np.zeros(len(y), np.float32)

    def test(rival: Array, k: float) -> None:
        rival += floor
        odds = k * (own + rival) / (own + k * k * rival)
        _scan(odds * odds if np.iscomplexobj(y) else odds, found)

    test(_steps(y), _STUCK)
    test(squares(y - (y - misses) / _DIMMED), _DIMMED)
    test(_steps(misses), _OFFSET)
    return found


def hushes_in(y: Array, blocks: Array, counted: Array) -> Array:
    """Whether each real reading lies in a stretch that is dimmed or stuck beside its block.

    Random patterns on the same pixels read values of one Gaussian. That needs no fit, and a block's
    fit takes in much of a lapse. Only the `counted` readings tell.
    """
    counts, found = np.maximum(np.bincount(blocks, counted), 1), np.zeros(len(y), np.float32)

    def means(values: Array) -> Array:
        return single(np.bincount(blocks, values * counted) / counts)[blocks]

    level = means(y)
    own = squares(y - level) + FLOOR
    twice = 2 * means(own) + FLOOR
    for rival, k in ((squares(y - level / _DIMMED), _DIMMED), (2 * _steps(y), _STUCK)):
        nats = np.minimum((own - k * k * (rival + FLOOR)) / twice, FAR / 2)
        _scan(np.where(counted, k * np.exp(nats), 1), found)
    # A reading at either end that is left in costs more than several that are left out.
    return np.convolve(found, np.ones(SHORTEST - 1, np.float32), "same") > 0


def _steps(values: Array) -> Array:
    """About the squared scatter of values that stand still."""
    steps = squares(np.diff(values)) / 2
    return np.concatenate([steps[:1], steps])


@kernel
def _scan(ratios: Array, found: Array) -> None:
    """Page's test: the product starts anew when it has lost all that it won, or much of it. The
    first pass adds up the evidence, and the second marks the rows."""
    naming, total = float(len(ratios)), 0.0
    for marking in range(2):
        start, end, odds, peak, banked = 0, 0, 1.0, 1.0, 0.0
        for i in range(len(ratios)):
            odds *= ratios[i]
            if odds >= peak:
                end, peak = i + 1, odds
                if peak > naming * naming:  # or it would overflow
                    banked, odds, peak = banked + math.log(peak / naming), naming, naming
            if odds < 1 or odds * naming < peak or i == len(ratios) - 1:
                if peak >= naming:
                    nats, start = banked + math.log(peak / naming), max(start - 1, 0)
                    total += nats
                    for j in range(start, end * marking):
                        found[j] = max(found[j], nats / (end - start))
                start, odds, peak, banked = i + 1, 1.0, 1.0, 0.0
        if total < math.log(max(_PROOF * naming, _LEAST)):
            return


def plateaus_in(y: Array) -> Array:
    """Whether each real reading lies between a sharp step away from zero and one like it back.

    The coarse band of `dct` is a smooth curve along its rows, so a fit takes in an offset whole.
    But no scene gives it steps.
    """
    places, jumps, nats = _edges(y)
    found, bar = np.zeros(len(y), bool), _SHARP * math.log(len(y))
    stretches = [
        (nats[a] + nats[b], places[a], places[b])
        for lag in (1, 2, 3)  # plateaus may overlap
        for a, b in _matched(places, jumps, lag)
        if nats[a] + nats[b] > bar / 2 and _is_level(y[places[a] : places[b]], jumps[a])
    ]
    if max(stretches, default=(0,))[0] > bar:
        for _, start, end in stretches:
            found[start:end] = True
    return found


def _is_level(values: Array, height: float) -> bool:
    return bool(np.mean(np.abs(values / height - 1) < 1 / 2) > 3 / 4)


def _matched(places: Array, jumps: Array, lag: int) -> Array:
    """The pairs of edges, so many apart, of which the second undoes the first."""
    undone = 4 * np.abs(jumps[:-lag] + jumps[lag:]) < np.abs(jumps[:-lag] - jumps[lag:])
    firsts = np.flatnonzero(undone & (places[lag:] - places[:-lag] >= SHORTEST))
    return np.column_stack([firsts, firsts + lag])


def _edges(y: Array) -> tuple[Array, Array, Array]:
    """The first reading after each lasting jump, its size, and the nats by which it stands out from
    the steps beside it, under Student's t."""
    steps, reach, count = np.diff(y), np.arange(SHORTEST), 2 * SHORTEST
    beside = (np.arange(count + 1) != SHORTEST) / count
    usual = np.convolve(np.square(steps, dtype=float), beside, "valid") + FLOOR
    steps = steps[SHORTEST:-SHORTEST]
    own = np.flatnonzero(steps * steps > _EDGE**2 * usual)
    places, signs = own[:, None] + SHORTEST + 1, np.sign(steps[own])
    lasting = median(y[places + reach]) - median(y[places - 1 - reach])
    sizes = np.minimum(signs * steps[own], signs * lasting).clip(0)
    sharp = (z := sizes**2 / usual[own]) > _EDGE**2
    return places[sharp, 0], (signs * sizes)[sharp], count / 2 * np.log1p(z[sharp] / count)
