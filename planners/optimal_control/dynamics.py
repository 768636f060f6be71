"""One interval of flight (Foehn and Scaramuzza, equations 23 to 27), and its derivatives.

A *node* is a state followed by the inputs of the interval that begins there. The four virtual
thrusts (see `allocation`) are states that change linearly, so each rotor's is continuous.
An interval lasts its nominal step times STRETCH, a state that may jump only between legs.

The gradient of a weighted sum of an interval's results is computed backwards through its
Runge-Kutta step. Differences of the results and of that gradient give Jacobian and Hessian.
"""

import math

import numpy as np

from planners.base.compiled import Floats, inlined, kernel
from planners.vehicle.allocation import Row, times, transposed_times
from planners.vehicle.description import GRAVITY
from planners.vehicle.flatness import Airframe

POSITION, VELOCITY, ATTITUDE, RATE, THRUST, STRETCH = 0, 3, 6, 10, 13, 17
THRUST_CHANGE, STRETCH_CHANGE = 18, 22
STATES, WIDTH = 18, 23

# What follows from a node: the body's axes, its linear and angular acceleration, and the middle
# control points of the parabolas that velocity and body rates follow, which bound an interval.
NOSE, LEFT, AXIS, ACCELERATION, SPIN, VELOCITY_HULL, RATE_HULL = range(0, 21, 3)
DERIVED = 21

_MOVING = 13  # the states that are integrated
_AT, _WEIGHT = (0.0, 0.5, 0.5, 1.0, 0.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_NUDGE = 1e-7
# Rows of the work array: four stages, their slopes, and then these.
_SLOPES, _END, _SEED, _CARRY, _PULL = 4, 8, 9, 10, 11
_WORK = (12, WIDTH)


@inlined
def _wrench(node: Floats, first: int, body: Airframe) -> Row:
    """Linear and angular acceleration from the four thrusts that begin at `first`."""
    return times(body.response, (node[first], node[first + 1], node[first + 2], node[first + 3]))


@inlined
def _coupling(body: Airframe) -> tuple[float, float, float]:
    roll, pitch, yaw = body.roll_inertia, body.pitch_inertia, body.yaw_inertia
    return (pitch - yaw) / roll, (yaw - roll) / pitch, (roll - pitch) / yaw


@inlined
def _step(
    node: Floats, seconds: float, begin: float, share: float, body: Airframe, work: Floats
) -> float:
    """Advance `work[0]` to `work[_END]`, over `share` of an interval from the fraction `begin`.

    Returns the factor that made the quaternion a unit one, without which thrust could be gained.
    """
    level, change = _wrench(node, THRUST, body), _wrench(node, THRUST_CHANGE, body)
    spin_p, spin_q, spin_r = _coupling(body)
    for index in range(_MOVING):
        work[_END, index] = work[0, index]
    for stage in range(4):
        at, slope, along = work[stage], work[_SLOPES + stage], begin + share * _AT[stage]
        w, x, y, z, p, q, r = at[6], at[7], at[8], at[9], at[10], at[11], at[12]
        lift = level[0] + along * change[0]
        slope[0], slope[1], slope[2] = at[3], at[4], at[5]
        slope[3] = 2 * (x * z + w * y) * lift - body.drag * (at[3] - body.wind_east)
        slope[4] = 2 * (y * z - w * x) * lift - body.drag * (at[4] - body.wind_north)
        slope[5] = (
            (w * w - x * x - y * y + z * z) * lift - body.drag * (at[5] - body.wind_up) - GRAVITY
        )
        slope[6] = -0.5 * (x * p + y * q + z * r)
        slope[7] = 0.5 * (w * p + y * r - z * q)
        slope[8] = 0.5 * (w * q + z * p - x * r)
        slope[9] = 0.5 * (w * r + x * q - y * p)
        slope[10] = level[1] + along * change[1] + spin_p * q * r
        slope[11] = level[2] + along * change[2] + spin_q * p * r
        slope[12] = level[3] + along * change[3] + spin_r * p * q
        for index in range(_MOVING):
            work[_END, index] += seconds * _WEIGHT[stage] * slope[index]
        if stage < 3:
            for index in range(_MOVING):
                work[stage + 1, index] = work[0, index] + seconds * _AT[stage + 1] * slope[index]
    end = work[_END]
    unit = 1 / math.sqrt(end[6] ** 2 + end[7] ** 2 + end[8] ** 2 + end[9] ** 2)
    for index in range(ATTITUDE, RATE):
        end[index] *= unit
    return unit


@inlined
def _derive(node: Floats, seconds: float, slope: Floats, out: Floats) -> None:
    w, x, y, z = node[6], node[7], node[8], node[9]
    out[0], out[1], out[2] = w * w + x * x - y * y - z * z, 2 * (x * y + w * z), 2 * (x * z - w * y)
    out[3], out[4], out[5] = 2 * (x * y - w * z), w * w - x * x + y * y - z * z, 2 * (y * z + w * x)
    out[6], out[7], out[8] = 2 * (x * z + w * y), 2 * (y * z - w * x), w * w - x * x - y * y + z * z
    for axis in range(3):
        out[ACCELERATION + axis] = slope[VELOCITY + axis]
        out[SPIN + axis] = slope[RATE + axis]
        out[VELOCITY_HULL + axis] = node[VELOCITY + axis] + 0.5 * seconds * slope[VELOCITY + axis]
        out[RATE_HULL + axis] = node[RATE + axis] + 0.5 * seconds * slope[RATE + axis]


@inlined
def _pull_back(
    node: Floats,
    step: float,
    unit: float,
    costate: Floats,
    weights: Floats,
    body: Airframe,
    work: Floats,
    gradient: Floats,
) -> None:
    """After `_step`: the gradient of costate · (integrated states) + weights · (derived values)."""
    seconds, seed, carry, pull = step * node[STRETCH], work[_SEED], work[_CARRY], work[_PULL]
    level, change = _wrench(node, THRUST, body), _wrench(node, THRUST_CHANGE, body)
    spin_p, spin_q, spin_r = _coupling(body)
    radial = by_seconds = 0.0
    for index in range(WIDTH):
        gradient[index] = carry[index] = 0.0
    for index in range(ATTITUDE, RATE):
        radial += costate[index] * work[_END, index]
    for index in range(_MOVING):
        seed[index] = costate[index]
        if ATTITUDE <= index < RATE:
            seed[index] = unit * (costate[index] - radial * work[_END, index])
        gradient[index] = seed[index]

    for stage in range(3, -1, -1):
        at, slope, along = work[stage], work[_SLOPES + stage], _AT[stage]
        for index in range(_MOVING):
            each = _WEIGHT[stage] * seed[index] + _AT[stage + 1] * carry[index]
            by_seconds += each * slope[index]
            pull[index] = seconds * each
        if stage == 0:
            for axis in range(3):
                on_velocity, on_rate = weights[VELOCITY_HULL + axis], weights[RATE_HULL + axis]
                pull[VELOCITY + axis] += weights[ACCELERATION + axis] + 0.5 * seconds * on_velocity
                pull[RATE + axis] += weights[SPIN + axis] + 0.5 * seconds * on_rate
                by_seconds += 0.5 * (
                    on_velocity * slope[VELOCITY + axis] + on_rate * slope[RATE + axis]
                )
                gradient[VELOCITY + axis] += on_velocity
                gradient[RATE + axis] += on_rate
        w, x, y, z, p, q, r = at[6], at[7], at[8], at[9], at[10], at[11], at[12]
        east, north, up, twice = pull[3], pull[4], pull[5], 2 * (level[0] + along * change[0])
        qw, qx, qy, qz = 0.5 * pull[6], 0.5 * pull[7], 0.5 * pull[8], 0.5 * pull[9]
        for axis in range(3):
            carry[VELOCITY + axis] = pull[axis] - body.drag * pull[VELOCITY + axis]
        by_w, by_x = east * y - north * x + up * w, east * z - north * w - up * x
        by_y, by_z = east * w + north * z - up * y, east * x + north * y + up * z
        carry[6] = twice * by_w + qx * p + qy * q + qz * r
        carry[7] = twice * by_x - qw * p - qy * r + qz * q
        carry[8] = twice * by_y - qw * q + qx * r - qz * p
        carry[9] = twice * by_z - qw * r - qx * q + qy * p
        on_p, on_q, on_r = pull[10] * spin_p, pull[11] * spin_q, pull[12] * spin_r
        carry[10] = qx * w - qw * x + qy * z - qz * y + on_q * r + on_r * q
        carry[11] = qy * w - qw * y - qx * z + qz * x + on_p * r + on_r * p
        carry[12] = qz * w - qw * z + qx * y - qy * x + on_p * q + on_q * p
        for index in range(VELOCITY, _MOVING):
            gradient[index] += carry[index]
        lift = by_w * w + by_x * x + by_y * y + by_z * z
        rotors = transposed_times(body.response, (lift, pull[10], pull[11], pull[12]))
        for rotor in range(4):
            gradient[THRUST + rotor] += rotors[rotor]
            gradient[THRUST_CHANGE + rotor] += along * rotors[rotor]
    gradient[STRETCH] = step * by_seconds

    # A weighted sum of the axes is a quadratic form in the quaternion: Davenport's matrix.
    w, x, y, z, m = 2 * node[6], 2 * node[7], 2 * node[8], 2 * node[9], weights
    wx, wy, wz, xy, xz, yz = (
        m[5] - m[7],
        m[6] - m[2],
        m[1] - m[3],
        m[1] + m[3],
        m[2] + m[6],
        m[5] + m[7],
    )
    gradient[6] += (m[0] + m[4] + m[8]) * w + wx * x + wy * y + wz * z
    gradient[7] += wx * w + (m[0] - m[4] - m[8]) * x + xy * y + xz * z
    gradient[8] += wy * w + xy * x + (m[4] - m[0] - m[8]) * y + yz * z
    gradient[9] += wz * w + xz * x + yz * y + (m[8] - m[0] - m[4]) * z


def integrate(nodes: Floats, steps: Floats, body: Airframe, substeps: int) -> tuple[Floats, Floats]:
    """The integrated states after each substep (n, substeps, 13), and the derived values."""
    states, derived = np.empty((len(nodes), substeps, _MOVING)), np.empty((len(nodes), DERIVED))
    _integrate(np.ascontiguousarray(nodes), steps, body, np.zeros(_WORK), states, derived)
    return states, derived


@kernel
def _integrate(
    nodes: Floats, steps: Floats, body: Airframe, work: Floats, states: Floats, derived: Floats
) -> None:
    share = 1 / states.shape[1]
    for k in range(len(nodes)):
        node, seconds = nodes[k], steps[k] * nodes[k, STRETCH]
        for index in range(_MOVING):
            work[0, index] = node[index]
        for part in range(states.shape[1]):
            _step(node, seconds * share, part * share, share, body, work)
            if part == 0:
                _derive(node, seconds, work[_SLOPES], derived[k])
            for index in range(_MOVING):
                work[0, index] = states[k, part, index] = work[_END, index]


def differentiate(
    nodes: Floats,
    steps: Floats,
    body: Airframe,
    costates: Floats,
    weights: Floats,
    out: tuple[Floats, Floats, Floats],
) -> None:
    """Fill the nonlinear part of three arrays that have a row for each of a node's variables.

    They are the derivatives of the next state (n, WIDTH, STATES), of the derived values
    (n, WIDTH, DERIVED), and of the weighted sum's gradient (n, WIDTH, WIDTH). A state that is not
    integrated, a position and the jump of the stretch are linear, and left as they are.
    """
    results = np.zeros((2, 3, WIDTH))
    _differentiate(
        np.array(nodes), steps, body, np.array(costates), weights, np.zeros(_WORK), results, *out
    )


@kernel
def _differentiate(
    nodes: Floats,
    steps: Floats,
    body: Airframe,
    costates: Floats,
    weights: Floats,
    work: Floats,
    results: Floats,
    moves: Floats,
    derived: Floats,
    curvature: Floats,
) -> None:
    for k in range(len(nodes)):
        node = nodes[k]
        # The first pass nudges a position, which nothing depends on, and so gives the base values.
        for variable in range(VELOCITY - 1, STRETCH_CHANGE):
            kept, found = node[variable], results[min(variable - VELOCITY + 1, 1)]
            node[variable] = kept + _NUDGE
            for index in range(_MOVING):
                work[0, index] = node[index] if index >= VELOCITY else 0.0
            seconds = steps[k] * node[STRETCH]
            unit = _step(node, seconds, 0.0, 1.0, body, work)
            _derive(node, seconds, work[_SLOPES], found[1])
            _pull_back(node, steps[k], unit, costates[k], weights[k], body, work, found[2])
            node[variable] = kept
            if variable < VELOCITY:
                for index in range(_MOVING):
                    found[0, index] = work[_END, index]
                continue
            for index in range(_MOVING):
                moves[k, variable, index] = (work[_END, index] - results[0, 0, index]) * (
                    1 / _NUDGE
                )
            for index in range(DERIVED):
                derived[k, variable, index] = (found[1, index] - results[0, 1, index]) * (
                    1 / _NUDGE
                )
            for index in range(variable + 1):
                bend = (found[2, index] - results[0, 2, index]) * (1 / _NUDGE)
                curvature[k, variable, index] = curvature[k, index, variable] = bend
