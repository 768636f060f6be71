"""A mission that is ready to fly, and how far an earlier flight of it got."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from planners.core.compiled import Floats
from planners.core.fence import Geofence
from planners.core.geo import GeoPoint, Origin, to_local
from planners.core.mission import MissionBase
from planners.core.plan import Plan
from planners.core.trajectory import UP, Trajectory, flats_at, plan_times
from planners.core.vehicle import Limits, Vehicle

_GPS_DRIFT = 2.0  # m
_OUTLINE_SAG = 0.01  # m between the path and the polyline that stands for it


class Fit(NamedTuple):
    """What a plan depends on besides its mission and the airframe."""

    limits: Limits  # the vehicle's, as tightened by the autopilot's own
    takeoff: Origin | None = None


class Outline(NamedTuple):
    """A path as a polyline."""

    times: Floats  # (n,) plan time
    positions: Floats  # (n, 3)
    travelled: Floats  # (n,) m


@dataclass(frozen=True, eq=False)
class Job:
    key: str  # the same for equal missions
    plan: Plan
    outline: Outline
    fit: Fit
    geofence: Geofence | None
    on_link_loss: str
    on_finish: str
    # It has local points and geographic ones but no origin, so its shape depends on the take-off.
    pinned: bool
    # JSON, encoded ahead so that the flight loop never has to.
    document: bytes
    summary: bytes
    preview: bytes

    @property
    def held_vehicle(self) -> Vehicle:
        """The vehicle under the autopilot's position controller. Aerobatics bypass its limits."""
        return self.plan.vehicle.tightened(self.fit.limits)


class Bookmark(BaseModel, frozen=True):
    """Where an unfinished mission was left, and where on the Earth it lay."""

    progress: float
    duration: float
    travelled: float
    actions_done: int
    lat: float
    lon: float
    amsl: float

    @property
    def origin(self) -> Origin:
        return Origin(lat=self.lat, lon=self.lon)

    def time_in(self, job: Job) -> float:
        """The plan time of the same place, also if the mission has been planned anew since."""
        if math.isclose(self.duration, job.plan.duration):
            return self.progress * job.plan.duration
        return float(np.interp(self.travelled, job.outline.travelled, job.outline.times))


def same_place(one: Origin | None, other: Origin | None) -> bool:
    if one is None or other is None:
        return one is other
    return math.hypot(*to_local(one, other.lat, other.lon)) <= _GPS_DRIFT


def is_pinned(mission: MissionBase) -> bool:
    points = mission.all_points()
    return mission.origin is None and len({isinstance(point, GeoPoint) for point in points}) == 2


def outline(trajectory: Trajectory) -> Outline:
    edges = plan_times(trajectory, trajectory.breaks)
    widths = np.diff(edges)
    probes = _derivative(trajectory, edges[:-1, None] + np.outer(widths, np.linspace(0, 1, 9)), 2)
    bend = np.linalg.norm(probes, axis=1).reshape(len(widths), -1).max(axis=1)
    counts = np.ceil(widths * np.sqrt(bend / (8 * _OUTLINE_SAG))).clip(1, 2000)
    marks = np.append(0, np.cumsum(counts))
    times = np.interp(np.arange(marks[-1] + 1), marks, edges)
    positions = _derivative(trajectory, times, 0)
    steps = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    return Outline(times, positions, np.append(0, np.cumsum(steps)))


def _derivative(trajectory: Trajectory, times: Floats, order: int) -> Floats:
    batches = np.array_split(times.ravel(), times.size // 20_000 + 1)
    return np.vstack([flats_at(trajectory, batch)[:, order, : UP + 1].copy() for batch in batches])
