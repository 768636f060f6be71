"""What the autopilot's own parameters mean for a flight. They are read, and never written."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from agent.autopilot.dialects import ARDUPILOT, PX4, Dialect
from agent.autopilot.return_profile import DEFAULTS
from planners.core.vehicle import Limits, Vehicle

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

# The limit that each parameter sets, and the factor to SI units or degrees.
_LIMITS = {
    PX4.name: {
        "MPC_XY_VEL_MAX": ("horizontal_speed", 1.0),
        "MPC_Z_VEL_MAX_UP": ("climb_speed", 1.0),
        "MPC_Z_VEL_MAX_DN": ("descent_speed", 1.0),
        "MPC_TILTMAX_AIR": ("tilt_deg", 1.0),
        "MC_YAWRATE_MAX": ("yaw_rate_deg", 1.0),
    },
    # Guided reshapes its targets under the waypoint limits, accelerations included. A plan that
    # used all of those would leave it nothing to catch up with.
    ARDUPILOT.name: {
        "WPNAV_SPEED": ("horizontal_speed", 0.01),
        "WPNAV_SPEED_UP": ("climb_speed", 0.01),
        "WPNAV_SPEED_DN": ("descent_speed", 0.01),
        "WPNAV_ACCEL": ("horizontal_acceleration", 0.008),
        "WPNAV_ACCEL_Z": ("vertical_acceleration", 0.008),
        "ANGLE_MAX": ("tilt_deg", 0.01),
    },
}


def names(dialect: Dialect) -> list[str]:
    return list(dict.fromkeys([*_essential(dialect), *DEFAULTS[dialect.name]]))


def _essential(dialect: Dialect) -> list[str]:
    hazards = (hazard.parameter for hazard in _HAZARDS[dialect.name])
    return list(dict.fromkeys([*_LIMITS[dialect.name], *hazards]))


def limits(dialect: Dialect, parameters: Parameters) -> Limits:
    found: dict[str, object] = {}
    for name, (limit, factor) in _LIMITS[dialect.name].items():
        value = round(parameters.get(name, 0.0) * factor, 4)
        if 0.01 <= value <= (180 if limit == "tilt_deg" else 1e5):
            found[limit] = (-value, value) if limit == "vertical_acceleration" else value
    return Limits.model_validate(found)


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
    if unread := [name for name in _essential(dialect) if name not in parameters]:
        message = (
            f"the autopilot did not report {', '.join(unread)}: check them in a ground station"
        )
        found.append(Advice(unread[0], message, forbids_flight=False))
    return found


def tighter_limits(own: Limits, fitted: Limits) -> str:
    """In words, where the autopilot has tightened the vehicle file's limits; else empty."""
    changes = [f"{key} {value}" for key, value in fitted if value != getattr(own, key)]
    return f"fitted to the autopilot's tighter limits: {', '.join(changes)}" if changes else ""
