"""The checks between `start` and the first order to the autopilot."""

import dataclasses
import math

from agent.flight.context import Deck
from agent.flight.mission.placed import Course
from agent.flight.mission.planned import outline
from agent.flight.rate_control import preflight
from agent.flight.types.drone_state import Fix, Observation
from agent.flight.types.plan_frame import relative
from agent.flight.types.refusal import RefusedError
from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.pipeline.aerobatic.plan import AerobaticPlan
from planners.trajectory.piecewise import UP
from planners.world.fence import Geofence

_MAX_SPEED_AT_START = 1.0  # m/s
_TAKE_OFF_SECONDS = 5.0
_LIFT_OFF_HEIGHTS = (1.5, 2.5)  # m: out of ground effect, and brief, as no scale applies to it


def check_drone(seen: Observation, now: float) -> None:
    if not seen.connected(now):
        raise RefusedError("no_autopilot", "no autopilot is heard: check --mavlink and the cable")
    if not seen.located(now):
        raise RefusedError(
            "no_position", "the autopilot has no valid position: wait for GPS under open sky"
        )
    if seen.unarmable:
        said = f" It said: {seen.last_words}" if seen.last_words else ""
        raise RefusedError(
            "not_armable",
            f"the autopilot's pre-arm checks fail: a ground station lists them.{said}",
        )
    if seen.speed > _MAX_SPEED_AT_START:
        raise RefusedError(
            "moving", f"the drone is moving at {seen.speed:.1f} m/s: bring it to a hover first"
        )


def lift_off_height(course: Course) -> float:
    lowest, highest = _LIFT_OFF_HEIGHTS
    entry = course.placement.point(course.entry_pose.tolist())[UP] - course.takeoff.position[UP]
    return min(max(entry, lowest), highest)


def check_course(course: Course, deck: Deck, own_fence: Geofence | None, *, partial: bool) -> None:
    """`partial` accepts a mission that is too long for this battery."""
    seen, rules = deck.seen, deck.rules
    if isinstance(course.job.plan, AerobaticPlan):
        preflight.check(course.job.plan, seen)
    course.check_distance(seen.position, rules.max_approach)
    course.check_site_fence()
    east, north, up = seen.position
    hover = (east, north, up if seen.airborne else up + lift_off_height(course))
    if not seen.airborne:
        course.check_lift_off(seen.position, hover[UP] - up)
    approach = course.approach_from(hover, seen.yaw)
    if own_fence is not None:
        home = seen.home if seen.airborne and seen.home else course.takeoff
        _check_own_fence(course, outline(approach).positions, own_fence, home)
    needed = approach.duration
    last = course.entry_pose if partial else course.job.outline.positions[-1]
    needed += 0 if partial else course.job.plan.duration - course.entry
    last_point = relative(course.placement.point(last.tolist()), course.takeoff.position)
    needed += deck.way_home(course.job.plan.wind).return_seconds(last_point)
    needed += 0 if seen.airborne else _TAKE_OFF_SECONDS
    spare = deck.battery.seconds_to_spare
    if needed > spare:
        other = "" if partial else ", or start with `partial` and resume after a swap"
        raise RefusedError(
            "battery",
            f"the flight needs {math.ceil(needed)} s with its return, and the battery, at "
            f"{deck.battery.charge:.0%}, has about {max(spare, 0):.0f} s above its reserve of "
            f"{rules.battery_reserve:.0%}: change the battery{other}"
            + (deck.battery.doubt and f". Also, {deck.battery.doubt}"),
        )


def _check_own_fence(course: Course, approach: Floats, geofence: Geofence, home: Fix) -> None:
    """The autopilot would let the drone cross it at full speed, and only then act."""
    try:
        fence = geofence.resolve(home.origin)
    except MissionError as error:
        raise RefusedError("geofence", f"the autopilot's own fence: {error}") from None
    path = course.job.outline
    parts = {
        "the mission": (fence, path.positions[path.times >= course.entry]),
        "the approach": (dataclasses.replace(fence, floor=None), approach),
    }
    for name, (binding, planned) in parts.items():
        if breach := binding.worst_breach(course.placement.points(planned) - home.position):
            raise RefusedError(
                "geofence",
                f"{name} would be {breach}, measured from home. This is the autopilot's own fence "
                "(PX4: GF_*, ArduPilot: FENCE_*, and its zones): move the mission inside it, or "
                "change it in a ground station",
            )
