"""KML: a path or a track becomes a route, a tour a shot, and an area a survey."""

from datetime import UTC, datetime

from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.formats import areas
from planners.formats.draft import Draft, Fields
from planners.formats.kml_heights import datum_of, placed
from planners.formats.kml_tour import read_tour
from planners.formats.markup import Element, numbers
from planners.formats.places import distance_between
from planners.route.model import MAX_SPEED, MAX_WAYPOINTS, MIN_SPEED

_NOT_FLOWN = {
    "point": "a placemark's point is not a waypoint",
    "polygon": "an area is neither flown nor used as a fence",
    "linearring": "an outline is neither flown nor used as a fence",
    "model": "a 3D model is not avoided as an obstacle",
    "networklink": "the link is not followed",
    "tour": "the tour is not flown, because the file also has a path",
}


def read(root: Element, draft: Draft) -> Fields:
    found = list(root.below("LineString", "Track", "MultiTrack", *_NOT_FLOWN))
    paths = [each for each in found if each.tag not in _NOT_FLOWN]
    flights = paths or [each for each in found if each.tag == "tour"]
    polygons = [each for each in found if each.tag == "polygon"]
    if draft.options.survey or (polygons and not flights):
        outlines = polygons or [each for each in paths if each.tag == "linestring"]
        if len(outlines) != 1:
            raise MissionError(
                f"has {len(outlines)} areas, and a survey is made from just one",
                remedy="save the area by itself",
            )
        return areas.from_kml(outlines[0], draft)
    if not flights:
        links = "; links to other files are never followed" * any(
            e.tag == "networklink" for e in found
        )
        raise MissionError(
            f"has no path, track or tour, and no area; points are not flown, so draw a path{links}"
        )
    if len(flights) > 1:
        raise MissionError(
            f"has {len(flights)} {'paths' if paths else 'tours'}, the first two at "
            f"{flights[0].where} and {flights[1].where}",
            remedy="save the one to fly by itself",
        )
    flight = flights[0]
    for other in found:
        if other is not flight:
            draft.warn(other.where, _NOT_FLOWN[other.tag])
    if flight.tag == "tour":
        return read_tour(flight, draft)
    if flight.tag == "linestring":
        _read_path(flight, draft)
    else:
        _read_track(flight, draft)
    return draft.route()


def _positions(
    holder: Element, points: list[tuple[str, list[str]]], draft: Draft
) -> list[tuple[str, Fields]]:
    if len(points) > MAX_WAYPOINTS:
        raise MissionError(
            f"more than {MAX_WAYPOINTS} points, which is the limit",
            field=holder.where,
            remedy="split it into smaller files",
        )
    if holder.number("altitudeOffset", 0):
        raise MissionError(
            "altitudeOffset is not supported", field=holder.where, remedy="add it to the heights"
        )
    form = "longitude, latitude and perhaps a height"
    values = [(where, numbers(where, parts, (2, 3), form)) for where, parts in points]
    has_heights = any(any(each[2:]) for _, each in values)
    datum = datum_of(holder) if has_heights else None
    positions = []
    for where, (lon, lat, *height) in values:
        if datum and not height:
            raise MissionError(
                "has no height, although other points have one",
                field=where,
                remedy="give all points a height, or none",
            )
        position = placed(where, lat, lon, height[0] if height else 0, datum, draft, has_heights)
        positions.append((where, position))
    return positions


def _read_path(line: Element, draft: Draft) -> None:
    text = (line.child("coordinates") or line).text
    if text.count(",") > 2 * MAX_WAYPOINTS:
        raise MissionError(
            f"more than {MAX_WAYPOINTS} points, which is the limit",
            field=line.where,
            remedy="split it into smaller files",
        )
    spaced = " ".join(text.split(maxsplit=6 * MAX_WAYPOINTS))
    tuples = spaced.replace(" ,", ",").replace(", ", ",").split(maxsplit=MAX_WAYPOINTS)
    points = [(f"{line.where}, point {n}", each.split(",")) for n, each in enumerate(tuples, 1)]
    for where, position in _positions(line, points, draft):
        draft.add(where, position)
    if len(points) > 3 and points[0][1] == points[-1][1]:
        draft.warn(
            line.where, "the path is closed; if it outlines an area, only the outline is flown"
        )


def _read_track(holder: Element, draft: Draft) -> None:
    """A recorded flight was smooth, so its legs are splines, at the speeds of its time stamps."""
    tracks = holder.all("Track") if holder.tag == "multitrack" else [holder]
    if len(tracks) != 1:
        raise MissionError(
            f"has {len(tracks)} tracks", field=holder.where, remedy="save the one to fly by itself"
        )
    track = tracks[0]
    coords, stamps = track.all("coord"), track.all("when")
    if stamps and len(stamps) != len(coords):
        raise MissionError(
            f"has {len(stamps)} times for {len(coords)} positions", field=track.where
        )
    points = [(each.where, each.text.split(maxsplit=9)) for each in coords]
    positions = _positions(track if track.child("altitudeMode") else holder, points, draft)
    times = [_seconds(stamp) for stamp in stamps]
    for index, (where, position) in enumerate(positions):
        if index and times:
            interval, last = times[index] - times[index - 1], draft.waypoints[-1]
            if interval < 0:
                raise MissionError(
                    "the time goes backwards",
                    field=stamps[index].where,
                    remedy="sort the track by its times",
                )
            if position == last["position"]:
                draft.wait(where, interval)
                continue
            if interval:
                speed = distance_between(last["position"], position) / interval
                last["speed"] = min(max(round(speed, 3), MIN_SPEED), MAX_SPEED)
        draft.add(where, position, spline=True)
    if track.all("angles"):
        draft.warn(track.where, "the track's angles are not used: the drone faces along it")


def _seconds(stamp: Element) -> float:
    try:
        moment = datetime.fromisoformat(stamp.text)
    except ValueError:
        raise MissionError(
            f"should be a time like 2024-05-31T14:30:00Z, not {quoted(stamp.text)}",
            field=stamp.where,
        ) from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
