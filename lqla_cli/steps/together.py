"""Let the frames of a stack, each recovered alone, gain from those that are alike."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.compiled import working_time
from lqla_cli.measurements import Measurements
from lqla_cli.sensing.base import ImageOperator, Problem
from lqla_cli.solvers.frames import lent
from lqla_cli.solvers.settings import Settings
from lqla_cli.stacks import Stack


def may_share(first: Measurements, settings: Settings) -> bool:
    """Not a scan's slices, where a lesion must never pass from one to the next."""
    asked = settings.apart or settings.keep_measured or settings.mu is not None
    plain = first.channels == 1 and first.image_shape == first.shape and not first.geometry.band
    return settings.method == "lqla" and plain and not asked


def share(
    stack: Stack,
    images: Array,
    believed: Callable[[int], Array],
    reports: Sequence[dict[str, Any]],
    settings: Settings,
) -> None:
    """Improve `images` in place, and say so in `reports`. `believed` gives a frame's values as the
    solver saw them, with NaN for those that it rejected or did not have."""
    if len(stack) < 2 or np.iscomplexobj(images):
        return
    started, operators = working_time(), _Operators()

    def problem_of(index: int) -> Problem:
        frame, y = stack[index], believed(index)
        known = np.isfinite(y[0])
        return Problem(operators.of(frame), np.where(known, y, 0) * frame.scale, frame.shape, known)

    better = dict(lent(images, problem_of, settings.make_penalty()))
    bounded = np.dtype(stack[0].pixel_type).kind == "u"
    for index, image in better.items():
        images[index] = image.clip(0, 1) if bounded else image
    for index, report in enumerate(reports):
        report["together"] = index in better
        report["seconds"] += (working_time() - started) / len(reports)


class _Operators:
    """A large matrix takes seconds to prepare, and frames mostly share theirs."""

    def __init__(self) -> None:
        self._last: tuple[Measurements, ImageOperator] | None = None

    def of(self, frame: Measurements) -> ImageOperator:
        if self._last is None or not _same_rows(frame, self._last[0]):
            self._last = frame, frame.problem().operator
        return self._last[1]


def _same_rows(a: Measurements, b: Measurements) -> bool:
    ours, theirs = vars(a.design), vars(b.design)
    return (
        type(a.design) is type(b.design)
        and np.array_equal(a.rows, b.rows)
        and all(own is theirs[key] or _equal(own, theirs[key]) for key, own in ours.items())
    )


def _equal(a: Any, b: Any) -> bool:
    return isinstance(a, np.ndarray | str | int | tuple) and np.array_equal(a, b)
