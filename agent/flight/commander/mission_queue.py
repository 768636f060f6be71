"""Which mission is loaded, which waits for the running one to end, and how far each has got."""

from collections.abc import Mapping
from typing import Literal

from agent.flight.execution.executor import Sortie
from agent.flight.mission.placed import Course
from agent.flight.mission.planned import Job
from agent.flight.mission.resume_point import Bookmark
from agent.flight.types.refusal import RefusedError


class Hangar:
    """`bookmarks` are those of earlier flights, by job key."""

    def __init__(self, bookmarks: Mapping[str, Bookmark]) -> None:
        self.job: Job | None = None
        self.next_job: Job | None = None  # differs from `job` only while a mission is running
        self.drops = 0  # counts them, for whoever is planning or saving meanwhile
        self._bookmarks = dict(bookmarks)
        self._course: Course | None = None
        self._sortie: Sortie | None = None  # the latest, if it is not yet in `_bookmarks`
        self._unsaved: dict[str, Bookmark | None] = {}
        self._finished: Job | None = None

    @property
    def running(self) -> bool:
        return self._course is not None

    @property
    def progress(self) -> float:
        if self.job is None:
            return 0.0
        if self._course is not None:
            time = self._sortie.time if self._sortie else self._course.entry
            return time / self.job.plan.duration
        bookmark = self.bookmark(self.job)
        return bookmark.progress if bookmark else float(self.job is self._finished)

    @property
    def bookmarks(self) -> dict[str, Bookmark]:
        return dict(self._bookmarks)

    def bookmark(self, job: Job) -> Bookmark | None:
        return self._bookmarks.get(job.key)

    def load(self, job: Job | None) -> None:
        self.next_job = job
        if not self.running:
            self.job = job

    def drop(self, aborted: Course | None) -> None:
        """Unload the mission, but not one that was uploaded while the `aborted` one ran."""
        if aborted is None or self.next_job is aborted.job:
            self.drops += 1
            self.load(None)

    def forget_progress(self, job: Job) -> None:
        self._bookmarks.pop(job.key, None)
        self._unsaved[job.key] = None

    def job_to_start(
        self, progress: float | Literal["saved"] | None
    ) -> tuple[Job, Bookmark | None]:
        if self.job is None:
            raise RefusedError("no_mission", "no mission is loaded: upload one first")
        earlier = self.bookmark(self.job)
        if progress == "saved" and earlier is None:
            raise RefusedError(
                "no_progress", "this mission has no saved progress: start it without `from`"
            )
        return self.job, earlier

    def follow(self, sortie: Sortie) -> None:
        self._sortie = sortie

    def set_running(self, course: Course | None) -> None:
        self._course = course
        if course is None:
            self._note_progress()
            self._sortie, self.job = None, self.next_job

    def take_unsaved(self) -> dict[str, Bookmark | None]:
        """The bookmarks that have changed since the last call; None for one that is spent."""
        self._note_progress()
        unsaved, self._unsaved = self._unsaved, {}
        return unsaved

    def _note_progress(self) -> None:
        sortie = self._sortie
        if sortie is None or sortie.approaching:
            return
        job = sortie.course.job
        self._finished = job if sortie.finished else None
        if sortie.finished:
            self.forget_progress(job)
        elif (bookmark := sortie.bookmark()) != self.bookmark(job):
            self._bookmarks[job.key] = self._unsaved[job.key] = bookmark
