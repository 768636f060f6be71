"""Addresses and fills in what is sent to the drone's components."""

from collections.abc import Callable
from typing import Any, NamedTuple

from agent.mavlink.firmwares import Firmware

AUTOPILOT = 1
COMPANION = 195  # as MAVSDK sends for a companion computer
SET_MESSAGE_INTERVAL, REQUEST_MESSAGE = 511, 512


class Message(NamedTuple):
    name: str
    fields: dict[str, Any]
    component: int


class Port:
    """`firmware` and `system` are those of the autopilot, once it has been heard."""

    def __init__(self, send: Callable[[Message], None]) -> None:
        self._send = send
        self.firmware: Firmware | None = None
        self.system = 0
        self.own_ids = (1, COMPANION)  # the system and the component that we send as
        self.parameters: dict[str, float] = {}  # the autopilot's, as far as they have been read

    def command(
        self, command: int, *values: float | None, component: int = AUTOPILOT, confirmation: int = 0
    ) -> None:
        # For a message's request or rate, the last parameter is an address, where NaN is none.
        asks = command in (SET_MESSAGE_INTERVAL, REQUEST_MESSAGE)
        unused = self.firmware.unused_parameter if self.firmware and not asks else 0.0
        padded = [*values, *[unused] * (7 - len(values))]
        fields = {f"param{number}": value for number, value in enumerate(padded, 1)}
        self.post("COMMAND_LONG", component, command=command, confirmation=confirmation, **fields)

    def post(self, name: str, component: int, **fields: Any) -> None:
        fields |= {"target_system": self.system, "target_component": component}
        self._send(Message(name, fields, component))
