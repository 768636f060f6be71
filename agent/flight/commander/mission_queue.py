"""Which mission is loaded, which ones wait for its end, and how far each has got."""

from collections.abc import Mapping

from agent.flight.execution.executor import MissionExecutor
from agent.flight.mission.placed import PlacedMission
from agent.flight.mission.planned import PlannedMission
from agent.flight.mission.resume_point import ResumePoint, saved_under
from agent.flight.types.refusal import RefusedError

MAX_QUEUED = 20


class MissionQueue:
    """The next mission is loaded when the loaded one is finished or aborted, and not before.

    `resume_points` are those of earlier flights, by mission key.
    """

    def __init__(self, resume_points: Mapping[str, ResumePoint]) -> None:
        self.mission: PlannedMission | None = None
        self.waiting: list[PlannedMission] = []
        self.still_to_fly = 0  # how many of those that wait belong to the present `start`
        self.drops = 0  # counts them, for whoever is planning meanwhile
        self.changes = 0  # counts those of `missions` that no upload has made, to be stored
        self._resume_points = dict(resume_points)
        self._placed: PlacedMission | None = None
        self._executor: MissionExecutor | None = None  # until it is in `_resume_points`
        self._unsaved: dict[str, ResumePoint | None] = {}
        self._rehearsed: list[PlannedMission] = []  # they are put back when the flight ends
        self._is_begun = self._is_finished = self._is_aborted = False  # the loaded mission

    @property
    def running(self) -> bool:
        return self._placed is not None

    @property
    def missions(self) -> list[PlannedMission]:
        """As a restart should find them, the loaded one first."""
        loaded = [self.mission] if self.mission and not self._is_aborted else []
        return [*self._rehearsed, *loaded, *self.waiting]

    @property
    def progress(self) -> float:
        if self.mission is None:
            return 0.0
        if self._placed is not None:
            time = self._executor.time if self._executor else self._placed.entry
            return time / self.mission.plan.duration
        resume_point = self.resume_point(self.mission)
        return resume_point.progress if resume_point else float(self._is_finished)

    @property
    def resume_points(self) -> dict[str, ResumePoint]:
        return dict(self._resume_points)

    def resume_point(self, mission: PlannedMission) -> ResumePoint | None:
        key = saved_under(self._resume_points, mission.key, mission.likeness)
        return self._resume_points[key] if key else None

    def with_upload(self, mission: PlannedMission, *, append: bool) -> list[PlannedMission]:
        """What `missions` would be after `load`. Raises RefusedError."""
        if not append:
            keeps_loaded = self.mission and self.running and not self._is_aborted
            return [self.mission, mission] if self.mission and keeps_loaded else [mission]
        if len(self.waiting) >= MAX_QUEUED:
            raise RefusedError(
                "queue_full",
                f"{MAX_QUEUED} missions are waiting, which is the limit",
                remedy="fly some first, or upload without `append` to replace them",
            )
        return [mission] if self._is_free else [*self.missions, mission]

    def load(self, mission: PlannedMission | None, *, append: bool = False) -> list[PlannedMission]:
        """A running mission stays. Returns the waiting ones that this has replaced."""
        given, replaced = [mission] if mission else [], []
        if not append:
            replaced, self.waiting, self._rehearsed = self.waiting, [], []
            self.still_to_fly = 0
        if self._is_free or not (append or self.running):
            self._make_current(mission)
        else:
            self.waiting += given
        return replaced

    def refit(self, old: PlannedMission, new: PlannedMission | None) -> None:
        """Puts a mission that was planned again in its place. One that failed is taken out."""
        refitted = (new if each is old else each for each in self.waiting)
        self.waiting = [each for each in refitted if each]
        has_others = bool(self.waiting) or self.mission is not old
        if self.mission is old and not self.running:
            self.mission = new
        if new is None and has_others:  # else it stays stored, and a restart tries it again
            self.still_to_fly, self.changes = 0, self.changes + 1
            if self.mission is None:
                self._load_next()

    def drop(self) -> None:
        """The loaded mission goes, once it has ceased to run."""
        self.drops, self.changes, self.still_to_fly = self.drops + 1, self.changes + 1, 0
        self._is_aborted = True
        if not self.running:
            self._load_next()

    def forget_progress(self, mission: PlannedMission) -> None:
        while key := saved_under(self._resume_points, mission.key, mission.likeness):
            self._unsaved[key] = None
            del self._resume_points[key]

    def to_start(self, *, at_once: bool) -> list[PlannedMission]:
        """The mission that a `start` flies, and those behind it. `at_once` leaves a begun one."""
        if self._passes_loaded(at_once):
            return list(self.waiting)
        return [self.mission, *self.waiting] if self.mission else []

    def begin(self, placed: PlacedMission, still_to_fly: int, *, at_once: bool) -> None:
        """`placed` is of the first mission `to_start`."""
        self._note_progress()
        if self._passes_loaded(at_once):
            if self._placed and self._placed.is_rehearsal and not self._is_aborted:
                self._rehearsed.append(self._placed.mission)
            self._load_next()
        self._placed, self._executor, self.still_to_fly = placed, None, still_to_fly
        self._is_begun, self._is_finished = True, False

    def follow(self, executor: MissionExecutor) -> None:
        self._executor = executor

    def set_running(self, placed: PlacedMission | None) -> None:
        was_running, self._placed = self.running, placed
        if placed is not None or not was_running:
            return
        self._note_progress()
        self._executor, self.still_to_fly = None, 0
        is_follow = self.mission is not None and self.mission.plan.follow is not None
        if self._rehearsed:
            (first, *self.waiting), self._rehearsed = self.missions, []
            self._make_current(first)
        elif self._is_aborted or (self.waiting and (self._is_finished or is_follow)):
            self._load_next()

    def take_unsaved(self) -> dict[str, ResumePoint | None]:
        """The resume points that have changed since the last call; None for one that is spent."""
        self._note_progress()
        unsaved, self._unsaved = self._unsaved, {}
        return unsaved

    @property
    def _is_free(self) -> bool:
        """Whether there is nothing left to fly."""
        return self.mission is None or (self._is_finished and not (self.running or self.waiting))

    def _passes_loaded(self, at_once: bool) -> bool:
        """Whether a `start` is for the first that waits."""
        return self.running or (at_once and self._is_begun and bool(self.waiting))

    def _make_current(self, mission: PlannedMission | None) -> None:
        self.mission = mission
        self._is_begun = self._is_finished = self._is_aborted = False

    def _load_next(self) -> None:
        self._make_current(self.waiting.pop(0) if self.waiting else None)
        self.changes += 1

    def _note_progress(self) -> None:
        executor = self._executor
        if executor is None or not executor.has_progress:
            return
        mission, self._is_finished = executor.placed.mission, executor.finished
        if executor.finished:
            self.forget_progress(mission)
        elif (resume_point := executor.resume_point()) != self._resume_points.get(mission.key):
            self.forget_progress(mission)
            self._resume_points[mission.key] = self._unsaved[mission.key] = resume_point
