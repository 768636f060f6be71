"""What the service needs of the disk. No call may block or fail."""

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

    def unload_mission(self) -> None: ...
