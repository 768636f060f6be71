"""A ground station on the daemon's own link to a simulated firmware."""

import contextlib
import itertools
import math
import struct
import threading
import time
from types import SimpleNamespace

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from scipy.spatial.transform import Rotation

from testbed.processes import wait_for
from tests.firmware.firmwares import ARDUPILOT, PX4
from tests.firmware.truth import Site, Truth

_TRUTH_PERIOD = 0.02  # s
_ESTIMATOR_REPORTS = {PX4.name: 230, ARDUPILOT.name: 193}
_HAS_POSITION, _HAS_LOCAL_POSITION = 16, 8  # in the flags of both
_INTEGER = mavlink.MAV_PARAM_TYPE_INT32


class Station:
    """It sends the firmware nothing but requests to read, until that has proved to be simulated."""

    def __init__(self, relay, firmware):
        self.relay, self.firmware = relay, firmware
        self.truths, self.photos, self.gimbal_pitches, self.charges = [], [], [], []
        self._heartbeat, self._estimator_flags, self._lags = None, 0, []
        self._parameters, self._results = {}, {}
        self.room, self.captures_motion, self.modes = None, False, set()
        self.gimbal_yaws, self._armable, self._texts = [], False, []
        self._link = mavlink.MAVLink(SimpleNamespace(write=relay.to_firmware), 255, 190)
        relay.withheld.add(firmware.truth_message)
        relay.from_firmware |= {
            mavlink.MAVLINK_MSG_ID_HEARTBEAT: self._note_heartbeat,
            mavlink.MAVLINK_MSG_ID_PARAM_VALUE: self._note_parameter,
            mavlink.MAVLINK_MSG_ID_COMMAND_ACK: self._note_result,
            mavlink.MAVLINK_MSG_ID_SYS_STATUS: self._note_charge,
            mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: self._note_clock,
            mavlink.MAVLINK_MSG_ID_CAMERA_FEEDBACK: self.note_photo,
            mavlink.MAVLINK_MSG_ID_CAMERA_TRIGGER: self.note_photo,
            mavlink.MAVLINK_MSG_ID_GIMBAL_DEVICE_ATTITUDE_STATUS: self._note_gimbal,
            mavlink.MAVLINK_MSG_ID_STATUSTEXT: lambda message: self._texts.append(message.text),
            _ESTIMATOR_REPORTS[firmware.name]: self._note_estimator,
            firmware.truth_message: self._note_truth,
        }

    def require_simulation(self):
        name, proof = self.firmware.name, self.firmware.simulator_parameter
        wait_for(lambda: self._heartbeat, 20, lambda: f"no {name} sends to this address")
        assert self._heartbeat.autopilot == self.firmware.autopilot, f"this is not {name}"
        assert self.parameter(proof) is not None, f"this {name} is not simulated: it has no {proof}"

    def wait_for_position(self):
        def has_position():
            self.command(mavlink.MAV_CMD_REQUEST_MESSAGE, _ESTIMATOR_REPORTS[self.firmware.name])
            time.sleep(0.5)
            return self._estimator_flags & (_HAS_LOCAL_POSITION if self.room else _HAS_POSITION)

        self.stream(self.firmware.truth_message, _TRUTH_PERIOD)
        wait_for(lambda: self.truths, 30, lambda: "the firmware sends no true position")
        if self.has(self.firmware.vision):
            self._begin_motion_capture()
        wait_for(has_position, 90, lambda: "the firmware's estimator has no position")
        if self.firmware is ARDUPILOT:
            self.stream(mavlink.MAVLINK_MSG_ID_SYS_STATUS, 0.5)
            if self.room:  # it flies only with an origin, which need only be near
                place = (round(each * 1e2) * 10**5 for each in self.room[:2])
                self._link.set_gps_global_origin_send(self.system, *place, 0)
            wait_for(lambda: self._armable, 60, lambda: f"it is not armable: {self._texts}")

    @property
    def system(self):
        return self._heartbeat.get_srcSystem()

    @property
    def armed(self):
        return bool(self._heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def truth(self):
        return self.truths[-1]

    def take_longest_stall(self):
        """The most that the firmware's clock has lost at once since the last call, in seconds."""
        lags, self._lags = self._lags, []
        return max((later - earlier for earlier, later in itertools.pairwise(lags)), default=0)

    def parameter(self, name):
        """None if the firmware has none of this name."""
        self._parameters.pop(name, None)
        self._link.param_request_read_send(self.system, 1, name.encode(), -1)
        with contextlib.suppress(AssertionError):
            wait_for(lambda: name in self._parameters, 3)
        return self._parameters.get(name, (None,))[0]

    @contextlib.contextmanager
    def parameters(self, **values):
        """Sets these, and puts them back. One that is None is only put back."""
        with contextlib.ExitStack() as restore:
            for name, value in values.items():
                before = self.parameter(name)
                assert before is not None, f"{self.firmware.name} has no parameter {name}"
                restore.callback(self._set, name, before)
                if value is not None:
                    self._set(name, value)
            yield

    def has(self, device):
        name, absent, _ = device
        return self.parameter(name) not in (None, absent)

    def require(self, device):
        if not self.has(device):
            pytest.skip(f"start {self.firmware.name} with {device[2]}")

    def command(self, number, *values, place=None):
        """Returns the result. `place` is a latitude, a longitude and a height above the sea."""
        self._results.pop(number, None)
        values = [*values, *[0] * 7]
        if place:
            where = round(place[0] * 1e7), round(place[1] * 1e7), place[2]
            self._link.command_int_send(self.system, 1, 0, number, 0, 0, *values[:4], *where)
        else:
            self._link.command_long_send(self.system, 1, number, 0, *values[:7])
        wait_for(lambda: number in self._results, 5, lambda: f"no answer to command {number}")
        return self._results[number]

    def do(self, number, *values, **options):
        result = self.command(number, *values, **options)
        assert result == mavlink.MAV_RESULT_ACCEPTED, f"command {number} has the result {result}"

    def stream(self, message, period):
        self.do(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message, period * 1e6)

    def select_mode(self, mode):
        self.do(mavlink.MAV_CMD_DO_SET_MODE, 1, *self.firmware.modes[mode])

    def set_home(self, higher=0.0):
        if higher:
            here = self.truth
            self.do(mavlink.MAV_CMD_DO_SET_HOME, place=(here.lat, here.lon, here.amsl + higher))
        else:
            self.do(mavlink.MAV_CMD_DO_SET_HOME, 1)

    def go_to(self, lat, lon, amsl):
        """As QGroundControl's "go to location"."""
        self.do(mavlink.MAV_CMD_DO_REPOSITION, -1, 1, 0, math.nan, place=(lat, lon, amsl))

    def request_data_stream(self, stream, rate):
        self._link.request_data_stream_send(self.system, 1, stream, rate, 1)

    @contextlib.contextmanager
    def yaw_stick(self, microseconds):
        def hold():
            while not released.wait(0.1):
                move(microseconds)
            move(0)  # back to the transmitter

        def move(value):
            self._link.rc_channels_override_send(self.system, 1, 0, 0, 0, value, 0, 0, 0, 0)

        released, hand = threading.Event(), threading.Thread(target=hold)
        hand.start()
        try:
            yield
        finally:
            released.set()
            hand.join()

    def land(self):
        if self.armed:
            self.select_mode("land")
            wait_for(lambda: not self.armed, 120, lambda: "the drone does not land")

    def note_photo(self, _):
        self.photos += self.truths[-1:]

    def _begin_motion_capture(self):
        """The room's origin is about a metre south-west of the drone."""
        here = self.truth
        self.room = Site(here.lat - 1e-5, here.lon - 1e-5, here.amsl)
        self.captures_motion = True

    def _send_pose(self, truth):
        east, north, up = self.room.local(truth)
        yaw, pitch, roll = Rotation.from_quat(truth.attitude, scalar_first=True).as_euler("ZYX")
        pose = north, east, -up, roll, pitch, yaw
        self._link.vision_position_estimate_send(round(truth.time * 1e6), *pose, [math.nan] * 21)

    def _set(self, name, value):
        kind = self._parameters.pop(name)[1]
        sent = _recast(value, "i", "f") if self._is_bytewise(kind) else value
        self._link.param_set_send(self.system, 1, name.encode(), sent, kind)
        wait_for(
            lambda: self._parameters.get(name, (None,))[0] == pytest.approx(value),
            5,
            lambda: f"{name} was not set to {value}",
        )

    def _is_bytewise(self, kind):
        return self.firmware is PX4 and kind == _INTEGER

    def _note_parameter(self, message):
        value, kind = message.param_value, message.param_type
        if self._is_bytewise(kind):
            # From the packet: as a float, -1 is a NaN, whose bits Python need not keep.
            (value,) = struct.unpack_from("<i", message.get_msgbuf(), 10)
        self._parameters[message.param_id] = value, kind

    def _note_heartbeat(self, message):
        if message.autopilot != mavlink.MAV_AUTOPILOT_INVALID:
            self._heartbeat = message
            self.modes |= {message.custom_mode} if self.armed else set()

    def _note_result(self, message):
        if message.target_system == self._link.srcSystem:
            self._results.setdefault(message.command, message.result)

    def _note_charge(self, message):
        self.charges.append((time.monotonic(), message.battery_remaining))
        self._armable = message.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_PREARM_CHECK

    def _note_clock(self, message):
        self._lags.append(time.monotonic() - message.time_boot_ms / 1e3)

    def _note_estimator(self, message):
        self._estimator_flags = message.flags

    def _note_gimbal(self, message):
        w, x, y, z = message.q
        pitch = math.asin(max(-1, min(1, 2 * (w * y - z * x))))
        self.gimbal_pitches.append((time.monotonic(), math.degrees(pitch)))
        yaw = math.atan2(2 * (w * z - x * y), 1 - 2 * (x * x + z * z))
        self.gimbal_yaws.append((time.monotonic(), math.degrees(yaw)))

    def _note_truth(self, message):
        if message.lat:
            self.truths.append(Truth.of(message, time.monotonic()))
            if self.captures_motion:
                self._send_pose(self.truth)


def _recast(value, given, wanted):
    return struct.unpack(f"<{wanted}", struct.pack(f"<{given}", value))[0]
