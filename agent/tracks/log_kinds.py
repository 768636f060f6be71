"""Tells the flight logs of autopilots, ground stations and Skyrail apart by their first bytes."""

from typing import Literal

from mcap.writer import MCAP0_MAGIC

from agent.tracks import tlog, ulog
from planners.base.errors import MissionError

MAX_LOG_BYTES = 512 * 2**20

LogKind = Literal["skyrail", "ulog", "dataflash", "tlog"]
_MAGIC: dict[bytes, LogKind] = {
    MCAP0_MAGIC: "skyrail",
    ulog.MAGIC: "ulog",
    b"\xa3\x95": "dataflash",
}


def log_kind(head: bytes, size: int) -> LogKind | None:
    """Raises MissionError for a log that is too large."""
    known = (kind for magic, kind in _MAGIC.items() if head.startswith(magic))
    kind: LogKind | None = next(known, "tlog" if tlog.is_tlog(head) else None)
    if kind and size > MAX_LOG_BYTES:
        raise MissionError(f"is larger than the limit of {MAX_LOG_BYTES // 2**20} MiB")
    return kind
