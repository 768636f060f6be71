"""Flight logs: MCAP files of JSON messages.

They are written without chunks or an index, so that every record that reached the disk can be
read. A file that a crash left open only lacks its footer, which `repair` adds.
"""

import json
import os
import re
import struct
import zlib
from collections.abc import Container, Iterator, Sequence
from pathlib import Path
from typing import Any

from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC, IndexType, Writer
from pydantic import TypeAdapter, create_model
from pydantic_core import PydanticSerializationError, to_json

from agent import __version__
from agent.errors import SetupError
from agent.flight.types.outputs import Setpoint
from agent.mqtt.messages import EventReport, StateReport, Telemetry
from agent.storage.log_scanner import MESSAGE, RECORD, LogContents, scan_log
from agent.storage.log_scanner import LogEntry as LogEntry

_SETPOINT_FIELDS: Any = {name: (kind, ...) for name, kind in Setpoint.__annotations__.items()}
# Readers know a channel by its place here, so a new one goes at the end.
CHANNELS: dict[str, Any] = {
    "flight": dict,
    "command": dict,
    "order": dict,
    "state": StateReport,
    "event": EventReport,
    "telemetry": Telemetry,
    "setpoint": create_model("Setpoint", **_SETPOINT_FIELDS),
}

_NAME = re.compile(r"(\d+)-.*\.mcap")
_FOOTER = struct.pack("<BQQQI", Opcode.FOOTER, 20, 0, 0, 0) + MCAP0_MAGIC


class LogWriter:
    """Methods raise OSError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = path.open("xb")
        self._mcap = Writer(
            self._file, index_types=IndexType.NONE, use_chunking=False, enable_data_crcs=True
        )
        self._mcap.start(library=f"skyrail {__version__}")
        self._channels = {
            name: self._mcap.register_channel(
                name, "json", self._mcap.register_schema(name, "jsonschema", _schema(model))
            )
            for name, model in CHANNELS.items()
        }

    @property
    def size(self) -> int:
        return self._file.tell()

    def write(self, entries: list[LogEntry]) -> None:
        for channel, time, content in entries:
            stamp = _stamp(time)
            self._mcap.add_message(self._channels[channel], stamp, encode(content), stamp)
        self._file.flush()
        os.fdatasync(self._file)

    def close(self) -> None:
        with self._file:
            self._mcap.finish()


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
        file.seek(max(file.seek(0, os.SEEK_END) - len(MCAP0_MAGIC), len(MCAP0_MAGIC)))
        return file.read() == MCAP0_MAGIC


def repair(path: Path, late: Sequence[LogEntry] = ()) -> str:
    """Closes a log that a crash left open, after adding those `late` entries that it lacks.

    Returns its damage in words. Nothing of a damaged log is changed.
    """
    data = path.read_bytes()
    found = scan_log(data, list(CHANNELS), {entry.channel for entry in late})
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
    found = scan_log(data, list(CHANNELS), channels)
    if not found.messages and not data.startswith(MCAP0_MAGIC):
        raise SetupError(f"{path} is not a flight log")
    if not found.messages and found.damage:
        raise SetupError(f"{path} is damaged from byte {found.end:,} on, or is not a flight log")
    return found


def read(path: Path, channels: Container[str] = CHANNELS) -> Iterator[LogEntry]:
    return iter(examine(path, channels).entries)


def _stamp(time: float) -> int:
    return max(round(time * 1e9), 0)


def _record(entry: LogEntry) -> bytes:
    number, stamp = list(CHANNELS).index(entry.channel) + 1, _stamp(entry.time)
    data = encode(entry.content)
    length = MESSAGE.size - RECORD.size + len(data)
    return MESSAGE.pack(Opcode.MESSAGE, length, number, 0, stamp, stamp) + data


def _schema(model: Any) -> bytes:
    return to_json(TypeAdapter(model).json_schema())
