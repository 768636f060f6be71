"""Crazyflie polynomial CSV: a row for each piece, with coefficients from the constant term up."""

import math

from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.formats.draft import Draft, Fields, within
from planners.formats.table import SECONDS, Table
from planners.polynomial.model import MAX_PIECE_DURATION, MAX_POWERS, MIN_PIECE_DURATION

_CHANNELS = {"x": "east", "y": "north", "z": "up", "yaw": "yaw"}
_ON_THE_GROUND = 0.01  # m


def is_header(names: set[str]) -> bool:
    return {"duration", "x0", "y0"} <= names


def read(table: Table, draft: Draft) -> Fields:
    duration = table.needed("duration", units=SECONDS)
    powers = max(power + 1 for power in range(MAX_POWERS) if f"x{power}" in table.names)
    columns = {
        channel: [table.needed(f"{axis}{power}") for power in range(powers)]
        for axis, channel in _CHANNELS.items()
        if axis != "yaw" or "yaw0" in table.names
    }
    for column in table.unread():
        if column.name[-1:].isdigit():
            raise MissionError(
                f"the column {quoted(column.title)} is not a coefficient of x, y, z or yaw"
            )
        draft.warn(f"column {quoted(column.title)}", "not used")
    pieces: list[Fields] = [
        {
            "duration": within(
                row.where, "duration", row.number(duration), MIN_PIECE_DURATION, MAX_PIECE_DURATION
            ),
            **{name: [row.number(column) for column in each] for name, each in columns.items()},
        }
        for row in table.rows
    ]
    if not pieces:
        raise MissionError("has no piece to fly", remedy="add a row")
    if math.isclose(pieces[0]["up"][0], 0, abs_tol=_ON_THE_GROUND):
        lift = draft.given_altitude(
            table.rows[0].where, "the flight starts at z = 0, on the ground"
        )
        for piece in pieces:
            piece["up"][0] += lift
    draft.warn("", "x is flown east and y north of the take-off point")
    return draft.mission("polynomial", pieces=pieces)
