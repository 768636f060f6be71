"""The corners of an approach that keeps clear of a plan's obstacles, in the plan's frame."""

from typing import NamedTuple

import numpy as np

from agent.flight.types.refusal import RefusedError
from planners.base.compiled import Floats
from planners.trajectory.piecewise import UP
from planners.world.detour import BlockedError, Room, detour
from planners.world.obstacles import Intrusion, Obstacles
from planners.world.roadmap import Roadmap

_MARGIN = 1.0  # m beyond the clearance, where there is room for it
_ROUNDS = 5  # of the search, which holds up the flight loop
_STEP = 0.05  # m
_WAVER = 0.02  # m by which a way out may come nearer than it began
# A lift-off starts on ground that may itself be an obstacle. Nothing may be nearer than this
# share of the height, less this many metres.
_GROUND_SHARE, _GROUND_ERROR = 0.8, 0.3


class ApproachSpace(NamedTuple):
    obstacles: Obstacles
    room: Room  # to the obstacles' clearance and the fences' outlines
    ceiling: float


def direct(start: Floats, entry: Floats) -> Floats:
    """Climb, cross, descend."""
    corners = np.array([start, start, entry, entry])
    corners[1:3, UP] = max(start[UP], entry[UP])
    return corners


def check_lift_off(obstacles: Obstacles, ground: Floats, height: float) -> None:
    rises = np.arange(0, height + _STEP, _STEP)
    column = ground + np.outer(rises, [0, 0, 1])
    distances = obstacles.room(column) + obstacles.clearance
    short = np.minimum(_GROUND_SHARE * rises - _GROUND_ERROR, obstacles.clearance) - distances
    if short[worst := short.argmax()] > 0:
        what, place = obstacles.name_at(column[worst]), tuple(column[worst].tolist())
        intrusion = Intrusion(what, place, distances[worst], obstacles.clearance)
        raise RefusedError("obstacle", f"the take-off would be {intrusion}: take off elsewhere")


def around_obstacles(
    airspace: ApproachSpace, start: Floats, entry: Floats, known: list[Floats]
) -> Floats:
    """(n, 3) from `start` to `entry`. `known` are ways that were found from nearby."""
    obstacles = airspace.obstacles
    outside = _way_out(airspace, start)
    way = direct(outside, entry)
    if obstacles.intrusion(way):
        way = _joined(airspace, outside, [each for each in known if (each[-1] == entry).all()])
    if not len(way):
        way = _searched(airspace, outside, entry)
    if intrusion := obstacles.intrusion(way):
        raise RefusedError("obstacle", f"the approach would be {intrusion}: start from elsewhere")
    return np.vstack([start, way])


def along_roadmap(
    airspace: ApproachSpace, roadmap: Roadmap, start: Floats, entry: Floats, known: list[Floats]
) -> Floats:
    """As `around_obstacles`, but only as far as the roadmap. That part is added to `known`."""
    way = roadmap.between(start, entry)
    known.append(around_obstacles(airspace, start, way[0], known))
    if intrusion := roadmap.intrusion(way):
        raise RefusedError("obstacle", f"the approach would be {intrusion}: start from elsewhere")
    last = np.array([way[-1], entry])
    if roadmap.intrusion(last):
        last = around_obstacles(airspace, way[-1], entry, [])
    return np.vstack([known[-1], way, last])


def _way_out(airspace: ApproachSpace, start: Floats) -> Floats:
    """A hover may be within the clearance. It is left in a straight line that comes no nearer."""
    obstacles = airspace.obstacles
    here, *beside = obstacles.room(start + 1e-3 * np.eye(4, 3, -1))
    if here >= 0:
        return start
    away = np.array(beside) - here
    if start[UP] < 1 - here:
        away[UP] = max(away[UP], 0.0)
    reach = np.arange(0, 2 * obstacles.clearance + _MARGIN, _STEP)
    for direction in (away / (np.linalg.norm(away) + 1e-30), np.array([0.0, 0.0, 1.0])):
        line = start + np.outer(reach, direction)
        rooms = obstacles.room(line)
        end = int(np.argmax(np.minimum(rooms, 4 * _STEP)))
        if here > -obstacles.clearance and rooms[end] > 0 and rooms[:end].min() > here - _WAVER:
            return np.asarray(line[end])
    raise RefusedError(
        "obstacle",
        f"the drone is {obstacles.intrusion(start)}: fly it clear, or take off elsewhere",
    )


def _joined(airspace: ApproachSpace, start: Floats, known: list[Floats]) -> Floats:
    """The latest way, without its first corners if they are close by; empty if out of sight."""
    for way in known[-1:]:
        ahead = np.flatnonzero(np.linalg.norm(way - start, axis=1) > _MARGIN)
        for corner in (*ahead[:1], 0):
            if _in_sight(airspace, start, way[corner]) and not airspace.obstacles.intrusion(
                way[corner:]
            ):
                return np.vstack([start, way[corner:]])
    return np.empty((0, 3))


def _in_sight(airspace: ApproachSpace, start: Floats, end: Floats) -> bool:
    fenced = airspace.room(np.linspace(start, end, 50)).min() < -_WAVER
    return not (fenced or airspace.obstacles.intrusion([start, end]))


def _searched(airspace: ApproachSpace, start: Floats, entry: Floats) -> Floats:
    """From as high as the direct way would cross, if that can be reached; never below both ends."""
    top = direct(start, entry)[1]
    top = top if _in_sight(airspace, start, top) else start
    corners = np.vstack([airspace.obstacles.bounds(), start, entry])
    box = np.array([corners.min(axis=0) - 3 * _MARGIN, corners.max(axis=0) + 3 * _MARGIN])
    box[:, UP] = min(start[UP], entry[UP]), min(box[1, UP], airspace.ceiling)
    try:
        return np.vstack([start, detour(top, entry, airspace.room, box, _MARGIN, rounds=_ROUNDS)])
    except BlockedError as blocked:
        raise RefusedError(
            "obstacle",
            f"no approach was found past {airspace.obstacles.name_at(blocked.place)}: take off "
            "elsewhere, or begin the mission with a point that leads round",
        ) from None
