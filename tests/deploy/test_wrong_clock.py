"""A computer whose clock has no battery, and reads 1970 or a month ago."""

import asyncio
import json
import os
import subprocess
import time

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from agent.client import Drone
from agent.computer.faults import clock_fault
from agent.errors import SetupError
from agent.mavlink.checklist import checklist
from agent.mqtt.broker import Broker
from agent.web import access, library
from testbed.brokers import ROOT, ShippedBroker, manage
from testbed.rig import Rig

MONTH = 30 * 86_400
WRONG = ["@1970-01-02 00:00:00", "-30d", "@2099-01-01 00:00:00"]


def _at(clock):
    """The variables with which a program reads this clock."""
    library = subprocess.check_output(["faketime", "now", "printenv", "LD_PRELOAD"], text=True)
    return os.environ | {"LD_PRELOAD": library.strip(), "FAKETIME": clock, "NO_FAKE_STAT": "1"}


def _manage_at(clock, folder, *arguments):
    command = [ROOT / "deploy/skyrail-broker", "--folder", folder, *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=_at(clock))


@pytest.mark.parametrize("clock", WRONG)
def test_no_certificate_is_made_or_replaced(tmp_path, clock):
    manage(tmp_path, "init")
    manage(tmp_path, "add", "pilot", "operator")
    before = (tmp_path / "server.crt").read_bytes()
    renewal = _manage_at(clock, tmp_path, "init", "another.name")
    assert (renewal.returncode, "clock reads" in renewal.stderr) == (0, True)
    assert (tmp_path / "server.crt").read_bytes() == before
    client = _manage_at(clock, tmp_path, "certificate", "pilot")
    assert (client.returncode, client.stdout, "clock reads" in client.stderr) == (1, "", True)


def test_a_first_broker_waits_for_the_clock(tmp_path):
    first = _manage_at(WRONG[0], tmp_path, "init")
    assert (first.returncode, "clock reads 1970" in first.stderr) == (1, True)
    assert not list(tmp_path.glob("*.crt"))
    assert manage(tmp_path, "init").returncode == 0


def test_a_refused_certificate_names_the_clock(tmp_path):
    async def connect():
        async with Drone(Broker.parse(broker.url("certificate"), credentials), "a"):
            pass

    broker = ShippedBroker(tmp_path, pilot="operator")
    credentials, broker._options["env"] = broker.credentials("certificate", "pilot"), _at("-30d")
    with broker, pytest.raises(SetupError, match="clock of the broker's computer"):
        asyncio.run(connect())


def test_a_login_lasts_its_month_however_the_clock_is_set(monkeypatch):
    gate, clock = access.Gate("password"), {"now": 1e5, "boot": "a", "uptime": 60}
    monkeypatch.setattr(access, "time", type("Clock", (), {"time": lambda: clock["now"]}))
    monkeypatch.setattr(access, "_uptime", lambda: (clock["boot"], clock["uptime"]))

    async def page(_):
        return web.Response()

    async def visit():
        app = web.Application(middlewares=[gate.guard])
        app.add_routes([web.post("/login", gate.log_in), web.get("/page", page)])
        async with TestClient(TestServer(app)) as client:
            await client.post("/login", data={"password": "password"}, allow_redirects=False)
            for change in ({"now": 1.8e9}, {"boot": "b"}, {"now": 1.8e9 + MONTH + 1}):
                clock.update(change)
                statuses.append((await client.get("/page")).status)

    statuses = []
    asyncio.run(visit())
    assert statuses == [200, 200, 401]


def test_the_mission_that_was_saved_last_is_listed_first(tmp_path):
    (earlier := tmp_path / "earlier.json").write_text("{}")
    os.utime(earlier, (time.time() + MONTH,) * 2)
    library._write(tmp_path / "later.json", json.dumps({}).encode())
    assert list(library.saved_missions(tmp_path)) == ["later", "earlier"]


def test_the_doctor_compares_the_clock_with_files_and_with_the_gps(tmp_path):
    (log := tmp_path / "log").touch()
    assert clock_fault(log) == ""
    os.utime(log, (time.time() + MONTH,) * 2)
    assert "the clock reads" in clock_fault(log)

    rig = Rig().fly()
    autopilot = rig.service.autopilot
    for error, names in ((0, []), (-MONTH, ["clock"])):
        autopilot.drone.computer_epoch = autopilot.drone.gps_epoch + error
        checks = checklist(autopilot, rig.service.vehicle, rig.service.settings, rig.now)
        assert [each.name for each in checks if "clock" in each.message] == names
