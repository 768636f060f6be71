"""What an unfinished flight means for the next: where the mission lies, and where it is joined."""

import math
from typing import Literal, NamedTuple

from agent.flight.mission.planned import GPS_DRIFT, PlannedMission, metres_between, same_place
from agent.flight.mission.resume_point import ResumePoint
from agent.flight.types.frames import GeoReference
from agent.flight.types.refusal import RefusedError
from agent.flight.types.settings import FlightSettings
from planners.pipeline.plan import photo_times
from planners.world.geo import Geographic, Origin

_SAME_PROGRESS = 1e-4  # telemetry rounds progress to this
_NOTICED_HEIGHT = 0.5  # m
_FARTHEST_ENTRY = 5.0  # m from where the flight was left, on a path that has changed


class EntryPoint(NamedTuple):
    time: float  # plan time
    actions_done: int


class Landmark(NamedTuple):
    """A place to begin at, counted from 1."""

    kind: Literal["waypoint", "photo"]
    number: int


def entry_at(
    mission: PlannedMission, progress: float | Landmark | None, earlier: ResumePoint | None
) -> EntryPoint:
    """The saved progress stands for the place where the flight was left. Raises RefusedError."""
    if isinstance(progress, Landmark):
        return _entry_at_landmark(mission, progress)
    if progress is None or not earlier or abs(progress - earlier.progress) > _SAME_PROGRESS:
        return _entry(mission, (progress or 0.0) * mission.plan.duration)
    entry, actions = _entry(mission, earlier.time_in(mission)), mission.plan.actions
    if not (change := earlier.path_change(mission)):
        # A camera action that is still due is not passed, also where the drone turns on the spot.
        due = actions[earlier.actions_done :][:1]
        return EntryPoint(min([entry.time, *(action.time for action in due)]), earlier.actions_done)
    away = math.dist(mission.polyline.position_at(entry.time), earlier.position or ())
    if away > _FARTHEST_ENTRY:
        raise RefusedError(
            "path_changed",
            f"the path is not the one that was flown ({change}), and passes {away:,.1f} m from "
            "where the flight was left",
            remedy="start without `from`, or look at the plan and choose another progress",
        )
    # A photo that was taken just there is not taken again.
    alike = earlier.path and earlier.path.actions == len(actions)
    if alike and abs(entry.actions_done - earlier.actions_done) <= 1:
        return EntryPoint(entry.time, earlier.actions_done)
    return entry


def path_warning(mission: PlannedMission, earlier: ResumePoint | None) -> str:
    """Nothing, if the saved progress lies on this mission's path."""
    if earlier is None:
        return ""
    if change := earlier.path_change(mission):
        return (
            f"the path is not the one that the saved progress was flown on: {change}. A resumed "
            "flight joins it nearest to where it was left, and photos may be missed or repeated"
        )
    if earlier.path is None and not earlier.agrees_with(mission):
        return (
            "the saved progress has no record of its path, and the plan has changed: it lasts "
            f"{mission.plan.duration:,.1f} s, and lasted {earlier.duration:,.1f} s. A resumed "
            f"flight joins it after the same {earlier.travelled:,.1f} m: check that on the plan"
        )
    return ""


def indoor_warnings(
    mission: PlannedMission, takeoff: GeoReference, earlier: ResumePoint
) -> list[str]:
    """For a resumed flight of which one part has no GPS."""
    moves = (
        "the mission counts from this flight's take-off point: it lies where it did only if the "
        "drone has taken off from the same spot, facing the same way"
    )
    is_fixed = takeoff.room_origin is not None and not earlier.on_earth
    return list(filter(None, [path_warning(mission, earlier), "" if is_fixed else moves]))


def level(mission: PlannedMission, takeoff: GeoReference, earlier: ResumePoint) -> float:
    """The altitude, as it reads today, from which a resumed mission's heights count."""
    spot, amsl = _earlier_takeoff(mission, earlier)
    if same_place(spot, takeoff.origin):
        # The ground is the same, so it is the reading that has changed.
        return takeoff.amsl + earlier.amsl - amsl
    # Ground and reading cannot be told apart. This is never lower than planned above either.
    return max(earlier.amsl, takeoff.amsl)


def check_ceiling(
    mission: PlannedMission, settings: FlightSettings, entry: EntryPoint, lift: float
) -> None:
    """Refuses a flight that is `lift` metres above its planned heights, and so above its fence."""
    fence, path = mission.plan.fence, mission.polyline
    if fence is None or fence.ceiling is None or lift < _NOTICED_HEIGHT:
        return
    top = lift + path.heights_from(entry.time).max()
    if top > fence.ceiling + settings.fence_margin:
        raise RefusedError(
            "geofence",
            f"the take-off point reads {lift:.1f} m lower than that of the unfinished flight, so "
            f"the mission would reach {top:.1f} m above it, and the geofence's ceiling is "
            f"{fence.ceiling:g} m",
            remedy="take off from the earlier spot, or start without `from`",
        )


def move_warnings(
    mission: PlannedMission,
    settings: FlightSettings,
    takeoff: GeoReference,
    earlier: ResumePoint,
    *,
    resumed: bool,
) -> list[str]:
    """How the mission and the fences have moved since the unfinished flight."""
    spot, amsl = _earlier_takeoff(mission, earlier)
    here, warnings = same_place(spot, takeoff.origin), []
    aside, rise = metres_between(spot, takeoff.origin) if spot else 0.0, takeoff.amsl - amsl
    bounds = {"geofence": mission.plan.fence, "obstacles": mission.plan.obstacles}
    what = " and its ".join(["the mission", *(name for name, has in bounds.items() if has)])
    bounded, is_local = any(bounds.values()), mission.plan.origin is None

    def warn(figure: str, result: str) -> None:
        warnings.append(f"the take-off point {figure} that of the unfinished flight: {result}")

    if resumed and here and abs(rise) >= _NOTICED_HEIGHT:
        warn(_reads(rise), "it is the same spot, so the reading is taken to have drifted")
    matters = resumed or bounded
    ground = level(mission, takeoff, earlier) if resumed else takeoff.amsl
    if (lift := ground - takeoff.amsl) >= _NOTICED_HEIGHT:
        warnings.append(
            f"the take-off point reads {lift:.1f} m lower than the level from which the unfinished "
            f"flight's heights count: above this ground, that raises {what} by as much"
        )
    elif abs(moved := ground - earlier.amsl) >= _NOTICED_HEIGHT and not here and matters:
        warn(_reads(moved), f"heights count from here, which moves {what} by as much")
    if bounded and is_local and resumed and aside > GPS_DRIFT:
        warn(f"is {aside:,.0f} m from", f"that leaves {what} about the earlier one")
    away = metres_between(earlier.origin, takeoff.origin)
    if bounded and is_local and not resumed and away > GPS_DRIFT:
        warn(f"is {away:,.0f} m from", f"without `from`, that moves {what} by as much")

    if (fence := settings.geofence) and not here:
        follows = "the fence in the daemon's settings moves with it"
        if aside > GPS_DRIFT and not all(isinstance(each, Geographic) for each in fence.points()):
            warn(f"is {aside:,.0f} m from", follows)
        if abs(rise) >= _NOTICED_HEIGHT and (fence.floor, fence.ceiling) != (None, None):
            warn(_reads(rise), follows)
    return warnings


def _entry(mission: PlannedMission, time: float) -> EntryPoint:
    return EntryPoint(time, sum(action.time < time for action in mission.plan.actions))


def _entry_at_landmark(mission: PlannedMission, landmark: Landmark) -> EntryPoint:
    kind, number = landmark
    times = photo_times(mission.plan) if kind == "photo" else mission.waypoint_times
    if number > len(times):
        raise RefusedError(
            "bad_request",
            f"is {number}, and this mission has {len(times) or 'no'} {kind}s",
            field=f"from.{kind}",
            remedy=f"choose one from 1 to {len(times)}" if times else "give a progress",
        )
    if kind == "waypoint":
        return _entry(mission, times[number - 1])
    photos = [index for index, action in enumerate(mission.plan.actions) if action.kind == "photo"]
    return EntryPoint(times[number - 1], photos[number - 1])


def _earlier_takeoff(mission: PlannedMission, earlier: ResumePoint) -> tuple[Origin | None, float]:
    """Its place, if that is known, and its altitude."""
    if earlier.takeoff is not None:
        lat, lon, amsl = earlier.takeoff
        return Origin(lat=lat, lon=lon), amsl
    return earlier.origin if mission.plan.origin is None or mission.pinned else None, earlier.amsl


def _reads(rise: float) -> str:
    return f"reads {abs(rise):.1f} m {'higher' if rise > 0 else 'lower'} than"
