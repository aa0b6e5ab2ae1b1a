"""The errors that a user can cause. Each message names the cause and, where known, the fix."""

import math
from collections.abc import Collection
from numbers import Integral, Real


class LqlaError(ValueError):
    """Bad data or a failed file. The command line exits with status 1."""

    file: str | None = None
    """The file at fault, which then leads the message."""

    def __str__(self) -> str:
        return super().__str__() if self.file is None else f"{self.file}: {super().__str__()}"


class OptionError(LqlaError):
    """An option that is out of range or does not apply. The command line exits with status 2."""


def check_number(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above: bool = False,
    whole: bool = False,
) -> None:
    """Refuse anything but a finite number from `low` (or strictly `above` it) to `high`."""
    if isinstance(value, Integral if whole else Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > low if above else number >= low) and number <= high:
            return
    limits = []
    if low > -math.inf:
        limits.append(f"{'above' if above else 'at least'} {low:g}")
    if high < math.inf:
        limits.append(f"at most {high:g}")
    kind = "a whole number" if whole else "a finite number"
    wanted = ", ".join([kind, " and ".join(limits)]) if limits else kind
    raise OptionError(f"{name} must be {wanted}, not {value!r}")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a name that is not one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
