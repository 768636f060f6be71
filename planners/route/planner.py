"""From waypoints to a flight that is within the vehicle's limits as designed.

The path and the camera's aim are laid out by distance. Each stretch of them gets the speed that it
can be flown at, and `progress` finds distance by time. The trajectory is the two composed, with
the camera's turns and its tracking added in time. Every step takes linear time.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from planners.base.compiled import Flags, Floats, Integers
from planners.base.errors import PlanningError
from planners.pipeline.mission import MAX_DURATION
from planners.pipeline.steps import DesignedFlight, PlanningContext
from planners.route.aim import Aim, Angle, take_aim
from planners.route.corners import RoutePath, round_corners
from planners.route.legs import STILL_LENGTH, shape_legs
from planners.route.model import Route
from planners.route.over_terrain import following, straightened
from planners.route.pace import MAX_ACCELERATION, RampLimits, pace, ramp_limits
from planners.route.points_of_interest import TargetTracking, tracking_speeds, watch
from planners.route.shutter import camera_actions
from planners.route.stations import Stations, stations
from planners.route.timetable import Timetable
from planners.route.turns import Bridged, Turns, bridge, plan_turns, switch_times
from planners.trajectory.fitting import fit, spaced
from planners.trajectory.piecewise import PITCH, UP, YAW, Trajectory, as_designed
from planners.trajectory.speed_profile import SPEED, schedule
from planners.trajectory.splines import POWERS, Spline
from planners.vehicle.limits import Envelope, for_camera
from planners.world.ground import LowPoint

EXERCISE = {
    "speed": 5,
    "waypoints": [
        {"position": [0, 0, 10], "actions": [{"type": "photo_start", "distance": 10}]},
        {"position": [30, 0, 10], "radius": 5, "spline": True},
        {"position": [30, 30, 15], "look_at": [0, 30, 0]},
        {"position": [10, 40, 15]},
    ],
}

_SHORTEST_FLIGHT = 1.0  # s, for a route that stays on one spot
_LONG_FLIGHT = 2 * 3600
_TURN_MARGIN = 1.02
_BATCH = 2048  # pieces fitted at once, which bounds the memory


def design(route: Route, context: PlanningContext) -> DesignedFlight:
    envelope = for_camera(context.envelope).without_joints()
    nimble = ramp_limits(envelope)
    places, reached = stations(route, context.origin)
    if len(places.hold) == 1:
        places.hold[0] = max(places.hold[0], _SHORTEST_FLIGHT)
    low_point = LowPoint.among("waypoints", places.position[reached, UP])
    terrain = context.terrain
    places, stretches = straightened(route, places, terrain) if terrain else (places, [])
    seconds = np.where(places.turns_evenly, places.turn_seconds - nimble.window, np.nan)
    places = places._replace(speed=np.fmin(places.speed, STILL_LENGTH / seconds.clip(0.1)))
    legs = shape_legs(places)
    route_path = round_corners(places, legs)
    if terrain and stretches:
        route_path = route_path._replace(
            path=following(route_path.path, legs.nodes, stretches, terrain)
        )
    aim = take_aim(places, legs, route_path.stops, envelope)
    turns = plan_turns(places, legs, aim, ramp_limits(context.envelope))  # no quicker with a pan
    timetable, slow = _time(places, legs.nodes, route_path, aim, turns, nimble, envelope)
    trajectory, off_target = _compose(route_path, aim, turns, timetable, envelope)
    arrivals = timetable.arrivals[reached]
    actions, idle = camera_actions(route, arrivals, route_path.path, timetable)
    warnings = [*slow, *aim.warnings, *off_target, *idle]
    if timetable.duration > _LONG_FLIGHT:
        warnings.append(
            f"the flight takes {timetable.duration / 3600:.1f} hours: check the battery"
        )
    return DesignedFlight(
        trajectory,
        actions=actions,
        warnings=warnings,
        low_point=low_point,
        details={"photos": sum(action.kind == "photo" for action in actions)},
        moments={"waypoint_times": arrivals.tolist()},
        aims=True,
    )


def _time(
    places: Stations,
    nodes: Floats,
    route_path: RoutePath,
    aim: Aim,
    turns: tuple[Turns, Turns],
    nimble: RampLimits,
    envelope: Envelope,
) -> tuple[Timetable, list[str]]:
    lengths = np.diff(nodes)
    claimed = _TURN_MARGIN * np.maximum(*(each.claims(places.hold) for each in turns))
    designed = np.minimum(
        places.speed, _speed_to_last(claimed, lengths, route_path.stops, nimble.window)
    )

    tracks = (route_path.path, aim.yaw.track, aim.pitch.track)
    edges = np.unique(np.concatenate([nodes, aim.target.breaks, *(t.breaks for t in tracks)]))
    edges, speeds = tracking_speeds(
        edges[edges <= nodes[-2]], nodes, designed, route_path.path, aim, nimble
    )
    bounds = pace(edges, speeds, tracks, envelope)
    stops = route_path.stops
    progress = schedule(edges, bounds, nodes[:-1][stops], places.hold[stops], nimble.window)
    if not progress.duration <= MAX_DURATION:
        raise PlanningError(
            f"the route would take {progress.duration / 86400:.0f} days, and the limit is "
            f"{MAX_DURATION:.0f} s",
            remedy="check its coordinates and speeds",
        )
    best = np.maximum.reduceat(bounds[:, SPEED], np.searchsorted(edges, nodes[:-2]))
    timetable = Timetable.of(progress, nodes, stops, places.hold)

    def cause(leg: int) -> str:
        if best[leg] == designed[leg]:
            return "let the camera turn"
        own = slice(*np.searchsorted(edges, nodes[leg : leg + 2]).tolist())
        level = Spline(edges[[0, -1]], np.zeros((1, 1, POWERS)))
        for name, others in (("heading", (level, tracks[2])), ("gimbal", (tracks[1], level))):
            freed = pace(
                edges[own.start : own.stop + 1], speeds[own], (tracks[0], *others), envelope
            )
            if freed[:, SPEED].mean() > 1.05 * bounds[own, SPEED].mean():
                return f"let the {name} turn"
        return "keep within the limits"

    return timetable, _slow_legs(places, lengths[:-1], best, timetable, cause)


def _speed_to_last(seconds: Floats, lengths: Floats, stops: Flags, window: float) -> Floats:
    """The top speed at which each leg surely takes this long, counting the stops at its ends."""
    ends = 1.0 * stops + np.roll(stops, -1)
    moving = np.maximum(seconds - ends * window / 2, 1e-9)
    # The lesser root of: moving = length / speed + ends * speed / (2 * acceleration).
    slack = moving**2 - 2 * ends * lengths / MAX_ACCELERATION
    return np.where(slack > 0, 2 * lengths / (moving + np.sqrt(np.abs(slack))), np.inf)


def _slow_legs(
    places: Stations,
    lengths: Floats,
    best: Floats,
    timetable: Timetable,
    cause: Callable[[int], str],
) -> list[str]:
    """A warning if some legs are long enough to cruise on, but nowhere at their speed."""
    cruises = (best**2 < MAX_ACCELERATION * lengths) & ~places.still[:-1]
    slow = np.flatnonzero(cruises & (best < 0.95 * places.speed[:-1]))
    if not len(slow):
        return []
    leg = slow[0]
    others = f" ({len(slow)} legs are slower than asked)" if len(slow) > 1 else ""
    times = np.linspace(timetable.departures[leg], timetable.arrivals[leg + 1], 200)
    flown = timetable.progress.at(times)[:, 1, 0].max()
    return [
        f"the leg from waypoints[{places.waypoint[leg]}] is flown at up to {flown:.3g} m/s, "
        f"not {places.speed[leg]:.4g}, to {cause(leg)}{others}"
    ]


def _compose(
    route_path: RoutePath,
    aim: Aim,
    turns: tuple[Turns, Turns],
    timetable: Timetable,
    envelope: Envelope,
) -> tuple[Trajectory, list[str]]:
    tracks = (route_path.path, aim.yaw.track, aim.pitch.track, aim.target)
    marks = np.concatenate([track.breaks for track in tracks])
    marks = np.setdiff1d(marks[marks < timetable.nodes[-2]], timetable.nodes[:-1][route_path.stops])
    changes = [timetable.progress.breaks(), timetable.progress.times_at(marks)]
    watched = watch(aim, route_path.path, timetable, spaced(changes, timetable.duration), envelope)

    gimbal = (envelope.lowest_pitch, envelope.highest_pitch)
    yaw = _by_time(aim.yaw, YAW, turns[0], (-math.inf, math.inf), watched, timetable)
    pitch = _by_time(aim.pitch, PITCH, turns[1], gimbal, watched, timetable)
    changes += [yaw.breaks(), pitch.breaks(), *(film.breaks for film in watched.films)]
    breaks = spaced(changes, timetable.duration)

    def flats_at(times: Floats) -> Floats:
        position = timetable.along(route_path.path, times)
        return np.concatenate([position, yaw.at(times), pitch.at(times)], axis=2)

    batches = range(0, len(breaks) - 1, _BATCH)
    fitted = [fit(flats_at, breaks[start : start + _BATCH + 1], gimbal) for start in batches]
    return _joined(fitted), watched.warnings


def _by_time(
    angle: Angle,
    channel: int,
    turns: Turns,
    bounds: tuple[float, float],
    watched: TargetTracking,
    timetable: Timetable,
) -> Bridged:
    def aimed(times: Floats, legs: Integers) -> Floats:
        jets = timetable.along(angle.track, times, legs, legs)
        if (tracked := angle.tracked[legs]).any():
            jets[tracked] = watched.at(times[tracked], legs[tracked], channel)
        return jets

    switches = switch_times(turns, timetable.arrivals, timetable.departures)
    return bridge(aimed, turns, switches, bounds)


def _joined(batches: list[Spline]) -> Trajectory:
    """Each batch was unwrapped by itself, so their yaws may differ by whole turns."""
    for before, batch in pairwise(batches):
        gap = before.at(before.breaks[-1:])[0, 0, YAW] - batch.coefficients[0, YAW, 0]
        batch.coefficients[:, YAW, 0] += math.tau * round(gap / math.tau)
    breaks = np.concatenate([[0.0], *(batch.breaks[1:] for batch in batches)])
    return as_designed(breaks, np.concatenate([batch.coefficients for batch in batches]))
