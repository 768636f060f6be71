"""MAVSDK on a pseudo-terminal, which the kernel treats as it does a serial port."""

import contextlib
import os
import select
import time
import tty

import psutil
import pytest
from pymavlink.dialects.v20 import common as mavlink

from agent.errors import SetupError
from agent.mavlink.autopilot import Autopilot
from agent.mavlink.connection import MavsdkConnection
from testbed.processes import wait_for


@contextlib.contextmanager
def plugged_in(device):
    """Yields the autopilot's end."""
    far, near = os.openpty()
    tty.setraw(near)
    device.symlink_to(os.ttyname(near))
    yield far
    device.unlink()
    os.close(near)
    os.close(far)


def converses(connection, far):
    """Whether a heartbeat gets through, and a request comes back."""
    autopilot, sender = Autopilot(connection.send), mavlink.MAVLink(None, 1, 1)
    heartbeat = sender.heartbeat_encode(2, mavlink.MAV_AUTOPILOT_PX4, 1, 0, 3)
    sender.robust_parsing = True

    def asked():
        os.write(far, heartbeat.pack(sender))
        connection.deliver(autopilot.receive)
        autopilot.tick(time.monotonic(), watch_mode=False)
        data = os.read(far, 4096) if select.select([far], [], [], 0)[0] else b""
        return "PARAM_REQUEST_READ" in [each.get_type() for each in sender.parse_buffer(data) or []]

    return wait_for(asked)


def test_a_quiet_port_is_not_polled(tmp_path):
    device = tmp_path / "tty"
    with plugged_in(device), contextlib.closing(MavsdkConnection(f"serial://{device}:921600")):
        before = psutil.Process().io_counters().read_count
        time.sleep(0.5)
        assert psutil.Process().io_counters().read_count - before < 100


def test_a_port_that_comes_back_is_used_again(tmp_path):
    device = tmp_path / "tty"
    with contextlib.ExitStack() as stack:
        with plugged_in(device) as far:
            connection = MavsdkConnection(f"serial://{device}:921600")
            stack.callback(connection.close)
            assert converses(connection, far)
        with plugged_in(device) as far:
            assert converses(connection, far)


def test_a_port_that_cannot_be_opened_is_named_with_its_remedy(tmp_path):
    device = tmp_path / "tty"
    with pytest.raises(SetupError, match="device or host exists"):
        MavsdkConnection(f"serial://{device}:921600")
    with plugged_in(device), pytest.raises(SetupError, match="standard baud rate"):
        MavsdkConnection(f"serial://{device}:1234")
