"""A minimum-snap curve through points that stays near its legs, measured by distance.

The parameter is chord length (Roberts 2019, section 2.6). A plain minimum-snap curve swings wide
after a short leg and dips under its points, so a piece that strays is put under more and more
tension, in plan view and in height separately. Where a point repeats, the curve may turn a corner.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Flags, Floats
from planners.trajectory.piecewise import ORDERS
from planners.trajectory.splines import POWERS, Spline, minimum_snap, through_jets

SAME_POINT = 0.001  # m

# How far a piece may swing from its leg: a quarter circle needs 0.21 of the chord.
_SWING_PER_LEG = 0.22
_SWING_PER_END_LEG = 0.15
_SWING_PER_NEIGHBOUR = 0.6
_OVERRUN_PER_LEG = 0.01
_HEIGHT_OVERRUN = 0.002  # m
_BASE_TENSION = 1.0
_TENSION_ROUNDS = 14  # for one piece
_PATIENCE = 60  # rounds in all

_FRACTIONS = np.linspace(0, 1, 25)[:, None] ** np.arange(POWERS)
_PARTS = 10  # of a leg, in the map from distance to parameter
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(6)
# Where the curve doubles back, steady speed along it would be a jump in velocity. Distance is
# therefore counted as if the curve never moved less than this per unit of its parameter.
_MIN_PACE = 0.5


class Curve(NamedTuple):
    shape: Spline  # position by parameter
    parameter: Spline  # parameter by distance
    progress: Floats  # a table of progress (1.25 is a quarter of the way from point 1 to 2) ...
    distances: Floats  # ... against distance
    excursion: float  # m: the farthest that the curve strays from the straight legs

    def distance_at(self, progress: Floats) -> Floats:
        return np.interp(progress, self.progress, self.distances)

    def along(self, distance: Floats) -> Floats:
        """The jets of position, from the one-channel jets of distance."""
        return self.shape.of(self.parameter.of(distance))


def through_points(points: Floats) -> Curve:
    """`points` is (n, 3), with n at least 2."""
    points = _merge_repeats(points)
    moves = np.any(points[1:] != points[:-1], axis=1)
    if not moves.any():
        unit = np.array([0.0, 1.0])
        still = Spline(unit, points[0].reshape(1, 3, 1).copy())
        return Curve(still, Spline(unit, np.zeros((1, 1, 1))), unit, np.zeros(2), 0.0)

    # A run of repeats becomes one leg that carries no weight, which frees the two sides.
    kept = points[np.append(moves, False) | np.append(False, moves)]
    chords = np.linalg.norm(np.diff(kept, axis=0), axis=1)
    real = chords > 0
    plan_view = _tamed(kept[:, :2], chords, _judge_plan_view)
    height = _tamed(kept[:, 2:], chords, _judge_height)
    coefficients = np.concatenate([plan_view, height], axis=1)[real]
    shape = Spline(np.append(0.0, np.cumsum(chords[real])), coefficients)

    parameter, fractions = _by_distance(shape)
    ends = np.column_stack(
        [parameter.breaks[:-1].reshape(-1, _PARTS), parameter.breaks[_PARTS::_PARTS]]
    )
    progress = np.flatnonzero(moves)[:, None] + fractions
    offsets = _offsets(coefficients, chords[real])
    excursion = _strays(offsets, offsets[..., -1])[0].max()
    return Curve(shape, parameter, progress.ravel(), ends.ravel(), float(excursion))


def through_samples(points: Floats, times: Floats) -> Curve:
    """Plain minimum snap by time, which here also stands for distance. `times` begin at 0."""
    at_rest = np.zeros((len(times), 4), dtype=np.bool_)
    at_rest[[0, -1]] = True
    shape = minimum_snap(times, np.ascontiguousarray(points), pinned=at_rest)
    identity = Spline(times[[0, -1]], np.array([[[0.0, 1.0]]]))
    offsets = _offsets(shape.coefficients, np.diff(times))
    excursion = _strays(offsets, offsets[..., -1])[0].max()
    return Curve(shape, identity, np.arange(float(len(times))), times, float(excursion))


def _merge_repeats(points: Floats) -> Floats:
    if np.all(np.linalg.norm(np.diff(points, axis=0), axis=1) >= SAME_POINT):
        return points
    merged = points.copy()
    for index in range(1, len(merged)):
        step = merged[index] - merged[index - 1]
        if step @ step < SAME_POINT**2:
            merged[index] = merged[index - 1]
    return merged


_Judge = Callable[[Floats, Floats, Floats], tuple[Flags, Flags]]


def _tamed(values: Floats, chords: Floats, judge: _Judge) -> Floats:
    """Coefficients of the loosest curve of which `judge` faults no piece."""
    real = chords > 0
    widths = np.where(real, chords, 1.0)
    breaks = np.append(0.0, np.cumsum(widths))
    legs = np.diff(values, axis=0)
    weight = real * widths**-3.0 * _graded(widths, real) ** -4.0
    stiffness = np.column_stack([weight, _BASE_TENSION * weight])
    pinned = np.zeros((len(values), 4), dtype=np.bool_)
    # The curve cannot pass a point where it turns straight back without stopping there.
    sizes = np.linalg.norm(legs, axis=1)
    turns_back = np.sum(legs[1:] * legs[:-1], axis=1) < -0.995 * sizes[1:] * sizes[:-1]
    pinned[1:-1, 0] = turns_back
    tightenings = np.zeros(len(chords), dtype=np.int64)
    attempt = 0
    while True:
        coefficients = minimum_snap(breaks, values, stiffness, pinned).coefficients
        astray, hopeless = judge(_offsets(coefficients, widths), legs, chords)
        astray &= real & ~(pinned[1:, 3] & pinned[:-1, 3])
        if not astray.any():
            return coefficients
        attempt += 1
        tightenings += astray
        stiffness[astray] *= (3.0, 12.0)
        # With every derivative zero at both its ends, a piece is its straight leg.
        straight = astray & (hopeless | (tightenings > _TENSION_ROUNDS))
        if attempt > _PATIENCE:
            straight = _near(astray, attempt - _PATIENCE - 1)
        pinned[np.append(straight, False) | np.append(False, straight)] = True


def _near(marked: Flags, doublings: int) -> Flags:
    """`marked`, spread by 2^doublings - 1 places, which overtakes a fault that moves along."""
    reach, places = 2**doublings - 1, np.arange(len(marked))
    counts = np.append(0, np.cumsum(marked))
    last = np.minimum(places + reach + 1, len(marked))
    near: Flags = counts[last] > counts[np.maximum(places - reach, 0)]
    return near


def _graded(widths: Floats, real: Flags) -> Floats:
    """Widths raised to a third of their neighbours', lest a tiny leg dictate the curvature."""
    slope = np.arange(len(widths)) * np.log(3.0)
    size = np.where(real, np.log(widths), -100.0)
    forwards = np.maximum.accumulate(size + slope) - slope
    backwards = np.maximum.accumulate((size - slope)[::-1])[::-1] + slope
    graded: Floats = np.exp(np.maximum(forwards, backwards))
    return graded


def _offsets(coefficients: Floats, widths: Floats) -> Floats:
    """(pieces, channels, samples): where each piece is, from its start."""
    scaled = coefficients[..., 1:] * (widths[:, None] ** np.arange(1, POWERS))[:, None]
    offsets: Floats = scaled.reshape(-1, POWERS - 1) @ _FRACTIONS[:, 1:].T
    return offsets.reshape(*coefficients.shape[:2], -1)


def _strays(offsets: Floats, legs: Floats) -> tuple[Floats, Floats]:
    """Per piece: the largest distance from its leg, and the farthest it runs past either end."""
    size = np.linalg.norm(legs, axis=1)[:, None]
    direction = (legs / np.maximum(size, 1e-12))[..., None]
    along = np.sum(offsets * direction, axis=1)
    within = np.minimum(np.maximum(along, 0), size)
    squared = np.sum((offsets - within[:, None] * direction) ** 2, axis=1)
    return np.sqrt(squared.max(axis=1)), np.abs(along - within).max(axis=1)


def _judge_plan_view(offsets: Floats, legs: Floats, chords: Floats) -> tuple[Flags, Flags]:
    swing, overrun = _strays(offsets, legs)
    padded = np.concatenate([[np.inf], np.where(chords > 0, chords, np.inf), [np.inf]])
    neighbour = np.minimum(padded[:-2], padded[2:])
    inner = np.isfinite(padded[:-2] + padded[2:])
    per_leg = np.where(inner, _SWING_PER_LEG, _SWING_PER_END_LEG)
    allowed = np.minimum(per_leg * chords, _SWING_PER_NEIGHBOUR * neighbour)
    # A climb straight up stays straight: it is usually beside something.
    vertical = np.linalg.norm(legs, axis=1) < SAME_POINT
    allowed[vertical] = SAME_POINT
    return (swing > allowed) | (overrun > _OVERRUN_PER_LEG * chords), vertical


def _judge_height(offsets: Floats, legs: Floats, chords: Floats) -> tuple[Flags, Flags]:
    heights, rise = offsets[:, 0], legs[:, 0]
    overrun = np.maximum(
        heights.max(axis=1) - np.maximum(rise, 0), np.minimum(rise, 0) - heights.min(axis=1)
    )
    return overrun > _HEIGHT_OVERRUN, np.abs(rise) < _HEIGHT_OVERRUN


def _by_distance(shape: Spline) -> tuple[Spline, Floats]:
    """The parameter by distance, and (pieces, _PARTS + 1) the share of length at its breaks."""
    widths = np.diff(shape.breaks)[:, None]
    parts = np.arange(_PARTS + 1) / _PARTS
    nodes = (parts[:-1, None] + (_GAUSS_NODES + 1) / (2 * _PARTS)).ravel()
    powers = np.arange(1, POWERS)
    slopes = shape.coefficients[..., 1:] * (powers * widths ** (powers - 1))[:, None]
    tangents = slopes.reshape(-1, POWERS - 1) @ nodes ** (powers[:, None] - 1)
    squared = np.sum(tangents.reshape(len(widths), 3, _PARTS, -1) ** 2, axis=1)
    weights = _GAUSS_WEIGHTS / (2 * _PARTS)
    counted = np.sqrt(np.sqrt(squared**2 + _MIN_PACE**4)) @ weights * widths
    true = np.cumsum(np.sqrt(squared) @ weights, axis=1)
    fractions = np.column_stack([np.zeros(len(true)), true / true[:, -1:]])

    places = shape.breaks[:-1, None] + widths * parts
    places[:, -1] = np.nextafter(shape.breaks[1:], 0)  # on this side of a corner
    jets = parameter_jets(shape.at(places.ravel()))
    places[:, -1] = shape.breaks[1:]
    jets[:, 0, 0] = places.ravel()
    jets = jets.reshape(len(widths), _PARTS + 1, ORDERS, 1)
    starts, ends = jets[:, :-1].reshape(-1, ORDERS, 1), jets[:, 1:].reshape(-1, ORDERS, 1)
    return through_jets(np.append(0.0, np.cumsum(counted)), starts, ends), fractions


def parameter_jets(position: Floats) -> Floats:
    """Derivatives 1 to 4 of the parameter by distance, from the jets of position by parameter."""
    dots = position[:, 1:] @ position[:, 1:].transpose(0, 2, 1)
    # q is the squared pace, and m = q^2 + floor^4; each with its derivatives by the parameter.
    q, q1 = dots[:, 0, 0], 2 * dots[:, 0, 1]
    q2, q3 = 2 * (dots[:, 1, 1] + dots[:, 0, 2]), 6 * dots[:, 1, 2] + 2 * dots[:, 0, 3]
    m = q * q + _MIN_PACE**4
    m1, m2, m3 = 2 * q * q1 / m, 2 * (q1 * q1 + q * q2) / m, (6 * q1 * q2 + 2 * q * q3) / m
    # The first derivative is m^(-1/4); the l are the derivatives of its logarithm.
    rate = 1 / np.sqrt(np.sqrt(m))
    l1, l2, l3 = -m1 / 4, (m1 * m1 - m2) / 4, (3 * m1 * m2 - m3 - 2 * m1**3) / 4
    jets = np.empty((len(position), ORDERS, 1))
    jets[:, 1, 0] = rate
    jets[:, 2, 0] = rate**2 * l1
    jets[:, 3, 0] = rate**3 * (2 * l1 * l1 + l2)
    jets[:, 4, 0] = rate**4 * (6 * l1**3 + 7 * l1 * l2 + l3)
    return jets
