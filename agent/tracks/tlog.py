"""A ground station's telemetry log: MAVLink packets, each after eight bytes of microseconds."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from agent.mavlink.gimbal_attitude import counts_from_north, gimbal_angles
from agent.tracks.recording import (
    Recording,
    Row,
    camera_yaws,
    from_first,
    recording_of,
)

_STAMP = 8
_START = re.compile(rb"[\xfd\xfe]")
_WANTED = {30, 32, 33, 158, 265, 285}
_POSITIONS = ("GLOBAL_POSITION_INT", "LOCAL_POSITION_NED")


def is_tlog(head: bytes) -> bool:
    """Any time from 1970 until 2112 begins with a zero and a byte below 16."""
    return len(head) > _STAMP and head[0] == 0 and head[1] < 16 and head[_STAMP] in b"\xfd\xfe"


def read(data: bytes) -> Recording:
    """Of the system that sends the most positions."""
    found = list(messages(data, _WANTED))
    senders = Counter(each.get_srcSystem() for _, each in found if each.get_type() in _POSITIONS)
    drone = max(senders, key=senders.__getitem__, default=None)
    ours = [(at, each) for at, each in found if each.get_srcSystem() == drone]
    # The station's stamps carry the radio's jitter, so positions go by the autopilot's own clock.
    rows: dict[str, list[Row]] = {name: [] for name in ("global", "local", "nose", "pan", "pitch")}
    lag = math.inf
    for at, message in ours:
        name = message.get_type()
        if name in (*_POSITIONS, "ATTITUDE"):
            booted = message.time_boot_ms / 1000
            lag = lag if abs(at - booted - lag) < 5 else at - booted  # it may have restarted
            at = booted + lag
        if name == "GLOBAL_POSITION_INT":
            rows["global"].append(
                (at, message.lat / 1e7, message.lon / 1e7, message.relative_alt / 1e3)
            )
            if message.hdg <= 36_000:
                rows["nose"].append((at, math.radians(message.hdg / 100)))
        elif name == "LOCAL_POSITION_NED":
            rows["local"].append((at, message.y, message.x, -message.z))
        elif name == "ATTITUDE":
            rows["nose"].append((at, message.yaw))
        else:
            pan, pitch, from_north = _gimbal(message)
            rows["pan"].append((at, pan, from_north))
            rows["pitch"].append((at, pitch))
    geographic = any(row[1] or row[2] for row in rows["global"])
    yaws = camera_yaws(rows["nose"], rows["pan"])
    positions = rows["global"] if geographic else from_first(rows["local"])
    return recording_of(positions, yaws, rows["pitch"], geographic=geographic)


def _gimbal(message: Any) -> tuple[float, float, bool]:
    if message.get_type() == "MOUNT_STATUS":
        return math.radians(message.pointing_c / 100), math.radians(message.pointing_a / 100), False
    if message.get_type() == "MOUNT_ORIENTATION":
        return math.radians(message.yaw), math.radians(message.pitch), False
    return *gimbal_angles(message.q), counts_from_north(message.flags)


def messages(data: bytes, wanted: set[int]) -> Iterator[tuple[float, Any]]:
    """Only the wanted ones are decoded, which is most of the work. Damage is passed over."""
    decoder, at = mavlink.MAVLink(None), _STAMP
    while (found := _START.search(data, at)) and (at := found.start()) + 12 <= len(data):
        if data[at] == 0xFD:
            length = 12 + data[at + 1] + 13 * (data[at + 2] & 1)
            kind = int.from_bytes(data[at + 7 : at + 10], "little")
        else:
            length, kind = 8 + data[at + 1], data[at + 5]
        after = at + length + _STAMP
        if after < len(data) and data[after] not in b"\xfd\xfe":
            at += 1
            continue
        if kind in wanted:
            with contextlib.suppress(mavlink.MAVError):
                message = decoder.decode(bytearray(data[at : at + length]))
                yield int.from_bytes(data[at - _STAMP : at], "big") / 1e6, message
        at = after
