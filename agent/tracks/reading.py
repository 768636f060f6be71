"""Tells the recordings apart by their content."""

import math
import re
from pathlib import Path

from agent.storage import flight_log
from agent.tracks import gpx, tlog, ulog
from agent.tracks.log_kinds import LogKind, log_kind
from agent.tracks.recording import Recording, Row, recording_of
from planners.base.errors import MissionError
from planners.base.text import read_bytes
from planners.formats.options import NO_OPTIONS, ImportOptions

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
    try:
        if kind := log_kind(head, size):
            return _read_log(path, kind, options)
    except MissionError as error:
        raise error.inside(str(path)) from None
    if not _GPX.search(head.replace(b"\0", b"")):  # UTF-16 has zeros
        return None
    options.check_ranges()
    data = read_bytes(path)
    try:
        return gpx.read(data, options)
    except MissionError as error:
        raise error.inside(str(path)) from None


def _read_log(path: Path, kind: LogKind, options: ImportOptions) -> Recording:
    options.check_ranges()
    if kind == "dataflash":
        raise MissionError(
            "is a DataFlash log, which gives no path", remedy="use the ground station's .tlog"
        )
    if kind == "skyrail":
        return _own_log(path)
    return (ulog.read if kind == "ulog" else tlog.read)(path.read_bytes())


def _own_log(path: Path) -> Recording:
    positions: list[Row] = []
    yaws: list[Row] = []
    pitches: list[Row] = []
    local: list[Row] = []
    for entry in flight_log.read(path, ["telemetry"]):
        at, reading = entry.time, entry.content
        if reading.get("position") and None not in (reading.get("lat"), reading.get("lon")):
            positions.append((at, reading["lat"], reading["lon"], reading["position"][2]))
        elif reading.get("position"):
            local.append((at, *reading["position"]))
        if reading.get("heading_deg") is not None:
            heading = reading["heading_deg"] + (reading.get("gimbal_yaw_deg") or 0.0)
            yaws.append((at, math.radians(90 - heading)))
        # Levelling the gimbal for the take-off and the landing is no part of the shot.
        is_levelled = reading.get("state") in (
            "taking_off",
            "returning",
            "landing",
            "ready",
            "idle",
        )
        if reading.get("gimbal_pitch_deg") is not None and not is_levelled:
            pitches.append((at, math.radians(reading["gimbal_pitch_deg"])))
    return recording_of(positions or local, yaws, pitches, geographic=bool(positions))
