"""The conversation with an autopilot, free of I/O: fields in, fields out, and a time.

Nothing is repeated behind the flight logic's back. MAVSDK's own commands and its offboard plugin
would go on after a pilot had taken over or the daemon had hung.
"""

import contextlib
import math
from collections.abc import Callable

from agent.flight.types.drone_state import Mode, Observation
from agent.flight.types.outputs import Act, LiftOff, Order, Setpoint, Steering
from agent.flight.types.plan_frame import relative
from agent.flight.types.settings import LightOutput
from agent.mavlink import autopilot_fence, streams, telemetry
from agent.mavlink.autopilot_fence import OwnFence
from agent.mavlink.firmwares import DIALECTS, Dialect
from agent.mavlink.parameters import review
from agent.mavlink.parameters.return_profile import return_profile
from agent.mavlink.payload import manager
from agent.mavlink.payload.manager import Payload
from agent.mavlink.port import AUTOPILOT, COMPANION, REQUEST_MESSAGE, Message, Port
from agent.mavlink.position_lead import Lead
from agent.mavlink.streams import Streams
from agent.mavlink.telemetry import Fields, Listener
from agent.mavlink.yaw_lead import YawLead
from planners.vehicle.description import Vehicle

MESSAGES = tuple(
    dict.fromkeys(
        (
            *telemetry.MESSAGES,
            *manager.MESSAGES,
            *autopilot_fence.MESSAGES,
            streams.ECHO,
            "PARAM_VALUE",
        )
    )
)

_NAV_LAND, _NAV_TAKEOFF, _SET_MODE, _ARM_DISARM = 21, 22, 176, 400
_HEARTBEAT, _HOME_POSITION = 0, 242
# PX4 will not stream its heartbeat faster than 1 Hz, so it is asked for each further one.
_HEARTBEAT_PERIOD = 0.2  # s
_PARAMETER_PERIOD = 0.3  # s, beside the link's delay
_PARAMETER_ATTEMPTS = 7
_OTHERS_REMEMBERED = 10.0  # s
_REFRESH_PERIOD = 5.0  # s between looks, on the ground, for what may have changed
_LOCAL_NED, _ATTITUDE_IGNORED = 1, 128


class Autopilot:
    """`send` gets each outgoing message. Without a `system`, the first multirotor heard is ours."""

    def __init__(
        self,
        send: Callable[[Message], None],
        light: LightOutput | None = None,
        system: int | None = None,
        vehicle: Vehicle | None = None,
    ) -> None:
        self._wanted_system = system
        self.streams: Streams | None = None
        self.own_fence: OwnFence | None = None
        self.passed_over = ""  # in words, the latest autopilot that was not taken for ours
        self._others: dict[int, float] = {}  # when each further multirotor was last heard
        self.seen = Observation()
        self.port = Port(send)
        self.payload = Payload(self.port, self.seen, light)
        self.parameters = self.port.parameters
        # By body rates, which takes faster telemetry.
        self._may_steer = vehicle is not None and vehicle.rate_control is not None
        self._listener: Listener | None = None
        self._parameter_rounds = 0
        self._wanted: list[tuple[str, ...]] = []
        self._due = dict.fromkeys(("parameters", "refresh", "heartbeat"), -math.inf)
        self._epoch: float | None = None
        self._lead, self._yaw_lead = Lead(), YawLead(vehicle) if vehicle else None

    @property
    def dialect(self) -> Dialect | None:
        return self.port.dialect

    @property
    def parameters_read(self) -> bool:
        """Whether each has been read, or asked for in vain: firmware versions differ."""
        tried = self._parameter_rounds > _PARAMETER_ATTEMPTS or not self._unread()
        return self.dialect is not None and tried

    @property
    def settings_read(self) -> bool:
        return self.parameters_read and self.own_fence is not None and self.own_fence.tried

    def other_drones(self, now: float) -> list[int]:
        """The system ids of those that could as well have been taken for ours."""
        return sorted(each for each, at in self._others.items() if now - at < _OTHERS_REMEMBERED)

    def receive(self, name: str, fields: Fields, system: int, component: int, now: float) -> None:
        with contextlib.suppress(KeyError, TypeError, ValueError, OverflowError):
            if name == "HEARTBEAT" and component == AUTOPILOT and system != self.port.system:
                self._consider(fields, system, now)
            if (
                not (self._listener and self.streams and self.own_fence)
                or system != self.port.system
            ):
                return
            self.payload.receive(name, fields, component, now)
            if component != AUTOPILOT:
                return
            if (round_trip := self.streams.note(name, now)) is not None:
                self.payload.note_round_trip(round_trip)
            if name == "PARAM_VALUE":
                self._note_parameter(fields)
            elif name in autopilot_fence.MESSAGES:
                self.own_fence.receive(name, fields, now)
            elif handle := getattr(self._listener, f"on_{name.lower()}", None):
                self._listener.age(now)
                handle(fields, now)

    def tick(self, now: float, *, watch_mode: bool) -> None:
        """Ask for what is not yet known. `watch_mode` brings a change of mode to light sooner."""
        seen = self.seen
        if not (self._listener and self.streams and self.own_fence and seen.connected(now)):
            return
        self.payload.tick(now, in_control=watch_mode)
        if (watch_mode or seen.armed) and self._is_due("heartbeat", now, _HEARTBEAT_PERIOD):
            self.port.command(REQUEST_MESSAGE, _HEARTBEAT)
        if self._listener.rebooted:
            self._listener.rebooted = False
            self.streams.ask_again()
        self.streams.tick(now)
        self.own_fence.tick(now, seen.round_trip)
        if not self.parameters_read:
            if self._is_due("parameters", now, _PARAMETER_PERIOD + seen.round_trip):
                self._parameter_rounds += 1
                self._read_parameters(self._unread())
                self.port.command(REQUEST_MESSAGE, _HOME_POSITION)
        elif not self.own_fence.tried:
            self.own_fence.read(now)
        elif self._is_due("refresh", now, _REFRESH_PERIOD):
            # A ground station may move home at any time.
            self.port.command(REQUEST_MESSAGE, _HOME_POSITION)
            if not (watch_mode or seen.armed):
                self._read_parameters([*self.parameters, *self._unread()])
                self.own_fence.read(now)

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
            ground = (
                seen.fix.amsl if seen.fix and dialect.takeoff_from_sea_level else seen.above_home
            )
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
        if not self.dialect.feeds_drag_forward:
            setpoint = self._lead.applied(setpoint, self.seen, self.parameters, now)
        elif self._yaw_lead:
            setpoint = self._yaw_lead.applied(setpoint, self.parameters, now)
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
        if self._listener and self._listener.projection:
            east, north = self._listener.projection.to_theirs(east, north)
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

    def _consider(self, heartbeat: Fields, system: int, now: float) -> None:
        dialect, kind = DIALECTS[heartbeat["autopilot"]], heartbeat.get("type", 0)
        if kind not in dialect.vehicle_types:
            self.passed_over = f"system {system} is no multirotor (its MAV_TYPE is {kind})"
        elif self._wanted_system not in (None, system):
            self.passed_over = f"system {system} is not the mavlink_system, {self._wanted_system}"
        elif self.dialect is not None:
            self._others[system] = now
        else:
            port = self.port
            port.dialect, port.system, port.own_ids = dialect, system, (system, COMPANION)
            self._wanted = review.wanted(dialect)
            self._listener, self.own_fence = Listener(self.seen, dialect), OwnFence(port, dialect)
            self.streams = Streams(port, dialect, self.seen, steering=self._may_steer)

    def _unread(self) -> list[str]:
        groups = (names for names in self._wanted if self.parameters.keys().isdisjoint(names))
        return [name for names in groups for name in names]

    def _read_parameters(self, names: list[str]) -> None:
        for name in names:
            self.port.post("PARAM_REQUEST_READ", AUTOPILOT, param_id=name, param_index=-1)

    def _note_parameter(self, fields: Fields) -> None:
        name, dialect = fields["param_id"], self.dialect
        if dialect is None or not any(name in names for names in self._wanted):
            return
        value = dialect.parameter_value(float(fields["param_value"]), fields["param_type"])
        if math.isfinite(value) and self.parameters.get(name) != value:
            self.parameters[name] = value
            self.seen.return_profile = return_profile(dialect, self.parameters)
            self.seen.full_voltage = self.parameters.get("MOT_BAT_VOLT_MAX") or None

    def _is_due(self, task: str, now: float, period: float) -> bool:
        if now < self._due[task]:
            return False
        self._due[task] = now + period
        return True
