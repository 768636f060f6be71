"""Litchi Mission Hub CSV.

The file leaves out the mission's own settings. It is read as if they were: headings as in the
file, curved turns, DEFAULT_SPEED, and a hover at the end.
"""

import math

from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.formats.draft import AboveGround, Datum, Draft, Fields, checked_speed, within
from planners.formats.places import bearing_deg, offset
from planners.formats.plain_csv import leave_out
from planners.formats.table import DEGREES, METRES, METRES_A_SECOND, Column, Row, Table
from planners.route.model import MIN_PHOTO_STEP
from planners.world.geo import MAX_DISTANCE

_OWN_COLUMNS = {"curvesize", "gimbalmode", "actiontype1", "rotationdir", "altitudemode"}
_MAX_ACTIONS = 15
_NO_CURVE = 0.21  # m: Litchi's default of 0.2, however it was rounded
_FACES_TARGET = 15.0  # degrees
_OVERHEAD = 0.5  # m
_FOCUS, _INTERPOLATE = 1, 2
_NONE, _WAIT, _TURN, _TILT = -1, 0, 4, 5
_CAMERA = {1: "photo", 2: "video_start", 3: "video_stop"}


def is_header(names: set[str]) -> bool:
    return {"latitude", "longitude"} <= names and bool(names & _OWN_COLUMNS)


def read(table: Table, draft: Draft) -> Fields:
    reader = _Reader(table, draft)
    for row in table.rows:
        reader.add(row)
    for column in table.unread(idle=("", "0", "-1")):
        leave_out(column, draft)
    draft.warn(
        "", "a Litchi file has no heading mode or end action: its headings are flown, then a hover"
    )
    return draft.route()


def _length(table: Table, name: str) -> Column | None:
    column = table.column(name, units=METRES)
    if column and not column.unit:
        raise MissionError(
            f"the column {name} has no unit", remedy=f"name it {name}(m) or {name}(ft)"
        )
    return column


class _Reader:
    def __init__(self, table: Table, draft: Draft) -> None:
        self._table, self._draft = table, draft
        self._columns = {
            **{name: _length(table, name) for name in ("altitude", "curvesize", "poialtitude")},
            "poialtitudemode": table.column("poialtitudemode"),
            "speed": table.column("speed", units=METRES_A_SECOND),
            "heading": table.column("heading", units=DEGREES),
            "photodistinterval": table.column("photodistinterval", units=METRES),
        }
        table.needed("altitude")
        self._actions = [
            (kind, table.needed(f"actionparam{number}"))
            for number in range(1, _MAX_ACTIONS + 1)
            if (kind := table.column(f"actiontype{number}"))
        ]
        self._series: Fields = {}
        self._turning: tuple[str, float, float] | None = None

    def add(self, row: Row) -> None:
        draft, where = self._draft, row.where
        position = self._point(row, "")
        speed, curve = self._value(row, "speed"), self._value(row, "curvesize")
        waypoint = draft.add(where, position, speed=checked_speed(where, speed) if speed else None)
        self._aim(row, waypoint)
        self._act(row)
        # A curve would carry the drone past the place where it is to act.
        if (
            within(where, "curvesize", curve, 0, MAX_DISTANCE) > _NO_CURVE
            and "actions" not in waypoint
        ):
            waypoint["radius"] = curve
        self._shoot_along(row)

    def _column(self, name: str) -> Column | None:
        if name not in self._columns:
            self._columns[name] = self._table.column(name)
        return self._columns[name]

    def _value(self, row: Row, name: str) -> float:
        """0 without the column. Litchi fills every cell, so an empty one is a row cut short."""
        column = self._column(name)
        return row.number(column) if column else 0.0

    def _point(self, row: Row, prefix: str) -> Fields:
        lat, lon = self._value(row, f"{prefix}latitude"), self._value(row, f"{prefix}longitude")
        height, mode = (
            self._value(row, f"{prefix}altitude"),
            self._value(row, f"{prefix}altitudemode"),
        )
        if mode not in (0, 1):
            raise MissionError(f"the altitude mode should be 0 or 1, not {mode:g}", field=row.where)
        datum = Datum.TERRAIN if mode else Datum.TAKEOFF
        return self._draft.point(row.where, lat, lon, height, datum, flown=not prefix)

    def _aim(self, row: Row, waypoint: Fields) -> None:
        draft, where = self._draft, row.where
        mode, pitch = self._value(row, "gimbalmode"), self._value(row, "gimbalpitchangle")
        has_target = any([self._value(row, "poilatitude"), self._value(row, "poilongitude")])
        if self._column("heading"):
            waypoint["heading_deg"] = self._value(row, "heading") % 360
        if mode not in (0, _FOCUS, _INTERPOLATE):
            raise MissionError(f"gimbalmode should be 0, 1 or 2, not {mode:g}", field=where)
        if mode == _FOCUS and has_target:
            # Litchi works out the angles at each waypoint, and blends them along the legs.
            here, target = waypoint["position"], self._point(row, "poi")
            bearing, reach = bearing_deg(here, target), math.hypot(*offset(here, target))
            aside = math.remainder(waypoint.get("heading_deg", bearing) - bearing, 360)
            if abs(aside) < _FACES_TARGET and reach > _OVERHEAD:
                waypoint["heading_deg"] = round(bearing, 3) % 360
            waypoint["look_at"] = target
            # Over a terrain model, only the planner knows how far below the target lies.
            if not any(isinstance(each["alt"], AboveGround) for each in (here, target)):
                pitch = math.degrees(math.atan2(target["alt"] - here["alt"], reach))
                waypoint["gimbal_pitch_deg"] = round(pitch, 3)
        elif has_target:
            draft.warn(where, "the point of interest is not tracked, as gimbalmode is not 1")
        if mode == _INTERPOLATE or (mode == _FOCUS and not has_target):
            waypoint["gimbal_pitch_deg"] = within(where, "gimbalpitchangle", pitch, -180, 180)
        elif mode == 0 and pitch:
            draft.warn(where, "gimbalpitchangle is not used, as gimbalmode is 0")
        self._check_rotation(row, waypoint.get("heading_deg"))

    def _check_rotation(self, row: Row, heading: float | None) -> None:
        if self._turning and heading is not None:
            where, before, direction = self._turning
            if math.remainder(heading - before, 360) * direction < -1:
                self._draft.warn(where, "the heading turns the shorter way, against rotationdir")
        direction = -1 if self._value(row, "rotationdir") else 1
        known = heading is not None and self._column("rotationdir")
        self._turning = (row.where, heading or 0, direction) if known else None

    def _act(self, row: Row) -> None:
        draft, where = self._draft, row.where
        for kind_column, value_column in self._actions:
            kind = row.optional(kind_column)
            if kind is None or kind == _NONE:
                continue
            if kind in _CAMERA:
                draft.act(where, _CAMERA[int(kind)])
            elif kind == _WAIT:
                draft.wait(where, row.number(value_column) / 1000)
            elif kind == _TURN:
                draft.re_aim(where, "heading_deg", row.number(value_column) % 360, on_the_spot=True)
            elif kind == _TILT:
                pitch = within(where, "the camera's tilt", row.number(value_column), -180, 180)
                draft.re_aim(where, "gimbal_pitch_deg", pitch)
            else:
                raise MissionError(
                    f"{quoted(kind_column.title)} {kind:g} is not a Litchi action",
                    field=where,
                    remedy="remove it, or export the mission again",
                )

    def _shoot_along(self, row: Row) -> None:
        draft, where = self._draft, row.where
        interval, distance = (
            self._value(row, "phototimeinterval"),
            self._value(row, "photodistinterval"),
        )
        series = (
            {"distance": distance}
            if distance > 0
            else {"interval": interval}
            if interval > 0
            else {}
        )
        if distance > 0 and interval > 0:
            draft.warn(where, "has both photo intervals; the one by distance is used")
        altitude, spacing = self._column("altitude"), self._column("photodistinterval")
        if distance > 0 and altitude and altitude.scale != 1 and spacing and not spacing.unit:
            draft.warn(where, "photo_distinterval states no unit, and is read as metres")
        for step in series.values():
            within(where, "the photo interval", step, MIN_PHOTO_STEP, MAX_DISTANCE)
        if series != self._series:
            draft.act(where, "photo_start" if series else "photo_stop", **series)
        self._series = series
