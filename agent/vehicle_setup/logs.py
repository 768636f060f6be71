"""What a flight's log tells of the aircraft."""

import contextlib
import io
import math
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink import DFReader

from agent.mavlink.firmwares import FIRMWARES
from agent.storage import flight_log
from agent.tracks import tlog, ulog
from agent.tracks.log_kinds import log_kind
from agent.tracks.recording import Row, series
from planners.base.errors import MissionError
from planners.vehicle.rotation import axes

_TLOG_MESSAGES = {0, 22, 30, 33, 74, 83}


@dataclass
class Logged:
    """Each row begins with its time. Vectors are north, east and up."""

    parameters: dict[str, float] = field(default_factory=dict)
    velocities: list[Row] = field(default_factory=list)
    thrust_axes: list[Row] = field(default_factory=list)
    wanted_axes: list[Row] = field(default_factory=list)  # the attitude controller's targets
    throttles: list[Row] = field(default_factory=list)  # shares of full thrust


def read_log(path: Path) -> Logged:
    """Raises MissionError."""
    try:
        if not path.is_file():
            raise MissionError("no such file")
        with path.open("rb") as file:
            kind = log_kind(file.read(64), path.stat().st_size)
        if kind:
            return {"skyrail": _own, "ulog": _ulog, "dataflash": _dataflash, "tlog": _tlog}[kind](
                path
            )
        raise MissionError("is no ULog, DataFlash .bin, .tlog or Skyrail log")
    except OSError as error:
        raise MissionError(f"{path} cannot be read: {error.strerror}") from None
    except MissionError as error:
        raise error.inside(str(path)) from None


def _from_quaternions(rows: list[Row]) -> list[Row]:
    """The thrust axes of attitudes from forward, right, down to north, east, down."""
    table = series(rows, 4)
    ups = axes(table[:, 1:].clip(-1, 1))[:, 2] * [-1, -1, 1]
    return list(map(tuple, np.column_stack([table[:, 0], ups]).tolist()))


def _thrust_axis(roll: float, pitch: float, yaw: float) -> Row:
    ahead, right = -math.cos(roll) * math.sin(pitch), math.sin(roll)
    cos, sin = math.cos(yaw), math.sin(yaw)
    return ahead * cos - right * sin, ahead * sin + right * cos, math.cos(roll) * math.cos(pitch)


def _own(path: Path) -> Logged:
    log = Logged()
    for entry in flight_log.read(path, ["telemetry"]):
        if isinstance(throttle := entry.content.get("throttle"), float):
            log.throttles.append((entry.time, throttle))
        if entry.content.get("velocity") and entry.content.get("attitude"):
            east, north, up = entry.content["velocity"]
            log.velocities.append((entry.time, north, east, up))
            east, north, up = axes(np.array(entry.content["attitude"]))[2].tolist()
            log.thrust_axes.append((entry.time, north, east, up))
    return log


def _ulog(path: Path) -> Logged:
    motion, attitude, asked = ulog.LOCAL, ulog.ATTITUDE, "vehicle_attitude_setpoint"
    source = ulog.Topics(path.read_bytes(), [motion, attitude, asked])
    invalid = {at for at, is_valid in source.rows(motion, "v_xy_valid") if not is_valid}
    return Logged(
        source.parameters,
        [
            (at, north, east, -down)
            for at, north, east, down in source.rows(motion, "vx", "vy", "vz")
            if at not in invalid
        ],
        _from_quaternions(source.rows(attitude, *ulog.QUATERNION)),
        _from_quaternions(source.rows(asked, *(f"q_d[{index}]" for index in range(4)))),
        [(at, -down) for at, down in source.rows(asked, "thrust_body[2]")],
    )


def _tlog(path: Path) -> Logged:
    """Of the autopilot that sends the most."""
    logs: dict[int, Logged] = defaultdict(Logged)
    firmwares, values, targets = {}, [], []
    for at, message in tlog.messages(path.read_bytes(), _TLOG_MESSAGES):
        name, system = message.get_type(), message.get_srcSystem()
        if name == "ATTITUDE_TARGET":
            targets.append((system, at, *message.q))
        elif name == "GLOBAL_POSITION_INT":
            logs[system].velocities.append(
                (at, message.vx / 100, message.vy / 100, -message.vz / 100)
            )
        elif name == "ATTITUDE" and math.isfinite(message.roll + message.pitch + message.yaw):
            axis = _thrust_axis(message.roll, message.pitch, message.yaw)
            logs[system].thrust_axes.append((at, *axis))
        elif name == "VFR_HUD":
            logs[system].throttles.append((at, (message.throttle + 0.5) / 100))  # it is cut off
        elif name == "PARAM_VALUE" and message.get_srcComponent() == 1:
            values.append(message)
        elif name == "HEARTBEAT" and message.autopilot in FIRMWARES:
            firmwares[system] = FIRMWARES[message.autopilot]
    drone = max([*logs, *firmwares], key=lambda each: len(logs[each].velocities), default=0)
    logs[drone].wanted_axes = _from_quaternions([row[1:] for row in targets if row[0] == drone])
    if firmware := firmwares.get(drone):
        logs[drone].parameters = {
            each.param_id: firmware.parameter_value(each.param_value, each.param_type)
            for each in values
            if each.get_srcSystem() == drone and math.isfinite(each.param_value)
        }
    return logs[drone]


def _dataflash(path: Path) -> Logged:
    log, noise = Logged(), io.StringIO()
    try:
        # It prints what it finds damaged.
        with contextlib.redirect_stdout(noise), contextlib.redirect_stderr(noise):
            reader = DFReader.DFReader_binary(str(path), zero_time_base=True)
            with contextlib.closing(reader):
                while message := reader.recv_match(type=["PARM", "XKF1", "NKF1", "CTUN", "ATT"]):
                    _note_dataflash(log, message)
    except Exception as error:  # a damaged file can raise anything
        raise MissionError(f"is a damaged DataFlash log ({type(error).__name__})") from None
    return log


def _note_dataflash(log: Logged, message: Any) -> None:
    name, at = message.get_type(), message.TimeUS / 1e6
    if name == "PARM":
        log.parameters[message.Name] = message.Value
    elif name == "CTUN":
        log.throttles.append((at, getattr(message, "ThO", math.nan)))
    elif name == "ATT":
        wanted = map(math.radians, (message.DesRoll, message.DesPitch, message.DesYaw))
        log.wanted_axes.append((at, *_thrust_axis(*wanted)))
    elif not getattr(message, "C", 0):  # the estimator's first core
        log.velocities.append((at, message.VN, message.VE, -message.VD))
        angles = map(math.radians, (message.Roll, message.Pitch, message.Yaw))
        log.thrust_axes.append((at, *_thrust_axis(*angles)))
