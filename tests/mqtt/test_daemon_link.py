"""The whole daemon, when its link misbehaves. The drone stays on the ground."""

import socket
import sys
import time

import pytest

from agent.demo.stack import free_port
from planners import load_mission
from testbed.processes import DRONE, Daemon, Process, Stack, wait_for
from testbed.radio import Radio
from testbed.rig import line
from tests.flight.aerobatics import EXAMPLES

LIMIT = 131_072  # bytes, as at AWS
LIFETIME = 1  # s

# Each fails once for each time that its name is written to the file.
FAULTY_DAEMON = """
import pathlib, runpy, sys
import paho.mqtt.client as paho
from agent.daemon.systemd import SystemdNotifier
from agent.mavlink.connection import MavsdkConnection
from agent.mqtt.outbox import Outbox
from agent.planning.worker import Worker

order = pathlib.Path(sys.argv.pop(1))

def spoil(holder, name):
    whole = getattr(holder, name)
    def spoilt(*arguments, **options):
        if order.exists() and order.read_text() == name:
            order.unlink()
            raise ZeroDivisionError(name)
        return whole(*arguments, **options)
    setattr(holder, name, spoilt)

for each in [
    (paho.Client, "publish"), (paho.Client, "unsubscribe"), (paho.Client, "_packet_handle"),
    (Outbox, "put"), (Outbox, "take"), (Worker, "retire_if_bloated"),
    (MavsdkConnection, "deliver"), (SystemdNotifier, "feed"),
]:
    spoil(*each)
runpy.run_module("agent", run_name="__main__")
"""
FAULTS = "publish unsubscribe _packet_handle put take retire_if_bloated deliver feed"


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder, limit = tmp_path_factory.mktemp("link"), [f"max_packet_size {LIMIT}"]
    program = "-c", FAULTY_DAEMON, folder / "fault"
    with Stack(folder, mosquitto=limit, program=program, command_lifetime=LIFETIME) as it:
        yield it
        assert not any(truth["armed"] for truth in it.sim.recorded("truth"))


def test_a_scan_is_shown_through_a_broker_with_a_size_limit(stack):
    scan = load_mission(EXAMPLES / "scan.json")
    fields = scan.model_dump(mode="json", exclude_unset=True, by_alias=True)
    reply = stack.phone.upload(fields | {"budget": 100})  # quicker to plan, with the same mesh
    plan = stack.phone.latest["plan"]
    assert (plan["summary"]["photos"], stack.phone.state) == (reply["summary"]["photos"], "ready")
    assert len(plan["preview"]["photos"]) == reply["summary"]["photos"]
    assert len(plan["preview"]["position"]) > 100
    assert "max_packet_size" in stack.daemon.output


def test_a_start_that_a_stalled_link_delivers_late_has_expired(stack, tmp_path):
    phone = stack.phone
    assert phone.upload(line())["ok"]
    before = len(phone.received("reply"))
    with Radio(stack.broker.port, trigger=b'"start"') as radio:
        command = [sys.executable, "-m", "agent", "start", f"--broker={radio.url}", f"--id={DRONE}"]
        client = Process(tmp_path / "client.log", command)
        wait_for(lambda: radio.is_stalled, what=lambda: client.output)
        time.sleep(LIFETIME + 0.1)
        radio.recover()
        (reply,) = phone.until(lambda: phone.received("reply")[before:])
        assert (reply["ok"], reply.get("error", {}).get("code")) == (False, "expired")
        assert client.popen.wait(30) == 1
        client.kill()


@pytest.mark.parametrize("fault", FAULTS.split())
def test_no_exception_beside_the_flight_loop_ends_it(stack, fault):
    phone, order = stack.phone, stack.daemon.state_dir.with_name("fault")
    order.write_text(fault)
    wait_for(lambda: not order.exists(), what=lambda: stack.daemon.output)
    goal = len(phone.received("telemetry")) + 2
    phone.until(lambda: len(phone.received("telemetry")) > goal, 20)
    phone.until(lambda: _listens(phone, "command", f"command after {fault}"))
    phone.until(lambda: _listens(phone, "mission", f"upload after {fault}"))
    assert phone.upload(line())["ok"]
    assert stack.daemon.popen.poll() is None


def _listens(phone, name, probe):
    """What is sent while a connection is being made again is lost."""
    phone.publish(name, {"id": probe})
    time.sleep(0.1)
    return probe in [each["id"] for each in phone.received("reply")]


def test_two_daemons_with_one_id_name_the_cause_and_take_no_mission(stack, tmp_path):
    phone, first = stack.phone, stack.daemon
    assert phone.upload(line())["ok"]
    token, port = phone.token, free_port(socket.SOCK_DGRAM)
    second = Daemon(tmp_path, f"udpin://127.0.0.1:{port}", stack.broker.url)
    try:
        cause = "another daemon uses the id"
        wait_for(lambda: cause in first.output and cause in second.output, 60, lambda: first.output)
        assert "certificate" not in first.output + second.output
        requests = [
            phone.post("mission", {"mission": line(id="other")}),
            phone.post("command", {"command": "start", "token": token}),
        ]

        def replies():
            return [each for each in phone.received("reply") if each["id"] in requests]

        phone.until(lambda: len(replies()) == 4)
        assert {each["error"]["code"] for each in replies()} == {"duplicate_id"}
        assert "duplicate_id" in phone.causes()
    finally:
        second.kill()
