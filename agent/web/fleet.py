"""The dashboard's end of MQTT: the latest word of every drone on the broker.

Commands and their replies have a connection of their own, so a stop never queues behind an upload
or behind the plans and the telemetry of a fleet.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import aiomqtt

from agent.client.transport import Transport
from agent.errors import SetupError
from agent.mqtt.broker import Broker
from agent.mqtt.topics import check_id, topic
from agent.web.reports import checked

MAX_DRONES = 500
_EVENTS_KEPT = 30  # of each drone, for a page that opens late


class Report(NamedTuple):
    drone: str
    name: str
    content: str  # JSON
    heard_at: float


class Fleet:
    """Each of `listeners` gets every report, and None when `is_up` may have changed."""

    def __init__(self, broker: Broker) -> None:
        self.broker = broker
        self.listeners: set[Callable[[Report | None], None]] = set()
        self.latest: dict[str, dict[str, Report]] = {}
        self.events: dict[str, deque[Report]] = {}
        self._commands = self._transport("online", "state", "reply", "event")
        self._pictures = self._transport("telemetry", "plan", beside=self._commands)

    @property
    def is_up(self) -> bool:
        return self._commands.connection is not None

    @property
    def problem(self) -> str:
        error = self._commands.error
        return self.broker.diagnose(error)[0] if error else "connecting"

    async def run(self) -> None:
        await asyncio.gather(self._commands.run(), self._pictures.run())

    async def send(self, drone: str, name: str, payload: bytes, *, qos: int = 1) -> None:
        """Now or never: nothing is kept for a broker that comes back."""
        where = topic(check_id(drone), name)
        if not self.is_up:
            raise SetupError(f"no connection to the broker at {self.broker}")
        if name == "mission":
            await self._commands.send_long(where, payload)
        else:
            await self._commands.send(where, payload, qos)

    def _transport(self, *names: str, beside: Transport | None = None) -> Transport:
        topics = [topic("+", name) for name in names]
        return Transport(self.broker, topics, self._receive, lambda: self._tell(None), beside)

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
