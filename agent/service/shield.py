"""Keeps the errors of the disk and of MQTT away from the flight."""

from collections.abc import Callable
from typing import Any

from agent.flight.error_log import log_failure
from agent.flight.mission.resume_point import Bookmark
from agent.service.storage_port import Archive


def shielded(call: Callable[..., None], *arguments: object) -> None:
    try:
        call(*arguments)
    except Exception as error:
        log_failure(getattr(call, "__qualname__", "a call"), error)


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
