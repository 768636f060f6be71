"""The limits at each sample as smooth functions of the squared rate b, each at most 1.

Every speed limit is a bound on b, and acceleration is linear in b and its slope, so these are
convex and have simple gradients. Tilt, body rates and rotor thrusts go through flatness and are
differentiated numerically, as are jerk and the yaw's acceleration. A constraint becomes a *row* of
the problem only once it comes near its bound, which most never do.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats, Integers, inlined, kernel
from planners.retiming.rate import DEGREE, SUPPORT, clock
from planners.trajectory.piecewise import (
    CHANNELS,
    EAST,
    NORTH,
    ORDERS,
    PAN,
    PITCH,
    UP,
    YAW,
    Trajectory,
    derivatives,
    flat_in_piece,
    piece_at,
    rescale,
)
from planners.vehicle.description import GRAVITY
from planners.vehicle.flatness import dynamics
from planners.vehicle.joints import joint_shares
from planners.vehicle.limits import MAX_LIFT_SHED, Envelope, rotor_shares

SPEED, SIDEWAYS, UPWARD, DOWNWARD, TILT, LIFT, BODY_RATES = range(7)
SHAPING = BODY_RATES + 6
ROTORS = SHAPING + 6  # two checks for each, and after them those of the gimbal's joints
_JOINT_CHECKS = 4

NEAR = 0.6
_NEVER_BINDS = 0.94  # a share of a speed limit, since b is at most 1
_CALM = 0.3  # below this, flatness is looked at again only in thorough iterations
_NUDGE = 1e-6


class ConstraintSamples(NamedTuple):
    """What does not change while the rate is sought."""

    span: Integers  # (n,) the first coefficient that each depends on
    width: Floats  # (n,) the designed time that each stands for
    span_width: Floats  # (n,)
    basis: Floats  # (n, DEGREE, SUPPORT) b and three derivatives, per unit of each coefficient
    flat: Floats  # (n, ORDERS, CHANNELS) by designed time
    facing: Floats  # (n, 2) cosine and sine of the yaw
    speed: Floats  # (n,) the largest squared share of any speed limit, at the designed rate


class Rows(NamedTuple):
    """The constraints in play, linearised, with their slacks and multipliers."""

    number: Integers  # (samples, checks) the row of each constraint, or -1
    strain: Floats  # (samples,) the largest value so far of the constraints through flatness
    first: Integers  # (rows,) the first coefficient that each depends on
    gradient: Floats  # (rows, SUPPORT)
    room: Floats  # 1 less the constraint's value; the slack approaches it
    weight: Floats  # its share of the barrier
    slack: Floats
    multiplier: Floats


def count_checks(envelope: Envelope) -> int:
    return ROTORS + 2 * len(envelope.body.rotors) + _JOINT_CHECKS * envelope.joints.limited


def sample(
    designed: Trajectory, envelope: Envelope, knots: Floats, basis: Floats, times: Floats
) -> ConstraintSamples:
    count = len(times)
    width, span_width, speed = np.empty((3, count))
    samples = ConstraintSamples(
        np.empty(count, dtype=np.int64),
        width,
        span_width,
        np.empty((count, DEGREE, SUPPORT)),
        np.empty((count, ORDERS, CHANNELS)),
        np.empty((count, 2)),
        speed,
    )
    _fill_samples(designed, envelope, knots, basis, times, samples)
    return samples


@kernel
def _fill_samples(
    designed: Trajectory,
    envelope: Envelope,
    knots: Floats,
    basis: Floats,
    times: Floats,
    to: ConstraintSamples,
) -> None:
    piece, span = piece_at(designed.breaks, times[0]), 0
    for i in range(len(times)):
        while piece < len(designed.breaks) - 2 and designed.breaks[piece + 1] <= times[i]:
            piece += 1
        while span < len(knots) - 2 and knots[span + 1] <= times[i]:
            span += 1
        to.span[i], to.span_width[i] = span, knots[span + 1] - knots[span]
        to.width[i] = 0.5 * (times[min(i + 1, len(times) - 1)] - times[max(i - 1, 0)])
        for j in range(SUPPORT):
            values = derivatives(basis[span, j], times[i] - knots[span])
            for order in range(DEGREE):
                to.basis[i, order, j] = values[order]
        flat = to.flat[i]
        flat_in_piece(designed.coefficients, piece, times[i] - designed.breaks[piece], flat)
        to.facing[i, 0], to.facing[i, 1] = math.cos(flat[0, YAW]), math.sin(flat[0, YAW])
        level = (flat[1, EAST] ** 2 + flat[1, NORTH] ** 2) / envelope.horizontal_speed**2
        upright = max(flat[1, UP] / envelope.climb_speed, -flat[1, UP] / envelope.descent_speed)
        swivel = max(abs(flat[1, PITCH]), abs(flat[1, PAN]))
        turn = max(abs(flat[1, YAW]) / envelope.yaw_rate, swivel / envelope.gimbal_rate)
        speed = max(level, max(upright, turn) ** 2)
        to.speed[i] = speed if speed > _NEVER_BINDS else 0.0


@inlined
def linearise(
    samples: ConstraintSamples,
    i: int,
    b: tuple[float, float, float, float],
    envelope: Envelope,
    tilt: tuple[float, float],
    scratch: Floats,
    table: Floats,
    rows: Rows,
    thorough: bool,
) -> int:
    """Fill `table` (1 + DEGREE, checks) with sample i's constraints and their slopes by `b`.

    Returns how many of the checks are filled in: those left out are far from their bounds.
    """
    flat = samples.flat[i]
    table[0, SPEED] = samples.speed[i] * b[0]
    table[1, SPEED], table[2, SPEED] = samples.speed[i], 0.0
    east = flat[2, EAST] * b[0] + 0.5 * flat[1, EAST] * b[1]
    north = flat[2, NORTH] * b[0] + 0.5 * flat[1, NORTH] * b[1]
    scale = 1 / envelope.horizontal_acceleration**2
    table[0, SIDEWAYS] = scale * (east * east + north * north)
    table[1, SIDEWAYS] = 2 * scale * (east * flat[2, EAST] + north * flat[2, NORTH])
    table[2, SIDEWAYS] = scale * (east * flat[1, EAST] + north * flat[1, NORTH])
    for check in range(UPWARD, TILT):
        bound = envelope.upward_acceleration if check == UPWARD else -envelope.downward_acceleration
        table[1, check], table[2, check] = flat[2, UP] / bound, 0.5 * flat[1, UP] / bound
        table[0, check] = table[1, check] * b[0] + table[2, check] * b[1]

    if rows.strain[i] < _CALM and not thorough:
        return TILT
    facing = samples.facing[i, 0], samples.facing[i, 1]
    strain = _through_flatness(flat, facing, b, envelope, tilt, scratch, table[0])
    rows.strain[i] = max(rows.strain[i], strain)
    if rows.strain[i] < NEAR:
        return TILT
    nudge = _NUDGE * b[0]
    for order in range(DEGREE):
        nudged = (
            b[0] + nudge * (order == 0),
            b[1] + nudge * (order == 1),
            b[2] + nudge * (order == 2),
            b[3] + nudge * (order == 3),
        )
        _through_flatness(flat, facing, nudged, envelope, tilt, scratch, table[1 + order])
        for check in range(TILT, table.shape[1]):
            table[1 + order, check] = (table[1 + order, check] - table[0, check]) / nudge
        nudge /= samples.span_width[i]
    return int(table.shape[1])


@inlined
def _through_flatness(
    flat: Floats,
    facing: tuple[float, float],
    b: tuple[float, float, float, float],
    envelope: Envelope,
    tilt: tuple[float, float],
    scratch: Floats,
    out: Floats,
) -> float:
    rate, d1, d2, d3 = clock(b[0], b[1], b[2], b[3])
    rescale(flat, rate, d1, d2, d3, scratch)
    (ahead, left, lift), rates, wrench = dynamics(scratch, facing[0], facing[1], envelope.body)
    out[TILT] = tilt[0] * math.sqrt(ahead * ahead + left * left) + tilt[1] * (GRAVITY - lift)
    out[LIFT] = (GRAVITY - lift) * (1 / MAX_LIFT_SHED)
    largest: float = max(out[TILT], out[LIFT])
    bounds = envelope.body_roll_rate, envelope.body_pitch_rate, envelope.body_yaw_rate
    for axis in range(3):
        share = rates[axis] / bounds[axis]
        out[BODY_RATES + axis], out[BODY_RATES + 3 + axis] = share, -share
        largest = max(largest, abs(share))
    for rotor in range(len(envelope.body.rotors)):
        above, below = rotor_shares(wrench, rotor, envelope)
        out[ROTORS + 2 * rotor], out[ROTORS + 2 * rotor + 1] = above, below
        largest = max(largest, max(above, below))
    if envelope.joints.limited:
        force, first = (ahead, left, lift), ROTORS + 2 * len(envelope.body.rotors)
        above, below, roll = joint_shares(force, flat[0, PITCH], flat[0, PAN], envelope.joints)
        out[first], out[first + 1], out[first + 2], out[first + 3] = above, below, roll, -roll
        largest = max(largest, max(max(above, below), abs(roll)))
    return max(largest, _shaping(scratch, envelope, out))


@inlined
def _shaping(flat: Floats, envelope: Envelope, out: Floats) -> float:
    """Both signs of the horizontal jerk, the vertical jerk and the yaw's acceleration."""
    along = size = 0.0
    if envelope.horizontal_jerk < math.inf:
        east, north = flat[3, EAST], flat[3, NORTH]
        speed = math.sqrt(flat[1, EAST] ** 2 + flat[1, NORTH] ** 2) + 1e-300
        along = (east * flat[1, EAST] + north * flat[1, NORTH]) / speed / envelope.horizontal_jerk
        size = math.sqrt(east * east + north * north) / envelope.horizontal_jerk
    # The size alone has a kink at 0, past which Newton's step would not see the opposite bound.
    out[SHAPING], out[SHAPING + 1] = size + 2 * min(along, 0.0), size - 2 * max(along, 0.0)
    upward, turning = flat[3, UP] / envelope.vertical_jerk, flat[2, YAW] / envelope.yaw_acceleration
    out[SHAPING + 2], out[SHAPING + 3] = upward, -upward
    out[SHAPING + 4], out[SHAPING + 5] = turning, -turning
    largest: float = max(size, max(abs(upward), abs(turning)))
    return largest


@inlined
def tilt_cone(envelope: Envelope) -> tuple[float, float]:
    """Weights of sideways thrust and of shed lift that add up to 1 at the tilt limit."""
    body = envelope.body
    air = math.sqrt(body.wind_east**2 + body.wind_north**2) + envelope.horizontal_speed
    sideways, lift = envelope.horizontal_acceleration, GRAVITY - envelope.downward_acceleration
    if body.drag > 0:
        sideways += body.drag * air
        lift -= body.drag * (envelope.descent_speed + body.wind_up)
    if envelope.tilt >= min(math.atan2(sideways, lift), math.pi / 2):  # other limits hold it
        return 0.0, 0.0
    return 1 / (GRAVITY * math.tan(envelope.tilt)), 1 / GRAVITY
