"""A command's point whose height is above the ground or the sea."""

import math

import numpy as np

from agent.flight.mission.placed import PlacedMission
from agent.flight.types.frames import GeoReference
from agent.flight.types.refusal import RefusedError
from planners.trajectory.piecewise import UP
from planners.vehicle.flatness import Triple
from planners.world.geo import AglPoint, AmslPoint, GeoPoint, Point


def local_position(
    point: Point, field: str, takeoff: GeoReference, fix: GeoReference, site: PlacedMission | None
) -> Triple:
    """Raises RefusedError."""
    if not isinstance(point, AglPoint | AmslPoint):
        return takeoff.place(point, fix)
    east, north, up = level = takeoff.place(GeoPoint(lat=point.lat, lon=point.lon, alt=0), fix)
    terrain = site.surroundings.terrain if site else None
    if isinstance(point, AmslPoint):
        altitude = takeoff.amsl
        if site and (own := site.mission.plan.terrain):  # as in its mission
            altitude = own.elevation + site.ground
        return east, north, up + point.amsl - altitude
    if site is None or terrain is None:
        problem = "is above the ground, and no mission with a terrain model has been started"
    elif math.isnan(ground := terrain.ground(np.array([site.frame.from_local(level)]))[0]):
        problem = "is over a hole in the terrain model, or beyond its edge"
    else:
        return east, north, float(site.frame.offset[UP] + ground + point.agl)
    raise RefusedError("terrain", problem, field=field, remedy="give its `alt`, or move it")
