"""Reads a flight log by its records: one that is compressed, or that another tool has rewritten.

Such a tool may number the channels anew. Damage costs the chunk that it touches, as the next one is
found by its own look.
"""

import io
import re
import struct
import zlib
from collections.abc import Container, Iterator, Sequence

import lz4.frame
import zstandard
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC
from pydantic_core import from_json

from agent.storage.log_scanner import (
    MESSAGE,
    RECORD,
    LogContents,
    LogEntry,
    checksum_holds,
    describe_gaps,
    has_one_time,
)

MAX_CONTENT = 2_000_000_000  # bytes once uncompressed: some 20 hours

_CHUNK = struct.Struct("<BQQQQII")  # up to the length of the compression's name
_COMPRESSED_CHUNK = re.compile(rb"\x06.{4}\0{4}.{28}(?:\x04\0\0\0zstd|\x03\0\0\0lz4)", re.DOTALL)
_CHANNEL = struct.Struct("<BQHHI")  # up to the length of the topic
_LIBRARY = re.compile(rb".{17}\0{4}.{4}skyrail ", re.DOTALL)  # with no profile
_OPCODES = range(Opcode.HEADER, Opcode.DATA_END + 1)


class TooLargeError(Exception):
    """It holds more than MAX_CONTENT."""


def may_differ_from_recording(data: bytes, channels: Sequence[str]) -> bool:
    """Whether it may be laid out otherwise than the daemon records it."""
    if not _LIBRARY.match(data):
        return True
    reader = _Reader(channels, ())
    for start, stop in records(data, len(MCAP0_MAGIC)):
        if data[start] == Opcode.CHUNK:
            return True
        if data[start] == Opcode.MESSAGE:
            # A single channel that is out of place is damage.
            moved = reader.names.items() - enumerate(channels, 1)
            return len(moved) > 1 or not has_one_time(data, start)
        reader.take(data, start, stop)
    return _COMPRESSED_CHUNK.search(data) is not None


def read_records(data: bytes, channels: Sequence[str], wanted: Container[str]) -> LogContents:
    """`channels` are in the order of their numbers, for a log that has lost its own list."""
    reader = _Reader(channels, wanted)
    gaps: list[range] = []
    at = len(MCAP0_MAGIC)
    while at < len(data):
        for start, stop in records(data, at):
            if not reader.take(data, start, stop):
                break
            at = stop
        if len(data) - at <= len(MCAP0_MAGIC) and data.endswith(MCAP0_MAGIC):
            break
        found = _COMPRESSED_CHUNK.search(data, at + 1)
        gaps.append(range(at, at := found.start() if found else len(data)))
    damage = describe_gaps(gaps, checksum_holds(data))
    if not (damage or data.endswith(MCAP0_MAGIC)):
        damage = "is cut short"
    entries = sorted(reader.entries, key=lambda entry: entry.time)
    # It counts as closed whatever its end, as nothing may be added to it.
    return LogContents(entries, reader.messages, len(data), True, damage)


class _Reader:
    def __init__(self, channels: Sequence[str], wanted: Container[str]) -> None:
        self.entries: list[LogEntry] = []
        self.messages = self._expanded = 0
        self._ours, self._wanted = channels, wanted
        self.names = dict(enumerate(channels, 1))

    def take(self, data: bytes, start: int, stop: int, *, in_chunk: bool = False) -> bool:
        """Whether the record is whole."""
        try:
            if data[start] == Opcode.MESSAGE:
                self._take_message(data, start, stop)
            elif data[start] == Opcode.CHANNEL:
                *_, number, _, length = _CHANNEL.unpack_from(data, start)
                topic = data[start + _CHANNEL.size : stop][:length].decode(errors="replace")
                self.names[number] = topic.removeprefix("/")
            elif data[start] == Opcode.CHUNK and not in_chunk:
                inner = self._expand(data[start:stop])
                return all(self.take(inner, *each, in_chunk=True) for each in records(inner, 0))
        except (ValueError, RuntimeError, EOFError, struct.error, zstandard.ZstdError):
            return False
        return True

    def _take_message(self, data: bytes, start: int, stop: int) -> None:
        _, _, number, _, stamp, _ = MESSAGE.unpack_from(data, start)
        name = self.names.get(number, "")
        if name in self._wanted and name in self._ours:
            content = from_json(data[start + MESSAGE.size : stop])
            if not isinstance(content, dict):
                raise ValueError
            self.entries.append(LogEntry(name, stamp / 1e9, content))
        self.messages += name in self._ours

    def _expand(self, chunk: bytes) -> bytes:
        *_, size, checksum, name_length = _CHUNK.unpack_from(chunk)
        compression = chunk[_CHUNK.size :][:name_length]
        inner = chunk[_CHUNK.size + name_length + 8 :]
        # Its stated size may be what is damaged, so the limit is on what really comes out.
        most = min(size, MAX_CONTENT - self._expanded) + 1
        if compression == b"zstd":
            inner = _read_up_to(zstandard.ZstdDecompressor().stream_reader(inner), most)
        elif compression == b"lz4":
            inner = _read_up_to(lz4.frame.open(io.BytesIO(inner)), most)
        elif compression:
            raise ValueError
        self._expanded += len(inner)
        if self._expanded > MAX_CONTENT:
            raise TooLargeError
        if len(inner) != size or checksum not in (0, zlib.crc32(inner)):
            raise ValueError
        return inner


def _read_up_to(stream: "zstandard.ZstdDecompressionReader", most: int) -> bytes:
    content = bytearray()
    while len(content) < most and (part := stream.read(1_000_000)):
        content += part
    return bytes(content)


def records(data: bytes, at: int) -> Iterator[tuple[int, int]]:
    """Where each begins and ends, for as long as they look whole."""
    while at + RECORD.size <= len(data):
        opcode, length = RECORD.unpack_from(data, at)
        stop = at + RECORD.size + length
        if (opcode not in _OPCODES and opcode < 0x80) or stop > len(data):
            return
        yield at, stop
        at = stop
