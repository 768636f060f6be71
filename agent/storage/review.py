"""What a flight log says about its flight."""

import datetime
from pathlib import Path
from typing import Any

import numpy as np

from agent.storage.flight_log import LogEntry, examine
from agent.storage.log_scanner import LogContents

REVIEWED = ("flight", "state", "event", "telemetry")
_ON_THE_PLAN = ("flying", "stopping", "stopped")


def review(path: Path) -> dict[str, Any]:
    """The tracking error is that of the telemetry, from the mission's first point on."""
    return {"file": str(path), **review_of(examine(path, REVIEWED))}


def review_of(found: LogContents) -> dict[str, Any]:
    entries = found.entries
    flight, states, events, telemetry = (
        [entry.content for entry in entries if entry.channel == channel] for channel in REVIEWED
    )
    joined = next((n for n, each in enumerate(telemetry) if each["state"] == "flying"), None)
    flown = [each for each in telemetry[joined:] if each["state"] in _ON_THE_PLAN] if joined else []
    errors = [each["tracking_error"] for each in flown if each["tracking_error"] is not None]
    return {
        "mission_id": next((each.get("mission_id") for each in flight + states), None),
        "began": _utc(entries[0]) if entries else None,
        "seconds": round(entries[-1].time - entries[0].time, 1) if entries else 0.0,
        "progress": max((each["progress"] for each in flown), default=0.0),
        "finished": any(event["event"] == "finished" for event in events),
        "last_state": states[-1]["state"] if states else None,
        "failsafes": [event["message"] for event in events if event["event"] == "failsafe"],
        "photos": sum(event["event"] == "photo" for event in events),
        "tracking_error": error_figures(errors),
        "damage": found.damage or None,
    }


def error_figures(errors: list[float]) -> dict[str, float] | None:
    if not errors:
        return None
    figures = np.round([np.mean(errors), np.percentile(errors, 95), max(errors)], 3)
    return dict(zip(("mean", "p95", "max"), figures.tolist(), strict=True))


def _utc(entry: LogEntry) -> str:
    return datetime.datetime.fromtimestamp(entry.time, datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
