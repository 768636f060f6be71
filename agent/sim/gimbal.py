"""A stabilised pitch gimbal, managed by the autopilot under gimbal protocol v2."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from agent.sim.autopilot import Result, SimulatedAutopilot
from agent.sim.messages import AUTOPILOT, SYSTEM, Fields, Sender, number
from agent.sim.vectors import euler_angles
from planners.vehicle.description import Gimbal as Specification

_DEVICE = 1
_NOBODY = (0, 0)
_LEAVE, _TAKE, _RELEASE = -1, -2, -3
_CAN_PITCH_AND_LOCK = 32 | 128
_ROLL_AND_PITCH_LOCKED = 4 | 8


class SimulatedGimbal:
    """Turns with the nose. On PX4 it obeys only the component that has taken control."""

    STREAMS: ClassVar[Mapping[str, float]] = {
        "GIMBAL_MANAGER_INFORMATION": 0,
        "GIMBAL_DEVICE_INFORMATION": 0,
        "GIMBAL_MANAGER_STATUS": 0.5,
        "GIMBAL_DEVICE_ATTITUDE_STATUS": 5,
    }

    def __init__(self, specification: Specification, autopilot: SimulatedAutopilot) -> None:
        values = autopilot.parameters
        if autopilot.IS_PX4:
            least, most = -values["MNT_RANGE_PITCH"] / 2, values["MNT_RANGE_PITCH"] / 2
        else:
            least, most = values["MNT1_PITCH_MIN"], values["MNT1_PITCH_MAX"]
        self._lowest = math.radians(max(specification.pitch_deg[0], least))
        self._highest = math.radians(min(specification.pitch_deg[1], most))
        self._max_rate = math.radians(specification.rate_deg or 3600)
        self._on_px4 = autopilot.IS_PX4
        self._controller = _NOBODY
        self.pitch = self._goal = self._within_range(0.0)
        self._goal_rate = 0.0

    def step(self, dt: float) -> None:
        self._goal = self._within_range(self._goal + self._goal_rate * dt)
        reach = self._max_rate * dt
        self.pitch += max(-reach, min(reach, self._goal - self.pitch))

    def configure(self, params: Sequence[float], sender: Sender) -> Result:
        if (
            math.isnan(params[0] + params[1])
            or not _RELEASE <= min(params[:2]) <= max(params[:2]) < 256
        ):
            return Result.DENIED
        released = _NOBODY if sender == self._controller else self._controller
        # PX4 1.16 reads "myself" as the autopilot, so a companion has to give its own ids.
        myself = (SYSTEM, AUTOPILOT) if self._on_px4 else sender
        special = {_LEAVE: self._controller, _TAKE: myself, _RELEASE: released}
        system, component = round(params[0]), round(params[1])
        self._controller = (
            special[system][0] if system < 0 else system,
            special[component][1] if component < 0 else component,
        )
        return Result.ACCEPTED

    def point(self, pitch: float, rate: float, sender: Sender) -> Result:
        if self._on_px4 and sender != self._controller:
            return Result.DENIED
        self._goal = self.pitch if math.isnan(pitch) else self._within_range(pitch)
        self._goal_rate = rate if math.isnan(pitch) and not math.isnan(rate) else 0.0
        return Result.ACCEPTED

    def set_attitude(self, fields: Mapping[str, Any], sender: Sender) -> None:
        if fields.get("gimbal_device_id", 0) in (0, _DEVICE):
            parts = dict(zip("wxyz", fields.get("q", ()), strict=False))
            w, x, y, z = (number(parts, key) for key in "wxyz")
            pitch = math.nan if math.isnan(w + x + y + z) else euler_angles((w, x, y, z))[1]
            self.point(pitch, number(fields, "angular_velocity_y"), sender)

    def report(self, name: str, now: float) -> Fields:
        fields: Fields = {"time_boot_ms": round(now * 1e3) % 2**32, "gimbal_device_id": _DEVICE}
        if name == "GIMBAL_DEVICE_ATTITUDE_STATUS":
            attitude = [math.cos(self.pitch / 2), 0.0, math.sin(self.pitch / 2), 0.0]
            return fields | {"flags": _ROLL_AND_PITCH_LOCKED, "q": attitude}
        if name == "GIMBAL_MANAGER_STATUS":
            system, component = self._controller
            return fields | {"primary_control_sysid": system, "primary_control_compid": component}
        if name == "GIMBAL_DEVICE_INFORMATION":
            fields |= {"vendor_name": "Skyrail", "model_name": "Simulated gimbal"}
        limits = {"pitch_min": self._lowest, "pitch_max": self._highest}
        return fields | limits | {"cap_flags": _CAN_PITCH_AND_LOCK}

    def _within_range(self, pitch: float) -> float:
        return max(self._lowest, min(self._highest, pitch))
