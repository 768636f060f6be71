"""The steps that every kind shares: those before its planner runs, and those that make a Plan."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from planners.base.errors import PlanningError
from planners.pipeline.ground import load_terrain, terrain_warnings
from planners.pipeline.mission import MissionBase
from planners.pipeline.plan import Action, Plan
from planners.pipeline.subject import for_any_heading, without_aim
from planners.retiming import retime, uniform_stretch
from planners.terrain.heights import above_takeoff
from planners.trajectory.piecewise import (
    CHANNELS,
    ORDERS,
    PITCH,
    UP,
    Trajectory,
    flats_at,
    plan_times,
)
from planners.vehicle.camera_aim import level_pitch
from planners.vehicle.description import Vehicle
from planners.vehicle.limits import LIMIT_NAMES, Envelope, envelope, usages
from planners.verify.verifier import MAX_USAGE, limit_report, verify
from planners.world.fence import Fence
from planners.world.geo import AglPoint, AmslPoint, Origin, first_geographic
from planners.world.ground import LOW_IN_FILE, LowPoint, ground_warnings
from planners.world.obstacles import Obstacles
from planners.world.shapes import Shapes
from planners.world.surroundings import Surroundings
from planners.world.terrain import Terrain

_MAX_HOVER_USAGE = 0.98
_Mission = TypeVar("_Mission", bound=MissionBase)


@dataclass(frozen=True)
class PlanningContext:
    """What a planner needs besides the mission."""

    vehicle: Vehicle  # as tightened by the mission
    envelope: Envelope  # with the reserve held back, in the mission's wind
    origin: Origin | None
    fence: Fence | None
    obstacles: Obstacles | None = None
    tour: bytes | None = None  # of an earlier plan of the same mission
    terrain: Terrain | None = None
    takeoff_altitude: float | None = None  # above the sea

    @property
    def surroundings(self) -> Surroundings:
        return Surroundings.of(self.fence, self.obstacles, self.terrain)

    def settled(self, mission: _Mission) -> _Mission:
        """With each height above the take-off point."""
        if not any(isinstance(each, AglPoint | AmslPoint) for each in mission.all_points()):
            return mission
        return above_takeoff(mission, self.origin, self.terrain, self.takeoff_altitude)

    def ground_warnings(self, trajectory: Trajectory, point: LowPoint | None = None) -> list[str]:
        return (
            terrain_warnings(self.terrain) if self.terrain else ground_warnings(trajectory, point)
        )


@dataclass(frozen=True)
class DesignedFlight:
    """A flight as a planner would like it. All times are designed times."""

    trajectory: Trajectory
    actions: Sequence[Action] = ()
    warnings: Sequence[str] = ()
    keep_timing: bool = False  # refuse, in place of slowing down
    aims: bool = False  # its yaw is for the camera's sake, so a gimbal may take it over
    obstacles: Obstacles | None = None  # in place of the context's, for a kind that knows more
    fence: Fence | None = None  # likewise
    # Entries of the summary: `details` as they are, each list in `moments` as plan times.
    details: Mapping[str, Any] = field(default_factory=dict)
    moments: Mapping[str, Sequence[float]] = field(default_factory=dict)
    scenery: Mapping[str, Any] = field(default_factory=dict)  # entries of the preview
    tour: bytes | None = None
    low_point: LowPoint | None = None


def prepare(
    mission: MissionBase,
    vehicle: Vehicle,
    takeoff: Origin | None = None,
    takeoff_altitude: float | None = None,
) -> PlanningContext:
    if mission.limits is not None:
        vehicle = vehicle.tightened(mission.limits)
    bounds = envelope(vehicle, vehicle.limits.reserve, mission.wind)
    _check_hover(bounds)
    geofence, origin, terrain = mission.geofence, mission.origin, None
    if origin is not None and origin.amsl is not None:
        takeoff_altitude = origin.amsl
    if mission.terrain is not None:
        origin, terrain = load_terrain(mission, takeoff)
        takeoff_altitude = terrain.elevation if takeoff_altitude is None else takeoff_altitude
    elif origin is None:
        first = first_geographic(mission.all_points())
        origin = first and (takeoff or first)
    fence = geofence.resolve(origin) if geofence else None
    context = PlanningContext(
        vehicle, bounds, origin, fence, terrain=terrain, takeoff_altitude=takeoff_altitude
    )
    if not mission.obstacles:
        return context
    shapes = Shapes.of(context.settled(mission).obstacles, origin)
    return replace(context, obstacles=Obstacles((shapes,), mission.clearance))


def retime_and_verify(
    mission: MissionBase, designed: DesignedFlight, context: PlanningContext
) -> Plan:
    """Retime where the design is too fast, and verify."""
    subject, wished = mission.subject_rules(), designed.trajectory
    aims_live = subject is not None and subject.aim
    if designed.aims and context.envelope.pans and not aims_live:
        from planners.pipeline.panning import with_pan  # SciPy is slow to load

        wished = with_pan(wished, context.envelope)
    if designed.keep_timing:
        _check_timing(wished, context.envelope)
    trajectory = retime(wished, context.envelope)
    if aims_live:
        trajectory = _for_live_aim(wished, trajectory, context.envelope)
    context = replace(
        context,
        obstacles=designed.obstacles or context.obstacles,
        fence=designed.fence or context.fence,
    )
    found = verify(trajectory, context.envelope, context.surroundings)
    actions = sorted(designed.actions, key=lambda action: action.time)
    times = plan_times(trajectory, [action.time for action in actions]).tolist()
    moments = {name: plan_times(trajectory, at).tolist() for name, at in designed.moments.items()}
    return Plan(
        mission_id=mission.id,
        kind=mission.kind,
        trajectory=trajectory,
        vehicle=context.vehicle,
        wind=mission.wind,
        origin=context.origin,
        fence=context.fence,
        actions=tuple(replace(act, time=time) for time, act in zip(times, actions, strict=True)),
        warnings=(
            *context.ground_warnings(trajectory, designed.low_point),
            *mission_warnings(mission, context.vehicle),
            *designed.warnings,
            *way_home_warnings(mission, trajectory, context.surroundings),
        ),
        details={**designed.details, **moments},
        survey=found,
        obstacles=context.obstacles,
        terrain=context.terrain,
        scenery=designed.scenery,
        tour=designed.tour,
        subject=subject,
    )


def _for_live_aim(designed: Trajectory, retimed: Trajectory, bounds: Envelope) -> Trajectory:
    """The plan as it is, unless it leaves the rotors no room for whichever heading it will have."""
    tighter = for_any_heading(bounds)
    if not len(limit_report(without_aim(retimed), tighter).faults()):
        return retimed
    return retime(without_aim(designed), tighter)


def mission_warnings(mission: MissionBase, vehicle: Vehicle) -> list[str]:
    imported = [each for each in mission.import_warnings if not each.endswith(LOW_IN_FILE)]
    return [*imported, *_idle_settings(mission, vehicle)]


def _check_timing(designed: Trajectory, bounds: Envelope) -> None:
    found = limit_report(designed, bounds)
    cell, limit = np.unravel_index(found.usage.argmax(), found.usage.shape)
    if found.usage[cell, limit] <= MAX_USAGE:
        return
    shortest = math.ceil(100 * designed.duration * uniform_stretch(designed, bounds)) / 100
    raise PlanningError(
        f"at {found.times[cell, limit]:.1f} s this needs {found.usage[cell, limit]:.1%} of the "
        f"{LIMIT_NAMES[limit]} limit. The shortest duration that would work is {shortest} s",
        field="keep_timing",
        remedy="set `duration` to that, or drop `keep_timing` to slow only the parts that are "
        "too fast",
    )


def _check_hover(bounds: Envelope) -> None:
    hovers = np.zeros((1, ORDERS, CHANNELS))
    hovers[0, 0, PITCH] = level_pitch(bounds)
    usage = usages(hovers, bounds)[0]
    if usage.max() > _MAX_HOVER_USAGE:
        raise PlanningError(
            f"hovering in it takes {usage.max():.0%} of the {LIMIT_NAMES[usage.argmax()]} limit, "
            "which leaves nothing to fly with",
            field="wind",
            remedy="wait for less wind",
        )


def way_home_warnings(
    mission: MissionBase, trajectory: Trajectory, surroundings: Surroundings
) -> list[str]:
    """Warnings about what the autopilot flies by itself, knowing of no obstacle and no zone."""
    warnings, obstacles = [], surroundings.obstacles
    east, north, up = flats_at(trajectory, [trajectory.duration])[0, 0, : UP + 1]
    straight = np.array([[east, north, up], [0.0, 0.0, up]])
    if mission.on_finish == "return" and (breach := surroundings.keep_out_zones().breach(straight)):
        warnings.append(
            f"on_finish: the straight way home would be {breach}. Skyrail flies round that, but "
            "a return that the autopilot begins by itself does not"
        )
    if terrain := surroundings.terrain:
        lacking = terrain.clearance - np.nan_to_num(terrain.extremes(straight)[0][0], nan=np.inf)
        if lacking > 0:
            warnings.append(
                "a return that the autopilot begins by itself knows of no terrain: from the "
                f"mission's end it needs a return height of {math.ceil(up + lacking)} m"
            )
    if obstacles and "return" in (mission.on_finish, mission.on_link_loss):
        warnings.append(
            "a return that the autopilot begins by itself knows of no obstacle: set its return "
            f"height above {obstacles.bounds()[1, UP]:.0f} m"
        )
    if obstacles and mission.on_finish == "land":
        lowest = min(up, 1.5 * obstacles.clearance)  # the ground itself may be an obstacle
        if intrusion := obstacles.intrusion([[east, north, up], [east, north, lowest]]):
            warnings.append(f"on_finish: the landing would be {intrusion}")
    return warnings


def _idle_settings(mission: MissionBase, vehicle: Vehicle) -> list[str]:
    """Warnings about what the mission sets to no effect."""
    asked = mission.limits.model_dump(exclude_unset=True) if mission.limits else {}
    warnings = [
        f"limits.{key} is looser than the vehicle's, so {getattr(vehicle.limits, key)} holds"
        for key, value in asked.items()
        if value not in (None, getattr(vehicle.limits, key))
    ]
    if any(mission.wind) and vehicle.drag == 0:
        warnings.append("the wind has no effect on the plan, because the vehicle's drag is 0")
    return warnings
