"""The limits that the autopilot's parameters put on a plan."""

from collections.abc import Mapping

from agent.autopilot.dialects import ARDUPILOT, PX4, Dialect
from planners.core.vehicle import Limits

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


def wanted(dialect: Dialect) -> list[tuple[str, ...]]:
    """Each parameter to be read, by the names that it has in one version or another."""
    return [(name,) for name in _LIMITS[dialect.name]]


def limits(dialect: Dialect, parameters: Mapping[str, float]) -> Limits:
    found: dict[str, object] = {}
    for name, (limit, factor) in _LIMITS[dialect.name].items():
        value = round(parameters.get(name, 0.0) * factor, 4)
        if 0.01 <= value <= (180 if limit == "tilt_deg" else 1e5):
            found[limit] = (-value, value) if limit == "vertical_acceleration" else value
    return Limits.model_validate(found)


def tighter_limits(own: Limits, fitted: Limits) -> str:
    """In words, where the autopilot has tightened the vehicle file's limits; else empty."""
    changes = [f"{key} {value}" for key, value in fitted if value != getattr(own, key)]
    return f"fitted to the autopilot's tighter limits: {', '.join(changes)}" if changes else ""
