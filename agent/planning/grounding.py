"""Gives a mission the daemon's terrain model, or the take-off point's altitude.

Before the drone knows where it is, a plan is provisional. It does not fit once the drone does, and
so is made again before any start.
"""

from typing import NamedTuple

from agent.flight.types.planning_inputs import PlanningInputs
from agent.flight.types.settings import FlightSettings
from planners.pipeline.mission import MissionBase
from planners.terrain.heights import above_takeoff
from planners.world.geo import AmslPoint, first_geographic

_PROVISIONAL_HEIGHT = 20.0  # m of the lowest point
_PROVISIONAL = "the drone has no position yet, so the heights will be worked out again when it has"


class Grounded(NamedTuple):
    mission: MissionBase
    above_sea: bool = False
    note: str = ""


def is_on_terrain(mission: MissionBase, settings: FlightSettings) -> bool:
    return mission.terrain is not None or settings.terrain is not None


def grounded(mission: MissionBase, settings: FlightSettings, inputs: PlanningInputs) -> Grounded:
    """Raises MissionError."""
    points = mission.all_points()
    origin = mission.origin or first_geographic(points)
    if is_on_terrain(mission, settings):
        has_model = settings.terrain or (mission.terrain and mission.terrain.file)
        if not (origin or inputs.takeoff or mission.terrain_name) and has_model:
            return Grounded(mission.model_copy(update={"terrain": None}), note=_PROVISIONAL)
        if settings.terrain and not (mission.terrain and mission.terrain.file):
            mission = mission.with_terrain(settings.terrain, inputs.takeoff)
        return Grounded(mission)
    if origin and origin.amsl is not None:
        return Grounded(above_takeoff(mission, origin, None, origin.amsl))
    heights = [point.amsl for point in points if isinstance(point, AmslPoint)]
    if not heights:
        return Grounded(mission)
    altitude, note = inputs.takeoff_altitude, ""
    if altitude is None:
        altitude, note = min(heights) - _PROVISIONAL_HEIGHT, _PROVISIONAL
    return Grounded(above_takeoff(mission, origin, None, altitude), True, note)
