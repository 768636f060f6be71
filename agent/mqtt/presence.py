"""Holds the `online` flag, and watches for another daemon with our id.

This connection alone has a fixed client id. That makes the broker drop a half-dead predecessor
before it can send a late will. Two daemons with one id take it from each other, and so learn of
each other even where an access list hides their reports, while stops still reach both.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable

import aiomqtt
import structlog

from agent.mqtt.connection import MqttConnection
from agent.mqtt.id_conflict import IdConflict
from agent.mqtt.outbox import Outbox
from agent.mqtt.topics import topic
from agent.side_tasks import end_if_cancelled

_LOOK_PERIOD = 0.25  # s
_FIRST_SIGN = 0.6  # s after we connect, by which a second daemon has answered
_CONFLICT_PAUSE = 1.0  # s between answers to a daemon that is known

log = structlog.get_logger()


class Presence:
    """`outages` counts the failures of the link as a whole. `warn` takes a cause and a message."""

    def __init__(self, drone: str, outbox: Outbox, outages: Callable[[], int]) -> None:
        self.conflict = IdConflict()
        self.warn: Callable[[str, str], None] = lambda cause, text: log.warning(text, cause=cause)
        self.problem = (
            f"another daemon uses the id {drone!r} on this broker, so missions and starts are "
            "refused: give each drone its own `id`, or end the other daemon"
        )
        self._online, self._state = topic(drone, "online"), topic(drone, "state")
        self.will = aiomqtt.Will(self._online, b"false", qos=1, retain=True)
        self._outbox, self._outages = outbox, outages
        # Each is the count of outages at the time, and so lapses with the next.
        self._dropped = self._dropped_at_subscription = -1
        self._shown_offline = self._warned = False
        self._answer_due = 0.0

    def overhear(self, message: aiomqtt.Message) -> None:
        if message.retain or not message.payload:
            return
        if message.topic.value == self._state:
            self.conflict.note_state(message.payload, time.monotonic())
        elif message.topic.value == self._online:
            self._shown_offline = message.payload == b"false"

    async def hold(self, client: MqttConnection) -> None:
        outages = self._outages()
        if self._dropped == outages:
            self.conflict.note_sign(time.monotonic())
        self._dropped = -1
        try:
            await self._show(client, b"true")
            try:
                await self._subscribe(client, outages)
                self.conflict.doubt_until(time.monotonic() + _FIRST_SIGN)
                while self._outages() == outages:
                    await self._look(client)
                    await client.idle(_LOOK_PERIOD)
                    end_if_cancelled()
            except aiomqtt.MqttError:
                self._dropped = outages
                self.conflict.doubt_until(time.monotonic() + _CONFLICT_PAUSE + _FIRST_SIGN)
                raise
        except asyncio.CancelledError:
            with contextlib.suppress(aiomqtt.MqttError):
                await self._show(client, b"false", wait=0.5)
            raise

    async def give_way(self) -> None:
        """Before a connection, so that two daemons do not keep the broker busy."""
        if self.conflict.exists:
            await asyncio.sleep(_CONFLICT_PAUSE)

    async def _subscribe(self, client: MqttConnection, outages: int) -> None:
        # Some brokers hang up on a subscription that their access list forbids.
        if self._dropped_at_subscription != outages:
            self._dropped_at_subscription = outages
            await client.subscribe([(self._state, 0), (self._online, 0)])
            self._dropped_at_subscription = -1

    async def _look(self, client: MqttConnection) -> None:
        conflict, now = self.conflict, time.monotonic()
        if conflict.settles(now):
            # What the broker retains may be the other's.
            self._outbox.repeat("plan")
            self._outbox.repeat("state")
        elif conflict.has_fresh_sign(now) and now >= self._answer_due:
            self._answer_due = now + _CONFLICT_PAUSE * conflict.exists
            self._outbox.repeat("state")
        if conflict.exists != self._warned:
            self._warned = conflict.exists
            if conflict.exists:
                self.warn("duplicate_id", self.problem)
            else:
                log.info("the other daemon with this id has gone")
        if self._shown_offline:
            await self._show(client, b"true")

    async def _show(self, client: MqttConnection, flag: bytes, wait: float | None = None) -> None:
        self._shown_offline = False
        await client.publish(self._online, flag, qos=1, retain=True, timeout=wait)
