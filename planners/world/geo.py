"""Points on the Earth and in the local east, north, up frame.

The projection is PX4's: azimuthal equidistant about the origin, on a sphere.
"""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, overload

import numpy as np
from numpy.typing import NDArray
from pydantic import Discriminator, Field, SerializerFunctionWrapHandler, Tag, model_serializer

from planners.base.errors import MissionError
from planners.base.model import Model, Number

EARTH_RADIUS = 6_371_000.0
MAX_DISTANCE = 1_000_000.0

_Floats = NDArray[np.float64]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]
Coordinate = Annotated[Number, Field(ge=-MAX_DISTANCE, le=MAX_DISTANCE)]
GroundAltitude = Annotated[Number, Field(ge=-500, le=9000)]


class Origin(Model):
    """The place on the ground from which local points are measured, in degrees."""

    lat: Latitude
    lon: Longitude
    amsl: GroundAltitude | None = Field(
        None, description="Heights count from this altitude, not from the take-off point."
    )

    @model_serializer(mode="wrap")
    def _as_given(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in write(self).items() if value is not None}


class Geographic(Model):
    """A place in degrees. Each kind of it measures its height from something else."""

    lat: Latitude
    lon: Longitude


class GeoPoint(Geographic):
    """A place in degrees, with `alt` in metres above the take-off point."""

    alt: Coordinate


class AglPoint(Geographic):
    """A place in degrees, with `agl` in metres above the terrain model's ground there."""

    agl: Coordinate


class AmslPoint(Geographic):
    """A place in degrees, with `amsl` in metres above sea level."""

    amsl: Coordinate


class GroundedPoint(GeoPoint):
    """An AglPoint whose height above the take-off point has been worked out."""

    agl: Coordinate


def _form_of_point(value: Any) -> str | None:
    if isinstance(value, list | tuple):
        return "<local>" if len(value) == 3 else None
    if not isinstance(value, dict | Geographic):
        return None
    keys = value if isinstance(value, dict) else type(value).model_fields
    heights = [key for key in ("alt", "agl", "amsl") if key in keys]
    if len(heights) > 1 and isinstance(value, dict):
        return None
    return f"<{heights[0] if heights else 'alt'}>"


Point = Annotated[
    Annotated[tuple[Coordinate, Coordinate, Coordinate], Tag("<local>")]
    | Annotated[GeoPoint, Tag("<alt>")]
    | Annotated[AglPoint, Tag("<agl>")]
    | Annotated[AmslPoint, Tag("<amsl>")],
    Discriminator(
        _form_of_point,
        custom_error_type="point",
        custom_error_message=(
            "should be [east, north, up] or an object with lat, lon and alt (or agl, or amsl)"
        ),
    ),
]


@overload
def to_local(origin: Origin, lat: float, lon: float) -> tuple[float, float]: ...
@overload
def to_local(origin: Origin, lat: _Floats, lon: _Floats) -> tuple[_Floats, _Floats]: ...
def to_local(origin: Origin, lat: Any, lon: Any) -> tuple[Any, Any]:
    """Metres east and north of the origin."""
    from_lat, to_lat = np.radians(origin.lat), np.radians(lat)
    turn = np.radians(np.subtract(lon, origin.lon))
    east = np.cos(to_lat) * np.sin(turn)
    north = np.cos(from_lat) * np.sin(to_lat) - np.sin(from_lat) * np.cos(to_lat) * np.cos(turn)
    outward = np.sin(from_lat) * np.sin(to_lat) + np.cos(from_lat) * np.cos(to_lat) * np.cos(turn)
    sine = np.maximum(np.hypot(east, north), 1e-300)
    metres = EARTH_RADIUS * np.arctan2(sine, outward)
    return _plain(metres * (east / sine)), _plain(metres * (north / sine))


@overload
def to_geographic(origin: Origin, east: float, north: float) -> tuple[float, float]: ...
@overload
def to_geographic(origin: Origin, east: _Floats, north: _Floats) -> tuple[_Floats, _Floats]: ...
def to_geographic(origin: Origin, east: Any, north: Any) -> tuple[Any, Any]:
    """Latitude and longitude in degrees; the inverse of `to_local`."""
    from_lat = np.radians(origin.lat)
    arc = np.hypot(east, north) / EARTH_RADIUS
    per_metre = np.sinc(arc / np.pi) / EARTH_RADIUS
    polar = np.cos(arc) * np.sin(from_lat) + north * per_metre * np.cos(from_lat)
    meridian = np.cos(arc) * np.cos(from_lat) - north * per_metre * np.sin(from_lat)
    lat = np.degrees(np.arctan2(polar, np.hypot(meridian, east * per_metre)))
    lon = origin.lon + np.degrees(np.arctan2(east * per_metre, meridian))
    return _plain(lat), _plain((lon + 180) % 360 - 180)


def first_geographic(points: Iterable[object]) -> Origin | None:
    """The spot under the first point that has a latitude and a longitude."""
    for point in points:
        if isinstance(point, Geographic | Origin):
            return Origin(lat=point.lat, lon=point.lon)
    return None


def resolve(points: Sequence[Point], origin: Origin | None) -> _Floats:
    """(n, 3) east, north, up. `origin` may be None if no point is geographic.

    A height above the ground or the sea is not a number: `planners.terrain.heights` comes first.
    """
    rows = [
        (p.lat, p.lon, getattr(p, "alt", np.nan)) if isinstance(p, Geographic) else p
        for p in points
    ]
    local = np.array(rows, dtype=np.float64).reshape(-1, 3)
    geographic = [index for index, point in enumerate(points) if isinstance(point, Geographic)]
    if geographic:
        if origin is None:
            raise MissionError(
                "is missing, and the mission has geographic points",
                field="origin",
                remedy="add its lat and lon",
            )
        lat, lon = local[geographic, 0], local[geographic, 1]
        east, north = to_local(origin, lat, lon)
        distance = np.hypot(east, north)
        if distance[farthest := distance.argmax()] > MAX_DISTANCE:
            raise MissionError(
                f"the point at lat {lat[farthest]:g}, lon {lon[farthest]:g} is "
                f"{distance[farthest] / 1000:.0f} km from the origin, and the limit is "
                f"{MAX_DISTANCE / 1000:.0f} km",
                remedy="check that lat and lon are not swapped",
            )
        local[geographic, 0], local[geographic, 1] = east, north
    return local


def _plain(value: Any) -> Any:
    return float(value) if np.ndim(value) == 0 else value
