"""The conversation with an autopilot, free of I/O: fields in, fields out, and a time.

Nothing is repeated behind the flight logic's back. MAVSDK's own commands and its offboard plugin
would go on after a pilot had taken over or the daemon had hung.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from agent.autopilot import listening, parameters
from agent.autopilot.dialects import DIALECTS, Dialect
from agent.autopilot.listening import Fields, Listener
from agent.autopilot.return_profile import return_profile
from agent.flight.placement import relative
from agent.flight.rules import LightOutput
from agent.flight.signals import Act, LiftOff, Mode, Observation, Order, Setpoint, Steering

MESSAGES = (*listening.MESSAGES, "PARAM_VALUE", "GIMBAL_MANAGER_INFORMATION")
AUTOPILOT = 1
_OWN_IDS = (1, 195)  # as MAVSDK sends for a companion computer

_CAMERAS = range(100, 106)
_NAV_LAND, _NAV_TAKEOFF, _SET_MODE, _ARM_DISARM = 21, 22, 176, 400
_SET_MESSAGE_INTERVAL, _REQUEST_MESSAGE, _GIMBAL_CONFIGURE = 511, 512, 1001
_SET_RELAY, _SET_SERVO, _SET_ACTUATOR = 181, 183, 187
_HEARTBEAT, _HOME_POSITION, _GIMBAL_MANAGER_INFORMATION = 0, 242, 280
_CAMERA_COMMANDS = {
    Act.PHOTO: (2000, 0, 0, 1, 0),
    Act.VIDEO_START: (2500, 0, 0),
    Act.VIDEO_STOP: (2501, 0),
}
# Hz by message id. PX4 streams most of these unasked; ArduPilot streams nothing.
_RATES = {1: 2, 24: 1, 31: 25, 32: 50, 33: 5, 147: 1, 245: 5}
_RATES_FOR_STEERING = {31: 100, 32: 100, 83: 10}
_ESTIMATOR_RATE, _WIND_RATE, _STICK_RATE = 5, 1, 4
# PX4 will not stream its heartbeat faster than 1 Hz, so it is asked for each further one.
_HEARTBEAT_PERIOD = 0.2  # s
_CHORE_PERIOD = 0.5  # s
_PARAMETER_ATTEMPTS = 4
_REFRESH_PERIOD = 5.0  # s between looks, on the ground, for what may have changed
_GIMBAL_PERIOD = 0.039  # s
_LOCAL_NED, _ATTITUDE_IGNORED = 1, 128
_PITCH_AND_ROLL_LOCKED = 4 | 8


class Message(NamedTuple):
    name: str
    fields: dict[str, Any]
    component: int


class Autopilot:
    """`send` gets each outgoing message. The first PX4 or ArduPilot that is heard is ours."""

    def __init__(self, send: Callable[[Message], None], light: LightOutput | None = None) -> None:
        self.seen = Observation()
        self.dialect: Dialect | None = None
        self.system = 0
        self.may_steer = False  # by body rates, which takes faster telemetry
        self.parameters: dict[str, float] = {}
        self._send, self._light = send, light
        self._listener: Listener | None = None
        self._camera = 0
        self._gimbal: tuple[int, int] | None = None  # component and device
        self._parameter_rounds = 0
        self._due = dict.fromkeys(("chores", "refresh", "heartbeat", "gimbal", "rates"), -math.inf)
        self._setpoint_at = -math.inf
        self._epoch: float | None = None

    @property
    def parameters_read(self) -> bool:
        """Whether each has been read, or asked for in vain: firmware versions differ."""
        if self.dialect is None:
            return False
        return self._parameter_rounds > _PARAMETER_ATTEMPTS or not self._unread(self.dialect)

    def receive(self, name: str, fields: Fields, system: int, component: int, now: float) -> None:
        with contextlib.suppress(KeyError, TypeError, ValueError, OverflowError):
            if name == "HEARTBEAT" and self.dialect is None and component == AUTOPILOT:
                self.dialect, self.system = DIALECTS[fields["autopilot"]], system
                self._listener = Listener(self.seen, self.dialect)
            if self.dialect is None or self._listener is None or system != self.system:
                return
            if name == "GIMBAL_MANAGER_INFORMATION":
                self._gimbal, self.seen.has_gimbal = (component, fields["gimbal_device_id"]), True
            elif name == "HEARTBEAT" and component in _CAMERAS:
                self._camera, self.seen.has_camera = self._camera or component, True
            elif component != AUTOPILOT:
                return
            elif name == "PARAM_VALUE":
                self._note_parameter(self.dialect, fields)
            elif handle := getattr(self._listener, f"on_{name.lower()}", None):
                self._listener.age(now)
                handle(fields, now)

    def tick(self, now: float, *, watch_mode: bool) -> None:
        """Ask for what is not yet known. `watch_mode` brings a change of mode to light sooner."""
        if self.dialect is None or self._listener is None or not self.seen.connected(now):
            return
        if (watch_mode or self.seen.armed) and self._is_due("heartbeat", now, _HEARTBEAT_PERIOD):
            self._command(_REQUEST_MESSAGE, _HEARTBEAT)
        if not self._is_due("chores", now, _CHORE_PERIOD):
            return
        if self._listener.rebooted:
            self._listener.rebooted, self._due["rates"] = False, -math.inf
        starved = not self.seen.located(now) and self._due["rates"] == math.inf
        if starved:
            self._due["rates"] = now + _REFRESH_PERIOD
        if self._is_due("rates", now, math.inf):
            for message, rate in {
                **_RATES,
                **(_RATES_FOR_STEERING if self.may_steer and self.dialect.takes_rates else {}),
                self.dialect.estimator_message: _ESTIMATOR_RATE,
                self.dialect.wind_message: _WIND_RATE,
                **dict.fromkeys(self.dialect.stick_messages, _STICK_RATE),
            }.items():
                self._command(_SET_MESSAGE_INTERVAL, message, 1e6 / rate)
        if not self.parameters_read:
            self._parameter_rounds += 1
            self._read_parameters(self._unread(self.dialect))
        if not watch_mode and self._is_due("refresh", now, _REFRESH_PERIOD):
            self._refresh(self.dialect)

    def order(self, order: Order) -> None:
        dialect, seen = self.dialect, self.seen
        if dialect is None:
            return
        if order is Mode.LAND:
            self._command(_NAV_LAND)
        elif isinstance(order, Mode):
            base_mode = 129 if seen.armed else 1
            self._command(
                _SET_MODE, base_mode, *dialect.mode_parameters(dialect.custom_mode(order))
            )
        elif isinstance(order, LiftOff):
            ground = seen.fix.amsl if seen.fix and dialect.takeoff_from_sea_level else 0.0
            self._command(_NAV_TAKEOFF, *[dialect.unused_parameter] * 6, ground + order.height)
        elif order in (Act.ARM, Act.DISARM):
            self._command(_ARM_DISARM, int(order is Act.ARM), 0)
        elif order in (Act.LIGHT_ON, Act.LIGHT_OFF):
            self._switch_light(order is Act.LIGHT_ON)
        elif self._camera:
            self._command(*_CAMERA_COMMANDS[order], component=self._camera)

    def fly(self, setpoint: Setpoint, now: float) -> None:
        if self.dialect is None:
            return
        self._epoch = now if self._epoch is None else self._epoch
        milliseconds = round((now - self._epoch) * 1000) % 2**32
        if setpoint.steering:
            self._steer(setpoint.steering, milliseconds)
        else:
            self._place(setpoint, self.dialect, milliseconds)
        if self._gimbal and setpoint.gimbal_pitch is not None:
            self._aim(*self._gimbal, setpoint.gimbal_pitch, now)
        self._setpoint_at = now

    def _steer(self, steering: Steering, milliseconds: int) -> None:
        roll, pitch, yaw = steering.rates
        self._post(
            "SET_ATTITUDE_TARGET",
            AUTOPILOT,
            time_boot_ms=milliseconds,
            type_mask=_ATTITUDE_IGNORED,
            q=[1.0, 0.0, 0.0, 0.0],
            body_roll_rate=roll,
            body_pitch_rate=-pitch,
            body_yaw_rate=-yaw,
            thrust=steering.throttle,
        )

    def _place(self, setpoint: Setpoint, dialect: Dialect, milliseconds: int) -> None:
        east, north, up = relative(setpoint.position, self.seen.shift)
        velocity = setpoint.velocity
        drag = setpoint.drag if dialect.feeds_drag_forward else (0.0, 0.0, 0.0)
        force = [sum(parts) for parts in zip(setpoint.acceleration, drag, strict=True)]
        self._post(
            "SET_POSITION_TARGET_LOCAL_NED",
            AUTOPILOT,
            time_boot_ms=milliseconds,
            coordinate_frame=_LOCAL_NED,
            type_mask=0,
            x=north,
            y=east,
            z=-up,
            vx=velocity[1],
            vy=velocity[0],
            vz=-velocity[2],
            afx=force[1],
            afy=force[0],
            afz=-force[2],
            yaw=math.remainder(math.pi / 2 - setpoint.yaw, math.tau),
            yaw_rate=-setpoint.yaw_rate,
        )

    def _switch_light(self, on: bool) -> None:
        if (light := self._light) is None:
            return
        if light.output == "actuator":
            # None goes out as NaN, which leaves the other five as they are.
            values = (light.value(on) if n == light.number else None for n in range(1, 7))
            self._command(_SET_ACTUATOR, *values, 0)
        else:
            command = _SET_SERVO if light.output == "servo" else _SET_RELAY
            self._command(command, light.number, light.value(on))

    def _aim(self, component: int, device: int, pitch: float, now: float) -> None:
        if now - self._setpoint_at > 1:
            # PX4 takes MAVLink's -2, "the sender", for itself. -1 leaves the second controller be.
            self._command(_GIMBAL_CONFIGURE, *_OWN_IDS, -1, -1, 0, 0, device, component=component)
        if self._is_due("gimbal", now, _GIMBAL_PERIOD):
            self._post(
                "GIMBAL_MANAGER_SET_ATTITUDE",
                component,
                flags=_PITCH_AND_ROLL_LOCKED,
                gimbal_device_id=device,
                q=[math.cos(pitch / 2), 0.0, math.sin(pitch / 2), 0.0],
                **dict.fromkeys(f"angular_velocity_{axis}" for axis in "xyz"),
            )

    def _refresh(self, dialect: Dialect) -> None:
        if self.parameters_read and not self.seen.armed:
            self._read_parameters(parameters.names(dialect))
        if self._gimbal is None:
            self._command(_REQUEST_MESSAGE, _GIMBAL_MANAGER_INFORMATION)
        if self.seen.home is None:
            self._command(_REQUEST_MESSAGE, _HOME_POSITION)

    def _unread(self, dialect: Dialect) -> list[str]:
        return [name for name in parameters.names(dialect) if name not in self.parameters]

    def _read_parameters(self, names: list[str]) -> None:
        for name in names:
            self._post("PARAM_REQUEST_READ", AUTOPILOT, param_id=name, param_index=-1)

    def _note_parameter(self, dialect: Dialect, fields: Fields) -> None:
        if fields["param_id"] in parameters.names(dialect):
            value = dialect.parameter_value(float(fields["param_value"]), fields["param_type"])
            if math.isfinite(value):
                self.parameters[fields["param_id"]] = value
                self.seen.return_profile = return_profile(dialect, self.parameters)

    def _is_due(self, task: str, now: float, period: float) -> bool:
        if now < self._due[task]:
            return False
        self._due[task] = now + period
        return True

    def _command(self, command: int, *values: float | None, component: int = AUTOPILOT) -> None:
        # For a message's request or rate, the last parameter is an address, where NaN is none.
        asks = command in (_SET_MESSAGE_INTERVAL, _REQUEST_MESSAGE)
        unused = self.dialect.unused_parameter if self.dialect and not asks else 0.0
        padded = [*values, *[unused] * (7 - len(values))]
        fields = {f"param{number}": value for number, value in enumerate(padded, 1)}
        self._post("COMMAND_LONG", component, command=command, confirmation=0, **fields)

    def _post(self, name: str, component: int, **fields: Any) -> None:
        fields |= {"target_system": self.system, "target_component": component}
        self._send(Message(name, fields, component))
