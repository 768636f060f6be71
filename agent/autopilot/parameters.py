"""What the autopilot's own parameters mean for a flight. They are read, and never written."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from agent.autopilot import limits, payload, return_profile
from agent.autopilot.dialects import ARDUPILOT, PX4, Dialect
from planners.core.vehicle import Vehicle

Parameters = Mapping[str, float]


class Advice(NamedTuple):
    parameter: str
    message: str
    forbids_flight: bool


class _Hazard(NamedTuple):
    parameter: str
    applies: Callable[[float], bool]
    effect: str
    remedy: str
    forbids_flight: bool = False
    in_aerobatics_only: bool = False


_HOLD = "set it to 5 (Hold) or 3 (Return)"
_HAZARDS = {
    PX4.name: (
        _Hazard(
            "COM_OBL_RC_ACT",
            lambda value: value in (0, 1, 2),
            "if the daemon dies and no transmitter is on, the drone sinks to the ground",
            _HOLD,
        ),
        _Hazard(
            "COM_OBL_RC_ACT",
            lambda value: value in (6, 7),
            "if the daemon dies, the motors stop in the air",
            _HOLD,
            forbids_flight=True,
        ),
        _Hazard(
            "COM_RC_OVERRIDE",
            lambda value: not int(value) & 2,
            "the sticks do not override offboard, only the mode switch does",
            "set it to 3",
        ),
        _Hazard(
            "COM_OF_LOSS_T",
            lambda value: value > 2,
            "if the daemon dies, the drone flies its last setpoint for this many seconds",
            "set it to 1",
        ),
        _Hazard(
            "COM_OF_LOSS_T",
            lambda value: value < 0.5,
            "a short delay of the daemon sets off the failsafe",
            "set it to 1",
        ),
        _Hazard(
            "COM_OF_LOSS_T",
            lambda value: 0.5 < value <= 2,
            "if the daemon dies in aerobatics, the drone keeps turning for this many seconds",
            "set it to 0.5",
            in_aerobatics_only=True,
        ),
        _Hazard(
            "MC_AIRMODE",
            lambda value: value == 0,
            "at little thrust the drone cannot turn, which aerobatics need",
            "set it to 1",
            in_aerobatics_only=True,
        ),
        _Hazard(
            "COM_LOW_BAT_ACT",
            lambda value: value == 0,
            "without the daemon, an empty battery only brings a warning",
            "set it to 3 (Return, then Land)",
        ),
        _Hazard(
            "GF_ACTION",
            lambda value: value == 4,
            "leaving the autopilot's own geofence stops the motors in the air",
            "set it to 2 (Hold) or 3 (Return), unless your permit demands this",
        ),
    ),
    ARDUPILOT.name: (
        _Hazard(
            "GUID_TIMEOUT",
            lambda value: value > 1.5,
            "if the daemon dies, the drone keeps its last velocity for this many seconds",
            "set it to 1",
        ),
        _Hazard(
            "BATT_FS_LOW_ACT",
            lambda value: value == 0,
            "without the daemon, an empty battery only brings a warning",
            "set it to 2 (RTL)",
        ),
    ),
}


def wanted(dialect: Dialect) -> list[tuple[str, ...]]:
    """Each parameter to be read, by the names that it has in one version or another."""
    hazards = [(hazard.parameter,) for hazard in _HAZARDS[dialect.name]]
    of_payload = [(name,) for name in payload.PARAMETERS[dialect.name]]
    groups = [*limits.wanted(dialect), *hazards, *return_profile.wanted(dialect), *of_payload]
    return list(dict.fromkeys(groups))


def advice(dialect: Dialect, parameters: Parameters, vehicle: Vehicle) -> list[Advice]:
    found = [
        Advice(
            hazard.parameter,
            f"{hazard.parameter} is {value:g}: {hazard.effect}; {hazard.remedy}",
            hazard.forbids_flight,
        )
        for hazard in _HAZARDS[dialect.name]
        if vehicle.rate_control or not hazard.in_aerobatics_only
        if (value := parameters.get(hazard.parameter)) is not None and hazard.applies(value)
    ]
    essential = [*limits.wanted(dialect), *((each.parameter,) for each in _HAZARDS[dialect.name])]
    if unread := [
        names[0] for names in dict.fromkeys(essential) if parameters.keys().isdisjoint(names)
    ]:
        message = (
            f"the autopilot did not report {', '.join(unread)}: check them in a ground station"
        )
        found.append(Advice(unread[0], message, forbids_flight=False))
    return found
