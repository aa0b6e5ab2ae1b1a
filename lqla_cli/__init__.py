"""Recover images from compressed measurements, even when many are grossly wrong.

The names below are the public interface. Each is imported on first use, so that the command
line answers ``--help`` without loading NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "LqlaError": "errors",
    "LqlaWarning": "notices",
    "Measurements": "measurements",
    "Recovery": "steps.recover",
    "recover": "steps.recover",
}

__all__ = ["LqlaError", "LqlaWarning", "Measurements", "Recovery", "recover"]

if TYPE_CHECKING:
    from lqla_cli.errors import LqlaError
    from lqla_cli.measurements import Measurements
    from lqla_cli.notices import LqlaWarning
    from lqla_cli.steps.recover import Recovery, recover


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
