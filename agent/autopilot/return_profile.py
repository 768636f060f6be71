"""How the autopilot flies its Return and Land, from its parameters."""

import math
from collections.abc import Mapping

from agent.autopilot.dialects import ARDUPILOT, PX4, Dialect
from agent.flight.signals import ReturnProfile

# Taken for any that the autopilot does not report.
_DEFAULTS: dict[str, dict[str, float]] = {
    PX4.name: {
        "MPC_XY_CRUISE": 5,
        "MPC_XY_VEL_MAX": 12,
        "MPC_ACC_HOR": 3,
        "MPC_Z_V_AUTO_UP": 3,
        "MPC_Z_V_AUTO_DN": 1.5,
        "MPC_Z_VEL_MAX_UP": 3,
        "MPC_Z_VEL_MAX_DN": 1.5,
        "MPC_LAND_SPEED": 0.7,
        "MPC_LAND_ALT1": 10,
        "MPC_TILTMAX_AIR": 45,
        "RTL_RETURN_ALT": 30,
        "RTL_CONE_ANG": 45,
        "RTL_MIN_DIST": 10,
        "RTL_LAND_DELAY": 0,
    },
    # In centimetres, hundredths of a degree and milliseconds.
    ARDUPILOT.name: {
        "WPNAV_SPEED": 1000,
        "WPNAV_ACCEL": 250,
        "WPNAV_SPEED_UP": 250,
        "WPNAV_SPEED_DN": 150,
        "WPNAV_ACCEL_Z": 100,
        "ANGLE_MAX": 3000,
        "LAND_SPEED": 50,
        "LAND_SPEED_HIGH": 0,
        "LAND_ALT_LOW": 1000,
        "RTL_SPEED": 0,
        "RTL_ALT": 1500,
        "RTL_CLIMB_MIN": 0,
        "RTL_CONE_SLOPE": 3,
        "RTL_LOIT_TIME": 5000,
    },
}
_SLOWEST = 0.1  # m/s or m/s², whatever a parameter says
_RATES = ("speed", "acceleration", "climb", "descent", "vertical_acceleration", "land_speed")


def wanted(dialect: Dialect) -> list[tuple[str, ...]]:
    """Each parameter to be read, by the names that it has in one version or another."""
    return [(name,) for name in _DEFAULTS[dialect.name]]


def return_profile(dialect: Dialect, parameters: Mapping[str, float]) -> ReturnProfile:
    value = {**_DEFAULTS[dialect.name], **parameters}
    profile = _px4(value) if dialect.name == PX4.name else _ardupilot(value)
    return profile._replace(**{name: max(getattr(profile, name), _SLOWEST) for name in _RATES})


def _px4(value: Mapping[str, float]) -> ReturnProfile:
    cone = math.tan(math.radians(min(value["RTL_CONE_ANG"], 89)))
    return ReturnProfile(
        speed=min(value["MPC_XY_CRUISE"], value["MPC_XY_VEL_MAX"]),
        acceleration=value["MPC_ACC_HOR"],
        climb=min(value["MPC_Z_V_AUTO_UP"], value["MPC_Z_VEL_MAX_UP"]),
        descent=min(value["MPC_Z_V_AUTO_DN"], value["MPC_Z_VEL_MAX_DN"]),
        land_speed=value["MPC_LAND_SPEED"],
        slow_below=value["MPC_LAND_ALT1"],
        height=value["RTL_RETURN_ALT"],
        cone_slope=1 / cone if cone > 0 else 0.0,
        cone_reach=value["RTL_MIN_DIST"] if cone > 0 else -math.inf,
        pause=max(value["RTL_LAND_DELAY"], 0.0),
        tilt_deg=value["MPC_TILTMAX_AIR"],
    )


def _ardupilot(value: Mapping[str, float]) -> ReturnProfile:
    return ReturnProfile(
        speed=(value["RTL_SPEED"] or value["WPNAV_SPEED"]) / 100,
        acceleration=value["WPNAV_ACCEL"] / 100,
        climb=value["WPNAV_SPEED_UP"] / 100,
        descent=(value["LAND_SPEED_HIGH"] or value["WPNAV_SPEED_DN"]) / 100,
        vertical_acceleration=value["WPNAV_ACCEL_Z"] / 100,
        land_speed=value["LAND_SPEED"] / 100,
        slow_below=value["LAND_ALT_LOW"] / 100,
        height=value["RTL_ALT"] / 100,
        least_climb=value["RTL_CLIMB_MIN"] / 100,
        cone_slope=value["RTL_CONE_SLOPE"],
        cone_reach=math.inf if value["RTL_CONE_SLOPE"] >= 0.5 else -math.inf,
        pause=value["RTL_LOIT_TIME"] / 1000,
        tilt_deg=value["ANGLE_MAX"] / 100,
    )
