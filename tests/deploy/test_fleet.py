"""Two drones, each a daemon behind its own shipped broker, bridged to a third."""

import base64
import contextlib
import json
import os
import select
import signal
import socket
import sys
import time
import types

import pytest
from pymavlink import mavutil

from agent.demo.stack import free_port
from testbed.brokers import ROOT, ShippedBroker, User
from testbed.processes import FIRST_START, Process, Sim, skyrail, wait_for
from testbed.radio import Radio
from testbed.rig import line

# So that a real daemon meets both.
WAYS = {"a": "certificate", "b": "websockets"}


class Systemd(contextlib.AbstractContextManager):
    """The socket to which a service of `Type=notify` reports."""

    def __init__(self):
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind("")
        name = self._socket.getsockname()[1:].decode()
        self.variables = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "1000000"}
        self._heard = []

    def __exit__(self, *_):
        self._socket.close()

    def heard(self):
        while select.select([self._socket], [], [], 0)[0]:
            self._heard.append(self._socket.recv(4096).decode())
        return self._heard

    def status(self):
        return next((each for each in reversed(self.heard()) if each.startswith("STATUS=")), "")


def start_drone(stack, folder, name, fleet, mavlink, **settings):
    broker = ShippedBroker(folder / name, daemon=f"drone {name}")
    radio = stack.enter_context(Radio(fleet.port("tls")))
    broker.join(fleet, name, radio.port)
    stack.enter_context(broker)
    settings |= {"id": name, "mavlink": mavlink, "state_dir": "state", "log_level": "debug"}
    settings |= broker.settings(WAYS[name], "daemon")
    config = broker.folder / "skyrail.toml"
    config.write_text("".join(f'{key} = "{value}"\n' for key, value in settings.items()))
    systemd = stack.enter_context(Systemd())
    command = [sys.executable, "-m", "agent", "run", "--config", config]
    daemon = Process(broker.folder / "daemon.log", command, env=os.environ | systemd.variables)
    stack.callback(daemon.kill)
    return types.SimpleNamespace(
        broker=broker, radio=radio, daemon=daemon, systemd=systemd, config=config
    )


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """Only `a` has an autopilot."""
    folder = tmp_path_factory.mktemp("fleet")
    logins = {"a": "drone", "b": "drone", "pilot": "operator", "guest": "viewer"}
    with contextlib.ExitStack() as stack:
        fleet = stack.enter_context(ShippedBroker(folder / "fleet", **logins))
        pilot = stack.enter_context(User(fleet, "pilot"))
        sim = Sim(folder)
        stack.callback(sim.kill)
        shared, unused = free_port(socket.SOCK_DGRAM), free_port(socket.SOCK_DGRAM)
        station = f"udpout://127.0.0.1:{shared}"
        a = start_drone(stack, folder, "a", fleet, sim.url, ground_station=station)
        b = start_drone(stack, folder, "b", fleet, f"udpin://127.0.0.1:{unused}")
        wait_for(lambda: state(pilot, "a") == "idle", FIRST_START, lambda: a.daemon.output)
        wait_for(lambda: "READY=1" in b.systemd.heard(), FIRST_START, lambda: b.daemon.output)
        wait_for(lambda: pilot.latest("b/online"), what=lambda: b.broker.output)
        yield types.SimpleNamespace(fleet=fleet, pilot=pilot, sim=sim, a=a, b=b, shared=shared)


def state(user, drone):
    return (user.latest(f"{drone}/state") or {}).get("state")


def ask(user, topic, request, **options):
    request = {"id": str(time.monotonic_ns())} | request
    user.send(topic, request, **options)
    return wait_for(lambda: reply_to(user, topic[0], request["id"]), FIRST_START)


def reply_to(user, drone, request):
    return next((each for each in user.on(f"{drone}/reply") if each["id"] == request), None)


def test_one_drones_login_cannot_command_another_nor_a_viewers_any(world):
    for login in ("b", "guest"):
        with User(world.fleet, login) as user:
            user.send("a/command", {"id": login, "command": "check"})
    assert ask(world.pilot, "a/command", {"command": "check"})["ok"]
    assert [reply_to(world.pilot, "a", login) for login in ("b", "guest")] == [None, None]


def test_an_outage_queues_no_request_and_loses_no_event(world):
    pilot, b = world.pilot, world.b
    with User(b.broker, "daemon") as on_board:
        with b.radio.out_of_range():
            wait_for(lambda: pilot.latest("b/bridge") == 0 and not connections(world.fleet, "b"))
            for name in ("command", "mission"):
                pilot.send(f"b/{name}", {"id": f"stale {name}", "command": "check"})
            pilot.send("b/command", {"id": "retained", "command": "check"}, retain=True)
            on_board.send("b/event", {"event": "unheard"})
        wait_for(lambda: {"event": "unheard"} in pilot.on("b/event"))
        for name in ("command", "mission"):
            fresh = {"id": f"fresh {name}", "command": "check"}
            wait_for(lambda: pilot.send(f"b/{name}", fresh) or fresh in on_board.on(f"b/{name}"))  # noqa: B023
        pilot.mqtt.publish("skyrail/v1/b/command", b"", retain=True)
    assert not [request for _, request in on_board.heard if "stale" in str(request)]
    assert wait_for(lambda: reply_to(pilot, "b", "retained"))["error"]["code"] == "retained"
    assert pilot.latest("b/bridge") == 1


def connections(broker, drone):
    lines = [each for each in broker.output.splitlines() if f" skyrail-{drone}-" in each]
    return sum(1 if each.startswith("New") else -1 for each in lines)


def test_a_mission_makes_the_daemon_open_no_file_and_no_address(world, tmp_path):
    # Whoever opens a pipe for reading waits for a writer, so there would be no reply in time.
    os.mkfifo(pipe := tmp_path / "mesh.bin")
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/mesh.bin"
        scan = json.loads((ROOT / "examples/scan.json").read_text())
        for target in (str(pipe), pipe.as_uri(), address):
            gltf = {"asset": {"version": "2.0"}, "buffers": [{"uri": target, "byteLength": 36}]}
            link = f"<kml><NetworkLink><Link><href>{target}</href></Link></NetworkLink></kml>"
            entity = f'<!DOCTYPE kml [<!ENTITY x SYSTEM "{target}">]><kml>&x;</kml>'
            uploads = [
                {"mission": scan | {"mesh": target}},
                {"mission": scan | {"mesh": inline("a.gltf", json.dumps(gltf))}},
                {"mission": scan | {"mesh": inline("a.obj", f"mtllib {target}\n")}},
                {"file": inline(str(pipe), json.dumps(scan | {"mesh": target}))},
                {"file": inline("a.kml", link)},
                {"file": inline("a.kml", entity)},
                {"file": inline("a.yaml", f"version: !include {target}")},
            ]
            for upload in uploads:
                assert ask(world.pilot, "b/mission", upload)["error"]["code"] == "bad_mission"
        assert not select.select([server], [], [], 0)[0]


def inline(name, text):
    return {"name": name, "base64": base64.b64encode(text.encode()).decode()}


def test_a_ground_station_shares_the_autopilots_link(world):
    address = f"udpin:127.0.0.1:{world.shared}"
    with contextlib.closing(mavutil.mavlink_connection(address)) as station:
        assert station.recv_match(type="GLOBAL_POSITION_INT", blocking=True, timeout=30)
        station.mav.command_long_send(1, 1, 31010, 0, *[0] * 7)  # a command that only it sends
        answer = station.recv_match("COMMAND_ACK.command==31010", "COMMAND_ACK", True, 30)
    assert answer.get_srcComponent() == 1


def test_the_dashboard_logs_in_and_reports_to_systemd(world, tmp_path):
    command = [sys.executable, "-m", "agent", "dashboard", "--port=0", f"--missions={tmp_path}"]
    command += world.fleet.flags("certificate", "guest")
    before = world.fleet.output.count("u'guest'")
    with Systemd() as systemd:
        dashboard = Process(tmp_path / "log", command, env=os.environ | systemd.variables)
        try:
            wait_for(lambda: systemd.heard().count("WATCHDOG=1") > 1, 60, lambda: dashboard.output)
            wait_for(lambda: world.fleet.output.count("u'guest'") > before)
        finally:
            dashboard.kill()
        assert systemd.heard().count("READY=1") == 1


def test_a_phone_flies_one_drone_which_is_not_replaced_until_it_has_landed(world, tmp_path):
    fleet, pilot, a = world.fleet, world.pilot, world.a
    (tmp_path / "line.json").write_text(json.dumps(line(height=3)))
    uploaded = skyrail("upload", tmp_path / "line.json", "--id=a", *fleet.flags("tls", "pilot"))
    assert uploaded.returncode == 0, uploaded.stderr
    wait_for(lambda: a.systemd.status() == "STATUS=ready, disarmed")
    assert world.b.systemd.status() == "STATUS=connecting, no autopilot yet"

    command = [sys.executable, ROOT / "examples/phone.py", "127.0.0.1", fleet.port("websockets")]
    variables = os.environ | {"SKYRAIL_BROKER_PASSWORD": fleet.password("pilot")}
    phone = Process(tmp_path / "phone.log", [*command, fleet.ca, "pilot", "a"], env=variables)
    try:
        wait_for(lambda: "ready" in phone.output, what=lambda: phone.output)
        os.write(phone.popen.stdin.fileno(), b"start\n")
        wait_for(lambda: a.systemd.status() == "STATUS=flying, armed", 90, lambda: phone.output)
        # The daemon still has its own broker: only the heartbeats can tell it of this.
        with a.radio.out_of_range():
            wait_for(lambda: a.systemd.status() == "STATUS=stopped, armed")
        wait_for(lambda: "link_lost_stop" in [each.get("cause") for each in pilot.on("a/event")])
    finally:
        phone.kill()
    assert pilot.latest("b/state")["mission_id"] is None

    assert a.systemd.heard().count("READY=1") == 1
    fed = a.systemd.heard().count("WATCHDOG=1")
    wait_for(lambda: a.systemd.heard().count("WATCHDOG=1") > fed)
    a.daemon.popen.send_signal(signal.SIGTERM)
    assert a.daemon.popen.wait(60) == 0
    task = Process(
        tmp_path / "task", [sys.executable, ROOT / "deploy/tasks.py", "in-use", a.config]
    )
    assert (task.popen.wait(60), "is armed" in task.output) == (3, True)

    brokers = (fleet, a.broker, world.b.broker)
    logs = "".join(each.output for each in (*brokers, a.daemon, world.b.daemon, phone))
    secrets = [file.read_text().strip() for b in brokers for file in b.folder.glob("*.password")]
    assert len(secrets) == 6
    assert not [each for each in (*secrets, "PRIVATE KEY", "Traceback") if each in logs]
