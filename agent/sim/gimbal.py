"""A stabilised gimbal, managed by the autopilot under gimbal protocol v2."""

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
_CAN_YAW_AND_FOLLOW = 256 | 512
_ROLL_AND_PITCH_LOCKED = 4 | 8


class _Axis:
    def __init__(self, name: str, degrees: tuple[float, float], autopilot: SimulatedAutopilot):
        values = autopilot.parameters
        if autopilot.IS_PX4:
            least, most = -values[f"MNT_RANGE_{name}"] / 2, values[f"MNT_RANGE_{name}"] / 2
        else:
            least, most = values[f"MNT1_{name}_MIN"], values[f"MNT1_{name}_MAX"]
        self.lowest = math.radians(max(degrees[0], least))
        self.highest = math.radians(min(degrees[1], most))
        self.angle = self._goal = self._within_range(0.0)
        self._goal_rate = 0.0

    def step(self, dt: float, max_rate: float) -> None:
        self._goal = self._within_range(self._goal + self._goal_rate * dt)
        self.angle += max(-max_rate * dt, min(max_rate * dt, self._goal - self.angle))

    def point(self, angle: float, rate: float) -> None:
        self._goal = self.angle if math.isnan(angle) else self._within_range(angle)
        self._goal_rate = rate if math.isnan(angle) and not math.isnan(rate) else 0.0

    def _within_range(self, angle: float) -> float:
        return max(self.lowest, min(self.highest, angle))


class SimulatedGimbal:
    """Its yaw counts from the nose. On PX4 it obeys only the component that has taken control."""

    STREAMS: ClassVar[Mapping[str, float]] = {
        "GIMBAL_MANAGER_INFORMATION": 0,
        "GIMBAL_DEVICE_INFORMATION": 0,
        "GIMBAL_MANAGER_STATUS": 0.5,
        "GIMBAL_DEVICE_ATTITUDE_STATUS": 5,
    }

    def __init__(self, specification: Specification, autopilot: SimulatedAutopilot) -> None:
        self.pitch = _Axis("PITCH", specification.pitch_deg, autopilot)
        self.yaw = _Axis("YAW", specification.yaw_deg or (0.0, 0.0), autopilot)  # clockwise
        self._max_rate = math.radians(specification.rate_deg or 3600)
        self._on_px4 = autopilot.IS_PX4
        self._controller = _NOBODY

    def step(self, dt: float) -> None:
        for axis in (self.pitch, self.yaw):
            axis.step(dt, self._max_rate)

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

    def point(self, angles: Sequence[float], sender: Sender) -> Result:
        """The pitch, the yaw and their two rates."""
        if self._on_px4 and sender != self._controller:
            return Result.DENIED
        self.pitch.point(angles[0], angles[2])
        self.yaw.point(angles[1], angles[3])
        return Result.ACCEPTED

    def set_attitude(self, fields: Mapping[str, Any], sender: Sender) -> None:
        if fields.get("gimbal_device_id", 0) in (0, _DEVICE):
            parts = dict(zip("wxyz", fields.get("q", ()), strict=False))
            w, x, y, z = (number(parts, key) for key in "wxyz")
            pitch = yaw = math.nan
            if not math.isnan(w + x + y + z):
                _, pitch, yaw = euler_angles((w, x, y, z))
            rates = (number(fields, f"angular_velocity_{axis}") for axis in "yz")
            self.point((pitch, yaw, *rates), sender)

    def report(self, name: str, now: float) -> Fields:
        fields: Fields = {"time_boot_ms": round(now * 1e3) % 2**32, "gimbal_device_id": _DEVICE}
        if name == "GIMBAL_DEVICE_ATTITUDE_STATUS":
            cos, sin = math.cos(self.yaw.angle / 2), math.sin(self.yaw.angle / 2)
            level, raised = math.cos(self.pitch.angle / 2), math.sin(self.pitch.angle / 2)
            attitude = [cos * level, -sin * raised, cos * raised, sin * level]
            return fields | {"flags": _ROLL_AND_PITCH_LOCKED, "q": attitude}
        if name == "GIMBAL_MANAGER_STATUS":
            system, component = self._controller
            return fields | {"primary_control_sysid": system, "primary_control_compid": component}
        if name == "GIMBAL_DEVICE_INFORMATION":
            fields |= {"vendor_name": "Skyrail", "model_name": "Simulated gimbal"}
        limits = {"pitch_min": self.pitch.lowest, "pitch_max": self.pitch.highest}
        limits |= {"yaw_min": self.yaw.lowest, "yaw_max": self.yaw.highest}
        pans = self.yaw.highest > self.yaw.lowest
        return fields | limits | {"cap_flags": _CAN_PITCH_AND_LOCK | _CAN_YAW_AND_FOLLOW * pans}
