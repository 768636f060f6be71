"""A client's connections to one drone, and the ways in which a request travels over them."""

import asyncio
import contextlib
import json
import math
import secrets
import time
from collections.abc import Callable, Coroutine, Iterator
from typing import Any

from agent.client.errors import BrokerLost, ClientError, DroneOffline, NoAnswer
from agent.client.telemetry_feed import take_telemetry
from agent.client.transport import Transport
from agent.client.view import DroneView
from agent.mqtt.broker import Broker
from agent.mqtt.connection import MqttConnection
from agent.mqtt.topics import PROBE, check_id, topic

Message = dict[str, Any]

_REPORTS = ("online", "bridge", "state", "reply", "event")
_ON_THE_GROUND = (None, "connecting", "idle", "ready")
# All in seconds, beyond the link's own round trips.
_RETAINED_TIMEOUT = 2.0
_RECONNECTION_TIMEOUT = 5.0
_REPLY_TIMEOUT = 8.0
_STOP_ON_THE_GROUND = 4.0
_TELEMETRY_TIMEOUT = 11.0  # at its lowest rate
_PLANNING_TIMEOUT = 300.0  # covers a first compilation on a slow computer
_PROMPT = 1.0  # within which a token still tells of the state that a stop was meant for
_GLANCE = 0.5  # a few messages of telemetry
_STOP_PERIOD = 0.5
_UPLOAD_TRIES = 3


class DroneLink:
    """`patience` is the seconds for which an outage is waited out."""

    def __init__(self, broker: Broker, drone: str, patience: float) -> None:
        self.broker, self.drone, self.patience = broker, check_id(drone), patience
        self.view = DroneView(drone)
        self.view.listeners.append(self._note)
        # Apart from the telemetry, so that no reply waits behind that.
        self.commands = self.transport(*_REPORTS)
        self._replies: dict[str, Message | None] = {}
        self._times_online = 0
        self._tasks: list[asyncio.Task[None]] = []

    @property
    def is_open(self) -> bool:
        return bool(self._tasks)

    def transport(self, *names: str, beside: Transport | None = None) -> Transport:
        topics = [self.topic(name) for name in names]
        return Transport(self.broker, topics, self.view.receive, self.view.wake, beside)

    def topic(self, name: str) -> str:
        return topic(self.drone, name)

    def keep(self, work: Coroutine[None, None, None]) -> None:
        """It runs until `close`."""
        self._tasks.append(asyncio.create_task(work))

    async def open(self) -> None:
        commands, view = self.commands, self.view
        commands.error = None
        self.keep(commands.run())
        telemetry = self.topic("telemetry")
        self.keep(self.transport().run(lambda each: take_telemetry(each, telemetry, view)))
        self.keep(self.transport("event").run(self._outlast_stalls))
        await view.until(lambda: commands.connection or commands.error, None)
        if commands.connection is None:
            raise commands.lost()

    async def close(self) -> None:
        tasks, self._tasks = self._tasks, []
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        self.view.wake()

    def trouble(self) -> ClientError | None:
        if self.commands.connection is None:
            return self.commands.lost()
        return None if self.view.is_online else DroneOffline(self._silence())

    def failure(self, otherwise: str | None = None) -> ClientError:
        return self.trouble() or NoAnswer(otherwise or self._silence())

    async def wait(self, condition: Callable[[], object], seconds: float | None = None) -> bool:
        """Whether it came true in time. Raises once an outage has outlasted our patience."""
        deadline = time.monotonic() + (math.inf if seconds is None else seconds)
        well_at = time.monotonic()
        while not await self.view.until(condition, min(_GLANCE, deadline - time.monotonic())):
            self._require_open()
            now, trouble = time.monotonic(), self.trouble()
            # A program that sets a time may be waiting for the drone to be switched on.
            is_awaited = seconds and not self._times_online and isinstance(trouble, DroneOffline)
            if trouble is None or is_awaited:
                well_at = now
            elif now > well_at + self._patience_now():
                raise trouble
            if now >= deadline:
                return False
        return True

    async def is_online(self) -> bool:
        self._require_open()
        view = self.view
        await view.until(lambda: self.commands.connection, self._within(_RECONNECTION_TIMEOUT))
        if self.commands.connection is None:
            raise self.commands.lost()
        # It is false for a moment, too, when the daemon only connects anew.
        return await view.until(lambda: view.is_online, self._within(_RETAINED_TIMEOUT))

    async def require_online(self) -> None:
        if not await self.is_online():
            raise self.failure()

    async def require_telemetry(self, command: str) -> None:
        await self.require_online()
        view = self.view

        def is_known() -> bool:
            return view.has_fresh_telemetry and "state" in view.latest

        if not await view.until(is_known, self._within(_TELEMETRY_TIMEOUT)):
            raise self.failure(
                f"no telemetry from the drone {self.drone!r} at {self.broker}, so `{command}` "
                "was not sent: check the link, and try again"
            )

    async def glance(self) -> None:
        """For what goes out even if the drone is not heard, as nothing else may bring it down."""
        self._require_open()
        view = self.view
        await view.until(lambda: self.commands.connection, self._within(_RECONNECTION_TIMEOUT))
        await view.until(
            lambda: "state" in view.latest and view.has_fresh_telemetry, self._within(_PROMPT)
        )

    async def require_one_daemon(self) -> None:
        """Two daemons behind bridges cannot see each other, but their clocks take turns here."""
        view = self.view
        await view.until(lambda: view.telemetry_count >= 4, _GLANCE)
        # A restart sets the clock back too, but only once.
        if view.setbacks and await view.until(lambda: view.setbacks > 1, _GLANCE):
            raise ClientError(
                f"two daemons use the id {self.drone!r} at {self.broker}: give each drone its own "
                "`id`, or end the other daemon"
            )

    def stamps(self) -> Message:
        """The token, and `as_of`. A daemon that lacks `heartbeat_watched` would refuse that key."""
        telemetry = self.view.latest.get("telemetry", {})
        as_of = {"as_of": telemetry.get("time")} if "heartbeat_watched" in telemetry else {}
        return self._known_token() | as_of

    def tell(self, content: Message) -> None:
        """A command that has no reply."""
        self.commands.post(self.topic("command"), encode(content), qos=0)

    async def ask_once(self, content: Message) -> Message:
        with self._request() as request:
            self.commands.post(self.topic("command"), encode({"id": request, **content}))
            await self.view.until(lambda: self._replies[request], self._within(_REPLY_TIMEOUT))
            if reply := self._replies[request]:
                return reply
        failure = self.failure()
        raise type(failure)(f"{failure}. The command may still arrive, so look at the state")

    async def halt(self, command: str) -> Message:
        """`stop` or `abort`. On a link that is not open, it leaves with the login."""
        if not self.is_open:
            self.commands.error = None
            self.keep(self.commands.run())
            try:
                return await self.halt(command)
            finally:
                await self.close()
        began = time.monotonic()
        reply = await self._ask_until_answered({"command": command, **self._known_token()})
        if command == "stop" and (reply.get("error") or {}).get("code") == "bad_token":
            # A stop that was long under way must not cancel a return that has begun since.
            seen_at = self.view.token_seen_at.get(str(reply.get("token")), time.monotonic())
            if seen_at < began + _PROMPT + min(self.commands.round_trip, 4):
                return await self._ask_until_answered({"command": command, "token": reply["token"]})
        return reply

    async def upload(self, content: Message) -> Message:
        """It is sent again after an outage, as the daemon knows a repeat by its id."""
        await self.require_online()
        await self.require_one_daemon()
        with self._request() as request:
            try:
                return await self._upload(request, encode({"id": request, **content}).encode())
            except asyncio.CancelledError:
                with contextlib.suppress(BrokerLost):
                    self.tell({"id": f"{request}-", "command": "cancel", "upload": request})
                raise

    async def _upload(self, request: str, payload: bytes) -> Message:
        def outages() -> tuple[int, int]:
            return self.commands.connections, self._times_online

        for _ in range(_UPLOAD_TRIES):
            before = outages()

            def is_over(before: tuple[int, int] = before) -> object:
                return self._replies[request] or (outages() != before and not self.trouble())

            try:
                await self.commands.send_long(self.topic("mission"), payload)
            except BrokerLost:
                if await self._broker_answers():  # so it was the upload that it hung up on
                    raise
            if not await self.wait(is_over, _PLANNING_TIMEOUT):
                break
            if reply := self._replies[request]:
                return reply
        raise self.failure()

    async def _broker_answers(self) -> bool:
        with contextlib.suppress(Exception):
            if connection := self.commands.connection:
                await connection.probe(PROBE)
                return True
        return False

    async def _ask_until_answered(self, content: Message) -> Message:
        commands, began, tries = self.commands, time.monotonic(), 0
        with self._request() as request:

            def send(connection: MqttConnection) -> None:
                nonlocal tries
                # So marked, a stop that trails the first cannot undo what has been asked since.
                mark = {"retry": True} if tries and content["command"] == "stop" else {}
                payload = encode({"id": request, **content, **mark})
                connection.post(self.topic("command"), payload)
                if mark and self.view.latest.get("bridge") == 0:
                    connection.post(self.topic("stop"), payload)
                tries += 1

            commands.on_dial.add(send)
            try:
                while time.monotonic() < began + self._patience_for_a_stop():
                    if commands.connection is not None:
                        send(commands.connection)
                    elif commands.error and self.broker.is_lasting(commands.error):
                        break
                    await self.view.until(lambda: self._replies[request], _STOP_PERIOD)
                    if reply := self._replies[request]:
                        return reply
            finally:
                commands.on_dial.remove(send)
        raise self.failure()

    def _patience_for_a_stop(self) -> float:
        """It is short if the drone was last seen on the ground, or was never seen at all."""
        commands, latest = self.commands, self.view.latest
        may_fly = latest.get("state", {}).get("state") not in _ON_THE_GROUND
        is_stalled = not commands.connection and "timed out" in str(commands.error or "timed out")
        is_cut_off = latest.get("bridge") == 0 and not self.view.has_fresh_telemetry
        if may_fly or is_stalled or is_cut_off or latest.get("telemetry", {}).get("armed"):
            return self.patience
        return min(self._within(_STOP_ON_THE_GROUND), self.patience)

    def _patience_now(self) -> float:
        """A broker that refuses connections is not just stalled, and restarts within seconds."""
        error = self.commands.error
        is_gone = error is not None and isinstance(error.__cause__, ConnectionRefusedError)
        return self.patience / (3 if is_gone else 1)

    def _within(self, seconds: float) -> float:
        return seconds + 2 * self.commands.round_trip

    async def _outlast_stalls(self, connection: MqttConnection) -> None:
        """The connection for commands is given up quickly, and with it the events on their way."""
        while True:
            await connection.idle(self.patience / 3)
            await connection.round_trip(PROBE, self.patience)

    @contextlib.contextmanager
    def _request(self) -> Iterator[str]:
        request = secrets.token_hex(8)
        self._replies[request] = None
        try:
            yield request
        finally:
            del self._replies[request]

    def _note(self, name: str, payload: Any) -> None:
        if name == "reply" and self._replies.get(request := str(payload.get("id")), True) is None:
            self._replies[request] = payload
        self._times_online += name in ("online", "bridge") and bool(payload)

    def _known_token(self) -> Message:
        token = self.view.latest.get("state", {}).get("token")
        return {"token": token} if token else {}

    def _require_open(self) -> None:
        if not self.is_open:
            raise ClientError("the client is not connected: use it within `async with Drone(...)`")

    def _silence(self) -> str:
        # A broker drops what its access list forbids, and says nothing.
        login = self.broker.private_mark and ", and that this login may command it"
        return (
            f"no answer from the drone {self.drone!r} at {self.broker}: check --id, and that "
            f"`skyrail run` is running{login}"
        )


def encode(content: object) -> str:
    return json.dumps(content, default=_plain, separators=(",", ":"))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy's
        return value.tolist()
    raise ClientError(f"a {type(value).__name__} cannot be sent: use numbers, text, lists, dicts")
