"""Which mission is loaded, which waits for the running one to end, and how far each has got."""

from collections.abc import Mapping
from typing import Literal

from agent.flight.execution.executor import MissionExecutor
from agent.flight.mission.placed import PlacedMission
from agent.flight.mission.planned import PlannedMission
from agent.flight.mission.resume_point import ResumePoint
from agent.flight.types.refusal import RefusedError


class MissionQueue:
    """`resume_points` are those of earlier flights, by mission key."""

    def __init__(self, resume_points: Mapping[str, ResumePoint]) -> None:
        self.mission: PlannedMission | None = None
        self.next_mission: PlannedMission | None = (
            None  # differs from `mission` only while a mission is running
        )
        self.drops = 0  # counts them, for whoever is planning or saving meanwhile
        self._resume_points = dict(resume_points)
        self._placed: PlacedMission | None = None
        self._executor: MissionExecutor | None = (
            None  # the latest, if it is not yet in `_resume_points`
        )
        self._unsaved: dict[str, ResumePoint | None] = {}
        self._finished: PlannedMission | None = None

    @property
    def running(self) -> bool:
        return self._placed is not None

    @property
    def progress(self) -> float:
        if self.mission is None:
            return 0.0
        if self._placed is not None:
            time = self._executor.time if self._executor else self._placed.entry
            return time / self.mission.plan.duration
        resume_point = self.resume_point(self.mission)
        return resume_point.progress if resume_point else float(self.mission is self._finished)

    @property
    def resume_points(self) -> dict[str, ResumePoint]:
        return dict(self._resume_points)

    def resume_point(self, mission: PlannedMission) -> ResumePoint | None:
        return self._resume_points.get(mission.key)

    def load(self, mission: PlannedMission | None) -> None:
        self.next_mission = mission
        if not self.running:
            self.mission = mission

    def drop(self, aborted: PlacedMission | None) -> None:
        """Unload the mission, but not one that was uploaded while the `aborted` one ran."""
        if aborted is None or self.next_mission is aborted.mission:
            self.drops += 1
            self.load(None)

    def forget_progress(self, mission: PlannedMission) -> None:
        self._resume_points.pop(mission.key, None)
        self._unsaved[mission.key] = None

    def mission_to_start(
        self, progress: float | Literal["saved"] | None
    ) -> tuple[PlannedMission, ResumePoint | None]:
        """While one runs, that is the one that waits for its end."""
        mission = self.next_mission
        if mission is None or (self._placed and mission is self._placed.mission):
            problem = "no other mission is queued" if self.running else "no mission is loaded"
            raise RefusedError("no_mission", problem, remedy="upload one first")
        earlier = self.resume_point(mission)
        if progress == "saved" and earlier is None:
            raise RefusedError(
                "no_progress",
                "this mission has no saved progress",
                remedy="start it without `from`",
            )
        return mission, earlier

    def follow(self, executor: MissionExecutor) -> None:
        self._executor = executor

    def set_running(self, placed: PlacedMission | None) -> None:
        self._placed = placed
        if placed is None:
            self._note_progress()
            self._executor, self.mission = None, self.next_mission

    def take_unsaved(self) -> dict[str, ResumePoint | None]:
        """The resume points that have changed since the last call; None for one that is spent."""
        self._note_progress()
        unsaved, self._unsaved = self._unsaved, {}
        return unsaved

    def _note_progress(self) -> None:
        executor = self._executor
        if executor is None or not executor.has_progress:
            return
        mission = executor.placed.mission
        self._finished = mission if executor.finished else None
        if executor.finished:
            self.forget_progress(mission)
        elif (resume_point := executor.resume_point()) != self.resume_point(mission):
            self._resume_points[mission.key] = self._unsaved[mission.key] = resume_point
