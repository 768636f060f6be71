"""A point's motion with bounded jerk: a turn towards the first corner, then straight legs.

The acceleration runs in straight lines between *knots*. A row of knots (n, 4) holds the seconds
since the knot before, and the acceleration east, north and up. Every change of velocity ramps the
acceleration up, holds it, and ramps it down again.
"""

import math

import numpy as np

from planners.base.compiled import Floats, inlined, kernel
from planners.splice.bounds import TURN_ALLOWANCE, MotionBounds, share_of
from planners.vehicle.flatness import Triple

_ZERO = (0.0, 0.0, 0.0)
_TURN_TIMES = 0.05, 1.08, 600.0  # s: the shortest that is tried, the growth, the longest
_RAMP_SLACK = 1.04
_HALT = 0.05  # m/s at a corner, below which the drone halts there
_TINY = 1e-9


@inlined
def _plus(a: Triple, factor: float, b: Triple) -> Triple:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def _times(factor: float, a: Triple) -> Triple:
    return factor * a[0], factor * a[1], factor * a[2]


@inlined
def _unit(a: Triple) -> tuple[Triple, float]:
    """The direction and the length."""
    length = math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])
    return _times(1 / length if length > 0 else 0.0, a), length


@inlined
def _row(rows: Floats, index: int) -> Triple:
    return rows[index, 0], rows[index, 1], rows[index, 2]


@inlined
def _top_speed(direction: Triple, bounds: MotionBounds) -> float:
    return min(bounds.speed, 1 / share_of(direction, bounds.velocity))


@inlined
def _timing(change: Triple, bounds: MotionBounds, brakes: bool) -> tuple[float, float]:
    """For a change of velocity: the seconds of each ramp, and from one's start to the other's."""
    by_jerk = share_of(change, bounds.jerk)
    width = max(
        share_of(change, bounds.braking if brakes else bounds.acceleration), math.sqrt(by_jerk)
    )
    return by_jerk / width if width > 0 else 0.0, width


@inlined
def _run(direction: Triple, before: float, after: float, bounds: MotionBounds) -> float:
    """The metres in which one speed is changed to another, on a straight line."""
    ramp, width = _timing(_times(after - before, direction), bounds, after < before)
    return (before + after) / 2 * (ramp + width)


@kernel
def stopping_distance(velocity: Triple, bounds: MotionBounds) -> float:
    """From a steady flight at this velocity."""
    direction, speed = _unit(velocity)
    return _run(direction, speed, 0.0, bounds) + speed * bounds.smoothing


@kernel
def turn_towards(
    state: Floats, target: Triple, bounds: MotionBounds, share: float, shortest: float
) -> tuple[Floats, Triple, float]:
    """The quickest change of velocity after which `target` lies dead ahead, with room to stop.

    `state` (3, 3) is position, velocity and acceleration. The turn takes `shortest` seconds at
    least, and ends at `share` of the top speed at most. Returns its knots, of which there are none
    if it is impossible, and the position and the speed at its end.
    """
    knots = np.zeros((3, 4))
    first, growth, longest = _TURN_TIMES
    low = high = max(shortest, first)
    while not _turn_in(high, state, target, bounds, share, knots)[0]:
        low, high = high, high * growth
        if high > longest:
            return knots[:0], _ZERO, 0.0
    for _ in range(4):
        middle = (low + high) / 2
        if _turn_in(middle, state, target, bounds, share, knots)[0]:
            high = middle
        else:
            low = middle
    _, position, speed = _turn_in(high, state, target, bounds, share, knots)
    return knots, position, speed


@kernel
def _turn_in(
    seconds: float, state: Floats, target: Triple, bounds: MotionBounds, share: float, knots: Floats
) -> tuple[bool, Triple, float]:
    """Given the ramps, the end is linear in the acceleration that is held between them."""
    position, velocity, initial = _row(state, 0), _row(state, 1), _row(state, 2)
    rise = fall = seconds / 3
    for _ in range(6):
        # Where the initial acceleration alone leads, and what a held one of 1 adds to that.
        free_velocity = _plus(velocity, rise / 2, initial)
        free = _plus(_plus(position, seconds, velocity), rise * (seconds / 2 - rise / 6), initial)
        gain = seconds - (rise + fall) / 2
        reach = (seconds * (seconds - rise) + (rise * rise - fall * fall) / 3) / 2
        delay = reach / gain
        direction, distance = _unit(_plus(_plus(target, -1.0, free), delay, free_velocity))
        speed = _speed_to_stop_in(direction, distance, delay, share, bounds)
        held = _times(1 / gain, _plus(_times(speed, direction), -1.0, free_velocity))
        to_rise = share_of(_plus(held, -1.0, initial), bounds.jerk)
        to_fall = share_of(held, bounds.jerk)
        fits = share_of(held, bounds.braking) <= TURN_ALLOWANCE and _leans_enough(
            held, free_velocity, _times(speed, direction), bounds
        )
        if fits and to_rise <= rise and to_fall <= fall:
            _put(knots, 0, rise, held)
            _put(knots, 1, max(seconds - rise - fall, 0.0), held)
            _put(knots, 2, fall, _ZERO)
            return True, _plus(free, reach, held), speed
        stretch = min(_RAMP_SLACK, seconds / (to_rise + to_fall))
        rise, fall = stretch * to_rise, stretch * to_fall
    return False, _ZERO, 0.0


@inlined
def _leans_enough(held: Triple, before: Triple, after: Triple, bounds: MotionBounds) -> bool:
    """For the acceleration and the drag. A drone that leans further already may go on so."""
    first, last = _plus(held, bounds.drag, before), _plus(held, bounds.drag, after)
    most = max(bounds.lean, bounds.drag * math.hypot(before[0], before[1]))
    return max(math.hypot(first[0], first[1]), math.hypot(last[0], last[1])) <= most


@inlined
def _speed_to_stop_in(
    direction: Triple, distance: float, delay: float, share: float, bounds: MotionBounds
) -> float:
    """The highest from which a stop that begins after `delay` seconds takes `distance` at most."""
    low, high = 0.0, min(share * _top_speed(direction, bounds), distance / delay)
    if high * delay + _run(direction, high, 0.0, bounds) <= distance:
        return high
    for _ in range(12):
        middle = (low + high) / 2
        if middle * delay + _run(direction, middle, 0.0, bounds) <= distance:
            low = middle
        else:
            high = middle
    return low


@kernel
def along_legs(corners: Floats, reaches: Floats, speed: float, bounds: MotionBounds) -> Floats:
    """The knots from the first of `corners` (n, 3), passed at `speed`, to a rest at the last.

    Each corner is rounded within its metres of `reaches` (n,). There must be room to stop at the
    second.
    """
    legs = len(corners) - 1
    directions, lengths = np.zeros((legs + 1, 3)), np.empty(legs)
    for leg in range(legs):
        way, lengths[leg] = _unit(_plus(_row(corners, leg + 1), -1.0, _row(corners, leg)))
        directions[leg, 0], directions[leg, 1], directions[leg, 2] = way
    speeds, rounded = _corner_speeds(directions, lengths, reaches, speed, bounds)
    knots, count = np.empty((11 * legs, 4)), 0
    for leg in range(legs):
        way, before, after = _row(directions, leg), speeds[leg], speeds[leg + 1]
        straight = lengths[leg] - rounded[leg] - rounded[leg + 1]
        peak = _peak_speed(way, before, after, straight, bounds)
        cruise = straight - _run(way, before, peak, bounds) - _run(way, peak, after, bounds)
        count = _put_change(knots, count, _times(peak - before, way), bounds, False)
        count = _put(knots, count, cruise / peak if cruise > _TINY else 0.0, _ZERO)
        count = _put_change(knots, count, _times(after - peak, way), bounds, True)
        if after > 0:
            count = _put_change(
                knots, count, _times(after, _bend(directions, leg + 1)), bounds, False
            )
        elif leg < legs - 1:  # or the smoothing would cut the corner
            count = _put(knots, count, bounds.smoothing, _ZERO)
    return knots[:count]


@inlined
def _bend(directions: Floats, corner: int) -> Triple:
    return _plus(_row(directions, corner), -1.0, _row(directions, corner - 1))


@kernel
def _corner_speeds(
    directions: Floats, lengths: Floats, reaches: Floats, first: float, bounds: MotionBounds
) -> tuple[Floats, Floats]:
    """The speed at each corner, and the metres of each leg that its rounding takes."""
    legs = len(lengths)
    speeds, rounded = np.zeros(legs + 1), np.zeros(legs + 1)
    speeds[0] = first
    for corner in range(1, legs):
        before, after = _row(directions, corner - 1), _row(directions, corner)
        speeds[corner] = min(_top_speed(before, bounds), _top_speed(after, bounds))
    settled = False
    while not settled:
        settled = True
        for corner in range(1, legs):
            ramp, width = _timing(_times(speeds[corner], _bend(directions, corner)), bounds, False)
            rounded[corner] = speeds[corner] * (ramp + width) / 2
        for leg in range(legs):
            before, after = speeds[leg], speeds[leg + 1]
            run = _run(_row(directions, leg), before, after, bounds)
            if rounded[leg + 1] + after * bounds.smoothing / 2 > reaches[leg + 1]:
                slowed = leg + 1
            elif rounded[leg] + run + rounded[leg + 1] > lengths[leg] + _TINY:
                slowed = leg if leg and before > after else leg + 1
            else:
                continue
            if speeds[slowed] > 0:
                speeds[slowed] *= 0.93 if speeds[slowed] > _HALT else 0.0
                settled = False
    return speeds, rounded


@inlined
def _peak_speed(
    way: Triple, before: float, after: float, length: float, bounds: MotionBounds
) -> float:
    low = max(before, after)
    high = max(_top_speed(way, bounds), low)
    for attempt in range(40):
        peak = (low + high) / 2 if attempt else high
        if _run(way, before, peak, bounds) + _run(way, peak, after, bounds) <= length:
            low = peak
        else:
            high = peak
        if low == high:
            break
    return low


@inlined
def _put(knots: Floats, count: int, seconds: float, acceleration: Triple) -> int:
    knots[count, 0] = seconds
    knots[count, 1], knots[count, 2], knots[count, 3] = acceleration
    return count + 1


@inlined
def _put_change(
    knots: Floats, count: int, change: Triple, bounds: MotionBounds, brakes: bool
) -> int:
    ramp, width = _timing(change, bounds, brakes)
    if width == 0:
        return count
    held = _times(1 / width, change)
    count = _put(knots, count, ramp, held)
    count = _put(knots, count, width - ramp, held)
    return _put(knots, count, ramp, _ZERO)
