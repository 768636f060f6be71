"""The server's handle on a process that does its slow work, so that a STOP never waits for it."""

import asyncio
from typing import Any

from agent.worker_process import WorkerEndedError, WorkerProcess
from planners.vehicle.description import Vehicle

_DEADLINE = 600.0  # s: covers a first compilation on a slow computer
_GRACE = 1.0  # s that an abandoned task may go on, as a new process costs about as much


Failure = dict[str, Any]  # "error", and where they are known "field" and "place"


class WorkError(Exception):
    """The message is for the operator."""

    def __init__(self, error: str, **parts: Any) -> None:
        super().__init__(error)
        self.failure: Failure = {"error": error, **parts}


class PlannerProcess:
    """Does one of the `planner_tasks` at a time, in a process that it replaces when need be."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._process = WorkerProcess("agent.web.planner_tasks")
        self._turn = asyncio.Lock()

    @property
    def is_busy(self) -> bool:
        return self._turn.locked()

    async def do(self, task: str, *arguments: Any) -> bytes:
        async with self._turn:
            exchange = asyncio.ensure_future(self._exchange((task, self._vehicle, arguments)))
            try:
                answer = await asyncio.shield(exchange)
            except asyncio.CancelledError:
                await asyncio.wait([exchange], timeout=_GRACE)
                raise
            finally:
                if exchange.cancel():
                    await asyncio.wait([exchange])
        if isinstance(answer, bytes):
            return answer
        raise WorkError(**answer)

    def close(self) -> None:
        self._process.close()

    async def _exchange(self, task: object) -> bytes | Failure:
        if not self._process.running:
            self._process.start()
        try:
            answer: bytes | Failure = await self._process.exchange(task, _DEADLINE)
        except TimeoutError:
            return {"error": f"this took more than {_DEADLINE:g} s: simplify it"}
        except WorkerEndedError:
            ended = "the planner's process ended, perhaps for lack of memory: try a smaller input"
            return {"error": ended}
        return answer
