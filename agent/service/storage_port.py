"""What the service needs of the disk. No call may block or fail."""

from collections.abc import Sequence
from typing import Any, Protocol

from agent.flight.mission.resume_point import ResumePoint


class Storage(Protocol):
    def begin_flight(self, now: float) -> None:
        """Open a new flight log, after closing any other."""

    def record(self, channel: str, now: float, content: dict[str, Any]) -> None:
        """Add to the flight log, if one is open."""

    def checkpoint(self) -> None:
        """Put all that has been recorded and saved where it outlives the process."""

    def end_flight(self) -> None: ...

    def save_resume_point(self, key: str, resume_point: ResumePoint | None) -> None: ...

    def save_queue(self, missions: Sequence[tuple[str, bytes]]) -> None:
        """The key and the document of the loaded mission, and of those that wait."""
