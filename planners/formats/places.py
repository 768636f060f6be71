"""Geometry on places as a mission file has them: `lat`, `lon` and, for a point, `alt`."""

import math
from typing import Any

from planners.world.geo import Origin, to_geographic, to_local

_Place = dict[str, Any]


def offset(start: _Place, end: _Place) -> tuple[float, float]:
    """Metres east and north."""
    return to_local(_under(start), end["lat"], end["lon"])


def distance_between(start: _Place, end: _Place) -> float:
    """Of two points, with their heights."""
    return math.hypot(*offset(start, end), end["alt"] - start["alt"])


def bearing_deg(start: _Place, end: _Place) -> float:
    return math.degrees(math.atan2(*offset(start, end)))


def moved(start: _Place, bearing: float, metres: float) -> _Place:
    """At the same height. `bearing` is a compass angle in radians."""
    lat, lon = to_geographic(_under(start), metres * math.sin(bearing), metres * math.cos(bearing))
    return {**start, "lat": lat, "lon": lon}


def _under(place: _Place) -> Origin:
    return Origin(lat=place["lat"], lon=place["lon"])


def between(start: _Place, end: _Place, share: float) -> _Place:
    """Its height is measured as that of `end` is."""
    east, north = offset(start, end)
    height = end["alt"] + (1 - share) * (start["alt"] - end["alt"])
    spot = moved(start, math.atan2(east, north), share * math.hypot(east, north))
    return spot | {"alt": type(end["alt"])(height) if isinstance(end["alt"], float) else height}
