"""The MAVLink side of the vehicle: routes each message that arrives, and gathers those to send."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from agent.sim import stored_fence
from agent.sim.autopilot import Result, SimulatedAutopilot, SimulatedMode
from agent.sim.camera import SimulatedCamera
from agent.sim.estimator import local_of
from agent.sim.faults import BatterySilence, StalePosition
from agent.sim.gimbal import SimulatedGimbal
from agent.sim.messages import (
    AUTOPILOT,
    SYSTEM,
    Fields,
    Outgoing,
    Sender,
    command_params,
    name_of,
    number,
    read_setpoint,
    read_spin,
)
from agent.sim.outputs import SimulatedOutputs
from agent.sim.telemetry import BATTERY_MESSAGES, POSITION_MESSAGES, REPORTS, StreamSchedule
from agent.sim.vectors import Vector

_RETURN, _LAND, _TAKEOFF, _SET_MODE, _ARM = 20, 21, 22, 176, 400
_SET_MESSAGE_INTERVAL, _REQUEST_MESSAGE = 511, 512
_SET_HOME, _REPOSITION = 179, 192
_GIMBAL_PITCH_YAW, _GIMBAL_CONFIGURE = 1000, 1001
_EVERYONE = 0
# ArduPilot's groups of messages, by the id in REQUEST_DATA_STREAM. 0 is all of them.
_DATA_STREAMS = {
    2: ("SYS_STATUS", "GPS_RAW_INT"),
    3: ("RC_CHANNELS",),
    6: ("LOCAL_POSITION_NED", "GLOBAL_POSITION_INT"),
    10: ("ATTITUDE",),
    12: ("BATTERY_STATUS", "EKF_STATUS_REPORT", "WIND"),
}
_NEED_POSITION = ("GLOBAL_POSITION_INT", "HOME_POSITION", "GPS_GLOBAL_ORIGIN")
_NEED_GPS_ON_PX4 = (*_NEED_POSITION, "GPS_RAW_INT")


class Protocol:
    def __init__(
        self,
        autopilot: SimulatedAutopilot,
        gimbal: SimulatedGimbal | None,
        camera: SimulatedCamera | None,
    ) -> None:
        self._autopilot, self._gimbal, self._camera = autopilot, gimbal, camera
        self._streams = StreamSchedule({**autopilot.STREAMS, **(gimbal.STREAMS if gimbal else {})})
        self.outputs = SimulatedOutputs(is_px4=autopilot.IS_PX4)
        self._fence = stored_fence.StoredFence()
        self._replies: list[Outgoing] = []
        self._last_positions: dict[str, Fields | None] = {}
        self._announced: object = None

    def receive(self, name: str, fields: Mapping[str, Any], sender: Sender) -> None:
        component = fields.get("target_component", _EVERYONE)
        if fields.get("target_system", _EVERYONE) not in (_EVERYONE, SYSTEM):
            return
        if name in ("COMMAND_LONG", "COMMAND_INT"):
            self._route(int(fields["command"]), command_params(name, fields), component, sender)
        elif component not in (_EVERYONE, AUTOPILOT):
            return
        elif name == "SET_POSITION_TARGET_LOCAL_NED":
            if setpoint := read_setpoint(fields):
                position = self._autopilot.from_wire(setpoint.position)
                self._autopilot.accept_setpoint(setpoint._replace(position=position))
        elif name == "SET_ATTITUDE_TARGET":
            if spin := read_spin(fields):
                self._autopilot.accept_spin(spin)
        elif name == "GIMBAL_MANAGER_SET_ATTITUDE" and self._gimbal:
            self._gimbal.set_attitude(fields, sender)
        elif name == "REQUEST_DATA_STREAM" and not self._autopilot.IS_PX4:
            self._set_group_rate(
                fields["req_stream_id"], fields["req_message_rate"] * fields["start_stop"]
            )
        elif name in stored_fence.MESSAGES:
            self._replies += self._fence.receive(name, fields, sender)
        elif name in ("PARAM_REQUEST_READ", "PARAM_REQUEST_LIST", "PARAM_SET"):
            self._serve_parameters(name, fields)

    def collect(self, now: float) -> list[Outgoing]:
        """Replies first, then news, then the streams that are due."""
        autopilot = self._autopilot
        frame = (autopilot.estimator.origin, autopilot.home)
        if autopilot.estimator.valid and frame != self._announced:
            self._announced = frame
            self._report("GPS_GLOBAL_ORIGIN")
            self._report("HOME_POSITION")
        while autopilot.texts:
            severity, text = autopilot.texts.pop(0)
            self._replies.append(Outgoing("STATUSTEXT", {"severity": severity, "text": text}))
        for name in self._streams.due(now):
            self._report(name)
        sent, self._replies = self._replies, []
        return sent + self._camera.step(now) if self._camera else sent

    def _route(self, command: int, params: Sequence[float], component: int, sender: Sender) -> None:
        answers = self._camera.answer(component, command, params) if self._camera else []
        if not answers and component in (_EVERYONE, AUTOPILOT):
            answers = [(AUTOPILOT, result) for result in self._execute(command, params, sender)]
        for source, result in answers:
            fields = {"command": command, "result": int(result)}
            fields["target_system"], fields["target_component"] = sender
            self._replies.append(Outgoing("COMMAND_ACK", fields, source))

    def _execute(self, command: int, params: Sequence[float], sender: Sender) -> list[Result]:
        autopilot, gimbal = self._autopilot, self._gimbal
        if command == _SET_MODE:
            return autopilot.request_mode(params)
        if command == _ARM and params[0] in (0, 1):
            return [autopilot.arm(params[0] == 1, force=params[1])]
        if command == _TAKEOFF:
            return [autopilot.take_off(params[6])]
        if command in (_RETURN, _LAND):
            return [
                autopilot.command_mode(
                    SimulatedMode.RETURN if command == _RETURN else SimulatedMode.LAND
                )
            ]
        if command in (_SET_HOME, _REPOSITION):
            if (place := self._place(*params[4:])) is None:
                return [Result.DENIED]
            return [autopilot.set_home(place) if command == _SET_HOME else autopilot.go_to(place)]
        if command in (_SET_MESSAGE_INTERVAL, _REQUEST_MESSAGE):
            name = name_of(params[0])
            if name not in self._streams:
                return [Result.DENIED if command == _REQUEST_MESSAGE else Result.FAILED]
            if command == _REQUEST_MESSAGE:
                return [Result.ACCEPTED if self._report(name) else Result.DENIED]
            if name == "HEARTBEAT" and autopilot.IS_PX4:
                return [Result.FAILED]
            self._streams.set_interval(name, params[1])
            return [Result.ACCEPTED]
        if command == _GIMBAL_CONFIGURE and gimbal:
            return [gimbal.configure(params, sender)]
        if command == _GIMBAL_PITCH_YAW and gimbal:
            return [gimbal.point([math.radians(each) for each in params[:4]], sender)]
        if command in (_GIMBAL_CONFIGURE, _GIMBAL_PITCH_YAW) and autopilot.IS_PX4:
            return []  # They are left to a gimbal manager that is not running.
        return [self.outputs.execute(command, params)]

    def _place(self, lat: float, lon: float, amsl: float) -> Vector | None:
        """COMMAND_INT has its degrees in ten millionths."""
        lat, lon = (lat / 1e7, lon / 1e7) if abs(lat) + abs(lon) > 1000 else (lat, lon)
        if not (abs(lat) <= 90 and abs(lon) <= 180 and abs(amsl) < 1e5):
            return None
        origin = self._autopilot.estimator.origin
        return (*local_of(lat, lon, origin), origin.alt - amsl)

    def _set_group_rate(self, group: int, rate: float) -> None:
        for each, names in _DATA_STREAMS.items():
            for name in names if group in (0, each) else ():
                self._streams.set_interval(name, 1e6 / rate if rate else -1)

    def _report(self, name: str) -> bool:
        """Queue this message, if there is anything to say in it."""
        autopilot = self._autopilot
        fields: Fields | None
        if self._gimbal and name in self._gimbal.STREAMS:
            fields = self._gimbal.report(name, autopilot.time)
        elif name in _NEED_POSITION and self._announced is None:
            fields = None
        elif name in _NEED_GPS_ON_PX4 and autopilot.IS_PX4 and not autopilot.estimator.has_gps:
            fields = None  # ArduPilot goes on, from the origin that its owner has made up
        elif name in BATTERY_MESSAGES and (silence := autopilot.faults.active(BatterySilence)):
            fields = None if silence.messages else REPORTS[name](autopilot)
        elif name not in POSITION_MESSAGES:
            fields = REPORTS[name](autopilot)
        elif stale := autopilot.faults.active(StalePosition):
            fields = self._last_positions.get(name) if stale.frozen else None
        else:
            fields = self._last_positions[name] = REPORTS[name](autopilot)
        if fields is not None:
            self._replies.append(Outgoing(name, fields))
        return fields is not None

    def _serve_parameters(self, message: str, fields: Mapping[str, Any]) -> None:
        parameters = self._autopilot.parameters
        index = fields.get("param_index", -1)
        if message == "PARAM_REQUEST_LIST":
            names = parameters.names
        elif index >= 0:
            names = parameters.names[index : index + 1]
        else:
            names = [name for name in parameters.names if name == fields.get("param_id")]
        if message == "PARAM_SET" and names:
            parameters.set_from_wire(
                names[0], number(fields, "param_value"), number(fields, "param_type")
            )
            self._autopilot.retune()
        self._replies += [Outgoing("PARAM_VALUE", parameters.report(name)) for name in names]
