"""The level of a mission whose heights count from the terrain or the sea, not from the take-off."""

import math

import numpy as np

from agent.flight.mission.planned import GPS_DRIFT, PlannedMission
from agent.flight.types.frames import GeoReference
from planners.world.geo import to_local

_DOUBTFUL = 15.0  # m between the GPS and the terrain model


def takeoff_height(mission: PlannedMission, takeoff: GeoReference) -> float | None:
    """In the plan's frame. None for an ordinary mission, and not a number on unknown ground."""
    plan, altitude = mission.plan, mission.inputs.takeoff_altitude
    if plan.terrain and plan.origin:
        spot = to_local(plan.origin, takeoff.lat, takeoff.lon)
        return float(plan.terrain.ground(np.array([spot]))[0])
    return takeoff.amsl - altitude if mission.above_sea and altitude is not None else None


def warnings(mission: PlannedMission, takeoff: GeoReference, height: float) -> list[str]:
    found, terrain = [], mission.plan.terrain
    if abs(height) > GPS_DRIFT:
        found.append(
            f"the take-off point is {abs(height):.1f} m {'above' if height > 0 else 'below'} the "
            "one that the mission was planned for: the mission and its fence keep their level"
        )
    if terrain and takeoff.amsl and math.isfinite(height):
        modelled = terrain.elevation + height
        if abs(takeoff.amsl - modelled) > _DOUBTFUL:
            found.append(
                f"the GPS puts the take-off point at {takeoff.amsl:.0f} m above the sea, and the "
                f"terrain model at {modelled:.0f} m. Heights count from the model's ground there: "
                "check the model's unit, and that the drone stands on that ground"
            )
    return found
