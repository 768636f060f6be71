"""MAVLink messages as names and dictionaries of fields, with no wire format."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from agent.sim.control import Spin, Target
from agent.sim.vectors import Vector

SYSTEM = 1
AUTOPILOT, CAMERA = 1, 100  # Component ids.

Fields = dict[str, Any]
Sender = tuple[int, int]  # System and component id.

NAMES = {
    0: "HEARTBEAT",
    1: "SYS_STATUS",
    2: "SYSTEM_TIME",
    24: "GPS_RAW_INT",
    30: "ATTITUDE",
    31: "ATTITUDE_QUATERNION",
    32: "LOCAL_POSITION_NED",
    33: "GLOBAL_POSITION_INT",
    49: "GPS_GLOBAL_ORIGIN",
    65: "RC_CHANNELS",
    69: "MANUAL_CONTROL",
    83: "ATTITUDE_TARGET",
    85: "POSITION_TARGET_LOCAL_NED",
    147: "BATTERY_STATUS",
    148: "AUTOPILOT_VERSION",
    168: "WIND",
    193: "EKF_STATUS_REPORT",
    230: "ESTIMATOR_STATUS",
    231: "WIND_COV",
    242: "HOME_POSITION",
    245: "EXTENDED_SYS_STATE",
    259: "CAMERA_INFORMATION",
    260: "CAMERA_SETTINGS",
    262: "CAMERA_CAPTURE_STATUS",
    280: "GIMBAL_MANAGER_INFORMATION",
    281: "GIMBAL_MANAGER_STATUS",
    283: "GIMBAL_DEVICE_INFORMATION",
    285: "GIMBAL_DEVICE_ATTITUDE_STATUS",
    331: "ODOMETRY",
}

_LOCAL_NED = 1
_FORCE_BIT = 512
_ONLY_ATTITUDE_IGNORED = 128
_FLOAT32_MAX = 3.4028235e38
# In the order of type_mask's bits, where a set bit means that the field is to be ignored.
_SETPOINT_FIELDS = ("x", "y", "z", "vx", "vy", "vz", "afx", "afy", "afz", "", "yaw", "yaw_rate")


class Outgoing(NamedTuple):
    name: str
    fields: Fields
    component: int = AUTOPILOT


def number(fields: Mapping[str, Any], key: str) -> float:
    """As MAVSDK would send it: an absent field is zero and None is NaN. So is an infinity here."""
    value = fields.get(key, 0.0)
    return float(value) if value is not None and abs(value) <= _FLOAT32_MAX else math.nan


def name_of(message_id: float) -> str:
    return "" if math.isnan(message_id) else NAMES.get(round(message_id), "")


def command_params(name: str, fields: Mapping[str, Any]) -> list[float]:
    last = ("x", "y", "z") if name == "COMMAND_INT" else ("param5", "param6", "param7")
    return [number(fields, key) for key in ("param1", "param2", "param3", "param4", *last)]


def read_spin(fields: Mapping[str, Any]) -> Spin | None:
    """SET_ATTITUDE_TARGET as a target, if it gives body rates and thrust and nothing else."""
    roll, pitch, yaw = (number(fields, f"body_{axis}_rate") for axis in ("roll", "pitch", "yaw"))
    throttle = number(fields, "thrust")
    if fields.get("type_mask") != _ONLY_ATTITUDE_IGNORED or math.isnan(
        roll + pitch + yaw + throttle
    ):
        return None
    return Spin((roll, pitch, yaw), min(max(throttle, 0.0), 1.0))


def read_setpoint(fields: Mapping[str, Any]) -> Target | None:
    """SET_POSITION_TARGET_LOCAL_NED as a target, or None if it cannot be flown."""
    mask = int(fields.get("type_mask", 0))
    values = [
        math.nan if mask >> bit & 1 else number(fields, key)
        for bit, key in enumerate(_SETPOINT_FIELDS)
    ]
    x, y, z, vx, vy, vz, ax, ay, az, _, yaw, yaw_rate = values
    groups: tuple[Vector, ...] = ((x, y, z), (vx, vy, vz), (ax, ay, az))
    unset = math.isnan
    if (
        fields.get("coordinate_frame") != _LOCAL_NED
        or (mask & _FORCE_BIT and not (unset(ax) and unset(az)))
        or any(unset(north) != unset(east) for north, east, _ in groups)
        or (unset(x) and unset(vx) and unset(ax))
        or (unset(z) and unset(vz) and unset(az))
    ):
        return None
    return Target(groups[0], groups[1], groups[2], yaw, yaw_rate)
