"""The conversation with an autopilot, free of I/O: fields in, fields out, and a time.

Nothing is repeated behind the flight logic's back. MAVSDK's own commands and its offboard plugin
would go on after a pilot had taken over or the daemon had hung.
"""

import contextlib
import math
from collections.abc import Callable

from agent.autopilot import listening, parameters, payload
from agent.autopilot.dialects import DIALECTS, Dialect
from agent.autopilot.listening import Fields, Listener
from agent.autopilot.payload import Payload
from agent.autopilot.port import AUTOPILOT, REQUEST_MESSAGE, SET_MESSAGE_INTERVAL, Message, Port
from agent.autopilot.return_profile import return_profile
from agent.flight.placement import relative
from agent.flight.rules import LightOutput
from agent.flight.signals import Act, LiftOff, Mode, Observation, Order, Setpoint, Steering

MESSAGES = tuple(dict.fromkeys((*listening.MESSAGES, *payload.MESSAGES, "PARAM_VALUE")))

_NAV_LAND, _NAV_TAKEOFF, _SET_MODE, _ARM_DISARM = 21, 22, 176, 400
_HEARTBEAT, _HOME_POSITION = 0, 242
# Hz by message id. PX4 streams most of these unasked; ArduPilot streams nothing.
_RATES = {1: 2, 24: 1, 31: 25, 32: 50, 33: 5, 147: 1, 245: 5}
_RATES_FOR_STEERING = {31: 100, 32: 100, 83: 10}
_ESTIMATOR_RATE, _WIND_RATE, _STICK_RATE = 5, 1, 4
# PX4 will not stream its heartbeat faster than 1 Hz, so it is asked for each further one.
_HEARTBEAT_PERIOD = 0.2  # s
_CHORE_PERIOD = 0.5  # s
_PARAMETER_ATTEMPTS = 4
_REFRESH_PERIOD = 5.0  # s between looks, on the ground, for what may have changed
_LOCAL_NED, _ATTITUDE_IGNORED = 1, 128


class Autopilot:
    """`send` gets each outgoing message. The first PX4 or ArduPilot that is heard is ours."""

    def __init__(self, send: Callable[[Message], None], light: LightOutput | None = None) -> None:
        self.seen = Observation()
        self.port = Port(send)
        self.payload = Payload(self.port, self.seen, light)
        self.parameters = self.port.parameters
        self.may_steer = False  # by body rates, which takes faster telemetry
        self._listener: Listener | None = None
        self._parameter_rounds = 0
        self._due = dict.fromkeys(("chores", "refresh", "heartbeat", "rates"), -math.inf)
        self._epoch: float | None = None

    @property
    def dialect(self) -> Dialect | None:
        return self.port.dialect

    @property
    def parameters_read(self) -> bool:
        """Whether each has been read, or asked for in vain: firmware versions differ."""
        if self.dialect is None:
            return False
        return self._parameter_rounds > _PARAMETER_ATTEMPTS or not self._unread(self.dialect)

    def receive(self, name: str, fields: Fields, system: int, component: int, now: float) -> None:
        with contextlib.suppress(KeyError, TypeError, ValueError, OverflowError):
            if name == "HEARTBEAT" and self.dialect is None and component == AUTOPILOT:
                self.port.dialect, self.port.system = DIALECTS[fields["autopilot"]], system
                self._listener = Listener(self.seen, self.port.dialect)
            if self.dialect is None or self._listener is None or system != self.port.system:
                return
            self.payload.receive(name, fields, component, now)
            if component != AUTOPILOT:
                return
            if name == "PARAM_VALUE":
                self._note_parameter(self.dialect, fields)
            elif handle := getattr(self._listener, f"on_{name.lower()}", None):
                self._listener.age(now)
                handle(fields, now)

    def tick(self, now: float, *, watch_mode: bool) -> None:
        """Ask for what is not yet known. `watch_mode` brings a change of mode to light sooner."""
        if self.dialect is None or self._listener is None or not self.seen.connected(now):
            return
        self.payload.tick(now, in_control=watch_mode)
        if (watch_mode or self.seen.armed) and self._is_due("heartbeat", now, _HEARTBEAT_PERIOD):
            self.port.command(REQUEST_MESSAGE, _HEARTBEAT)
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
                self.port.command(SET_MESSAGE_INTERVAL, message, 1e6 / rate)
        if not self.parameters_read:
            self._parameter_rounds += 1
            self._read_parameters(self._unread(self.dialect))
        if not watch_mode and self._is_due("refresh", now, _REFRESH_PERIOD):
            self._refresh(self.dialect)

    def order(self, order: Order, now: float) -> None:
        dialect, seen = self.dialect, self.seen
        if dialect is None:
            return
        if order is Mode.LAND:
            self.port.command(_NAV_LAND)
        elif isinstance(order, Mode):
            base_mode = 129 if seen.armed else 1
            self.port.command(
                _SET_MODE, base_mode, *dialect.mode_parameters(dialect.custom_mode(order))
            )
        elif isinstance(order, LiftOff):
            ground = seen.fix.amsl if seen.fix and dialect.takeoff_from_sea_level else 0.0
            self.port.command(_NAV_TAKEOFF, *[dialect.unused_parameter] * 6, ground + order.height)
        elif order in (Act.ARM, Act.DISARM):
            self.port.command(_ARM_DISARM, int(order is Act.ARM), 0)
        else:
            self.payload.order(order, now)

    def fly(self, setpoint: Setpoint, now: float) -> None:
        if self.dialect is None:
            return
        self._epoch = now if self._epoch is None else self._epoch
        milliseconds = round((now - self._epoch) * 1000) % 2**32
        if setpoint.steering:
            self._steer(setpoint.steering, milliseconds)
        else:
            self._place(setpoint, self.dialect, milliseconds)
        if setpoint.gimbal_pitch is not None:
            self.payload.aim(setpoint.gimbal_pitch, now)

    def _steer(self, steering: Steering, milliseconds: int) -> None:
        roll, pitch, yaw = steering.rates
        self.port.post(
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
        self.port.post(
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

    def _refresh(self, dialect: Dialect) -> None:
        if self.parameters_read and not self.seen.armed:
            self._read_parameters([*self.parameters, *self._unread(dialect)])
        if self.seen.home is None:
            self.port.command(REQUEST_MESSAGE, _HOME_POSITION)

    def _unread(self, dialect: Dialect) -> list[str]:
        return [
            name
            for names in parameters.wanted(dialect)
            if self.parameters.keys().isdisjoint(names)
            for name in names
        ]

    def _read_parameters(self, names: list[str]) -> None:
        for name in names:
            self.port.post("PARAM_REQUEST_READ", AUTOPILOT, param_id=name, param_index=-1)

    def _note_parameter(self, dialect: Dialect, fields: Fields) -> None:
        if any(fields["param_id"] in names for names in parameters.wanted(dialect)):
            value = dialect.parameter_value(float(fields["param_value"]), fields["param_type"])
            if math.isfinite(value):
                self.parameters[fields["param_id"]] = value
                self.seen.return_profile = return_profile(dialect, self.parameters)

    def _is_due(self, task: str, now: float, period: float) -> bool:
        if now < self._due[task]:
            return False
        self._due[task] = now + period
        return True
