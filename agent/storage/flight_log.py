"""Flight logs: MCAP files of JSON messages.

They are recorded without chunks or an index, so that every record that reached the disk can be
read. Such a file only lacks its footer, which `repair` adds. `log_packing` compresses it.
"""

import json
import os
import re
import struct
import zlib
from collections.abc import Container, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC, IndexType, Writer
from pydantic_core import PydanticSerializationError, to_json

from agent import __version__
from agent.errors import SetupError
from agent.storage import log_chunks
from agent.storage.log_scanner import MESSAGE, RECORD, LogContents, scan_log
from agent.storage.log_scanner import LogEntry as LogEntry
from agent.storage.log_schemas import Schema, channel_schemas

# Readers know a channel by its place here, so a new one goes at the end.
CHANNELS = ("flight", "command", "order", "state", "event", "telemetry", "setpoint")
LIBRARY = f"skyrail {__version__}"

_NAME = re.compile(r"(\d+)-.*\.mcap")
_HEADER_BYTES = 40
_FOOTER = struct.pack("<BQQQI", Opcode.FOOTER, 20, 0, 0, 0) + MCAP0_MAGIC


class LogWriter:
    """Methods raise OSError. They wait for no sync."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = path.open("xb")
        self._mcap = Writer(
            self._file, index_types=IndexType.NONE, use_chunking=False, enable_data_crcs=True
        )
        self._mcap.start(library=LIBRARY)
        self._channels = register_channels(self._mcap)

    @property
    def size(self) -> int:
        return self._file.tell()

    def write(self, entries: list[LogEntry]) -> None:
        for channel, time, content in entries:
            stamp = nanoseconds(time)
            self._mcap.add_message(self._channels[channel], stamp, encode(content), stamp)
        self._file.flush()

    def close(self) -> None:
        with self._file:
            self._mcap.finish()

    def leave_open(self) -> None:
        """Ends the writing with no footer, which marks the log as still to be compressed."""
        self._file.close()


def register_channels(mcap: Writer) -> dict[str, int]:
    schemas = channel_schemas()
    return {name: register_channel(mcap, name, name, schemas[name]) for name in CHANNELS}


def register_channel(mcap: Writer, name: str, schema_name: str, schema: Schema) -> int:
    number = mcap.register_schema(schema_name, "jsonschema", to_json(schema))
    return mcap.register_channel(name, "json", number)


def logs_in(folder: Path) -> dict[int, Path]:
    """By number, oldest first. The number counts up, as the clock may not."""
    named = ((_NAME.fullmatch(path.name), path) for path in folder.glob("*.mcap"))
    return dict(sorted((int(match[1]), path) for match, path in named if match))


def encode(content: dict[str, Any]) -> bytes:
    try:
        return to_json(content, inf_nan_mode="null")
    except PydanticSerializationError:
        # Text that is not valid Unicode, or a stray object, must not cost the rest of the log.
        text = json.dumps(content, default=repr, skipkeys=True, ensure_ascii=False)
        return text.encode(errors="replace")


def is_closed(path: Path) -> bool:
    with path.open("rb") as file:
        return ends_closed(file)


def ends_closed(file: BinaryIO) -> bool:
    file.seek(max(file.seek(0, os.SEEK_END) - len(MCAP0_MAGIC), len(MCAP0_MAGIC)))
    return file.read() == MCAP0_MAGIC


def repair(path: Path, late: Sequence[LogEntry] = ()) -> str:
    """Closes a log that a crash left open, after adding those `late` entries that it lacks.

    Returns its damage in words. Nothing of a damaged log is changed.
    """
    data = path.read_bytes()
    found = contents_of(data, {entry.channel for entry in late})
    damage = found.damage and f"{path} {found.damage}"
    if found.closed or not found.end:
        return damage
    present = {encode(entry.content) for entry in found.entries}
    more = b"".join(_record(entry) for entry in late if encode(entry.content) not in present)
    if not damage:
        checksum = zlib.crc32(more, zlib.crc32(memoryview(data)[: found.end]))
        more += struct.pack("<BQI", Opcode.DATA_END, 4, checksum) + _FOOTER
    if more:
        with path.open("r+b") as file:
            file.truncate(file.seek(len(data) if damage else found.end))
            file.write(more)
            file.flush()
            os.fdatasync(file)
    return damage


def examine(path: Path, channels: Container[str] = CHANNELS) -> LogContents:
    """All that can be read of these channels, also in a log that is open or damaged."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SetupError(f"cannot read {path}: {error.strerror}") from None
    try:
        found = contents_of(data, channels)
    except log_chunks.TooLargeError:
        limit = f"{log_chunks.MAX_CONTENT / 1e9:g} GB"
        raise SetupError(
            f"{path} holds over {limit}, the limit of a flight log: split it"
        ) from None
    if not found.messages and not data.startswith(MCAP0_MAGIC):
        raise SetupError(f"{path} is not a flight log")
    if not found.messages and found.damage:
        raise SetupError(f"{path} is damaged from byte {found.end:,} on, or is not a flight log")
    if not found.messages and log_chunks.may_differ_from_recording(data, CHANNELS):
        raise SetupError(f"{path} is an MCAP file, but not one of Skyrail's flight logs")
    return found


def contents_of(data: bytes, channels: Container[str]) -> LogContents:
    if not log_chunks.may_differ_from_recording(data, CHANNELS):
        return scan_log(data, CHANNELS, channels)
    by_records = log_chunks.read_records(data, CHANNELS, channels)
    if not by_records.damage:
        return by_records
    # It may be a recording after all, with the damage in its first bytes.
    scanned = scan_log(data, CHANNELS, channels)
    is_cut_recording = len(data.rstrip(b"\0")) < _HEADER_BYTES
    is_better = scanned.damage and scanned.messages >= by_records.messages
    return scanned if is_better or is_cut_recording else by_records


def read(path: Path, channels: Container[str] = CHANNELS) -> Iterator[LogEntry]:
    return iter(examine(path, channels).entries)


def nanoseconds(time: float) -> int:
    return max(round(time * 1e9), 0)


def _record(entry: LogEntry) -> bytes:
    number, stamp = CHANNELS.index(entry.channel) + 1, nanoseconds(entry.time)
    data = encode(entry.content)
    length = MESSAGE.size - RECORD.size + len(data)
    return MESSAGE.pack(Opcode.MESSAGE, length, number, 0, stamp, stamp) + data
