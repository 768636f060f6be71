"""How the autopilot flies its Return and Land, from its parameters."""

import math
from collections.abc import Mapping

from agent.flight.types.drone_state import ReturnProfile
from agent.mavlink.firmwares import PX4, Firmware
from agent.mavlink.parameters import copter_names

# Taken for any that the autopilot does not report.
_PX4_DEFAULTS: dict[str, float] = {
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
    "NAV_ACC_RAD": 2,
    "RTL_RETURN_ALT": 30,
    "RTL_CONE_ANG": 45,
    "RTL_MIN_DIST": 10,
    "RTL_LAND_DELAY": 0,
}
_COPTER = (
    "WP_SPD",
    "WP_ACC",
    "WP_SPD_UP",
    "WP_SPD_DN",
    "WP_ACC_Z",
    "ATC_ANGLE_MAX",
    "LAND_SPD_MS",
    "LAND_SPD_HIGH_MS",
    "LAND_ALT_LOW_M",
    "RTL_SPEED_MS",
    "RTL_ALT_M",
    "RTL_CLIMB_MIN_M",
    "RTL_CONE_SLOPE",
    "RTL_LOIT_TIME",
)
_SLOWEST = 0.1  # m/s or m/s², whatever a parameter says
_RATES = ("speed", "acceleration", "climb", "descent", "vertical_acceleration", "land_speed")


def wanted(firmware: Firmware) -> list[tuple[str, ...]]:
    """Each parameter to be read, by the names that it has in one version or another."""
    if firmware.name == PX4.name:
        return [(name,) for name in _PX4_DEFAULTS]
    return copter_names.either_name(_COPTER)


def return_profile(firmware: Firmware, parameters: Mapping[str, float]) -> ReturnProfile:
    if firmware.name == PX4.name:
        profile = _px4({**_PX4_DEFAULTS, **parameters})
    else:
        profile = _ardupilot({name: copter_names.value_of(name, parameters) for name in _COPTER})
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
        acceptance_radius=value["NAV_ACC_RAD"] if cone > 0 else -math.inf,
    )


def _ardupilot(value: Mapping[str, float]) -> ReturnProfile:
    return ReturnProfile(
        speed=value["RTL_SPEED_MS"] or value["WP_SPD"],
        acceleration=value["WP_ACC"],
        climb=value["WP_SPD_UP"],
        descent=value["LAND_SPD_HIGH_MS"] or value["WP_SPD_DN"],
        vertical_acceleration=value["WP_ACC_Z"],
        land_speed=value["LAND_SPD_MS"],
        slow_below=value["LAND_ALT_LOW_M"],
        height=value["RTL_ALT_M"],
        least_climb=value["RTL_CLIMB_MIN_M"],
        cone_slope=value["RTL_CONE_SLOPE"],
        cone_reach=math.inf if value["RTL_CONE_SLOPE"] >= 0.5 else -math.inf,
        pause=value["RTL_LOIT_TIME"] / 1000,
        tilt_deg=value["ATC_ANGLE_MAX"],
        acceptance_radius=-math.inf,
    )
