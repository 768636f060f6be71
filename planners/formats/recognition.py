"""Telling the formats apart by their content."""

import contextlib
import re
from typing import Any

from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.base.text import decode, unfenced
from planners.formats import areas, crazyflie, kml, litchi, plain_csv, qgc, wpl, wpml
from planners.formats.archive import Archive
from planners.formats.documents import parse_json, parse_yaml
from planners.formats.draft import Draft
from planners.formats.markup import parse_xml
from planners.formats.options import ImportOptions
from planners.formats.table import find_table

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_YAML_KEY = re.compile(
    r"""^[ \t{]{0,40}["']?(version|id|kind|waypoints|keyframes)["']? {0,9}:""", re.I | re.M
)
_START = re.compile(r"^(\{|<\?xml|<kml)", re.M)
# In these code pages, the second byte of a letter can be that of a backslash.
_TWO_BYTE_PAGES, _HALF_A_LETTER = ("cp932", "gbk", "big5"), re.compile(rb"[\x81-\xfe]\\")
_KEYWORDS = ("kind", "on_finish", "on_link_loss", "on_obstacle", "filetype")
_HEAD = 20_000  # characters in which to look for what marks a format
_TABLES = (crazyflie, litchi, plain_csv)
_KNOWN = (
    "Skyrail reads its own JSON and YAML, QGroundControl plans, QGC WPL, Litchi CSV, KML, KMZ, "
    "DJI WPML, GeoJSON areas, Crazyflie CSV, and CSV with a header such as lat,lon,alt or "
    "east,north,up"
)


def read(data: bytes, name: str, options: ImportOptions, *, has_terrain: bool = False) -> Any:
    """The structure of a native mission file. Messages leave it to the caller to name the file."""
    return read_into(Draft(name, options, has_terrain=has_terrain), data, name)


def read_into(draft: Draft, data: bytes, name: str) -> Any:
    """As `read`. The draft keeps what a mission has no key for, such as the file's home."""
    if data.startswith(_ZIP):
        return _read_archive(Archive(data), draft)
    text = _text(data)
    opening = text.lstrip()[:1]
    if not opening:
        raise MissionError("is empty")
    if opening == "<":
        return _read_xml(text, draft)
    named_yaml = name.lower().endswith((".yaml", ".yml"))
    if opening == "{":
        return _read_document(parse_yaml(text) if named_yaml else _parse_json(text, data), draft)
    # A comment in YAML may look like a table's header, and a table's title like a key or two.
    keys = {key.lower() for key in _YAML_KEY.findall(text[:_HEAD] + "\n" + text[-_HEAD:])}
    if len(keys) > 2:
        return _read_document(parse_yaml(text), draft)
    if wpl.HEADER.search(text, 0, _HEAD):
        return wpl.read(text, draft)
    if table := find_table(text, lambda names: any(kind.is_header(names) for kind in _TABLES)):
        return next(kind for kind in _TABLES if kind.is_header(table.names)).read(table, draft)
    if opening == "[":
        return parse_json(text)
    if keys or named_yaml:
        return _read_document(parse_yaml(text), draft)
    raise MissionError(f"is in no known format: {_KNOWN}")


def _text(data: bytes) -> str:
    """The mission alone, also if it was copied with the marks of a Markdown code block."""
    return _without_title(unfenced(decode(data, "the file")))


def _parse_json(text: str, data: bytes) -> Any:
    try:
        return parse_json(text)
    except MissionError:
        for page in _TWO_BYTE_PAGES if _HALF_A_LETTER.search(data) else ():
            with contextlib.suppress(UnicodeError, MissionError):
                return parse_json(_text(data.decode(page).encode()))
        raise


def _without_title(text: str) -> str:
    """Blank out what stands above JSON or XML, so that the lines keep their numbers."""
    start = _START.search(text, 0, 1000)
    title = text[: start.start()] if start else ""
    if any(sign in title for sign in "{[<") or _YAML_KEY.search(title):
        return text
    return "\n" * title.count("\n") + text[len(title) :]


def _read_document(data: Any, draft: Draft) -> Any:
    for key in _KEYWORDS if isinstance(data, dict) else ():
        if isinstance(data.get(key), str):
            data[key] = data[key].strip().lower()
    if isinstance(data, dict) and "kind" not in data:
        if "filetype" in data:
            return qgc.read(data, draft)
        if "features" in data or "coordinates" in data or "geometry" in data:
            return areas.from_geojson(data, draft)
    if isinstance(data, dict) and draft.options.altitude is not None:
        raise MissionError(
            "is a native mission, which has its own heights", remedy="leave out `altitude`"
        )
    if isinstance(data, dict) and draft.options.speed and data.get("kind") in ("route", "survey"):
        data.setdefault("speed", draft.options.speed)
    return data


def _read_xml(text: str, draft: Draft) -> Any:
    root = parse_xml(text)
    if wpml.is_wpml(root):
        return wpml.read(root, None, draft)
    if root.tag == "gpx":
        raise MissionError("is a GPX track", remedy="make a mission of it with `skyrail convert`")
    if root.tag not in ("kml", "document", "folder"):
        raise MissionError(f"is XML of the kind {quoted(root.tag)}: {_KNOWN}")
    return kml.read(root, draft)


def _read_archive(archive: Archive, draft: Draft) -> Any:
    def named(ending: str) -> list[str]:
        return [name for name in archive.names if name.lower().endswith(ending)]

    def text(name: str) -> str:
        return decode(archive.read(name), quoted(name))

    waylines, templates = named(".wpml"), named("template.kml")
    chosen = waylines or named("doc.kml") or archive.names
    if not chosen:
        raise MissionError(
            "is a zip archive without a KML or WPML file", remedy="save a spreadsheet as CSV"
        )
    if len(chosen) > 1:
        both = " and ".join(map(quoted, chosen[:2]))
        raise MissionError(f"holds both {both}: unzip it and choose one")
    for other in sorted({*archive.names} - {*chosen, *(templates if waylines else ())}):
        draft.warn(quoted(other), "this file in the archive is not read")
    if waylines:
        template = parse_xml(text(templates[0])) if templates else None
        return wpml.read(parse_xml(text(waylines[0])), template, draft)
    return _read_xml(text(chosen[0]), draft)
