"""Where the camera points along each leg of a route, by distance.

A waypoint's aim holds for the leg that starts there, and blends into the next waypoint's if that
is of the same kind. With no aim, the drone faces along the leg, or the centre of its circle.
Wherever this leaves a jump at a station, `turns` bridges it in time.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Flags, Floats, Integers, kernel
from planners.route.legs import Legs
from planners.route.stations import GRADUAL, Stations
from planners.trajectory.fitting import wrapped
from planners.trajectory.piecewise import ORDERS, UP
from planners.trajectory.splines import POWERS, Spline, through_jets
from planners.vehicle.limits import Envelope

# A leg that is shorter or steeper than this, or hardly turns, keeps the heading of the one before.
_SHORTEST_LEG = 0.5
_STEEPEST_LEG = math.cos(math.radians(80))
_LEAST_TURN = math.radians(1)
_RAMP = 0.25  # the share of a blend, at each end, in which its rate changes
_SAME = 1e-9
_UNUSED_ANGLE = 100.0


class Angle(NamedTuple):
    """Yaw or pitch. On `tracked` legs it follows the target, and `track` only stands in."""

    track: Spline
    tracked: Flags  # (legs,)
    jump: Floats  # (stations,) from the leg before to the one that starts here
    broken: Flags  # (stations,) it does not run smoothly through here
    drift: Floats  # (legs, 2) about how fast it changes near both ends, in rad/m


class Aim(NamedTuple):
    yaw: Angle
    pitch: Angle
    target: Spline
    watching: Flags  # (legs,) has a target
    overridden: Flags  # (legs,) the waypoint sets an angle of its own
    retargets: Flags  # (stations,) the target jumps, begins or ends here
    warnings: list[str]


def take_aim(stations: Stations, legs: Legs, stops: Flags, envelope: Envelope) -> Aim:
    watching = ~np.isnan(stations.target[:, 0])
    targets = _leg_ends(stations, stations.target, stations.yaw_turn)
    retargets = np.append(False, np.any(targets[1:, 0] != targets[:-1, 1], axis=1))
    retargets &= watching | np.roll(watching, 1)
    sights = targets - np.stack([stations.position, np.roll(stations.position, -1, axis=0)], axis=1)
    sights[-1, 1] = sights[-1, 0]
    bearings = np.arctan2(sights[..., 1], sights[..., 0])
    reach, distance = np.hypot(sights[..., 0], sights[..., 1]), np.linalg.norm(sights, axis=2)
    elevations = np.arctan2(sights[..., UP], reach)

    lowest, highest = envelope.lowest_pitch, envelope.highest_pitch
    yaw_tracked = watching & np.isnan(stations.yaw)
    pitch_tracked = watching & np.isnan(stations.pitch) & (lowest < highest)
    pitches = _pitches(stations).clip(lowest, highest)
    pitches[pitch_tracked] = elevations[pitch_tracked].clip(lowest, highest)
    yaws = _yaws(stations, legs, np.where(yaw_tracked[:, None], bearings, np.nan))
    # Pitch sets off from rest after a jump: joining it in motion could overshoot the gimbal.
    pitch = _eased(legs.nodes, _stand_in(pitches, pitch_tracked), stops, from_rest=True)
    part_stops = np.isin(np.arange(len(yaws)), legs.first[:-1][stops])
    yaw = _eased(legs.path.breaks, _stand_in(yaws, yaw_tracked[legs.leg]), part_stops)
    yaw_ends = np.column_stack([yaws[legs.first[:-1], 0], yaws[legs.first[1:] - 1, 1]])
    return Aim(
        yaw=_angle(yaw, legs.nodes, yaw_ends, yaw_tracked, retargets, reach),
        pitch=_angle(pitch, legs.nodes, pitches, pitch_tracked, retargets, distance),
        target=_eased(legs.nodes, np.nan_to_num(targets), stops),
        watching=yaw_tracked | pitch_tracked,
        overridden=~(np.isnan(stations.yaw) & np.isnan(stations.pitch)),
        retargets=retargets,
        warnings=_out_of_range(stations, lowest, highest),
    )


def _leg_ends(stations: Stations, values: Floats, turns: Integers) -> Floats:
    """(legs, 2, ...): each station's value, and the next one's if the leg blends into it."""
    following = np.roll(values, -1, axis=0)
    blends = ~np.isnan(values + following)
    blends[(stations.still & ~stations.turns_evenly) | (np.roll(turns, -1) != GRADUAL)] = False
    return np.stack([values, np.where(blends, following, values)], axis=1)


def _pitches(stations: Stations) -> Floats:
    """(legs, 2). The gimbal starts level, and stays where it was last set."""
    ends = np.vstack([[0.0, 0.0], _leg_ends(stations, stations.pitch, stations.pitch_turn)])
    last_set = np.maximum.accumulate(np.where(np.isnan(ends[:, 0]), 0, np.arange(len(ends))))
    pitches: Floats = np.where(np.isnan(ends), ends[last_set, 1:], ends)[1:]
    return pitches


def _yaws(stations: Stations, legs: Legs, bearings: Floats) -> Floats:
    """(parts, 2), unwrapped. `bearings` are those of the target at the ends of tracked legs."""
    leg, breaks, nodes = legs.leg, legs.path.breaks, legs.nodes
    east, north = legs.directions[..., 0], legs.directions[..., 1]
    yaws: Floats = np.arctan2(north, east) + np.sign(stations.sweep[leg, None]) * math.pi / 2
    level = np.hypot(east, north).min(axis=1)
    short = (level * np.diff(nodes)[leg] < _SHORTEST_LEG) & ~legs.bent[leg]
    yaws[short | (level < _STEEPEST_LEG)] = np.nan

    own = _leg_ends(stations, stations.yaw, stations.yaw_turn)
    given = np.where(np.isnan(bearings), own, bearings)[leg]
    shares = (np.column_stack([breaks[:-1], breaks[1:]]) - nodes[leg, None]) / np.diff(nodes)[
        leg, None
    ]
    aimed = ~np.isnan(given[:, 0])
    yaws[aimed] = (given[:, :1] + shares * wrapped(given[:, 1:] - given[:, :1]))[aimed]

    known = yaws[~np.isnan(yaws[:, 0]), 0]
    facing = float(known[0]) if len(known) else math.pi / 2
    slack = np.where(aimed, _SAME, np.where(legs.bent[leg], 2 * _LEAST_TURN, _LEAST_TURN))
    _unwrap(yaws, slack, facing)
    # Where a spline levels out after a steep part, it turns within the next part, and not at once.
    inner = np.flatnonzero(leg[1:] == leg[:-1]) + 1
    yaws[inner, 0] = yaws[inner - 1, 1]
    return yaws


@kernel
def _unwrap(yaws: Floats, slack: Floats, facing: float) -> None:
    """Each part goes on from the one before. NaN keeps the heading, as does a jump in `slack`."""
    for part in range(len(yaws)):
        jump, sweep = yaws[part, 0] - facing, yaws[part, 1] - yaws[part, 0]
        jump -= math.tau * np.rint(jump / math.tau)
        sweep -= math.tau * np.rint(sweep / math.tau)
        if abs(jump) > slack[part]:
            facing, jump = facing + jump, 0.0
        yaws[part, 0] = facing
        if abs(sweep) > 0:
            facing += jump + sweep
        yaws[part, 1] = facing


def _stand_in(ends: Floats, tracked: Flags) -> Floats:
    """Tracked spans get a level value that no neighbour meets."""
    return np.where(tracked[:, None], _UNUSED_ANGLE, ends)[..., None]


def _angle(
    track: Spline, nodes: Floats, ends: Floats, tracked: Flags, retargets: Flags, lever: Floats
) -> Angle:
    """`ends` (legs, 2) are its values, and `lever` the distance over which it sees its target."""
    jump = np.append(0.0, ends[1:, 0] - ends[:-1, 1])
    before = np.append(tracked[0], tracked[:-1])
    broken = np.where(tracked & before, retargets, (tracked != before) | (np.abs(jump) > _SAME))
    slopes = np.abs(track.at((track.breaks[1:] + track.breaks[:-1]) / 2)[:, 1, 0])
    steepest = np.maximum.reduceat(slopes, np.searchsorted(track.breaks, nodes[:-1]))
    drift = np.where(tracked[:, None], 1 / np.maximum(lever, _SAME), steepest[:, None])
    return Angle(track, tracked, jump, broken, drift)


def _eased(knots: Floats, ends: Floats, stops: Flags, from_rest: bool = False) -> Spline:
    """From each start value to its end value (`ends` is (n, 2, channels)), without overshoot.

    The rate is steady, but for a smooth change where two spans meet in value and the drone does not
    stop between them. Beside a jump in value, `from_rest` brings the rate to zero.
    """
    widths = np.diff(knots)[:, None]
    secants = (ends[:, 1] - ends[:, 0]) / widths
    product, total = secants[1:] * secants[:-1], secants[1:] + secants[:-1]
    joint = 2 * np.maximum(product, 0) / np.where(product > 0, total, 1.0)
    meets = np.all(np.abs(ends[1:, 0] - ends[:-1, 1]) <= _SAME, axis=1)[:, None]
    joint, eases = joint * meets, np.where(meets, ~stops[1:, None], from_rest)
    first = np.vstack([secants[:1], np.where(eases, joint, secants[1:])])
    last = np.vstack([np.where(eases, joint, secants[:-1]), secants[-1:]])
    middle = (secants - _RAMP * (first + last) / 2) / (1 - _RAMP)

    ramp = _RAMP * widths
    jets = np.zeros((len(ends), 4, ORDERS, ends.shape[2]))
    jets[:, :, 1] = np.stack([first, middle, middle, last], axis=1)
    jets[:, ::3, 0] = ends
    jets[:, 1, 0] = ends[:, 0] + ramp * (first + middle) / 2
    jets[:, 2, 0] = ends[:, 1] - ramp * (last + middle) / 2
    places = np.column_stack([knots[:-1], knots[:-1, None] + ramp, knots[1:, None] - ramp])
    # A span whose rate is steady throughout needs only its first piece.
    steady = np.all(np.abs(first - last) + np.abs(first - secants) <= _SAME / widths, axis=1)
    jets[steady, 1] = jets[steady, 3]
    used = ~steady[:, None] | (np.arange(3) == 0)
    spline = through_jets(np.append(places[used], knots[-1]), jets[:, :3][used], jets[:, 1:][used])
    spline.coefficients[np.repeat(steady, used.sum(axis=1)), :, 2:POWERS] = 0.0
    return spline


def _out_of_range(stations: Stations, lowest: float, highest: float) -> list[str]:
    beyond = np.flatnonzero(np.abs(stations.pitch - stations.pitch.clip(lowest, highest)) > 1e-6)
    if not len(beyond):
        return []
    reach = f"reaches only from {math.degrees(lowest):g}° to {math.degrees(highest):g}°"
    cause = "the vehicle has no gimbal" if lowest == highest else f"the gimbal {reach}"
    others = f" and {len(beyond) - 1} more" if len(beyond) > 1 else ""
    return [f"waypoints[{stations.waypoint[beyond[0]]}].gimbal_pitch_deg{others}: {cause}"]
