"""A geometric tracking controller on SO(3) (Gebhardt et al. 2016, appendix, equations 14 and 15).

It ends at body rates, as the autopilot closes the rate loop. The paper takes the attitude from the
wanted force, which has no direction in free fall. Here the plan's own attitude is tilted toward
that force, and the less so the less thrust there is to steer with.
"""

import math
from typing import NamedTuple

import numpy as np

from agent.flight.rate_control.predictor import Pose
from planners.base.compiled import Floats
from planners.vehicle.description import GRAVITY, RateControl
from planners.vehicle.flatness import Airframe
from planners.vehicle.rigid_motion import ACCELERATION, ATTITUDE, POSITION, RATE, VELOCITY
from planners.vehicle.rotation import about, axes, conjugate, multiply, thrust_vector

_LARGEST_CORRECTION = GRAVITY
_RATE_CONTROL_THRUST = 0.4 * GRAVITY  # at which tilting has half its authority
_RECOVERY_SHARE = 0.85  # of full thrust; the rest is for turning
_RECOVERY_LEAN = math.tan(math.radians(60))
_RECOVERY_CLIMB = 2.0  # m/s
_UP = np.array([0.0, 0.0, 1.0])


class TrackingGains(NamedTuple):
    position: float  # 1/s²
    velocity: float  # 1/s
    attitude: Floats  # 1/s, about each axis


class Demand(NamedTuple):
    rates: Floats
    thrust: float  # m/s²


class Reference(NamedTuple):
    """States of a motion: when the command arrives, and when its rates and thrust take effect."""

    state: Floats
    for_rates: Floats
    for_thrust: Floats


def gains_for(control: RateControl) -> TrackingGains:
    """Each loop is less than half as fast as the one inside it."""
    attitude = min(0.45 / max(control.rate_lag, 0.01), 10.0)
    velocity = 0.42 * attitude
    return TrackingGains(velocity**2 / 2.0, velocity, attitude * np.array([1.0, 1.0, 0.35]))


def track(
    pose: Pose, reference: Reference, disturbance: Floats, body: Airframe, gains: TrackingGains
) -> Demand:
    state, for_rates, for_thrust = reference
    correction = gains.position * (state[POSITION] - pose.position)
    correction += gains.velocity * (state[VELOCITY] - pose.velocity)
    correction *= _LARGEST_CORRECTION / max(math.hypot(*correction), _LARGEST_CORRECTION)
    correction -= disturbance
    planned, actual = axes(np.array([state[ATTITUDE], pose.attitude]))
    thrust, thrust_ahead = (
        math.hypot(*thrust_vector(each[VELOCITY], each[ACCELERATION], body))
        for each in (state, for_thrust)
    )
    ahead, left, up = planned @ correction
    lift = max(thrust + up, 0.0)
    lean = np.array([-left, ahead, 0.0]) * lift**3 / (lift**4 + _RATE_CONTROL_THRUST**4)
    wanted = multiply(state[ATTITUDE], about(_arctan(lean)))
    carried = actual @ (for_rates[RATE] @ planned)
    return Demand(
        carried + gains.attitude * _attitude_error(pose.attitude, wanted),
        float((thrust_ahead * planned[2] + correction) @ actual[2]),
    )


def recover(
    pose: Pose, lowest: float, disturbance: Floats, full_thrust: float, gains: TrackingGains
) -> Demand:
    """Upright by the shortest way, then to rest, no lower than `lowest`. Height comes first."""
    climb = min(max(lowest - pose.position[2], 0.0) * gains.velocity / 2, _RECOVERY_CLIMB)
    force = gains.velocity * (climb * _UP - pose.velocity) + GRAVITY * _UP - disturbance
    most = _RECOVERY_SHARE * full_thrust
    force[2] = min(max(force[2], 0.6 * GRAVITY), most)
    aside = min(math.sqrt(most**2 - force[2] ** 2), _RECOVERY_LEAN * force[2])
    force[:2] *= aside / max(math.hypot(*force[:2]), aside, 1e-9)
    frame = axes(pose.attitude)
    ahead, left, up = frame @ force
    # Straight down, any way round is the shortest.
    axis = np.array([-left, ahead + 1e-9, 0.0])
    turn = axis * math.atan2(math.hypot(ahead, left), up) / math.hypot(*axis)
    return Demand(gains.attitude * turn, float(up) if frame[2, 2] > 0 else 0.0)


def _attitude_error(attitude: Floats, wanted: Floats) -> Floats:
    """The turn, in the body frame, with tilt and twist apart: a lagging nose must cost no tilt."""
    w, x, y, z = multiply(conjugate(attitude), wanted)
    scale = 2 / max(math.hypot(w, z), 1e-9)
    return np.asarray(np.array([w * x - y * z, w * y + x * z, z if w >= 0 else -z]) * scale)


def _arctan(vector: Floats) -> Floats:
    size = math.hypot(*vector)
    return vector * math.atan(size) / size if size else vector
