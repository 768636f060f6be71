"""The checks of a `start`, and the search for its approach, are made beside the flight loop."""

import pytest

from agent.flight.guidance import approach_path, way_round
from agent.sim import faults
from testbed.rig import Rig, line
from tests.flight import aerobatics

WALL = {"obstacles": [{"base": [1, 1.5, 0], "radius": 0.3, "height": 20}], "clearance": 0.5}


def held_back(rig):
    """The list of the preparations that the service has handed out, and nobody has run."""
    waiting = []
    rig.service.run_aside = lambda preparation, now: waiting.append(preparation)
    return waiting


def complete(rig, waiting):
    rig.latest.pop("reply", None)
    waiting.pop()()(rig.now)
    return rig.latest.get("reply")


@pytest.fixture
def starting():
    rig = Rig()
    rig.upload(line(**WALL))
    waiting = held_back(rig)
    assert rig.ask("start") is None
    return rig, waiting


def test_the_loop_goes_on_during_the_checks_and_the_start_follows_them(starting):
    rig, waiting = starting
    began = rig.now
    rig.run(3)
    assert (rig.state, rig.motion_commands_since(began)) == ("ready", [])
    assert complete(rig, waiting)["state"] == "taking_off"
    rig.until("holding")
    assert rig.causes() == []


@pytest.mark.parametrize("command", ["stop", "land", "abort"])
def test_a_command_that_overtakes_the_checks_cancels_the_start(starting, command):
    rig, waiting = starting
    began = rig.now
    rig.do(command)
    assert complete(rig, waiting)["error"]["code"] == "bad_token"
    rig.run(2)
    assert rig.motion_commands_since(began) == []


def test_a_repeat_is_answered_once_and_another_start_is_refused_meanwhile(starting):
    rig, waiting = starting
    assert rig.send({"id": 0, "command": "start", "token": rig.token}) is None
    assert rig.ask("start")["error"]["code"] == "busy"
    assert len(waiting) == 1
    assert complete(rig, waiting)["id"] == 0


def test_the_drone_is_checked_again_afterwards(starting):
    rig, waiting = starting
    rig.sim.inject(faults.BatteryDrop(percent=21.0))
    rig.run(2)
    assert complete(rig, waiting)["error"]["code"] == "battery"
    assert rig.ask("start") is None
    east, north, up = rig.service.commander.drone.position
    rig.service.commander.drone.position = (east + 1.1, north, up)
    assert complete(rig, waiting)["error"]["code"] == "moving"


def test_an_error_in_the_checks_is_answered_and_the_next_start_is_taken(starting, monkeypatch):
    rig, waiting = starting
    with monkeypatch.context() as patch:
        patch.setattr(approach_path, "_around", lambda *_: 1 / 0)
        assert complete(rig, waiting)["error"]["code"] == "internal_error"
    rig.until("ready")
    rig.ask("start")
    assert complete(rig, waiting)["ok"]


def test_no_tick_searches(starting, monkeypatch):
    rig, waiting = starting
    assert complete(rig, waiting)["ok"]
    monkeypatch.setattr(way_round, "detour", lambda *_, **__: pytest.fail("it searched"))
    rig.sim.inject(faults.Gusts(wind=(-4.0, 3.0, 0.0), turbulence=0.0, duration=8.0))
    rig.until("flying")
    assert rig.causes() == []


def test_the_way_back_into_an_aerobatic_plan_is_searched_beside_the_loop_too():
    field = {"keep_in": [{"center": [0, 0], "radius": 200}]}
    rig = aerobatics.inverted(settings={"geofence": field})
    rig.do("stop")
    rig.until("stopped")
    waiting = held_back(rig)
    assert rig.ask("resume") is None
    rig.run(2)
    assert rig.state == "stopped"
    assert complete(rig, waiting)["state"] == "approaching"
    rig.until("holding")
    assert len(rig.events("finished")) == 1
