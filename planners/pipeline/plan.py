"""A verified flight, and the views of it that users and the daemon ask for."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from planners.base.compiled import Flags, Floats
from planners.pipeline.ground import heights_above
from planners.pipeline.quantities import Quantity, quantities
from planners.pipeline.report import limit_peaks, measure_path, slowed_stretches
from planners.pipeline.subject import Following, SubjectRules
from planners.trajectory.piecewise import (
    PAN,
    UP,
    YAW,
    Trajectory,
    as_designed,
    camera_angles,
    designed_times,
    flats_at,
    plan_times,
)
from planners.vehicle.description import Vehicle
from planners.vehicle.flatness import Triple, airframe, states
from planners.vehicle.limits import Envelope, envelope, usages
from planners.verify.verifier import LimitReport
from planners.world.fence import Fence
from planners.world.geo import Origin
from planners.world.obstacles import Obstacles
from planners.world.surroundings import Surroundings
from planners.world.terrain import Terrain

ActionKind = Literal["photo", "video_start", "video_stop", "servo", "gripper", "zoom"]
AT_THE_END = 0.05  # s from an end of the plan, within which an action belongs to that end


@dataclass(frozen=True)
class Action:
    time: float
    kind: ActionKind
    number: int | None = None  # of a servo
    value: float | None = None  # a servo's, -1 to 1; a zoom's per cent; 1 for an open gripper
    name: str | None = None  # of a photo's waypoint


class _SampleFields(NamedTuple):
    time: Floats  # (n,)
    position: Floats  # (n, 3) east, north, up
    velocity: Floats  # (n, 3)
    acceleration: Floats  # (n, 3)
    attitude: Floats  # (n, 4) w, x, y, z; body to world
    body_rate: Floats  # (n, 3) about forward, left, up
    rotor_thrust: Floats  # (n, rotors), in the order of the vehicle file
    camera: Floats  # (n, 3) unit vector along the optical axis
    heading_deg: Floats  # (n,) of the nose: a compass angle in [0, 360)
    gimbal_pitch_deg: Floats  # (n,)


class Samples(_SampleFields):
    """The state of a flight at n instants. Programs unpack its fields, so those stay ten."""

    _pan: Floats | float = 0.0
    jerk: Floats  # (n, 3)
    snap: Floats  # (n, 3)

    def with_flats(self, flats: Floats) -> Self:
        self._pan = flats[:, 0, PAN]
        self.jerk, self.snap = (flats[:, order, : UP + 1].copy() for order in (3, 4))
        return self

    @property
    def gimbal_yaw_deg(self) -> Floats:
        """(n,) from the nose, clockwise."""
        return np.asarray(0.0 * self.time - np.degrees(self._pan))

    @property
    def camera_heading_deg(self) -> Floats:
        return (self.heading_deg + self.gimbal_yaw_deg) % 360 % 360


class NominalFlight(NamedTuple):
    """A flight as it was designed. It may be beyond the limits, so it is not a `Plan`."""

    duration: float
    sample: Callable[[ArrayLike], Samples]


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """`origin` is None when every point is measured from the take-off point."""

    # Whether it is beyond the autopilot's position controller, and must be flown by body rates.
    by_rates: ClassVar[bool] = False

    mission_id: str
    kind: str
    trajectory: Trajectory
    vehicle: Vehicle
    wind: Triple
    origin: Origin | None
    fence: Fence | None
    actions: tuple[Action, ...]
    warnings: tuple[str, ...]
    details: Mapping[str, Any]  # the kind's own entries in the summary
    survey: LimitReport
    planning_seconds: float = 0.0
    obstacles: Obstacles | None = None
    scenery: Mapping[str, Any] = field(default_factory=dict)  # the kind's own part of the preview
    tour: bytes | None = None  # what a search found, for `plan` to fly again without searching
    subject: SubjectRules | None = None
    terrain: Terrain | None = None
    mission: Any = None  # for `export`; the daemon's plans travel without it

    def __repr__(self) -> str:
        return f"<Plan of {self.kind} {self.mission_id!r}, {self.duration:.1f} s>"

    @property
    def duration(self) -> float:
        return self.trajectory.duration

    @property
    def follow(self) -> Following | None:
        """If it is set, the trajectory only stands for a flight that is made up in the air."""
        return self.subject.follow if self.subject else None

    @property
    def waypoint_times(self) -> list[float]:
        """In plan time. A race's summary counts them from the end of its run-in."""
        run_in = self.details.get("run_in", 0.0)
        return [run_in + time for time in self.details.get("waypoint_times") or ()]

    @property
    def envelope(self) -> Envelope:
        """The limits within which this was planned: the vehicle's, less its reserve."""
        return envelope(self.vehicle, self.vehicle.limits.reserve, self.wind)

    @property
    def surroundings(self) -> Surroundings:
        return Surroundings.of(self.fence, self.obstacles, self.terrain)

    def sample(self, times: ArrayLike) -> Samples:
        """The state at these times. Before the start and after the end, the drone hovers."""
        instants = np.array(times, dtype=np.float64).ravel()
        flats = flats_at(self.trajectory, instants)
        body = airframe(self.vehicle, self.wind)
        attitude, body_rate, wrenches = states(flats, body)
        yaw, pitch = camera_angles(flats[:, 0]).T
        elevation = pitch
        if self.vehicle.gimbal is None:
            w, x, y, z = attitude.T
            elevation = np.arcsin(np.clip(2 * (x * z - w * y), -1, 1))
        level = np.cos(elevation)
        position, velocity, acceleration = (flats[:, order, : UP + 1].copy() for order in range(3))
        return Samples(
            time=instants,
            position=position,
            velocity=velocity,
            acceleration=acceleration,
            attitude=attitude,
            body_rate=body_rate,
            rotor_thrust=body.rotor_thrusts(wrenches),
            camera=np.column_stack([level * np.cos(yaw), level * np.sin(yaw), np.sin(elevation)]),
            heading_deg=(90 - np.degrees(flats[:, 0, YAW])) % 360 % 360,
            gimbal_pitch_deg=np.degrees(pitch),
        ).with_flats(flats)

    @property
    def nominal(self) -> NominalFlight:
        """Before it was slowed to the limits."""
        designed = as_designed(self.trajectory.breaks, self.trajectory.coefficients)
        return NominalFlight(designed.duration, replace(self, trajectory=designed).sample)

    def progress(self, t: ArrayLike) -> Any:
        """The time of `nominal` at each time of the plan: a number, or an array of `t`'s shape."""
        times = np.array(t, dtype=np.float64).clip(0, self.duration)
        reached = designed_times(self.trajectory, times.ravel()).reshape(times.shape)
        return reached if reached.ndim else float(reached)

    # The two below are built on this class, so they are found by name.

    def plot(self) -> Any:
        """A Matplotlib figure: the path, and each quantity against its limit."""
        return import_module("planners.plots.plan").draw(self)

    def export(
        self, path: str | os.PathLike[str], rate: float = 50, format: str | None = None
    ) -> None:
        """As `csv` with `rate` rows a second, or as `crazyflie`, `geojson`, `kml` or `plan`.

        Without a `format`, the file's ending says which.
        """
        import_module("planners.formats.export_file").export(self, Path(path), rate, format)

    def hover_before(self, time: float) -> Floats:
        """(CHANNELS,): the hover from which a flight joins the plan at this time."""
        return np.array(flats_at(self.trajectory, [time])[0, 0])

    def side_paths(self) -> list[Floats]:
        """Polylines (n, 3) off the path, along which a stop or a resumption may lead."""
        return []

    def load_kernels(self) -> None:
        """Runs what a flight of this plan needs, beyond what every flight does."""
        if self.obstacles is not None:
            self.obstacles.room(np.zeros((1, 3)))

    def quantities(self, times: Floats) -> list[Quantity]:
        """What the limits bound, at these times."""
        return quantities(self.trajectory, self.envelope, times)

    def before_retiming(self, times: Floats) -> tuple[Floats, list[Quantity]]:
        """The largest share of any limit, and each quantity, had the design been flown as it is."""
        designed = as_designed(self.trajectory.breaks, self.trajectory.coefficients)
        demand = usages(flats_at(designed, times), self.envelope).max(axis=1)
        return demand, quantities(designed, self.envelope, times)

    def lit(self, times: ArrayLike) -> Flags:
        """Whether the light of a painting is on at these times."""
        switches = self.details.get("light_times", ())
        return np.asarray(np.searchsorted(switches, np.asarray(times), side="right") % 2 == 1)

    def summary(self) -> dict[str, Any]:
        """What `skyrail plan --json` prints."""
        flown = None if self.follow else self.trajectory
        return {
            "id": self.mission_id,
            "kind": self.kind,
            "duration": self.duration,
            **self.details,
            **measure_path(self.trajectory, self.survey),
            **(heights_above(self.terrain, flown) if self.terrain else {}),
            "origin": self.origin and self.origin.model_dump(),
            "peaks": self.peaks(),
            "slowed": slowed_stretches(self.trajectory, self.survey),
            "planning_seconds": self.planning_seconds,
            "warnings": list(self.warnings),
        }

    def peaks(self) -> dict[str, dict[str, float]]:
        return limit_peaks(self.trajectory, self.survey, self.envelope)

    def amended(self, details: Mapping[str, Any], warnings: Sequence[str]) -> Self:
        """The same flight, with more to say in its summary."""
        return replace(
            self, details={**self.details, **details}, warnings=(*self.warnings, *warnings)
        )

    def preview(self, points: int = 500) -> dict[str, Any]:
        """Lists to draw, of at most `points` entries each, with as many corners as fit."""
        corners = plan_times(self.trajectory, self.trajectory.breaks)
        picks = np.linspace(0, len(corners) - 1, points // 2).round().astype(int)
        evenly = np.linspace(0, self.duration, points - points // 2)
        times = np.unique(np.append(corners[picks], evenly).round(3))
        at, photos = self.sample(times), photo_times(self)
        photos = photos[:: len(photos) // (points + 1) + 1]
        return {
            "time": times.tolist(),
            "position": at.position.round(2).tolist(),
            "camera": at.camera.round(3).tolist(),
            "speed": np.linalg.norm(at.velocity, axis=1).round(2).tolist(),
            "obstacles": self.obstacles.drawn() if self.obstacles else [],
            **({"photos": self.sample(photos).position.round(2).tolist()} if photos else {}),
            **self.scenery,
        }


def photo_times(flight: Plan) -> list[float]:
    return [action.time for action in flight.actions if action.kind == "photo"]
