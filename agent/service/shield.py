"""Keeps the errors of the disk and of MQTT away from the flight."""

from collections.abc import Callable, Sequence
from typing import Any

from agent.flight.error_log import log_failure
from agent.flight.mission.resume_point import ResumePoint
from agent.service.storage_port import Storage


def shielded(call: Callable[..., None], *arguments: object) -> None:
    try:
        call(*arguments)
    except Exception as error:
        log_failure(getattr(call, "__qualname__", "a call"), error)


class ShieldedStorage:
    def __init__(self, storage: Storage) -> None:
        self._storage = storage

    def begin_flight(self, now: float) -> None:
        shielded(self._storage.begin_flight, now)

    def record(self, channel: str, now: float, content: dict[str, Any]) -> None:
        shielded(self._storage.record, channel, now, content)

    def checkpoint(self) -> None:
        shielded(lambda: self._storage.checkpoint())

    def end_flight(self) -> None:
        shielded(self._storage.end_flight)

    def save_resume_point(self, key: str, resume_point: ResumePoint | None) -> None:
        shielded(self._storage.save_resume_point, key, resume_point)

    def save_queue(self, missions: Sequence[tuple[str, bytes]]) -> None:
        shielded(self._storage.save_queue, missions)
