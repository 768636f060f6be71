"""Keeps an exception in the work beside the flight loop from ending that loop."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Iterator

from agent.flight.error_log import log_failure

_RESTART_PAUSE = 0.5  # s


@contextlib.contextmanager
def survived(work: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        log_failure(work, error)


async def keep_running(work: str, run: Callable[[], Awaitable[None]]) -> None:
    """Starts it again whenever it ends, until this task is cancelled."""
    while True:
        try:
            await run()
        # It may await something that was cancelled, without being cancelled itself.
        except (Exception, asyncio.CancelledError) as error:
            end_if_cancelled()
            log_failure(work, error)
        await asyncio.sleep(_RESTART_PAUSE)


def end_if_cancelled() -> None:
    """Python 3.11's `wait_for` swallows a cancellation that comes with its answer."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
