"""The ground under a flight, and the exact height above it along any straight line.

The ground is bilinear between the centres of the model's own cells. Along a line, within one cell,
that is a parabola, so nothing between two samples or two cells is missed. Unknown ground, which is
a hole in the model or anything beyond its edge, is not a number.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from planners.base.compiled import Floats
from planners.trajectory.piecewise import UP

TOLERANCE = 0.01  # m by which a path may be inside the clearance

_LONGEST_STEP = 100.0  # m, over which the map to the model's cells is straight
_BEYOND_FIT = 1.2  # of the region that the map was fitted to
_BATCH = 50_000
_REACH = 20.0  # m at the least, for which a point's room is worked out


def powers_of(spots: Floats) -> Floats:
    """(n, 10): the terms of a cubic in two variables."""
    x, y = spots.T
    xx, yy = x * x, y * y
    return np.array([np.ones(len(x)), x, y, xx, x * y, yy, xx * x, xx * y, x * yy, yy * y]).T


def bilinear(heights: Floats, cells: Floats) -> Floats:
    """At `cells` (n, 2), the column and the row, in which a cell's centre is a whole number."""
    last = np.array(heights.shape[::-1]) - 1
    inside = ((cells >= 0) & (cells <= last)).all(axis=1)
    cells = np.where(inside[:, None], cells, 0.0)
    (left, top), (right, bottom) = (each(cells).astype(np.int64).T for each in (np.floor, np.ceil))
    across, down = cells[:, 0] - left, cells[:, 1] - top
    upper = heights[top, left] * (1 - across) + heights[top, right] * across
    lower = heights[bottom, left] * (1 - across) + heights[bottom, right] * across
    return np.where(inside, upper * (1 - down) + lower * down, np.nan)


class CellMap(NamedTuple):
    """From east and north to a model's columns and rows, so that no flight needs a map library."""

    centre: Floats  # (2,)
    reach: Floats  # (2,) m to either side, within which it holds
    coefficients: Floats  # (10, 2)

    def of(self, spots: Floats) -> Floats:
        scaled = (spots - self.centre) / self.reach
        scaled[~(np.abs(scaled) <= _BEYOND_FIT)] = np.nan
        return np.asarray(powers_of(scaled) @ self.coefficients)

    @property
    def cell_sizes(self) -> Floats:
        """(2,) metres: the longer side, and the shorter."""
        per_metre = self.coefficients[1:3] / self.reach[:, None]
        return np.asarray(1 / np.linalg.svd(per_metre, compute_uv=False)[::-1])


@dataclass(frozen=True)
class LowPass:
    position: tuple[float, float, float]
    height: float  # above the ground; not a number where that is unknown
    clearance: float

    @property
    def is_unknown(self) -> bool:
        return bool(np.isnan(self.height))

    def __str__(self) -> str:
        east, north, up = self.position
        place = f"at east {east:.1f}, north {north:.1f}, up {up:.1f} m"
        if self.is_unknown:
            return f"over a hole in the terrain model, or beyond its edge, {place}"
        side = "above" if self.height >= 0 else "below"
        return (
            f"{abs(self.height):.2f} m {side} the ground {place}, where the terrain's clearance "
            f"is {self.clearance:g} m"
        )


@dataclass(frozen=True, eq=False)
class Terrain:
    """Points (n, 3) are in a plan's frame, whose height 0 is `elevation` in the model."""

    heights: Floats  # (rows, columns) metres
    cell_map: CellMap
    clearance: float
    tolerance: float
    elevation: float = 0.0
    margin: float = 1.0  # m above the clearance, at which a way is laid out
    to_own_frame: Callable[[Floats], Floats] = np.asarray  # for a later mission's points
    # For square blocks of cells: the steepest slope in each and its neighbours.
    _block: int = 1
    _slopes: Floats | None = None

    def with_slopes(self) -> Self:
        """Ready to say how much room a point has."""
        narrowest = float(self.cell_map.cell_sizes[1])
        block = int(np.ceil(_REACH / narrowest))
        across, down = (np.abs(np.diff(self.heights, axis=axis)) for axis in (1, 0))
        rises = np.hypot(np.maximum(across[1:], across[:-1]), np.maximum(down[:, 1:], down[:, :-1]))
        for axis in (0, 1):
            rises = np.maximum.reduceat(rises, np.arange(0, rises.shape[axis], block), axis=axis)
        rises = np.pad(rises, 1, constant_values=np.nan)
        rises = np.maximum.reduce([rises[:-2], rises[1:-1], rises[2:]])
        rises = np.maximum.reduce([rises[:, :-2], rises[:, 1:-1], rises[:, 2:]])
        return replace(self, _block=block, _slopes=rises / narrowest)

    @property
    def cell_size(self) -> float:
        return float(self.cell_map.cell_sizes[0])

    def above(self, points: Floats) -> Floats:
        """(n,) metres above the ground."""
        own = self.to_own_frame(points)
        return own[:, UP] - bilinear(self.heights, self.cell_map.of(own[:, :UP])) + self.elevation

    def ground(self, spots: Floats) -> Floats:
        """(n,) its height under `spots`, of which only east and north count."""
        return -self.above(np.column_stack([spots[:, :UP], np.zeros(len(spots))]))

    def lifted(self, points: Floats) -> Floats:
        """Each no lower than a way is laid out."""
        raised = points.copy()
        raised[:, UP] += np.fmax(self.clearance + self.margin - self.above(points), 0.0)
        return raised

    def way_over(self, start: Floats, goal: Floats) -> Floats:
        """(4, 3): a straight way that climbs, crosses the highest ground, and descends."""
        length = np.hypot(*(goal - start)[:UP])
        shares = np.linspace(0, 1, int(min(2 * length / self.cell_size, _BATCH)) + 20)
        line = start + np.outer(shares, goal - start)
        line[:, UP] = 0.0
        needed = self.clearance + self.margin - np.nan_to_num(self.extremes(line)[0], nan=np.inf)
        top = max(needed.max(), start[UP], goal[UP])
        corners = []
        for end, other, heights in ((start, goal, needed), (goal, start, needed[::-1])):
            steepest = ((heights - end[UP]) / np.maximum(shares[:-1], 1e-9)).max()
            share = min((top - end[UP]) / steepest, 1.0) if steepest > 0 else 0.0
            corners.append([*(end + share * (other - end))[:UP], top])
        return np.array([start, *corners, goal])

    def room(self, points: Floats) -> Floats:
        """(n,) no more than the distance to the clearance, or 0 near unknown ground."""
        assert self._slopes is not None, "`with_slopes` comes first"
        spare = self.above(points) - self.clearance
        cells = np.nan_to_num(self.cell_map.of(self.to_own_frame(points)[:, :UP]))
        last = np.array(self._slopes.shape[::-1]) - 1
        column, row = (cells // self._block).clip(0, last).astype(np.int64).T
        room = spare / np.hypot(1.0, self._slopes[row, column])
        room = np.minimum(room, self._block * self.cell_map.cell_sizes[1])
        return np.where(np.isnan(room), np.minimum(np.nan_to_num(spare), 0.0), room)

    def extremes(self, track: Floats) -> tuple[Floats, Floats]:
        """The least and the most height above the ground, on each step of a polyline (n, 3)."""
        lowest, highest = np.empty((2, len(track) - 1))
        for first in range(0, len(track) - 1, _BATCH):
            part, steps = self._fine(track[first : first + _BATCH + 1])
            _, heights = self._candidates(part)
            starts = np.flatnonzero(np.diff(steps, prepend=-1))
            lowest[first : first + _BATCH] = np.minimum.reduceat(heights.min(axis=1), starts)
            highest[first : first + _BATCH] = np.maximum.reduceat(heights.max(axis=1), starts)
        return lowest, highest

    def low_pass(self, track: Floats) -> LowPass | None:
        """Where a polyline is deepest inside the clearance, or else first over unknown ground."""
        track = np.vstack([track, track[-1:]])
        lowest = self.extremes(track)[0]
        if (lowest >= self.clearance - TOLERANCE).all():
            return None
        step = self._worst(lowest)
        part = self._fine(track[step : step + 2])[0]
        shares, heights = self._candidates(part)
        row, column = np.unravel_index(self._worst(heights.ravel()), heights.shape)
        east, north, up = (part[row] + shares[row, column] * (part[row + 1] - part[row])).tolist()
        return LowPass((east, north, up), float(heights[row, column]), self.clearance)

    def _worst(self, heights: Floats) -> int:
        is_low = (heights < self.clearance - TOLERANCE).any()
        return int(np.nanargmin(heights) if is_low else np.isnan(heights).argmax())

    def _fine(self, track: Floats) -> tuple[Floats, Floats]:
        """In steps that are shorter than a cell, with the step of `track` that each is part of."""
        longest = min(0.9 * self.cell_map.cell_sizes[1], _LONGEST_STEP)
        lengths = np.nan_to_num(np.hypot(*np.diff(track[:, :UP], axis=0).T))
        # A step that is longer than the model leaves it, however coarsely it is looked at.
        counts = np.ceil(np.minimum(lengths, 4 * self.cell_map.reach.sum()) / longest).clip(1)
        marks = np.append(0, np.cumsum(counts))
        places = np.arange(marks[-1] + 1)
        fine = np.column_stack([np.interp(places, marks, axis) for axis in track.T])
        return fine, marks.searchsorted(places[:-1], side="right").astype(np.float64) - 1

    def _candidates(self, track: Floats) -> tuple[Floats, Floats]:
        """(n - 1, 7): the shares of each short step at which the height can be extreme, and it."""
        own = self.to_own_frame(track)
        cells = self.cell_map.of(own[:, :UP])
        start, move = cells[:-1], np.diff(cells, axis=0)
        ends, up = np.tile([0.0, 1.0], (len(move), 1)), own[:, UP] + self.elevation

        def heights_at(shares: Floats) -> Floats:
            at = (start[:, None] + shares[..., None] * move[:, None]).reshape(-1, 2)
            flown = up[:-1, None] + shares * np.diff(up)[:, None]
            return np.asarray(flown - bilinear(self.heights, at).reshape(shares.shape))

        with np.errstate(divide="ignore", invalid="ignore"):
            crossings = (np.floor(np.maximum(start, cells[1:])) - start) / move
            edges = np.sort(np.hstack([ends, np.nan_to_num(crossings).clip(0, 1)]), axis=1)
            at_edges, middles = heights_at(edges), (edges[:, 1:] + edges[:, :-1]) / 2
            first, last = at_edges[:, :-1], at_edges[:, 1:]
            off_middle = (first - last) / (4 * (first + last - 2 * heights_at(middles)))
        apexes = middles + np.diff(edges) * np.nan_to_num(off_middle).clip(-0.5, 0.5)
        return np.hstack([edges, apexes]), np.hstack([at_edges, heights_at(apexes)])
