"""Cameras that the autopilot triggers by a wire. They heed no sequence number and cannot film."""

import math
from collections.abc import Sequence

from agent.sim.autopilot import Result, SimulatedAutopilot
from agent.sim.camera import SimulatedCamera
from agent.sim.messages import AUTOPILOT, Outgoing, name_of

_EVERYONE = 0
_DIGICAM_CONTROL, _REQUEST_MESSAGE = 203, 512
_START_PHOTOS, _START_VIDEO, _STOP_VIDEO = 2000, 2500, 2501
_PULSE = 0.1  # s: CAM1_DURATION
_POLL_PERIOD = 0.05  # s, of PX4's camera_trigger


class ArduPilotTrigger(SimulatedCamera):
    """After AP_Camera_Servo, with no feedback pin."""

    def __init__(self, autopilot: SimulatedAutopilot) -> None:
        super().__init__(autopilot)
        self._news: list[Outgoing] = []
        self._fired_at = -math.inf

    def answer(
        self, component: int, command: int, params: Sequence[float]
    ) -> list[tuple[int, Result]]:
        now = self._autopilot.time
        if component not in (_EVERYONE, AUTOPILOT):
            return []
        if command == _REQUEST_MESSAGE and name_of(params[0]) == "CAMERA_CAPTURE_STATUS":
            name = "CAMERA_CAPTURE_STATUS"
            self._news.append(Outgoing(name, self._report(name, now)))
        elif command == _START_PHOTOS and now - self._fired_at > _PULSE:
            self._fired_at, photo = now, self._take_photo()
            feedback = {"img_idx": self.photos % 2**16, "lat": photo["lat"], "lng": photo["lon"]}
            self._news.append(Outgoing("CAMERA_FEEDBACK", feedback))
        else:
            known = command in (_START_PHOTOS, _START_VIDEO, _STOP_VIDEO)
            return [(AUTOPILOT, Result.FAILED)] if known else []
        return [(AUTOPILOT, Result.ACCEPTED)]

    def step(self, now: float) -> list[Outgoing]:
        sent, self._news = self._news, []
        return sent


class Px4Trigger(SimulatedCamera):
    """After camera_trigger and camera_feedback, on command only. It has no status to ask for."""

    def answer(
        self, component: int, command: int, params: Sequence[float]
    ) -> list[tuple[int, Result]]:
        if component not in (_EVERYONE, AUTOPILOT) or command != _DIGICAM_CONTROL:
            return []
        self._photos_wanted += params[4] == 1
        return [(AUTOPILOT, Result.ACCEPTED)]

    def step(self, now: float) -> list[Outgoing]:
        if now < self._next_photo:
            return []
        self._next_photo = now + _POLL_PERIOD
        if not self._photos_wanted:
            return []
        self._photos_wanted -= 1
        trigger = {"time_usec": round(now * 1e6), "seq": self.photos}
        captured = self._take_photo()
        return [Outgoing("CAMERA_TRIGGER", trigger), Outgoing("CAMERA_IMAGE_CAPTURED", captured)]


def fitted_camera(autopilot: SimulatedAutopilot) -> SimulatedCamera:
    """As on the firmware, the parameter counts only at the start."""
    if autopilot.IS_PX4:
        return (Px4Trigger if autopilot.parameters["TRIG_MODE"] else SimulatedCamera)(autopilot)
    return (ArduPilotTrigger if autopilot.parameters["CAM1_TYPE"] else SimulatedCamera)(autopilot)
