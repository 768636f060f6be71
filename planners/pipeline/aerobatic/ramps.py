"""Verified ways between an aerobatic flight and a hover on its path.

Slowing such a flight's clock would not do: its thrust is at the limit, and passes through zero.
A *ramp* is a polynomial that leaves the flight with its position, attitude and their rates, and
comes to rest further along the path, keeping close to it. Run backwards from the join, the same
construction leads from a hover into the flight. Where no ramp passes the verifier there is none.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Flags, Floats, Integers, inlined, kernel
from planners.base.errors import PlanningError
from planners.trajectory.piecewise import derivatives
from planners.vehicle.description import GRAVITY
from planners.vehicle.flatness import Airframe, wrench_for
from planners.vehicle.limits import Envelope, largest_rotor_share
from planners.vehicle.rigid_motion import ACCELERATION, ATTITUDE, POSITION, RATE, VELOCITY, Motion
from planners.vehicle.rotation import axes, in_body, thrust_vector, turn
from planners.verify.aerobatic import is_hover, scan
from planners.verify.verifier import MAX_USAGE
from planners.world.surroundings import Surroundings

SPACING = 0.1  # s of flight between two joins
MAX_STRAY = 0.5  # m from the path

_MOST_RAMPS, _ROUNDS = 600, 3
_PIECES, _SUBSTEPS = 32, 3
_DURATIONS = 0.6 * 1.22 ** np.arange(16)
_POWERS, _FITTED = 12, 17
_FENCE_MARGIN = 0.15  # m from floor and ceiling, where the path leaves that much
_LEAST_THRUST = 0.1 * GRAVITY
_SAME = 0.01  # in each part of the state at a join

_FRACTIONS = np.linspace(0, 1, _FITTED)
# The flight's clock slows from 1 to 0 by a smooth step. This is how far it gets.
_ADVANCE = _FRACTIONS - _FRACTIONS**3 + _FRACTIONS**4 / 2


def _fit() -> Floats:
    """From the join's jet and the points of the path to the ramp's powers, by least squares."""

    def monomials(x: float, order: int) -> list[float]:
        return [math.perm(k, order) * x ** max(k - order, 0) for k in range(_POWERS)]

    ends = np.array([monomials(x, order) for x in (0.0, 1.0) for order in range(4)])
    wanted = np.zeros((8, 4 + _FITTED))
    wanted[:4, :4], wanted[4, -1] = np.eye(4), 1.0
    particular, free = np.linalg.pinv(ends) @ wanted, np.linalg.svd(ends)[2][8:].T
    # A little of the snap, which the rotors must supply, is traded against nearness to the path.
    rows = np.array([[monomials(x, order) for x in _FRACTIONS] for order in (0, 4)])
    rows = np.vstack([rows[0], 1e-5 * rows[1]])
    targets = np.pad(np.eye(_FITTED), ((0, _FITTED), (4, 0)))
    fit: Floats = particular + free @ np.linalg.lstsq(rows @ free, targets - rows @ particular)[0]
    return fit


_FIT = _fit()


class Ramps(NamedTuple):
    """Ramps in the order of their joins. Each runs forwards in time, from 0."""

    joins: Floats  # (n,) the flight's time where a ramp meets it
    rests: Floats  # (n,) the flight's time at the place of the hover
    times: Floats  # (n, knots)
    knots: Floats  # (n, knots, 3, 7)

    def motion(self, index: int) -> Motion:
        return Motion(self.times[index], self.knots[index])


def find_ramps(
    flight: Motion, bounds: Envelope, surroundings: Surroundings, *, leaving: bool
) -> Ramps:
    """The quickest ramp at each join that has one: out of the flight if `leaving`, else into it."""
    spacing = max(SPACING, flight.duration / _MOST_RAMPS)
    joins, sign = np.arange(spacing, flight.duration, spacing), 1.0 if leaving else -1.0
    states = flight.at(joins, bounds.body)
    jets = _jets(states, bounds.body)
    track = flight.at(np.linspace(0, flight.duration, 4 * len(joins) + 200), bounds.body)[
        :, POSITION
    ]
    floor, ceiling = surroundings.heights()
    margin = min(_FENCE_MARGIN, (ceiling - floor) / 2)
    heights = np.array([floor, ceiling, floor + margin, ceiling - margin])

    work = np.empty((4 + _FITTED, 3)), np.empty((3, _POWERS)), np.empty((5, 4))
    track, kept = np.ascontiguousarray(track), []
    pending, choices = np.arange(len(joins)), np.zeros(len(joins), dtype=np.int64)
    # Where the verifier turns a ramp down, the search goes on from the next longer one.
    for _ in range(_ROUNDS):
        knots = np.zeros((len(pending), _PIECES + 1, 3, 7))
        places = joins[pending] / flight.duration, sign * _DURATIONS, flight.duration
        starts = jets[pending], states[pending]
        _search(track, *places, *starts, bounds, heights, *work, choices, knots)
        found = choices >= 0
        pending, choices, durations = pending[found], choices[found], _DURATIONS[choices[found]]
        rests = (joins[pending] + sign * durations * _ADVANCE[-1]).clip(0, flight.duration)
        times = np.outer(durations, np.linspace(0, 1, _PIECES + 1))
        ramps = Ramps(joins[pending], rests, times, knots[found, :: int(sign)])
        passed = _verified(ramps, states[pending], bounds, surroundings, leaving)
        kept.append([each[passed] for each in ramps])
        pending, choices = pending[~passed], choices[~passed] + 1
        if not len(pending):
            break
    ramps = Ramps(*map(np.concatenate, zip(*kept, strict=True)))
    return Ramps(*(each[ramps.joins.argsort()] for each in ramps))


def _jets(states: Floats, body: Airframe) -> Floats:
    """(n, 4, 3): position to jerk, for the same attitude and body rates and a steady thrust."""
    thrust = np.linalg.norm(
        thrust_vector(states[:, VELOCITY], states[:, ACCELERATION], body), axis=1
    )
    frame, rate = axes(states[:, ATTITUDE]), states[:, RATE]
    jerk = thrust[:, None] * (rate[:, 1:2] * frame[:, 0] - rate[:, :1] * frame[:, 1])
    return np.hstack([states[:, :9], jerk - body.drag * states[:, ACCELERATION]]).reshape(-1, 4, 3)


def _verified(
    ramps: Ramps,
    joined: Floats,
    bounds: Envelope,
    surroundings: Surroundings,
    leaving: bool,
) -> Flags:
    """Whether each ramp keeps all bounds, meets the flight in the state `joined`, and hovers."""
    passed = scan(ramps.times, ramps.knots, bounds)[0].max(axis=(1, 2), initial=0) <= MAX_USAGE
    if not len(passed):
        return np.asarray(passed)
    # End to end on one clock, all ramps are sampled in one call.
    starts = np.append(0, np.cumsum(ramps.times[:-1, -1] + 1))
    chain = Motion((ramps.times + starts[:, None]).ravel(), ramps.knots.reshape(-1, 3, 7))
    times = starts[:, None] + np.outer(ramps.times[:, -1], np.linspace(0, 1, 2 * _PIECES + 1))
    states = chain.at(times, bounds.body).reshape(*times.shape, -1)
    join, rest = (states[:, 0], states[:, -1]) if leaving else (states[:, -1], states[:, 0])
    passed &= is_hover(rest) & (np.abs(join - joined)[:, : RATE.stop].max(axis=1) < _SAME)
    for index in np.flatnonzero(passed & _in_doubt(states[..., POSITION], surroundings)):
        try:
            surroundings.check(ramps.motion(int(index)).path(0.0, 0.0))
        except PlanningError:
            passed[index] = False
    return np.asarray(passed)


def _in_doubt(tracks: Floats, surroundings: Surroundings) -> Flags:
    """Which of these ramps (n, samples, 3) may touch something, at a sample or between two."""
    points, steps = tracks.reshape(-1, 3), np.diff(tracks, axis=1)
    room = surroundings.room(points)
    least = room.reshape(len(tracks), -1).min(axis=1)
    doubt = ~(least > np.linalg.norm(steps, axis=2).max(axis=1))
    sag = np.abs(np.diff(steps[..., 2])).max(axis=1)  # eight times that of a parabola
    for level, inward in zip(surroundings.heights(), (1.0, -1.0), strict=True):
        doubt |= (inward * (tracks[..., 2] - level)).min(axis=1) < sag
    return np.asarray(doubt)


@kernel
def _search(
    track: Floats,
    joins: Floats,
    durations: Floats,
    flight_time: float,
    jets: Floats,
    states: Floats,
    bounds: Envelope,
    heights: Floats,
    given: Floats,
    powers: Floats,
    work: Floats,
    choices: Integers,
    knots: Floats,
) -> None:
    """`joins` are shares of `flight_time`, over which `track` is evenly spread.

    `choices` holds the first of the durations to try, and gets the one that was taken, or -1.
    """
    for join in range(len(joins)):
        first, choices[join] = choices[join], -1
        for choice in range(first, len(durations)):
            duration = durations[choice]
            for axis in range(3):
                for order in range(4):
                    given[order, axis] = jets[join, order, axis] * duration**order
                given[0, axis] = 0.0
            for point in range(_FITTED):
                share = min(max(joins[join] + duration * _ADVANCE[point] / flight_time, 0.0), 1.0)
                place = share * (len(track) - 1.000001)
                index, part = int(place), place - int(place)
                for axis in range(3):
                    value = track[index, axis] + part * (
                        track[index + 1, axis] - track[index, axis]
                    )
                    if axis == 2:
                        value = min(max(value, heights[2]), heights[3])
                    given[4 + point, axis] = value - jets[join, 0, axis]
            if _fit_near(given, powers):
                for axis in range(3):
                    powers[axis, 0] += jets[join, 0, axis]
                if _fly(powers, duration, states[join], bounds, heights, work, knots[join]):
                    choices[join] = choice
                    break


@inlined
def _fit_near(given: Floats, powers: Floats) -> bool:
    for axis in range(3):
        for power in range(_POWERS):
            total = 0.0
            for row in range(4 + _FITTED):
                total += _FIT[power, row] * given[row, axis]
            powers[axis, power] = total
    for point in range(_FITTED):
        stray = 0.0
        for axis in range(3):
            stray += (derivatives(powers[axis], _FRACTIONS[point])[0] - given[4 + point, axis]) ** 2
        if not stray < (MAX_STRAY - _FENCE_MARGIN) ** 2:
            return False
    return True


@kernel
def _fly(
    powers: Floats,
    duration: float,
    state: Floats,
    bounds: Envelope,
    heights: Floats,
    work: Floats,
    knots: Floats,
) -> bool:
    """Fill in the knots of this path, or give up at the first that is beyond a limit.

    The body tilts by the shortest way, while the yaw rate that it had fades out.
    """
    body, q, per_time, steps = bounds.body, work[4], 1 / duration, _PIECES * _SUBSTEPS
    wind = (body.wind_east, body.wind_north, body.wind_up)
    for part in range(4):
        q[part] = state[9 + part]
    for step in range(steps + 1):
        u, knot = step / steps, knots[step // _SUBSTEPS]
        for axis in range(3):
            d0, d1, d2, d3, d4 = derivatives(powers[axis], u)
            d1, d2, d3, d4 = d1 * per_time, d2 * per_time**2, d3 * per_time**3, d4 * per_time**4
            work[0, axis] = d2 + body.drag * (d1 - wind[axis]) + (GRAVITY if axis == 2 else 0.0)
            work[1, axis], work[2, axis] = d3 + body.drag * d2, d4 + body.drag * d3
            if step % _SUBSTEPS == 0:
                knot[0, axis], knot[1, axis], knot[2, axis] = d0, d1, d2
        ahead, left, up = in_body(q, work[0])
        thrust = math.sqrt(ahead * ahead + left * left + up * up)
        if not (up > 0.9 * thrust and thrust > _LEAST_THRUST):
            return False
        if step > 0:
            turn(q, thrust + up, -left, ahead, 0.0)
            twist = state[15] * duration * ((1 - u + 1 / steps) ** 3 - (1 - u) ** 3) / 3
            turn(q, 1.0, 0.0, 0.0, math.tan(twist / 2))
        if step % _SUBSTEPS:
            continue
        jerk, snap = in_body(q, work[1]), in_body(q, work[2])
        p, pitch, r = -jerk[1] / thrust, jerk[0] / thrust, state[15] * (1 - u) ** 2
        dp = -(snap[1] + 2 * jerk[2] * p) / thrust + pitch * r
        dq = (snap[0] - 2 * jerk[2] * pitch) / thrust - p * r
        dr = -2 * state[15] * (1 - u) * per_time
        usage = _usage(knot, q, (p, pitch, r), (dp, dq, dr), thrust, bounds)
        # At the join the flight itself may be at a limit.
        if not (usage < (0.995 if step else MAX_USAGE) and heights[0] <= knot[0, 2] <= heights[1]):
            return False
        w, x, y, z, squared = q[0], q[1], q[2], q[3], (p * p + pitch * pitch + r * r) / 4
        for order, (a, b, c) in enumerate(((p, pitch, r), (dp, dq, dr))):
            knot[order + 1, 3] = -(x * a + y * b + z * c) / 2 - order * squared * w
            knot[order + 1, 4] = (w * a + y * c - z * b) / 2 - order * squared * x
            knot[order + 1, 5] = (w * b + z * a - x * c) / 2 - order * squared * y
            knot[order + 1, 6] = (w * c + x * b - y * a) / 2 - order * squared * z
        knot[0, 3], knot[0, 4], knot[0, 5], knot[0, 6] = w, x, y, z
    return True


@inlined
def _usage(
    knot: Floats,
    q: Floats,
    rate: tuple[float, float, float],
    spin: tuple[float, float, float],
    thrust: float,
    bounds: Envelope,
) -> float:
    """A quick look that steers the search. Only the verifier is trusted."""
    shares = (
        largest_rotor_share(wrench_for(thrust, rate, spin, bounds.body), bounds),
        abs(rate[0]) / bounds.body_roll_rate,
        abs(rate[1]) / bounds.body_pitch_rate,
        math.sqrt(knot[1, 0] ** 2 + knot[1, 1] ** 2) / bounds.horizontal_speed,
        max(knot[1, 2] / bounds.climb_speed, -knot[1, 2] / bounds.descent_speed),
        math.sqrt(knot[2, 0] ** 2 + knot[2, 1] ** 2) / bounds.horizontal_acceleration,
        max(knot[2, 2] / bounds.upward_acceleration, -knot[2, 2] / bounds.downward_acceleration),
        2 * math.asin(math.sqrt(q[1] ** 2 + q[2] ** 2)) / bounds.tilt,
    )
    return max(shares)
