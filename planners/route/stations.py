"""A route's waypoints as arrays in local metres.

A *station* is a waypoint, or the place where a circle ends. Each begins a leg; that of the last is
never flown, and only carries its aim. A waypoint that repeats the one before and adds nothing to it
shares its station.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Flags, Floats, Integers
from planners.base.errors import MissionError
from planners.route.model import Route
from planners.trajectory.curve import SAME_POINT
from planners.world.geo import Origin, Point, resolve

MIN_CIRCLE_RADIUS = 0.1
GRADUAL, BEFORE, AFTER = range(3)

_TURNS = {"gradual": GRADUAL, "before": BEFORE, "after": AFTER}
_NO_TANGENTS = ((math.nan,) * 2,) * 2


class Stations(NamedTuple):
    """NaN stands for what a waypoint leaves open."""

    waypoint: Integers  # the waypoint whose leg starts here
    position: Floats  # (n, 3)
    speed: Floats
    hold: Floats
    radius: Floats
    curved: Flags
    sweep: Floats  # rad counter-clockwise about `center`; 0 unless the leg is a circle
    center: Floats  # (n, 3)
    yaw: Floats
    pitch: Floats
    target: Floats  # (n, 3)
    shoots: Flags  # the camera acts here
    tangents: Floats  # (n, 2, 2) of a spline, at both ends
    yaw_turn: Integers  # GRADUAL, BEFORE or AFTER
    pitch_turn: Integers
    turn_seconds: Floats

    @property
    def still(self) -> Flags:
        """Which legs go nowhere."""
        repeats = np.all(self.position[1:] == self.position[:-1], axis=1)
        still: Flags = np.append(repeats, True) & (self.sweep == 0)
        return still

    @property
    def turns_evenly(self) -> Flags:
        """Which legs go nowhere, and take a set time for the camera's turn."""
        return np.append((self.still & ~np.isnan(self.turn_seconds))[:-1], False)


def stations(route: Route, origin: Origin | None) -> tuple[Stations, Integers]:
    """The stations, and the one at which each waypoint is reached."""
    waypoints = route.waypoints
    circles = [each.circle for each in waypoints]
    turns = [0 if c is None else -c.turns if c.clockwise else c.turns for c in circles]
    given = Stations(
        waypoint=np.arange(len(waypoints)),
        position=resolve([each.position for each in waypoints], origin),
        speed=np.array([each.speed or route.speed for each in waypoints]),
        hold=np.array([each.hold for each in waypoints]),
        radius=np.array([each.radius for each in waypoints]),
        curved=np.array([each.spline for each in waypoints]),
        sweep=2 * math.pi * np.array(turns),
        center=_optional([circle.center if circle else None for circle in circles], origin),
        yaw=np.radians(90 - np.array([each.heading_deg for each in waypoints], dtype=float)),
        pitch=np.radians(np.array([each.gimbal_pitch_deg for each in waypoints], dtype=float)),
        target=_optional([each.look_at for each in waypoints], origin),
        shoots=np.array([bool(each.actions) for each in waypoints]),
        tangents=np.array([each.tangents or _NO_TANGENTS for each in waypoints], dtype=float),
        yaw_turn=np.array([_TURNS[each.heading_turn] for each in waypoints]),
        pitch_turn=np.array([_TURNS[each.gimbal_turn] for each in waypoints]),
        turn_seconds=np.array([each.turn_seconds for each in waypoints], dtype=float),
    )
    full = _with_circle_ends(given)
    merged, first = _without_repeats(full)
    rows = np.searchsorted(full.waypoint, given.waypoint)
    return merged, np.searchsorted(first, rows, side="right") - 1


def _optional(points: Sequence[Point | None], origin: Origin | None) -> Floats:
    local = np.full((len(points), 3), np.nan)
    local[[point is not None for point in points]] = resolve([p for p in points if p], origin)
    return local


def _with_circle_ends(given: Stations) -> Stations:
    circles = np.flatnonzero(given.sweep)
    spokes = (given.position - given.center)[circles, :2] @ np.array([1, 1j])
    if np.any(too_tight := np.abs(spokes) < MIN_CIRCLE_RADIUS):
        raise MissionError(
            f"should be at least {MIN_CIRCLE_RADIUS} m to one side of the waypoint, which lies on "
            "the circle",
            field=f"waypoints[{circles[too_tight][0]}].circle.center",
        )
    rows = np.sort(np.append(given.waypoint, circles))
    full = Stations._make(column[rows] for column in given)
    ends = circles + np.arange(len(circles)) + 1
    moves = spokes * (np.exp(1j * given.sweep[circles]) - 1)
    full.position[ends, :2] += np.column_stack([moves.real, moves.imag])
    full.hold[ends], full.sweep[ends], full.shoots[ends] = 0.0, 0.0, False
    full.curved[ends - 1] = False
    return full


def _without_repeats(full: Stations) -> tuple[Stations, Integers]:
    """Fewer stations, and the first row of `full` that each stands for."""
    position = full.position
    steps = np.linalg.norm(np.diff(position, axis=0), axis=1)
    for index in np.flatnonzero(steps < 2 * SAME_POINT):
        if math.dist(position[index], position[index + 1]) < SAME_POINT:
            position[index + 1] = position[index]
    aim = np.nan_to_num(np.column_stack([full.yaw, full.pitch, full.target]), nan=np.inf)
    idle = full.still & (full.hold == 0) & np.append(np.all(aim[1:] == aim[:-1], axis=1), False)
    for turn in (full.yaw_turn, full.pitch_turn):  # a turn on the spot, between the two
        idle &= (turn != AFTER) | (np.roll(turn, -1) == AFTER)
    last = np.flatnonzero(~idle | full.turns_evenly)
    first = np.append(0, last[:-1] + 1)
    merged = Stations._make(column[last] for column in full)._replace(
        radius=np.minimum.reduceat(full.radius, first),
        shoots=np.logical_or.reduceat(full.shoots, first),
        yaw_turn=full.yaw_turn[first],
        pitch_turn=full.pitch_turn[first],
    )
    return merged, first
