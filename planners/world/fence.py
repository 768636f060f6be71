"""The geofence: as users write it (`Geofence`), and in local metres for checking (`Fence`)."""

import math
import threading
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from planners.base.errors import MissionError
from planners.base.model import Model, Number, Positive
from planners.world.geo import MAX_DISTANCE, Origin, Point, first_geographic, resolve

MAX_CORNERS = 2000
MAX_ZONES = 200
# A path drawn along the fence itself must not be refused for its rounding errors.
_ON_THE_LINE = 1e-4
_DEPTHS_MEASURED = 5000
# GEOS builds a prepared shape's index as it is used, and a search shares it with the flight loop.
_INDEXING = threading.Lock()

_Floats = NDArray[np.float64]


def _with_height(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) == 2:
        return (*value, 0.0)
    lacks_height = isinstance(value, dict) and not {"agl", "amsl"} & value.keys()
    return {"alt": 0.0, **value} if lacks_height else value


Spot = Annotated[Point, BeforeValidator(_with_height)]


def _simple(corners: tuple[Point, ...]) -> tuple[Point, ...]:
    # Local and geographic corners in one outline can be compared only once the origin is known.
    if len({isinstance(corner, tuple) for corner in corners}) == 1:
        outlined(resolve(corners, first_geographic(corners))[:, :2])
    return corners


Outline = Annotated[
    tuple[Spot, ...], Field(min_length=3, max_length=MAX_CORNERS), AfterValidator(_simple)
]


class Zone(Model):
    """A polygon or a circle on the ground, which reaches to any height."""

    polygon: Outline | None = None
    center: Spot | None = None
    radius: Annotated[Positive, Field(le=MAX_DISTANCE)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_polygon(cls, data: Any) -> Any:
        return {"polygon": data} if isinstance(data, list | tuple) else data

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        is_circle = self.polygon is None
        if (self.center is not None, self.radius is not None) != (is_circle, is_circle):
            raise ValueError("needs either polygon, or center and radius")
        return self

    def points(self) -> tuple[Point, ...]:
        return self.polygon or (() if self.center is None else (self.center,))


class Geofence(Model):
    """The drone stays inside `polygon` and every `keep_in` zone, and out of every `keep_out`."""

    polygon: Outline | None = None
    floor: Number | None = None
    ceiling: Number | None = None
    keep_in: Annotated[tuple[Zone, ...], Field(max_length=MAX_ZONES)] = ()
    keep_out: Annotated[tuple[Zone, ...], Field(max_length=MAX_ZONES)] = ()

    @model_validator(mode="after")
    def _room_to_fly(self) -> Self:
        if self.floor is not None and self.ceiling is not None and self.floor > self.ceiling:
            raise ValueError(f"floor {self.floor:g} is above ceiling {self.ceiling:g}")
        return self

    def zones(self) -> list[tuple[str, Zone, bool]]:
        """Each zone with its name, and whether the drone belongs inside it."""
        outline = [Zone.model_construct(polygon=self.polygon)] if self.polygon else []
        return [
            *(("polygon", zone, True) for zone in outline),
            *((f"keep_in[{n}]", zone, True) for n, zone in enumerate(self.keep_in)),
            *((f"keep_out[{n}]", zone, False) for n, zone in enumerate(self.keep_out)),
        ]

    def points(self) -> list[Point]:
        return [point for _, zone, _ in self.zones() for point in zone.points()]

    def resolve(self, origin: Origin | None) -> "Fence":
        areas: list[CircleZone | PolygonZone] = []
        for name, zone, inside in self.zones():
            spots = resolve(zone.points(), origin)[:, :2]
            if zone.radius is not None:
                areas.append(CircleZone(name, inside, spots[0], zone.radius))
                continue
            try:
                areas.append(PolygonZone(name, inside, outlined(spots)))
            except ValueError as error:
                raise MissionError(str(error), field=f"geofence.{name}") from None
        return Fence(self.floor, self.ceiling, tuple(areas))


@dataclass(frozen=True)
class Breach:
    """`position` is at, or on the way from, the position numbered `index`; `depth` is in metres."""

    what: str
    index: int
    position: tuple[float, float, float]
    depth: float

    def __str__(self) -> str:
        if not math.isfinite(self.depth):
            return "at an unknown position, which the geofence cannot vouch for"
        sides = {"floor": "below", "ceiling": "above", "keep_out": "inside", "holes": "inside"}
        side = sides.get(self.what.partition("[")[0], "outside")
        east, north, up = self.position
        owner = "survey" if self.what.startswith("holes") else "geofence"
        return (
            f"{self.depth:.{2 if self.depth >= 0.01 else 4}f} m {side} the {owner}'s {self.what} "
            f"at east {east:.1f}, north {north:.1f}, up {up:.1f} m"
        )


class _Deepest(NamedTuple):
    along: float  # index into the positions, with a fraction for a place between two
    depth: float


@dataclass(frozen=True, eq=False)
class CircleZone:
    name: str
    inside: bool
    center: _Floats
    radius: float

    def room(self, spots: _Floats) -> _Floats:
        beyond: _Floats = np.hypot(*(spots - self.center).T) - self.radius
        return -beyond if self.inside else beyond

    def corners(self) -> _Floats:
        """Of the square round it."""
        square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
        return np.asarray(self.center + self.radius * square)

    def deepest(self, track: _Floats) -> _Deepest:
        offsets = track - self.center
        if self.inside or len(track) == 1:
            beyond = np.hypot(offsets[:, 0], offsets[:, 1]) - self.radius
            return _largest(beyond if self.inside else -beyond)
        steps = np.diff(offsets, axis=0)
        squares = np.maximum(np.einsum("ij,ij->i", steps, steps), 1e-30)
        shares = np.clip(-np.einsum("ij,ij->i", offsets[:-1], steps) / squares, 0, 1)
        nearest = offsets[:-1] + shares[:, None] * steps
        step, depth = _largest(self.radius - np.hypot(nearest[:, 0], nearest[:, 1]))
        return _Deepest(step + shares[int(step)], depth)


@dataclass(frozen=True, eq=False)
class PolygonZone:
    name: str
    inside: bool
    shape: Any

    def room(self, spots: _Floats) -> _Floats:
        return np.where(self._allows(spots), 1.0, -1.0) * self._depths(spots)

    def corners(self) -> _Floats:
        """In order, with the first again at the end."""
        return np.array(self.shape.exterior.coords)

    def deepest(self, track: _Floats) -> _Deepest:
        strays = np.flatnonzero(~self._allows(track))
        strays = strays[:: len(strays) // _DEPTHS_MEASURED + 1]
        found = _Deepest(0, 0)
        if len(strays):
            stray, depth = _largest(self._depths(track[strays]))
            found = _Deepest(strays[int(stray)], depth)
        if found.depth > _ON_THE_LINE or len(track) == 1:
            return found
        return self._deepest_between(track)

    def _allows(self, spots: _Floats) -> NDArray[np.bool_]:
        import shapely

        with _INDEXING:
            shapely.prepare(self.shape)  # once: the index stays with the shape, but is not pickled
            return np.asarray(shapely.contains_xy(self.shape, *spots.T) == self.inside)

    def _deepest_between(self, track: _Floats) -> _Deepest:
        """Where a step cuts across the outline although both its ends are clear."""
        import shapely

        found = _Deepest(0, 0)
        outline = self.shape.exterior
        shapely.prepare(outline)
        if not outline.intersects(shapely.linestrings(track)):
            return found
        steps = shapely.linestrings(np.stack([track[:-1], track[1:]], axis=1))
        touching = np.flatnonzero(shapely.intersects(outline, steps))
        cut = shapely.difference if self.inside else shapely.intersection
        parts, owners = shapely.get_parts(cut(steps[touching], self.shape), return_index=True)
        real = shapely.length(parts) > 0
        if not real.any():
            return found
        middles, owners = shapely.centroid(parts[real]), touching[owners[real]]
        part, depth = _largest(self._depths(shapely.get_coordinates(middles)))
        step = owners[int(part)]
        share = shapely.line_locate_point(steps[step], middles[int(part)], normalized=True)
        return _Deepest(step + share, depth)

    def _depths(self, spots: _Floats) -> _Floats:
        import shapely

        return np.asarray(shapely.distance(self.shape.exterior, shapely.points(spots)))


@dataclass(frozen=True)
class Fence:
    """A geofence in metres east, north and up of one origin."""

    floor: float | None
    ceiling: float | None
    areas: tuple[CircleZone | PolygonZone, ...]

    def room(self, points: _Floats) -> _Floats:
        """(n,) metres from `points` (n, 3) to the nearest outline; negative on its wrong side."""
        room = np.full(len(points), 10 * MAX_DISTANCE)
        for area in self.areas:
            room = np.minimum(room, area.room(points[:, :2]))
        return room

    def without(self, part: str) -> "Fence":
        """`part` is as a breach names it."""
        return Fence(
            None if part == "floor" else self.floor,
            None if part == "ceiling" else self.ceiling,
            tuple(area for area in self.areas if area.name != part),
        )

    def worst_breach(self, positions: ArrayLike) -> Breach | None:
        """The deepest breach by the line that joins `positions` (n, 3), if there is one."""
        track = np.asarray(positions, dtype=np.float64).reshape(-1, 3)
        if not len(track):
            return None
        if not np.isfinite(track).all():
            unknown = int(np.isfinite(track).all(axis=1).argmin())
            return Breach("position", unknown, (math.nan, math.nan, math.nan), math.inf)
        found = {area.name: area.deepest(track[:, :2]) for area in self.areas}
        if self.floor is not None:
            found["floor"] = _largest(self.floor - track[:, 2])
        if self.ceiling is not None:
            found["ceiling"] = _largest(track[:, 2] - self.ceiling)
        what = max(found, key=lambda name: found[name].depth, default=None)
        if what is None or found[what].depth <= _ON_THE_LINE:
            return None
        along, depth = found[what]
        index = int(along)
        step = track[min(index + 1, len(track) - 1)] - track[index]
        east, north, up = (track[index] + (along - index) * step).tolist()
        return Breach(what, index, (east, north, up), depth)


def _largest(depths: _Floats) -> _Deepest:
    index = int(depths.argmax())
    return _Deepest(index, float(depths[index]))


def outlined(corners: _Floats) -> Any:
    import shapely

    shape = shapely.polygons(shapely.linearrings(np.vstack([corners, corners[:1]])))
    if not shape.is_valid or shape.area == 0:
        raise ValueError("crosses itself or encloses nothing: list the corners in order around it")
    return shape
