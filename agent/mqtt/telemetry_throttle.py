"""The rate of telemetry that the daemon's link carries, and that of a fleet's bridge beyond it.

A broker tells a publisher nothing of a slow bridge. So the daemon sends a `ping` over the bridge
beside the telemetry, and the bridge brings it back as an `echo`.
"""

import asyncio
import contextlib
import math
import time

import aiomqtt

from agent.mqtt.congestion import TelemetryRate
from agent.mqtt.connection import MqttConnection
from agent.mqtt.topics import PROBE, link_topic, topic

_PERIOD = 0.5  # s between measurements
_OWN_DELAY = 0.2  # s without a tick, after which a round trip says nothing of the link
_ECHO_TIMEOUT = 6.0  # s
# Seconds without an echo, after which the rate is again what clients on board can take.
_BRIDGE_DROPS_TELEMETRY = 12.0
_BRIDGE_HAS_NO_ECHO = 60.0


class TelemetryThrottle:
    def __init__(self, drone: str, most: float) -> None:
        self._ping, self._echo = link_topic(drone, "ping"), link_topic(drone, "echo")
        self._bridge_flag = topic(drone, "bridge")
        self._own, self._bridge = TelemetryRate(most), TelemetryRate(most)
        self._asked_at = self._pinged_at = math.inf  # of what is not answered yet
        self._echoed_at = self._ticked_at = self._late_at = -math.inf
        self._is_bridged, self._echoed = False, asyncio.Event()

    @property
    def topics(self) -> list[str]:
        """Those that `overhear` needs."""
        return [self._bridge_flag, self._echo]

    def rate(self, now: float) -> float:
        """In Hz, and 0 while our own link is stalled. To be called at each tick."""
        if now - self._ticked_at > _OWN_DELAY:
            self._late_at = now
        self._ticked_at = now
        if self._own.is_overdue(now - max(self._asked_at, self._late_at)):
            return 0.0
        memory = _BRIDGE_HAS_NO_ECHO if self._is_bridged else _BRIDGE_DROPS_TELEMETRY
        if now - self._echoed_at > memory:
            return self._own.rate
        is_stalled = self._bridge.is_overdue(now - self._pinged_at)
        return min(self._own.rate, self._bridge.least if is_stalled else self._bridge.rate)

    async def watch_own_link(self, reports: MqttConnection) -> None:
        # At the least rate, only a stall is left to be noticed.
        period = _PERIOD if self._own.most > self._own.least else 2 / self._own.most
        self._own.note(reports.quickest_round_trip)
        while True:
            await reports.idle(period)
            self._asked_at = asked_at = time.monotonic()
            try:
                await reports.round_trip(PROBE, math.inf)
            finally:
                self._asked_at = math.inf
            self._note(self._own, asked_at)

    async def watch_bridge(self, client: MqttConnection) -> None:
        while True:
            await client.idle(_PERIOD)
            if self._is_bridged and self._bridge.most > self._bridge.least:
                self._pinged_at = min(self._pinged_at, now := time.monotonic())
                self._echoed.clear()
                client.post(self._ping, f"{now:.3f}", qos=0)
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_ECHO_TIMEOUT):
                        await self._echoed.wait()

    def overhear(self, message: aiomqtt.Message) -> None:
        if message.topic.value == self._bridge_flag:
            self._is_bridged = message.payload == b"1"
        elif message.topic.value == self._echo:
            with contextlib.suppress(ValueError):
                now, asked_at = time.monotonic(), float(message.payload)
                if self._pinged_at - 0.001 <= asked_at <= now + 0.001:
                    self._pinged_at, self._echoed_at = math.inf, now
                    self._echoed.set()
                    self._note(self._bridge, asked_at)

    def _note(self, control: TelemetryRate, asked_at: float) -> None:
        now = time.monotonic()
        if asked_at > self._late_at and now - self._ticked_at <= _OWN_DELAY:
            control.note(now - asked_at)
