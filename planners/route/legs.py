"""The shape of each leg by distance: a line, a circle or a spline, with sharp corners between."""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Flags, Floats, Integers
from planners.route.stations import Stations
from planners.trajectory.curve import parameter_jets
from planners.trajectory.piecewise import ORDERS, UP
from planners.trajectory.splines import POWERS, Spline, through_jets

# A leg that goes nowhere still takes up distance, so that its two stations can be told apart.
STILL_LENGTH = 0.01

_SPLINE_PARTS = 6
_PARTS_PER_TURN = 8
# A spline takes up no direction that is farther than about 100 degrees from its chord.
_LEAST_ALIGNMENT = -0.17
# Parameter per chord: small, to keep the pace far above the floor that `parameter_jets` assumes.
_SPLINE_SCALE = 0.1
_LEAST_PACE = 0.3  # of a spline, in chords for its whole parameter
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(5)


class Legs(NamedTuple):
    """Each leg is one or more *parts*: the pieces of `path`."""

    path: Spline
    first: Integers  # (legs + 1,) the first part of each leg
    leg: Integers  # (parts,) the leg of each part
    directions: Floats  # (parts, 2, 3) of travel at both ends of each part
    bent: Flags  # (legs,)

    @property
    def nodes(self) -> Floats:
        """(legs + 1,) the distance of each station, and of the end of the last leg."""
        return self.path.breaks[self.first]


def shape_legs(stations: Stations) -> Legs:
    start, still, circle = stations.position, stations.still, stations.sweep != 0
    chords = np.diff(start, axis=0, append=start[-1:])
    spline = stations.curved & ~still
    arcs = np.ceil(np.abs(stations.sweep) / (2 * math.pi) * _PARTS_PER_TURN - 1e-9).astype(np.int64)
    counts = np.where(circle, arcs, np.where(spline, _SPLINE_PARTS, 1))
    first = np.append(0, np.cumsum(counts))
    leg = np.repeat(np.arange(len(counts)), counts)
    fractions = ((np.arange(len(leg)) - first[leg])[:, None] + np.arange(2)) / counts[leg, None]

    lengths = np.where(still, STILL_LENGTH, np.linalg.norm(chords, axis=1))[leg]
    jets = np.zeros((len(leg), 2, ORDERS, 3))
    jets[:, :, 0] = start[leg, None] + fractions[..., None] * chords[leg, None]
    jets[:, :, 1] = _unit(chords)[leg, None]
    if circle.any():
        parts = circle[leg]
        jets[parts], lengths[parts] = _arcs(stations, leg[parts], fractions[parts])
    if spline.any():
        parts = spline[leg]
        tangents = _tangents(chords, jets[first[:-1], 0, 1], jets[first[1:] - 1, 1, 1], stations)
        tangents = _as_given(tangents, chords, stations.tangents)
        owner = leg[parts]
        jets[parts], lengths[parts] = _cubics(chords[owner], tangents[owner], fractions[parts])
        jets[parts, :, 0] += start[owner, None]

    path = through_jets(np.append(0.0, np.cumsum(lengths)), jets[:, 0], jets[:, 1])
    bent = circle | spline
    # Rounding must not bend a straight leg.
    straight = ~bent[leg]
    path.coefficients[straight, :, 1] = (chords[leg] / np.diff(path.breaks)[:, None])[straight]
    path.coefficients[straight, :, 2:POWERS] = 0.0
    return Legs(path, first, leg, jets[:, :, 1].copy(), bent)


def _unit(vectors: Floats) -> Floats:
    unit: Floats = vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
    return unit


def _arcs(stations: Stations, leg: Integers, fractions: Floats) -> tuple[Floats, Floats]:
    """The jets by distance at both ends of each part of a circle, and its length."""
    start, sweep = stations.position[leg], stations.sweep[leg]
    spoke = (start - stations.center[leg])[:, :UP] @ np.array([1, 1j])
    spin = 1j * np.sign(sweep) / np.abs(spoke)
    turned = spoke[:, None] * np.exp(1j * sweep[:, None] * fractions)
    level = turned[..., None] * (spin[:, None] ** np.arange(ORDERS))[:, None]
    level[:, :, 0] -= spoke[:, None]
    jets = np.stack([level.real, level.imag, np.zeros(level.shape)], axis=-1)
    jets[:, :, 0] += start[:, None]
    return jets, np.abs(spoke * sweep) * (fractions[:, 1] - fractions[:, 0])


def _tangents(chords: Floats, leaving: Floats, arriving: Floats, stations: Stations) -> Floats:
    """(legs, 2, 3): the direction in which a spline leg starts and ends.

    It continues a straight leg or a circle, and shares the turn with another spline. It climbs no
    more steeply than keeps it between the heights of its ends (Fritsch and Carlson).
    """
    sizes = np.linalg.norm(chords, axis=1)[:, None]
    before, after, curved = arriving[:-1], leaving[1:], stations.curved & ~stations.still
    # The shorter leg has the greater say, as on a circle through the three points.
    shared = _unit(before * sizes[1:] + after * sizes[:-1])
    joint = np.where(curved[:-1, None], np.where(curved[1:, None], shared, after), before)
    slopes = np.column_stack([before[:, UP], after[:, UP]])
    joint[:, UP] = joint[:, UP].clip(
        3 * slopes.max(axis=1).clip(max=0), 3 * slopes.min(axis=1).clip(min=0)
    )
    rests = stations.still[:-1] | stations.still[1:] | (stations.hold[1:] > 0)
    joint[rests | (np.sum(before * after, axis=1) < -0.97)] = 0.0

    tangents = np.zeros((len(chords), 2, 3))
    tangents[1:, 0], tangents[:-1, 1] = joint, joint
    own = np.broadcast_to(_unit(chords)[:, None], tangents.shape)
    free = (np.linalg.norm(tangents, axis=2) < 0.3) | (
        np.sum(_unit(tangents) * own, axis=2) < _LEAST_ALIGNMENT
    )
    # A climb straight up stays straight: it is usually beside something.
    free |= np.hypot(own[..., 0], own[..., 1]) < 0.01
    tangents[free] = own[free]
    return tangents


def _as_given(tangents: Floats, chords: Floats, given: Floats) -> Floats:
    """With the level part of those that waypoints set, as far as the curve keeps a pace."""
    chosen = np.flatnonzero(~np.isnan(given[:, 0, 0]) & chords.any(axis=1))
    chord = _unit(chords[chosen])[:, None]
    ends = tangents[chosen]
    ends[..., :UP] = given[chosen] / np.linalg.norm(chords[chosen], axis=1)[:, None, None]
    # From a standstill a cubic sets off this way, so more of that hardly changes its shape.
    lacking = (_LEAST_PACE - np.linalg.norm(ends, axis=2, keepdims=True)).clip(0)
    ends += 1.5 * lacking * _unit(3 * chord - ends[:, ::-1])
    x = np.linspace(0, 1, 25)[:, None]
    for _ in range(30):
        paces = 6 * x * (1 - x) * chord + (1 - x) * (1 - 3 * x) * ends[:, :1]
        paces += x * (3 * x - 2) * ends[:, 1:]
        halts = np.linalg.norm(paces, axis=2).min(axis=1) < 0.8 * _LEAST_PACE
        ends[halts] += 0.2 * (chord - ends)[halts]
    tangents[chosen] = ends
    return tangents


def _cubics(chords: Floats, tangents: Floats, fractions: Floats) -> tuple[Floats, Floats]:
    """As `_arcs`, for parts of cubic Hermite curves that start at zero."""
    size = np.linalg.norm(chords, axis=1)[:, None]
    leaving, arriving = size * tangents[:, 0], size * tangents[:, 1]
    c1 = leaving[:, None]
    c2 = (3 * chords - 2 * leaving - arriving)[:, None]
    c3 = (leaving + arriving - 2 * chords)[:, None]

    x, widths = fractions[..., None], np.diff(fractions, axis=1)
    jets = np.zeros((len(chords), 2, ORDERS, 3))
    jets[:, :, 0] = x * (c1 + x * (c2 + x * c3))
    jets[:, :, 1] = c1 + x * (2 * c2 + 3 * x * c3)
    jets[:, :, 2] = 2 * c2 + 6 * x * c3
    jets[:, :, 3] = 6 * c3
    jets /= ((_SPLINE_SCALE * size) ** np.arange(ORDERS))[:, None, :, None]
    flat = jets.reshape(-1, ORDERS, 3)
    s1, s2, s3, s4 = parameter_jets(flat)[:, 1:].transpose(1, 0, 2)
    p0, p1, p2, p3, _ = flat.transpose(1, 0, 2)
    by_distance = [
        p0,
        p1 * s1,
        p2 * s1**2 + p1 * s2,
        p3 * s1**3 + 3 * p2 * s1 * s2 + p1 * s3,
        6 * p3 * s1**2 * s2 + p2 * (3 * s2**2 + 4 * s1 * s3) + p1 * s4,
    ]

    x = (fractions[:, :1] + widths * (_GAUSS_NODES + 1) / 2)[..., None]
    paces = np.linalg.norm(c1 + x * (2 * c2 + 3 * x * c3), axis=2)
    lengths = paces @ _GAUSS_WEIGHTS * widths[:, 0] / 2
    return np.stack(by_distance, axis=1).reshape(jets.shape), lengths
