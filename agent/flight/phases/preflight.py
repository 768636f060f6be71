"""The checks between `start` and the first order to the autopilot."""

import math

from agent.flight.context import FlightContext
from agent.flight.mission.placed import PlacedMission
from agent.flight.mission.planned import polyline_of
from agent.flight.rate_control import preflight
from agent.flight.types.drone_state import DroneState
from agent.flight.types.frames import GeoReference
from agent.flight.types.refusal import RefusedError
from agent.flight.types.settings import FlightSettings
from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.trajectory.piecewise import UP
from planners.world.fence import Geofence
from planners.world.surroundings import Surroundings

_MAX_SPEED_AT_START = 1.0  # m/s
_MAX_MOVE_DURING_CHECKS = 1.0  # m
_TAKE_OFF_SECONDS = 5.0
_LIFT_OFF_HEIGHTS = (1.5, 2.5)  # m: out of ground effect, and brief, as no scale applies to it


def check_drone(drone: DroneState, now: float) -> None:
    if not drone.connected(now):
        raise RefusedError(
            "no_autopilot", "no autopilot is heard", remedy="check `mavlink` and the cable"
        )
    if not drone.located(now):
        raise RefusedError(
            "no_position",
            "the autopilot has no valid position",
            remedy="wait for GPS under open sky",
        )
    if drone.unarmable:
        said = f" It said: {drone.last_status_text}" if drone.last_status_text else ""
        raise RefusedError(
            "not_armable",
            f"the autopilot's pre-arm checks fail: a ground station lists them.{said}",
        )
    if drone.speed > _MAX_SPEED_AT_START:
        raise RefusedError(
            "moving",
            f"the drone is moving at {drone.speed:.1f} m/s",
            remedy="bring it to a hover first",
        )


def lift_off_height(placed: PlacedMission) -> float:
    lowest, highest = _LIFT_OFF_HEIGHTS
    entry = placed.takeoff.measure(placed.frame.to_local(placed.entry_pose.tolist()))[UP]
    return min(max(entry, lowest), highest)


def check_surroundings(
    placed: PlacedMission, drone: DroneState, settings: FlightSettings, own_fence: Geofence | None
) -> tuple[PlacedMission, float]:
    """The slow checks. Returns the mission with its approach, and the seconds that this takes."""
    preflight.check(placed.mission.plan, drone)
    placed.check_distance(drone.position, settings.max_approach)
    placed.check_site_fence()
    east, north, up = drone.position
    hover = (east, north, up if drone.airborne else up + lift_off_height(placed))
    if not drone.airborne:
        placed.check_lift_off(drone.position, hover[UP] - up)
    placed = placed.with_approach_from(hover)
    approach = placed.approach_from(hover, drone.yaw)
    if own_fence is not None:
        home = drone.home if drone.airborne and drone.home else placed.takeoff
        _check_own_fence(placed, polyline_of(approach).positions, own_fence, home)
    return placed, approach.duration


def check_still_there(drone: DroneState, checked: DroneState) -> None:
    """`checked` is the drone as it was when the slow checks began."""
    moved = math.dist(drone.position, checked.position)
    if drone.airborne != checked.airborne or moved > _MAX_MOVE_DURING_CHECKS:
        raise RefusedError("moving", "the drone has moved during the checks", remedy="start again")


def check_battery(
    placed: PlacedMission, context: FlightContext, approach_seconds: float, *, partial: bool
) -> None:
    """`partial` accepts a mission that is too long for this battery."""
    drone, settings, needed = context.drone, context.settings, approach_seconds
    last = placed.entry_pose if partial else placed.mission.polyline.positions[-1]
    needed += 0 if partial else placed.mission.plan.duration - placed.entry
    last_point = placed.takeoff.measure(placed.frame.to_local(last.tolist()))
    needed += context.estimates.way_home(placed.mission.plan.wind).return_seconds(last_point)
    needed += 0 if drone.airborne else _TAKE_OFF_SECONDS
    battery = context.estimates.battery
    spare = battery.seconds_to_spare
    if needed > spare:
        other = "" if partial else ", or start with `partial` and resume after a swap"
        raise RefusedError(
            "battery",
            f"the flight needs {math.ceil(needed)} s with its return, and the battery, at "
            f"{battery.charge:.0%}, has about {max(spare, 0):.0f} s above its reserve of "
            f"{settings.battery_reserve:.0%}: change the battery{other}"
            + (battery.doubt and f". Also, {battery.doubt}"),
        )


def _check_own_fence(
    placed: PlacedMission, approach: Floats, geofence: Geofence, home: GeoReference
) -> None:
    """The autopilot would let the drone cross it at full speed, and only then act."""
    try:
        fence = geofence.resolve(home.origin)
    except MissionError as error:
        raise RefusedError.of(error.inside("the autopilot's own fence"), "geofence") from None
    own, path = Surroundings((placed.frame.place_fence(fence, home),)), placed.mission.polyline
    breaches = {
        "the mission": own.breach(path.positions[path.times >= placed.entry]),
        "the approach": own.breach(approach, with_floor=False),
    }
    for name, breach in breaches.items():
        if breach:
            raise RefusedError(
                "geofence",
                f"{name} would be {breach}, measured from home. This is the autopilot's own fence "
                "(PX4: GF_*, ArduPilot: FENCE_*, and its zones)",
                place=breach.position,
                remedy="move the mission inside it, or change it in a ground station",
            )
