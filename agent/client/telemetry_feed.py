"""Takes no more of a drone's telemetry than the client's own link carries.

A broker queues all that a slow subscriber has asked for. So on a thin link the client subscribes
only for one period of the telemetry at a time, and the broker drops what comes in between.
"""

import asyncio
import time

from agent.client.view import DroneView
from agent.mqtt.congestion import TelemetryRate
from agent.mqtt.connection import MqttConnection, discard
from agent.mqtt.topics import PROBE

_PERIOD = 0.5  # s between measurements
_FASTEST = 50.0  # Hz


async def take_telemetry(connection: MqttConnection, topic: str, view: DroneView) -> None:
    control = TelemetryRate(_FASTEST)
    control.note(connection.quickest_round_trip)
    probe: asyncio.Future[float] = asyncio.ensure_future(connection.probe(PROBE))
    asked_at, is_subscribed = time.monotonic(), False
    try:
        while True:
            now, sent_rate = time.monotonic(), view.telemetry_rate
            if probe.done() and now >= asked_at + _PERIOD:
                control.most = max(sent_rate, control.least)
                control.note(probe.result())
                probe, asked_at = asyncio.ensure_future(connection.probe(PROBE)), now
            is_stalled = not probe.done() and control.is_overdue(now - asked_at)
            if not (is_subscribed or is_stalled):
                connection.listen([(topic, 0)])
                is_subscribed = True
            # Until one has come, nothing says how long a period is.
            takes_all = control.rate >= sent_rate or not view.has_fresh_telemetry
            await connection.idle(min(1 / sent_rate, _PERIOD) if takes_all else 1 / sent_rate)
            if is_subscribed and (is_stalled or not takes_all):
                connection.stop_listening(topic)
                is_subscribed = False
                await connection.idle(max(1 / control.rate - 1 / sent_rate, 0))
    finally:
        discard(probe)
