"""The limits that the autopilot's parameters put on a plan.

A parameter that was not reported, or makes no sense, counts as the firmware's default.
"""

import math
from collections.abc import Mapping

from agent.mavlink.firmwares import PX4, Firmware
from agent.mavlink.parameters import copter_names
from planners.vehicle.description import GRAVITY, Limits

# The limit that each parameter sets, and its default.
_PX4 = {
    "MPC_XY_VEL_MAX": ("horizontal_speed", 12.0),
    "MPC_Z_VEL_MAX_UP": ("climb_speed", 3.0),
    "MPC_Z_VEL_MAX_DN": ("descent_speed", 1.5),
    "MPC_TILTMAX_AIR": ("tilt_deg", 45.0),
    "MC_YAWRATE_MAX": ("yaw_rate_deg", 200.0),
}
_COPTER = (
    "WP_SPD",
    "WP_SPD_UP",
    "WP_SPD_DN",
    "WP_ACC",
    "WP_ACC_Z",
    "ATC_ANGLE_MAX",
    "ATC_RATE_WPY_MAX",
    "PSC_NE_JERK",
    "PSC_D_JERK",
)
# At their defaults, these bind less than the above.
_COPTER_MINOR = (
    "ATC_ACC_R_MAX",
    "ATC_ACC_P_MAX",
    "ATC_ACC_Y_MAX",
    "ATC_RATE_R_MAX",
    "ATC_RATE_P_MAX",
    "ATC_RATE_Y_MAX",
    "PSC_ANGLE_MAX",
)
# A plan that used all of Guided's limits would leave it nothing to catch up with.
_SHARE, _SHARE_OF_YAW_RATE = 0.8, 0.9
# That limit binds the target. The airframe trails a target that uses much of it by degrees.
_SHARE_OF_YAW_ACCELERATION = 1 / 6
_LEAST, _MOST = 0.01, 1e5


def wanted(firmware: Firmware) -> list[tuple[str, ...]]:
    """Each parameter to be read, by the names that it has in one version or another."""
    if firmware.name == PX4.name:
        return [(name,) for name in _PX4]
    return copter_names.either_name(_COPTER)


def also_wanted(firmware: Firmware) -> list[tuple[str, ...]]:
    """Those whose absence is not worth a warning."""
    return [] if firmware.name == PX4.name else copter_names.either_name(_COPTER_MINOR)


def limits(firmware: Firmware, parameters: Mapping[str, float]) -> Limits:
    found = _px4(parameters) if firmware.name == PX4.name else _copter(parameters)
    found["tilt_deg"] = min(found["tilt_deg"], 180.0)
    rounded: dict[str, object] = {name: round(value, 4) for name, value in found.items()}
    if lift := round(found.get("vertical_acceleration", 0.0), 4):
        rounded["vertical_acceleration"] = (-lift, lift)
    return Limits.model_validate(rounded)


def tighter_limits(own: Limits, fitted: Limits) -> str:
    """In words, where the autopilot has tightened the vehicle file's limits; else empty."""
    changes = [f"{key} {value}" for key, value in fitted if value != getattr(own, key)]
    return f"fitted to the autopilot's tighter limits: {', '.join(changes)}" if changes else ""


def _px4(parameters: Mapping[str, float]) -> dict[str, float]:
    return {
        limit: _sensible(parameters.get(name, default), default)
        for name, (limit, default) in _PX4.items()
    }


def _copter(parameters: Mapping[str, float]) -> dict[str, float]:
    """In Guided, jerk, tilt and the turn bind the whole motion, and WP_ only its correction.

    Plans keep to WP_ all the same: it is how fast the owner lets the drone fly by itself.
    """

    def least(*names: str) -> float:
        """Where the default is 0, that stands for no limit."""
        return min(
            _sensible(
                abs(copter_names.value_of(name, parameters)),
                copter_names.DEFAULTS[name] or math.inf,
            )
            for name in names
        )

    # As AC_PosControl::set_max_speed_accel_xy, which allows for how quickly the drone may lean.
    leaning_jerk = GRAVITY * math.radians(least("ATC_RATE_R_MAX", "ATC_RATE_P_MAX"))
    leaning_snap = GRAVITY * math.radians(least("ATC_ACC_R_MAX", "ATC_ACC_P_MAX"))
    jerk = min(least("PSC_NE_JERK"), leaning_jerk, math.sqrt(least("WP_ACC") * leaning_snap) / 2)
    return {
        "horizontal_speed": least("WP_SPD"),
        "climb_speed": least("WP_SPD_UP"),
        "descent_speed": least("WP_SPD_DN"),
        "horizontal_acceleration": _SHARE * least("WP_ACC"),
        "vertical_acceleration": _SHARE * least("WP_ACC_Z"),
        "horizontal_jerk": _SHARE * jerk,
        "vertical_jerk": _SHARE * least("PSC_D_JERK"),
        "tilt_deg": least("ATC_ANGLE_MAX", "PSC_ANGLE_MAX"),
        "yaw_rate_deg": _SHARE_OF_YAW_RATE * least("ATC_RATE_WPY_MAX", "ATC_RATE_Y_MAX"),
        "yaw_acceleration_deg": _SHARE_OF_YAW_ACCELERATION * least("ATC_ACC_Y_MAX"),
    }


def _sensible(value: float, default: float) -> float:
    return min(value, _MOST) if value >= _LEAST else default
