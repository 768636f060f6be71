"""Takes the steps out of a motion's jerk, by averaging the motion over a moment.

An average keeps every bound on velocity, acceleration and jerk, and it bounds the snap, on which
the rotors' thrusts depend. The motion is led in by a cubic whose average is the state to start in.
"""

import numpy as np

from planners.base.compiled import Floats, kernel
from planners.trajectory.piecewise import ORDERS, UP, derivatives, piece_at
from planners.trajectory.splines import Spline

_SHORTEST_PIECE = 1e-6  # s
_REST = 0.02  # s at the end


def unsmoothed(start: Floats, seconds: float) -> Floats:
    """(3, 3): the position, velocity and acceleration from which a motion averages to `start`."""
    p, v, a, j = start[:4, : UP + 1]
    half = seconds / 2
    return np.array([p + half * v + half**2 / 3 * a, v + half * a + half**2 / 3 * j, a + half * j])


def smoothed(start: Floats, knots: Floats, seconds: float) -> Spline:
    """The path from the flat array `start`, for `knots` that go on from `unsmoothed(start)`."""
    jets = np.ascontiguousarray(start[:4, : UP + 1])
    times, velocities = _velocities(jets, unsmoothed(start, seconds), knots, seconds)
    breaks = np.sort(np.concatenate([times[1:-1], times[1:-1] + seconds]))
    breaks = breaks[np.append(True, np.diff(breaks) > _SHORTEST_PIECE)]
    breaks = np.append(breaks, breaks[-1] + _REST)
    return Spline(breaks, _averaged(jets[0], times, velocities, breaks, seconds))


@kernel
def _velocities(jets: Floats, raw: Floats, knots: Floats, seconds: float) -> tuple[Floats, Floats]:
    """The breaks, and the velocity's coefficients (pieces, 3, 3): lead-in, knots and rest."""
    times, powers = np.zeros(len(knots) + 3), np.zeros((len(knots) + 2, 3, 3))
    times[0], piece = -seconds, 1
    velocity, acceleration = raw[1].copy(), raw[2].copy()
    for axis in range(3):
        jerk = jets[3, axis]
        powers[0, axis, 0] = velocity[axis] - seconds * (acceleration[axis] - seconds * jerk / 2)
        powers[0, axis, 1], powers[0, axis, 2] = acceleration[axis] - seconds * jerk, jerk / 2
    for knot in range(len(knots)):
        width, kept = knots[knot, 0], knots[knot, 0] > _SHORTEST_PIECE
        for axis in range(3):
            reached = knots[knot, 1 + axis]
            if kept:
                powers[piece, axis, 0], powers[piece, axis, 1] = velocity[axis], acceleration[axis]
                powers[piece, axis, 2] = (reached - acceleration[axis]) / (2 * width)
            velocity[axis] += width * (acceleration[axis] + reached) / 2
            acceleration[axis] = reached
        if kept:
            times[piece + 1] = times[piece] + width
            piece += 1
    times[piece + 1] = times[piece] + 1
    return times[: piece + 2], powers[: piece + 1]


@kernel
def _averaged(
    position: Floats, times: Floats, velocities: Floats, breaks: Floats, seconds: float
) -> Floats:
    """Each derivative of an average is a difference of the motion, which gathers no error."""
    coefficients = np.zeros((len(breaks) - 1, 3, ORDERS))
    for piece in range(len(coefficients)):
        start, width = breaks[piece], breaks[piece + 1] - breaks[piece]
        late, early = (
            piece_at(times, start + width / 2),
            piece_at(times, start + width / 2 - seconds),
        )
        for axis in range(3):
            now = derivatives(velocities[late, axis], start - times[late])
            then = derivatives(velocities[early, axis], start - seconds - times[early])
            travelled = 0.0
            for each in range(early, late + 1):
                low = start - seconds - times[each] if each == early else 0.0
                high = (start if each == late else times[each + 1]) - times[each]
                v, a, j = velocities[each, axis]
                mean = v + a * (low + high) / 2 + j * (low * low + low * high + high * high) / 3
                travelled += (high - low) * mean
            powers = coefficients[piece, axis]
            powers[0] = position[axis]
            if piece:
                before = start - breaks[piece - 1]
                powers[0] = derivatives(coefficients[piece - 1, axis], before)[0]
            powers[1] = travelled / seconds
            powers[2] = (now[0] - then[0]) / (2 * seconds)
            powers[3] = (now[1] - then[1]) / (6 * seconds)
            powers[4] = (now[2] - then[2]) / (24 * seconds)
    return coefficients
