"""Where a drone that follows a subject goes next. The frame is the plan's.

Several times a second it is sent towards a point so far ahead that it is still cruising when the
next one comes. If none comes, that splice ends at rest. Each must keep away from the subject even
if that stops dead, so the drone flies higher wherever its stop would lead over the subject.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agent.flight.estimation.subject import SubjectState
from agent.flight.guidance.goal import Departure, Goal, Splice, find_splice
from agent.flight.guidance.way_round import MARGIN
from agent.flight.types.refusal import RefusedError
from planners.base.compiled import Floats
from planners.splice.bounds import MotionBounds, bounds_within
from planners.splice.point_motion import stopping_distance
from planners.trajectory.piecewise import UP, Trajectory, flats_at
from planners.world.detour import on_surface
from planners.world.ground import LOWEST_GOAL
from planners.world.surroundings import Surroundings
from planners.world.terrain import Terrain

TURN_SECONDS = 0.7  # in which each splice changes the velocity: a quicker one would follow noise

_CRUISE = 0.4  # s after the turn, before the braking
_GAIN, _CLIMB_GAIN = 0.8, 1.2  # 1/s, from the error to the velocity that closes it
_FORESIGHT = np.linspace(0, 5, 21)[:, None]  # s in which a subject that closes in is noticed
_TRACKING = 0.5  # m by which the drone may be off its setpoint
_SPARE = 0.5  # m, so that the height is gained before the check asks for it
_SLOWER = (1.0, 0.75, 0.5, 0.25)
_CRAWL = 0.05  # m/s
_LEVEL = np.array([1.0, 1.0, 0.0])


class Station(NamedTuple):
    """Where the drone should be, at the moment of the first departure."""

    subject: SubjectState
    position: Floats
    velocity: Floats
    keep_away: float
    uncertainty: float  # m, of the subject on the level


def height_to_keep_away(station: Station, state: Floats, bounds: MotionBounds) -> float:
    """Above the subject, given how near the two may pass on the level."""
    subject, here = station.subject, state[0, : UP + 1]
    velocity = _capped(station.velocity, bounds)
    line = np.linspace(0, 1, 16)[:, None]
    passes = [
        here + line * (station.position - here),
        station.position + line * _run_on(velocity, bounds),
        here + line * _run_on(state[1, : UP + 1], bounds),
        here + _FORESIGHT * (state[1, : UP + 1] - subject.velocity),
    ]
    nearest = min(_nearest(each[:, :UP] - subject.position[:UP]) for each in passes)
    apart, radius = max(nearest - station.uncertainty, 0.0), station.keep_away + _TRACKING + _SPARE
    return math.sqrt(max(radius**2 - apart**2, 0.0)) if station.keep_away else 0.0


def next_splice(station: Station, template: Goal, departures: Sequence[Departure]) -> Splice | None:
    """None if the drone had better stop. `template` has the limits and the surroundings."""
    start, surroundings = departures[0].state, template.surroundings
    here, bounds = (
        start[0, : UP + 1],
        bounds_within(template.limits.cruise, template.manoeuvre.speed),
    )
    if (terrain := surroundings.terrain) and terrain.above(here[None])[0] < terrain.clearance:
        return _climb_clear(template, terrain, departures)
    floor, ceiling = surroundings.heights()
    ceiling -= _TRACKING
    box = np.outer([-math.inf, math.inf], np.ones(3))
    lowest = -math.inf if surroundings.terrain else template.ground + LOWEST_GOAL
    box[:, UP] = min(max(floor + _TRACKING, lowest), ceiling), ceiling
    lifted = surroundings.terrain.lifted if surroundings.terrain else np.asarray
    soon = lifted(np.array([station.position, station.position + station.velocity]))
    place, later = _with_room(Surroundings(surroundings.fences), soon, box)
    feed_forward = _capped(later - place, bounds)
    wanted = _giving_way(feed_forward + _closing(place - here, bounds), station, here)
    wanted = _capped(wanted, bounds)
    for velocity in _choices(wanted, here - station.subject.position):
        point = lifted((here + _run_on(velocity, bounds))[None])[0].clip(*box)
        ways = [np.array([here, point]), np.array([here, place])]
        if not (surroundings.is_open or all(map(surroundings.is_clear, ways))):
            share = math.hypot(*velocity) / max(math.hypot(*wanted), _CRAWL)
            point = lifted((place + share * _run_on(feed_forward, bounds))[None])[0]
            point = _beyond(surroundings, point, feed_forward, box)
        speed = max(float(np.linalg.norm(velocity)), _CRAWL)
        goal = template._replace(position=point, manoeuvre=template.manoeuvre._replace(speed=speed))
        with contextlib.suppress(RefusedError):
            found = find_splice(goal, here, departures)
            if found.trajectory and _keeps_away(found.trajectory, station):
                return found
    return None


def _climb_clear(
    template: Goal, terrain: Terrain, departures: Sequence[Departure]
) -> Splice | None:
    """Straight up out of the terrain's clearance, as after the take-off."""
    here = departures[0].state[:1, : UP + 1]
    no_lower = replace(terrain, clearance=float(terrain.above(here)[0]) - _TRACKING)
    surroundings = replace(template.surroundings, terrain=no_lower)
    goal = template._replace(position=terrain.lifted(here)[0], surroundings=surroundings)
    with contextlib.suppress(RefusedError):
        return find_splice(goal, here[0], departures)
    return None


def _nearest(track: Floats) -> float:
    """Of a straight track (n, 2) to the origin."""
    way = track[-1] - track[0]
    share = np.clip(-(track[0] @ way) / max(way @ way, 1e-12), 0, 1)
    return float(np.linalg.norm(track[0] + share * way))


def _run_on(velocity: Floats, bounds: MotionBounds) -> Floats:
    east, north, up = velocity.tolist()
    braking = stopping_distance((east, north, up), bounds) / max(math.hypot(east, north, up), 1e-9)
    return velocity * (TURN_SECONDS + _CRUISE + braking)


def _capped(velocity: Floats, bounds: MotionBounds) -> Floats:
    level, climb, descent = bounds.velocity
    capped = velocity * min(1.0, level / max(math.hypot(*velocity[:UP]), 1e-9))
    capped[UP] = min(max(velocity[UP], -descent), climb)
    return capped


def _closing(error: Floats, bounds: MotionBounds) -> Floats:
    """No faster than half of the acceleration can take back."""
    distance = max(math.hypot(*error[:UP]), 1e-9)
    closing = error * min(_GAIN, math.sqrt(bounds.braking[0] / distance))
    gain = _CLIMB_GAIN if error[UP] > 0 else _GAIN
    closing[UP] = error[UP] * min(gain, math.sqrt(bounds.braking[2] / max(abs(error[UP]), 1e-9)))
    return closing


def _giving_way(velocity: Floats, station: Station, here: Floats) -> Floats:
    """Until it is high enough, the drone closes on the subject ever more slowly, or backs away."""
    subject = station.subject
    away = (here - subject.position) * _LEVEL
    distance, height = float(np.linalg.norm(away)), here[UP] - subject.position[UP]
    needed = math.sqrt(max((station.keep_away + _TRACKING) ** 2 - height**2, 0.0))
    if not (needed and distance and station.keep_away):
        return velocity
    least = _GAIN * (needed + station.uncertainty - distance)
    lacking = least - (velocity - subject.velocity) @ away / distance
    return np.asarray(velocity + max(lacking, 0.0) * away / distance)


def _choices(velocity: Floats, away: Floats) -> Iterator[Floats]:
    """Ever slower on the level, then round the subject, and last only up or down."""
    rising = velocity * (1 - _LEVEL)
    for share in _SLOWER:
        yield share * velocity * _LEVEL + rising
    beside = np.array([-away[1], away[0], 0.0]) / max(math.hypot(*away[:UP]), 1e-9)
    yield math.copysign(min(math.hypot(*velocity[:UP]), 2.0), velocity @ beside) * beside + rising
    yield rising.clip(0)


def _with_room(surroundings: Surroundings, points: Floats, box: Floats) -> Floats:
    points = points.clip(*box)
    tight = surroundings.room(points) < MARGIN
    if tight.any():
        points[tight] = on_surface(surroundings.room, points[tight], MARGIN, box)
    return points


def _beyond(surroundings: Surroundings, point: Floats, onward: Floats, box: Floats) -> Floats:
    """A point in an obstacle is moved on through it, so that the drone goes round."""
    line = _with_room(Surroundings(surroundings.fences), point + _FORESIGHT * onward, box)
    free = np.flatnonzero(surroundings.room(line) > MARGIN / 2)
    return np.asarray(line[free[0]] if len(free) else _with_room(surroundings, line[:1], box)[0])


def _keeps_away(trajectory: Trajectory, station: Station) -> bool:
    """From a subject that stops where it is. A drone that is too near comes no nearer."""
    times = np.linspace(0, trajectory.duration, min(round(trajectory.duration / 0.05), 2000) + 2)
    away = flats_at(trajectory, times)[:, 0, : UP + 1] - station.subject.position
    level = np.maximum(np.hypot(*away[:, :UP].T) - station.uncertainty, 0.0)
    distances = np.hypot(level, away[:, UP])
    least = min(station.keep_away + _TRACKING, distances[0] - 0.01)
    return bool(distances.min() >= least) or not station.keep_away
