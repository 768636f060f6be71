"""A plan as GeoJSON: its path and its photos."""

import json
from typing import Any

from planners.formats.export import Exported, on_earth, outline, photo_times
from planners.pipeline.plan import Plan


def to_geojson(flight: Plan) -> Exported:
    path = [[lon, lat, alt] for lat, lon, alt in on_earth(flight, outline(flight))]
    about = {"id": flight.mission_id, "kind": flight.kind, "duration": round(flight.duration, 3)}
    features = [_feature("LineString", path, about)]
    at = flight.sample(photo_times(flight))
    for index, (lat, lon, alt) in enumerate(on_earth(flight, at.position)):
        photo = {
            "photo": index + 1,
            "time": round(at.time[index], 3),
            "heading_deg": round(at.camera_heading_deg[index], 2),
            "gimbal_pitch_deg": round(at.gimbal_pitch_deg[index], 2),
        }
        features.append(_feature("Point", [lon, lat, alt], photo))
    return Exported(json.dumps({"type": "FeatureCollection", "features": features}) + "\n")


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": {**properties, "height_above": "take-off point"},
    }
