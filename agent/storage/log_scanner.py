"""Finds all that can be read in a flight log as the daemon records it, and says what cannot.

Messages are found by their own look, not by the length of the record before, so damage costs only
the messages that it touches. A message holds its time twice, which makes that look unmistakable.
"""

import re
import struct
import zlib
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC
from pydantic_core import from_json

from agent.storage.log_shapes import fits

RECORD = struct.Struct("<BQ")
MESSAGE = struct.Struct("<BQHIQQ")

_MESSAGE_START = re.compile(rb"\x05.{4}\0{4}.{6}(.{8})\1\{", re.DOTALL)
_DATA_END = RECORD.pack(Opcode.DATA_END, 4)
_FOOTER = RECORD.pack(Opcode.FOOTER, 20)
_FOOTER_BYTES = RECORD.size + 20 + len(MCAP0_MAGIC)
_PREAMBLE = (Opcode.HEADER, Opcode.SCHEMA, Opcode.CHANNEL)
_SUMMARY = (Opcode.SCHEMA, Opcode.CHANNEL, Opcode.STATISTICS, Opcode.SUMMARY_OFFSET)


class LogEntry(NamedTuple):
    channel: str
    time: float  # s since 1970
    content: dict[str, Any]


class LogContents(NamedTuple):
    entries: list[LogEntry]
    messages: int  # that can be read, of any channel
    end: int  # of the last whole record before the footer
    closed: bool
    damage: str  # in words, or nothing


def scan_log(data: bytes, channels: Sequence[str], wanted: Container[str]) -> LogContents:
    """`channels` are in the order of their numbers. What a crash cuts short is no damage."""
    checksum = checksum_holds(data)
    fitting: list[LogEntry] = []
    misfits: list[LogEntry] = []
    gaps: list[range] = []
    misfit_gaps: list[range] = []
    at, end, messages = 0, _preamble_end(data), 0
    while found := _MESSAGE_START.search(data, at):
        start = found.start()
        _, length, number, _, stamp, _ = MESSAGE.unpack_from(data, start)
        stop, at = start + RECORD.size + length, start + 1
        name = channels[number - 1] if 0 < number <= len(channels) else ""
        if name in wanted or not checksum:
            if (content := _content(data, start, stop)) is None:
                continue
            if not (fit := fits(name, content)):
                misfit_gaps.append(range(start, stop))
            if name in wanted:
                (fitting if fit else misfits).append(LogEntry(name, stamp / 1e9, content))
        if start != end:
            gaps.append(range(min(start, end), start))
        at, end, messages = stop, stop, messages + 1
    # With a good checksum, or with no message that Skyrail would write, a misfit is as written.
    if checksum or len(misfit_gaps) == messages:
        fitting, misfit_gaps = sorted(fitting + misfits, key=lambda entry: entry.time), []
    closed = data.endswith(MCAP0_MAGIC, end) or data[-_FOOTER_BYTES:].startswith(_FOOTER)
    if not (_ending_is_whole(data, end) if closed else _is_cut_short(data[end:], messages)):
        gaps.append(range(end, len(data)))
    damage = describe_gaps(gaps + misfit_gaps, checksum)
    return LogContents(fitting, messages - len(misfit_gaps), end, closed, damage)


def has_one_time(data: bytes, start: int) -> bool:
    """Whether the message there looks as those of a recording do."""
    return _MESSAGE_START.match(data, start) is not None


def _content(data: bytes, start: int, stop: int) -> Any:
    try:
        return from_json(data[start + MESSAGE.size : stop]) if stop <= len(data) else None
    except ValueError:
        return None


def _walk(data: bytes, at: int, opcodes: Container[int]) -> int:
    """Where the run of whole records of these kinds ends."""
    while at + RECORD.size <= len(data):
        opcode, length = RECORD.unpack_from(data, at)
        if opcode not in opcodes or at + RECORD.size + length > len(data):
            break
        at += RECORD.size + length
    return at


def _preamble_end(data: bytes) -> int:
    return _walk(data, len(MCAP0_MAGIC), _PREAMBLE) if data.startswith(MCAP0_MAGIC) else 0


def _ending_is_whole(data: bytes, end: int) -> bool:
    footer = _walk(data, end + len(_DATA_END) + 4, _SUMMARY)
    return (
        data.startswith(_DATA_END, end)
        and footer == len(data) - _FOOTER_BYTES
        and data.startswith(_FOOTER, footer)
        and data.endswith(MCAP0_MAGIC)
    )


def _is_cut_short(tail: bytes, messages: int) -> bool:
    # After a power cut, a file can have its length but zeros for its last contents.
    tail = tail.rstrip(b"\0")
    if len(tail) <= RECORD.size or tail.startswith(_DATA_END):
        return True
    opcode, length = RECORD.unpack_from(tail)
    expected = opcode == Opcode.MESSAGE or (opcode in _PREAMBLE and not messages)
    # A whole message whose length is wrong is damaged, not cut short.
    return expected and RECORD.size + length > len(tail) and not _content(tail, 0, len(tail))


def checksum_holds(data: bytes) -> bool | None:
    """None without one: the log is open, or from the first release."""
    if len(data) < _FOOTER_BYTES or not data[-_FOOTER_BYTES:].startswith(_FOOTER):
        return None
    (summary,) = struct.unpack_from("<Q", data, len(data) - _FOOTER_BYTES + RECORD.size)
    end = (summary or len(data) - _FOOTER_BYTES) - len(_DATA_END) - 4
    if not (0 < end < len(data) and data.startswith(_DATA_END, end)):
        return None
    stated = int.from_bytes(data[end + len(_DATA_END) :][:4], "little")
    return zlib.crc32(memoryview(data)[:end]) == stated if stated else None


def describe_gaps(gaps: list[range], checksum: bool | None) -> str:
    if not gaps:
        return "does not match its checksum, so a value in it may be wrong" * (checksum is False)
    first, lost = min(gap.start for gap in gaps), sum(map(len, gaps))
    places = f" and in {len(gaps) - 1} more places" if len(gaps) > 1 else ""
    return f"is damaged at byte {first:,}{places}: {lost:,} bytes are unreadable, the rest is read"
