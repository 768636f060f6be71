"""The JSON Schemas of a flight log's channels, in the subset that Foxglove and Lichtblick read.

That has one plain type for each key: no alternatives, no references, and no lists of lists. A key
that may be null says so with `nullable`, and one that has no plain type is left out.
"""

from typing import Any

from pydantic import BaseModel

from agent.mqtt.reports import EventReport, StateReport, Telemetry

Schema = dict[str, Any]

NUMBER: Schema = {"type": "number"}
TEXT: Schema = {"type": "string"}
COUNT: Schema = {"type": "integer", "minimum": 0}


def record_of(**keys: Schema) -> Schema:
    return {"type": "object", "properties": keys}


def list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def _plain(schema: Schema) -> Schema | None:
    about = {key: schema[key] for key in ("description",) if key in schema}
    if "anyOf" in schema:
        kinds = [each for each in schema["anyOf"] if each.get("type") != "null"]
        only = _plain(kinds[0]) if len(kinds) == 1 else None
        return only and only | about | {"nullable": True}
    if schema.get("type") == "array":
        item = _plain(schema.get("items") or schema.get("prefixItems", [{}])[0])
        return list_of(item) | about if item and item["type"] != "array" else None
    if schema.get("type") == "object":
        keys = {key: _plain(each) for key, each in schema.get("properties", {}).items()}
        return record_of(**{key: each for key, each in keys.items() if each}) | about
    return {"type": schema["type"]} | about if "type" in schema else None


def _of(model: type[BaseModel]) -> Schema:
    return _plain(model.model_json_schema()) or {}


def channel_schemas() -> dict[str, Schema]:
    vector, angle = list_of(NUMBER), NUMBER | {"nullable": True}
    return {
        "flight": record_of(
            **dict.fromkeys(("skyrail", "mission_id", "kind"), TEXT),
            **dict.fromkeys(("version", "duration", "from", "turn"), NUMBER),
            takeoff=record_of(lat=NUMBER, lon=NUMBER, amsl=NUMBER),
            offset=vector,
        ),
        "command": record_of(command=TEXT),
        "order": record_of(order=TEXT),
        "state": _of(StateReport),
        "event": _of(EventReport),
        "telemetry": _of(Telemetry),
        "setpoint": record_of(
            **dict.fromkeys(("position", "velocity", "acceleration", "drag"), vector),
            **dict.fromkeys(("yaw", "yaw_rate", "gimbal_pitch", "gimbal_pan"), angle),
        ),
    }
