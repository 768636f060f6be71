"""`stop`, `return` and `land` while Skyrail is not flying the drone."""

import math

import pytest

from agent.sim import faults
from testbed.rig import Rig, line
from tests.flight.situations import BOTH, rig_in

RESTARTED = "ready/restarted in the air"


def _code(reply):
    return reply.get("error", {}).get("code")


def _restarted(**simulator):
    rig = Rig(**simulator).fly(line(height=15))
    rig.crash(3)
    rig.until("ready")
    rig.run(2)
    return rig


@BOTH
@pytest.mark.parametrize("command", ["return", "land"])
def test_after_a_restart_in_the_air_the_operator_can_bring_the_drone_down(autopilot, command):
    rig = _restarted(autopilot=autopilot)
    began = rig.now
    assert _code(rig.ask(command, token=None)) == "bad_token"
    rig.run(1)
    assert rig.motion_commands_since(began - 5) == []
    rig.do(command)
    rig.until(lambda: not rig.truth.armed)
    assert (math.hypot(*rig.truth.position) < 1, rig.truth.crashed) == (command == "return", False)
    assert len(rig.motion_commands_since(began)) == 1


def test_it_works_before_the_planner_is_ready():
    rig = rig_in("flying")
    rig.crash()
    rig.service.preparing = "the planner's first compilation"
    rig.run(1.5)
    rig.do("land")
    assert (rig.state, rig.truth.mode) == ("connecting", "land")


@pytest.mark.parametrize(
    ("command", "token", "action", "mode"),
    [
        ("stop", False, 0, "hold"),
        ("return", True, 0, "return"),
        ("return", False, 0, "position"),
        ("stop", True, 3, "return"),
    ],
)
def test_a_command_that_comes_before_the_first_heartbeat_is_not_lost(command, token, action, mode):
    rig = Rig(parameters={"COM_OBL_RC_ACT": action}).fly(line(height=15))
    rig.crash(3)
    known = len(rig.causes())
    (warning,) = rig.do(command, token=rig.token if token else None)["warnings"]
    assert ("nothing was sent" in warning) == (mode == "position")
    rig.run(3.5)
    assert (rig.truth.mode, rig.causes()[known:]) == (mode, ["mode_refused"] * (action == 3))


def test_such_a_command_does_not_wait_for_long():
    rig = rig_in("flying")
    rig.sim.inject(faults.LinkLoss(direction="from_autopilot", duration=9))
    rig.crash(3)
    rig.do("land")
    rig.run(10)
    assert (rig.truth.mode, rig.causes()) == ("hold", ["mode_refused"])


def test_px4_that_sinks_in_position_mode_with_no_transmitter_is_stopped():
    rig = _restarted(parameters={"COM_OBL_RC_ACT": 0})
    assert (rig.truth.mode, rig.truth.velocity[2] < -0.3) == ("position", True)
    rig.do("stop", token=None)
    rig.run(4)
    assert (rig.truth.mode, abs(rig.truth.velocity[2]) < 0.1) == ("hold", True)


def test_the_same_mode_with_a_transmitter_on_is_a_pilots():
    rig = Rig(parameters={"COM_OBL_RC_ACT": 0, "COM_RC_OVERRIDE": 0}).fly()
    rig.sim.inject(faults.Pilot(sticks=True))
    rig.crash(3)
    rig.do("land")
    rig.run(4)
    assert (rig.truth.mode, rig.truth.failsafe) == ("position", True)
    assert {_code(rig.ask(each)) for each in ("stop", "return", "land")} == {"not_in_control"}


@BOTH
def test_a_pilot_who_has_just_taken_over_is_left_alone(autopilot):
    rig = _restarted(autopilot=autopilot)
    rig.sim.inject(faults.Pilot())
    rig.run(0.25)
    assert _code(rig.ask("land")) == "not_in_control"


@pytest.mark.parametrize("pilot", [None, "position", "return"])
def test_a_lost_request_is_sent_again_but_not_over_a_pilot(pilot):
    rig = rig_in(RESTARTED)
    rig.sim.inject(faults.LinkLoss(direction="to_autopilot", duration=0.1))
    rig.do("land")
    if pilot:
        rig.sim.inject(faults.Pilot(mode=pilot, after=0.1))
    rig.run(2)
    assert rig.truth.mode == (pilot or "land")


def test_a_request_that_the_autopilot_never_takes_is_reported():
    rig = rig_in(RESTARTED)
    rig.sim.inject(faults.LinkLoss(direction="to_autopilot"))
    rig.do("land")
    rig.run(4.5)
    given_up = rig.now
    rig.run(3)
    assert (rig.causes()[-1], rig.motion_commands_since(given_up)) == ("mode_refused", [])


def test_nothing_is_passed_to_an_autopilot_that_is_not_heard():
    rig = rig_in(RESTARTED)
    rig.sim.inject(faults.LinkLoss(direction="from_autopilot"))
    rig.run(4)
    assert _code(rig.ask("land")) == "not_in_control"


def test_only_a_fresh_stop_cancels_the_autopilots_own_return():
    rig = rig_in(RESTARTED)
    old = {"id": "resent", "command": "stop", "token": rig.token}
    rig.sim.inject(faults.BatteryDrop(percent=6.9))
    rig.until(lambda: rig.telemetry["mode"] == "Return", 2)
    assert [_code(rig.send(stop)) for stop in (old, {"command": "stop"})] == ["bad_token"] * 2
    assert rig.truth.mode == "return"
    rig.do("stop")
    assert rig.truth.mode == "hold"


def test_the_operators_own_landing_is_stopped_like_any_other():
    rig = rig_in(RESTARTED)
    rig.do("land")
    rig.run(1)
    assert rig.send({"command": "stop"})["ok"]
    assert rig.truth.mode == "hold"


@pytest.mark.parametrize("situation", [RESTARTED, "fault"])
def test_a_low_battery_is_an_event_and_no_more(situation):
    rig = rig_in(situation)
    began = rig.now
    rig.sim.inject(faults.BatteryDrop(percent=19))
    rig.run(8)
    (event,) = [each for each in rig.published("event") if each.get("cause") == "battery_low"]
    assert (event["event"], event["response"], rig.motion_commands_since(began)) == (
        "warning",
        "warn",
        [],
    )
    rig.do("return")
    rig.until(lambda: not rig.truth.armed)


def test_a_failsafe_that_leaves_the_drone_hovering_does_not_put_it_out_of_reach():
    rig = rig_in("flying")
    rig.sim.inject(faults.LinkLoss(direction="to_autopilot", duration=3))
    rig.until("pilot")
    rig.run(3)
    rig.do("stop")
    rig.run(1)
    rig.do("land")
    rig.until(lambda: not rig.truth.armed, 30)


def test_a_take_off_that_a_stall_has_left_to_the_autopilot_can_be_stopped_on_the_ground():
    rig = rig_in("taking_off/arming")
    rig.until(lambda: rig.truth.mode == "takeoff")
    rig.run(0.6, frozen=True)
    rig.track = []
    assert rig.do("stop")["state"] == "fault"
    rig.until(lambda: rig.truth.mode == "land", 0.5)
    rig.until(lambda: not rig.truth.armed, 15)
    assert max(truth.position[2] for truth in rig.track) == 0


@pytest.mark.parametrize("situation", ["holding", "returning", "stopped/in the return"])
@pytest.mark.parametrize(("seconds", "deaf"), [(0.6, False), (4, True)])
def test_a_stall_while_the_autopilot_flies_is_no_fault(situation, seconds, deaf):
    rig = rig_in(situation)
    state = rig.state
    if deaf:
        rig.sim.inject(faults.LinkLoss(direction="from_autopilot", duration=seconds + 0.05))
    rig.run(seconds, frozen=True)
    rig.run(2)
    assert (rig.state, rig.causes()) == (state, ["loop_late"])
    rig.do("land", token=None)
    assert rig.truth.mode == "land"


@pytest.mark.parametrize(("action", "mode"), [(0, "hold"), (3, "return")])
def test_a_stop_that_waited_out_a_freeze_acts_unless_the_autopilot_has_turned_home(action, mode):
    rig = Rig(parameters={"COM_OBL_RC_ACT": action}).fly(line(height=15))
    rig.sim.inject(faults.LinkLoss(direction="from_autopilot", duration=4))
    rig.run(4, frozen=True)
    assert rig.send({"command": "stop"})["ok"]
    rig.run(2)
    assert (rig.truth.mode, "mode_refused" in rig.causes()) == (mode, mode == "return")


def test_a_command_that_waited_out_a_stall_does_not_undo_what_a_pilot_did_meanwhile():
    rig = rig_in("holding")
    rig.sim.inject(faults.LinkLoss(direction="from_autopilot", duration=0.7))
    rig.sim.inject(faults.Pilot(after=0.3))
    rig.run(0.7, frozen=True)
    rig.ask("land")
    rig.run(2)
    assert (rig.truth.mode, rig.state) == ("position", "pilot")
