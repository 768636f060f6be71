"""Writes the truth, and the setpoints and commands that arrive, as JSON lines."""

import json
import math
from collections.abc import Mapping
from typing import Any, TextIO

from agent.sim.messages import command_params, read_setpoint
from agent.sim.simulator import Simulator
from agent.sim.vectors import swap_frame

_TRUTH_PERIOD = 0.02  # s


class TruthRecorder:
    """Every line has a `type` and the `monotonic` clock, which all processes on a machine share."""

    def __init__(self, simulator: Simulator, file: TextIO) -> None:
        self._simulator, self._file = simulator, file
        self._last_period = -1

    def truth(self, now: float) -> None:
        if (period := int(now / _TRUTH_PERIOD)) != self._last_period:
            self._last_period = period
            self._write("truth", now, self._simulator.truth._asdict())

    def message(self, arrival: float, name: str, fields: Mapping[str, Any]) -> None:
        if name in ("COMMAND_LONG", "COMMAND_INT"):
            command = {"command": fields["command"], "params": command_params(name, fields)}
            self._write("command", arrival, command)
        elif name == "SET_POSITION_TARGET_LOCAL_NED":
            entry: dict[str, Any] = {"fields": fields}
            if setpoint := read_setpoint(fields):
                entry["position"] = self._simulator.to_world(setpoint.position)
                entry["velocity"] = swap_frame(setpoint.velocity)
                entry["acceleration"] = swap_frame(setpoint.acceleration)
                entry["true_position"] = self._simulator.truth.position
            self._write("setpoint", arrival, entry)
        elif name == "SET_ATTITUDE_TARGET":
            self._write("rates", arrival, {"fields": fields})

    def _write(self, kind: str, now: float, entry: Mapping[str, Any]) -> None:
        line = {"type": kind, "monotonic": now, "time": self._simulator.time, **entry}
        self._file.write(json.dumps(_plain(line), separators=(",", ":")) + "\n")


def _plain(value: Any) -> Any:
    """Rounded to a millionth, with null for NaN, which JSON does not have."""
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
