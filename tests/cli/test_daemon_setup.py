"""Settings, and the commands around the daemon when something is missing."""

import json
import socket

import pytest
from typer.testing import CliRunner

from agent.cli.main import app
from agent.cli.terminal import printable
from agent.demo.stack import free_port
from agent.errors import SetupError
from agent.mqtt.broker import Broker
from agent.settings import load_settings
from testbed.processes import Mosquitto, Sim, skyrail

TOML = 'id = "filed"\nvehicle = "mine.toml"\nmax_approach = 70\n[geofence]\nceiling = 30\n'


def test_flags_win_over_variables_and_those_over_the_file(tmp_path, monkeypatch):
    (tmp_path / "skyrail.toml").write_text(TOML)
    monkeypatch.setenv("SKYRAIL_ID", "variable")
    monkeypatch.setenv("SKYRAIL_MAX_APPROACH", "80")
    settings = load_settings(tmp_path / "skyrail.toml", id="flag", broker=None)
    assert (settings.id, settings.flight.max_approach) == ("flag", 80)
    assert (settings.vehicle, settings.flight.geofence.ceiling) == (str(tmp_path / "mine.toml"), 30)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_open_as_editors_save_them(tmp_path, encoding):
    clean, saved = tmp_path / "clean.toml", tmp_path / "saved.toml"
    clean.write_text(TOML)
    untidy = "# Höhe\n" + TOML.replace("ceiling = 30", 'Ceiling = "30"').replace(
        "vehicle", "Vehicle"
    )
    saved.write_text(untidy, encoding=encoding, newline="\r\n")
    assert load_settings(saved) == load_settings(clean)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("borker = 1", "did you mean 'broker'"),
        ("battery_reserve = 20", "battery_reserve"),
        ("max_approach = nan", "max_approach"),
        ('id = "a/#"', "id: 'a/#'"),
        ("id = ", "line 1"),
        ("[geofence]\nfloor = 9\nceiling = 3", "floor 9 is above"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, named):
    (tmp_path / "skyrail.toml").write_text(text + "\n")
    with pytest.raises(SetupError, match=named):
        load_settings(tmp_path / "skyrail.toml")


def test_a_brokers_password_is_never_shown():
    broker = Broker.parse("mqtts://me:se%40cret@127.0.0.1")
    assert (broker.port, broker.password) == (8883, "se@cret")
    assert "cret" not in f"{broker} {broker!r}"
    with pytest.raises(SetupError) as refusal:
        Broker.parse("http://me:secret@127.0.0.1")
    assert "cret" not in str(refusal.value)


def test_text_from_the_network_cannot_command_the_terminal():
    assert printable("a\x1b[2J\x9b\rb") == "a?[2J??b"


def test_schema_prints_every_payload():
    schemas = json.loads(CliRunner().invoke(app, ["schema"]).stdout)
    assert {"mission", "vehicle", "settings", "command", "telemetry"} <= set(schemas)
    assert "from" in schemas["command"]["$defs"]["Start"]["properties"]


def test_the_client_says_whether_the_broker_or_the_drone_is_missing(tmp_path):
    nobody = skyrail("stop", "--broker", f"mqtt://127.0.0.1:{free_port(socket.SOCK_STREAM)}")
    assert (nobody.returncode, "check --broker" in nobody.stderr) == (1, True)
    broker = Mosquitto(tmp_path)
    try:
        no_drone = skyrail("start", "--broker", broker.url)
    finally:
        broker.kill()
    assert (no_drone.returncode, "check --id" in no_drone.stderr) == (1, True)
    assert "Traceback" not in nobody.stderr + no_drone.stderr


def test_doctor_asks_the_autopilot_itself_when_no_daemon_runs(tmp_path):
    sim = Sim(tmp_path, "--autopilot", "ardupilot", "--battery", "15")
    broker = f"mqtt://127.0.0.1:{free_port(socket.SOCK_STREAM)}"
    try:
        sim.wait_until_running()
        result = skyrail(
            "doctor", "--json", "--mavlink", sim.url, "--broker", broker, "--state-dir", tmp_path
        )
    finally:
        sim.kill()
    checks = {check["name"]: check for check in json.loads(result.stdout)}
    assert (result.returncode, result.stderr) == (1, "error: not fit to fly: see broker, battery\n")
    assert "ArduPilot" in checks["autopilot"]["message"]
    assert "horizontal_acceleration" in checks["limits"]["message"]


def test_flights_refuses_what_is_no_flight(tmp_path):
    (tmp_path / "other.mcap").write_text("hello")
    for argument, named in (("3", "no such flight"), (tmp_path / "other.mcap", "not a flight log")):
        result = skyrail("flights", argument, "--state-dir", tmp_path)
        assert (result.returncode, named in result.stderr) == (1, True)
