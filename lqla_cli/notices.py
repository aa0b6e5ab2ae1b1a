"""Things that a user should know and that do not stop the work."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


class LqlaWarning(UserWarning):
    """A notice, as Python callers receive it."""


def notify(message: str) -> None:
    """Tell the listener, or raise an `LqlaWarning` if there is none."""
    listener = _listener.get()
    if listener is None:
        warnings.warn(message, LqlaWarning, stacklevel=2)
    else:
        listener(message)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Send this thread's notices to `listener`. Unlike a warnings filter, this is thread-safe."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
