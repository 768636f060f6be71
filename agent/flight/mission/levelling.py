"""The level of a mission whose heights count from the terrain or the sea, not from the take-off."""

import math

import numpy as np

from agent.flight.mission.planned import GPS_DRIFT, PlannedMission
from agent.flight.types.frames import GeoReference
from agent.flight.types.refusal import RefusedError
from planners.world.geo import to_local

_DOUBTFUL = 15.0  # m between the GPS and the terrain model
_WRONG_ALTITUDE = 10.0  # m between the autopilot's and the one that was given
_LOWEST_BY_GPS = 3.0  # m, as its altitude drifts


def takeoff_height(mission: PlannedMission, takeoff: GeoReference) -> float | None:
    """In the plan's frame. None for an ordinary mission, and not a number on unknown ground."""
    plan, altitude = mission.plan, mission.inputs.takeoff_altitude
    if plan.terrain and plan.origin:
        spot = to_local(plan.origin, takeoff.lat, takeoff.lon)
        return float(plan.terrain.ground(np.array([spot]))[0])
    if plan.origin and plan.origin.amsl is not None:
        return takeoff.amsl - plan.origin.amsl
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


def check(mission: PlannedMission, takeoff: GeoReference, entry: float) -> None:
    """Refuses a take-off point from which the mission's heights cannot be trusted."""
    plan, path, height = mission.plan, mission.polyline, takeoff_height(mission, takeoff) or 0.0
    if math.isnan(height):
        raise RefusedError(
            "terrain",
            f"the terrain model has a hole or its edge at the take-off point, lat "
            f"{takeoff.lat:.6f}, lon {takeoff.lon:.6f}",
            remedy="upload the mission again from here, or take off elsewhere",
        )
    given = mission.takeoff_altitude
    if given is not None and takeoff.on_earth and abs(takeoff.amsl - given) > _WRONG_ALTITUDE:
        raise RefusedError(
            "altitude",
            f"is {given:g} m, but the autopilot has the take-off point at {takeoff.amsl:.0f} m "
            f"above the sea, so the drone would fly {abs(takeoff.amsl - given):.0f} m too "
            f"{'high' if takeoff.amsl > given else 'low'}",
            field="takeoff_altitude",
            remedy="upload the file again with the right one",
        )
    if plan.terrain or plan.follow or not plan.origin or plan.origin.amsl is None:
        return
    lowest = path.heights_from(entry).min() - height
    if lowest < _LOWEST_BY_GPS:
        raise RefusedError(
            "too_low",
            f"puts the path's lowest point {lowest:.1f} m above the take-off point, which reads "
            f"{takeoff.amsl:.1f} m. GPS altitude drifts, so {_LOWEST_BY_GPS:g} m is the least",
            field="origin.amsl",
            remedy="raise the path, take off lower down, or give a terrain model",
        )
