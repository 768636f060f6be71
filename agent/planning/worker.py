"""The daemon's planning in a worker process, which it replaces whenever that fails."""

import asyncio
import math
import time
from collections.abc import Callable
from typing import Any

import structlog

from agent.flight.mission.planned import PlannedMission
from agent.flight.types.refusal import RefusedError
from agent.planning.__main__ import OUT_OF_MEMORY
from agent.planning.tasks import Task
from agent.worker_process import WorkerEndedError, WorkerProcess
from planners.base.compiled import cache_works
from planners.base.reporting import Listener

_STAYS_WARM = 30.0  # s after a task, for the next edit of the same mission
_BLOAT = 30.0  # MB
_ONE_COMPILATION = 600.0  # s at most
_TAKE_OFF_NOTICED = 0.1  # s, by which a compilation is ended

log = structlog.get_logger()


class WorkerCrashedError(RefusedError):
    """As when the system has killed it, for which the mission may not be to blame."""


class Worker:
    """`deadline` is in seconds a task, `memory` in megabytes. One task at a time.

    While `in_flight` holds, a worker that has to compile is ended, and the call is refused.
    """

    def __init__(self, deadline: float, memory: int, *, senses: bool = False) -> None:
        self.deadline, self._memory = deadline, memory
        self._process = WorkerProcess("agent.planning", str(memory * 2**20), *["sensing"] * senses)
        self.in_flight: Callable[[], bool] = lambda: False
        self._warm = self._is_used_in_flight = False
        self._lean, self._used_at = math.inf, math.inf

    @property
    def ready(self) -> bool:
        return self._warm and self._process.running

    async def warm_up(self, on_news: Callable[[str | bool], None] = lambda news: None) -> None:
        """Make sure of a worker that is ready. `on_news` gets what it says while it warms up."""
        if not self._process.running:
            self._warm = False
            try:
                # The process has the priority of the thread that starts it, until it gives that up.
                await asyncio.to_thread(self._process.start)
            except OSError as error:
                raise RefusedError("planner_failed", f"no process: {error.strerror}") from None
        news: str | bool = False
        while not self._warm:
            wait = self._await_compiler if isinstance(news, str) else self._exchange
            news = await wait(None, time.monotonic() + _ONE_COMPILATION)
            on_news(news)
            self._warm, self._lean = news is True, self._process.megabytes

    async def plan(self, task: Task, progress: Listener) -> PlannedMission:
        """Time spent on compiling does not count against the deadline."""
        await self.warm_up()
        try:
            answer = await self._see_through(task, progress)
        except Exception:
            # It is in the middle of this task, and its answer would be taken for the next one's.
            self.close()
            raise
        self._used_at, self._is_used_in_flight = time.monotonic(), self.in_flight()
        if isinstance(answer, RefusedError):
            raise answer
        return answer

    async def _see_through(self, task: Task, progress: Listener) -> PlannedMission | RefusedError:
        due, share = time.monotonic() + self.deadline, 0.0
        answer: PlannedMission | RefusedError | str | tuple[str, float] = await self._exchange(
            task, due
        )
        while isinstance(answer, str | tuple):
            if isinstance(answer, tuple):
                doing, share = answer
                progress(doing, share)
                answer = await self._exchange(None, due)
                continue
            log.info("compiling, once", kernel=answer)
            progress("compiling, once", share)
            began = time.monotonic()
            answer = await self._await_compiler(None, due + _ONE_COMPILATION)
            due += time.monotonic() - began
        return answer

    def retire_if_bloated(self) -> None:
        """A large mission, or a kind with heavy libraries, leaves memory behind.

        In flight all its memory is worth more than the second that a new one takes to start,
        unless that one would have to compile.
        """
        idle = time.monotonic() - self._used_at > _STAYS_WARM
        if self.in_flight():
            if cache_works() and (idle or not self._is_used_in_flight):
                self.close()
        elif idle and self._process.megabytes > self._lean + _BLOAT:
            self.close()

    def close(self) -> None:
        self._process.close()

    async def _await_compiler(self, task: None, due: float) -> Any:
        answer = asyncio.ensure_future(self._exchange(task, due))
        try:
            while not self.in_flight():
                if (await asyncio.wait([answer], timeout=_TAKE_OFF_NOTICED))[0]:
                    return answer.result()
        finally:
            if answer.cancel():
                self.close()
        raise RefusedError(
            "not_compiled",
            "the planner needs a first compilation, which never runs during a flight",
            remedy="upload it again afterwards, or run `skyrail compile` before flying",
        )

    async def _exchange(self, task: Task | None, due: float) -> Any:
        refusal = RefusedError
        try:
            return await self._process.exchange(task, due - time.monotonic())
        except TimeoutError:
            problem = f"took more than {self.deadline:g} s: simplify it, or raise planner_deadline"
        except WorkerEndedError as ended:
            problem = f"needed more than {self._memory} MB: split it, or raise planner_memory"
            if ended.status != OUT_OF_MEMORY:
                problem, refusal = "crashed", WorkerCrashedError
        log.error("planner replaced", problem=problem)
        raise refusal("planner_failed", f"planning the mission {problem}")
