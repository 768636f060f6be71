"""A follow has no path until it is flown. Its plan is a hover beside a subject at the origin."""

import dataclasses
import math

import numpy as np

from planners.base.errors import MissionError
from planners.follow.model import Follow
from planners.pipeline.ground import terrain_warnings
from planners.pipeline.plan import Plan
from planners.pipeline.steps import DesignedFlight, PlanningContext, retime_and_verify
from planners.trajectory.piecewise import hover
from planners.world.ground import LOWEST_GOAL

EXERCISE = {"offset": [-8, 0, 6]}


def design(mission: Follow, context: PlanningContext) -> Plan:
    fence, limits = context.fence, context.envelope
    if fence and fence.ceiling is not None and fence.ceiling < LOWEST_GOAL:
        raise MissionError(
            f"is below the {LOWEST_GOAL:g} m at which a follow flies",
            field="geofence.ceiling",
            remedy="raise it",
        )
    east, north, up = mission.offset
    pitch = math.atan2(-up, math.hypot(east, north))
    allowed = min(max(pitch, limits.lowest_pitch), limits.highest_pitch)
    pose = np.array([east, north, max(up, LOWEST_GOAL), math.atan2(-north, -east), allowed])
    warnings = []
    if (error := math.degrees(abs(pitch - allowed))) > 1:
        warnings.append(f"the camera cannot tilt to the subject: the aim is off by {error:.0f}°")
    if fence and fence.ceiling is not None and mission.keep_away > fence.ceiling:
        warnings.append("the ceiling is below keep_away, so the drone cannot climb out of the way")
    details = mission.model_dump(mode="json", include={"offset", "relative", "keep_away"})
    designed = DesignedFlight(hover(pose), warnings=warnings, details=details)
    # The hover lies wherever the subject is, so each splice is checked in its place.
    anywhere = dataclasses.replace(context, fence=None, obstacles=None, terrain=None)
    flight = retime_and_verify(mission, designed, anywhere)
    flight = flight.amended({}, terrain_warnings(context.terrain) if context.terrain else [])
    return dataclasses.replace(
        flight, fence=fence, obstacles=context.obstacles, terrain=context.terrain
    )
