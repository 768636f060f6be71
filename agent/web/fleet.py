"""The dashboard's end of MQTT: the latest word of every drone on the broker.

Commands and their replies have a connection of their own, so a stop never queues behind an upload
or behind the telemetry of a fleet.
"""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import aiomqtt

from agent.errors import SetupError
from agent.mqtt.broker import Broker, connect
from agent.mqtt.topics import check_id, topic
from agent.web.reports import checked

MAX_DRONES = 500
_EVENTS_KEPT = 30  # of each drone, for a page that opens late
_RETRY_PAUSE = 0.5  # s
_SLOWEST_UPLOAD = 5_000  # bytes a second
# By the topic that a connection sends on: the topics that it listens to.
_CONNECTIONS = {"command": ("online", "plan", "state", "reply", "event"), "mission": ("telemetry",)}


class Report(NamedTuple):
    drone: str
    name: str
    content: str  # JSON
    heard_at: float


class Fleet:
    """Each of `listeners` gets every report, and None when `is_up` may have changed."""

    def __init__(self, broker: Broker) -> None:
        self.broker = broker
        self.problem = "connecting"
        self.listeners: set[Callable[[Report | None], None]] = set()
        self.latest: dict[str, dict[str, Report]] = {}
        self.events: dict[str, deque[Report]] = {}
        self._clients: dict[str, aiomqtt.Client] = {}
        self._deadlines: dict[str, asyncio.Timeout] = {}

    @property
    def is_up(self) -> bool:
        return "command" in self._clients

    async def run(self) -> None:
        await asyncio.gather(*map(self._keep, _CONNECTIONS))

    async def send(self, drone: str, name: str, payload: bytes, *, qos: int = 1) -> None:
        """Now or never: nothing is kept for a broker that comes back."""
        if client := self._clients.get(name):
            with contextlib.suppress(aiomqtt.MqttError):
                seconds = client.timeout + len(payload) / _SLOWEST_UPLOAD
                await client.publish(topic(check_id(drone), name), payload, qos, timeout=seconds)
                return
            # What waits in a connection that has stalled would be sent when it recovers.
            if self._clients.get(name) is client:
                del self._clients[name]
                self._deadlines[name].reschedule(0)
        raise SetupError(f"no connection to the broker at {self.broker}")

    async def _keep(self, name: str) -> None:
        while True:
            try:
                async with connect(self.broker, on_message=self._receive) as client:
                    await client.subscribe([(topic("+", each), 1) for each in _CONNECTIONS[name]])
                    self._clients[name] = client
                    self._tell(None)
                    await self._until_lost(name, client)
            except aiomqtt.MqttError as error:
                self.problem = self.broker.diagnose(error)[0]
            self._clients.pop(name, None)
            self._tell(None)
            await asyncio.sleep(_RETRY_PAUSE)

    async def _until_lost(self, name: str, client: aiomqtt.Client) -> None:
        """Raises when the broker hangs up, or when `send` gives the connection up."""
        try:
            async with asyncio.timeout(None) as self._deadlines[name]:
                await anext(client.messages)
        except TimeoutError:
            raise aiomqtt.MqttError("it does not answer") from None

    def _receive(self, message: aiomqtt.Message) -> None:
        try:
            _, _, drone, name = message.topic.value.split("/")
            check_id(drone)
        except (ValueError, SetupError):
            return
        # What is retained by mistake would pass for news.
        if message.retain and name in ("telemetry", "reply", "event"):
            return
        content = checked(name, message.payload)
        if content is None or (drone not in self.latest and len(self.latest) >= MAX_DRONES):
            return
        report = Report(drone, name, content, time.monotonic())
        latest = self.latest.setdefault(drone, {})
        if name == "event":
            self.events.setdefault(drone, deque(maxlen=_EVENTS_KEPT)).append(report)
        elif name != "reply":
            latest[name] = report
        self._tell(report)

    def _tell(self, report: Report | None) -> None:
        for listener in self.listeners:
            listener(report)
