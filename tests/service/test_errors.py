"""An exception anywhere ends in a safe state, and never in the loop's end."""

import math

import pytest

from agent.flight.commander.state_machine import Commander
from agent.flight.estimation.battery import Battery
from agent.flight.execution.executor import MissionExecutor
from agent.flight.failsafe import health_checks
from agent.flight.phases.in_flight import AutopilotMode
from agent.flight.phases.takeoff import Arming, Takeoff
from agent.flight.rate_control.aerobatic_source import AerobaticSource
from agent.service import readings
from agent.sim import faults
from testbed.rig import MemoryStorage, Rig, line
from tests.flight import aerobatics
from tests.flight.situations import rig_in


def _fail(*arguments, **options):
    raise ZeroDivisionError("planted")


def _hovers(rig):
    truth = rig.truth
    return truth.mode == "hold" and not truth.failsafe and math.hypot(*truth.velocity) < 0.3


def test_a_disk_and_a_broker_that_raise_do_not_touch_the_flight(monkeypatch):
    publish = Rig._publish
    monkeypatch.setattr(Rig, "_publish", lambda *arguments: publish(*arguments) or _fail())
    rig = Rig()
    for name in ("begin_flight", "record", "checkpoint", "end_flight", "save_resume_point"):
        monkeypatch.setattr(MemoryStorage, name, _fail)
    rig.fly(line(20, 8, on_finish="land")).until("ready")
    rig.run(4)
    assert (rig.causes(), len(rig.events("finished"))) == ([], 1)


@pytest.mark.parametrize(
    ("owner", "name"),
    [(health_checks.HealthChecks, "_tracking"), (Battery, "update"), (readings, "telemetry")],
)
def test_an_error_beside_the_setpoints_stops_on_the_path(monkeypatch, owner, name):
    rig = rig_in("flying")
    monkeypatch.setattr(owner, name, _fail)
    rig.until("holding", 6)
    assert "ZeroDivisionError('planted')" in rig.reason
    assert rig.logged("setpoint")[-1].content["velocity"] == (0, 0, 0)
    rig.until(lambda: _hovers(rig), 2)


@pytest.mark.parametrize(
    ("situation", "owner", "name"),
    [
        ("flying", MissionExecutor, "advance"),
        ("flying", Commander, "tick"),
        ("flying", health_checks, "_health"),
        ("taking_off/lifting", Takeoff, "tick"),
    ],
)
def test_an_error_in_the_flight_ends_in_hold_and_the_operator_can_land(
    monkeypatch, situation, owner, name
):
    rig = rig_in(situation)
    monkeypatch.setattr(owner, name, _fail)
    rig.step()
    assert (rig.state, rig.truth.mode, rig.causes()) == ("fault", "hold", ["internal_error"])
    rig.until(lambda: _hovers(rig), 6)
    rig.do("land")
    rig.until(lambda: not rig.truth.armed, 30)
    assert (rig.truth.crashed, rig.causes().count("internal_error")) == (False, 1)


def test_the_progress_outlives_the_error(monkeypatch):
    rig = rig_in("flying")
    progress = rig.telemetry["progress"]
    with monkeypatch.context() as patch:
        patch.setattr(MissionExecutor, "advance", _fail)
        rig.step()
    rig.until(lambda: rig.state == "ready" and _hovers(rig), 8)
    rig.do("start", **{"from": "saved"})
    rig.until("flying")
    assert rig.telemetry["progress"] == pytest.approx(progress, abs=0.01)


def test_an_error_while_arming_leaves_the_motors_off(monkeypatch):
    rig = rig_in("taking_off/arming")
    rig.until(lambda: rig.truth.armed)
    monkeypatch.setattr(Arming, "tick", _fail)
    rig.step()
    assert (rig.state, rig.truth.armed) == ("fault", False)


def test_an_error_does_not_halt_the_autopilots_return(monkeypatch):
    rig = rig_in("returning")
    monkeypatch.setattr(AutopilotMode, "tick", _fail)
    rig.run(1)
    assert (rig.state, rig.truth.mode) == ("fault", "return")


@pytest.mark.parametrize("event", ["stall", "takeover"])
def test_an_error_takes_nothing_back_from_a_pilot_or_after_a_stall(monkeypatch, event):
    rig = rig_in("flying")
    if event == "takeover":
        rig.sim.inject(faults.Pilot())
    rig.run(0.6 if event == "stall" else 0.4, frozen=True)
    if event == "takeover":
        rig.sim.receive("COMMAND_LONG", {"command": 512, "param1": 0})
    since = rig.now
    monkeypatch.setattr(health_checks, "_health", _fail)
    rig.run(1)
    assert rig.motion_commands_since(since) == []


def test_an_error_in_a_command_is_answered_and_ends_in_hold(monkeypatch):
    rig = rig_in("flying")
    monkeypatch.setattr(Commander, "make_safe", _fail)
    reply = rig.ask("stop")
    assert (reply["error"]["code"], reply["state"], reply["id"]) == ("internal_error", "fault", 1)
    rig.until(lambda: _hovers(rig), 6)


def test_an_error_upside_down_ends_upright(monkeypatch):
    rig = aerobatics.inverted()
    monkeypatch.setattr(AerobaticSource, "advance", _fail)
    rig.step()
    setpoints = [each.name for _, each in rig.sent if each.name.startswith("SET_")]
    assert setpoints[-2:] == ["SET_ATTITUDE_TARGET", "SET_POSITION_TARGET_LOCAL_NED"]
    rig.until(lambda: _hovers(rig) and rig.truth.tilt_deg < 5, 12)
    assert (rig.truth.crashed, rig.truth.position[2] > 0.5) == (False, True)
