"""Where the lines lie, and where along them the photos are taken.

An overlap promises each point a number of lines that see it, and a number of photos on each. So a
line reaches as far as the strip of the area that counts on it, and beyond by what the last point
needs. Where the ground rises within a photo's footprint, that footprint counts as smaller.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.survey.model import MAX_LINES, MAX_PHOTOS
from planners.world.terrain import Terrain

_SLACK = 0.995  # of a spacing, so that rounding loses no photo where an overlap is exact
_SHRINKING, _SMALLEST = 0.96, 0.1  # of a footprint
_SHORTEST_LINE = 1.0  # m
_MOST_SAMPLES = 4_000_000


class Footprint(NamedTuple):
    """On level ground, in metres. An oblique photo lies `lead` ahead of the drone."""

    height: float
    width: float
    length: float
    side_overlap: float
    front_overlap: float
    lead: float = 0.0

    @property
    def gap(self) -> float:
        return _SLACK * self.width * (1 - self.side_overlap)

    @property
    def step(self) -> float:
        return _SLACK * self.length * (1 - self.front_overlap)

    @property
    def counts(self) -> tuple[int, int]:
        """The lines that see each point, and the photos on each that do."""
        across, along = (1 / (1 - each) + 1e-9 for each in (self.side_overlap, self.front_overlap))
        return int(across), int(along)


class Lines(NamedTuple):
    """Each may be flown either way."""

    ends: Floats  # (n, 2, 2) east and north
    photos: list[Floats]  # metres from each line's first end; empty for a rough layout

    @property
    def lengths(self) -> Floats:
        return np.asarray(np.linalg.norm(self.ends[:, 1] - self.ends[:, 0], axis=1))

    @classmethod
    def joined(cls, parts: list["Lines"]) -> "Lines":
        photos = [each for part in parts for each in part.photos]
        return cls(np.concatenate([part.ends for part in parts]), photos)


class _Shrinkage(NamedTuple):
    """The share of a footprint that counts, on a grid in the lines' own frame."""

    along: Floats
    across: Floats
    shares: Floats  # (across, along)

    def on_line(self, offset: float, places: Floats) -> Floats:
        row = np.clip(self.across.searchsorted(offset), 1, len(self.across) - 1)
        return np.asarray(np.interp(places, self.along, self.shares[row - 1 : row + 1].min(axis=0)))


def lay_out(
    area: Any,
    angle: float,
    footprint: Footprint,
    allowed: Any | None,
    terrain: Terrain | None = None,
    tolerance: float = 0.0,
) -> Lines:
    """Along `angle`, counter-clockwise from east, within the shape `allowed`."""
    axes = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    turned = shapely.transform(area, lambda spots: spots @ axes.T)
    _, lowest, _, highest = turned.bounds
    _check_size((highest - lowest) / footprint.gap, area.area / footprint.gap / footprint.step)
    shrinkage = _shrinkage(turned, axes, footprint, terrain, tolerance) if terrain else None
    offsets = _offsets(lowest, highest, footprint, shrinkage)
    spans = _spans(turned, offsets, footprint, shrinkage)
    if allowed is not None:
        spans = _clipped(spans, shapely.transform(allowed, lambda spots: spots @ axes.T))
    _check_size(len(spans), 0)
    photos = [_photos(*span, footprint=footprint, shrinkage=shrinkage) for span in spans.tolist()]
    _check_size(0, sum(map(len, photos)))
    return Lines(spans[:, [[1, 0], [2, 0]]] @ axes, photos)


def _check_size(lines: float, photos: float) -> None:
    for name, count, limit in (("lines", lines, MAX_LINES), ("photos", photos, MAX_PHOTOS)):
        if count > limit:
            raise MissionError(
                f"would take about {count:,.0f} {name}, and the limit is {limit:,}",
                field="area",
                remedy="split it, or ask for a coarser resolution or less overlap",
            )


def _shrinkage(
    area: Any, axes: Floats, footprint: Footprint, terrain: Terrain, tolerance: float
) -> _Shrinkage:
    """The largest share at which a photo, though it is too low, sees all that counts on it."""
    (lines, photos), (left, lowest, right, highest) = footprint.counts, area.bounds
    reach = np.array([lines * footprint.gap, photos * footprint.step]) / 2
    size = max(min(terrain.cell_size / 2, reach.min() / 6), reach.min() / 16)
    width, length = highest - lowest + 2 * reach[0], right - left + 2 * reach[1]
    size = max(size, math.sqrt(width * length / _MOST_SAMPLES))
    across = np.arange(lowest - reach[0] - size, highest + reach[0] + 2 * size, size)
    along = np.arange(left - reach[1] - size, right + reach[1] + 2 * size, size)
    x, y = np.meshgrid(along, across)
    ground = terrain.ground(np.column_stack([x.ravel(), y.ravel()]) @ axes).reshape(x.shape)
    inside = shapely.contains_xy(area.buffer(size), x, y)
    counted = np.where(inside & ~np.isnan(ground), ground, -np.inf)
    shares, share = np.full(x.shape, np.nan), 1 - tolerance / footprint.height
    shares[np.isnan(ground)] = share  # the verifier refuses a line there
    while np.isnan(shares).any() and share > _SMALLEST:
        window = 2 * np.ceil(share * reach / size).astype(int) + 1
        rise = ndimage.maximum_filter(counted, window, mode="nearest") - ground
        fits = rise <= (1 - share) * footprint.height - tolerance + 1e-6
        shares[fits & np.isnan(shares)] = share
        share *= _SHRINKING
    # Neighbouring photos and lines have to be as close as this one needs them.
    window = 2 * np.ceil(reach / size * (0.0, 1.0)).astype(int) + 1
    return _Shrinkage(
        along, across, ndimage.minimum_filter(np.nan_to_num(shares, nan=share), window)
    )


def _evenly(first: float, last: float, places: Floats, spacings: Floats) -> Floats:
    """The fewest from `first` to `last` that are nowhere further apart than `spacings` there."""
    counted = np.append(0, np.cumsum(np.diff(places) / np.minimum(spacings[1:], spacings[:-1])))
    start, end = np.interp([first, last], places, counted)
    return np.interp(np.linspace(start, end, math.ceil(end - start - 1e-9) + 1), counted, places)


def _beyond(size: float, spacing: float, count: int) -> float:
    """How far past an edge the last of a row must be, for `count` of them to see that edge."""
    return (count - 1) * spacing - _SLACK * size / 2


def _offsets(
    lowest: float, highest: float, footprint: Footprint, shrinkage: _Shrinkage | None
) -> Floats:
    count, gap, width = footprint.counts[0], footprint.gap, footprint.width
    places, shares = np.array([lowest - width, highest + width]), np.ones(2)
    if shrinkage:
        window = 2 * math.ceil(count * gap / 2 / np.diff(shrinkage.across[:2])[0]) + 1
        shares = ndimage.minimum_filter1d(shrinkage.shares.min(axis=1), window)
        places = np.concatenate([places[:1], shrinkage.across.clip(*places), places[1:]])
        shares = np.pad(shares, 1, mode="edge")
    beyond = _beyond(width, gap, count) * np.interp([lowest, highest], places, shares)
    first, last = lowest - beyond[0], highest + beyond[1]
    least = (count - 1) * gap * shares.min()
    if last - first <= least:
        return np.asarray((first + last) / 2 + np.linspace(-least / 2, least / 2, count))
    offsets = _evenly(first, last, places, gap * shares)
    return offsets if len(offsets) >= count else np.linspace(first, last, count)


def _spans(
    area: Any, offsets: Floats, footprint: Footprint, shrinkage: _Shrinkage | None
) -> Floats:
    """(n, 3): each line's offset, and from where to where it runs."""
    (count, photos), (left, lowest, right, highest) = footprint.counts, area.bounds
    lines = np.arange(len(offsets))
    below, above = (np.interp(lines + side * count / 2, lines, offsets) for side in (-1, 1))
    below[:count], above[-count:] = lowest - 1, highest + 1
    strips = shapely.intersection(shapely.box(left - 1, below, right + 1, above), area)
    parts, owners = shapely.get_parts(strips, return_index=True)
    real = shapely.area(parts) > 0
    beyond = _beyond(footprint.length, footprint.step, photos)
    spans: list[list[float]] = []
    for line, start, end in sorted(
        zip(owners[real], *shapely.bounds(parts[real]).T[::2], strict=True)
    ):
        ends = np.array([start, end])
        shares = shrinkage.on_line(offsets[line], ends) if shrinkage else np.ones(2)
        reach = beyond * shares + footprint.lead
        half = (
            max(
                end - start + reach.sum(),
                (photos - 1) * footprint.step * shares.min(),
                _SHORTEST_LINE,
            )
            / 2
        )
        middle = (start - reach[0] + end + reach[1]) / 2
        if (
            spans
            and spans[-1][0] == offsets[line]
            and middle - half < spans[-1][2] + 2 * footprint.step
        ):
            spans[-1][1:] = min(spans[-1][1], middle - half), max(spans[-1][2], middle + half)
        else:
            spans.append([offsets[line], middle - half, middle + half])
    return np.array(spans).reshape(-1, 3)


def _clipped(spans: Floats, allowed: Any) -> Floats:
    lines = shapely.linestrings(spans[:, [[1, 0], [2, 0]]])
    parts, owners = shapely.get_parts(shapely.intersection(lines, allowed), return_index=True)
    real = shapely.length(parts) >= _SHORTEST_LINE
    return np.column_stack([spans[owners[real], 0], shapely.bounds(parts[real])[:, ::2]])


def _photos(
    offset: float, start: float, end: float, *, footprint: Footprint, shrinkage: _Shrinkage | None
) -> Floats:
    if shrinkage is None:
        return np.linspace(0, end - start, math.ceil((end - start) / footprint.step - 1e-9) + 1)
    inner = shrinkage.along[(start < shrinkage.along) & (shrinkage.along < end)]
    places = np.concatenate([[start], inner, [end]])
    return _evenly(start, end, places, footprint.step * shrinkage.on_line(offset, places)) - start
