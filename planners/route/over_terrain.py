"""The legs between two waypoints whose heights are above the ground follow that ground."""

import functools
from typing import Any, NamedTuple

import numpy as np

from planners.base.compiled import Floats
from planners.base.errors import PlanningError
from planners.route.model import Route
from planners.route.stations import Stations
from planners.trajectory.fitting import merged
from planners.trajectory.piecewise import UP
from planners.trajectory.splines import POWERS, Spline
from planners.world.geo import GroundedPoint
from planners.world.terrain import Terrain

_SHORTEST_LEG = 1.0  # m on the level: a shorter one is a climb on the spot


class Stretch(NamedTuple):
    """Consecutive legs that follow the ground."""

    first: int  # station
    heights: Floats  # above the ground, at that station and the later ones


def straightened(
    route: Route, places: Stations, terrain: Terrain
) -> tuple[Stations, list[Stretch]]:
    """Within a stretch the height runs evenly, so that no waypoint leaves a kink in it."""
    from planners.terrain.following import least_height

    points = [route.waypoints[index].position for index in places.waypoint]
    agl = np.array([each.agl if isinstance(each, GroundedPoint) else np.nan for each in points])
    if len(low := np.flatnonzero(agl < terrain.clearance)):
        raise PlanningError(
            f"is {agl[low[0]]:g} m above the ground, and terrain.clearance is "
            f"{terrain.clearance:g} m",
            field=f"waypoints[{places.waypoint[low[0]]}].position",
            remedy="raise it, or lower the clearance",
        )
    position = places.position.copy()
    lengths = np.hypot(*np.diff(position[:, :UP], axis=0).T)
    follows = ~np.isnan(agl[1:] + agl[:-1]) & (lengths >= _SHORTEST_LEG) & (places.sweep[:-1] == 0)
    # Where the ground rises at once, an end that is right on the clearance could not keep it.
    position[:, UP] += np.fmax(least_height(terrain, terrain.tolerance) - agl, 0.0)
    stretches = []
    for first, last in np.flatnonzero(np.diff(follows, prepend=False, append=False)).reshape(-1, 2):
        along = np.append(0, np.cumsum(lengths[first:last]))
        ends = position[[first, last], UP]
        position[first : last + 1, UP] = np.interp(along, along[[0, -1]], ends)
        heights = np.maximum(agl[first : last + 1], terrain.clearance)
        # A part of a circle ends at the height at which it began, wherever the ground is there.
        if first and places.sweep[first - 1]:
            heights[0] = terrain.above(position[first : first + 1])[0]
        stretches.append(Stretch(int(first), heights))
    return places._replace(position=position), stretches


def following(path: Spline, nodes: Floats, stretches: list[Stretch], terrain: Terrain) -> Spline:
    """`path` is by distance, and `nodes` are the distances of the stations."""
    from planners.terrain.following import follow_ground  # SciPy is slow to load

    rises = []
    for first, heights in stretches:
        at = nodes[first : first + len(heights)]
        height_at: Any = functools.partial(np.interp, xp=at, fp=heights)
        span = float(at[0]), float(at[-1])
        rises.append(
            follow_ground(terrain, path, span, height_at, terrain.tolerance, keeps_ends=True)
        )
    breaks = merged(path.breaks, np.concatenate([rise.breaks for rise in rises]), 1e-6)
    coefficients = path.cut(breaks, POWERS)
    for rise in rises:
        start, end = breaks.searchsorted(rise.breaks[[0, -1]] - 1.5e-6)
        coefficients[start:end, UP] += rise.cut(breaks[start : end + 1], POWERS)[:, 0]
    return Spline(breaks, coefficients)
