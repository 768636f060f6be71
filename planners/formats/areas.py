"""An area that was drawn on a map, in KML or GeoJSON, becomes a survey."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from planners.base.errors import MissionError
from planners.formats.draft import Draft, Fields, spot
from planners.formats.markup import Element, numbers
from planners.survey.cameras import DEFAULT_CAMERA
from planners.world.fence import MAX_CORNERS

_DEFAULT_GSD_CM = 2.0
_Ring = Sequence[Sequence[float]]  # of longitudes and latitudes


def from_kml(shape: Element, draft: Draft) -> Fields:
    """A polygon, or a line that runs round the area."""
    holders = [*shape.all("outerBoundaryIs"), *shape.all("innerBoundaryIs")] or [shape]
    rings = []
    for each in (found for holder in holders for found in holder.below("coordinates")):
        text = " ".join(each.text.split(maxsplit=12 * MAX_CORNERS))
        tuples = text.replace(" ,", ",").replace(", ", ",").split(maxsplit=2 * MAX_CORNERS)
        _check_count(len(tuples) // 2, each.where)
        form = "longitude, latitude and perhaps a height"
        rings.append([numbers(each.where, part.split(","), (2, 3), form) for part in tuples])
    return _survey(rings, shape.where, draft)


def from_geojson(data: dict[str, Any], draft: Draft) -> Fields:
    areas = list(_polygons(data, draft.options.survey, 0))
    if len(areas) != 1:
        raise MissionError(
            f"is GeoJSON with {len(areas)} polygons, and a survey is made from just one",
            remedy="save the area by itself; a path in GeoJSON is only exported",
        )
    rings = areas[0]
    for ring in rings if isinstance(rings, list) else [None]:
        if not (isinstance(ring, list) and all(map(_is_position, ring))):
            raise MissionError("should be lists of [longitude, latitude]", field="coordinates")
    return _survey(rings, "coordinates", draft)


def _polygons(value: Any, takes_lines: bool, depth: int) -> Iterator[Any]:
    if isinstance(value, list) and depth < 8:
        for each in value:
            yield from _polygons(each, takes_lines, depth + 1)
    elif isinstance(value, dict) and depth < 8:
        kind, shape = value.get("type"), value.get("coordinates")
        if kind == "Polygon" or (kind == "LineString" and takes_lines):
            yield shape if kind == "Polygon" else [shape]
        elif kind == "MultiPolygon" and isinstance(shape, list):
            yield from shape
        for key in ("features", "geometry", "geometries"):
            yield from _polygons(value.get(key), takes_lines, depth + 1)


def _is_position(value: Any) -> bool:
    return (
        isinstance(value, list) and len(value) > 1 and all(type(n) in (int, float) for n in value)
    )


def _check_count(count: int, where: str) -> None:
    if count > MAX_CORNERS:
        raise MissionError(
            f"has more than {MAX_CORNERS} corners, which is the limit",
            field=where,
            remedy="simplify it",
        )


def _survey(rings: Sequence[_Ring], where: str, draft: Draft) -> Fields:
    outlines = []
    for ring in rings:
        corners = [corner for corner, _ in groupby((each[1], each[0]) for each in ring)]
        corners = corners[:-1] if len(corners) > 1 and corners[0] == corners[-1] else corners
        _check_count(len(corners), where)
        outlines.append([spot(where, lat, lon) for lat, lon in corners])
    if not outlines:
        raise MissionError("has no corners", field=where, remedy="draw the area again")
    options = draft.options
    own: Fields = {"area": outlines[0], **({"holes": outlines[1:]} if outlines[1:] else {})}
    own["camera"] = options.camera or DEFAULT_CAMERA
    if options.altitude is not None and options.gsd_cm is None:
        own["height"] = draft.given_altitude(where, "")
    else:
        own["gsd_cm"] = options.gsd_cm or _DEFAULT_GSD_CM
    if options.speed is not None:
        own["speed"] = draft.default_speed
    if options.camera is None:
        draft.warn("", f"the camera is taken to be a {DEFAULT_CAMERA}: set `camera` to yours")
    if (options.altitude, options.gsd_cm) == (None, None):
        draft.warn("", f"the resolution is taken to be {_DEFAULT_GSD_CM:g} cm: check `gsd_cm`")
    return draft.mission("survey", **own)
