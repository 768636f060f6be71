"""What a flight log says about its flight."""

from pathlib import Path
from typing import Any

import numpy as np

from agent.flight.types.photo_record import NO_CAMERA, NOT_TAKEN
from agent.storage.flight_log import examine
from agent.storage.log_clock import clock_error
from agent.storage.log_scanner import LogContents
from agent.utc import utc_text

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
    photos = [event for event in events if event["event"] == "photo"]
    taken = [each["number"] for each in photos if not each["message"].endswith(NO_CAMERA)]
    missed = {each["number"] for each in events if _is_miss(each)} | {e["number"] for e in photos}
    return {
        "mission_id": next((each.get("mission_id") for each in flight + states), None),
        "began": utc_text(entries[0].time + clock_error(entries))[:19] + "Z" if entries else None,
        "seconds": round(entries[-1].time - entries[0].time, 1) if entries else 0.0,
        "progress": max((each["progress"] for each in flown), default=0.0),
        "finished": any(event["event"] == "finished" for event in events),
        "last_state": states[-1]["state"] if states else None,
        "failsafes": [event["message"] for event in events if event["event"] == "failsafe"],
        "photos": len(taken),
        "photos_missed": sorted(missed - set(taken)),
        "tracking_error": error_figures(errors),
        "damage": found.damage or None,
    }


def error_figures(errors: list[float]) -> dict[str, float] | None:
    if not errors:
        return None
    figures = np.round([np.mean(errors), np.percentile(errors, 95), max(errors)], 3)
    return dict(zip(("mean", "p95", "max"), figures.tolist(), strict=True))


def _is_miss(event: dict[str, Any]) -> bool:
    is_numbered = isinstance(event.get("number"), int)
    return is_numbered and event.get("cause") in NOT_TAKEN
