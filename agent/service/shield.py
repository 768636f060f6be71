"""Keeps the errors of the disk and of MQTT away from the flight."""

import functools
from collections.abc import Callable
from typing import Any

import structlog

from agent.flight.job import Bookmark
from agent.service.ports import Archive

log = structlog.get_logger()


def shielded(call: Callable[..., None], *arguments: object) -> None:
    try:
        call(*arguments)
    except Exception as error:
        log_once(repr(error))


@functools.lru_cache(maxsize=64)
def log_once(error: str) -> None:
    """With the traceback of the error being handled. It may well recur at every tick."""
    log.exception("an internal error", error=error)


class ShieldedArchive:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    def begin_flight(self, now: float) -> None:
        shielded(self._archive.begin_flight, now)

    def record(self, channel: str, now: float, content: dict[str, Any]) -> None:
        shielded(self._archive.record, channel, now, content)

    def checkpoint(self) -> None:
        shielded(lambda: self._archive.checkpoint())

    def end_flight(self) -> None:
        shielded(self._archive.end_flight)

    def save_bookmark(self, key: str, bookmark: Bookmark | None) -> None:
        shielded(self._archive.save_bookmark, key, bookmark)

    def unload_mission(self) -> None:
        shielded(self._archive.unload_mission)
