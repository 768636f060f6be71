"""Tells the recordings apart by their content."""

import math
import re
from pathlib import Path

from mcap.writer import MCAP0_MAGIC

from agent.storage import flight_log
from agent.tracks import gpx, tlog, ulog
from agent.tracks.recording import Recording, Row, recording_of
from planners.base.errors import MissionError
from planners.base.text import read_bytes
from planners.formats.options import NO_OPTIONS, ImportOptions

MAX_LOG_BYTES = 512 * 2**20

_HEAD = 4096
_GPX = re.compile(rb"\A[^{]*?<(\w+:)?gpx[\s>]", re.IGNORECASE)


def read_recording(path: Path, options: ImportOptions = NO_OPTIONS) -> Recording | None:
    """None if the file is no recording, or cannot be opened."""
    try:
        if not path.is_file():  # a pipe can be read only once, and holds a mission
            return None
        with path.open("rb") as file:
            head = file.read(_HEAD)
        size = path.stat().st_size
    except OSError:
        return None
    is_log = head.startswith((MCAP0_MAGIC, ulog.MAGIC)) or tlog.is_tlog(head)
    if not (is_log or _GPX.search(head.replace(b"\0", b""))):  # UTF-16 has zeros
        return None
    options.check_ranges()
    data = b"" if is_log else read_bytes(path)
    try:
        if not is_log:
            return gpx.read(data, options)
        if size > MAX_LOG_BYTES:
            raise MissionError(f"is larger than the limit of {MAX_LOG_BYTES // 2**20} MiB")
        if head.startswith(MCAP0_MAGIC):
            return _own_log(path)
        read = ulog.read if head.startswith(ulog.MAGIC) else tlog.read
        return read(path.read_bytes())
    except MissionError as error:
        raise error.inside(str(path)) from None


def _own_log(path: Path) -> Recording:
    positions: list[Row] = []
    yaws: list[Row] = []
    pitches: list[Row] = []
    for entry in flight_log.read(path, ["telemetry"]):
        at, reading = entry.time, entry.content
        if reading.get("position") and reading.get("lat") is not None:
            positions.append((at, reading["lat"], reading["lon"], reading["position"][2]))
        if reading.get("heading_deg") is not None:
            heading = reading["heading_deg"] + (reading.get("gimbal_yaw_deg") or 0.0)
            yaws.append((at, math.radians(90 - heading)))
        if reading.get("gimbal_pitch_deg") is not None:
            pitches.append((at, math.radians(reading["gimbal_pitch_deg"])))
    return recording_of(positions, yaws, pitches, geographic=True)
