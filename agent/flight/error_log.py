"""Logs an exception that the daemon outlives, and that may come again at every tick."""

import traceback

import structlog

log = structlog.get_logger()
_logged: set[tuple[str, type, str, int]] = set()


def log_failure(work: str, error: BaseException) -> None:
    """Once for each place that fails, as a traceback takes milliseconds."""
    places = [
        (frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    key = (work, type(error), *(places[-1] if places else ("", 0)))
    if key not in _logged:
        _logged.add(key)
        log.error(f"{work} failed, and the daemon goes on", exc_info=error)
