import contextlib
import math
import socket
import time

import pytest
from pymavlink import mavutil
from pymavlink.dialects.v20 import common as mavlink
from scipy.spatial.transform import Rotation

from agent.demo.stack import free_port
from agent.errors import SetupError
from agent.flight.types.drone_state import Mode
from agent.flight.types.outputs import Setpoint
from agent.mavlink.autopilot import MESSAGES, Autopilot
from agent.mavlink.connection import MavsdkConnection
from agent.mavlink.parameters import limits, review
from planners import load_vehicle
from testbed.processes import wait_for

PX4_HEARTBEAT = {"autopilot": 12, "base_mode": 129, "custom_mode": 393216, "system_status": 4}


def _heard():
    autopilot = Autopilot(lambda message: None)
    autopilot.receive("HEARTBEAT", PX4_HEARTBEAT, 1, 1, 0.0)
    return autopilot


def test_a_setpoint_leaves_mavsdk_once_and_in_north_east_down():
    """MAVSDK turns a misspelt field into 0 without complaint, so the packet itself is decoded."""
    port, link = free_port(socket.SOCK_DGRAM), mavlink.MAVLink(None, 1, 1)
    heartbeat = link.heartbeat_encode(2, 12, 129, 393216, 4).pack(link)
    setpoint = Setpoint(
        (1, 2, 3), math.radians(120), (4, 5, 6), (7, 8, 9), (0.5, 0.25, 0.125), 0.75
    )

    def fly(peer):
        with contextlib.closing(MavsdkConnection(f"udpin://127.0.0.1:{port}")) as connection:
            autopilot = Autopilot(connection.send)
            while autopilot.firmware is None:
                peer.sendto(heartbeat, ("127.0.0.1", port))
                time.sleep(0.02)
                connection.deliver(autopilot.receive)
            autopilot.fly(setpoint, 0.0)
            time.sleep(0.5)

    packets = []
    with socket.socket(type=socket.SOCK_DGRAM) as peer, contextlib.suppress(BlockingIOError):
        peer.bind(("127.0.0.1", 0))
        fly(peer)
        while True:
            packets += link.parse_buffer(peer.recv(2048, socket.MSG_DONTWAIT))
    (sent,) = [each for each in packets if each.get_type() == "SET_POSITION_TARGET_LOCAL_NED"]
    assert (sent.target_system, sent.coordinate_frame, sent.type_mask) == (1, 1, 0)
    assert (sent.x, sent.y, sent.z, sent.vx, sent.vy, sent.vz) == (2, 1, -3, 5, 4, -6)
    assert (sent.afx, sent.afy, sent.afz, sent.yaw_rate) == (8.25, 7.5, -9.125, -0.75)
    assert math.degrees(sent.yaw) == pytest.approx(-30)


def test_a_bad_address_names_the_remedy():
    with pytest.raises(SetupError, match="udpin://"):
        MavsdkConnection("somewhere")


@pytest.mark.parametrize("seed", range(5))
def test_attitude_comes_out_east_north_up(seed):
    autopilot, turn = _heard(), Rotation.random(rng=seed)
    fields = dict(zip(("q1", "q2", "q3", "q4"), turn.as_quat(scalar_first=True), strict=True))
    fields |= {"time_boot_ms": 0, "rollspeed": 1, "pitchspeed": 2, "yawspeed": 3}
    autopilot.receive("ATTITUDE_QUATERNION", fields, 1, 1, 0.0)
    assert autopilot.drone.body_rate == (1, -2, -3)
    ours = Rotation.from_quat(autopilot.drone.attitude, scalar_first=True)
    for own_axis, their_axis in (((1, 0, 0), (1, 0, 0)), ((0, 1, 0), (0, -1, 0))):
        north, east, down = turn.apply(their_axis)
        assert ours.apply(own_axis) == pytest.approx((east, north, -down))
    assert autopilot.drone.yaw == pytest.approx(ours.as_euler("ZYX")[0])


def test_other_systems_and_broken_messages_change_nothing():
    autopilot = _heard()
    autopilot.receive("HEARTBEAT", PX4_HEARTBEAT | {"custom_mode": 0}, 2, 1, 1.0)
    autopilot.receive("HEARTBEAT", PX4_HEARTBEAT | {"custom_mode": 0}, 1, 154, 1.0)
    no_number = {"time_boot_ms": 1, "x": None, "y": 0, "z": 0, "vx": 0, "vy": 0, "vz": 0}
    autopilot.receive("LOCAL_POSITION_NED", no_number, 1, 1, 1.0)
    for name in MESSAGES:
        autopilot.receive(name, {}, 1, 1, 0.0)
    drone = autopilot.drone
    assert (drone.mode, drone.heartbeat_time, drone.fresh(1.0)) == (Mode.OFFBOARD, 0.0, False)


@pytest.mark.corpus
def test_a_capture_of_real_px4_reads_as_it_was_flown(reference):
    capture = mavutil.mavlink_connection(str(reference / "corpus" / "px4-v1.16.0.tlog"))
    autopilot, modes, heights = Autopilot(lambda message: None), [], []
    while message := capture.recv_msg():
        sender = message.get_srcSystem(), message.get_srcComponent()
        autopilot.receive(message.get_type(), message.to_dict(), *sender, message._timestamp)
        drone = autopilot.drone
        if drone.armed and drone.mode_name not in modes:
            modes.append(drone.mode_name)
        if drone.airborne and drone.home:
            heights.append(drone.position[2] - drone.home.position[2])
    capture.close()
    assert modes[:3] == ["Takeoff", "Hold", "Offboard"]
    assert max(heights) == pytest.approx(10.5, abs=1.5)
    # PX4 takes up its GPS 2.5 s after booting, and its reset counter tells of no later reset.
    assert drone.jumps == pytest.approx([0.19], abs=0.01)
    assert limits.limits(autopilot.firmware, autopilot.parameters).descent_speed == 1.5
    advice = review.advice(autopilot.firmware, autopilot.parameters, load_vehicle("x500"))
    assert [each.parameter for each in advice[:2]] == ["COM_OBL_RC_ACT", "COM_RC_OVERRIDE"]


def test_it_sends_as_a_part_of_the_drone_and_hears_what_is_addressed_to_that():
    port = free_port(socket.SOCK_DGRAM)
    tracker, drone = mavlink.MAVLink(None, 1, 1), mavlink.MAVLink(None, 7, 1)
    packets = [
        tracker.heartbeat_encode(5, 3, 0, 4, 3).pack(tracker),
        drone.heartbeat_encode(2, 3, 0, 4, 3).pack(drone),
        drone.command_ack_encode(400, 2, 0, 0, 7, 195).pack(drone),
    ]
    senders = set()
    with (
        socket.socket(type=socket.SOCK_DGRAM) as peer,
        contextlib.closing(MavsdkConnection(f"udpin://127.0.0.1:{port}")) as connection,
    ):
        autopilot = Autopilot(connection.send)

        def converses():
            for packet in packets:
                peer.sendto(packet, ("127.0.0.1", port))
            connection.deliver(autopilot.receive)
            autopilot.tick(time.monotonic(), watch_mode=False)
            with contextlib.suppress(BlockingIOError):
                while sent := drone.parse_buffer(peer.recv(2048, socket.MSG_DONTWAIT)):
                    if sent[0].get_type() == "PARAM_REQUEST_READ":
                        senders.add((sent[0].get_srcSystem(), sent[0].target_system))
            return senders and autopilot.drone.last_refusal

        assert wait_for(converses) == "denied"
    assert senders == {(7, 7)}
