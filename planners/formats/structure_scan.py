"""QGroundControl's structure scan, which stores its settings and no waypoints."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.formats.mavlink_items import ABOVE_HOME, MAX_ITEMS, Item, MavCommand
from planners.world.fence import MAX_CORNERS
from planners.world.geo import Latitude, Longitude, Origin, to_geographic, to_local

_Size = Annotated[float, Field(ge=0.1, le=10_000)]
_SHORTER_WAY = 0.0


class Part(BaseModel):
    """A part of a plan. Keys arrive in lower case; those not named are the editor's own state."""

    model_config = ConfigDict(
        alias_generator=lambda name: name.replace("_", ""), allow_inf_nan=False, defer_build=True
    )


class _Camera(Part):
    distance_to_surface: _Size
    adjusted_footprint_frontal: _Size
    adjusted_footprint_side: _Size


class StructureScan(Part):
    polygon: Annotated[
        list[tuple[Latitude, Longitude]], Field(min_length=3, max_length=MAX_CORNERS)
    ]
    camera_calc: _Camera
    layers: Annotated[int, Field(ge=1, le=MAX_ITEMS)]
    structure_height: float
    scan_bottom_alt: float
    entrance_altitude: float
    start_from_top: bool
    gimbal_pitch: float = 0.0


def scan_items(where: str, scan: StructureScan) -> Iterator[Item]:
    """Closed rings around the structure, flown clockwise with the camera square to each side."""
    origin = Origin(lat=scan.polygon[0][0], lon=scan.polygon[0][1])
    ring = _ring(where, scan, origin)
    if scan.layers * (2 * len(ring) + 2) > MAX_ITEMS:
        raise MissionError(
            f"the scan has more than {MAX_ITEMS} items, which is the limit",
            field=where,
            remedy="split it into smaller files",
        )
    corners = np.column_stack(to_geographic(origin, ring[:, 0], ring[:, 1])).tolist()
    inward = [(math.degrees(math.atan2(*side)) + 90) % 360 for side in np.diff(ring, axis=0)]

    def command(number: MavCommand, *params: float) -> Item:
        return Item(where, number, ABOVE_HOME, (*params, *[None] * (7 - len(params))), None)

    def waypoint(corner: int, height: float) -> Item:
        params = (0, 0, 0, None, *corners[corner], height)
        return Item(where, MavCommand.WAYPOINT, ABOVE_HOME, params, None)

    spacing = scan.camera_calc.adjusted_footprint_frontal
    base, step = (
        (scan.structure_height, -spacing)
        if scan.start_from_top
        else (scan.scan_bottom_alt, spacing)
    )
    yield waypoint(0, scan.entrance_altitude)
    yield command(MavCommand.DO_MOUNT_CONTROL, scan.gimbal_pitch)
    for layer in range(scan.layers):
        height = base + (layer + 0.5) * step
        for corner, heading in enumerate(inward):
            yield waypoint(corner, height)
            yield command(MavCommand.CONDITION_YAW, heading, 0, _SHORTER_WAY)
            if corner == 0:
                yield command(
                    MavCommand.DO_SET_CAM_TRIGG_DIST, scan.camera_calc.adjusted_footprint_side
                )
        yield waypoint(0, height)
        yield command(MavCommand.DO_SET_CAM_TRIGG_DIST, 0)
    yield waypoint(0, scan.entrance_altitude)
    yield command(MavCommand.DO_MOUNT_CONTROL, 0)


def _ring(where: str, scan: StructureScan, origin: Origin) -> Floats:
    """(n + 1, 2) east and north, closed, from the corner nearest to the structure's first."""
    import shapely

    lat, lon = np.array(scan.polygon).T
    structure = shapely.Polygon(np.column_stack(to_local(origin, lat, lon)))
    if not structure.is_valid or structure.area == 0:
        raise MissionError(
            "the structure's outline crosses itself or encloses nothing",
            field=where,
            remedy="list its corners in order",
        )
    outline = structure.buffer(scan.camera_calc.distance_to_surface, join_style="mitre").exterior
    ring = np.array(outline.coords)[:-1][:: -1 if outline.is_ccw else 1]
    ring = np.roll(ring, -np.hypot(*ring.T).argmin(), axis=0)
    return np.vstack([ring, ring[:1]])
