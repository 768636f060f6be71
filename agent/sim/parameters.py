"""The autopilot's parameters. The type of a default, int or float, is the parameter's type."""

import struct
from collections.abc import Mapping
from typing import Any, NamedTuple

from agent.sim.faults import SimulatorError
from planners.base.model import quoted, suggestion

_INT32, _REAL32 = 6, 9


class Parameter(NamedTuple):
    default: float
    low: float
    high: float


class Parameters:
    """PX4 copies an integer's bytes into MAVLink's float (`bytewise`); ArduPilot converts it."""

    def __init__(self, table: Mapping[str, Parameter], bytewise: bool) -> None:
        self._table, self._bytewise = table, bytewise
        self._values = {name: parameter.default for name, parameter in table.items()}
        self.names = sorted(table)

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def set(self, name: str, value: float) -> None:
        if name not in self._table:
            raise SimulatorError(f"unknown parameter {quoted(name)}; {self._nearest(name)}")
        default, low, high = self._table[name]
        whole = isinstance(default, int)
        if not low <= value <= high or (whole and value != int(value)):
            kind = "a whole number" if whole else "a number"
            raise SimulatorError(f"{name} should be {kind} from {low:g} to {high:g}, not {value:g}")
        self._values[name] = int(value) if whole else float(value)

    def set_from_wire(self, name: str, value: float, wire_type: float) -> None:
        """A value of the wrong type or out of range changes nothing, as its echo will show."""
        whole = isinstance(self._table[name].default, int)
        if self._bytewise and wire_type != (_INT32 if whole else _REAL32):
            return
        try:
            if self._bytewise and whole:
                value = struct.unpack("<i", struct.pack("<f", value))[0]
            # A float32 lies a little off the decimal that was meant, perhaps beyond a bound.
            self.set(name, float(f"{value:.7g}"))
        except (SimulatorError, OverflowError):
            return

    def report(self, name: str) -> dict[str, Any]:
        """The fields of PARAM_VALUE."""
        value = self._values[name]
        whole = isinstance(value, int)
        if whole and self._bytewise:
            value = struct.unpack("<f", struct.pack("<i", value))[0]
        return {
            "param_id": name,
            "param_value": float(value),
            "param_type": _INT32 if whole else _REAL32,
            "param_count": len(self.names),
            "param_index": self.names.index(name),
        }

    def _nearest(self, name: str) -> str:
        advice = suggestion(name, [known.lower() for known in self.names])
        return " ".join(word.upper() if "_" in word else word for word in advice.split())
