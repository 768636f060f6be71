"""Flight logs: MCAP files of JSON messages.

They are written without chunks or an index, so that every record that reached the disk can be
read. A file that a crash left open only lacks its footer, which `repair` adds.
"""

import json
import mmap
import os
import re
import struct
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC, IndexType, Writer
from pydantic import TypeAdapter, create_model
from pydantic_core import to_json

from agent import __version__
from agent.errors import SetupError
from agent.flight.signals import Setpoint
from agent.link.messages import EventReport, StateReport, Telemetry

_SETPOINT_FIELDS: Any = {name: (kind, ...) for name, kind in Setpoint.__annotations__.items()}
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
_RECORD = struct.Struct("<BQ")
_MESSAGE = struct.Struct("<HIQQ")
_ENDING = (
    struct.pack("<BQI", Opcode.DATA_END, 4, 0)
    + struct.pack("<BQQQI", Opcode.FOOTER, 20, 0, 0, 0)
    + MCAP0_MAGIC
)
_CONTENT = (Opcode.HEADER, Opcode.SCHEMA, Opcode.CHANNEL, Opcode.MESSAGE)


class Entry(NamedTuple):
    channel: str
    time: float  # s since 1970
    content: dict[str, Any]


class LogWriter:
    """Methods raise OSError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = path.open("xb")
        self._mcap = Writer(
            self._file, index_types=IndexType.NONE, use_chunking=False, enable_data_crcs=False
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

    def write(self, entries: list[Entry]) -> None:
        for channel, time, content in entries:
            stamp, data = round(time * 1e9), to_json(content, inf_nan_mode="null")
            self._mcap.add_message(self._channels[channel], stamp, data, stamp)
        self._file.flush()
        os.fdatasync(self._file)

    def close(self) -> None:
        with self._file:
            self._mcap.finish()


def logs_in(folder: Path) -> dict[int, Path]:
    """By number, oldest first. The number counts up, as the clock may not."""
    named = ((_NAME.fullmatch(path.name), path) for path in folder.glob("*.mcap"))
    return dict(sorted((int(match[1]), path) for match, path in named if match))


def repair(path: Path) -> None:
    with path.open("r+b") as file:
        size = file.seek(0, os.SEEK_END)
        if size <= len(MCAP0_MAGIC):
            return
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            if data[-len(MCAP0_MAGIC) :] == MCAP0_MAGIC or data[: len(MCAP0_MAGIC)] != MCAP0_MAGIC:
                return
            whole = max((end for _, _, end in _records(data)), default=len(MCAP0_MAGIC))
        file.truncate(whole)
        file.seek(whole)
        file.write(_ENDING)


def read(path: Path, channels: Container[str] = CHANNELS) -> Iterator[Entry]:
    """The entries of these channels, also from a log that is still open or was never repaired."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SetupError(f"cannot read {path}: {error.strerror}") from None
    if not data.startswith(MCAP0_MAGIC):
        raise SetupError(f"{path} is not a flight log")
    names = {}
    try:
        for opcode, start, end in _records(data):
            if opcode == Opcode.CHANNEL:
                number, _, length = struct.unpack_from("<HHI", data, start)
                names[number] = data[start + 8 : start + 8 + length].decode()
            elif opcode == Opcode.MESSAGE:
                number, _, stamp, _ = _MESSAGE.unpack_from(data, start)
                if names[number] in channels:
                    content = json.loads(data[start + _MESSAGE.size : end])
                    yield Entry(names[number], stamp / 1e9, content)
    except (ValueError, KeyError, struct.error):
        raise SetupError(f"{path} is damaged at byte {start}, or is not a flight log") from None


def _records(data: bytes | mmap.mmap) -> Iterator[tuple[int, int, int]]:
    """Opcode, start and end of each whole record, without the cost of decoding it."""
    end = len(MCAP0_MAGIC)
    while end + _RECORD.size <= len(data):
        opcode, length = _RECORD.unpack_from(data, end)
        start, end = end + _RECORD.size, end + _RECORD.size + length
        if opcode not in _CONTENT or end > len(data):
            return
        # After a power cut, a file can have its length but zeros for its last contents.
        if opcode == Opcode.MESSAGE and data[end - 1] != ord("}"):
            return
        yield opcode, start, end


def _schema(model: Any) -> bytes:
    return to_json(TypeAdapter(model).json_schema())
