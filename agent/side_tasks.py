"""Keeps an exception in the work beside the flight loop from ending that loop."""

import asyncio
import contextlib
import math
import time
from collections.abc import Awaitable, Callable, Iterator

import structlog

_RESTART_PAUSE = 0.5  # s
_LOG_PERIOD = 10.0  # s: a traceback takes milliseconds, and the fault may come with each tick

log = structlog.get_logger()
_logged_at: dict[str, float] = {}


@contextlib.contextmanager
def survived(work: str) -> Iterator[None]:
    try:
        yield
    except Exception:
        _log_failure(work)


async def keep_running(work: str, run: Callable[[], Awaitable[None]]) -> None:
    """Starts it again whenever it ends, until this task is cancelled."""
    while True:
        try:
            await run()
        # It may await something that was cancelled, without being cancelled itself.
        except (Exception, asyncio.CancelledError):
            end_if_cancelled()
            _log_failure(work)
        await asyncio.sleep(_RESTART_PAUSE)


def end_if_cancelled() -> None:
    """Python 3.11's `wait_for` swallows a cancellation that comes with its answer."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


def _log_failure(work: str) -> None:
    if (now := time.monotonic()) >= _logged_at.get(work, -math.inf) + _LOG_PERIOD:
        _logged_at[work] = now
        log.exception(f"{work} failed, and the daemon goes on")
