"""Straight legs round whatever is in the way, and out of a clearance. The frame is the plan's."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from agent.flight.types.refusal import RefusedError
from planners.base.compiled import Floats
from planners.trajectory.piecewise import UP
from planners.world.detour import BlockedError, detour
from planners.world.obstacles import Intrusion
from planners.world.surroundings import Surroundings
from planners.world.terrain import LowPass, Terrain

MARGIN = 1.0  # m beyond the clearance, where there is room for it
STEP = 0.05  # m

_ROUNDS = 5  # of the search, for which the operator waits
_BENDS = (0.1, -0.1, 0.25, -0.25, 0.5, -0.5)  # of the distance
_WAVER = 0.02  # m by which a way out may come nearer than it began


def way_round(
    surroundings: Surroundings, start: Floats, goal: Floats, lowest: float, what: str, remedy: str
) -> Floats:
    """Corners (n, 3) with both ends, none below `lowest`. Raises RefusedError about `what`."""
    corners, obstacles = np.array([start, goal]), surroundings.obstacles
    if surroundings.is_clear(corners):
        return corners
    if terrain := surroundings.terrain:
        corners = terrain.way_over(start, goal)
        for way in chain([corners], _bent_ways_over(terrain, start, goal)):
            if surroundings.is_clear(way):
                return np.asarray(
                    way[np.append(True, np.abs(np.diff(way, axis=0)).max(axis=1) > 1e-6)]
                )
    top = corners[:, UP].max()
    if surroundings.breach(corners, with_floor=False):
        outlines = surroundings.outlines()
        corners = np.vstack([corners, np.column_stack([outlines, [top] * len(outlines)])])
    if obstacles:
        corners = np.vstack([corners, obstacles.bounds()])
    box = np.array([corners.min(axis=0) - 3 * MARGIN, corners.max(axis=0) + 3 * MARGIN])
    # No height clears a fence's zone, so without obstacles there is nothing to climb for.
    box[:, UP] = lowest, min(box[1, UP], surroundings.heights()[1]) if obstacles or terrain else top
    if terrain:  # a hill that is too high, or a hole in the model, may be passed on one side
        box[:, :UP] += np.hypot(*(goal - start)[:UP]) / 2 * np.array([[-1], [1]])
    try:
        return detour(start, goal, surroundings.room, box, MARGIN, rounds=_ROUNDS)
    except BlockedError as blocked:
        code, name = "geofence", "the geofence"
        if breach := surroundings.breach(blocked.place[None], with_floor=False):
            name = f"the geofence's {breach.what}"
        elif terrain and terrain.room(blocked.place[None])[0] <= 0:
            code, name = "terrain", "the ground, or a hole in the terrain model,"
            name += f" at east {blocked.place[0]:.0f}, north {blocked.place[1]:.0f} m"
        elif obstacles:
            code, name = "obstacle", obstacles.name_at(blocked.place)
        raise RefusedError(code, f"no {what} was found past {name}", remedy=remedy) from None


def _bent_ways_over(terrain: Terrain, start: Floats, goal: Floats) -> Iterator[Floats]:
    """Ever further to one side, as round a hole in the model."""
    east, north, _ = goal - start
    for share in _BENDS:
        middle = terrain.lifted(((start + goal) / 2 + share * np.array([-north, east, 0]))[None])[0]
        yield np.vstack([terrain.way_over(start, middle), terrain.way_over(middle, goal)])


def way_out(surroundings: Surroundings, start: Floats, ground: float = 0.0) -> Floats:
    """A hover may be within a clearance or beyond a fence. This is the end of a straight line out.

    The line comes no nearer to anything than its start is. Raises RefusedError.
    """
    terrain = surroundings.terrain
    if terrain and terrain.above(start[None])[0] < terrain.clearance:
        above = terrain.lifted(start[None])[0]
        if replace(surroundings, terrain=None).is_clear(np.array([start, above])):
            return np.asarray(above)
    here, *beside = surroundings.room(start + 1e-3 * np.eye(4, 3, -1))
    if here >= 0:
        return start
    away, obstacles = np.array(beside) - here, surroundings.obstacles
    if start[UP] - ground < 1 - here:
        away[UP] = max(away[UP], 0.0)
    farthest = max(2 * obstacles.clearance if obstacles else 0.0, -here) + MARGIN
    farthest += terrain.clearance if terrain else 0.0
    reach = np.linspace(0, farthest, min(round(farthest / STEP), 2000) + 1)
    for direction in (away / (np.linalg.norm(away) + 1e-30), np.array([0.0, 0.0, 1.0])):
        line = start + np.outer(reach, direction)
        rooms = surroundings.room(line)
        end = int(np.argmax(np.minimum(rooms, 4 * STEP)))
        if not (rooms[end] > 0 and rooms[:end].min() > here - _WAVER):
            continue
        solid = obstacles.room(line[: end + 1]) if obstacles else np.zeros(1)
        inside = obstacles is not None and solid[0] <= -obstacles.clearance
        if not inside and solid.min() > min(solid[0], 0) - _WAVER:
            return np.asarray(line[end])
    intrusion = surroundings.intrusion(start)
    raise RefusedError(
        _code_of(intrusion),
        f"the drone is {intrusion or surroundings.breach(start[None], with_floor=False)}",
        remedy="fly it clear, or take off elsewhere",
    )


def refuse_unless_clear(
    surroundings: Surroundings, track: Floats, what: str, remedy: str, *, with_floor: bool = False
) -> None:
    breach = surroundings.breach(track, with_floor=with_floor)
    if found := breach or surroundings.intrusion(track):
        raise RefusedError(
            _code_of(found), f"{what} would be {found}", place=found.position, remedy=remedy
        )


def _code_of(found: object) -> str:
    if isinstance(found, LowPass):
        return "terrain"
    return "obstacle" if isinstance(found, Intrusion) else "geofence"
