"""How a planner that takes a while tells whoever is waiting how far it has got."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

Listener = Callable[[str, float], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextlib.contextmanager
def on_progress(listener: Listener) -> Iterator[None]:
    """Within this block, `listener` hears what is being done, and the share done of the whole."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(doing: str, share: float) -> None:
    if listener := _listener.get():
        listener(doing, share)


def stage(doing: str, first: float, last: float) -> Callable[[float], None]:
    """Reports shares of a stage that takes from `first` to `last` of the whole."""
    return lambda share: report(doing, first + share * (last - first))
