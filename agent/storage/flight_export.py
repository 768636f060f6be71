"""Where a flight went and where it took its photos, as CSV, GPX, GeoJSON and KML."""

import csv
import io
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from agent.errors import SetupError
from agent.storage.flight_log import examine
from agent.storage.log_clock import clock_error
from agent.storage.photos import outcomes, title
from agent.utc import utc_text
from planners.formats import export_geojson as geojson
from planners.formats.export_kml import NAMESPACES, element, xml_text

Row = dict[str, Any]

_PLACE = ("lat", "lon", "amsl")
_ANGLES = ("heading_deg", "gimbal_pitch_deg", "gimbal_yaw_deg")
_COLUMNS = (
    *("kind", "utc", "mission_id", "photo", *_PLACE, "east", "north", "up", *_ANGLES),
    *("speed", "state", "battery", "name", "confirmed"),
)
_GPX = {"xmlns": "http://www.topografix.com/GPX/1/1", "version": "1.1", "creator": "Skyrail"}


class Flown(NamedTuple):
    name: str
    track: list[Row]
    photos: list[Row]


def read_flown(log: Path) -> tuple[Flown, list[str]]:
    """With what is in doubt."""
    found = examine(log, ("flight", "telemetry", "event", "order"))
    flight = next((each.content for each in found.entries if each.channel == "flight"), {})
    name = str(flight.get("mission_id") or log.stem)
    try:
        photos, _, doubts = outcomes(found.entries)
        error = clock_error(found.entries)
        track = [
            _row("track", name, time + error, sample)
            | {"speed": round(math.hypot(*sample["velocity"]), 2)}
            | {key: sample.get(key) for key in ("state", "battery")}
            for channel, time, sample in found.entries
            if channel == "telemetry" and sample["position"]
        ]
        taken = [
            _row("photo", name, each["at"], each)
            | {"photo": each["number"], "confirmed": each.get("confirmed")}
            | {"name": "by hand" if each.get("by_hand") else each.get("name")}
            for each in photos
        ]
    except (KeyError, TypeError, ValueError, OverflowError):
        raise SetupError(f"{log} is an MCAP file, but not one of Skyrail's flight logs") from None
    return Flown(name, track, taken), doubts + [f"{log} {found.damage}"] * bool(found.damage)


def _row(kind: str, name: str, time: float, report: Row) -> Row:
    local = dict(zip(("east", "north", "up"), report["position"], strict=True))
    measured = local | {key: report.get(key) for key in (*_PLACE, *_ANGLES)}
    return {"kind": kind, "utc": utc_text(time), "mission_id": name} | {
        key: value and round(value, 8 if key in ("lat", "lon") else 3)
        for key, value in measured.items()
    }


def to_csv(flights: Sequence[Flown]) -> str:
    text = io.StringIO()
    table = csv.DictWriter(text, _COLUMNS, lineterminator="\n")
    table.writeheader()
    for flight in flights:
        for row in sorted(flight.track + flight.photos, key=lambda row: row["utc"]):
            table.writerow({key: _as_text(value) for key, value in row.items()})
    return text.getvalue()


def _as_text(value: object) -> object:
    """A spreadsheet would run text that begins as a formula does."""
    if not isinstance(value, str):
        return value
    text = "".join(letter if letter.isprintable() else " " for letter in value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def to_geojson(flights: Sequence[Flown]) -> str:
    features, heights = [], {"height_above": "sea level"}
    for name, track, photos in map(_on_earth, flights):
        if len(track) > 1:
            about = {"id": name, "began": track[0]["utc"], "ended": track[-1]["utc"]}
            features.append(geojson.feature(geojson.line([*map(_lon_lat, track)]), about | heights))
        for photo in photos:
            about = {key: value for key, value in photo.items() if key not in ("kind", *_PLACE)}
            features.append(geojson.feature(geojson.point(_lon_lat(photo)), about | heights))
    return geojson.collection(features)


def to_gpx(flights: Sequence[Flown]) -> str:
    def point(parent: Element, tag: str, row: Row, **more: str) -> None:
        made = element(parent, tag, ele=f"{row['amsl']:.3f}", time=row["utc"], **more)
        made.attrib |= {key: f"{row[key]:.8f}" for key in ("lat", "lon")}

    root, placed = Element("gpx", _GPX), [*map(_on_earth, flights)]
    for photo in (photo for flight in placed for photo in flight.photos):
        point(root, "wpt", photo, name=_title(photo))
    for name, track, _ in placed:
        if track:
            segment = element(element(root, "trk", name=name), "trkseg")
            for row in track:
                point(segment, "trkpt", row)
    return xml_text(root)


def to_kml(flights: Sequence[Flown]) -> str:
    def shape(mark: Element, tag: str, rows: list[Row]) -> None:
        text = " ".join("{:.8f},{:.8f},{:.3f}".format(*_lon_lat(row)) for row in rows)
        element(mark, tag, altitudeMode="absolute", coordinates=text)

    root = Element("kml", NAMESPACES)
    document = element(root, "Document", name=flights[0].name)
    for name, track, photos in map(_on_earth, flights):
        folder = element(document, "Folder", name=name)
        if len(track) > 1:
            mark = element(folder, "Placemark", name="Track")
            element(mark, "TimeSpan", begin=track[0]["utc"], end=track[-1]["utc"])
            shape(mark, "LineString", track)
        for photo in photos:
            mark = element(folder, "Placemark", name=_title(photo), description=photo["utc"])
            shape(mark, "Point", [photo])
    return xml_text(root)


def _on_earth(flight: Flown) -> Flown:
    track, photos = (
        [row for row in rows if all(row[key] is not None for key in _PLACE)]
        for rows in (flight.track, flight.photos)
    )
    if (flight.track or flight.photos) and not (track or photos):
        raise SetupError("the flight had no GPS, so it has no place on a map: export it as .csv")
    return Flown(flight.name, track, photos)


def _lon_lat(row: Row) -> list[float]:
    return [row["lon"], row["lat"], row["amsl"]]


def _title(photo: Row) -> str:
    return title({"number": photo["photo"], "name": photo["name"]})


WRITERS: dict[str, Callable[[Sequence[Flown]], str]] = {
    ".csv": to_csv,
    ".gpx": to_gpx,
    ".geojson": to_geojson,
    ".kml": to_kml,
}
