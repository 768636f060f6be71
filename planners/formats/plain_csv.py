"""A plain CSV of waypoints under a header."""

import re
from typing import Any

from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.formats.draft import Datum, Draft, Fields, checked_speed, spot, within
from planners.formats.table import DEGREES, METRES, METRES_A_SECOND, SECONDS, Column, Row, Table
from planners.world.geo import MAX_DISTANCE

_LATITUDE, _LONGITUDE = ("lat", "latitude"), ("lon", "lng", "long", "longitude")
_HEIGHT_WORDS = ("alt", "altitude", "height", "up", "z")
_DATUM_WORDS = {
    **dict.fromkeys(("", "rel", "relative", "ato"), Datum.TAKEOFF),
    **dict.fromkeys(("agl", "aboveground"), Datum.TERRAIN),
    **dict.fromkeys(("msl", "amsl", "asl", "abs", "absolute", "abovesealevel"), Datum.SEA),
    **dict.fromkeys(("hae", "ellipsoid"), Datum.ELLIPSOID),
}
_HEIGHTS = {
    **{
        name: datum
        for word, datum in _DATUM_WORDS.items()
        for height in (*_HEIGHT_WORDS, "")
        for name in (height + word, word + height)
        if name
    },
    "elevation": Datum.SEA,
    "ele": Datum.SEA,
}
# As in "alt (AGL)" and "alt (ft MSL)".
_DATUM_IN_BRACKETS = {
    written: (scale, datum)
    for word, datum in _DATUM_WORDS.items()
    for unit, scale in {"": 1.0, **METRES}.items()
    for written in (unit + word, word + unit)
    if word
}
# These would say what the heights or the rows mean, so a file that has one cannot do without it.
_DECISIVE = re.compile(
    r"frame|command|cmd|datum|units?|(alt|height|z).*(mod|type|ref|unit|frame|datum).*"
)
_ACTIONS = ("photo", "video_start", "video_stop")


def is_header(names: set[str]) -> bool:
    pairs = ((_LATITUDE, _LONGITUDE), (("east",), ("north",)), (("x",), ("y",)))
    return any(names.intersection(one) and names.intersection(other) for one, other in pairs)


def read(table: Table, draft: Draft) -> Fields:
    positions = _positions(table, draft)
    speed = table.column("speed", units=METRES_A_SECOND)
    hold = table.column("hold", "wait", "hover", "delay", units=SECONDS)
    radius = table.column("radius", units=METRES)
    heading = table.column("heading", units=DEGREES)
    pitch = table.column("gimbalpitch", units=DEGREES)
    actions = table.column("action", "actions")
    for row, position in zip(table.rows, positions, strict=True):
        where, waypoint = row.where, draft.add(row.where, position)
        # No leg starts at the last row, where people write 0.
        if (value := row.optional(speed)) is not None and (value or row is not table.rows[-1]):
            waypoint["speed"] = checked_speed(where, value)
        if value := row.optional(radius):
            waypoint["radius"] = within(where, "the radius", value, 0, MAX_DISTANCE)
        if (value := row.optional(heading)) is not None:
            waypoint["heading_deg"] = within(where, "the heading", value, -360, 360)
        if (value := row.optional(pitch)) is not None:
            waypoint["gimbal_pitch_deg"] = within(where, "the gimbal pitch", value, -180, 180)
        for action in row.text(actions).lower().split():
            if action not in _ACTIONS:
                raise MissionError(
                    f"the action {quoted(action)} is unknown",
                    field=where,
                    remedy=f"use {', '.join(_ACTIONS)}",
                )
            draft.act(where, action)
        draft.wait(where, row.optional(hold) or 0)
    for column in table.unread():
        leave_out(column, draft)
    return draft.route()


def leave_out(column: Column, draft: Draft) -> None:
    if _DECISIVE.fullmatch(column.name):
        raise MissionError(
            f"the column {quoted(column.title)} may change what the rows mean, and is not "
            "supported",
            remedy="remove it, and give the heights above the take-off point",
        )
    draft.warn(f"column {quoted(column.title)}", "not used")


def _positions(table: Table, draft: Draft) -> list[Any]:
    height = table.column(*_HEIGHTS)
    if height is None:
        _refuse_unclear_height(table)
        datum = Datum.TAKEOFF
    elif bracket := _DATUM_IN_BRACKETS.get(height.unit.replace(",", "")):
        height, datum = height._replace(scale=bracket[0]), bracket[1]
        if _HEIGHTS[height.name] not in (Datum.TAKEOFF, datum):
            raise MissionError(
                f"the column {quoted(height.title)} names two references", remedy="keep one"
            )
    else:
        height, datum = table.needed(height.name, units=METRES), _HEIGHTS[height.name]
    if height and not any(row.optional(height) for row in table.rows):
        height = None

    def up(row: Row, place: Fields | None) -> float:
        if height is None:
            return draft.given_altitude(row.where, "the table has no heights")
        return draft.height(row.where, row.number(height), datum, place)

    if table.names.intersection(_LATITUDE):
        lat, lon = table.needed(*_LATITUDE, units=DEGREES), table.needed(*_LONGITUDE, units=DEGREES)
        places = [spot(row.where, row.number(lat), row.number(lon)) for row in table.rows]
        return [
            {**place, "alt": up(row, place)} for row, place in zip(table.rows, places, strict=True)
        ]
    east, north = table.needed("east", "x", units=METRES), table.needed("north", "y", units=METRES)
    if east.name == "x" and not east.unit:
        _refuse_map_coordinates(table, east, north)
    return [[row.number(east), row.number(north), up(row, None)] for row in table.rows]


def _refuse_unclear_height(table: Table) -> None:
    for column in table.columns:
        if any(word in column.name for word in ("alt", "height", "elev")):
            raise MissionError(
                f"the column {quoted(column.title)} does not say what it is measured from",
                remedy="name it alt (the take-off point), alt_agl (the terrain) or alt_amsl (sea "
                "level)",
            )


def _refuse_map_coordinates(table: Table, x: Column, y: Column) -> None:
    """Mapping programs put degrees, or metres of a national grid, under x and y."""
    tracks = [[row.number(column) for row in table.rows] or [0.0] for column in (x, y)]
    span = max(max(track) - min(track) for track in tracks)
    offset = max(min(map(abs, track)) for track in tracks)
    if (span < 0.5 < offset) or offset > 20_000:
        raise MissionError(
            "x and y look like map coordinates",
            remedy="name the columns lon and lat if they are degrees, or east and north if they "
            "are metres from the take-off point",
        )
