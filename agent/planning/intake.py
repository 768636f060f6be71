"""Takes uploads in turn, stores what is accepted, and keeps the loaded plan fitted to the drone."""

import asyncio
import contextlib
import time
from collections import deque

import structlog

from agent.flight.job import Job
from agent.flight.signals import Event, RefusedError
from agent.flight.warm_up import load_libraries, warm_up_flight, warm_up_job
from agent.link.requests import Id, missing_id, peek_id
from agent.link.topics import MAX_UPLOAD_BYTES
from agent.planning.tasks import Task
from agent.planning.worker import Worker
from agent.service.service import RETAINED, Service
from agent.store.store import Store
from planners.core.progress import Listener

MAX_WAITING = 8
_IDLE_PERIOD = 0.1  # s between looks at the fit and the worker
_RESPAWN_PAUSE = 2.0  # s
_PROGRESS_PERIOD = 1.0  # s
_CANCELLED = RefusedError("cancelled", "the upload was cancelled")

log = structlog.get_logger()


class Intake:
    def __init__(self, service: Service, worker: Worker, store: Store) -> None:
        self._service, self._worker, self._store = service, worker, store
        self._waiting: deque[tuple[Id, bytes]] = deque()
        self._planning: tuple[Id, asyncio.Task[Job]] | None = None
        self._arrived = asyncio.Event()
        self._loading_kernels: asyncio.Future[None] | None = None
        service.cancel_uploads = self._cancel

    def on_upload(self, payload: bytes, retained: bool) -> None:
        reporter, request = self._service.reporter, peek_id(payload)
        if earlier := reporter.earlier_answer(request):
            reporter.repeat(earlier)
        elif retained:
            reporter.reply(request, RETAINED)
        elif len(payload) > MAX_UPLOAD_BYTES:
            sizes = f"{len(payload) / 1e6:.1f} MB, and the limit is {MAX_UPLOAD_BYTES / 1e6:g} MB"
            refusal = RefusedError("too_large", f"the upload is {sizes}: split the mission")
            reporter.reply(request, refusal)
        elif request is None:
            shape = 'an upload is JSON, like {"id": "1", "mission": {...}}'
            reporter.reply(None, RefusedError("bad_request", f"{shape}; {missing_id()}"))
        elif len(self._waiting) + bool(self._planning) >= MAX_WAITING:
            message = f"{MAX_WAITING} uploads are waiting: send it again later, with a new id"
            reporter.reply(request, RefusedError("busy", message))
        else:
            self._waiting.append((request, payload))
            self._arrived.set()

    async def run(self, stored: bytes | None) -> None:
        """`stored` is the mission that was loaded when the daemon last ran."""
        service = self._service
        libraries = asyncio.ensure_future(asyncio.to_thread(load_libraries))
        while not await self._keep_worker():
            pass
        await libraries
        await (self._loading_kernels or asyncio.to_thread(warm_up_flight))
        if stored is not None:
            await self._plan_again(stored, None, "restored the stored mission")
        service.preparing = ""
        log.info("ready for missions")
        while True:
            job = service.hangar.job
            if self._waiting:
                await self._take(*self._waiting.popleft())
            elif job and not service.hangar.running and not service.fits(job):
                await self._plan_again(job.document, job, "fitted the plan to the drone")
            else:
                self._worker.retire_if_bloated()
                await self._keep_worker()
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._arrived.wait(), _IDLE_PERIOD)
                self._arrived.clear()

    def _cancel(self, upload: Id | None) -> int:
        waiting = [each for each in self._waiting if upload in (None, each[0])]
        for each in waiting:
            self._waiting.remove(each)
            self._service.reporter.reply(each[0], _CANCELLED)
        request, planning = self._planning or (None, None)
        return len(waiting) + bool(planning and upload in (None, request) and planning.cancel())

    async def _keep_worker(self) -> bool:
        try:
            await self._worker.warm_up(self._note_warm_up)
        except RefusedError as failure:
            self._service.warn(
                "planner", f"the planner does not start ({failure})", time.monotonic()
            )
            while self._waiting:
                self._service.reporter.reply(self._waiting.popleft()[0], failure)
            await asyncio.sleep(_RESPAWN_PAUSE)
        return self._worker.ready

    def _note_warm_up(self, news: str | bool) -> None:
        if isinstance(news, str):
            log.info("compiling, once", kernel=news)
            if self._service.preparing:
                self._service.preparing = "the planner's first compilation"
        elif self._loading_kernels is None:
            self._loading_kernels = asyncio.ensure_future(asyncio.to_thread(warm_up_flight))

    async def _take(self, request: Id, payload: bytes) -> None:
        service, reporter = self._service, self._service.reporter
        if earlier := reporter.earlier_answer(request):
            reporter.repeat(earlier)
            return
        planning = asyncio.create_task(self._plan(payload, None, self._progress_of(request)))
        self._planning = request, planning
        await asyncio.wait([planning])
        self._planning = None
        if planning.cancelled():
            reporter.reply(request, _CANCELLED)
            return
        try:
            job = planning.result()
        except RefusedError as refusal:
            log.info("mission refused", error=refusal.message)
            reporter.reply(request, refusal)
            return
        while True:
            drops = service.hangar.drops
            problem = await self._store.save_mission(job.key, job.document)
            if drops == service.hangar.drops:  # else an abort has unloaded it on the disk
                break
        if job.pinned and not service.hangar.running:
            service.hangar.forget_progress(job)
        service.load(job, time.monotonic(), "upload")
        outcome = {"queued": service.hangar.running, "warnings": [problem] if problem else []}
        reporter.reply(request, outcome, summary=job.summary)

    async def _plan_again(self, document: bytes, old: Job | None, reason: str) -> None:
        service, job = self._service, None
        drops = service.hangar.drops if old else 0
        try:
            job = await self._plan(document, old, lambda doing, share: None, stored=True)
        except RefusedError as refusal:
            reason = f"the stored mission does not plan for this drone: {refusal}"
            service.warn("stored_mission", reason, time.monotonic())
        # An abort may have dropped the mission meanwhile.
        if service.hangar.drops == drops:
            service.load(job, time.monotonic(), reason)

    def _progress_of(self, request: Id) -> Listener:
        due = time.monotonic() + _PROGRESS_PERIOD

        def report(doing: str, share: float) -> None:
            nonlocal due
            if (now := time.monotonic()) >= due:
                due, details = now + _PROGRESS_PERIOD, {"upload": request, "share": round(share, 3)}
                self._service.reporter.event(Event("planning", doing, details), now)

        return report

    async def _plan(
        self, content: bytes, old: Job | None, progress: Listener, *, stored: bool = False
    ) -> Job:
        service = self._service
        takeoff = service.machine.next_takeoff
        fit, deadline = service.fit(old), self._worker.deadline
        task = Task(content, stored, service.vehicle, fit, service.rules, takeoff, deadline)
        job = await self._worker.plan(task, lambda: service.hangar.running, progress)
        try:
            await asyncio.to_thread(warm_up_job, job)
        except Exception as error:  # whatever a library or a cache raises, the flight must go on
            log.exception("loading failed")
            raise RefusedError("planner_failed", f"loading the plan failed: {error!r}") from None
        return job
