"""Fly a drone from Python, over MQTT. These names are public; docs/client.md explains them."""

from typing import TYPE_CHECKING, Any

from agent.client.drone import Drone, Summary
from agent.client.errors import BrokerLost, ClientError, DroneOffline, NoAnswer, Refused

if TYPE_CHECKING:
    from agent.mqtt.reports import Check, EventReport, Reply, StateReport, Telemetry

__all__ = [
    "BrokerLost",
    "Check",
    "ClientError",
    "Drone",
    "DroneOffline",
    "EventReport",
    "NoAnswer",
    "Refused",
    "Reply",
    "StateReport",
    "Summary",
    "Telemetry",
]


def __getattr__(name: str) -> Any:
    """The reports' models take a tenth of a second to load, for which a stop should not wait."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from agent.mqtt import reports

    return getattr(reports, name)
