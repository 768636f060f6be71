"""A flight in Foxglove's standard schemas, which its map, 3D and log panels show with no set-up.

The names and keys are those of https://docs.foxglove.dev/docs/sdk/schemas.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from agent.storage.log_scanner import LogEntry
from agent.storage.log_schemas import COUNT, NUMBER, TEXT, Schema, list_of, record_of

_FRAME = "takeoff"  # east, north and up of that point
_LEVELS = {"warning": 3, "failsafe": 4}
_INFO = 2

_TIME = record_of(sec=COUNT, nsec=COUNT) | {"title": "time"}
_POSE = record_of(
    position=record_of(**dict.fromkeys("xyz", NUMBER)),
    orientation=record_of(**dict.fromkeys("xyzw", NUMBER)),
)
# By channel: the schema's name, and the schema.
CHANNELS: dict[str, tuple[str, Schema]] = {
    "position": (
        "foxglove.LocationFix",
        record_of(
            timestamp=_TIME,
            frame_id=TEXT,
            **dict.fromkeys(("latitude", "longitude", "altitude"), NUMBER),
            position_covariance=list_of(NUMBER),
            position_covariance_type=COUNT,
        ),
    ),
    "pose": ("foxglove.PoseInFrame", record_of(timestamp=_TIME, frame_id=TEXT, pose=_POSE)),
    "path": (
        "foxglove.PosesInFrame",
        record_of(timestamp=_TIME, frame_id=TEXT, poses=list_of(_POSE)),
    ),
    "log": (
        "foxglove.Log",
        record_of(timestamp=_TIME, level=COUNT, message=TEXT, name=TEXT, file=TEXT, line=COUNT),
    ),
}


def standard_messages(entry: LogEntry, stamp: int) -> Iterator[tuple[str, dict[str, Any]]]:
    """The channel and the content of each message that an entry of ours gives. `stamp` is in ns."""
    content = entry.content
    time = {"timestamp": dict(zip(("sec", "nsec"), divmod(stamp, 10**9), strict=True))}
    placed = time | {"frame_id": _FRAME}
    if entry.channel == "telemetry":
        if content.get("lat") is not None:
            keys = {"latitude": "lat", "longitude": "lon", "altitude": "amsl"}
            fix = {theirs: content.get(ours) for theirs, ours in keys.items()}
            unknown = {"position_covariance": [0] * 9, "position_covariance_type": 0}
            yield "position", placed | fix | unknown
        if content.get("position"):
            yield "pose", placed | {"pose": _pose(content["position"], content.get("attitude"))}
    elif entry.channel == "flight" and content.keys() >= {"path", "offset", "turn"}:
        yield "path", placed | {"poses": list(map(_pose, _planned_path(content)))}
    elif entry.channel in ("event", "state"):
        name = content.get("event", "state")
        text = content.get("message") or f"{content.get('state')}: {content.get('reason')}"
        line = {"level": _LEVELS.get(name, _INFO), "message": text, "name": name}
        yield "log", time | line | {"file": "", "line": 0}


def _planned_path(flight: dict[str, Any]) -> list[list[float]]:
    (east, north, up), turn = flight["offset"], flight["turn"]
    cos, sin = math.cos(turn), math.sin(turn)
    placed = (
        (east + cos * x - sin * y, north + sin * x + cos * y, up + z) for x, y, z in flight["path"]
    )
    return [[round(metres, 2) for metres in point] for point in placed]


def _pose(position: Sequence[float], attitude: Sequence[float] | None = None) -> dict[str, Any]:
    return {
        "position": dict(zip("xyz", position, strict=True)),
        "orientation": dict(zip("wxyz", attitude or (1, 0, 0, 0), strict=True)),
    }
