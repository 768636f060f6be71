"""The server's handle on a process that does its slow work, so that a STOP never waits for it."""

import asyncio
import contextlib
import os
import pickle
import sys
from pathlib import Path
from typing import Any

from planners.vehicle.description import Vehicle

_DEADLINE = 600.0  # s: covers a first compilation on a slow computer
_GRACE = 1.0  # s that an abandoned job may go on, as a new process costs about as much
LENGTH_BYTES = 8


class WorkError(Exception):
    """The message is for the operator."""


class PlannerProcess:
    """Does one job of `agent.web.jobs` at a time, in a process that it replaces when need be."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()

    @property
    def is_busy(self) -> bool:
        return self._turn.locked()

    async def do(self, task: str, *arguments: Any) -> bytes:
        async with self._turn:
            exchange = asyncio.ensure_future(self._exchange((task, self._vehicle, arguments)))
            try:
                await asyncio.wait([exchange], timeout=_DEADLINE)
            except asyncio.CancelledError:
                await asyncio.wait([exchange], timeout=_GRACE)
                raise
            finally:
                if not exchange.done():
                    exchange.cancel()
                    await self.close()
            answer = exchange.result() if exchange.done() and not exchange.cancelled() else None
        if isinstance(answer, bytes):
            return answer
        raise WorkError(answer or f"this took more than {_DEADLINE:g} s: simplify it")

    async def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.wait()

    async def _exchange(self, order: object) -> bytes | str:
        if self._process is None or self._process.returncode is not None:
            self._process = await _spawn()
        orders, answers = self._process.stdin, self._process.stdout
        assert orders
        assert answers
        try:
            orders.write(pickle.dumps(order))
            await orders.drain()
            length = int.from_bytes(await answers.readexactly(LENGTH_BYTES))
            answer: bytes | str = pickle.loads(await answers.readexactly(length))
        except (asyncio.IncompleteReadError, ConnectionError):
            await self.close()
            return "the planner's process ended, perhaps for lack of memory: try a smaller input"
        return answer


async def _spawn() -> asyncio.subprocess.Process:
    paths = [os.environ.get("PYTHONPATH"), str(Path(__file__).parents[2])]
    variables = {"PYTHONPATH": os.pathsep.join(filter(None, paths)), "OPENBLAS_NUM_THREADS": "1"}
    return await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "agent.web.planner_tasks"),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env=os.environ | variables,
        start_new_session=True,
    )
