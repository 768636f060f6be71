"""Tables of numbers, as spreadsheets and people write them."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.base.text import THOUSANDS, number
from planners.route.model import MAX_WAYPOINTS

MAX_COLUMNS = 200
MAX_TITLE_LINES = 50
MAX_LINES = 500_000

METRES = {"m": 1.0, "meters": 1.0, "metres": 1.0, "ft": 0.3048, "feet": 0.3048}
METRES_A_SECOND = {"m/s": 1.0, "mps": 1.0, "km/h": 1 / 3.6, "kmh": 1 / 3.6, "mph": 0.44704}
DEGREES = {"deg": 1.0, "degrees": 1.0, "°": 1.0}
SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 0.001}

_DELIMITERS = ",;\t|"
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]")
_UNITS = {*METRES, *METRES_A_SECOND, *DEGREES, *SECONDS}


class Decimals:
    """Reads numbers with the decimal mark that a file shows in its unambiguous ones."""

    def __init__(self, cells: Callable[[], Iterable[str]]) -> None:
        self._cells = cells

    @cached_property
    def _marks(self) -> set[str]:
        return {
            mark
            for cell in self._cells()
            for mark in ".,"
            if mark in cell
            and not THOUSANDS.fullmatch(cell)
            and number(cell.replace(",", ".")) is not None
        }

    def read(self, where: str, name: str, cell: str) -> float:
        value = number(cell.replace(",", "."))
        if value is None:
            raise MissionError(f"{name} should be a finite number, not {quoted(cell)}", field=where)
        if THOUSANDS.fullmatch(cell) and (
            self._marks != {","} if "," in cell else "," in self._marks
        ):
            whole = cell.replace(",", "").replace(".", "")
            raise MissionError(
                f"{name} {cell} could be {value:g} or {whole}",
                field=where,
                remedy="write all numbers with the same decimal mark and no mark for thousands",
            )
        return value


class Column(NamedTuple):
    index_: int
    title: str  # as written
    name: str  # its letters and digits in lower case, without the unit
    unit: str
    scale: float = 1.0


@dataclass(frozen=True)
class Row:
    where: str
    cells: list[str]
    decimals: Decimals

    def text(self, column: Column | None) -> str:
        return "" if column is None else self.cells[column.index_]

    def optional(self, column: Column | None) -> float | None:
        return self.number(column) if column and self.text(column) else None

    def number(self, column: Column) -> float:
        return column.scale * self.decimals.read(
            self.where, quoted(column.title), self.text(column)
        )


class Table:
    def __init__(self, columns: list[Column], lines: Iterable[tuple[int, list[str]]]) -> None:
        self.columns = columns
        self.names = {column.name for column in columns}
        self._read: set[int] = set()
        decimals = Decimals(lambda: {cell for row in self.rows for cell in row.cells})
        self.rows: list[Row] = []
        titles = [column.title for column in columns]
        for line, cells in lines:
            if len(self.rows) == MAX_WAYPOINTS:
                raise MissionError(
                    f"has more than {MAX_WAYPOINTS} rows, which is the limit",
                    remedy="split it into smaller files",
                )
            if any(cells[len(columns) :]):
                raise MissionError(
                    f"has {len(cells)} values under {len(columns)} headings; with decimal commas, "
                    "part the values with semicolons",
                    field=f"line {line}",
                )
            if cells[: len(columns)] != titles:
                padded = cells[: len(columns)] + [""] * (len(columns) - len(cells))
                self.rows.append(Row(f"line {line}", padded, decimals))

    def column(self, *names: str, units: dict[str, float] | None = None) -> Column | None:
        """The one column with any of these names, scaled from its unit if it states one."""
        found = [column for column in self.columns if column.name in names]
        if not found:
            return None
        if len(found) > 1:
            both = " and ".join(quoted(column.title) for column in found[:2])
            raise MissionError(f"the columns {both} mean the same", remedy="remove one")
        column = found[0]
        self._read.add(column.index_)
        if units is None or not column.unit:
            return column
        if column.unit not in units:
            raise MissionError(
                f"the column {quoted(column.title)} has an unknown unit",
                remedy=f"use {', '.join(units)}",
            )
        return column._replace(scale=units[column.unit])

    def needed(self, *names: str, units: dict[str, float] | None = None) -> Column:
        if (column := self.column(*names, units=units)) is None:
            raise MissionError(f"has no column {names[0]!r}")
        return column

    def unread(self, idle: Sequence[str] = ("",)) -> list[Column]:
        """The columns that nobody asked for, and that hold something other than `idle`."""
        return [
            column
            for column in self.columns
            if column.index_ not in self._read
            and any(r.text(column) not in idle for r in self.rows)
        ]


def find_table(text: str, is_header: Callable[[set[str]], bool]) -> Table | None:
    """The table under the first line whose column names satisfy `is_header`."""
    lines = text.split("\n", MAX_TITLE_LINES)
    for above, line in enumerate(lines[:MAX_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            if not 0 < line.count(delimiter) < 5 * MAX_COLUMNS:
                continue
            titles = [cell.strip().strip('"').strip() for cell in line.split(delimiter)]
            while titles and not titles[-1]:
                titles.pop()
            columns = [_column(index, title) for index, title in enumerate(titles)]
            if not is_header({column.name for column in columns}):
                continue
            if len(columns) > MAX_COLUMNS:
                raise MissionError(
                    f"has more than {MAX_COLUMNS} columns, which is the limit",
                    remedy="split it into smaller files",
                )
            return Table(columns, _rows("\n".join(lines[above + 1 :]), delimiter, above + 1))
    return None


def check_lines(text: str) -> None:
    if text.count("\n") > MAX_LINES:
        raise MissionError(
            f"has more than {MAX_LINES} lines, which is the limit",
            remedy="split it into smaller files",
        )


def _column(index: int, title: str) -> Column:
    name, unit = unicodedata.normalize("NFKC", title[:200]).lower(), ""
    if bracketed := _BRACKETED.fullmatch(name):
        name, unit = bracketed[1], bracketed[2].replace(" ", "")
    else:
        *words, last = name.replace("_", " ").split() or [""]
        if words and last in _UNITS:
            name, unit = "".join(words), last
    return Column(index, title, "".join(filter(str.isalnum, name)), unit)


def _rows(text: str, delimiter: str, above: int) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each line that is neither blank nor a comment."""
    check_lines(text)
    if text.count(delimiter) > MAX_COLUMNS * MAX_WAYPOINTS:
        raise MissionError(
            f"is larger than {MAX_WAYPOINTS} rows of {MAX_COLUMNS} columns",
            remedy="split it into smaller files",
        )
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = above + 1
    try:
        for raw in reader:
            if above + reader.line_num > line and _swallows_rows(raw, delimiter):
                raise csv.Error
            cells = [cell.strip() for cell in raw]
            if any(cells) and not cells[0].startswith("# "):
                yield line, cells
            line = above + reader.line_num + 1
    except csv.Error:
        raise MissionError(
            "a quotation mark is not closed", field=f"line {line}", remedy="close it"
        ) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """A note may run over several lines; one whose quotation mark was left open holds numbers."""
    later = (line for cell in cells for line in cell.split("\n")[1:])
    return any(
        sum(
            number(part.strip('" ').replace(",", ".")) is not None for part in line.split(delimiter)
        )
        > 1
        for line in later
    )
