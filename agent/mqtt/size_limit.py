"""Learns the longest message that the broker takes, and shortens what is longer.

Under MQTT 5 a broker may state its limit. Otherwise it just hangs up. After that, a message that is
longer than any that its topic has carried goes alone, and two hang-ups on it count as a refusal.
"""

import asyncio
import contextlib
import math
import time
from collections.abc import Iterator

import aiomqtt
import structlog

from agent.mqtt.connection import MqttConnection
from agent.mqtt.outbox import OutgoingMessage
from agent.mqtt.shortening import shortened
from agent.mqtt.topics import topic

_HEADER = 10  # bytes of a PUBLISH packet at most, beside its topic and payload
_MEMORY = 60.0  # s for which a refusal is believed, and a warning is not repeated

log = structlog.get_logger()


class SizeLimit:
    def __init__(self, drone: str) -> None:
        self._drone, self._outages, self._has_hung_up = drone, -1, False
        # Sizes in bytes, by topic.
        self._carried: dict[str, int] = {}
        self._failed_once: dict[str, int] = {}
        self._refused: dict[str, tuple[int, float]] = {}  # and until when
        self._warned_at: dict[tuple[str, bool], float] = {}

    def begin(self, outages: int) -> None:
        """On a new connection. If the link has failed as a whole, no message was to blame."""
        self._has_hung_up, self._outages = outages == self._outages, outages
        self._carried.clear()
        if not self._has_hung_up:
            self._failed_once.clear()
            self._refused.clear()

    def is_in_doubt(self, outgoing: OutgoingMessage) -> bool:
        return self._has_hung_up and len(outgoing.payload) > self._carried.get(outgoing.name, -1)

    @contextlib.contextmanager
    def trying(self, outgoing: OutgoingMessage) -> Iterator[None]:
        """Round the sending of a message that goes alone."""
        name, size = outgoing.name, len(outgoing.payload)
        try:
            yield
        except aiomqtt.MqttError:
            if self._failed_once.pop(name, None) is None:
                self._failed_once[name] = size
            else:
                self._refused[name] = size, time.monotonic() + _MEMORY
            raise
        self._carried[name] = max(size, self._carried.get(name, 0))
        if size >= self._failed_once.get(name, math.inf):
            del self._failed_once[name]

    async def fitted(
        self, client: MqttConnection, outgoing: OutgoingMessage
    ) -> OutgoingMessage | None:
        """None if it cannot be made to fit."""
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
