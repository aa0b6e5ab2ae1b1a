"""The fits of a Hadamard camera's values in each ordering."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from lqla_cli.arrays import Array, Shape, smallest
from lqla_cli.measurements import Measurements
from lqla_cli.readings import common_level
from lqla_cli.sensing.hadamard import Hadamard
from lqla_cli.sensing.orderings import ALL_ORDERINGS, PATHS, path_of, stored_as
from lqla_cli.solvers.statistics import clip, sample
from lqla_cli.steps.guesswork import Fits
from lqla_cli.steps.guesswork.sizes import coarseness, falling, size_scores
from lqla_cli.steps.guesswork.timing import (
    ROUNDING,
    grouped,
    in_turn,
    looked_at,
    of_timing,
    steadiness_of,
)

_COARSEST, _UNLIKE = 16, 1.2
"""The rows that every scene fills, and the least ratio between sizes that are not alike."""
_PICTURE, _ROUGHER = 0.5, 15.0
"""The fit, over the root of the values' number, from which they are a picture that stands well
above the noise; and what the logarithm of its total variation then counts."""
_APART = 3
"""The ratio that makes a gap, and how many values may honestly stand above one."""
_SPARSE = 0.1
"""With a smaller share of values that are not zero, the scene is a regular target."""
_OFFSET, _MIRRORED = 2.0, 6.0
"""In interquartile ranges, a level that is no scene's; and the evidence for pairs about it."""


def through_hadamard(measurements: Measurements, design: Hadamard, shifts: Array) -> Fits:
    """If the values plainly lie on an offset, every choice has the option that removes it."""
    readings, numbers = in_turn(measurements), measurements.rows[:: 1 + design.pairs]
    shape, given, together = measurements.shape, design.ordering, 1 + design.pairs
    if measurements.layout is not None and measurements.layout.ordering in PATHS:
        given = measurements.layout.ordering
        numbers = np.argsort(path_of(given, design, shape))[numbers]
    kind: tuple[str, ...] = ()
    if not design.pairs and (level := _offset(readings[: len(numbers)], numbers)):
        kind, readings = ("--unpaired",), readings - level
        if np.array_equal(numbers, np.arange(len(numbers))) and _come_in_pairs(readings):
            kind, numbers, together = ("--pairs",), numbers[: len(numbers) // 2], 2
    picked = looked_at(len(numbers))
    values = _values(grouped(readings, picked, shifts, together))
    timing = of_timing(readings, values, numbers[picked], shifts, together)
    if design.permutation is not None or _is_regular(values[0]):
        return {kind: timing}
    fine = numbers[picked] > 0
    choices = _orderings(design, given, shape)
    fits = _by_sizes(values[:, fine], numbers[picked][fine], choices, shape, np.isfinite(timing))
    # These two put values of like size in like places, and only the image tells them apart.
    paths = [
        key for key, (name, own) in choices.items() if name in PATHS and own.order == design.order
    ]
    shift = int(np.argmax(np.max([fits[key] + timing for key in paths], axis=0)))
    own = [fits[key][shift] for key in paths]
    if min(own) > _PICTURE * len(picked) ** 0.5 and max(own) >= max(
        f[shift] for f in fits.values()
    ):
        values = _values(grouped(readings, np.arange(len(numbers)), shifts[[shift]], together))
        costs = {key: _roughness(values, numbers, *choices[key], shape) for key in [*paths, ()]}
        best, second = sorted(costs, key=costs.__getitem__)[:2]
        fits[best][shift] += _ROUGHER * (costs[second] - costs[best]) * (best in paths)
    return {(*kind, *options): own + timing for options, own in fits.items()}


def _by_sizes(
    values: Array,
    numbers: Array,
    choices: dict[tuple[str, ...], tuple[str, Hadamard]],
    shape: Shape,
    possible: Array,
) -> Fits:
    """Only the `possible` delays are tried."""
    sizes, traits = _without_the_apart(np.abs(values)), []
    likely = np.tile(possible, (len(choices), 1))
    for own, (options, (ordering, design)) in zip(likely, choices.items(), strict=True):
        known, coarsest = _traits_of(
            ordering, design.order, (shape[0], shape[1]), numbers.astype(int).tobytes()
        )
        traits.append(known)
        if options:
            own &= _like_a_scene(sizes, coarsest)
    fits = np.zeros(likely.shape)
    fits[:, possible] = falling(size_scores(sizes[possible]), np.array(traits))
    return dict(zip(choices, np.where(likely, fits, -np.inf), strict=True))


@lru_cache(maxsize=2 * len(ALL_ORDERINGS))
def _traits_of(ordering: str, order: str, shape: Shape, numbers: bytes) -> tuple[Array, Array]:
    """Those of the patterns with these numbers, and the places of the coarsest. The frames of a
    stack mostly share them."""
    design = Hadamard(stored_as(ordering), order)
    rows = path_of(ordering, design, shape)[np.frombuffer(numbers, int)]
    down, across = design.frequencies(shape, rows)
    traits = _walsh_traits(down, across, design.grid(shape))
    return traits, smallest((down + 1) * (across + 1), _COARSEST)


def _without_the_apart(sizes: Array) -> Array:
    """A scene's sizes fall gradually. Any above a gap are spikes, or those of a regular target."""
    ordered = -np.sort(-sizes[0])[_APART : sizes.shape[1] // 3]
    usual = np.median(sizes[sizes > ROUNDING])
    gaps = np.flatnonzero((ordered[:-1] > _APART * ordered[1:]) & (ordered[1:] >= usual))
    return np.where(sizes >= ordered[gaps[-1]], np.median(sizes), sizes) if len(gaps) else sizes


def _roughness(
    values: Array, numbers: Array, ordering: str, design: Hadamard, shape: Shape
) -> float:
    """The logarithm of the linear image's total variation, with spikes cut down."""
    values, octaves = values.copy(), np.frexp(numbers)[1]
    for octave in np.unique(octaves):
        own = values[0, octaves == octave]
        values[0, octaves == octave] = clip(own, 4 * np.median(np.abs(own)))
    image = design.operator(shape, path_of(ordering, design, shape)[numbers]).adjoint(values)[0]
    return float(np.log(sum(np.abs(np.diff(image, axis=k)).sum() for k in (0, 1)) + ROUNDING))


def _values(groups: Array) -> Array:
    return groups[:, 0] - groups[:, 1] if groups.shape[1] == 2 else groups[:, 0]


def _orderings(
    design: Hadamard, given: str, shape: Shape
) -> dict[tuple[str, ...], tuple[str, Hadamard]]:
    """By the options that would have to change. On a square, the order only transposes."""
    found = {}
    for order in design.order if len(set(design.grid(shape))) == 1 else "CF":
        for ordering in ALL_ORDERINGS:
            options = [f"--ordering {ordering}"] * (ordering != given)
            options += [f"--order {order}"] * (order != design.order)
            found[*options,] = ordering, replace(design, ordering=stored_as(ordering), order=order)
    return found


def _like_a_scene(sizes: Array, coarsest: Array) -> Array:
    """Whether the coarsest rows hold large and unlike values. A burst may fall on fairly coarse
    rows of some ordering, and the like values of a grid of dots on the very coarsest."""
    own = -np.sort(-sizes[:, coarsest])
    count = own.shape[1]
    unlike = own[:, 0] > _UNLIKE * own[:, count // 5]
    return unlike & (own[:, count // 2] > _UNLIKE * np.median(sizes[0]))


def _is_regular(values: Array) -> bool:
    """A few values among zeros are those of some stripes or squares in every ordering."""
    return bool(np.mean(np.abs(values) > ROUNDING) < _SPARSE)


def _offset(readings: Array, rows: Array) -> float:
    level = float(common_level(readings[None], 1.0 * (rows > 0))[0, 0])
    spread = float(np.ptp(np.quantile(sample(readings), [0.25, 0.75])))
    return level if abs(level) > _OFFSET * spread + ROUNDING else 0.0


def _come_in_pairs(readings: Array) -> bool:
    """Whether each reading mirrors the next about their level, or the first and largest does."""
    mirrored = abs(readings[0] + readings[1]) < 0.1 * readings[0] and readings.argmax() == 0
    return bool(mirrored or -np.diff(steadiness_of(readings, 2))[0] > _MIRRORED)


def _walsh_traits(down: Array, across: Array, shape: Shape) -> Array:
    """So do symmetry, and being the product of few square waves."""
    traits = coarseness(down, across, shape)
    for changes in (down, across):
        traits += [changes % 2 == 0, -1.0 * np.bitwise_count(changes ^ (changes >> 1))]
    return np.array([*traits, (down | across) % 2 == 0])
