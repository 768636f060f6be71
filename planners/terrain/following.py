"""The smoothest height that stays within a band above the ground: a banded quadratic program.

Knots are first added wherever the spline cannot come near the middle of the band, so the program
always has a solution, and is small over gentle ground.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats
from planners.base.errors import PlanningError
from planners.qp import interior_point
from planners.qp.program import Bounds, Quadratic, Squares, least_squares
from planners.trajectory.bspline import Basis, Taps, divided
from planners.trajectory.fitting import subdivided
from planners.trajectory.piecewise import UP
from planners.trajectory.splines import Spline
from planners.world.terrain import Terrain

_SPAN, _STEP = 30.0, 5.0  # m on the level: between knots at first, and between samples at most
_SMOOTHING = 40.0  # m over which the ground's bumps are ridden out, as far as the band allows
_MARGIN = 0.04  # of the tolerance, for what happens between samples
_NEAR_MIDDLE = 0.7  # of half the band
_MOST_ROUNDS, _MOST_SPANS = 14, 200_000
_IN_SPAN = (np.arange(3) + 0.5) / 3
_HEIGHT, _FIXED = slice(0, 1), 1e9


class _Band(NamedTuple):
    """Of the height to add, at these places."""

    places: Floats
    lowest: Floats
    highest: Floats
    wished: Floats


def least_height(terrain: Terrain, tolerance: float) -> float:
    """Above the ground, for an end of a path that is to keep its own."""
    return terrain.clearance + 0.3 * tolerance


def follow_ground(
    terrain: Terrain,
    path: Spline,
    span: tuple[float, float],
    height_at: Callable[[Floats], Floats],
    tolerance: float,
    *,
    keeps_ends: bool,
) -> Spline:
    """What to add to the height of `path` within `span`, so that it is `height_at` above ground.

    It is level at both ends, and with `keeps_ends` it is 0 there. Raises PlanningError.
    """
    inner = path.breaks[(span[0] < path.breaks) & (path.breaks < span[1])]
    places = subdivided(np.concatenate([span[:1], inner, span[1:]]), np.full(len(inner) + 1, 2))
    places = subdivided(places, np.ceil(_lengths(path, places) / _STEP).clip(1))
    metres = np.append(0, np.cumsum(_lengths(path, places) + 1e-9))
    knots = np.interp(np.linspace(0, metres[-1], int(metres[-1] / _SPAN) + 2), metres, places)
    knots[[0, -1]] = span
    basis = Basis(divided(knots, np.ones(len(knots) - 1, dtype=np.int64)))
    per_metre = (span[1] - span[0]) / metres[-1]
    for _ in range(_MOST_ROUNDS):
        band = _band(
            terrain, path, np.union1d(places, basis.times_within(_IN_SPAN)), height_at, tolerance
        )
        taps, weights = basis.at(band.places), np.gradient(band.places) / (_SPAN * per_metre)
        middle, width = (band.lowest + band.highest) / 2, band.highest - band.lowest
        ends = [Squares(basis.at(np.array(span)), np.full(2, _FIXED), _HEIGHT)] * keeps_ends
        near = least_squares(
            [Squares(taps, weights, _HEIGHT, middle[:, None]), *ends], np.zeros((basis.size, 1))
        )
        astray = np.abs(taps.read(near)[:, 0] - middle) > _NEAR_MIDDLE * width / 2
        if not astray.any():
            terms = [Squares(taps, weights, _HEIGHT, band.wished[:, None]), *ends]
            found = _smoothest(basis, taps, band, near, terms, per_metre)
            found[[0, -1]] *= not keeps_ends
            return Spline(basis.knots, basis.pieces(found))
        counts = np.ones(len(basis.widths), dtype=np.int64)
        counts[(basis.knots.searchsorted(band.places[astray]) - 1).clip(0)] = 2
        if counts.sum() > _MOST_SPANS:
            break
        basis = Basis(divided(basis.knots, counts))
    east, north, up = path.at(band.places[astray][:1])[0, 0].tolist()
    raise PlanningError(
        f"the ground at east {east:.1f}, north {north:.1f} m is too rough to follow within "
        f"{tolerance:g} m",
        field="terrain.tolerance",
        place=(east, north, up),
        remedy="raise it, or use a smoother model",
    )


def _lengths(path: Spline, places: Floats) -> Floats:
    return np.asarray(np.hypot(*np.diff(path.at(places)[:, 0, :UP], axis=0).T))


def _band(
    terrain: Terrain,
    path: Spline,
    places: Floats,
    height_at: Callable[[Floats], Floats],
    tolerance: float,
) -> _Band:
    """With more places wherever the ground strays far from the line between two."""
    for _ in range(8):
        track = path.at(places)[:, 0]
        on_ground = np.column_stack([track[:, :UP], terrain.ground(track)])
        under, over = terrain.extremes(on_ground)
        if len(unknown := np.flatnonzero(np.isnan(under))):
            step = track[unknown[0] : unknown[0] + 2]
            low = terrain.low_pass(np.column_stack([step[:, :UP], [1e5, 1e5]]))
            east, north = low.position[:UP] if low else step[0, :UP].tolist()
            raise PlanningError(
                f"the path would be over a hole in the terrain model, or beyond its edge, at east "
                f"{east:.1f}, north {north:.1f} m",
                field="terrain",
                place=(east, north, float(step[0, UP])),
                remedy="use a model that covers it, or move the path",
            )
        rough = over - under > 0.25 * tolerance
        if not rough.any():
            break
        coarse, places = places, subdivided(places, 1 + 2.0 * rough)
    else:
        places = coarse
    # What the ground does between two places narrows the band at both.
    crests, hollows = (
        np.maximum(np.append(0, each), np.append(each, 0)) for each in (-under, over)
    )
    base, wished, margin = on_ground[:, UP] - track[:, UP], height_at(places), _MARGIN * tolerance
    lowest = base + np.maximum(wished - tolerance, terrain.clearance) + crests + margin
    return _Band(places, lowest, base + wished + tolerance - hollows - margin, base + wished)


def _smoothest(
    basis: Basis, taps: Taps, band: _Band, near: Floats, terms: list[Squares], per_metre: float
) -> Floats:
    """Or else `near`, which is within the band."""
    cost, weights = Quadratic(basis.size, 1), np.repeat(basis.widths, 3) / (3 * _SPAN * per_metre)
    bending = Squares(basis.within(_IN_SPAN, 2), weights * (_SMOOTHING * per_metre) ** 4, _HEIGHT)
    for term in (*terms, bending):
        cost.add_squares(term, near)
    sides = [
        Bounds.at_most(taps, (sign,), high, 1e-3)
        for sign, high in ((1.0, band.highest), (-1.0, -band.lowest))
    ]
    found = interior_point.solve(cost, near, Bounds.joined(sides), final_gap=1e-3)
    return near if found is None else found
