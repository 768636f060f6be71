"""The battery, judged by what is left when the drone is down."""

import math

import pytest

from agent.sim import faults
from planners import load_vehicle
from testbed.rig import Rig, line
from tests.flight.situations import BOTH, rig_in

DRAGGY = load_vehicle("x500").model_copy(update={"drag": 0.45})
NO_OWN_FAILSAFE = {"COM_LOW_BAT_ACT": 0}


def _land(rig, seconds=600):
    rig.until(lambda: not rig.truth.armed, seconds)
    assert not rig.truth.crashed
    return rig.truth.battery


def _at_home(rig):
    return math.hypot(*rig.truth.position) < 0.6


def _events(rig, cause):
    return [each for each in rig.published("event") if each.get("cause") == cause]


def test_a_start_that_the_battery_cannot_finish_is_refused_unless_partial():
    rig = Rig(battery=35, settings={"endurance": 600})
    rig.upload(line(length=200, seconds=100))
    error = rig.ask("start")["error"]
    assert (error["code"], "partial" in error["message"]) == ("battery", True)
    rig.do("start", partial=True)


def test_a_start_counts_the_way_home_from_the_missions_end():
    rig = Rig(battery=36, settings={"endurance": 600})
    rig.upload(line(length=200, seconds=30))
    assert rig.ask("start")["error"]["code"] == "battery"


@BOTH
def test_a_low_battery_stops_and_returns(autopilot):
    rig = Rig(autopilot=autopilot).fly()
    rig.sim.inject(faults.BatteryDrop(percent=19.0))
    rig.until("returning")
    assert math.hypot(*rig.truth.velocity) < 0.35
    rig.until("ready")
    assert _at_home(rig)
    assert 0.3 < rig.latest["state"]["progress"] < 0.9


@pytest.mark.parametrize(
    ("height", "speed", "options"),
    [
        (20, 6, {}),
        (5, 4, {"parameters": {"RTL_RETURN_ALT": 80, "MPC_XY_CRUISE": 3, "RTL_LAND_DELAY": 20}}),
        (60, 3, {"parameters": {"MPC_LAND_SPEED": 0.3, "MPC_Z_V_AUTO_DN": 0.8}}),
        (15, 1.5, {"autopilot": "ardupilot", "parameters": {"WPNAV_SPEED": 200}}),
        (5, 6, {"autopilot": "ardupilot", "parameters": {"RTL_SPEED": 250, "RTL_ALT": 5000}}),
        (10, 6, {"autopilot": "ardupilot", "vehicle": DRAGGY, "wind": (8, 2, 0)}),
    ],
    ids=["px4", "high return", "slow landing", "slow ardupilot", "slow return", "headwind"],
)
def test_the_drone_lands_at_home_with_its_reserve_and_not_much_more(height, speed, options):
    rig = Rig(battery=75, endurance=400, **options)
    rig.fly(line(900, 900 / speed, height), progress=0, partial=True)
    assert 20 <= _land(rig) < 28
    assert _at_home(rig)


def test_the_endurance_is_measured_where_nobody_states_it():
    rig = Rig(battery=60, endurance=400)
    rig.unheard.add("BATTERY_STATUS")
    rig.fly(line(600, 150, 20), progress=0, partial=True)
    assert 20 <= _land(rig) < 28


@pytest.mark.parametrize("commands", [["stop"], ["abort"], ["land", "stop"]])
@pytest.mark.parametrize("state", ["stopping", "returning"])
def test_a_halted_return_says_so_and_is_taken_up_again_in_time(commands, state):
    rig = Rig(battery=60, endurance=300, parameters=NO_OWN_FAILSAFE)
    rig.fly(line(300, 75), progress=0, partial=True).until(state)
    (warning,) = [rig.do(command) for command in commands][-1]["warnings"]
    assert "the battery is low: that remains so" in warning
    assert _events(rig, "battery_low")[-1]["message"] == warning
    halted = rig.now
    rig.until(lambda: rig.state in ("stopped", "holding"), 8)
    rig.until(lambda: rig.truth.mode == "return", 40)
    assert rig.now - halted == pytest.approx(int(warning.split("about ")[1].split()[0]), abs=10)
    assert _events(rig, "battery_low")[-1]["response"] == "return"
    assert 10 < _land(rig) < 21
    assert _at_home(rig)


def test_a_resume_after_that_stop_returns_at_once():
    rig = rig_in("flying")
    rig.sim.inject(faults.BatteryDrop(percent=19.0))
    rig.until("stopping")
    rig.do("stop")
    rig.run(12)
    assert rig.state == "stopped"
    rig.do("resume")
    rig.until("returning", 5)


def test_an_operator_who_halts_every_return_still_gets_a_landing():
    rig = Rig(battery=45, endurance=300, parameters=NO_OWN_FAILSAFE)
    rig.fly(line(300, 75, 10), progress=0, partial=True)
    while rig.truth.armed and rig.now < 200:
        if rig.state in ("returning", "landing"):
            rig.ask("stop")
        rig.run(0.5)
    assert _land(rig, 0) > 2
    assert "battery_critical" in rig.causes()


@pytest.mark.parametrize("situation", ["flying", "holding", "returning", "stopped/in the return"])
def test_at_a_critical_level_it_lands_where_it_is(situation):
    rig = rig_in(situation)
    rig.sim.receive("PARAM_SET", {"param_id": "COM_LOW_BAT_ACT", "param_value": 0, "param_type": 6})
    rig.sim.inject(faults.BatteryDrop(percent=6))
    rig.until(lambda: rig.truth.mode == "land", 6)
    assert (rig.state, rig.ask("return")["error"]["code"]) == ("landing", "wrong_state")
    assert "in about 5 s the drone will land again" in rig.do("stop")["warnings"][0]
    rig.run(4.5)
    assert (rig.truth.mode, rig.ask("stop")["ok"]) == ("hold", True)
    rig.until("landing", 1)
    assert "must land here" in rig.ask("stop")["error"]["message"]
    assert _land(rig) > 3
    assert not _at_home(rig)


def test_a_return_that_the_autopilot_refuses_is_not_asked_for_without_a_pause():
    rig = rig_in("holding")
    rig.sim.inject(faults.LinkLoss(direction="to_autopilot", duration=4.5))
    rig.sim.inject(faults.BatteryDrop(percent=15.0))
    rig.run(20)
    assert (rig.state, rig.causes()) == ("holding", ["battery_low", "mode_refused"])
    rig.until(lambda: rig.truth.mode == "return", 90)


@BOTH
@pytest.mark.parametrize("messages", [False, True])
def test_a_battery_that_stops_reporting_is_estimated_by_time(autopilot, messages):
    rig = Rig(autopilot=autopilot, battery=65, endurance=300)
    rig.fly(line(300, 150), progress=0.02, partial=True)
    rig.sim.inject(faults.BatterySilence(messages=messages))
    rig.run(5)
    assert (rig.causes(), rig.telemetry["battery"]) == (["battery_unknown"], None)
    assert 20 <= _land(rig) < 32
    assert _at_home(rig)
    assert rig.causes() == ["battery_unknown", "battery_low"]


def test_a_battery_that_never_reports_is_taken_for_full_at_each_take_off():
    rig = Rig(endurance=200, settings={"endurance": 200})
    rig.sim.inject(faults.BatterySilence())
    rig.restart()
    rig.until("idle")
    rig.fly(line(200, 200), progress=0, partial=True)
    assert "if it was full at take-off" in _events(rig, "battery_unknown")[0]["message"]
    assert 20 <= _land(rig) < 36
    rig.until("ready")
    rig.do("start", partial=True)
