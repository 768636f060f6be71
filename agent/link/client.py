"""A client of one drone's MQTT interface. It imports nothing heavy, so a stop leaves at once."""

import asyncio
import contextlib
import json
import secrets
from collections.abc import AsyncIterator, Callable
from typing import Any

import aiomqtt

from agent.errors import SetupError
from agent.link.broker import Broker, connect
from agent.link.topics import check_id, topic

Listener = Callable[[str, Any], None]

_REPORTS = ("online", "state", "reply", "event", "telemetry")
_REPLY_TIMEOUT = 5.0  # s
_PLANNING_TIMEOUT = 300.0  # s: covers a first compilation on a slow computer
_RETAINED_TIMEOUT = 2.0  # s


class Client:
    """`latest` holds the last payload of each topic. Each of `listeners` gets every one."""

    def __init__(self, broker: Broker, drone: str) -> None:
        self.broker, self.drone = broker, check_id(drone)
        self.latest: dict[str, Any] = {}
        self.listeners: list[Listener] = []
        self._replies: dict[str, dict[str, Any] | None] = {}
        self._news = asyncio.Event()
        self._mqtt: aiomqtt.Client
        self._lost: asyncio.Future[Any]

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator["Client"]:
        try:
            async with connect(self.broker, on_message=self._receive) as self._mqtt:
                await self._mqtt.subscribe([(topic(self.drone, name), 1) for name in _REPORTS])
                self._lost = asyncio.ensure_future(anext(self._mqtt.messages))
                self._lost.add_done_callback(lambda _: self._news.set())
                try:
                    yield self
                finally:
                    if not self._lost.cancel():
                        self._lost.exception()
        except aiomqtt.MqttError as error:
            raise SetupError(self.broker.explain(error)) from None

    async def until(self, condition: Callable[[], object], seconds: float | None) -> bool:
        """Whether `condition`, which is tried at each message, came true in time."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not condition():
                    if self._lost.done():
                        self._lost.result()
                    self._news.clear()
                    await self._news.wait()
        return bool(condition())

    async def is_online(self) -> bool:
        await self.until(lambda: "online" in self.latest, _RETAINED_TIMEOUT)
        return self.latest.get("online") is True

    async def token(self) -> str:
        await self._require_online()
        if not await self.until(lambda: "state" in self.latest, _RETAINED_TIMEOUT):
            raise self._silence()
        return str(self.latest["state"]["token"])

    async def command(self, name: str, **arguments: Any) -> dict[str, Any]:
        """The reply, which may be a refusal."""
        return await self._request("command", {"command": name, **arguments}, _REPLY_TIMEOUT)

    async def upload(self, **content: Any) -> dict[str, Any]:
        await self._require_online()
        return await self._request("mission", content, _PLANNING_TIMEOUT)

    async def heartbeat(self) -> None:
        await self._mqtt.publish(topic(self.drone, "command"), b'{"command": "heartbeat"}')

    async def _require_online(self) -> None:
        if not await self.is_online():
            raise self._silence()

    async def _request(self, name: str, content: dict[str, Any], seconds: float) -> dict[str, Any]:
        request = secrets.token_hex(8)
        self._replies[request] = None
        payload = json.dumps({"id": request, **content})
        try:
            await self._mqtt.publish(topic(self.drone, name), payload, qos=1, timeout=seconds)
            # A command goes out whatever `online` says, as that flag can be behind the times.
            await self.until(
                lambda: (
                    self._replies[request]
                    or (name == "mission" and self.latest.get("online") is False)
                ),
                seconds,
            )
        except asyncio.CancelledError:
            if name == "mission":
                cancel = json.dumps({"id": f"{request}-", "command": "cancel", "upload": request})
                with contextlib.suppress(aiomqtt.MqttError):
                    await self._mqtt.publish(topic(self.drone, "command"), cancel, 1, timeout=1)
            raise
        finally:
            reply = self._replies.pop(request)
        if reply is None:
            raise self._silence()
        return reply

    def _silence(self) -> SetupError:
        # A broker drops what its access list forbids, and says nothing.
        login = self.broker.private_mark and ", and that this login may command it"
        return SetupError(
            f"no answer from the drone {self.drone!r} at {self.broker}: check --id, and that "
            f"`skyrail run` is running{login}"
        )

    def _receive(self, message: aiomqtt.Message) -> None:
        name = message.topic.value.rpartition("/")[2]
        try:
            payload = json.loads(message.payload)
        except (ValueError, RecursionError):
            return
        ours = message.topic.value == topic(self.drone, name)
        if not ours or not isinstance(payload, bool if name == "online" else dict):
            return
        self.latest[name] = payload
        if name == "reply" and (request := str(self.latest[name].get("id"))) in self._replies:
            self._replies[request] = self.latest[name]
        for listener in self.listeners:
            listener(name, payload)
        self._news.set()
