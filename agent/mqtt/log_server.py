"""Answers `log_request`: lists the flight logs, and sends pieces of them.

It keeps nothing between requests, so a fetch goes on from any byte, after any outage.
"""

import asyncio
import base64
import json
import time
from collections import deque
from typing import Any, Protocol

import aiomqtt

from agent.flight.types.refusal import RefusedError
from agent.mqtt import requests
from agent.mqtt.congestion import SLOWEST_LINK, Window
from agent.mqtt.connection import MqttConnection, discard
from agent.mqtt.messages import LogRequest
from agent.mqtt.topics import topic
from agent.processes import helper_threads

_MOST_WAITING = 64  # requests. A client asks again for what gets no answer
_ENVELOPE = 600  # bytes of a piece's message beside its data
_PAUSE = 0.005  # s, as the daemon's real-time priority would starve others


class Logs(Protocol):
    """Methods block, and raise RefusedError."""

    def page(self, after: int) -> dict[str, Any]: ...

    def piece(self, number: int, offset: int, most: int) -> tuple[dict[str, Any], bytes]: ...


class LogServer:
    def __init__(self, drone: str, logs: Logs) -> None:
        self.topic, self._answers = topic(drone, "log_request"), topic(drone, "log_data")
        self._logs = logs
        self._waiting = deque[aiomqtt.Message](maxlen=_MOST_WAITING)
        self._arrived = asyncio.Event()
        # Of its own, so that a disk that hangs holds up no search for a way.
        self._thread = helper_threads("logs")

    def overhear(self, message: aiomqtt.Message) -> None:
        if message.topic.value == self.topic and message.payload and not message.retain:
            self._waiting.append(message)
            self._arrived.set()

    async def run(self, client: MqttConnection) -> None:
        """However much a client asks for, no more is under way than leaves the link free."""
        window, loop = Window(client.quickest_round_trip), asyncio.get_running_loop()
        under_way: dict[asyncio.Future[None], int] = {}

        async def send(payload: bytes) -> None:
            began, seconds = time.monotonic(), client.timeout + window.size / SLOWEST_LINK
            await client.publish(
                self._answers, payload, 1, timeout=seconds + len(payload) / SLOWEST_LINK
            )
            window.note(len(payload), time.monotonic() - began)

        client.when_lost(self._arrived.set)
        try:
            while True:
                self._arrived.clear()
                client.check()
                for done in [each for each in under_way if each.done()]:
                    del under_way[done]
                    done.result()
                if not self._waiting or sum(under_way.values()) >= window.size:
                    await self._arrived.wait()
                    continue
                most = min(window.piece, (client.packet_limit - _ENVELOPE) * 3 // 4)
                request = bytes(self._waiting.popleft().payload)
                answer = await loop.run_in_executor(self._thread, self._answer, request, most)
                sending = asyncio.ensure_future(send(answer))
                sending.add_done_callback(lambda _: self._arrived.set())
                under_way[sending] = len(answer)
                await asyncio.sleep(_PAUSE)
        finally:
            self._waiting.clear()
            discard(*under_way)

    def _answer(self, payload: bytes, most: int) -> bytes:
        try:
            content = {"ok": True, **self._look_up(requests.parse_log_request(payload), most)}
        except RefusedError as refusal:
            content = {"ok": False, "error": refusal.report()}
        answer = {"id": requests.peek_id(payload), **content}
        return json.dumps(answer, separators=(",", ":")).encode()

    def _look_up(self, request: LogRequest, most: int) -> dict[str, Any]:
        if request.log is None:
            return self._logs.page(request.after)
        about, data = self._logs.piece(request.log, request.offset, min(request.bytes, most))
        return about | {"offset": request.offset, "base64": base64.b64encode(data).decode()}
