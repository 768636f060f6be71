"""Obstacles and a fence's walls, as half-spaces for the program.

Gebhardt et al. linearise the distance at each time step. Here a plane parts a barrier from all the
Bézier points of a span, and so from the span at every instant.
"""

import math
from dataclasses import dataclass

import numpy as np

from planners.base.compiled import Floats, Integers, inlined, kernel
from planners.qp.program import Bounds
from planners.trajectory.bspline import SUPPORT, Taps
from planners.world.fence import Fence, PolygonZone
from planners.world.shapes import COLUMNS, shape_row, surface

_TALL = 4e6  # m: half the height of a wall
_MAX_CIRCLE_WALLS = 720
_NEAREST = 5  # barriers at a time for each span


@dataclass(frozen=True, eq=False)
class Barriers:
    """Convex shapes. With a `carrier`, the hull points of a moving point, they move with it."""

    rows: Floats  # (n, COLUMNS), with the clearance in their radius
    margin: float  # m kept besides, so that the solver's tolerance costs no clearance
    carrier: Floats | None = None  # (spans * SUPPORT, 3)

    def pairs(self, hulls: Floats, reach: float) -> Integers:
        """span * len(rows) + barrier, for the barriers that may be within `reach` of each span."""
        points = self._relative(hulls)
        found = np.full((len(points), _NEAREST), -1)
        _find_near(self.rows, points, reach, np.empty(_NEAREST), found)
        return np.asarray((found + len(self.rows) * np.arange(len(points))[:, None])[found >= 0])

    def planes(self, hulls: Floats, pairs: Integers) -> tuple[Floats, Floats]:
        """For each pair, a tangent plane (normal, offset) and the hull points' room beyond it."""
        spans, barriers = np.divmod(pairs, len(self.rows))
        points, planes = self._relative(hulls)[spans], np.empty((len(pairs), 4))
        _find_planes(self.rows[barriers], points, planes)
        return planes, (points @ planes[:, :3, None])[:, :, 0] - planes[:, 3:]

    def crossed(self, hulls: Floats, room: float = 0.0) -> Integers:
        """The pairs that have less than this room."""
        pairs = self.pairs(hulls, room)
        return np.compress(self.planes(hulls, pairs)[1].min(axis=1, initial=np.inf) < room, pairs)

    def bounds(self, taps: Taps, hulls: Floats, pairs: Integers, channels: int) -> Bounds:
        """Keeps the hull points, which `taps` read, on the side where they are now."""
        planes, room = self.planes(hulls, pairs)
        rows = (pairs[:, None] // len(self.rows) * SUPPORT + np.arange(SUPPORT)).ravel()
        directions = np.zeros((len(rows), channels))
        directions[:, :3] = np.repeat(planes[:, :3], SUPPORT, axis=0)
        # A point that has less than the margin, such as a start beside a wall, need not gain it.
        room = room.ravel()
        margins = np.where(room > 0, np.minimum(room + self.margin / 8, self.margin), self.margin)
        ends = np.minimum(rows, len(hulls) - 1 - rows) < 3 * SUPPORT
        margins[ends] = np.minimum(margins[ends], room[ends].clip(0))
        low = np.einsum("ij,ij->i", hulls[rows], directions[:, :3]) - room + margins
        keys = (pairs[:, None] * SUPPORT + np.arange(SUPPORT)).ravel()
        tolerances = np.full(len(rows), self.margin / 5)
        return Bounds(taps.take(rows), directions, low, low + np.inf, tolerances, keys)

    def _relative(self, hulls: Floats) -> Floats:
        points = hulls if self.carrier is None else hulls - self.carrier
        return np.ascontiguousarray(points).reshape(-1, SUPPORT, 3)


def grown(rows: Floats, clearance: float) -> Floats:
    return np.asarray(rows + clearance * np.eye(COLUMNS)[-1])


def walls(fence: Fence, sag: float) -> Floats:
    """(n, COLUMNS): a wall of no thickness on each edge, and a pillar on each keep-out circle.

    The walls that stand for a keep-in circle are at most `sag` metres inside it.
    """
    rows = []
    for area in fence.areas:
        if isinstance(area, PolygonZone):
            corners = area.corners()
        elif area.inside:
            count = min(math.pi * math.sqrt(area.radius / (2 * sag)), _MAX_CIRCLE_WALLS)
            turns = np.linspace(0, math.tau, int(count) + 8)
            corners = area.center + area.radius * np.column_stack([np.cos(turns), np.sin(turns)])
        else:
            rows.append(shape_row([*area.center, 0], (0, 0, _TALL), flat_radius=area.radius))
            continue
        for start, (east, north) in zip(corners, np.diff(corners, axis=0).tolist(), strict=False):
            middle = start[0] + east / 2, start[1] + north / 2, 0.0
            halves = math.hypot(east, north) / 2, 0.0, _TALL
            rows.append(shape_row(middle, halves, turn=math.atan2(north, east)))
    return np.array(rows).reshape(-1, COLUMNS)


@kernel
def _find_near(rows: Floats, hulls: Floats, reach: float, rooms: Floats, found: Integers) -> None:
    for span in range(len(hulls)):
        hull, size = hulls[span], 0.0
        east, north, up = _along(hull, 0, hull[-1, 0], hull[-1, 1], hull[-1, 2], 0.5)
        for point in range(SUPPORT):
            x, y, z = hull[point, 0] - east, hull[point, 1] - north, hull[point, 2] - up
            size = max(size, math.sqrt(x * x + y * y + z * z))
        for slot in range(_NEAREST):
            rooms[slot] = reach
        for barrier in range(len(rows)):
            row = rows[barrier]
            if surface(row, east, north, up)[0] - size >= reach:
                continue
            room, farthest = _plane(row, hull)[4], 0
            for slot in range(_NEAREST):
                if rooms[slot] > rooms[farthest]:
                    farthest = slot
            if room < rooms[farthest]:
                rooms[farthest], found[span, farthest] = room, barrier


@kernel
def _find_planes(rows: Floats, hulls: Floats, planes: Floats) -> None:
    for pair in range(len(rows)):
        plane = _plane(rows[pair], hulls[pair])
        for entry in range(4):
            planes[pair, entry] = plane[entry]


@inlined
def _along(
    hull: Floats, point: int, east: float, north: float, up: float, share: float
) -> tuple[float, float, float]:
    return (
        east + share * (hull[point, 0] - east),
        north + share * (hull[point, 1] - north),
        up + share * (hull[point, 2] - up),
    )


@kernel
def _plane(row: Floats, hull: Floats) -> tuple[float, float, float, float, float]:
    """The tangent plane that leaves the hull the most room: its normal, offset and that room.

    Frank and Wolfe's method walks the hull towards its point that is nearest to the shape.
    """
    east, north, up = hull[0, 0], hull[0, 1], hull[0, 2]
    best = (0.0, 0.0, 1.0, 0.0, -math.inf)
    for _ in range(12):
        away, x, y, z = surface(row, east, north, up)
        offset, room, lowest = x * east + y * north + z * up - away, math.inf, 0
        for point in range(SUPPORT):
            beyond = x * hull[point, 0] + y * hull[point, 1] + z * hull[point, 2] - offset
            if beyond < room:
                room, lowest = beyond, point
        if room > best[4]:
            best = (x, y, z, offset, room)
        if away - room < 1e-4 + 0.02 * abs(away):
            break
        low, high = 0.0, 1.0
        for _ in range(18):
            middle = (low + high) / 2
            a, b, c = _along(hull, lowest, east, north, up, middle)
            _, x, y, z = surface(row, a, b, c)
            onward = (
                x * (hull[lowest, 0] - a) + y * (hull[lowest, 1] - b) + z * (hull[lowest, 2] - c)
            )
            low, high = (middle, high) if onward < 0 else (low, middle)
        east, north, up = _along(hull, lowest, east, north, up, (low + high) / 2)
    return best
