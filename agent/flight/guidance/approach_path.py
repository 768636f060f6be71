"""The corners of an approach that keeps clear of the surroundings, in the plan's frame.

The search may take seconds, so it is made beside the flight loop, before the take-off. In the air
the drone hovers a little off the place that was searched from, and only joins what was found.
"""

from typing import NamedTuple

import numpy as np

from agent.flight.guidance.crossing import Crossing, direct
from agent.flight.guidance.way_round import MARGIN, STEP, refuse_unless_clear, way_out, way_round
from agent.flight.types.refusal import RefusedError
from planners.base.compiled import Floats
from planners.trajectory.piecewise import UP
from planners.world.obstacles import Intrusion, Obstacles
from planners.world.roadmap import Roadmap
from planners.world.surroundings import Surroundings

# A lift-off starts on ground that may itself be an obstacle. Nothing may be nearer than this
# share of the height, less this many metres.
_GROUND_SHARE, _GROUND_ERROR = 0.8, 0.3
_MOST_STEPS = 2000
_PLAIN = Crossing()


class ApproachPath(NamedTuple):
    lead_in: Floats  # (n, 3), which a hover nearby may join anywhere
    onward: Floats  # (m, 3) from there to the entry, along a scan's roadmap; else empty
    crossing: Crossing


def column_intrusion(obstacles: Obstacles, ground: Floats, height: float) -> Intrusion | None:
    """On the way straight up from a place on the ground, or down to it."""
    rises = np.linspace(0, height, min(round(max(height, 0) / STEP), _MOST_STEPS) + 2)
    column = ground + np.outer(rises, [0, 0, 1])
    distances = obstacles.room(column) + obstacles.clearance
    short = np.minimum(_GROUND_SHARE * rises - _GROUND_ERROR, obstacles.clearance) - distances
    if short[worst := short.argmax()] <= 0:
        return None
    what, place = obstacles.name_at(column[worst]), tuple(column[worst].tolist())
    return Intrusion(what, place, distances[worst], obstacles.clearance)


def search(
    surroundings: Surroundings, start: Floats, entry: Floats, crossing: Crossing = _PLAIN
) -> ApproachPath:
    """Raises RefusedError if there is no way."""
    roadmap = surroundings.obstacles
    if not isinstance(roadmap, Roadmap):
        return ApproachPath(
            _around(surroundings, start, entry, crossing), np.empty((0, 3)), crossing
        )
    corners = roadmap.between(start, entry)
    lead_in = _around(surroundings, start, corners[0], crossing)
    _refuse_intrusion(surroundings, corners)
    last = np.array([corners[-1], entry])
    if surroundings.intrusion(last):
        last = _around(surroundings, corners[-1], entry, _PLAIN)
    return ApproachPath(lead_in, np.vstack([corners, last]), crossing)


def join(surroundings: Surroundings, start: Floats, path: ApproachPath) -> Floats:
    """(n, 3) from `start` to the entry, with no search. Raises RefusedError if out of sight."""
    lead_in = _around(surroundings, start, path.lead_in[-1], path.crossing, path.lead_in)
    return np.vstack([lead_in, path.onward])


def _around(
    surroundings: Surroundings,
    start: Floats,
    goal: Floats,
    crossing: Crossing,
    known: Floats | None = None,
) -> Floats:
    outside = way_out(_solids(surroundings), start)
    corners = crossing.corners(surroundings, outside, goal)
    # An end that is beyond a fence has no way round it. The caller refuses that with the figure.
    fenced_off = any(surroundings.breach(end[None], with_floor=False) for end in (outside, goal))
    if not (fenced_off or surroundings.is_clear(corners)):
        if known is None:
            corners = _searched(surroundings, outside, goal, crossing)
        else:
            corners = _joined(surroundings, outside, known)
    _refuse_intrusion(surroundings, corners)
    return np.vstack([start, corners])


def _refuse_intrusion(surroundings: Surroundings, corners: Floats) -> None:
    refuse_unless_clear(_solids(surroundings), corners, "the approach", "start from elsewhere")


def _solids(surroundings: Surroundings) -> Surroundings:
    return Surroundings((), surroundings.obstacles, surroundings.terrain)


def _joined(surroundings: Surroundings, start: Floats, known: Floats) -> Floats:
    """Without its first corners, if they are close by."""
    ahead = np.flatnonzero(np.linalg.norm(known - start, axis=1) > MARGIN)
    for corner in (*ahead[:1], *range(len(known))):
        if surroundings.is_clear(np.array([start, known[corner]])):
            return np.vstack([start, known[corner:]])
    raise RefusedError(
        "obstacle",
        "the drone has drifted away from the approach that was found",
        remedy="start again",
    )


def _searched(
    surroundings: Surroundings, start: Floats, goal: Floats, crossing: Crossing
) -> Floats:
    """From as high as the direct way would cross, if that can be reached; never below both ends."""
    straight = direct(start, goal, crossing.lowest(start, goal))
    if crossing.passed(straight):
        straight = direct(start, goal, crossing.corners(Surroundings(), start, goal)[1, UP])
    is_raised = straight[1, UP] > max(start[UP], goal[UP])
    top = straight[1] if surroundings.is_clear(straight[:2]) else start
    end = straight[2] if is_raised and surroundings.is_clear(straight[2:]) else goal
    remedy = "take off elsewhere, or begin the mission with a point that leads round"
    lowest = min(top[UP], end[UP]) if is_raised else min(start[UP], goal[UP])
    way = way_round(surroundings, top, end, lowest, "approach", remedy)
    return np.vstack([start, way] if end is goal else [start, way, goal])
