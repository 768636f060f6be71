"""What readers of a flight log count on in its messages. Damage can leave good JSON without it.

Every release has written these fields, so one that is added here must be optional.
"""

import functools
from typing import Annotated, Any, NotRequired

from pydantic import Field, TypeAdapter, ValidationError
from typing_extensions import TypedDict

Triple = tuple[float, float, float]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
_Altitude = Annotated[float, Field(ge=-1e5, le=1e5)]


class _Origin(TypedDict):
    lat: Latitude
    lon: Longitude


class _Place(_Origin):
    amsl: _Altitude


class _Flight(TypedDict):
    mission_id: str
    takeoff: _Place
    origin: _Origin | None
    offset: Triple
    turn: float
    path: list[Triple]


class _Command(TypedDict):
    command: str


class _State(TypedDict):
    state: str


class _Event(TypedDict):
    event: str
    message: str


class _Photo(TypedDict):
    lat: Latitude | None  # None without GPS
    lon: Longitude | None
    amsl: _Altitude | None
    message: str
    number: int
    position: Triple
    attitude: tuple[float, float, float, float] | None
    heading_deg: float
    gimbal_pitch_deg: float | None
    gimbal_yaw_deg: NotRequired[float | None]


class _Telemetry(_State):
    position: Triple | None
    velocity: Triple | None
    setpoint: Triple | None
    tracking_error: float | None
    progress: float
    scale: float


class _Setpoint(TypedDict):
    position: Triple
    velocity: Triple
    acceleration: Triple


_SHAPES: dict[str, Any] = {
    "flight": _Flight,
    "command": _Command,
    "order": dict,
    "state": _State,
    "event": _Event,
    "photo": _Photo,
    "telemetry": _Telemetry,
    "setpoint": _Setpoint,
}


def fits(channel: str, content: dict[str, Any]) -> bool:
    name = "photo" if channel == "event" and content.get("event") == "photo" else channel
    try:
        return name in _SHAPES and _adapter(name).validate_python(content) is not None
    except ValidationError:
        return False


@functools.cache
def _adapter(name: str) -> TypeAdapter[Any]:
    return TypeAdapter(_SHAPES[name])
