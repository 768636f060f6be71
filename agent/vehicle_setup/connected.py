"""Reads the parameters of an autopilot that is connected. It changes none."""

import contextlib
import math
import time

from agent.errors import SetupError
from agent.mavlink.connection import MavsdkConnection
from agent.mavlink.firmwares import FIRMWARES
from agent.mavlink.port import AUTOPILOT, Port
from agent.mavlink.telemetry import Fields
from agent.vehicle_setup.description import wanted

_PATIENCE = 8.0  # s for a heartbeat
_SILENCE = 2.0  # s without a new value, after which the rest is taken not to exist
_PERIOD = 0.02  # s between requests, which a radio can carry


def read_connected(url: str) -> dict[str, float]:
    """Raises SetupError."""
    with contextlib.closing(MavsdkConnection(url)) as connection:
        port = Port(connection.send)

        def receive(name: str, fields: Fields, system: int, component: int, _: float) -> None:
            firmware = port.firmware or FIRMWARES.get(fields.get("autopilot", -1))
            if component != AUTOPILOT or firmware is None:
                return
            if name == "HEARTBEAT" and not port.firmware:
                port.firmware, port.system = firmware, system
            elif name == "PARAM_VALUE" and system == port.system:
                with contextlib.suppress(TypeError, ValueError, OverflowError):
                    raw = float(fields["param_value"])
                    if math.isfinite(value := firmware.parameter_value(raw, fields["param_type"])):
                        port.parameters[fields["param_id"]] = value

        deadline = time.monotonic() + _PATIENCE
        while port.firmware is None:
            if time.monotonic() > deadline:
                raise SetupError(
                    f"mavlink: no autopilot is heard at {url!r}: check the address, and stop the "
                    "daemon if it has the port"
                )
            time.sleep(_PERIOD)
            connection.deliver(receive)
        deadline, rounds = time.monotonic() + _SILENCE, 0
        while time.monotonic() < deadline or rounds < 3:
            known = len(port.parameters)
            for name in (each for each in wanted(port.firmware) if each not in port.parameters):
                port.post("PARAM_REQUEST_READ", AUTOPILOT, param_id=name, param_index=-1)
                time.sleep(_PERIOD)
                connection.deliver(receive)
            time.sleep(_PERIOD)
            rounds += 1
            if len(port.parameters) > known:
                deadline, rounds = time.monotonic() + _SILENCE, 0
        return port.parameters
