"""PX4's own logs."""

import contextlib
import io

from pyulog import ULog

from agent.mavlink.gimbal_attitude import counts_from_north, gimbal_angles
from agent.tracks.recording import (
    Recording,
    Row,
    camera_yaws,
    from_first,
    recording_of,
)
from planners.base.errors import MissionError

MAGIC = b"ULog\x01\x12\x35"

_GLOBAL, LOCAL, _HOME = "vehicle_global_position", "vehicle_local_position", "home_position"
ATTITUDE, _GIMBAL = "vehicle_attitude", "gimbal_device_attitude_status"
QUATERNION = [f"q[{index}]" for index in range(4)]


class Topics:
    """The first instance of each of these. Raises MissionError."""

    def __init__(self, data: bytes, names: list[str]) -> None:
        try:
            with contextlib.redirect_stdout(io.StringIO()):  # it prints what it finds damaged
                log = ULog(io.BytesIO(data), names)
        except Exception as error:  # a damaged file can raise anything
            raise MissionError(f"is a damaged ULog ({type(error).__name__})") from None
        self._topics = {each.name: each.data for each in log.data_list if each.multi_id == 0}
        self.parameters = {
            name: float(value)
            for name, value in log.initial_parameters.items()
            if isinstance(value, int | float)
        }

    def rows(self, topic: str, *fields: str) -> list[Row]:
        columns = self._topics.get(topic, {})
        if not columns.keys() >= {"timestamp", *fields}:
            return []
        values = (columns[name].tolist() for name in fields)
        return list(zip((columns["timestamp"] / 1e6).tolist(), *values, strict=True))


def read(data: bytes) -> Recording:
    rows = Topics(data, [_GLOBAL, LOCAL, _HOME, ATTITUDE, _GIMBAL]).rows
    gimbal = [
        (at, *gimbal_angles(tuple(attitude)), counts_from_north(int(flags)))
        for at, flags, *attitude in rows(_GIMBAL, "device_flags", *QUATERNION)
    ]
    nose: list[Row] = [
        (at, gimbal_angles(tuple(attitude))[0]) for at, *attitude in rows(ATTITUDE, *QUATERNION)
    ]
    nose = rows(LOCAL, "heading") or rows(LOCAL, "yaw") or nose
    yaws = camera_yaws(nose, [(at, pan, from_north) for at, pan, _, from_north in gimbal])
    pitches: list[Row] = [(at, pitch) for at, _, pitch, _ in gimbal]
    if places := rows(_GLOBAL, "lat", "lon", "alt"):
        # A log may begin in the air. Else home is where it begins.
        ground = next((alt for _, alt in rows(_HOME, "alt")), places[0][3])
        places = [(at, lat, lon, alt - ground) for at, lat, lon, alt in places]
        return recording_of(places, yaws, pitches, geographic=True)
    places = from_first([(at, y, x, -z) for at, x, y, z in rows(LOCAL, "x", "y", "z")])
    return recording_of(places, yaws, pitches, geographic=False)
