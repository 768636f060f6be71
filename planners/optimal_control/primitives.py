"""Minimum-jerk motion primitives and their feasibility test (Mueller, Hehn and D'Andrea 2015).

A *state* is (3, 3): position, velocity and acceleration. A *primitive* is (3, 6): for each axis a
quintic, ascending in time. Its jerk is a parabola, and whatever is left free at the end has no
costate there: a free acceleration ends with no jerk, a free velocity with no snap.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Flags, Floats, inlined, kernel
from planners.vehicle.description import GRAVITY
from planners.vehicle.limits import Envelope, lift_range

# Which parts of the goal are fixed. They combine with |.
POSITION, VELOCITY, ACCELERATION = 1, 2, 4
WHOLE_STATE = POSITION | VELOCITY | ACCELERATION

_SHORTEST_SECTION = 0.02  # s: what cannot be proved of a section this short counts as infeasible


def _gains(fixed: int) -> Floats:
    """From the shortfall in position, velocity and acceleration to powers 3 to 5, over time 1."""
    orders = [order if fixed >> order & 1 else 5 - order for order in range(3)]
    conditions = [[math.perm(power, order) for power in (3, 4, 5)] for order in orders]
    return np.linalg.solve(conditions, np.diag([float(order < 3) for order in orders]))


_GAINS = np.array([_gains(fixed) for fixed in range(WHOLE_STATE + 1)])


class Inputs(NamedTuple):
    """What the test allows: thrust per kilogram, and the rate of tilting in rad/s."""

    least_thrust: float
    most_thrust: float
    tilt_rate: float


def inputs_of(bounds: Envelope) -> Inputs:
    less, more = lift_range(bounds)
    return Inputs(
        GRAVITY - less,
        GRAVITY + more,
        min(bounds.body_roll_rate, bounds.body_pitch_rate),
    )


@inlined
def generate(start: Floats, goal: Floats, fixed: int, duration: float, primitive: Floats) -> float:
    """Fill in the primitive, and return its cost: the mean of its squared jerk."""
    cost, per_time, gains = 0.0, 1 / duration, _GAINS[fixed]
    for axis in range(3):
        p, v, a = start[0, axis], start[1, axis], start[2, axis]
        dp = goal[0, axis] - p - duration * (v + 0.5 * duration * a)
        dv = (goal[1, axis] - v - duration * a) * duration
        da = (goal[2, axis] - a) * duration * duration
        c3 = (gains[0, 0] * dp + gains[0, 1] * dv + gains[0, 2] * da) * per_time**3
        c4 = (gains[1, 0] * dp + gains[1, 1] * dv + gains[1, 2] * da) * per_time**3
        c5 = (gains[2, 0] * dp + gains[2, 1] * dv + gains[2, 2] * da) * per_time**3
        primitive[axis, 0], primitive[axis, 1], primitive[axis, 2] = p, v, 0.5 * a
        primitive[axis, 3], primitive[axis, 4], primitive[axis, 5] = (
            c3,
            c4 * per_time,
            c5 * per_time**2,
        )
        cost += 36 * c3 * c3 + 144 * c3 * c4 + 192 * c4 * c4 + 240 * c3 * c5 + 720 * c5 * (c4 + c5)
    return cost


@inlined
def state_at(primitive: Floats, time: float, state: Floats) -> None:
    for axis in range(3):
        value = slope = bend = 0.0
        for power in range(5, -1, -1):
            bend = bend * time + slope
            slope = slope * time + value
            value = value * time + primitive[axis, power]
        state[0, axis], state[1, axis], state[2, axis] = value, slope, 2 * bend


@inlined
def _axis_bounds(
    powers: Floats, offset: float, begin: float, end: float
) -> tuple[float, float, float, float, float]:
    """Squares of one axis's thrust at both ends, least and most between, and of its most jerk."""
    f0, j0, j1, j2 = 2 * powers[2] + offset, 6 * powers[3], 24 * powers[4], 60 * powers[5]
    first = f0 + begin * (j0 + begin * (j1 / 2 + begin * j2 * (1 / 3)))
    last = f0 + end * (j0 + end * (j1 / 2 + end * j2 * (1 / 3)))
    low, high = min(first, last), max(first, last)
    jerk = max(abs(j0 + begin * (j1 + begin * j2)), abs(j0 + end * (j1 + end * j2)))
    if (j1 + 2 * j2 * begin) * (j1 + 2 * j2 * end) < 0:
        jerk = max(jerk, abs(j0 - j1 * j1 / (4 * j2)))
    discriminant = j1 * j1 - 4 * j2 * j0
    if discriminant > 0:
        # This form of the roots holds up when the parabola is all but a line.
        half = -0.5 * (j1 + math.copysign(math.sqrt(discriminant), j1))
        for root in (half / j2, j0 / half):
            if begin < root < end:
                thrust = f0 + root * (j0 + root * (j1 / 2 + root * j2 * (1 / 3)))
                low, high = min(low, thrust), max(high, thrust)
    least = 0.0 if low * high < 0 else min(low * low, high * high)
    return first * first, last * last, least, max(low * low, high * high), jerk * jerk


@kernel
def is_feasible(primitive: Floats, duration: float, inputs: Inputs) -> bool:
    """True only if thrust and body rates are proved to be within `inputs` throughout.

    Bounds taken axis by axis settle a section, or else it is halved. The section `index` of `count`
    equal ones is all the stack that this walk needs.
    """
    least, most = inputs.least_thrust**2, inputs.most_thrust**2
    index, count, width = 0, 1, duration
    while True:
        begin, end = index * width, (index + 1) * width
        east = _axis_bounds(primitive[0], 0.0, begin, end)
        north = _axis_bounds(primitive[1], 0.0, begin, end)
        up = _axis_bounds(primitive[2], GRAVITY, begin, end)
        first, last = east[0] + north[0] + up[0], east[1] + north[1] + up[1]
        if (
            not (least <= first <= most and least <= last <= most)
            or max(east[3], north[3], up[3]) > most
        ):
            return False
        low, high, jerk = (
            east[2] + north[2] + up[2],
            east[3] + north[3] + up[3],
            east[4] + north[4] + up[4],
        )
        if least <= low and high <= most and jerk <= low * inputs.tilt_rate**2:
            while index & 1:
                index, count, width = index >> 1, count >> 1, 2 * width
            if count == 1:
                return True
            index += 1
        elif width < 2 * _SHORTEST_SECTION:
            return False
        else:
            index, count, width = 2 * index, 2 * count, width / 2


def primitives(
    starts: Floats, goals: Floats, fixed: int, durations: Floats, inputs: Inputs
) -> tuple[Floats, Floats, Flags]:
    """For n starts, goals and durations: the primitives, their costs, and which are feasible."""
    count = len(durations)
    found, costs, feasible = (
        np.empty((count, 3, 6)),
        np.empty(count),
        np.empty(count, dtype=np.bool_),
    )
    _fill(starts, goals, fixed, durations, inputs, found, costs, feasible)
    return found, costs, feasible


@kernel
def _fill(
    starts: Floats,
    goals: Floats,
    fixed: int,
    durations: Floats,
    inputs: Inputs,
    found: Floats,
    costs: Floats,
    feasible: Flags,
) -> None:
    for index in range(len(durations)):
        costs[index] = generate(starts[index], goals[index], fixed, durations[index], found[index])
        feasible[index] = is_feasible(found[index], durations[index], inputs)
