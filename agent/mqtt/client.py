"""A client of one drone's MQTT interface. It imports nothing heavy, so a stop leaves at once."""

import asyncio
import contextlib
import json
import secrets
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from typing import Any

import aiomqtt

from agent.errors import SetupError
from agent.mqtt.broker import Broker, connect
from agent.mqtt.topics import check_id, topic

Listener = Callable[[str, Any], None]

_REPORTS = ("online", "state", "reply", "event", "telemetry")
_REPLY_TIMEOUT = 5.0  # s
_PLANNING_TIMEOUT = 300.0  # s: covers a first compilation on a slow computer
_RETAINED_TIMEOUT = 2.0  # s
_TELEMETRY_TIMEOUT = 3.0  # s
_GLANCE = 0.5  # s: a few messages of telemetry
_PROMPT = 1.0  # s within which the refusal of a stop still tells of the state that it met
_NEEDS_TELEMETRY = ("start", "goto", "resume", "speed", "nudge")


class Client:
    """`latest` holds the last payload of each topic. Each of `listeners` gets every one."""

    def __init__(self, broker: Broker, drone: str) -> None:
        self.broker, self.drone = broker, check_id(drone)
        self.latest: dict[str, Any] = {}
        self.listeners: list[Listener] = []
        self._replies: dict[str, dict[str, Any] | None] = {}
        self._news = asyncio.Event()
        self._telemetry_count = 0
        self._set_back_at = deque[float](maxlen=2)  # when the telemetry's `time` went backwards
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
        """The reply, which may be a refusal.

        What moves the drone gets `as_of`, and `stop`, `return` and `land` get the token.
        """
        if name == "stop" or (name == "speed" and arguments.get("scale") == 0):
            return await self._stop(name, arguments)
        if name in ("return", "land"):
            # These go out even without, as they may be the only way to bring the drone down.
            await self.until(lambda: self.latest.keys() >= {"state", "telemetry"}, _PROMPT)
            arguments = self._known_token() | self._as_of() | arguments
        elif name in _NEEDS_TELEMETRY:
            if not await self.until(lambda: "telemetry" in self.latest, _TELEMETRY_TIMEOUT):
                raise SetupError(
                    f"no telemetry from the drone {self.drone!r} at {self.broker}, so `{name}` "
                    "was not sent: check the link, and try again"
                )
            if name == "start":
                await self.require_one_daemon()
            arguments = self._as_of() | arguments
        return await self._command(name, arguments)

    async def upload(self, **content: Any) -> dict[str, Any]:
        await self._require_online()
        await self.require_one_daemon()
        return await self._request("mission", content, _PLANNING_TIMEOUT)

    async def heartbeat(self) -> None:
        await self._mqtt.publish(topic(self.drone, "command"), b'{"command": "heartbeat"}')

    async def report_subject(self, **content: Any) -> None:
        """It gets the token. Only a refusal is answered, which `listeners` see."""
        report = {"command": "subject", **self._known_token(), **self._as_of(), **content}
        await self._mqtt.publish(topic(self.drone, "command"), json.dumps(report))

    async def require_one_daemon(self) -> None:
        """Two daemons behind bridges cannot see each other, but their clocks take turns here."""

        def setbacks() -> int:
            return sum(time.monotonic() < each + 2 * _GLANCE for each in self._set_back_at)

        await self.until(lambda: self._telemetry_count >= 4, _GLANCE)
        # A restart sets the clock back too, but only once.
        if setbacks() and await self.until(lambda: setbacks() > 1, _GLANCE):
            raise SetupError(
                f"two daemons use the id {self.drone!r} at {self.broker}: give each drone its own "
                "`id`, or end the other daemon"
            )

    async def _stop(self, name: str, arguments: dict[str, Any]) -> dict[str, Any]:
        sent_at = time.monotonic()
        reply = await self._command(name, self._known_token() | arguments)
        # A stop that was long under way must not cancel a return that has begun since.
        is_prompt = time.monotonic() < sent_at + _PROMPT
        lacks_token = (reply.get("error") or {}).get("code") == "bad_token"
        if lacks_token and is_prompt and "token" not in arguments:
            return await self._command(name, arguments | {"token": reply.get("token")})
        return reply

    async def _command(self, name: str, arguments: dict[str, Any]) -> dict[str, Any]:
        return await self._request("command", {"command": name, **arguments}, _REPLY_TIMEOUT)

    def _known_token(self) -> dict[str, Any]:
        token = self.latest.get("state", {}).get("token")
        return {"token": token} if token else {}

    def _as_of(self) -> dict[str, Any]:
        """A daemon whose telemetry lacks `heartbeat_watched` would refuse the key."""
        telemetry = self.latest.get("telemetry", {})
        return {"as_of": telemetry.get("time")} if "heartbeat_watched" in telemetry else {}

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
            if name == "mission":
                # `online` is false for a moment when the daemon only connects anew.
                await self.until(lambda: self._replies[request], _RETAINED_TIMEOUT)
        except aiomqtt.MqttError as error:
            if self._replies[request] is None:
                raise self._interruption(error, name, len(payload)) from None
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

    def _interruption(self, error: aiomqtt.MqttError, name: str, size: int) -> SetupError:
        remedy = "the command may still arrive, so look at the drone's state"
        if name == "mission":
            remedy = f"check the link, and that the broker's max_packet_size is over {size:,}"
        return SetupError(f"the link to the broker at {self.broker} failed ({error}): {remedy}")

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
        if name == "telemetry":
            # What is retained by mistake would pass for news.
            if message.retain:
                return
            self._note_time(payload)
        self.latest[name] = payload
        if name == "reply" and (request := str(self.latest[name].get("id"))) in self._replies:
            self._replies[request] = self.latest[name]
        for listener in self.listeners:
            listener(name, payload)
        self._news.set()

    def _note_time(self, telemetry: Any) -> None:
        self._telemetry_count += 1
        with contextlib.suppress(KeyError, TypeError):
            if telemetry["time"] < self.latest["telemetry"]["time"]:
                self._set_back_at.append(time.monotonic())
