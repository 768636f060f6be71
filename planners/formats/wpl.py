"""`QGC WPL 110` text, as Mission Planner and MAVProxy write it."""

import re

from planners.base.errors import MissionError
from planners.formats.draft import Datum, Draft, Fields, Home
from planners.formats.mavlink import fly_items
from planners.formats.mavlink_items import MAX_ITEMS, Dialect, Item, MavCommand
from planners.formats.table import Decimals, check_lines

HEADER = re.compile(r"""^[ \t"]{0,20}QGC[ \t]{1,9}WPL[ \t]{1,9}(\d{1,9})""", re.I | re.M)

_FIELDS = (
    *("index", "current", "frame", "command", "param1", "param2", "param3", "param4"),
    *("latitude", "longitude", "altitude", "autocontinue"),
)
_LONGEST_LINE = 2_000


def read(text: str, draft: Draft) -> Fields:
    check_lines(text)
    header = HEADER.search(text)
    if header is None or header[1] not in ("110", "120"):
        raise MissionError("should start with QGC WPL 110 or QGC WPL 120")
    above = text.count("\n", 0, header.end()) + 1
    rows = [
        (f"line {number}", line)
        for number, line in enumerate(text.split("\n")[above:], above + 1)
        if line.strip(' \t,;"') and not line.lstrip().startswith("#")
    ]
    if len(rows) > MAX_ITEMS:
        raise MissionError(
            f"has more than {MAX_ITEMS} items, which is the limit",
            remedy="split it into smaller files",
        )
    table = [(where, _cells(where, line)) for where, line in rows]
    decimals = Decimals(lambda: {cell for _, cells in table for cell in cells})
    items = [_item(where, cells, decimals) for where, cells in table]
    if header[1] == "110" and items and _is_home(items):
        home = items.pop(0)
        lat, lon, height = home.params[4:]
        draft.home = Home(
            lat or 0, lon or 0, (height or None) if home.frame == 0 else None, Datum.SEA
        )
        if home.frame != 0:
            draft.warn(home.where, "item 0 is the home position, and is not flown to")
    return fly_items(items, draft, Dialect.UNKNOWN, None)


def _cells(where: str, line: str) -> list[str]:
    line = line[:_LONGEST_LINE].partition("#")[0].replace('"', " ")
    for delimiter in ("\t", ";", None, ","):
        cells = [cell.strip() for cell in line.strip().rstrip(",;").split(delimiter)]
        if len(cells) == len(_FIELDS) and not any(cell.endswith(",") for cell in cells):
            return cells
    raise MissionError(f"should have {len(_FIELDS)} values, parted by tabs", field=where)


def _item(where: str, cells: list[str], decimals: Decimals) -> Item:
    # MAVLink writes NaN for a parameter that is not set; each command says whether it may be.
    values = [
        None if 4 <= field < 11 and cell.lower() == "nan" else decimals.read(where, name, cell)
        for field, (name, cell) in enumerate(zip(_FIELDS, cells, strict=True))
    ]
    index, _, frame, command = (value or 0.0 for value in values[:4])
    if not all(value.is_integer() and 0 <= value < 2**31 for value in (index, frame, command)):
        raise MissionError("index, frame and command should be whole numbers", field=where)
    return Item(where, int(command), int(frame), tuple(values[4:11]), int(index), bool(values[11]))


def _is_home(items: list[Item]) -> bool:
    """Files that count from 1 may or may not begin with home; only its frame tells."""
    first = items[0]
    if first.command not in (0, MavCommand.WAYPOINT):
        return False
    relative = any(item.command == MavCommand.WAYPOINT and item.frame != 0 for item in items)
    return first.label == 0 or (first.frame == 0 and relative)
