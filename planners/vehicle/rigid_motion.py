"""Position and attitude over time, and the thrust and torques that Newton and Euler ask for them.

A *knot* is (3, 7): position and attitude quaternion, with two derivatives. Quintics join the
knots, so acceleration and angular acceleration, and with them the thrusts, are continuous.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from planners.base.compiled import Floats, inlined, kernel
from planners.trajectory.piecewise import (
    CHANNELS,
    PITCH,
    UP,
    YAW,
    Trajectory,
    as_designed,
    derivatives,
    piece_at,
)
from planners.vehicle.description import GRAVITY
from planners.vehicle.flatness import Airframe, wrench_for
from planners.vehicle.rotation import multiply, pure

# The columns of a state. SLIP is the acceleration across the thrust axis that no rotor explains.
POSITION, VELOCITY, ACCELERATION, ATTITUDE = slice(0, 3), slice(3, 6), slice(6, 9), slice(9, 13)
RATE, WRENCH, SLIP = slice(13, 16), slice(16, 20), 20
COLUMNS = 21


class Motion(NamedTuple):
    times: Floats  # (knots,) rising from 0
    knots: Floats  # (knots, 3, 7)

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    @property
    def largest_tilt(self) -> float:
        """In radians, at a knot."""
        return 2 * math.asin(min(np.hypot(*self.knots[:, 0, 4:6].T).max(), 1.0))

    def at(self, times: ArrayLike, body: Airframe) -> Floats:
        """(n, COLUMNS): the states at these times, which are clamped to the motion's."""
        instants = np.array(times, dtype=np.float64).ravel()
        states = np.empty((len(instants), COLUMNS))
        _fill_states(
            self.times, self.knots, body, instants, np.empty((7, 6)), np.empty((3, 7)), states
        )
        return states

    def path(self, yaw: float, gimbal_pitch: float) -> Trajectory:
        """The same positions as a trajectory, whose other channels stand still."""
        widths = np.diff(self.times)[:, None]
        powers = np.zeros((len(widths), CHANNELS, 6))
        scaled = np.empty((len(widths), 7, 6))
        _fill_powers(self.times, self.knots, scaled)
        powers[:, : UP + 1] = scaled[:, :3] / (widths ** np.arange(6))[:, None]
        powers[:, YAW, 0], powers[:, PITCH, 0] = yaw, gimbal_pitch
        return as_designed(self.times, powers)


def knots_of(jets: Floats, attitude: Floats, rate: Floats, spin: Floats) -> Floats:
    """From positions with two derivatives (..., 3, 3), and body rates with one."""
    knots = np.empty((*jets.shape[:-1], 7))
    knots[..., :3], knots[..., 0, 3:] = jets, attitude
    knots[..., 1, 3:] = multiply(attitude, pure(rate)) / 2
    knots[..., 2, 3:] = multiply(attitude, pure(spin)) / 2
    knots[..., 2, 3:] -= attitude * np.sum(rate**2, axis=-1, keepdims=True) / 4
    return knots


def heading_yaw(attitude: Floats) -> Floats:
    """Where the nose points, counter-clockwise from east."""
    w, x, y, z = (attitude[..., part] for part in range(4))
    return np.arctan2(x * y + w * z, 0.5 - y * y - z * z)


@inlined
def quintics(before: Floats, after: Floats, width: float, powers: Floats) -> None:
    """Fill `powers` (7, 6), ascending in the fraction of the piece between these knots."""
    for channel in range(7):
        slope, bend = before[1, channel] * width, before[2, channel] * width * width / 2
        rise = after[0, channel] - before[0, channel] - slope - bend
        steeper = after[1, channel] * width - slope - 2 * bend
        sharper = after[2, channel] * width * width / 2 - bend
        powers[channel, 0], powers[channel, 1], powers[channel, 2] = before[0, channel], slope, bend
        powers[channel, 3] = 10 * rise - 4 * steeper + sharper
        powers[channel, 4] = -15 * rise + 7 * steeper - 2 * sharper
        powers[channel, 5] = 6 * rise - 3 * steeper + sharper


@inlined
def _rotation_of(q: Floats, change: Floats, scale: float) -> tuple[float, float, float]:
    """The vector part of conj(q) * change, scaled."""
    w, x, y, z, a, b, c, d = q[3], q[4], q[5], q[6], change[3], change[4], change[5], change[6]
    return (
        scale * (w * b - x * a - y * d + z * c),
        scale * (w * c + x * d - y * a - z * b),
        scale * (w * d - x * c + y * b - z * a),
    )


@kernel
def state_in_piece(
    powers: Floats, width: float, fraction: float, body: Airframe, jet: Floats, state: Floats
) -> None:
    per_width = 1 / width
    for channel in range(7):
        value, slope, bend, _, _ = derivatives(powers[channel], fraction)
        jet[0, channel], jet[1, channel] = value, slope * per_width
        jet[2, channel] = bend * per_width * per_width
    for axis in range(3):
        state[axis], state[3 + axis], state[6 + axis] = jet[0, axis], jet[1, axis], jet[2, axis]

    # Between knots the quaternion is not quite a unit one; these rates are those of its direction.
    square = swell = 0.0
    for part in range(3, 7):
        square += jet[0, part] ** 2
        swell += jet[0, part] * jet[1, part]
    unit, swell = 1 / math.sqrt(square), 2 * swell / square
    p, q, r = _rotation_of(jet[0], jet[1], 2 / square)
    dp, dq, dr = _rotation_of(jet[0], jet[2], 2 / square)
    w, x, y, z = jet[0, 3] * unit, jet[0, 4] * unit, jet[0, 5] * unit, jet[0, 6] * unit
    state[9], state[10], state[11], state[12], state[13], state[14], state[15] = w, x, y, z, p, q, r

    east = state[6] + body.drag * (state[3] - body.wind_east)
    north = state[7] + body.drag * (state[4] - body.wind_north)
    up = state[8] + body.drag * (state[5] - body.wind_up) + GRAVITY
    a, b, c = 2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)
    thrust = east * a + north * b + up * c
    state[SLIP] = math.sqrt(
        (east - thrust * a) ** 2 + (north - thrust * b) ** 2 + (up - thrust * c) ** 2
    )
    spin = (dp - swell * p, dq - swell * q, dr - swell * r)
    state[16], state[17], state[18], state[19] = wrench_for(thrust, (p, q, r), spin, body)


@kernel
def _fill_powers(times: Floats, knots: Floats, powers: Floats) -> None:
    for piece in range(len(powers)):
        quintics(knots[piece], knots[piece + 1], times[piece + 1] - times[piece], powers[piece])


@kernel
def _fill_states(
    times: Floats,
    knots: Floats,
    body: Airframe,
    instants: Floats,
    powers: Floats,
    jet: Floats,
    states: Floats,
) -> None:
    for index in range(len(instants)):
        time = min(max(instants[index], 0.0), times[-1])
        piece = piece_at(times, time)
        width = times[piece + 1] - times[piece]
        quintics(knots[piece], knots[piece + 1], width, powers)
        state_in_piece(powers, width, (time - times[piece]) / width, body, jet, states[index])
