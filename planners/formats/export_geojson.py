"""A plan as GeoJSON: its path and its photos."""

import itertools
import json
import math
from typing import Any

from planners.formats.export import Exported, on_earth, outline
from planners.pipeline.plan import Plan, photo_times

_HEIGHTS = {"height_above": "take-off point"}


def to_geojson(flight: Plan) -> Exported:
    path = [[lon, lat, alt] for lat, lon, alt in on_earth(flight, outline(flight))]
    about = {"id": flight.mission_id, "kind": flight.kind, "duration": round(flight.duration, 3)}
    features = [feature(line(path), about | _HEIGHTS)]
    at = flight.sample(photo_times(flight))
    for index, (lat, lon, alt) in enumerate(on_earth(flight, at.position)):
        photo = {
            "photo": index + 1,
            "time": round(at.time[index], 3),
            "heading_deg": round(at.camera_heading_deg[index], 2),
            "gimbal_pitch_deg": round(at.gimbal_pitch_deg[index], 2),
        }
        features.append(feature(point([lon, lat, alt]), photo | _HEIGHTS))
    return Exported(collection(features))


def collection(features: list[dict[str, Any]]) -> str:
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def feature(geometry: dict[str, Any], properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def point(place: list[float]) -> dict[str, Any]:
    return {"type": "Point", "coordinates": place}


def line(places: list[list[float]]) -> dict[str, Any]:
    """It is cut at the date line, or else a map would draw it round the world (RFC 7946, 3.1.9)."""
    parts = [places[:1]]
    for before, after in itertools.pairwise(places):
        if abs(after[0] - before[0]) > 180:
            edge = math.copysign(180, before[0])
            share = (edge - before[0]) / (after[0] + 2 * edge - before[0] or 1)
            rest = [a + share * (b - a) for a, b in zip(before[1:], after[1:], strict=True)]
            parts[-1].append([edge, *rest])
            parts.append([[-edge, *rest]])
        parts[-1].append(after)
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}
