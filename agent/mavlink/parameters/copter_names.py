"""ArduCopter's parameters in metres, degrees and seconds, whichever version reports them.

Copter 4.7 renamed many, and with that left centimetres and hundredths of a degree behind.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple


class _Known(NamedTuple):
    default: float
    earlier_name: str = ""
    per_unit: float = 100.0  # of the earlier one


# By their names in 4.7.
_KNOWN = {
    "ATC_ACC_P_MAX": _Known(1100, "ATC_ACCEL_P_MAX"),
    "ATC_ACC_R_MAX": _Known(1100, "ATC_ACCEL_R_MAX"),
    "ATC_ACC_Y_MAX": _Known(270, "ATC_ACCEL_Y_MAX"),
    "ATC_ANGLE_MAX": _Known(30, "ANGLE_MAX"),
    "ATC_RATE_P_MAX": _Known(0),
    "ATC_RATE_R_MAX": _Known(0),
    "ATC_RATE_WPY_MAX": _Known(60, "ATC_SLEW_YAW"),
    "ATC_RATE_Y_MAX": _Known(0),
    "LAND_ALT_LOW_M": _Known(10, "LAND_ALT_LOW"),
    "LAND_SPD_HIGH_MS": _Known(0, "LAND_SPEED_HIGH"),
    "LAND_SPD_MS": _Known(0.5, "LAND_SPEED"),
    "PSC_ANGLE_MAX": _Known(0),
    "PSC_D_JERK": _Known(5, "PSC_JERK_Z", 1),
    "PSC_NE_JERK": _Known(5, "PSC_JERK_XY", 1),
    "PSC_NE_POS_P": _Known(1, "PSC_POSXY_P", 1),
    "PSC_NE_VEL_D": _Known(0.25, "PSC_VELXY_D", 1),
    "PSC_NE_VEL_I": _Known(1, "PSC_VELXY_I", 1),
    "PSC_NE_VEL_P": _Known(2, "PSC_VELXY_P", 1),
    "RTL_ALT_M": _Known(15, "RTL_ALT"),
    "RTL_CLIMB_MIN_M": _Known(0, "RTL_CLIMB_MIN"),
    "RTL_CONE_SLOPE": _Known(3),
    "RTL_LOIT_TIME": _Known(5000),  # ms
    "RTL_SPEED_MS": _Known(0, "RTL_SPEED"),
    "WP_ACC": _Known(2.5, "WPNAV_ACCEL"),
    "WP_ACC_Z": _Known(1, "WPNAV_ACCEL_Z"),
    "WP_SPD": _Known(10, "WPNAV_SPEED"),
    "WP_SPD_DN": _Known(1.5, "WPNAV_SPEED_DN"),
    "WP_SPD_UP": _Known(2.5, "WPNAV_SPEED_UP"),
}
DEFAULTS = {name: known.default for name, known in _KNOWN.items()}


def either_name(names: Iterable[str]) -> list[tuple[str, ...]]:
    """Each of these parameters by all of its names, the earlier one first."""
    return [tuple(filter(None, (_KNOWN[name].earlier_name, name))) for name in names]


def value_of(name: str, parameters: Mapping[str, float]) -> float:
    """As it was reported under either name, or else the firmware's default."""
    default, earlier_name, per_unit = _KNOWN[name]
    if name in parameters:
        return parameters[name]
    return parameters[earlier_name] / per_unit if earlier_name in parameters else default
