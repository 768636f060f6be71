"""A log has the times of the computer, whose clock may be wrong, and some of the GPS."""

import contextlib
from collections.abc import Sequence

from agent.storage.flight_log import LogEntry
from agent.utc import utc_seconds


def clock_error(entries: Sequence[LogEntry]) -> float:
    """Seconds to add to the log's times, which are the computer's, for those of the GPS."""
    # The latest, as the GPS may have been heard only after the start. A photo's event comes late.
    for entry in reversed(entries):
        if entry.channel in ("flight", "order", "event") and entry.content.get("event") != "photo":
            with contextlib.suppress(KeyError, TypeError, ValueError):
                return float(utc_seconds(entry.content["utc"]) - entry.time)
    return 0.0
