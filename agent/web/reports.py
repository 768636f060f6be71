"""What the page relies on in a drone's reports. Anyone may publish, so the rest is dropped here."""

from typing import Any

from pydantic import BaseModel, StrictBool, TypeAdapter, ValidationError, create_model

from agent.mqtt import reports
from agent.mqtt.reports import Vector
from planners.world.fence import Geofence
from planners.world.geo import Origin


class _Stretch(BaseModel):
    start: float
    end: float
    limit: str


class _Way(BaseModel):
    highest_point: float


class _Summary(BaseModel):
    kind: str
    duration: float
    length: float
    warnings: list[str]
    requested_duration: float | None = None
    top_speed: float | None = None
    highest_point: float | None = None
    lap_time: float | None = None
    worst_stopping_time: float | None = None
    keyframe_misses: list[float] | None = None
    coverage: float | None = None
    photos: int | None = None
    free_space: str | None = None
    offset: Vector | None = None
    keep_away: float | None = None
    batteries: int | None = None
    lowest_agl: float | None = None
    origin: Origin | None = None
    approach: _Way | None = None
    slowed: list[_Stretch] = []


class _Gate(BaseModel):
    position: Vector
    tolerance: float


class _Preview(BaseModel, extra="allow"):  # a kind may add what it needs to draw
    time: list[float]
    position: list[Vector]
    approach: list[Vector] | None = None
    way_home: list[Vector] | None = None
    photos: list[Vector] | None = None
    gates: list[_Gate] | None = None
    geofence: Geofence | None = None
    settings_geofence: Geofence | None = None
    on_link_loss: str | None = None
    on_finish: str | None = None


class _Plan(BaseModel):
    mission_id: str | None
    plan_id: str | None = None
    summary: _Summary | None
    preview: _Preview | None


class _State(BaseModel):
    state: str
    token: str
    mission_id: str | None = None
    reason: str | None = None
    progress: float = 0.0
    plan_id: str | None = None
    queue: list[str] = []


class _Event(BaseModel):
    event: str | None = None
    message: str | None = None
    sequence: int | None = None
    time: float | None = None
    utc: str | None = None
    mission_id: str | None = None
    score: dict[str, float] | None = None


class _Reply(BaseModel):
    id: str | int | None
    ok: bool
    token: str | None = None
    error: reports.Failure | None = None
    queued: bool | None = None
    replaced: list[str] | None = None
    warnings: list[str] | None = None
    number: int | None = None
    events: list[_Event] | None = None


def _all_optional(model: type[BaseModel]) -> type[BaseModel]:
    """A drone with another version of Skyrail may leave fields out."""
    fields: dict[str, Any] = {
        name: (field.annotation | None, None)
        for name, field in model.model_fields.items()
        if field.annotation
    }
    return create_model(model.__name__, **fields)


_SHAPES: dict[str, TypeAdapter[Any]] = {
    "online": TypeAdapter(StrictBool),
    "state": TypeAdapter(_State),
    "plan": TypeAdapter(_Plan),
    "reply": TypeAdapter(_Reply),
    "event": TypeAdapter(_Event),
    "telemetry": TypeAdapter(_all_optional(reports.Telemetry)),
}


def checked(name: str, payload: bytes) -> str | None:
    """The report as JSON with every known key, or None if it is malformed."""
    try:
        return _SHAPES[name].dump_json(_SHAPES[name].validate_json(payload)).decode()
    except (KeyError, ValidationError):
        return None
