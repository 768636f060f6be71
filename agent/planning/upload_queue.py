"""Takes uploads in turn, stores what is accepted, and keeps the loaded plan fitted to the drone."""

import asyncio
import contextlib
import functools
import time
from collections import deque
from collections.abc import Awaitable, Sequence
from typing import Any

import structlog

from agent.flight.execution.warm_up import load_libraries, warm_up_flight
from agent.flight.mission.planned import PlannedMission
from agent.flight.mission.resuming import path_warning
from agent.flight.types.outputs import Event
from agent.flight.types.refusal import RefusedError
from agent.mqtt.requests import Id, missing_id
from agent.mqtt.topics import MAX_UPLOAD_BYTES
from agent.planning.tasks import Task
from agent.planning.uploads import Request
from agent.planning.worker import Worker, WorkerCrashedError
from agent.processes import release_library
from agent.service.commands import RETAINED
from agent.service.service import Service
from agent.storage.store import Store
from planners.base.reporting import Listener

MAX_WAITING = 8
_IDLE_PERIOD = 0.1  # s between looks at the fit and the worker
_RESPAWN_PAUSE = 2.0  # s
_RETRIES = 3  # of a stored mission, which may itself be what the worker crashes on
_PROGRESS_PERIOD = 1.0  # s
_COMPILER = "libllvmlite.so"  # 70 MB, which have done their work once the kernels are loaded
_CANCELLED = RefusedError("cancelled", "the upload was cancelled")

log = structlog.get_logger()


class UploadQueue:
    def __init__(self, service: Service, worker: Worker, store: Store) -> None:
        self._service, self._worker, self._store = service, worker, store
        self._waiting: deque[Request] = deque()
        self._taken: Request | None = None  # until it is answered
        self._planning: asyncio.Task[PlannedMission] | None = None
        self._arrived = asyncio.Event()
        self._loading_kernels: asyncio.Future[None] | None = None
        service.cancel_uploads = self._cancel
        worker.in_flight = lambda: service.queue.running

    def on_upload(self, payload: bytes, retained: bool) -> None:
        try:
            self._receive(Request.of(payload), retained)
        except Exception as error:
            self._note_failure(error)

    async def run(self, stored: bytes | None, queued: Sequence[bytes] = ()) -> None:
        """With the missions that were loaded and waiting when it last ran. It never raises."""
        while not await self._survive(self._prepare()):
            pass
        for document in queued if stored is None else [stored, *queued]:
            await self._survive(self._restore(document))
        await self._survive(asyncio.to_thread(release_library, _COMPILER))
        self._service.preparing = ""
        log.info("ready for missions")
        while True:
            await self._survive(self._do_next())

    def _receive(self, request: Request, retained: bool) -> None:
        reporter, size = self._service.reporter, len(request.payload)
        pending = [*self._waiting, *filter(None, [self._taken])]
        if earlier := reporter.earlier_answer(request.id, request.digest):
            reporter.repeat(earlier)
        elif first := next(filter(request.is_repeat_of, pending), None):
            first.repeats += 1
        elif retained:
            # Under another digest, as the remedy is the same upload, unretained.
            reporter.reply(request.id, RETAINED, digest=b"retained")
        elif size > MAX_UPLOAD_BYTES:
            sizes = f"{size / 1e6:.1f} MB, and the limit is {MAX_UPLOAD_BYTES / 1e6:g} MB"
            refusal = RefusedError(
                "too_large", f"the upload is {sizes}", remedy="split the mission"
            )
            self._answer(request, refusal)
        elif request.id is None:
            shape = 'an upload is JSON, like {"id": "1", "mission": {...}}'
            self._answer(request, RefusedError("bad_request", f"{shape}; {missing_id()}"))
        elif len(pending) >= MAX_WAITING:
            message = f"{MAX_WAITING} uploads are waiting: send it again later, with a new id"
            self._answer(request, RefusedError("busy", message))
        else:
            self._waiting.append(request)
            self._arrived.set()

    def _answer(
        self, request: Request, outcome: dict[str, Any] | RefusedError, summary: bytes | None = None
    ) -> None:
        if request is self._taken:
            self._taken = None
        for count in range(1 + request.repeats):
            self._service.reporter.reply(
                request.id, outcome, summary=summary, digest=request.digest, repeated=count > 0
            )

    async def _survive(self, work: Awaitable[None]) -> bool:
        """Whether the work succeeded. If not, the uploads that it held up get their refusal."""
        try:
            await work
        except Exception as error:
            failure, taken = self._note_failure(error), self._taken
            unanswered = [taken] if taken else list(self._waiting)
            if not taken:
                self._waiting.clear()
            for request in unanswered:
                with contextlib.suppress(Exception):
                    self._answer(request, failure)
            await asyncio.sleep(0 if taken else _RESPAWN_PAUSE)
            return False
        return True

    def _note_failure(self, error: Exception) -> RefusedError:
        if isinstance(error, RefusedError):
            failure, message = error, f"the planner does not start ({error})"
        else:
            log.error("taking missions failed", exc_info=error)
            message = f"an error in Skyrail ({type(error).__name__}): see the daemon's log"
            failure = RefusedError("planner_failed", message)
        with contextlib.suppress(Exception):  # reporting may be just what failed
            self._service.warn("planner", message, time.monotonic())
        return failure

    async def _prepare(self) -> None:
        warming = self._worker.warm_up(self._note_warm_up)
        outcomes = await asyncio.gather(
            warming, asyncio.to_thread(load_libraries), return_exceptions=True
        )
        for failure in filter(None, outcomes):
            raise failure
        loading, self._loading_kernels = self._loading_kernels, None
        await (loading or asyncio.to_thread(warm_up_flight, self._service.settings.senses))

    async def _do_next(self) -> None:
        service, queue = self._service, self._service.queue
        idle = [] if queue.running else queue.missions
        if self._waiting:
            self._taken = self._waiting.popleft()
            await self._take(self._taken)
        elif unfit := next((each for each in idle if not service.fits(each)), None):
            await self._refit(unfit)
        else:
            self._worker.retire_if_bloated()
            # In flight a new worker is started only for an upload, as it may have to compile.
            if not (queue.running or service.autopilot.drone.airborne):
                await self._worker.warm_up(self._note_warm_up)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(0 if self._waiting else _IDLE_PERIOD):
                    await self._arrived.wait()
            self._arrived.clear()

    def _cancel(self, upload: Id | None) -> int:
        waiting = [each for each in self._waiting if upload in (None, each.id)]
        for each in waiting:
            self._waiting.remove(each)
            self._answer(each, _CANCELLED)
        taken, planning = self._taken, self._planning
        named = taken and upload in (None, taken.id)
        return len(waiting) + bool(named and planning and planning.cancel())

    def _note_warm_up(self, news: str | bool) -> None:
        if isinstance(news, str):
            log.info("compiling, once", kernel=news)
            if self._service.preparing:
                self._service.preparing = "the planner's first compilation"
        elif self._loading_kernels is None and self._service.preparing:
            self._loading_kernels = asyncio.ensure_future(
                asyncio.to_thread(warm_up_flight, self._service.settings.senses)
            )

    async def _take(self, request: Request) -> None:
        service = self._service
        self._planning = planning = asyncio.create_task(
            self._plan(request.payload, None, self._progress_of(request.id))
        )
        await asyncio.wait([planning])
        self._planning = None
        if planning.cancelled():
            self._answer(request, _CANCELLED)
            return
        queue = service.queue
        try:
            planned = planning.result()
            while True:
                service.save_queue()  # or it would come later, and undo this
                before = queue.changes, queue.running
                loaded, *waiting = queue.with_upload(planned, append=planned.appended)
                queued = [(each.key, each.document) for each in waiting]
                problem = await self._store.save_mission(loaded.key, loaded.document, queued)
                if before == (queue.changes, queue.running):  # else the disk has it wrong
                    break
        except RefusedError as refusal:
            log.info("mission refused", error=refusal.message)
            self._answer(request, refusal)
            return
        if planned.pinned and not queue.running and planned.key in queue.resume_points:
            queue.forget_progress(planned)
        replaced = service.load(planned, time.monotonic(), "upload", append=planned.appended)
        outcome = {"queued": queue.mission is not planned, "replaced": replaced}
        self._answer(request, outcome | {"warnings": [problem] if problem else []}, planned.summary)
        self._warn_of_path(planned)

    async def _restore(self, document: bytes) -> None:
        service = self._service
        planned, reason = await self._plan_again(document, None, "restored the stored mission")
        if not service.queue.drops:  # else an abort has dropped it meanwhile
            service.load(planned, time.monotonic(), reason, append=True)
            self._warn_of_path(planned)

    async def _refit(self, old: PlannedMission) -> None:
        planned, reason = await self._plan_again(old.document, old, "fitted the plan to the drone")
        if old in self._service.queue.missions:  # likewise
            self._service.refit(old, planned, time.monotonic(), reason)
            self._warn_of_path(planned)

    async def _plan_again(
        self, document: bytes, old: PlannedMission | None, reason: str
    ) -> tuple[PlannedMission | None, str]:
        plan = functools.partial(self._plan, document, old, lambda doing, share: None, stored=True)
        try:
            for _ in range(_RETRIES):
                with contextlib.suppress(WorkerCrashedError):
                    return await plan(), reason
                await asyncio.sleep(_RESPAWN_PAUSE)
            return await plan(), reason
        except RefusedError as refusal:
            reason = f"the stored mission does not plan for this drone: {refusal}"
            self._service.warn("stored_mission", reason, time.monotonic())
            return None, reason

    def _warn_of_path(self, planned: PlannedMission | None) -> None:
        if warning := planned and path_warning(planned, self._service.queue.resume_point(planned)):
            self._service.warn("path_changed", warning, time.monotonic())

    def _progress_of(self, request: Id | None) -> Listener:
        due = time.monotonic() + _PROGRESS_PERIOD

        def report(doing: str, share: float) -> None:
            nonlocal due
            if (now := time.monotonic()) >= due:
                due, details = now + _PROGRESS_PERIOD, {"upload": request, "share": round(share, 3)}
                self._service.reporter.event(Event("planning", doing, details), now)

        return report

    async def _plan(
        self,
        content: bytes,
        old: PlannedMission | None,
        progress: Listener,
        *,
        stored: bool = False,
    ) -> PlannedMission:
        service = self._service
        takeoff = service.commander.next_takeoff
        inputs, deadline = service.planning_inputs(old), self._worker.deadline
        resume_points = service.queue.resume_points
        task = Task(
            content,
            stored,
            service.vehicle,
            inputs,
            service.settings,
            takeoff,
            deadline,
            resume_points,
            service.autopilot.drone.return_profile,
        )
        planned = await self._worker.plan(task, progress)
        try:
            await asyncio.to_thread(planned.plan.load_kernels)
        except Exception as error:  # whatever a library or a cache raises, the flight must go on
            log.exception("loading failed")
            raise RefusedError("planner_failed", f"loading the plan failed: {error!r}") from None
        return planned
