"""One page's WebSocket: reports go out, commands and the page's pulse come in.

The server adds nothing of its own. It sends no heartbeat, fills in no token and repeats no
command, so the drone hears exactly what the operator's browser says.
"""

import asyncio
import contextlib
import json
import time
from collections.abc import Coroutine, Hashable
from typing import Any

from aiohttp import WSMsgType, web

from agent.errors import SetupError
from agent.web.fleet import MAX_DRONES, Fleet, Report

_FLEET_PERIOD = 0.5  # s between the telemetry of the drones that the page is not watching
_MAX_WAITING = 10_000


class PageSocket:
    def __init__(self, socket: web.WebSocketResponse, fleet: Fleet) -> None:
        self._socket, self._fleet = socket, fleet
        self._watched: str | None = None
        # A report replaces a waiting one of its kind, so a slow page gets less, not later.
        self._waiting: dict[Hashable, Report | dict[str, Any]] = {}
        self._has_news = asyncio.Event()
        self._tasks: set[asyncio.Task[None]] = set()

    async def serve(self) -> None:
        fleet = self._fleet
        self._hear(None)
        for drone, latest in fleet.latest.items():
            for report in (*latest.values(), *fleet.events.get(drone, ())):
                self._hear(report)
        fleet.listeners.add(self._hear)
        writer = asyncio.create_task(self._write())
        try:
            async for message in self._socket:
                if message.type is WSMsgType.TEXT:
                    with contextlib.suppress(ValueError, KeyError, TypeError, RecursionError):
                        self._obey(json.loads(message.data))
        finally:
            fleet.listeners.discard(self._hear)
            writer.cancel()

    def _obey(self, message: dict[str, Any]) -> None:
        if message["type"] == "command":
            self._begin(self._command(str(message["drone"]), dict(message["payload"])))
        elif message["type"] == "pulse":
            self._post("pulse", {"name": "pulse", "data": message["sent"]})
            for drone in message["heartbeats"][:MAX_DRONES]:
                self._begin(self._heartbeat(str(drone)))
        elif message["type"] == "watch":
            self._watched = str(message["drone"])
            if plan := self._fleet.latest.get(self._watched, {}).get("plan"):
                self._hear(plan)

    def _begin(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _command(self, drone: str, payload: dict[str, Any]) -> None:
        try:
            await self._fleet.send(drone, "command", json.dumps(payload).encode())
        except SetupError as error:
            data = {"id": payload.get("id"), "message": str(error)}
            self._post(object(), {"name": "undelivered", "data": data})

    async def _heartbeat(self, drone: str) -> None:
        with contextlib.suppress(SetupError):
            await self._fleet.send(drone, "command", b'{"command": "heartbeat"}', qos=0)

    def _hear(self, report: Report | None) -> None:
        if report is None:
            fleet = self._fleet
            data = {"up": fleet.is_up, "address": str(fleet.broker), "problem": fleet.problem}
            self._post("broker", {"name": "broker", "data": data})
        elif report.name in ("reply", "event"):
            self._post(object(), report)
        elif report.name != "plan" or report.drone == self._watched:
            urgent = report.name != "telemetry" or report.drone == self._watched
            self._post((report.drone, report.name), report, urgent=urgent)

    def _post(self, key: Hashable, news: Report | dict[str, Any], *, urgent: bool = True) -> None:
        if self._waiting.pop(key, None) is None and len(self._waiting) >= _MAX_WAITING:
            del self._waiting[next(iter(self._waiting))]
        self._waiting[key] = news
        if urgent:
            self._has_news.set()

    async def _write(self) -> None:
        fleet_due = 0.0
        with contextlib.suppress(ConnectionError):
            while True:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_FLEET_PERIOD):
                        await self._has_news.wait()
                self._has_news.clear()
                now = time.monotonic()
                keys = [k for k, v in self._waiting.items() if now >= fleet_due or self._is_due(v)]
                if now >= fleet_due:
                    fleet_due = now + _FLEET_PERIOD
                if keys:
                    batch = ",".join(_encoded(self._waiting.pop(key), now) for key in keys)
                    await self._socket.send_str(f"[{batch}]")

    def _is_due(self, news: Report | dict[str, Any]) -> bool:
        return isinstance(news, dict) or news.name != "telemetry" or news.drone == self._watched


def _encoded(news: Report | dict[str, Any], now: float) -> str:
    if isinstance(news, dict):
        return json.dumps(news)
    age = f"{now - news.heard_at:.3f}"
    return f'{{"drone":"{news.drone}","name":"{news.name}","age":{age},"data":{news.content}}}'
