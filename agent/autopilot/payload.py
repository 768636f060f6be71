"""The camera, the gimbal and the light."""

import math

from agent.autopilot.dialects import ARDUPILOT, PX4
from agent.autopilot.listening import Fields
from agent.autopilot.port import REQUEST_MESSAGE, Port
from agent.flight.rules import LightOutput
from agent.flight.signals import Act, Event, Observation
from agent.link.messages import Check
from planners.core.vehicle import Vehicle

MESSAGES = ("GIMBAL_MANAGER_INFORMATION",)
# To be read from the autopilot, which need not have them.
PARAMETERS: dict[str, tuple[str, ...]] = {PX4.name: (), ARDUPILOT.name: ()}

_CAMERAS = range(100, 106)
_GIMBAL_CONFIGURE, _GIMBAL_MANAGER_INFORMATION = 1001, 280
_SET_RELAY, _SET_SERVO, _SET_ACTUATOR = 181, 183, 187
_CAMERA_COMMANDS = {
    Act.PHOTO: (2000, 0, 0, 1, 0),
    Act.VIDEO_START: (2500, 0, 0),
    Act.VIDEO_STOP: (2501, 0),
}
_SEARCH_PERIOD = 5.0  # s
_GIMBAL_PERIOD = 0.039  # s
_PITCH_AND_ROLL_LOCKED = 4 | 8


class Payload:
    def __init__(self, port: Port, seen: Observation, light: LightOutput | None) -> None:
        self._port, self._seen, self._light = port, seen, light
        self.events: list[Event] = []  # emptied by whoever publishes them
        self._camera = 0
        self._gimbal: tuple[int, int] | None = None  # component and device
        self._search_due = self._aimed_at = -math.inf

    def receive(self, name: str, fields: Fields, component: int, now: float) -> None:
        """Gets every message of the drone's system."""
        if name == "GIMBAL_MANAGER_INFORMATION":
            self._gimbal, self._seen.has_gimbal = (component, fields["gimbal_device_id"]), True
        elif name == "HEARTBEAT" and component in _CAMERAS:
            self._camera, self._seen.has_camera = self._camera or component, True

    def tick(self, now: float, *, in_control: bool) -> None:
        """`in_control` is false once a pilot has taken over, and in a fault."""
        if self._gimbal is None and not in_control and now >= self._search_due:
            self._search_due = now + _SEARCH_PERIOD
            self._port.command(REQUEST_MESSAGE, _GIMBAL_MANAGER_INFORMATION)

    def order(self, act: Act, now: float) -> None:
        if act in (Act.LIGHT_ON, Act.LIGHT_OFF):
            self._switch_light(act is Act.LIGHT_ON)
        elif self._camera:
            self._port.command(*_CAMERA_COMMANDS[act], component=self._camera)

    def aim(self, pitch: float, now: float) -> None:
        """Called with each setpoint."""
        if self._gimbal is None or now - self._aimed_at < _GIMBAL_PERIOD:
            return
        port, (component, device) = self._port, self._gimbal
        if now - self._aimed_at > 1:
            # PX4 takes MAVLink's -2, "the sender", for itself. -1 leaves the second controller be.
            port.command(
                _GIMBAL_CONFIGURE, *port.own_ids, -1, -1, 0, 0, device, component=component
            )
        self._aimed_at = now
        port.post(
            "GIMBAL_MANAGER_SET_ATTITUDE",
            component,
            flags=_PITCH_AND_ROLL_LOCKED,
            gimbal_device_id=device,
            q=[math.cos(pitch / 2), 0.0, math.sin(pitch / 2), 0.0],
            **dict.fromkeys(f"angular_velocity_{axis}" for axis in "xyz"),
        )

    def checks(self, vehicle: Vehicle) -> list[Check]:
        """For `skyrail doctor`."""
        checks = []
        if vehicle.gimbal and self._gimbal is None:
            message = "the vehicle file has one, but none answers: the camera will not be aimed"
            checks.append(Check(name="gimbal", level="warn", message=message))
        if not self._seen.has_camera:
            message = "none is heard: photos and video will not be triggered"
            checks.append(Check(name="camera", level="warn", message=message))
        return checks

    def _switch_light(self, on: bool) -> None:
        if (light := self._light) is None:
            return
        if light.output == "actuator":
            # None goes out as NaN, which leaves the other five as they are.
            values = (light.value(on) if n == light.number else None for n in range(1, 7))
            self._port.command(_SET_ACTUATOR, *values, 0)
        else:
            command = _SET_SERVO if light.output == "servo" else _SET_RELAY
            self._port.command(command, light.number, light.value(on))
