"""How fast each stretch of a route may be flown, and how hard the drone may speed up or brake.

Several things draw on the same limits: the curve of the path, changes of speed, the ramps into
those changes, and turns of the camera. Each has its share here, so that their sum fits.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats, inlined, kernel
from planners.trajectory.piecewise import (
    CHANNELS,
    ORDERS,
    PAN,
    PITCH,
    YAW,
    flat_in_piece,
    piece_at,
    rescale,
)
from planners.trajectory.speed_profile import ACCELERATION, BRAKING, SPEED
from planners.trajectory.splines import Spline
from planners.vehicle.description import GRAVITY
from planners.vehicle.limits import LIMIT_NAMES, LIMITS, Envelope, limit_usage, usages

# The most that a route asks, however agile the vehicle.
MAX_ACCELERATION = 5.0
_MAX_TURN_RATE = math.radians(120)
_MIN_WINDOW = 0.8  # s
_SHORTEST_YAW, _SHORTEST_PITCH = 0.3, 1.0  # s: a quicker turn would be a twitch

# The share of each limit for steady flight along the path, and for that with a change of speed.
_SHARES = {
    "horizontal_speed": (1.0, math.inf),
    "climb_speed": (1.0, math.inf),
    "descent_speed": (1.0, math.inf),
    "horizontal_acceleration": (0.85, 0.99),
    "vertical_acceleration": (0.85, 0.99),
    "tilt": (0.9, 0.99),
    "yaw_rate": (0.9, math.inf),
    "body_rate": (0.6, 0.7),
    "rotor_thrust": (0.5, 0.58),
    "gimbal_rate": (0.9, math.inf),
    "horizontal_jerk": (0.7, 0.85),
    "vertical_jerk": (0.7, 0.85),
    "yaw_acceleration": (0.6, 0.7),
    "gimbal_joint": (math.inf, math.inf),  # left to retiming, which knows the real pitch
}
_ROTORS_FOR_TURNS, _ROTORS_FOR_RAMPS = 0.3, 0.12
_BODY_RATE_FOR_RAMPS = 0.7
_JERK_FOR_RAMPS, _YAW_ACCELERATION_FOR_TURNS = 0.98, 0.9
_SAMPLES = 13
# Peaks of the first and second derivative of a rest-to-rest step of degree 9, and of degree 5.
_STEP_RATE, _STEP_ACCELERATION = 2.461, 9.372
_RAMP_RATE, _RAMP_ACCELERATION = 1.875, 5.774


class RampLimits(NamedTuple):
    """What the vehicle has for the camera's turns and for the ramps, in radians and seconds."""

    yaw_rate: float
    yaw_acceleration: float
    gimbal_rate: float
    window: float

    def yaw_time(self, angles: Floats) -> Floats:
        """The time for turns by these angles, from rest to rest."""
        by_torque = np.sqrt(_STEP_ACCELERATION * angles / self.yaw_acceleration)
        times: Floats = np.maximum(_STEP_RATE * angles / self.yaw_rate, by_torque)
        return np.maximum(times, _SHORTEST_YAW)

    def pitch_time(self, angles: Floats) -> Floats:
        return np.maximum(_STEP_RATE * angles / self.gimbal_rate, _SHORTEST_PITCH)


def ramp_limits(envelope: Envelope) -> RampLimits:
    body = envelope.body
    spare = min(envelope.thrust_above_hover, envelope.thrust_below_hover)
    # The greatest change of tilt is from speeding up straight into braking.
    swing = 2 * min(MAX_ACCELERATION, envelope.horizontal_acceleration) / GRAVITY
    tilt_rate = _BODY_RATE_FOR_RAMPS * min(envelope.body_roll_rate, envelope.body_pitch_rate)
    per_tilt = math.hypot(body.roll_inertia, body.pitch_inertia) * body.thrust_per_tilt_torque
    by_torque = _ROTORS_FOR_TURNS * spare / body.thrust_per_yaw_torque / body.yaw_inertia
    # Only a level ramp from steady flight is allowed for. Retiming eases the rarer, harder ones.
    by_jerk = min(MAX_ACCELERATION, envelope.horizontal_acceleration) / envelope.horizontal_jerk
    return RampLimits(
        yaw_rate=0.98 * min(envelope.yaw_rate, 0.5 * envelope.body_yaw_rate, _MAX_TURN_RATE),
        yaw_acceleration=min(by_torque, _YAW_ACCELERATION_FOR_TURNS * envelope.yaw_acceleration),
        gimbal_rate=0.98 * min(envelope.gimbal_rate, _MAX_TURN_RATE),
        window=max(
            _MIN_WINDOW,
            _RAMP_RATE * by_jerk / _JERK_FOR_RAMPS,
            _RAMP_RATE * swing / tilt_rate,
            math.sqrt(_RAMP_ACCELERATION * swing * per_tilt / (_ROTORS_FOR_RAMPS * spare)),
        ),
    )


def pace(
    edges: Floats, designed: Floats, tracks: tuple[Spline, Spline, Spline], envelope: Envelope
) -> Floats:
    """(n, 3) SPEED, ACCELERATION and BRAKING between `edges`, at no more than `designed` speeds.

    `tracks` are position, yaw and pitch by distance; all their breaks are among the edges.
    """
    hover = usages(np.zeros((1, ORDERS, CHANNELS)), envelope)[0]
    shares = np.array([_SHARES[name] for name in LIMIT_NAMES]).T
    allowed = np.ascontiguousarray(shares * (1 - hover))
    bounds = np.empty((len(designed), 3))
    bounds[:, SPEED] = designed
    flats = np.zeros((_SAMPLES + 1, ORDERS, CHANNELS))
    _fill_bounds(edges, *tracks, envelope, hover, allowed, flats, np.empty(LIMITS), bounds)
    # In steps of 2%, neighbours that differ only by rounding get the same, and merge.
    bounds[:, ACCELERATION:] = np.exp(np.floor(np.log(bounds[:, ACCELERATION:]) * 50) / 50)
    return bounds


@kernel
def _fill_bounds(
    edges: Floats,
    path: Spline,
    yaw: Spline,
    pitch: Spline,
    envelope: Envelope,
    hover: Floats,
    allowed: Floats,
    flats: Floats,
    usage: Floats,
    bounds: Floats,
) -> None:
    moving, steady, changing = flats[_SAMPLES], allowed[0], allowed[1]
    for index in range(len(bounds)):
        start, end = edges[index], edges[index + 1]
        bent = _sample(path, start, end, flats[:_SAMPLES, :, :YAW])
        bent |= _sample(yaw, start, end, flats[:_SAMPLES, :, YAW:PITCH])
        bent |= _sample(pitch, start, end, flats[:_SAMPLES, :, PITCH:PAN])
        samples, speed = _SAMPLES if bent else 1, bounds[index, SPEED]
        for sample in range(samples):
            for _ in range(200):
                excess = _excess(flats[sample], speed, 0.0, envelope, hover, steady, moving, usage)
                # Speeds grow in proportion to the pace, and the rest with up to its fourth power.
                too_fast = max(usage[0], max(usage[1], usage[2]))
                if too_fast > 1 + 1e-9:
                    speed /= too_fast
                elif excess > 1 + 1e-9:
                    speed *= min(0.99, max(excess**-0.25, 0.1))
                else:
                    break
        bounds[index, SPEED] = speed

        for bound in range(ACCELERATION, BRAKING + 1):
            change = MAX_ACCELERATION if bound == ACCELERATION else -MAX_ACCELERATION
            for trial in range(2 * samples):
                flat, rate = flats[trial // 2], speed * (trial % 2)
                for _ in range(200):
                    excess = _excess(flat, rate, change, envelope, hover, changing, moving, usage)
                    if excess <= 1 + 1e-9:
                        break
                    change *= min(0.97, max(1 / excess, 0.1))
            bounds[index, bound] = abs(change)


@inlined
def _sample(track: Spline, start: float, end: float, out: Floats) -> bool:
    """Fill `out` with jets from `start` to `end`, and say whether the track is other than level."""
    piece = piece_at(track.breaks, start)
    for sample in range(len(out)):
        place = start - track.breaks[piece] + (end - start) * sample / (len(out) - 1)
        flat_in_piece(track.coefficients, piece, place, out[sample])
    channels, powers = track.coefficients.shape[1:]
    for channel in range(channels):
        for power in range(2 if channels > 1 else 1, powers):
            if track.coefficients[piece, channel, power] != 0:
                return True
    return False


@inlined
def _excess(
    flat: Floats,
    speed: float,
    change: float,
    envelope: Envelope,
    hover: Floats,
    allowed: Floats,
    moving: Floats,
    usage: Floats,
) -> float:
    """The largest ratio of what is used beyond a hover to what is allowed."""
    rescale(flat, speed, change, 0.0, 0.0, moving)
    limit_usage(moving, envelope, usage)
    excess = 0.0
    for limit in range(LIMITS):
        if allowed[limit] < math.inf:
            excess = max(excess, (usage[limit] - hover[limit]) / allowed[limit])
    return excess
