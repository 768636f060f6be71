"""A geofence and obstacles as terms: for each interval, half-spaces that keep it clear of them."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from planners.base.compiled import Floats, Integers
from planners.base.errors import PlanningError
from planners.optimal_control.clearing import tangent_planes, way_past
from planners.optimal_control.problem import ControlProblem
from planners.optimal_control.terms import terms
from planners.trajectory.splines import Spline
from planners.world.fence import Fence
from planners.world.obstacles import Obstacles

_PLANES = 5
_LEAST_MARGIN = 0.02  # m
_CIRCLE_QUARTER = 16  # sides
_MOST_CORNERS = 300  # that a detour considers
_ROOMS = (1.5, 0.4, 0.05)  # m from the fence at which a detour is tried


class Corridor:
    """The flight keeps `margin` metres of room, except near those of its `points` that do not."""

    def __init__(
        self, space: Fence, obstacles: Obstacles | None, points: Floats, margin: float
    ) -> None:
        self.space, self.obstacles, self.margin = space, obstacles, margin
        self._headroom = math.inf
        if space.floor is not None and space.ceiling is not None:
            self._headroom = space.ceiling - space.floor
        self._points = points
        self._ground: Any = _free_ground(space, points) if space.areas else None

    @property
    def has_walls(self) -> bool:
        return self._ground is not None or self.obstacles is not None

    def narrow(self) -> None:
        """After a failed search: a gap may have been too narrow for the margin."""
        if self.has_walls:
            self.margin = max(self.margin / 3, _LEAST_MARGIN)

    def confine(
        self, problem: ControlProblem, positions: Floats, times: Floats, held: Integers
    ) -> None:
        """Add the terms for a flight near `positions`, whose nodes `held` pass the points."""
        points, seeds = self._points, (positions[:-1] + positions[1:]) / 2
        nodes, floor, ceiling = np.arange(1, problem.last + 1), self.space.floor, self.space.ceiling

        def margins(clearances: Floats, most: float = math.inf) -> Floats:
            margin = min(self.margin, most)
            tight = clearances < margin
            eased = clearances[tight] + 0.3 * (times[:, None] - times[held[tight]]) ** 4
            return np.asarray(eased.min(axis=1, initial=margin) - 3e-5)

        for level, inward in ((floor, 1.0), (ceiling, -1.0)):
            if level is not None:
                room = margins(inward * (points[:, 2] - level), self._headroom / 4)[nodes]
                problem.limits.append(
                    terms(nodes, problem.own(2), centre=level, slope=-inward, constant=room)
                )
        walls = []
        if self._ground is not None:
            import shapely

            room = shapely.distance(self._ground.boundary, shapely.points(points[:, :2]))
            walls.append((margins(room), *self._planes(seeds[:, :2])))
        if self.obstacles is not None:
            room = self.obstacles.room(points)
            walls.append((margins(room), *tangent_planes(self.obstacles, seeds)))
        for room, intervals, spots, normals in walls:
            for ends in (np.maximum(intervals, 1), intervals + 1):
                problem.limits.append(
                    terms(
                        ends,
                        problem.own(0),
                        count=spots.shape[1],
                        centre=spots,
                        slope=-normals,
                        constant=room[ends],
                    )
                )

    @functools.cached_property
    def route(self) -> tuple[Floats, Integers]:
        """The points with corners between them that lead round the walls, and their new indices."""
        legs = [self._points[:1]]
        for number, (start, end) in enumerate(itertools.pairwise(self._points)):
            way = self._inside_fence(start, end, number)
            if self.obstacles is not None and self.obstacles.intrusion(way):
                way = way_past(self.obstacles, self.space, start, end, number)
            legs.append(way[1:])
        return np.vstack(legs), np.cumsum([len(leg) for leg in legs]) - 1

    def is_clear(self, positions: Floats) -> bool:
        """Whether the line through these keeps off the walls and obstacles, at whatever height."""
        fenced = Fence(None, None, self.space.areas).worst_breach(positions)
        return not (fenced or (self.obstacles and self.obstacles.intrusion(positions)))

    def guide(self, path: Spline, times: Floats) -> Floats:
        """Positions, velocities and accelerations (n, 3, 3) along a curve through the route.

        If that swings across a wall, it might be held on the far side: so it is then made straight.
        """
        jets = path.at(times)[:, :3]
        if self.has_walls and not self.is_clear(jets[:, 0]):
            corners = path.at(path.breaks)[:, 0]
            jets[:, 0] = np.column_stack([np.interp(times, path.breaks, x) for x in corners.T])
        return jets

    def _inside_fence(self, start: Floats, end: Floats, number: int) -> Floats:
        if self._ground is None:
            return np.array([start, end])
        for room in _ROOMS:
            if (way := _way_round(self._ground, start[:2], end[:2], room)) is not None:
                along = np.cumsum(np.linalg.norm(np.diff(way, axis=0), axis=1)) + 1e-9
                shares = np.append(0, along / along[-1])
                return np.column_stack([way, start[2] + (end[2] - start[2]) * shares])
        raise PlanningError(
            f"no way inside it leads from point {number} to the next",
            field="geofence",
            remedy="widen it, or add a point that shows the way",
        )

    def _planes(self, seeds: Floats) -> tuple[Integers, Floats, Floats]:
        """For each seed, its nearest wall, then the nearest that this does not hide, and so on."""
        import shapely

        rings = shapely.get_rings(shapely.get_parts(self._ground))
        outlines = [shapely.get_coordinates(ring) for ring in rings]
        starts, ends = (
            np.vstack([each[part] for each in outlines]) for part in (np.s_[:-1], np.s_[1:])
        )
        walls = ends - starts
        inside = shapely.contains_xy(self._ground, *seeds.T)
        found = []
        for batch in np.array_split(np.arange(len(seeds)), len(seeds) * len(walls) // 500_000 + 1):
            offsets = seeds[batch, None] - starts
            shares = np.sum(offsets * walls, axis=2) / np.maximum(np.sum(walls**2, axis=1), 1e-18)
            offsets -= shares.clip(0, 1)[..., None] * walls
            distances, rows = np.linalg.norm(offsets, axis=2), np.arange(len(batch))
            for _ in range(_PLANES):
                nearest = distances.argmin(axis=1)
                offset, distance = offsets[rows, nearest], distances[rows, nearest]
                normals = offset / np.maximum(distance, 1e-9)[:, None]
                normals[~inside[batch]] *= -1
                spots, open_ = seeds[batch] - offset, np.isfinite(distance)
                found.append((batch[open_], spots[open_], normals[open_]))
                levels = np.sum(normals * spots, axis=1, keepdims=True) + 1e-6
                distances[(normals @ starts.T <= levels) & (normals @ ends.T <= levels)] = np.inf
                distances[rows, nearest] = distances[~inside[batch]] = np.inf
        intervals, spots, normals = (np.concatenate(each) for each in zip(*found, strict=True))
        return intervals, spots, normals


def _free_ground(space: Fence, points: Floats) -> Any:
    """Where the drone may be, as polygons. Circles err on the safe side."""
    import shapely

    reach = 1000 + np.ptp(points[:, :2], axis=0).max()
    ground = shapely.box(*points[:, :2].min(axis=0) - reach, *points[:, :2].max(axis=0) + reach)
    for area in space.areas:
        shape = getattr(area, "shape", None)
        if shape is None:
            circle: Any = area
            quarter = max(_CIRCLE_QUARTER, min(round(4 * math.sqrt(circle.radius)), 100))
            radius = circle.radius / (1 if area.inside else math.cos(math.pi / 4 / quarter))
            shape = shapely.buffer(shapely.points(circle.center), radius, quad_segs=quarter)
        ground = ground.intersection(shape) if area.inside else ground.difference(shape)
    shapely.prepare(ground)
    return ground


def _way_round(ground: Any, start: Floats, end: Floats, room: float) -> Floats | None:
    """The shortest polyline from `start` to `end`, by corners that keep `room` from the walls."""
    import shapely
    from scipy.sparse.csgraph import dijkstra

    # Drawn as polygons, circles may just cover a point that the fence itself allows.
    allowed = ground.buffer(0.02, join_style="mitre")
    shapely.prepare(allowed)
    if np.allclose(start, end) or allowed.covers(shapely.linestrings([start, end])):
        return np.array([start, end])
    corners = shapely.get_coordinates(ground.buffer(-room, join_style="mitre").simplify(room / 4))
    longer = np.linalg.norm(corners - start, axis=1) + np.linalg.norm(corners - end, axis=1)
    spots = np.vstack([start, end, corners[longer.argsort()[:_MOST_CORNERS]]])
    first, second = np.triu_indices(len(spots), 1)
    lines = shapely.linestrings(np.stack([spots[first], spots[second]], axis=1))
    clear = np.where(first < 2, shapely.covers(allowed, lines), False)
    inner = ground.buffer(-room / 2, join_style="mitre")
    shapely.prepare(inner)
    clear |= shapely.covers(inner, lines)
    graph = np.zeros((len(spots), len(spots)))
    graph[first[clear], second[clear]] = shapely.length(lines[clear])
    distances, before = dijkstra(graph, directed=False, indices=1, return_predecessors=True)
    if not math.isfinite(distances[0]):
        return None
    way = [0]
    while way[-1] != 1:
        way.append(before[way[-1]])
    return spots[way]
