"""A gimbal's attitude as MAVLink has it: forward, right and down, so that its yaw is clockwise."""

import math
from collections.abc import Sequence


def gimbal_quaternion(heading: float, pitch: float) -> list[float]:
    cos, sin = math.cos(heading / 2), math.sin(heading / 2)
    level, raised = math.cos(pitch / 2), math.sin(pitch / 2)
    return [cos * level, -sin * raised, cos * raised, sin * level]


def gimbal_angles(attitude: Sequence[float]) -> tuple[float, float]:
    """The heading and the pitch of a gimbal that does not roll, from its quaternion."""
    w, x, y, z = attitude
    # Its sideways axis stays level, so this holds when it looks straight down too.
    heading = math.atan2(2 * (w * z - x * y), 1 - 2 * (x * x + z * z))
    return heading, math.atan2(2 * (w * y - z * x), 1 - 2 * (x * x + y * y))


def counts_from_north(flags: int) -> bool:
    """By the flags of a MAVLink gimbal's status."""
    locked, from_nose, from_north = 16, 32, 64
    return bool(flags & from_north or (flags & locked and not flags & from_nose))
