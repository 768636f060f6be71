"""Finds the drones that a broker knows of."""

import asyncio
import contextlib
import json
import re
from collections.abc import Callable
from typing import Any

import aiomqtt

from agent.client.errors import BrokerLost
from agent.mqtt.broker import Broker, connect
from agent.mqtt.topics import ID_PATTERN, PROBE, topic

Reports = dict[str, Any]  # the latest payload, by the last part of its topic

_RETAINED = ("online", "bridge", "state")
_SETTLING = 0.2  # s: a broker may answer before it has sent all that is retained


async def roll_call(
    broker: Broker, on_found: Callable[[str], None] = lambda drone: None, *, listen: float = 0.0
) -> dict[str, Reports]:
    """By id. For up to `listen` seconds it waits for each one's telemetry. Raises BrokerLost."""
    drones: dict[str, Reports] = {}
    news = asyncio.Event()

    def note(message: aiomqtt.Message) -> None:
        drone, name = message.topic.value.split("/")[-2:]
        try:
            payload = json.loads(message.payload)
        except (ValueError, RecursionError):
            return
        shape = dict if name in ("state", "telemetry") else int
        if re.fullmatch(ID_PATTERN, drone) and isinstance(payload, shape):
            if drone not in drones:
                on_found(drone)
            drones.setdefault(drone, {})[name] = payload
            news.set()

    names = [*_RETAINED, *["telemetry"] * (listen > 0)]
    topics = [(topic("+", name), 0) for name in names]
    try:
        async with connect(broker, on_message=note, first=lambda new: new.listen(topics)) as link:
            await link.probe(PROBE)
            await asyncio.sleep(_SETTLING)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(listen):
                    while any(is_online(of) and "telemetry" not in of for of in drones.values()):
                        news.clear()
                        await news.wait()
    except aiomqtt.MqttError as error:
        raise BrokerLost(broker.explain(error)) from None
    return dict(sorted(drones.items()))


def is_online(reports: Reports) -> bool:
    return "telemetry" in reports or bool(reports.get("online") and reports.get("bridge") != 0)
