"""The controller cascade of a PX4 multicopter: position, velocity, attitude, body rates, rotors.

A target is flown as it stands until the next one, with no smoothing. NaN in a target means that
the quantity is not controlled, as it does in MAVLink. Horizontal vectors are complex numbers,
north + i east.
"""

import math
from typing import NamedTuple

import numpy as np

from agent.sim.physics import GRAVITY, MOST_ROTORS, attitude_of
from agent.sim.vectors import Record, Vector, clamp, cross, inverse, normalised, rotate
from planners.base.compiled import kernel

# Angular acceleration per rate error, 1/s. It stands for a rate loop tuned to its airframe.
_RATE_GAIN = (20.0, 20.0, 10.0)
_MOST_YAW_INTEGRAL = 0.3  # MC_YR_INT_LIM
_HORIZONTAL_THRUST_MARGIN = 0.3  # The share of full thrust that a climb leaves for steering.


class Target(NamedTuple):
    position: Vector
    velocity: Vector
    acceleration: Vector
    yaw: float
    yaw_rate: float


class Spin(NamedTuple):
    """A target for the rate loop alone, which bypasses the position and attitude loops."""

    rates: Vector
    throttle: float  # the share of full thrust


class CascadeGains(NamedTuple):
    horizontal_p: float
    horizontal_velocity_p: float
    horizontal_velocity_i: float
    horizontal_velocity_d: float
    vertical_p: float
    vertical_velocity_p: float
    vertical_velocity_i: float
    roll_p: float
    pitch_p: float
    yaw_p: float
    max_speed: float
    max_climb: float
    max_descent: float
    max_tilt: float
    max_roll_rate: float
    max_pitch_rate: float
    max_yaw_rate: float
    min_throttle: float
    max_throttle: float
    tilt_ignores_climb: float
    # Shares of a rotor's full thrust. Without them the yaw rate loop is tuned to its airframe.
    yaw_rate_p: float = 0.0
    yaw_rate_i: float = 0.0


CONTROLLER = np.dtype(
    [
        *((name, float) for name in CascadeGains._fields),
        ("min_rotor", float),
        ("max_rotor", float),
        (
            "mixer",
            float,
            (MOST_ROTORS, 4),
        ),  # from thrust, and torques as in `levers`, to each rotor
        ("horizontal_integral", complex),
        ("vertical_integral", float),
        ("yaw_integral", float),
    ]
)


@kernel
def _or_zero(value: float) -> float:
    return 0.0 if math.isnan(value) else value


@kernel
def _limit_speed(correction: complex, feed_forward: complex, limit: float) -> complex:
    """Their sum within `limit`. The feed-forward gives way first."""
    if abs(correction + feed_forward) <= limit:
        return correction + feed_forward
    if abs(correction) >= limit:
        return correction * (limit / abs(correction))
    direction = feed_forward * (1 / abs(feed_forward))
    along = correction.real * direction.real + correction.imag * direction.imag
    return correction + direction * (math.sqrt(along**2 + limit**2 - abs(correction) ** 2) - along)


@kernel
def demand_thrust(
    gains: Record, body: Record, position: Vector, velocity: Vector, acceleration: Vector, dt: float
) -> Vector:
    """The thrust per unit of mass that leads to the target, in the world frame."""
    sideways = complex(_or_zero(acceleration[0]), _or_zero(acceleration[1]))
    error = 0j
    if not (math.isnan(position[0]) and math.isnan(velocity[0])):
        away = complex(
            _or_zero(position[0] - body.position[0]), _or_zero(position[1] - body.position[1])
        )
        feed_forward = complex(_or_zero(velocity[0]), _or_zero(velocity[1]))
        error = _limit_speed(away * gains.horizontal_p, feed_forward, gains.max_speed)
        error -= complex(body.velocity[0], body.velocity[1])
        damping = complex(body.acceleration[0], body.acceleration[1]) * gains.horizontal_velocity_d
        sideways += error * gains.horizontal_velocity_p + gains.horizontal_integral - damping

    upward = GRAVITY - _or_zero(acceleration[2])
    climb_error = 0.0
    if not (math.isnan(position[2]) and math.isnan(velocity[2])):
        sink = _or_zero(position[2] - body.position[2]) * gains.vertical_p + _or_zero(velocity[2])
        climb_error = body.velocity[2] - clamp(sink, -gains.max_climb, gains.max_descent)
        upward += climb_error * gains.vertical_velocity_p + gains.vertical_integral

    full = body.rotors * gains.max_rotor / body.mass
    least, most = full * gains.min_throttle, full * gains.max_throttle
    tilt = math.atan2(abs(sideways), GRAVITY if gains.tilt_ignores_climb else upward)
    tilt = min(tilt, gains.max_tilt)
    lift = max(upward, least * math.cos(tilt), 1e-3)
    push = lift * math.tan(tilt)
    # When thrust runs out, height comes first.
    lift = min(lift, math.sqrt(most**2 - min(push, most * _HORIZONTAL_THRUST_MARGIN) ** 2))
    push = min(push, math.sqrt(most**2 - lift**2))
    produced = sideways * (push / max(abs(sideways), 1e-9))

    # Neither integral may wind up against a limit.
    if (upward - lift) * climb_error <= 0:
        integral = gains.vertical_integral + climb_error * gains.vertical_velocity_i * dt
        gains.vertical_integral = clamp(integral, -GRAVITY, GRAVITY)
    if push < abs(sideways):
        error -= (sideways - produced) * (2 / gains.horizontal_velocity_p)
    gains.horizontal_integral += error * (gains.horizontal_velocity_i * dt)
    return produced.real, produced.imag, -lift


@kernel
def demand_rates(
    gains: Record, body: Record, thrust: Vector, yaw: float, yaw_rate: float
) -> Vector:
    """Body rates that swing the rotors toward `thrust` by the shortest way, and turn the nose."""
    to_body = inverse(attitude_of(body))
    down = (-thrust[0], -thrust[1], -thrust[2])
    x, y, z = rotate(to_body, down)
    swing = normalised((math.sqrt(x * x + y * y + z * z) + z + 1e-12, -y, x, 0.0))
    twist = 0.0
    if not math.isnan(yaw):
        forward = cross((-math.sin(yaw), math.cos(yaw), 0.0), down)
        x, y, _ = rotate(inverse(swing), rotate(to_body, forward))
        twist = math.atan2(y, x)
    turn = rotate(to_body, (0.0, 0.0, _or_zero(yaw_rate)))
    return (
        clamp(2 * swing[1] * gains.roll_p + turn[0], -gains.max_roll_rate, gains.max_roll_rate),
        clamp(2 * swing[2] * gains.pitch_p + turn[1], -gains.max_pitch_rate, gains.max_pitch_rate),
        clamp(twist * gains.yaw_p + turn[2], -gains.max_yaw_rate, gains.max_yaw_rate),
    )


@kernel
def command_rotors(gains: Record, body: Record, thrust: Vector, rates: Vector, dt: float) -> None:
    """Share thrust and torque among the rotors. Yaw gets what the others leave."""
    roll = body.inertia[0] * _RATE_GAIN[0] * (rates[0] - body.rates[0])
    pitch = body.inertia[1] * _RATE_GAIN[1] * (rates[1] - body.rates[1])
    yaw = body.inertia[2] * _RATE_GAIN[2] * (rates[2] - body.rates[2])
    low, high, mixer = gains.min_rotor, gains.max_rotor, gains.mixer
    spread = per_yaw = heaviest = 0.0
    lightest = 1.0
    for rotor in range(body.rotors):
        spread = max(spread, abs(mixer[rotor, 1] * roll + mixer[rotor, 2] * pitch))
        per_yaw = max(per_yaw, abs(mixer[rotor, 3]))
        lightest, heaviest = min(lightest, mixer[rotor, 0]), max(heaviest, mixer[rotor, 0])
    if gains.yaw_rate_p > 0:
        error = rates[2] - body.rates[2]
        integral = gains.yaw_integral + gains.yaw_rate_i * error * dt
        gains.yaw_integral = clamp(integral, -_MOST_YAW_INTEGRAL, _MOST_YAW_INTEGRAL)
        yaw = high * (gains.yaw_rate_p * error + gains.yaw_integral) / per_yaw
    spread = min(spread, (high * lightest - low * heaviest) / (lightest + heaviest))
    total = body.mass * math.sqrt(thrust[0] ** 2 + thrust[1] ** 2 + thrust[2] ** 2)
    total = clamp(total, (low + spread) / lightest, (high - spread) / heaviest)
    room = max(min(total * lightest - low, high - total * heaviest) - spread, 0.0) / per_yaw
    yaw = clamp(yaw, -room, room)
    for rotor in range(body.rotors):
        wanted = mixer[rotor, 0] * total + mixer[rotor, 1] * roll + mixer[rotor, 2] * pitch
        body.command[rotor] = clamp(wanted + mixer[rotor, 3] * yaw, low, high)
