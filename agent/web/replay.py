"""A recorded flight as the page draws it. Times are seconds from the start of the log."""

import contextlib
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from agent.errors import SetupError
from agent.storage.flight_log import LogEntry, read
from agent.storage.review import review
from planners import Mission, MissionError, parse_mission

_MOST_SAMPLES = 6000
_DRAWN = (
    *("position", "velocity", "setpoint", "tracking_error"),
    *("attitude", "heading_deg", "gimbal_pitch_deg", "gimbal_yaw_deg", "battery"),
)


def replay(source: Path | bytes) -> dict[str, Any]:
    """`source` is a log or its content."""
    with _as_file(source) as path:
        return _replay(path)


def outcome(path: Path) -> dict[str, Any]:
    try:
        return review(path) | {"file": None}
    except (KeyError, TypeError):
        raise SetupError(f"{path} is not one of Skyrail's flight logs") from None


def as_mission(source: Path | bytes, name: str, first: float | None, last: float | None) -> Mission:
    """A shot that flies it again, between these seconds."""
    from agent.tracks.reading import read_recording
    from agent.tracks.repeating import shot_fields

    with _as_file(source) as path:
        if (recording := read_recording(path)) is None:
            raise SetupError(f"{path} is no flight log")
        return parse_mission({"version": 1, "id": name, **shot_fields(recording, first, last)})


@contextlib.contextmanager
def _as_file(source: Path | bytes) -> Iterator[Path]:
    if isinstance(source, Path):
        yield source
        return
    with tempfile.NamedTemporaryFile() as file:
        file.write(source)
        file.flush()
        try:
            yield Path(file.name)
        except (SetupError, MissionError) as error:
            raise SetupError(str(error).replace(file.name, "the file")) from None


def _replay(path: Path) -> dict[str, Any]:
    entries = list(read(path, ("flight", "command", "state", "event", "telemetry")))
    try:
        samples = [e for e in entries if e.channel == "telemetry" and e.content["position"]]
        if not samples:
            raise SetupError(f"{path} holds no telemetry: the flight ended before it began")
        began = entries[0].time
        # Of each run of samples the worst is kept, so that a long flight looks no better.
        step = math.ceil(len(samples) / _MOST_SAMPLES)
        kept = [
            max(samples[first : first + step], key=lambda each: each.content["tracking_error"] or 0)
            for first in range(0, len(samples), step)
        ]
        return {
            "review": review(path) | {"file": None},
            "flight": next((each.content for each in entries if each.channel == "flight"), None),
            "time": [round(each.time - began, 2) for each in kept],
            "samples": [{key: each.content.get(key) for key in _DRAWN} for each in kept],
            "events": [
                {"time": round(each.time - began, 2), **_event(each)}
                for each in _happenings(entries)
            ],
        }
    except (KeyError, TypeError):
        raise SetupError(f"{path} is an MCAP file, but not one of Skyrail's flight logs") from None


def _happenings(entries: list[LogEntry]) -> Iterator[LogEntry]:
    """Commands, events, the states that differ from the one before, and each touch of the stick."""
    state, nudged_at = None, -math.inf
    for entry in entries:
        if entry.channel == "state" and entry.content["state"] != state:
            state = entry.content["state"]
            yield entry
        elif entry.channel == "command" and entry.content["command"] == "nudge":
            if entry.time - nudged_at > 1:
                yield entry
            nudged_at = entry.time
        elif entry.channel in ("command", "event"):
            yield entry


def _event(entry: LogEntry) -> dict[str, Any]:
    content = entry.content
    if entry.channel == "event":
        return {"event": content["event"], "message": content["message"]}
    if entry.channel == "state":
        return {"event": "state", "message": content["state"]}
    return {"event": "command", "message": f"{content['command']} {content.get('scale', '')}"}
