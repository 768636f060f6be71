"""Joins a moving state to a way of straight legs, and has the result verified."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats
from planners.base.errors import PlanningError
from planners.splice.aiming import Aim, aimed
from planners.splice.bounds import MotionBounds, bounds_within
from planners.splice.point_motion import along_legs, turn_towards
from planners.splice.smoothing import smoothed, unsmoothed
from planners.trajectory.piecewise import CHANNELS, ORDERS, UP, YAW, Trajectory, as_designed
from planners.trajectory.splines import Spline
from planners.vehicle.limits import Envelope, usages
from planners.verify.verifier import MAX_USAGE, verify
from planners.world.surroundings import OPEN_AIR, Surroundings

# Firmness and sharpness. A state on the verge of a limit needs the sharp one to turn from it.
_STYLES = ((1.0, 1.0), (0.7, 1.0), (0.7, 4.0), (0.4, 1.5), (0.2, 2.0))
_STYLES_WITHIN_RESERVE = 2
_TURN_SPEEDS = (1.0, 0.7, 0.45)
_ROUNDINGS = np.array([0.03, 0.07, 0.15, 0.25, 0.4, 0.6, 0.8, 1.0])  # of the shorter leg
_ALONG_ROUNDING = np.linspace(0, 1, 11)[1:-1, None]
_CORNER_MARGIN = 0.3  # m, or half the room that the corner itself has
_SAME_CORNER = 1e-7  # m
_FACTORIALS = np.array([1.0, 1.0, 2.0, 6.0, 24.0])[:, None]


class LimitError(PlanningError):
    """The state cannot be left within the limits, wherever the way may lead."""


class Manoeuvre(NamedTuple):
    speed: float
    aim: Aim = Aim()
    turn_speed: float = 1.0  # the share of `speed` for the first turn; at 0 it brakes straight
    shortest_turn: float = 0.0  # s
    rounded: bool = True  # else it halts at each corner
    coast: float = 0.0  # s for which a state without acceleration is kept first


def splice(
    start: Floats,
    corners: Floats,
    manoeuvre: Manoeuvre,
    limits: Sequence[Envelope],
    surroundings: Surroundings = OPEN_AIR,
) -> Trajectory:
    """A verified flight from the flat array `start`, by `corners` (n, 3), to a hover at the last.

    It is made for the first of `limits`. Each of the others is wider than the one before, and is
    used only for a state that cannot be left within that. Raises PlanningError.
    """
    limits = [each.without_joints() for each in limits]
    outside = [not usages(start[None], each).max() <= MAX_USAGE for each in limits[:-1]]
    allowed = limits[sum(outside) :][:2]
    drafts: dict[tuple[float, float], Trajectory] = {}
    for envelope in allowed:
        for style in _STYLES if envelope is allowed[-1] else _STYLES[:_STYLES_WITHIN_RESERVE]:
            try:
                if style not in drafts:
                    bounds = bounds_within(limits[0], manoeuvre.speed, *style)
                    drafts[style] = _draft(start, corners, manoeuvre, bounds, surroundings)
                verify(drafts[style], envelope, start=start)
            except PlanningError as error:
                failure = error
            else:
                surroundings.check(drafts[style])
                return drafts[style]
    raise LimitError(failure.problem)


def _draft(
    start: Floats,
    corners: Floats,
    manoeuvre: Manoeuvre,
    bounds: MotionBounds,
    surroundings: Surroundings,
) -> Trajectory:
    corners = corners[np.append(_lengths(corners) > _SAME_CORNER, True)]
    state = unsmoothed(start, bounds.smoothing)
    state[0] += manoeuvre.coast * state[1]
    # A turn that ends at full speed may leave no room to round the first corner.
    shares = _TURN_SPEEDS if manoeuvre.rounded and len(corners) > 1 else _TURN_SPEEDS[:1]
    found = [
        _knots(
            state,
            corners,
            manoeuvre._replace(turn_speed=share * manoeuvre.turn_speed),
            bounds,
            surroundings,
        )
        for share in shares
    ]
    knots = min(found, key=lambda each: each[:, 0].sum())
    if manoeuvre.coast:
        knots = np.vstack([[manoeuvre.coast, 0, 0, 0], knots])
    path = smoothed(start, knots, bounds.smoothing)
    return _joined(path, aimed(path, start, manoeuvre.aim, bounds))


def _knots(
    state: Floats,
    corners: Floats,
    manoeuvre: Manoeuvre,
    bounds: MotionBounds,
    surroundings: Surroundings,
) -> Floats:
    east, north, up = corners[0].tolist()
    turn, reached, speed = turn_towards(
        state, (east, north, up), bounds, manoeuvre.turn_speed, manoeuvre.shortest_turn
    )
    if not len(turn):
        raise PlanningError("the drone cannot turn towards the goal")
    way = np.vstack([reached, corners])
    reaches = np.zeros(len(way))
    if manoeuvre.rounded and len(way) > 2:
        reaches[1:-1] = _room_to_round(way, surroundings)
    return np.vstack([turn, along_legs(way, reaches, speed, bounds)])


def _lengths(corners: Floats) -> Floats:
    return np.asarray(np.linalg.norm(corners[1:] - corners[:-1], axis=1))


def _room_to_round(way: Floats, surroundings: Surroundings) -> Floats:
    """For each inner corner, the metres before and after it within which it may be cut."""
    lengths, corners = _lengths(way), way[1:-1]
    directions = np.diff(way, axis=0) / np.maximum(lengths, 1e-9)[:, None]
    reaches = np.minimum(lengths[:-1], lengths[1:])[:, None] * _ROUNDINGS
    # A parabola with those two tangents cuts deeper than the flight will.
    cuts = _ALONG_ROUNDING**2 * directions[1:, None]
    cuts -= (1 - _ALONG_ROUNDING) ** 2 * directions[:-1, None]
    points = corners[:, None, None] + reaches[:, :, None, None] * cuts[:, None]
    rooms = surroundings.room(points.reshape(-1, 3)).reshape(points.shape[:3]).min(axis=2)
    margins = np.minimum(surroundings.room(corners) / 2, _CORNER_MARGIN)
    clear = np.logical_and.accumulate(rooms > margins[:, None], axis=1)
    return np.asarray((reaches * clear).max(axis=1))


def _joined(path: Spline, angles: Sequence[Spline]) -> Trajectory:
    """Each part is a quartic at most, and rests in its last piece."""
    breaks = np.unique(np.concatenate([part.breaks for part in (path, *angles)]))
    jets = np.zeros((len(breaks) - 1, ORDERS, CHANNELS))
    jets[:, :, : UP + 1] = path.at(breaks[:-1])
    for channel, part in enumerate(angles, YAW):
        jets[:, :, channel] = part.at(breaks[:-1])[:, :, 0]
    return as_designed(breaks, (jets / _FACTORIALS).transpose(0, 2, 1))
