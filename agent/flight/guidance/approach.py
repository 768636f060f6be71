"""The way from a hover to a mission's first point: a gentle splice that halts at each corner."""

import math
from typing import Any

from agent.flight.guidance.crossing import direct
from agent.flight.types.airspace import OUTDOORS
from planners.base.compiled import Floats
from planners.splice.aiming import Aim
from planners.splice.planner import Manoeuvre, splice
from planners.trajectory.piecewise import PAN, PITCH, UP, YAW, Trajectory, at_rest
from planners.vehicle.limits import Envelope

_GENTLE: dict[str, Any] = {
    "climb_speed": 2.7,
    "descent_speed": 1.35,
    "horizontal_acceleration": 2.0,
    "upward_acceleration": 1.5,
    "downward_acceleration": 1.5,
    "horizontal_jerk": 2.5,
    "vertical_jerk": 2.5,
    "yaw_rate": math.radians(45),
    "yaw_acceleration": 0.7,
}


def approach(
    pose: Floats,
    target: Floats,
    limits: Envelope,
    corners: Floats | None = None,
    speed: float = OUTDOORS.crossing_speed,
) -> Trajectory:
    """A verified flight between two hovers, each given as its (CHANNELS,) values.

    It flies straight between `corners` (n, 3), which include both ends. It ends on the target's yaw
    give or take whole turns. Fences and obstacles are the caller's to check.
    """
    if corners is None:
        corners = direct(pose[: UP + 1], target[: UP + 1])
    gentle = limits._replace(
        **{key: min(getattr(limits, key), most) for key, most in _GENTLE.items()}
    )
    manoeuvre = Manoeuvre(speed, aim_of(target), rounded=False)
    return splice(at_rest(pose), corners, manoeuvre, [gentle, limits])


def aim_of(pose: Floats) -> Aim:
    return Aim(angles=(float(pose[YAW]), float(pose[PITCH]), float(pose[PAN])))
