"""How long work says how far it is, without knowing who listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float | None], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(task: str, share: float | None = None) -> None:
    """Name the work in hand, with the share of it that is done if that is known."""
    if listener := _listener.get():
        listener(task, share)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send reports to `listener`; with None, silence the inner steps of a larger task."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
