"""Which options to name, if any."""

import numpy as np

from lqla_cli.measurements import Measurements
from lqla_cli.sensing.fourier import Fourier
from lqla_cli.sensing.hadamard import Hadamard
from lqla_cli.sensing.matrix import Matrix
from lqla_cli.solvers.statistics import sample
from lqla_cli.steps.guesswork.fourier import through_fourier
from lqla_cli.steps.guesswork.hadamard import through_hadamard
from lqla_cli.steps.guesswork.patterns import through_patterns

_SHIFTS = np.array([0, 1, -1, 2, -2, 3, -3, 4, -4])
"""The further delays that are tried."""
_FEWEST = 32
"""Fewer distinct rows cannot tell."""
_FAR = 3.0
"""The standard deviations by which other options must fit better. Less names some for good data of
regular targets, which the models describe badly; more misses the wrong ones of short recordings."""
_EACH, _DELAYS = 0.5, 1.5
"""What each other option must gain besides, and a delay, since so many of those are tried."""


def better_options(measurements: Measurements) -> str | None:
    """As they would be typed."""
    design, layout = measurements.design, measurements.layout
    if not isinstance(design, Hadamard | Fourier | Matrix):
        return None
    if len(np.unique(sample(measurements.rows))) < _FEWEST or not measurements.y.any():
        return None
    if isinstance(design, Hadamard):
        fits = through_hadamard(measurements, design, _SHIFTS)
    elif isinstance(design, Fourier) and not design.complex_image and measurements.coils == 1:
        fits = through_fourier(measurements, _SHIFTS)
    elif isinstance(design, Matrix):
        fits = through_patterns(measurements, design, _SHIFTS)
    else:
        return None
    if not fits:
        return None
    changes = np.add.outer([_EACH * len(options) for options in fits], _DELAYS * (_SHIFTS != 0))
    scores = np.array(list(fits.values())) - changes
    best, shift = np.unravel_index(np.argmax(scores), scores.shape)
    given = min(fits, key=len)
    far = _FAR * (1 if layout else 2)  # what was not imported is far less likely to be misread
    if not scores[best, shift] > scores[list(fits).index(given), 0] + far:
        return " ".join(given) or None
    delay = int(_SHIFTS[shift]) + (layout.delay if layout else 0)
    return " ".join([*list(fits)[best], *[_delay_text(delay)] * bool(shift)])


def _delay_text(delay: int) -> str:
    count = "one pattern" if abs(delay) == 1 else f"{abs(delay)} patterns"
    when = f"{count} {'late' if delay > 0 else 'early'}" if delay else "on time"
    return f"--delay {delay} (the readings come {when})"
