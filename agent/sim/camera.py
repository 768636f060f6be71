"""A MAVLink camera, as a component of its own. It counts pictures and stores none."""

import math
from collections.abc import Sequence

from agent.sim.autopilot import Result, SimulatedAutopilot
from agent.sim.faults import CameraFault
from agent.sim.messages import CAMERA, Fields, Outgoing, name_of
from agent.sim.parameters import Parameter
from agent.sim.telemetry import StreamSchedule, global_position

# With the first of each above 0, the autopilot triggers the camera, which speaks no MAVLink. The
# gimbal's pitch is as wide as can be set: the firmwares' defaults are 90, and -90 to 20.
PX4_PARAMETERS = {
    "TRIG_MODE": Parameter(0, 0, 4),
    "MNT_RANGE_PITCH": Parameter(720.0, 1, 720),
    "MNT_RANGE_YAW": Parameter(360.0, 1, 720),
}
ARDUPILOT_PARAMETERS = {
    "CAM1_TYPE": Parameter(0, 0, 2),
    "MNT1_PITCH_MIN": Parameter(-90, -90, 90),
    "MNT1_PITCH_MAX": Parameter(90, -90, 90),
    "MNT1_YAW_MIN": Parameter(-180, -180, 180),
    "MNT1_YAW_MAX": Parameter(180, -180, 180),
}

_EVERYONE = 0
_REQUEST_MESSAGE, _SET_MODE, _SET_ZOOM = 512, 530, 531
_START_PHOTOS, _STOP_PHOTOS, _START_VIDEO, _STOP_VIDEO = 2000, 2001, 2500, 2501
# Commands that ask for one message each, from before REQUEST_MESSAGE.
_OLDER_REQUESTS = {521: "CAMERA_INFORMATION", 522: "CAMERA_SETTINGS", 527: "CAMERA_CAPTURE_STATUS"}
_VIDEO_PHOTOS_AND_MODES = 1 | 2 | 4
_SHORTEST_INTERVAL = 0.1  # s between photos


class SimulatedCamera:
    def __init__(self, autopilot: SimulatedAutopilot) -> None:
        self._autopilot = autopilot
        self._streams = StreamSchedule({"HEARTBEAT": 1})
        self._requested: list[str] = []
        self._photos_wanted = self._interval = self._next_photo = 0.0
        self._sequence_number = math.nan
        self._mode = 0
        self.photos = 0
        self.recording = False
        self.zoom = 0.0  # per cent

    def answer(
        self, component: int, command: int, params: Sequence[float]
    ) -> list[tuple[int, Result]]:
        """Each acknowledgement with its sender. With none, the command is left to the autopilot."""
        if component not in (_EVERYONE, CAMERA):
            return []
        if self._has_fault("silent"):
            return []
        result = self._command(command, params)
        return [(CAMERA, result)] if component == CAMERA or result is not Result.UNSUPPORTED else []

    def _command(self, command: int, params: Sequence[float]) -> Result:
        if command in (_START_PHOTOS, _START_VIDEO) and self._has_fault("refuses"):
            return Result.FAILED
        if command == _START_PHOTOS:
            self._start_photos(interval=params[1], count=params[2], sequence_number=params[3])
        elif command == _STOP_PHOTOS:
            self._photos_wanted = 0
        elif command in (_START_VIDEO, _STOP_VIDEO):
            self.recording = command == _START_VIDEO
        elif command == _SET_ZOOM and params[0] == 2:
            self.zoom = params[1]
        elif command == _SET_MODE:
            self._mode = int(params[1] == 1)
        else:
            asked = (
                name_of(params[0]) if command == _REQUEST_MESSAGE else _OLDER_REQUESTS.get(command)
            )
            if asked is None or asked not in _OLDER_REQUESTS.values():
                return Result.UNSUPPORTED
            if asked == "CAMERA_CAPTURE_STATUS" and self._has_fault("no_status"):
                return Result.UNSUPPORTED
            self._requested.append(asked)
        return Result.ACCEPTED

    def step(self, now: float) -> list[Outgoing]:
        if self._has_fault("silent"):
            return []
        names, self._requested = self._streams.due(now) + self._requested, []
        sent = [Outgoing(name, self._report(name, now), CAMERA) for name in names]
        if self._photos_wanted > 0 and now >= self._next_photo:
            self._photos_wanted -= 1
            self._next_photo = now + self._interval
            if not self._has_fault("stores_nothing"):
                sent.append(Outgoing("CAMERA_IMAGE_CAPTURED", self._take_photo(), CAMERA))
        return sent

    def _has_fault(self, kind: str) -> bool:
        fault = self._autopilot.faults.active(CameraFault)
        return fault is not None and fault.kind == kind

    def _start_photos(self, interval: float, count: float, sequence_number: float) -> None:
        repeated = sequence_number > 0 and sequence_number == self._sequence_number
        if repeated and not self._has_fault("ignores_sequence"):
            return  # A repeat of a command whose acknowledgement was lost.
        self._sequence_number = sequence_number
        self._interval = interval if interval > _SHORTEST_INTERVAL else _SHORTEST_INTERVAL
        self._photos_wanted = count if count >= 1 else math.inf if interval > 0 else 1
        self._next_photo = 0.0

    def _take_photo(self) -> Fields:
        place = global_position(self._autopilot)
        self.photos += 1
        return {
            key: place[key] for key in ("time_boot_ms", "lat", "lon", "alt", "relative_alt")
        } | {
            "q": list(self._autopilot.drone.attitude),
            "image_index": self.photos - 1,
            "capture_result": 1,
        }

    def _report(self, name: str, now: float) -> Fields:
        if name == "HEARTBEAT":
            return {
                "type": 30,
                "autopilot": 8,
                "base_mode": 0,
                "custom_mode": 0,
                "system_status": 4,
                "mavlink_version": 3,
            }
        fields: Fields = {"time_boot_ms": round(now * 1e3) % 2**32}
        if name == "CAMERA_SETTINGS":
            return fields | {"mode_id": self._mode}
        if name == "CAMERA_CAPTURE_STATUS":
            return fields | {
                "image_status": 2 * (self._photos_wanted > 0),
                "video_status": int(self.recording),
                "image_count": 0 if self._has_fault("no_count") else self.photos,
            }
        return fields | {
            "vendor_name": list(b"Skyrail".ljust(32, b"\0")),
            "model_name": list(b"Simulated camera".ljust(32, b"\0")),
            "flags": _VIDEO_PHOTOS_AND_MODES,
        }
