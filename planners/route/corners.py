"""Where the legs of a route meet: a stop on the waypoint, or a C4 blend from one into the next.

Between straight legs, a blend moves the velocity along a smooth step from one direction to the
other. It so stays within the triangle that it cuts off, and never swings wide or dips.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Flags, Floats
from planners.route.legs import Legs
from planners.route.stations import Stations
from planners.trajectory.piecewise import ORDERS
from planners.trajectory.splines import POWERS, Spline, hermite_basis, through_jets

# How near a drone comes to a waypoint without a radius, where it does not stop on it.
PASS_DISTANCE = 0.015

# Creeping round a sharper corner than this, within less room, takes longer than a stop.
_GENTLE_TURN = math.radians(20)
_LEAST_ROOM = 0.5
_LONGEST_EASE = 20.0  # m to each side of a waypoint without a radius
_SMOOTH = 1e-9
_PROBES = np.array([0.3, 0.5, 0.7])
_AT_PROBES = hermite_basis(_PROBES)


class RoutePath(NamedTuple):
    path: Spline  # position by distance, C4 but at the stops
    stops: Flags  # (stations,)


def round_corners(stations: Stations, legs: Legs) -> RoutePath:
    nodes, first = legs.nodes, legs.first
    lengths = np.diff(nodes)
    alignment = np.sum(
        legs.directions[first[1:-1] - 1, 1] * legs.directions[first[1:-1], 0], axis=1
    )
    sharp = np.append(True, alignment < math.cos(_GENTLE_TURN))
    still = stations.still
    stops = still | np.append(True, still[:-1]) | (stations.hold > 0)

    # A blend reaches no farther into a bent leg than its first part, so that the bend survives.
    parts = np.diff(legs.path.breaks)
    room = np.where(stops, 0.0, 0.999 * np.minimum(parts[first[:-1]], parts[first[:-1] - 1]))
    reach = np.minimum(stations.radius, room)
    stops |= sharp & (_shared_out(reach, lengths) < _LEAST_ROOM)
    easing = np.flatnonzero(~stops)
    eased = _within_passing(legs.path, nodes[easing], room[easing].clip(max=_LONGEST_EASE))
    reach[stops] = 0.0
    reach[easing] = np.where(eased > 0, np.maximum(reach[easing], eased), 0.0)
    reach = _shared_out(reach, lengths)
    blends = np.flatnonzero(reach)
    return RoutePath(_blended(legs.path, nodes[blends], reach[blends]), stops)


def _shared_out(reach: Floats, lengths: Floats) -> Floats:
    """Shorten the corners at both ends of a leg until they fit: the greater one first."""
    usable = 0.999 * lengths
    after, before = np.append(reach[1:], 0.0), np.append(0.0, reach[:-1])
    ahead = np.maximum(usable - after, usable / 2)
    behind = np.maximum(np.roll(usable, 1) - before, np.roll(usable, 1) / 2)
    shared: Floats = np.minimum(reach, np.minimum(ahead, behind))
    return shared


def _within_passing(path: Spline, nodes: Floats, reach: Floats) -> Floats:
    """The reach of blends that stay within PASS_DISTANCE of the legs; 0 where none is needed."""
    kinks = path.at(nodes)[:, 1:] - path.at(np.nextafter(nodes, 0))[:, 1:]
    reach = np.where(np.abs(kinks).max(axis=(1, 2), initial=0) > _SMOOTH, reach, 0.0)
    wide = np.flatnonzero(reach)
    while len(wide):
        start, width = nodes[wide] - reach[wide], 2 * reach[wide, None]
        scale = (width ** np.arange(ORDERS))[..., None]
        ends = np.hstack([path.at(start) * scale, path.at(start + width[:, 0]) * scale])
        legs = path.at((start[:, None] + width * _PROBES).ravel())[:, 0].reshape(len(wide), -1, 3)
        cut = np.linalg.norm(_AT_PROBES @ ends - legs, axis=2).max(axis=1) / PASS_DISTANCE
        wide, cut = wide[cut > 1], cut[cut > 1]
        reach[wide] *= 0.97 / np.sqrt(cut)
    return reach


def _blended(path: Spline, nodes: Floats, reach: Floats) -> Spline:
    starts, ends = nodes - reach, nodes + reach
    edges = np.column_stack([starts, ends]).ravel()
    outside = np.searchsorted(edges, path.breaks, side="right") % 2 == 0
    breaks = np.union1d(path.breaks[outside], edges)
    blended = Spline(breaks, path.cut(breaks, POWERS))
    if len(nodes):
        jets = path.at(edges)
        blends = through_jets(edges, jets).coefficients[::2]
        blended.coefficients[np.searchsorted(blended.breaks, starts)] = blends
    return blended
