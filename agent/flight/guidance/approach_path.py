"""The corners of an approach that keeps clear of the surroundings, in the plan's frame.

The search may take seconds, so it is made beside the flight loop, before the take-off. In the air
the drone hovers a little off the place that was searched from, and only joins what was found.
"""

from typing import NamedTuple

import numpy as np

from agent.flight.types.refusal import RefusedError
from planners.base.compiled import Floats
from planners.trajectory.piecewise import UP
from planners.world.detour import BlockedError, detour
from planners.world.obstacles import Intrusion, Obstacles
from planners.world.roadmap import Roadmap
from planners.world.surroundings import Surroundings

_MARGIN = 1.0  # m beyond the clearance, where there is room for it
_ROUNDS = 5  # of the search, for which the operator waits
_STEP = 0.05  # m
_WAVER = 0.02  # m by which a way out may come nearer than it began
# A lift-off starts on ground that may itself be an obstacle. Nothing may be nearer than this
# share of the height, less this many metres.
_GROUND_SHARE, _GROUND_ERROR = 0.8, 0.3


class ApproachPath(NamedTuple):
    lead_in: Floats  # (n, 3), which a hover nearby may join anywhere
    onward: Floats  # (m, 3) from there to the entry, along a scan's roadmap; else empty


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
        raise RefusedError(
            "obstacle",
            f"the take-off would be {intrusion}",
            place=intrusion.position,
            remedy="take off elsewhere",
        )


def search(surroundings: Surroundings, start: Floats, entry: Floats) -> ApproachPath:
    """Raises RefusedError if there is no way."""
    roadmap = surroundings.obstacles
    if not isinstance(roadmap, Roadmap):
        return ApproachPath(_around(surroundings, start, entry), np.empty((0, 3)))
    corners = roadmap.between(start, entry)
    lead_in = _around(surroundings, start, corners[0])
    _refuse_intrusion(surroundings, corners)
    last = np.array([corners[-1], entry])
    if surroundings.intrusion(last):
        last = _around(surroundings, corners[-1], entry)
    return ApproachPath(lead_in, np.vstack([corners, last]))


def join(surroundings: Surroundings, start: Floats, path: ApproachPath) -> Floats:
    """(n, 3) from `start` to the entry, with no search. Raises RefusedError if out of sight."""
    lead_in = _around(surroundings, start, path.lead_in[-1], path.lead_in)
    return np.vstack([lead_in, path.onward])


def _around(
    surroundings: Surroundings, start: Floats, goal: Floats, known: Floats | None = None
) -> Floats:
    outside = _way_out(surroundings.obstacles, start) if surroundings.obstacles else start
    corners = direct(outside, goal)
    # An end that is beyond a fence has no way round it. The caller refuses that with the figure.
    fenced_off = any(surroundings.breach(end[None], with_floor=False) for end in (outside, goal))
    if not (fenced_off or _is_clear(surroundings, corners)):
        if known is None:
            corners = _searched(surroundings, outside, goal)
        else:
            corners = _joined(surroundings, outside, known)
    _refuse_intrusion(surroundings, corners)
    return np.vstack([start, corners])


def _refuse_intrusion(surroundings: Surroundings, corners: Floats) -> None:
    if intrusion := surroundings.intrusion(corners):
        raise RefusedError(
            "obstacle",
            f"the approach would be {intrusion}",
            place=intrusion.position,
            remedy="start from elsewhere",
        )


def _is_clear(surroundings: Surroundings, corners: Floats) -> bool:
    return not (surroundings.breach(corners, with_floor=False) or surroundings.intrusion(corners))


def _way_out(obstacles: Obstacles, start: Floats) -> Floats:
    """A hover may be within the clearance. It is left in a straight line that comes no nearer."""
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
        f"the drone is {obstacles.intrusion(start)}",
        remedy="fly it clear, or take off elsewhere",
    )


def _joined(surroundings: Surroundings, start: Floats, known: Floats) -> Floats:
    """Without its first corners, if they are close by."""
    ahead = np.flatnonzero(np.linalg.norm(known - start, axis=1) > _MARGIN)
    for corner in (*ahead[:1], *range(len(known))):
        if _is_clear(surroundings, np.array([start, known[corner]])):
            return np.vstack([start, known[corner:]])
    raise RefusedError(
        "obstacle",
        "the drone has drifted away from the approach that was found",
        remedy="start again",
    )


def _searched(surroundings: Surroundings, start: Floats, goal: Floats) -> Floats:
    """From as high as the direct way would cross, if that can be reached; never below both ends."""
    straight = direct(start, goal)
    top = straight[1] if _is_clear(surroundings, straight[:2]) else start
    corners, obstacles = np.array([start, goal]), surroundings.obstacles
    if obstacles:
        corners = np.vstack([corners, obstacles.bounds()])
    if surroundings.breach(straight, with_floor=False):
        outlines = surroundings.outlines()
        corners = np.vstack([corners, np.column_stack([outlines, [top[UP]] * len(outlines)])])
    box = np.array([corners.min(axis=0) - 3 * _MARGIN, corners.max(axis=0) + 3 * _MARGIN])
    # No height clears a fence's zone, so without obstacles there is nothing to climb for.
    highest = min(box[1, UP], surroundings.heights()[1]) if obstacles else straight[1, UP]
    box[:, UP] = min(start[UP], goal[UP]), highest
    try:
        return np.vstack(
            [start, detour(top, goal, surroundings.room, box, _MARGIN, rounds=_ROUNDS)]
        )
    except BlockedError as blocked:
        code, what = "geofence", "the geofence"
        if breach := surroundings.breach(blocked.place[None], with_floor=False):
            what = f"the geofence's {breach.what}"
        elif obstacles:
            code, what = "obstacle", obstacles.name_at(blocked.place)
        raise RefusedError(
            code,
            f"no approach was found past {what}",
            remedy="take off elsewhere, or begin the mission with a point that leads round",
        ) from None
