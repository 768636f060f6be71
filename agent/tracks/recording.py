"""A recorded path, whichever file it came from."""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.world.geo import GeoPoint, Origin, resolve

Row = tuple[float, ...]


class Recording(NamedTuple):
    """Each series is (n, 1 + width), and begins with seconds on one clock, which rise."""

    positions: Floats  # east, north and up of the first, whose height is above the take-off point
    origin: Origin | None  # under the first position
    yaws: Floats  # the camera's: counter-clockwise from east, unwrapped
    pitches: Floats  # the camera's, negative down


def recording_of(
    positions: list[Row], yaws: list[Row], pitches: list[Row], *, geographic: bool
) -> Recording:
    """From rows in any order. `geographic` positions are latitude, longitude and height."""
    places = series(positions, 3)
    if geographic:
        lat, lon = np.abs(places[:, 1:3].T)
        places = places[(lat <= 90) & (lon <= 180) & (lat + lon > 0)]
    if len(places) < 2:
        raise MissionError("has no path: it needs two positions or more, at different times")
    origin = None
    if geographic:
        origin = Origin(lat=float(places[0, 1]), lon=float(places[0, 2]))
        points = [GeoPoint.model_construct(lat=lat, lon=lon, alt=up) for _, lat, lon, up in places]
        places[:, 1:] = resolve(points, origin)
    turns = series(yaws, 1)
    turns[:, 1] = np.unwrap(turns[:, 1])
    return Recording(places, origin, turns, series(pitches, 1))


def series(rows: list[Row], width: int) -> Floats:
    """In order of time, with no time twice and no value that is not a number."""
    table = np.array(rows, dtype=np.float64).reshape(-1, 1 + width)
    table = table[np.isfinite(table).all(axis=1)]
    return np.asarray(table[np.unique(table[:, 0], return_index=True)[1]])


def from_first(rows: list[Row]) -> list[Row]:
    """Local positions, counted from the first, which is taken for the take-off point."""
    first = next((row[1:] for row in rows if math.isfinite(sum(row))), (0.0, 0.0, 0.0))
    return [(at, *(a - b for a, b in zip(place, first, strict=True))) for at, *place in rows]


def camera_yaws(headings: list[Row], pans: list[Row]) -> list[Row]:
    """From the drone's compass headings, and a gimbal's: each with whether it counts from north."""
    nose, gimbal = series(headings, 1), series(pans, 2)
    times, heading = nose[:, 0], np.unwrap(nose[:, 1])
    if len(gimbal) and len(nose):
        from_nose = gimbal[:, 1] - gimbal[:, 2] * np.interp(gimbal[:, 0], times, heading)
        heading += np.interp(times, gimbal[:, 0], np.unwrap(from_nose))
    return list(zip(times.tolist(), (math.pi / 2 - heading).tolist(), strict=True))
