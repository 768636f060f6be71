"""The angles of a gimbal's joints, which take up the drone's lean to keep the camera level.

From the airframe outwards the joints are yaw, roll and pitch, as in most gimbals. The roll joint
then has the lean across the camera's heading, and the pitch joint the lean along it.
"""

import math
from typing import NamedTuple

from planners.base.compiled import inlined
from planners.vehicle.description import GRAVITY, Gimbal, Vehicle
from planners.vehicle.flatness import Triple

# The camera's pitch stays this far from a stop, so that flying slowly enough always keeps it clear.
_ROOM_TO_LEAN = math.radians(5)


class Joints(NamedTuple):
    """The stops, in radians, and the share of the lean up to each that a flight may use."""

    lowest_pitch: float = -math.inf
    highest_pitch: float = math.inf
    roll: float = math.inf
    usable: float = 1.0
    limited: bool = False


FREE_JOINTS = Joints()


def joints_of(gimbal: Gimbal, reserve: float) -> Joints:
    if gimbal.joint_pitch_deg is None and gimbal.joint_roll_deg is None:
        return FREE_JOINTS
    lowest, highest = map(math.radians, gimbal.joint_pitch_deg or (-math.inf, math.inf))
    roll = math.radians(gimbal.joint_roll_deg or math.inf)
    return Joints(lowest, highest, roll, 1.0 - reserve, True)


def pitch_range(vehicle: Vehicle, gimbal: Gimbal, wind: Triple) -> tuple[float, float]:
    """From the horizon: `pitch_deg`, less what the joint needs to lean into the wind and move."""
    lowest, highest = map(math.radians, gimbal.pitch_deg)
    if gimbal.joint_pitch_deg is None:
        return lowest, highest
    least, most = map(math.radians, gimbal.joint_pitch_deg)
    lean = math.atan(vehicle.drag * math.hypot(*wind[:2]) / GRAVITY) / (1 - vehicle.limits.reserve)
    room = min(_ROOM_TO_LEAN + lean, (most - least) / 2)
    least, most = least + room, most - room
    return min(max(least, lowest), highest), min(max(most, lowest), highest)


@inlined
def leans(force: Triple, pan: float) -> tuple[float, float]:
    """Towards where the camera heads, and to its left. `force` is that of `dynamics`."""
    cos, sin = math.cos(pan), math.sin(pan)
    ahead, left = cos * force[0] + sin * force[1], cos * force[1] - sin * force[0]
    return math.atan2(ahead, force[2]), math.atan2(left, math.hypot(ahead, force[2]))


@inlined
def joint_shares(force: Triple, pitch: float, pan: float, joints: Joints) -> Triple:
    """Of the room up to the pitch joint's upper stop and its lower one; and the roll's, signed."""
    ahead, left = leans(force, pan)
    above = max(joints.highest_pitch - pitch, 1e-3) * joints.usable
    below = max(pitch - joints.lowest_pitch, 1e-3) * joints.usable
    return ahead / above, -ahead / below, left / (joints.roll * joints.usable)
