"""GPX tracks, of version 1.0 or 1.1."""

import itertools
from datetime import UTC, datetime

import numpy as np

from agent.tracks.recording import Recording, recording_of
from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.base.text import decode, number
from planners.formats.draft import spot
from planners.formats.markup import Element, parse_xml
from planners.formats.options import ImportOptions

_TICK = 1.0  # s: some recorders give several points the same whole second


def read(data: bytes, options: ImportOptions) -> Recording:
    """Heights count from the first point's, unless the options say otherwise."""
    root = parse_xml(decode(data, "the file"))
    points = list(root.below("trkpt"))
    if root.tag != "gpx" or not points:
        raise MissionError("has no GPX track: routes and waypoints carry no times")
    places = [_place(point) for point in points]
    times = _spread(np.array([_seconds(point) for point in points]))
    if len(backwards := np.flatnonzero(np.diff(times) < 0)):
        raise MissionError(
            "the time is before that of the point before",
            field=_where(points[backwards[0] + 1], backwards[0] + 1),
            remedy="put the points in order",
        )
    rows = zip(times.tolist(), places, _heights(points, options), strict=True)
    return recording_of([(time, *place, up) for time, place, up in rows], [], [], geographic=True)


def _where(point: Element, index: int) -> str:
    """Many recorders write it all on one line."""
    return f"{point.where}, point {index + 1}"


def _place(point: Element) -> tuple[float, float]:
    lat, lon = (number(point.attributes.get(name, "")) for name in ("lat", "lon"))
    if lat is None or lon is None:
        raise MissionError(
            "a trkpt needs lat and lon, as numbers with a decimal point", field=point.where
        )
    spot(point.where, lat, lon)
    return lat, lon


def _seconds(point: Element) -> float:
    try:
        moment = datetime.fromisoformat(text := point.word("time"))
    except ValueError:
        found = f"not {quoted(text)}" if text else "and has none"
        raise MissionError(
            f"a trkpt needs a time such as 2025-06-01T09:30:00Z, {found}", field=point.where
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _spread(times: Floats) -> Floats:
    """Points that share a time are spread evenly until the next, or over a second."""
    runs = [(time, len(list(run))) for time, run in itertools.groupby((times - times[0]).tolist())]
    ends = [*(time for time, _ in runs[1:]), np.inf]
    return np.concatenate(
        [
            time + min(max(end - time, 0), _TICK) * np.arange(count) / count
            for (time, count), end in zip(runs, ends, strict=True)
        ]
    )


def _heights(points: list[Element], options: ImportOptions) -> list[float]:
    if options.altitude is not None:
        return [options.altitude] * len(points)
    known = {index: point.number("ele") for index, point in enumerate(points) if point.word("ele")}
    if not known:
        return [0.0] * len(points)
    heights = np.interp(np.arange(len(points)), list(known), list(known.values()))
    ground = heights[0] if options.takeoff_altitude is None else options.takeoff_altitude
    return list(heights - ground)
