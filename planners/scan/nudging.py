"""One sweep of the refinement: each photo in turn tries small moves, and keeps those that pay."""

import math
from typing import NamedTuple

from planners.base.compiled import Floats, Integers, inlined, kernel
from planners.scan.estimate import Estimate, added_by, count_photo, gather
from planners.scan.path import CORNER_CUT, CORNER_SAVING, LONGEST_BLEND


class Sweep(NamedTuple):
    corners: Floats  # (n, 5): east, north, up, yaw and pitch
    counted: Floats  # (n, 5): each photo as the estimate has it
    worth: Floats  # (n,): the bits that only this photo covers
    # (n, 2, 4): planes that stand for the clearance, at each corner and halfway to the next
    planes: Floats
    bounds: Floats  # (2, 5) of a corner
    moves: Floats  # (n, tries, 5)
    tolerated: Floats  # (n, tries): the loss, in bits, at which a move is still kept
    order: Integers
    scratch: Floats  # (2, 5)
    shortest_leg: float
    price_of_length: float  # bits a metre
    price_of_turning: float  # bits for a half turn


@inlined
def _leg(corners: Floats, n: int) -> float:
    """From corner n to the next."""
    if not 0 <= n < len(corners) - 1:
        return 0.0
    east, north = corners[n + 1, 0] - corners[n, 0], corners[n + 1, 1] - corners[n, 1]
    return math.sqrt(east * east + north * north + (corners[n + 1, 2] - corners[n, 2]) ** 2)


@inlined
def _round(corners: Floats, n: int, pose: Floats) -> float:
    """Put where the path passes corner n into `pose`. Returns the length that rounding saves."""
    before, after, bend = _leg(corners, n - 1), _leg(corners, n), 0.0
    blend = min(before / 2, after / 2, LONGEST_BLEND)
    for axis in range(5):
        pose[axis] = corners[n, axis]
        if axis < 3 and blend > 0:
            change = (corners[n + 1, axis] - corners[n, axis]) / after
            change -= (corners[n, axis] - corners[n - 1, axis]) / before
            pose[axis] += CORNER_CUT * blend * change
            bend += change * change
    return CORNER_SAVING * blend * (1 - math.sqrt(max(1 - bend / 4, 0.0)))


@inlined
def _length_about(corners: Floats, n: int, pose: Floats) -> float:
    """The part of the path's length that corner n has a say in. Leaves its photo in `pose`."""
    saved = (_round(corners, n - 1, pose) if n else 0.0) + _round(corners, n + 1, pose)
    return _leg(corners, n - 1) + _leg(corners, n) - saved - _round(corners, n, pose)


@inlined
def _turning(corners: Floats, n: int) -> float:
    total = 0.0
    for other in (max(n - 1, 0), min(n + 1, len(corners) - 2)):
        half_turns = (corners[n, 3] - corners[other, 3]) / math.pi
        total += (half_turns - 2 * math.floor(half_turns / 2 + 0.5)) ** 2
    return total


@inlined
def _keep_clear(sweep: Sweep, n: int) -> None:
    """Push corner n back over the planes, so that a move slides along an obstacle."""
    corners, planes = sweep.corners, sweep.planes
    for other, at, part in ((n - 1, n - 1, 1), (n + 1, n, 1), (n, n, 0)):
        room = planes[at, part, 3]
        for axis in range(3):
            room += planes[at, part, axis] * (corners[n, axis] + corners[other, axis]) / 2
        for axis in range(3):
            corners[n, axis] -= (1 + part) * min(room, 0.0) * planes[at, part, axis]


@kernel
def _count(estimate: Estimate, corners: Floats, n: int, pose: Floats) -> None:
    _round(corners, n, pose)
    count_photo(estimate, gather(estimate, pose, 0.0, 0.0), pose, 1)


@kernel
def count_all(estimate: Estimate, corners: Floats, counted: Floats) -> None:
    for n in range(len(corners) - 1):
        _count(estimate, corners, n, counted[n])


@kernel
def nudge_all(estimate: Estimate, sweep: Sweep, reach: float, swing: float, spare: float) -> float:
    """`spare` is the length by which the path may grow. Returns what is left of it."""
    corners, moves = sweep.corners, sweep.moves
    pose, kept = sweep.scratch[0], sweep.scratch[1]
    for n in sweep.order:
        count = gather(estimate, sweep.counted[n], reach, swing)
        count_photo(estimate, count, sweep.counted[n], -1)
        for index in range(count):
            estimate.wanted[index] &= ~estimate.covered[estimate.numbers[index]]
        length = _length_about(corners, n, pose)
        sweep.worth[n] = added_by(estimate, count, pose)
        best = sweep.worth[n] - sweep.price_of_turning * _turning(corners, n)
        best -= sweep.price_of_length * length
        shortest = min(sweep.shortest_leg, _leg(corners, n - 1), _leg(corners, n))
        for move in range(moves.shape[1]):
            for axis in range(5):
                kept[axis] = corners[n, axis]
                corners[n, axis] += moves[n, move, axis] * (n > 0 or axis > 2)
            if n > 0:
                _keep_clear(sweep, n)
            for axis in range(3 * (n == 0), 5):
                low, high = sweep.bounds[0, axis], sweep.bounds[1, axis]
                corners[n, axis] = min(max(corners[n, axis], low), high)
            tried, score, worth = _length_about(corners, n, pose), -math.inf, 0
            legs = min(_leg(corners, n - 1), _leg(corners, n))
            if tried - length <= max(spare, 0.0) and legs >= shortest:
                worth = added_by(estimate, count, pose)
                score = worth - sweep.price_of_turning * _turning(corners, n)
                score -= sweep.price_of_length * tried
            if score > best - sweep.tolerated[n, move]:
                best, sweep.worth[n], spare, length = score, worth, spare + length - tried, tried
            else:
                for axis in range(5):
                    corners[n, axis] = kept[axis]
        _count(estimate, corners, n, sweep.counted[n])
    return spare
