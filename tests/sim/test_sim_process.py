"""`skyrail sim` as a process, flown by MAVSDK's ordinary plugins."""

import asyncio
import contextlib
import json
import signal
import socket
import subprocess
import sys
import time

import pytest
from mavsdk.asyncio import ComponentType, Configuration, Mavsdk
from mavsdk.asyncio.plugins.action import ActionAsync
from mavsdk.asyncio.plugins.camera import CameraAsync
from mavsdk.asyncio.plugins.gimbal import ControlMode, GimbalAsync, GimbalMode, SendMode
from mavsdk.asyncio.plugins.offboard import OffboardAsync, PositionNedYaw
from mavsdk.asyncio.plugins.param import ParamAsync
from mavsdk.asyncio.plugins.telemetry import FlightMode, TelemetryAsync

from agent.sim.messages import Outgoing
from agent.sim.server import Codec

COMMAND = [sys.executable, "-m", "agent", "sim"]


@contextlib.contextmanager
def simulator(port, *options):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([*COMMAND, "--port", str(port), *options], text=True, **pipes) as process:
        try:
            assert f"127.0.0.1:{port}" in process.stdout.readline()
            yield process
        finally:
            process.kill()


@pytest.fixture
def listener():
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(20)
        yield udp


async def eventually(getter, condition=bool):
    async with asyncio.timeout(30):
        while not condition(value := await getter()):  # noqa: ASYNC110
            await asyncio.sleep(0.05)
    return value


async def fly(port, autopilot):
    configuration = Configuration.create_with_component_type(ComponentType.COMPANION_COMPUTER)
    async with Mavsdk(configuration) as sdk:
        await sdk.add_any_connection(f"udpin://127.0.0.1:{port}")
        system = await sdk.first_autopilot(20)
        plugins = ActionAsync, OffboardAsync, TelemetryAsync, ParamAsync, GimbalAsync, CameraAsync
        action, offboard, telemetry, param, gimbal, camera = (each(system) for each in plugins)

        if autopilot == "px4":
            await param.set_param_int("COM_OBL_RC_ACT", 5)
            assert await param.get_param_int("COM_OBL_RC_ACT") == 5
            assert await param.get_param_float("MPC_XY_VEL_MAX") == 12
        else:
            assert await param.get_param_int("ANGLE_MAX") == 3000
        await eventually(telemetry.health, lambda health: health.is_armable)
        await eventually(telemetry.health_all_ok)
        await action.set_takeoff_altitude(1.5)
        await action.arm()
        await action.takeoff()
        await eventually(telemetry.position, lambda place: place.relative_altitude_m > 0.8)

        await eventually(gimbal.gimbal_list, lambda found: found.gimbals)
        await gimbal.take_control(1, ControlMode.PRIMARY)
        await gimbal.set_angles(1, 0, -40, 0, GimbalMode.YAW_FOLLOW, SendMode.STREAM)
        await eventually(camera.camera_list, lambda found: found.cameras)
        await camera.take_photo(100)
        await camera.start_video(100)

        here = (await telemetry.position_velocity_ned()).position
        await offboard.set_position_ned(
            PositionNedYaw(here.north_m + 2, here.east_m, here.down_m, 0)
        )
        await offboard.start()
        await eventually(telemetry.flight_mode, lambda mode: mode == FlightMode.OFFBOARD)
        await eventually(
            telemetry.position_velocity_ned, lambda now: now.position.north_m > here.north_m + 1
        )
        await action.land()
        await eventually(telemetry.flight_mode, lambda mode: mode == FlightMode.LAND)


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_mavsdk_flies_it_and_the_record_shows_it(autopilot, listener, tmp_path):
    port, record = listener.getsockname()[1], tmp_path / "flight.jsonl"
    listener.close()
    quick = ["--param", "MPC_TKO_RAMP_T=0"] if autopilot == "px4" else []
    began = time.monotonic()
    with simulator(port, "--autopilot", autopilot, "--record", record, *quick) as process:
        asyncio.run(fly(port, autopilot))
        process.terminate()
        assert process.wait(10) == 0
    lines = [json.loads(line) for line in record.read_text().splitlines()]
    last = {line["type"]: line for line in lines}
    assert last["truth"]["position"][1] > 1
    assert last["truth"]["gimbal_pitch_deg"] == pytest.approx(-40, abs=0.01)
    assert (last["truth"]["recording"], last["truth"]["photos"]) == (True, 1)
    assert last["setpoint"]["position"][:2] == pytest.approx([0, 2], abs=0.3)
    assert began < last["setpoint"]["monotonic"] < time.monotonic()


def test_takes_faults_outlives_bad_input_and_ends_on_interrupt(listener):
    def await_battery(percent):
        deadline = time.monotonic() + 20
        while time.monotonic() < deadline:
            datagram, address = listener.recvfrom(1024)
            if getattr(Codec.decode(datagram)[0], "battery_remaining", None) == percent:
                return address
        pytest.fail(f"the battery never showed {percent}%")

    drop = '{"fault": "battery_drop", "percent": %d}'
    with simulator(listener.getsockname()[1], "--fault", drop % 60) as process:
        address = await_battery(60)
        packet = Codec().encode(Outgoing("COMMAND_LONG", {"command": 400}))
        for junk in (b"", b"hello", packet[:-3], packet[:-1] + b"?", bytes(range(256)) * 8):
            listener.sendto(junk, address)
        print("link_los", drop % 40, sep="\n", file=process.stdin)
        process.stdin.close()
        await_battery(40)
        process.send_signal(signal.SIGINT)
        assert process.wait(10) == 0
        assert (
            process.stderr.read() == "error: unknown fault 'link_los'; did you mean 'link_loss'?\n"
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--wind", "3"], "--wind takes three numbers"),
        (["--param", "MPC_XY_VELMAX=3"], "did you mean 'MPC_XY_VEL_MAX'?"),
        (["--record", "no/such/folder"], "--record no/such/folder"),
    ],
)
def test_a_bad_option_gets_one_line(options, message, listener):
    port = ["--port", str(listener.getsockname()[1])]
    ended = subprocess.run([*COMMAND, *port, *options], capture_output=True, text=True, timeout=60)
    assert ended.returncode == 1
    assert message in ended.stderr
    assert ended.stderr.count("\n") == 1
