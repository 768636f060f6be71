"""The ground that a survey maps, and the room in which it may fly, as shapes."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from planners.base.errors import MissionError
from planners.pipeline.steps import PlanningContext
from planners.survey.flight import Room
from planners.survey.model import MAX_LINES, Corridor, Survey
from planners.trajectory.piecewise import UP
from planners.world.fence import CircleZone, Fence, PolygonZone, outlined
from planners.world.geo import MAX_DISTANCE, Origin, Point, resolve

_LINE_MARGIN, _TURN_MARGIN = 3.0, 1.5  # m from holes and fences
_STRAIGHTENED = 0.2  # of the gap between lines, by which a corridor may bend within one piece
_NOTICED = 0.01  # of the area


class Site(NamedTuple):
    area: Any  # without its holes
    pieces: list[tuple[Any, float]]  # of a corridor: each straight one, with its angle
    fence: Fence | None  # the mission's, with the holes
    room: Room | None
    for_lines: Any | None
    warnings: list[str]

    def outlines(self) -> list[list[list[float]]]:
        rings = shapely.get_rings(shapely.get_parts(self.area))
        return [shapely.get_coordinates(ring).round(2).tolist() for ring in rings]


def site_of(survey: Survey, context: PlanningContext, gap: float) -> Site:
    """`gap` is that between two lines."""
    origin, fence = context.origin, context.fence or Fence(None, None, ())
    if survey.corridor:
        whole, pieces = _corridor(survey.corridor, origin, gap)
    else:
        whole, pieces = _polygon(survey.area or (), origin, "area"), []
    holes = [
        PolygonZone(f"holes[{index}]", False, _polygon(corners, origin, f"holes[{index}]"))
        for index, corners in enumerate(survey.holes)
    ]
    area = whole.difference(shapely.union_all([hole.shape for hole in holes])) if holes else whole
    if area.is_empty:
        raise MissionError("leave nothing of the area", field="holes", remedy="make them smaller")
    zones = Fence(None, None, (*fence.areas, *holes))
    if not zones.areas:
        return Site(area, pieces, None, None, None, [])
    allowed = _allowed(zones, 0.0)
    outside = 1 - area.intersection(allowed).area / area.area
    warnings = [f"{outside:.0%} of the area is beyond the geofence, and is not flown over"]
    # The drone has to be able to leave a hole that it takes off in.
    kept = [hole for hole in holes if hole.room(np.zeros((1, 2)))[0] > _LINE_MARGIN]
    return Site(
        area,
        pieces,
        Fence(fence.floor, fence.ceiling, (*fence.areas, *kept)),
        Room(zones, _allowed(zones, _TURN_MARGIN), _TURN_MARGIN),
        _allowed(zones, _LINE_MARGIN),
        warnings * (outside > _NOTICED),
    )


def _polygon(corners: tuple[Point, ...], origin: Origin | None, field: str) -> Any:
    try:
        return outlined(resolve(corners, origin)[:, :UP])
    except ValueError as error:
        raise MissionError(str(error), field=field) from None


def _corridor(
    corridor: Corridor, origin: Origin | None, gap: float
) -> tuple[Any, list[tuple[Any, float]]]:
    line = shapely.linestrings(resolve(corridor.line, origin)[:, :UP])
    whole, stray = line.buffer(corridor.width / 2, cap_style="flat"), _STRAIGHTENED * gap
    if not whole.area:
        raise MissionError(
            "has no length", field="corridor.line", remedy="give two different points"
        )
    corners = shapely.get_coordinates(line.simplify(stray))
    if len(corners) * (2 + corridor.width / gap) > MAX_LINES:
        raise MissionError(
            f"would take more than {MAX_LINES:,} lines, which is the limit",
            field="corridor",
            remedy="split it, or draw it with fewer bends",
        )
    pieces = []
    for start, end in pairwise(corners):
        if math.dist(start, end) > 1e-6:
            near = shapely.linestrings([start, end]).buffer(corridor.width / 2 + stray)
            pieces.append((whole.intersection(near), math.atan2(*(end - start)[::-1])))
    return whole, pieces


def _allowed(zones: Fence, margin: float) -> Any:
    allowed = shapely.box(*2 * MAX_DISTANCE * np.array([-1, -1, 1, 1]))
    for zone in zones.areas:
        growth = -margin if zone.inside else margin
        if isinstance(zone, CircleZone):
            # A polygon stands for it, whose sides must not cut into a keep-out zone.
            radius = zone.radius + growth
            radius /= 1.0 if zone.inside else math.cos(math.pi / 128)
            shape = shapely.points(zone.center).buffer(radius, quad_segs=32)
        else:
            shape = zone.shape.buffer(growth)
        allowed = allowed.intersection(shape) if zone.inside else allowed.difference(shape)
    shapely.prepare(allowed)
    return allowed
