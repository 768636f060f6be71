"""A mission that is ready to fly, and how far an earlier flight of it got."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from agent.flight.path_digest import PathDigest, nearest_along
from planners.core.compiled import Floats
from planners.core.fence import Geofence
from planners.core.flatness import Triple
from planners.core.geo import GeoPoint, Latitude, Longitude, Origin, to_local
from planners.core.mission import MissionBase
from planners.core.plan import Plan
from planners.core.trajectory import UP, Trajectory, flats_at, plan_times
from planners.core.vehicle import Limits, Vehicle

GPS_DRIFT = 2.0  # m
_SAME_SPOT = 0.02  # m
_OUTLINE_SAG = 0.01  # m between the path and the polyline that stands for it


class SetpointLoss(NamedTuple):
    """The autopilot keeps the last setpoint for `timeout` seconds, and then brakes. In SI units."""

    parameter: str  # that sets the timeout
    timeout: float
    acceleration: float
    vertical_acceleration: float
    jerk: float
    vertical_jerk: float
    righting_rate: float = math.inf
    extrapolates: bool = False  # whether the setpoint's position moves on meanwhile


class Fit(NamedTuple):
    """What a plan depends on besides its mission and the airframe."""

    limits: Limits  # the vehicle's, as tightened by the autopilot's own
    takeoff: Origin | None = None
    # Both are unknown until an autopilot is heard.
    takes_rates: bool = True
    setpoint_loss: SetpointLoss | None = None


class Outline(NamedTuple):
    """A path as a polyline."""

    times: Floats  # (n,) plan time
    positions: Floats  # (n, 3)
    travelled: Floats  # (n,) m

    def position_at(self, time: float) -> Triple:
        after = max(int(self.times.searchsorted(time)), 1)
        near = slice(after - 1, after + 1)
        east, north, up = (
            np.interp(time, self.times[near], each) for each in self.positions[near].T
        )
        return float(east), float(north), float(up)

    def digest(self, plan: Plan) -> PathDigest:
        along = np.interp([action.time for action in plan.actions], self.times, self.travelled)
        return PathDigest.of(self.positions, self.travelled, along)


@dataclass(frozen=True, eq=False)
class Job:
    key: str  # the same for equal missions
    plan: Plan
    outline: Outline
    digest: PathDigest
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


class Bookmark(BaseModel, frozen=True, allow_inf_nan=False):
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
    wished: float | None = None  # the share of the wished time, which retiming leaves alone
    path: PathDigest | None = None
    tour: bytes | None = Field(None, exclude=True, repr=False)  # `Plan.tour`

    @property
    def origin(self) -> Origin:
        return Origin(lat=self.lat, lon=self.lon)

    def path_change(self, job: Job) -> str:
        """In words, how the job's path is known to differ from the one that was flown."""
        if self.path is None or self.position is None:
            return ""
        return job.digest.difference(self.path)

    def agrees_with(self, job: Job) -> bool:
        """Whether the saved progress is, in this job, just where the flight was left."""
        time, path = self.progress * job.plan.duration, job.outline
        return bool(
            math.isclose(self.duration, job.plan.duration, rel_tol=1e-4)
            and abs(np.interp(time, path.times, path.travelled) - self.travelled) < _SAME_SPOT
            and math.dist(at := path.position_at(time), self.position or at) < _SAME_SPOT
        )

    def time_in(self, job: Job) -> float:
        """The plan time of the same place, also if the mission has been planned anew since."""
        time, trajectory, path = self.progress * job.plan.duration, job.plan.trajectory, job.outline
        if self.agrees_with(job):
            return time
        along = self.travelled
        if self.position is not None:
            along = nearest_along(path.positions, path.travelled, np.array(self.position), along)
        if self.wished is not None:
            time = plan_times(trajectory, [self.wished * trajectory.breaks[-1]])[0]
        # Where the drone hovers, the place alone leaves the time open.
        first, last = np.interp(
            [along - _SAME_SPOT, along + _SAME_SPOT], path.travelled, path.times
        )
        return float(np.clip(time, first, last))


def metres_between(one: Origin, other: Origin) -> float:
    return math.hypot(*to_local(one, other.lat, other.lon))


def same_place(one: Origin | None, other: Origin | None) -> bool:
    if one is None or other is None:
        return one is other
    return metres_between(one, other) <= GPS_DRIFT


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
