"""Publishes the outbox, so that a message that the broker refuses never blocks the rest.

Under MQTT 5 a broker may state its size limit. Otherwise it just hangs up. So a message that is
longer than any that its topic has carried goes alone, and two hang-ups on it count as a refusal.
"""

import asyncio
import itertools
import math
import time
from collections.abc import Callable

import aiomqtt
import structlog

from agent.mqtt.connection import MqttConnection
from agent.mqtt.outbox import Outbox, OutgoingMessage
from agent.mqtt.shortening import shortened
from agent.mqtt.topics import topic

_BATCH = 16  # below Mosquitto's default of 20 messages in flight
_HEADER = 10  # bytes of a PUBLISH packet at most, beside its topic and payload
_SLOWEST_LINK = 5_000  # bytes a second
_MEMORY = 60.0  # s for which a refusal is believed, and a warning is not repeated

log = structlog.get_logger()


class Publisher:
    """`on_state` gets each `state` as it is sent."""

    def __init__(self, drone: str, outbox: Outbox, on_state: Callable[[bytes], None]) -> None:
        self._drone, self._outbox, self._on_state = drone, outbox, on_state
        self.unconfirmed: list[OutgoingMessage] = []
        # Sizes in bytes, by topic.
        self._carried: dict[str, int] = {}
        self._failed_once: dict[str, int] = {}
        self._refused: dict[str, tuple[int, float]] = {}  # and until when
        self._warned_at: dict[tuple[str, bool], float] = {}

    def begin(self) -> None:
        """On a new connection."""
        self._outbox.restore(self.unconfirmed)
        self.unconfirmed = []
        self._carried.clear()

    def forget_refusals(self) -> None:
        """When the link has failed as a whole, no message was to blame."""
        self._failed_once.clear()
        self._refused.clear()

    async def send_batch(self, client: MqttConnection) -> None:
        self.unconfirmed = self._outbox.take(min(_BATCH, client.most_in_flight))
        while self.unconfirmed:
            usual = list(itertools.takewhile(self._is_usual, self.unconfirmed))
            sending = [self._publish(client, outgoing) for outgoing in usual]
            try:
                for result in await asyncio.gather(*sending, return_exceptions=True):
                    if isinstance(result, BaseException):
                        raise result
                if not usual:
                    await self._send_alone(client, self.unconfirmed[0])
            except aiomqtt.MqttError:
                raise
            except Exception:
                # Sent again, it would fail again.
                log.exception("a report could not be published")
            del self.unconfirmed[: len(usual) or 1]

    def _is_usual(self, outgoing: OutgoingMessage) -> bool:
        return len(outgoing.payload) <= self._carried.get(outgoing.name, -1)

    async def _send_alone(self, client: MqttConnection, whole: OutgoingMessage) -> None:
        if (outgoing := await self._fitted(client, whole)) is None:
            return
        name, size = outgoing.name, len(outgoing.payload)
        try:
            await self._publish(client, outgoing)
            if outgoing.qos == 0:
                await client.round_trip(topic(self._drone, "probe"))
        except aiomqtt.MqttError:
            if self._failed_once.pop(name, None) is None:
                self._failed_once[name] = size
            else:
                self._refused[name] = size, time.monotonic() + _MEMORY
            raise
        self._carried[name] = max(size, self._carried.get(name, 0))
        if size >= self._failed_once.get(name, math.inf):
            del self._failed_once[name]

    async def _fitted(
        self, client: MqttConnection, outgoing: OutgoingMessage
    ) -> OutgoingMessage | None:
        name, size = outgoing.name, len(outgoing.payload)
        room = aim = client.packet_limit - _HEADER - len(topic(self._drone, name))
        refused, until = self._refused.get(name, (0, -math.inf))
        if time.monotonic() < until and refused <= room:
            room, aim = refused - 1, refused // 2
        if size <= room:
            return outgoing
        payload = await asyncio.to_thread(shortened, outgoing.payload, aim)
        fits = len(payload) <= room
        if time.monotonic() > self._warned_at.get((name, fits), -math.inf) + _MEMORY:
            self._warned_at[name, fits] = time.monotonic()
            log.warning(
                f"the broker does not take a `{name}` message of {size:,} bytes, so it is "
                f"{'shortened' if fits else 'dropped'}: raise the broker's max_packet_size, or "
                "check its access list"
            )
        return OutgoingMessage(name, payload) if fits else None

    async def _publish(self, client: MqttConnection, outgoing: OutgoingMessage) -> None:
        if outgoing.name == "state":
            self._on_state(outgoing.payload)
        seconds = client.timeout + len(outgoing.payload) / _SLOWEST_LINK
        where = topic(self._drone, outgoing.name)
        await client.publish(
            where, outgoing.payload, outgoing.qos, outgoing.retain, timeout=seconds
        )
