"""Shorter forms of a report, for a broker that limits a message's size."""

import json
from collections.abc import Iterator
from typing import Any

_PATH = ("time", "position", "camera", "speed")  # lists of one length
_BOUNDS = ("obstacles", "geofence", "settings_geofence")
_FEWEST_POINTS = 16
_SHORT = 200  # bytes of a value that is not worth leaving out
_SHORTEST_TEXT = 40  # characters
_NOTICE = "the broker's size limit leaves out: "

Report = dict[str, Any]


def shortened(payload: bytes, room: int) -> bytes:
    """The fullest form of at most `room` bytes, or else the shortest. `omitted` names the cuts."""
    report, omitted = json.loads(payload), dict[str, None]()
    for part in _cuts(report):
        omitted[part] = None
        form = report | {"omitted": list(omitted)}
        if summary := report.get("summary"):
            warnings = [*summary.get("warnings", ()), _NOTICE + ", ".join(omitted)]
            form["summary"] = summary | {"warnings": warnings}
        payload = min(payload, _encoded(form), key=len)
        if len(payload) <= room:
            break
    return payload


def _cuts(report: Report) -> Iterator[str]:
    """Changes the report step by step, what matters least first, and names each step."""
    preview, summary = report.get("preview") or {}, report.get("summary") or {}
    for key in _long_values(preview, but=_PATH + _BOUNDS):
        del preview[key]
        yield f"preview.{key}"
    for key in _long_values(summary, but=("warnings",)):
        summary[key] = type(summary[key])()
        yield f"summary.{key}"
    # A path of few points misleads, so long lists of obstacles and corners go before it.
    for key in _long_values(preview, but=_PATH):
        if len(_encoded(preview[key])) > len(_encoded(preview.get("position"))):
            del preview[key]
            yield f"preview.{key}"
    while len(preview.get("time", ())) >= 2 * _FEWEST_POINTS:
        preview |= {key: preview[key][:-1:2] + preview[key][-1:] for key in _PATH}
        yield "preview points"
    if preview:
        report["preview"] = None
        yield "preview"
    if [summary.pop(key) for key in ("approach", "way_home") if key in summary]:
        yield "ways"
    for holder in (summary, report):
        for key in ("warnings", "checks"):
            while len(holder.get(key) or ()) > 1:
                holder[key] = holder[key][: len(holder[key]) // 2]
                yield key
    for holder in (report, report.get("error") or {}):
        for key in ("message", "reason"):
            while len(text := holder.get(key) or "") > _SHORTEST_TEXT:
                holder[key] = text[: len(text) // 2] + "…"
                yield key
    if summary:
        report["summary"] = None
        yield "summary"


def _long_values(holder: Report, but: tuple[str, ...]) -> list[str]:
    """Their keys, the longest first."""
    sizes = {key: len(_encoded(value)) for key, value in holder.items() if key not in but}
    return sorted((key for key in sizes if sizes[key] > _SHORT), key=lambda key: -sizes[key])


def _encoded(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()
