"""Rows from the bytes of a SQLite file that SQLite itself refuses.

Each page is tried as a leaf of a table, so a lost header, schema, index or inner page costs no
row. What comes out may be rubbish, and the caller has to check it. The layout is that of
sqlite.org/fileformat.html.
"""

import contextlib
import struct
from collections.abc import Iterator

Row = list[int | bytes | None]

_USUAL_PAGE = 4096
_TABLE_LEAF = 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}


def rows_in(data: bytes) -> Iterator[tuple[int, Row]]:
    """Each row with its rowid. Text comes as bytes."""
    stated = int.from_bytes(data[16:18])
    for size in {_USUAL_PAGE, stated if stated >= 512 and stated.bit_count() == 1 else _USUAL_PAGE}:
        pages = [data[start : start + size] for start in range(0, len(data), size)]
        for page in pages[1:]:
            for cell in _cells(page):
                with contextlib.suppress(IndexError, ValueError):
                    yield _row(pages, page, cell)


def _cells(page: bytes) -> list[int]:
    # With a damaged first byte, a leaf still says where its cells begin; text in an overflow
    # page does not.
    if page[0] != _TABLE_LEAF and not 0 < int.from_bytes(page[5:7]) < len(page):
        return []
    count = min(int.from_bytes(page[3:5]), (len(page) - 8) // 2)
    return list(struct.unpack_from(f">{count}H", page, 8)) if count > 0 else []


def _row(pages: list[bytes], page: bytes, cell: int) -> tuple[int, Row]:
    length, at = _varint(page, cell)
    rowid, at = _varint(page, at)
    size = len(pages[0])
    most, least = size - 35, (size - 12) * 32 // 255 - 23
    here = length if length <= most else least + (length - least) % (size - 4)
    here = here if here <= most else least
    if length > size * len(pages):
        raise ValueError("longer than the file")
    record, link = bytearray(page[at : at + here]), page[at + here : at + here + 4]
    while len(record) < length:
        if (number := int.from_bytes(link)) < 2 or len(more := pages[number - 1]) <= 4:
            raise ValueError("an overflow page is missing")
        link = more[:4]
        record += more[4:]
    return rowid, _values(bytes(record[:length]))


def _values(record: bytes) -> Row:
    start, at = _varint(record, 0)
    header_end, values = start, Row()
    while at < header_end:
        kind, at = _varint(record, at)
        width = (kind - 12) // 2 if kind >= 12 else _INTEGER_BYTES.get(kind, 0)
        field, start = record[start : start + width], start + width
        if kind >= 12:
            values.append(field)
        else:
            values.append(int.from_bytes(field, signed=True) if width else {8: 0, 9: 1}.get(kind))
    if start != len(record):
        raise ValueError("the fields do not fill the record")
    return values


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number, and where it ends."""
    value = 0
    for index in range(at, at + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[at + 8], at + 9
