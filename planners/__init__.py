"""Missions in, verified plans out."""

from planners.core.errors import MissionError, PlanningError
from planners.core.geo import Origin
from planners.core.plan import Plan
from planners.core.vehicle import Vehicle, load_vehicle
from planners.kinds import Mission, parse_mission, plan
from planners.loading import load_mission
from planners.shot.stock import dolly, orbit, reveal, spiral

__all__ = [
    "Mission",
    "MissionError",
    "Origin",
    "Plan",
    "PlanningError",
    "Vehicle",
    "dolly",
    "load_mission",
    "load_vehicle",
    "orbit",
    "parse_mission",
    "plan",
    "reveal",
    "spiral",
]
