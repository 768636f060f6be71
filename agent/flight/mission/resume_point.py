"""Where an unfinished mission was left, and where that is in a plan that has been made anew."""

import math
from collections.abc import Mapping

import numpy as np
from pydantic import BaseModel, Field

from agent.flight.mission.path_digest import PathDigest, nearest_along
from agent.flight.mission.planned import PlannedMission
from agent.flight.types.planning_inputs import PlanningInputs
from planners.trajectory.piecewise import plan_times
from planners.vehicle.flatness import Triple
from planners.world.geo import Latitude, Longitude, Origin

_SAME_SPOT = 0.02  # m


class ResumePoint(BaseModel, frozen=True, allow_inf_nan=False):
    """Where an unfinished mission was left, and where on the Earth it lay."""

    progress: float = Field(ge=0, le=1 + 1e-6)
    duration: float = Field(gt=0)
    travelled: float
    actions_done: int = Field(ge=0)
    lat: Latitude
    lon: Longitude
    amsl: float
    # The first release saved none of the following.
    takeoff: tuple[Latitude, Longitude, float] | None = None
    position: Triple | None = None  # in the plan's frame
    designed: float | None = None  # the share of the designed time, which retiming leaves alone
    path: PathDigest | None = None
    planned_for: Origin | None = None  # the take-off point from which a terrain's heights count
    likeness: str | None = None  # of its mission
    tour: bytes | None = Field(None, exclude=True, repr=False)  # `Plan.tour`

    @property
    def origin(self) -> Origin:
        return Origin(lat=self.lat, lon=self.lon)

    def inputs_of(self, inputs: PlanningInputs) -> PlanningInputs:
        """With the take-off point for which the unfinished flight was planned."""
        return inputs._replace(takeoff=self.planned_for or self.origin, takeoff_altitude=self.amsl)

    @property
    def on_earth(self) -> bool:
        """A flight without GPS saves zeros."""
        return bool(self.lat or self.lon)

    def path_change(self, mission: PlannedMission) -> str:
        """In words, how the mission's path is known to differ from the one that was flown."""
        if self.path is None or self.position is None:
            return ""
        return mission.digest.difference(self.path)

    def agrees_with(self, mission: PlannedMission) -> bool:
        """Whether the saved progress is, in this mission, just where the flight was left."""
        time, path = self.progress * mission.plan.duration, mission.polyline
        return bool(
            math.isclose(self.duration, mission.plan.duration, rel_tol=1e-4)
            and abs(np.interp(time, path.times, path.travelled) - self.travelled) < _SAME_SPOT
            and math.dist(at := path.position_at(time), self.position or at) < _SAME_SPOT
        )

    def time_in(self, mission: PlannedMission) -> float:
        """The plan time of the same place, also if the mission has been planned anew since."""
        time, trajectory, path = (
            self.progress * mission.plan.duration,
            mission.plan.trajectory,
            mission.polyline,
        )
        if self.agrees_with(mission):
            return time
        along = self.travelled
        if self.position is not None:
            along = nearest_along(path.positions, path.travelled, np.array(self.position), along)
        if self.designed is not None:
            time = plan_times(trajectory, [self.designed * trajectory.breaks[-1]])[0]
        # Where the drone hovers, the place alone leaves the time open.
        first, last = np.interp(
            [along - _SAME_SPOT, along + _SAME_SPOT], path.travelled, path.times
        )
        return float(np.clip(time, first, last))


def saved_under(resume_points: Mapping[str, ResumePoint], key: str, likeness: str) -> str | None:
    """The key of a mission's own progress, or else that of the same mission at another speed."""
    alike = (other for other, each in resume_points.items() if each.likeness == likeness)
    return key if key in resume_points else next(alike, None)
