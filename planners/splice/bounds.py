"""Bounds on a point's motion that keep a vehicle within its limits in all but rare cases.

The rotors' limits depend on the attitude and the heading, which a point has not. So these are a
guess at what fits, and the verifier has the last word.
"""

import math
from typing import NamedTuple

from planners.base.compiled import inlined
from planners.vehicle.description import GRAVITY
from planners.vehicle.flatness import Triple
from planners.vehicle.limits import Envelope, lift_range

# Braking is planned this much below what a turn may use, so that a splice that begins in the middle
# of the braking can still make its goal.
TURN_ALLOWANCE = 1.08

_SHARE_OF_SPEED, _SHARE = 0.98, 0.88
_FASTEST, _FASTEST_VERTICAL = 50.0, 10.0  # m/s, where no limit says
_HARDEST, _HARDEST_VERTICAL = 8.0, 4.0  # m/s²
_QUICKEST_RAMP = 0.4  # s to full acceleration: an autopilot follows a quicker one badly
_SMOOTHING = 0.2, 0.6  # s
_QUICKEST_TURN, _HARDEST_TURN = math.radians(120), 3.0  # rad/s, rad/s²
_HARDEST_TILT = 4.0  # rad/s², of the gimbal
# Shares of a rotor's range: for the collective thrust, and for each of the two torques.
_FOR_THRUST, _FOR_YAW, _FOR_TILTING = 0.6, 0.35, 0.25
_FOR_DRAG = 0.82  # of the lean


class AngleBounds(NamedTuple):
    """Of the yaw or of one of the gimbal's angles."""

    rate: float
    acceleration: float
    lowest: float = -math.inf
    highest: float = math.inf


class MotionBounds(NamedTuple):
    """Each triple is level, upwards and downwards."""

    speed: float  # along the path
    velocity: Triple
    acceleration: Triple
    braking: Triple  # in a straight line, where the drag helps
    drag: float
    lean: float  # the most that the level acceleration and the drag may add up to
    jerk: Triple
    smoothing: float  # s over which the jerk changes
    yaw: AngleBounds
    pitch: AngleBounds
    pan: AngleBounds


def bounds_within(
    limits: Envelope, speed: float, firmness: float = 1.0, sharpness: float = 1.0
) -> MotionBounds:
    """`firmness` scales the accelerations, and `sharpness` the jerk that no limit asks for."""
    body = limits.body
    rotor_range = min(limits.thrust_above_hover, limits.thrust_below_hover)
    less, more = lift_range(limits)
    lift, shed = GRAVITY + _FOR_THRUST * more, _FOR_THRUST * less
    up = min(_SHARE * limits.upward_acceleration, 0.6 * (lift - GRAVITY), _HARDEST_VERTICAL)
    down = min(_SHARE * limits.downward_acceleration, 0.6 * shed, _HARDEST_VERTICAL / 2)
    lean = min(
        math.tan(min(limits.tilt, 1.0)) * (GRAVITY - down / 2),
        math.sqrt(lift**2 - (GRAVITY + up / 2) ** 2),
    )
    lean = max(lean - body.drag * math.hypot(body.wind_east, body.wind_north), 0.1 * lean)
    level_speed = min(_SHARE_OF_SPEED * limits.horizontal_speed, speed, _FASTEST)
    level_speed = min(level_speed, _FOR_DRAG * lean / body.drag) if body.drag else level_speed
    level = firmness * _SHARE * min(limits.horizontal_acceleration, lean, _HARDEST)
    against_drag = min(level, firmness * _SHARE * (lean - body.drag * level_speed))
    up, down = firmness * up, firmness * down

    tilting = 0.7 * GRAVITY * min(limits.body_roll_rate, limits.body_pitch_rate)
    jerk = min(_SHARE * limits.horizontal_jerk, tilting, sharpness * level / _QUICKEST_RAMP)
    rising = min(_SHARE * limits.vertical_jerk, sharpness * max(up, down) / _QUICKEST_RAMP)
    inertia = max(body.roll_inertia, body.pitch_inertia)
    snap = GRAVITY * _FOR_TILTING * rotor_range / (inertia * body.thrust_per_tilt_torque)
    smoothing = min(max(2 * jerk / (firmness * snap), _SMOOTHING[0]), _SMOOTHING[1])
    climb, descent = (
        min(_SHARE_OF_SPEED * limit, _FASTEST_VERTICAL)
        for limit in (limits.climb_speed, limits.descent_speed)
    )
    return MotionBounds(
        float(speed),
        (level_speed, climb, descent),
        (against_drag, up, down),
        (level, up, down),
        body.drag,
        lean,
        (min(jerk, snap * smoothing / 2), rising, rising),
        smoothing,
        *angle_bounds(limits, firmness),
    )


def angle_bounds(
    limits: Envelope, firmness: float = 1.0, for_yaw: float = _FOR_YAW
) -> tuple[AngleBounds, AngleBounds, AngleBounds]:
    """Of the yaw, which may use the share `for_yaw` of a rotor's range, and of the gimbal."""
    body = limits.body
    thrust = for_yaw * min(limits.thrust_above_hover, limits.thrust_below_hover)
    by_rotors = thrust / (body.yaw_inertia * body.thrust_per_yaw_torque)
    rate = min(limits.yaw_rate, 0.8 * limits.body_yaw_rate, _QUICKEST_TURN)
    gimbal_rate = _SHARE * min(limits.gimbal_rate, _QUICKEST_TURN)
    return (
        AngleBounds(
            _SHARE * rate * math.sqrt(firmness),
            firmness * min(_SHARE * limits.yaw_acceleration, by_rotors, _HARDEST_TURN),
        ),
        AngleBounds(gimbal_rate, _HARDEST_TILT, limits.lowest_pitch, limits.highest_pitch),
        AngleBounds(gimbal_rate, _HARDEST_TILT, limits.least_pan, limits.most_pan),
    )


@inlined
def share_of(vector: Triple, bound: Triple) -> float:
    """1 on the upright cylinder that `bound` describes."""
    level = math.sqrt(vector[0] * vector[0] + vector[1] * vector[1])
    return max(level / bound[0], vector[2] / bound[1], -vector[2] / bound[2])
