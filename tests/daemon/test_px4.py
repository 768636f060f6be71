"""`make test-px4`: flights of real PX4 firmware, in its own simulator, which is already running."""

import asyncio
import contextlib
import functools
import os
import select
import socket
import statistics
import struct
import threading
from urllib.parse import urlsplit

import pytest
from pymavlink.dialects.v20 import common as mavlink

from agent.demo.show import Show
from agent.demo.stage import free_port
from agent.link.broker import Broker
from agent.link.client import Client
from tests.daemon import failures
from tests.flight import stunts
from tests.processes import DRONE, Stack, wait_for

pytestmark = [pytest.mark.px4, pytest.mark.timeout(900)]


# PX4's simulated quadrotor with twice the thrust and a fifth of the drag.
AGILE_PARAMETERS = {"SIH_T_MAX": 10.0, "SIH_KDV": 0.2, "MPC_THR_HOVER": 0.25, "MC_AIRMODE": 1}
AGILE = """
mass = 1.0
arm_length = 0.283
inertia = [0.025, 0.025, 0.030]
torque_coefficient = 0.01
rotor_thrust = [0.0, 10.0]
drag = 0.2
limits = {body_rate = [9.0, 9.0, 1.0], reserve = 0.35}
rate_control = {link_delay = 0.005, rate_lag = 0.06, motor_lag = 0.05}
"""


class GroundStation(threading.Thread):
    """Passes MAVLink between PX4 and the daemon, and has a word with PX4 of its own."""

    def __init__(self, address):
        super().__init__(daemon=True)
        self._px4_side, self._daemon_side = (socket.socket(type=socket.SOCK_DGRAM) for _ in "ab")
        self._px4_side.bind((address.hostname, address.port))
        self._daemon_side.bind(("127.0.0.1", 0))
        self.port, self._px4, self._open = free_port(socket.SOCK_DGRAM), None, True
        self._link = mavlink.MAVLink(self, srcSystem=255, srcComponent=190)
        self._link.robust_parsing = True
        self._parameters = {}
        self.start()

    def has_heard_px4(self):
        return self._px4 is not None

    def run(self):
        while self._open:
            for side in select.select([self._px4_side, self._daemon_side], [], [], 0.1)[0]:
                data, sender = side.recvfrom(65536)
                if side is self._daemon_side:
                    self.write(data)
                    continue
                self._px4 = sender
                self._daemon_side.sendto(data, ("127.0.0.1", self.port))
                if data[7:10] == b"\x16\0\0":  # PARAM_VALUE; the rest is not worth parsing
                    for message in self._link.parse_buffer(data):
                        self._parameters[message.param_id] = message.param_value

    def write(self, data):
        self._px4_side.sendto(data, self._px4)

    def parameter(self, name):
        self._parameters.pop(name, None)
        self._link.param_request_read_send(1, 1, name.encode(), -1)
        wait_for(lambda: name in self._parameters, 5, lambda: f"PX4 has no parameter {name}")
        return self._parameters[name]

    @contextlib.contextmanager
    def parameters(self, **values):
        with contextlib.ExitStack() as restore:
            for name, value in values.items():
                kind = mavlink.MAV_PARAM_TYPE_REAL32
                if isinstance(value, int):
                    kind = mavlink.MAV_PARAM_TYPE_INT32
                    (value,) = struct.unpack("<f", struct.pack("<i", value))
                write = functools.partial(self._link.param_set_send, 1, 1, name.encode())
                restore.callback(write, self.parameter(name), kind)
                write(value, kind)
            yield

    def select_mode(self, main, sub):
        self._link.command_long_send(1, 1, 176, 0, 129, main, sub, 0, 0, 0, 0)

    def close(self):
        self._open = False
        self.join()
        self._px4_side.close()
        self._daemon_side.close()


@pytest.fixture
def ground():
    address = urlsplit(os.environ.get("SKYRAIL_PX4", "udpin://127.0.0.1:14540"))
    with contextlib.closing(GroundStation(address)) as ground:
        wait_for(ground.has_heard_px4, 20, lambda: f"no PX4 sends to {address.geturl()}")
        # Only simulated firmware has this parameter, so these tests cannot arm a real drone.
        ground.parameter("SIM_BAT_DRAIN")
        with ground.parameters(COM_OBL_RC_ACT=5):
            yield ground
        ground.select_mode(4, 6)  # Land


@pytest.fixture
def stack(ground, tmp_path):
    vehicle = os.environ.get("SKYRAIL_PX4_VEHICLE", "examples/vehicles/px4-sih.toml")
    with Stack(tmp_path, "--vehicle", vehicle, mavlink=f"udpin://127.0.0.1:{ground.port}") as stack:
        stack.phone.until(lambda: "telemetry" in stack.phone.latest)
        stack.phone.until(lambda: not stack.phone.telemetry["armed"], 90)
        yield stack


def test_the_demos_shot_is_tracked_within_70_cm(stack):
    async def fly():
        async with Client(Broker.parse(stack.broker.url), DRONE).connected() as client:
            show = Show(client, print)
            outcome = await show.fly()
            await show.land()
            return outcome

    errors, stop_speed, stop_distance = asyncio.run(fly())
    print(f"Full stop from {stop_speed:.1f} m/s within {stop_distance:.1f} m")
    print(f"Tracking error: mean {statistics.fmean(errors):.2f} m, max {max(errors):.2f} m")
    assert statistics.fmean(errors) <= 0.7
    assert not [event for event in stack.phone.received("event") if event["event"] == "failsafe"]


def test_the_power_loop_is_flown_by_rates_stopped_and_resumed(ground, tmp_path):
    (vehicle := tmp_path / "agile.toml").write_text(AGILE)
    address = f"udpin://127.0.0.1:{ground.port}"
    with Stack(tmp_path, "--vehicle", vehicle, mavlink=address) as stack:
        phone = stack.phone
        phone.until(lambda: "telemetry" in phone.latest and not phone.telemetry["armed"], 90)
        assert phone.upload(stunts.mission("power-loop"))["summary"]["control"] == "rates"
        with ground.parameters(**AGILE_PARAMETERS):
            phone.do("start")
            phone.reach(0.45)
            phone.do("stop")
            phone.until("stopped")
            phone.do("resume")
            phone.until("holding")
            phone.do("land")
            phone.until(lambda: not phone.telemetry["armed"], 90)
    flown = [
        each for each in phone.received("telemetry") if each["state"] in ("flying", "stopping")
    ]
    errors = [each["tracking_error"] for each in flown]
    print(f"Power loop: mean error {statistics.fmean(errors):.2f} m, max {max(errors):.2f} m")
    assert not [event for event in phone.received("event") if event["event"] == "failsafe"]
    assert max(x * x + y * y for _, x, y, _ in (each["attitude"] for each in flown)) > 0.9


def test_a_freeze_a_kill_a_lost_broker_a_take_over_and_sigterm(stack, ground):
    failures.take_off(stack.phone)
    failures.freeze(stack)
    failures.kill(stack)
    failures.lose_the_broker(stack)
    failures.take_over(stack, lambda: ground.select_mode(4, 3))  # Hold
    failures.terminate(stack)
