"""Rewrites a recorded flight log compressed and indexed, with every message as it was.

The daemon runs this as a process of its own, as an hour's log takes many seconds.
"""

import json
import os
import signal
import sys
import types
from pathlib import Path
from typing import BinaryIO
from unittest import mock

import zstandard
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC, Writer
from pydantic_core import from_json, to_json

from agent.processes import end_with_parent, run_in_background
from agent.storage import foxglove, log_chunks
from agent.storage.flight_log import CHANNELS, LIBRARY, register_channel, register_channels
from agent.storage.log_scanner import MESSAGE, LogContents, LogEntry, scan_log
from agent.storage.review import REVIEWED, review_of

REVIEW = "review"  # the name of the metadata, and its one key
DRAFT_ENDING = ".packing"

_CHUNK = 256_000  # bytes: some ten seconds, which is what one damaged byte costs
_LEVEL = 16  # of zstd: a quarter smaller than its default


def pack(path: Path) -> None:
    """The file is replaced in one step. A damaged one is left as it is. Raises OSError."""
    data = path.read_bytes()
    if log_chunks.may_differ_from_recording(data, CHANNELS):
        return
    found = scan_log(data, CHANNELS, REVIEWED)
    if found.damage:
        return
    # The library has no option for the level. Its older versions call the one, and newer the other.
    zstd = zstandard.ZstdCompressor(_LEVEL)
    compressor = types.SimpleNamespace(compress=zstd.compress, ZstdCompressor=lambda: zstd)
    draft = path.with_name(path.name + DRAFT_ENDING)
    try:
        with draft.open("wb") as file, mock.patch("mcap.writer.zstandard", compressor):
            _write(data[: found.end], found, file)
            file.flush()
            os.fsync(file)
        if path.exists():  # the quota may have taken it meanwhile
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _write(data: bytes, found: LogContents, file: BinaryIO) -> None:
    mcap = Writer(file, chunk_size=_CHUNK, enable_data_crcs=True)
    mcap.start(library=LIBRARY)
    channels = register_channels(mcap)
    for name, schema in foxglove.CHANNELS.items():
        channels[name] = register_channel(mcap, name, *schema)
    for start, stop in log_chunks.records(data, len(MCAP0_MAGIC)):
        if data[start] != Opcode.MESSAGE:
            continue
        _, _, number, _, stamp, _ = MESSAGE.unpack_from(data, start)
        name, content = CHANNELS[number - 1], data[start + MESSAGE.size : stop]
        mcap.add_message(channels[name], stamp, content, stamp)
        if name in REVIEWED:
            entry = LogEntry(name, stamp / 1e9, from_json(content))
            for channel, message in foxglove.standard_messages(entry, stamp):
                mcap.add_message(channels[channel], stamp, to_json(message), stamp)
    try:
        review = {REVIEW: json.dumps(review_of(found))}
    except (KeyError, TypeError):
        review = {}
    mcap.add_metadata(REVIEW, review)
    mcap.finish()


if __name__ == "__main__":
    run_in_background()
    end_with_parent(signal.SIGKILL)
    try:
        pack(Path(sys.argv[1]))
    except FileNotFoundError:
        pass
    except OSError as error:
        sys.exit(error.strerror)
