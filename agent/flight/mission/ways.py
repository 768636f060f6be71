"""The approach and the way home as they would be flown from the take-off point, to be shown."""

from typing import Any, NamedTuple

import numpy as np

from agent.flight.mission.placed import PlacedMission, place_mission
from agent.flight.mission.planned import PlannedMission
from agent.flight.mission.return_path import ReturnPath
from agent.flight.types.drone_state import DroneState, ReturnProfile
from agent.flight.types.frames import GeoReference
from agent.flight.types.planning_inputs import PlanningInputs
from agent.flight.types.refusal import RefusedError
from agent.flight.types.settings import FlightSettings
from planners.base.compiled import Floats
from planners.pipeline.mission import MissionBase
from planners.pipeline.plan import Plan
from planners.trajectory.piecewise import UP
from planners.world.geo import Origin


class Ways(NamedTuple):
    corners: dict[str, Floats]  # of `approach` and `way_home`, each if there is one
    warnings: list[str]

    @classmethod
    def of(cls, placed: PlacedMission, profile: ReturnProfile, *, is_local: bool) -> "Ways":
        ways = cls({}, [])
        if placed.mission.plan.follow:
            return ways
        east, north, up = placed.takeoff.position
        try:
            found = placed.with_approach_from((east, north, up + placed.lift_off_height))
            assert found.approach_path is not None
            lead_in, onward, _ = found.approach_path
            ground = placed.frame.from_local(placed.takeoff.position)
            ways.corners["approach"] = np.vstack([ground, lead_in, onward])
            ways.warnings.extend(placed.subject_warnings(lead_in))
        except RefusedError as refusal:
            ways.warnings.append(f"it cannot start from here: {refusal}")
        drone = DroneState(return_profile=profile, has_return=not is_local)
        end = placed.frame.to_local(placed.mission.polyline.positions[-1].tolist())
        try:
            ways.corners["way_home"] = ReturnPath(placed, drone).corners(end)
        except RefusedError as refusal:
            ways.warnings.append(f"there is no way home from its end: {refusal}")
        return ways

    @classmethod
    def from_origin(cls, mission: MissionBase, plan: Plan, altitude: float | None) -> "Ways":
        """With no drone at hand: from the plan's origin, and with PX4's default return height."""
        origin = plan.origin or Origin(lat=0.0, lon=0.0)
        altitude = altitude if origin.amsl is None else origin.amsl
        inputs = PlanningInputs(plan.vehicle.limits, takeoff_altitude=altitude)
        takeoff = GeoReference(origin.lat, origin.lon, altitude or 0.0, (0.0, 0.0, 0.0))
        planned = PlannedMission.of(mission, plan, inputs)
        placed = place_mission(planned, FlightSettings(), takeoff, takeoff)
        return cls.of(placed, ReturnProfile(), is_local=False)

    def summary(self) -> dict[str, dict[str, float]]:
        return {
            name: {
                "length": round(float(np.linalg.norm(np.diff(way, axis=0), axis=1).sum()), 1),
                "highest_point": round(float(way[:, UP].max()), 1),
            }
            for name, way in self.corners.items()
        }

    def preview(self) -> dict[str, Any]:
        return {name: way.round(2).tolist() for name, way in self.corners.items()}
