"""Each fault is put into the simulator, and the drone's true behaviour is judged."""

import math

import numpy as np
import pytest

from agent.flight.types.refusal import RefusedError
from agent.sim import faults
from planners import load_vehicle
from testbed.rig import Rig, line
from tests.flight.situations import BOTH, rig_in


@BOTH
@pytest.mark.parametrize("on_finish", ["hold", "return", "land"])
def test_a_mission_ends_as_it_says_and_can_be_flown_again(autopilot, on_finish):
    rig = Rig(autopilot=autopilot).fly(line(length=25, seconds=10, on_finish=on_finish))
    rig.until("holding" if on_finish == "hold" else "ready")
    ending = {"hold": ["holding"], "return": ["returning", "ready"], "land": ["landing", "ready"]}
    assert rig.states()[2:] == ["ready", "taking_off", "approaching", "flying", *ending[on_finish]]
    place = {"hold": (27, 3, 5), "return": (0, 0, 0), "land": (27, 3, 0)}[on_finish]
    assert math.dist(rig.truth.position, place) < 0.6
    assert math.dist(rig.telemetry["position"], rig.truth.position) < 0.2
    assert (rig.telemetry["progress"], len(rig.events("finished"))) == (1, 1)
    rig.run(4)
    assert rig.storage.open == (on_finish == "hold")
    rig.do("start")
    rig.until("flying")


@BOTH
def test_a_pilot_is_never_fought(autopilot):
    rig = Rig(autopilot=autopilot).fly()
    rig.sim.inject(faults.Pilot(velocity=(0.0, 2.0, 0.0), duration=3.0))
    assert rig.until("pilot") <= 0.3
    noticed = rig.now - 0.01
    assert rig.ask("start")["error"]["code"] == "moving"
    rig.run(20)
    assert (rig.state, rig.truth.mode, rig.motion_commands_since(noticed)) == (
        "pilot",
        "position",
        [],
    )


def test_a_pilot_who_selects_hold_in_the_take_off_keeps_it():
    rig = rig_in("taking_off/arming")
    rig.until(lambda: rig.truth.position[2] > 0.4)
    rig.sim.inject(faults.Pilot(mode="hold"))
    rig.run(10)
    assert (rig.state, rig.truth.mode) == ("pilot", "hold")


def test_a_mode_that_changes_on_the_ground_arms_nothing():
    rig = rig_in("ready")
    rig.sim.receive("COMMAND_LONG", {"command": 176, "param1": 1, "param2": 6})
    rig.run(5)
    assert (rig.telemetry["mode"], rig.state, rig.motion_commands_since(0)) == (
        "Offboard",
        "ready",
        [],
    )


def test_an_autopilot_that_stops_hearing_us_is_left_alone():
    rig = rig_in("flying")
    rig.sim.inject(faults.LinkLoss(direction="to_autopilot"))
    assert rig.until("pilot") < 2.5


def test_a_short_delay_is_a_warning_and_a_long_one_a_fault():
    rig = rig_in("flying")
    rig.run(0.2, frozen=True)
    rig.run(1)
    assert (rig.state, rig.causes()) == ("flying", ["loop_late"])
    rig.run(0.6, frozen=True)
    woke = rig.now - 0.01
    rig.run(10)
    assert "loop_stalled" in rig.causes()
    assert (rig.state, rig.motion_commands_since(woke)) == ("ready", [])


def test_a_start_that_waited_out_a_freeze_is_refused():
    rig = rig_in("ready")
    rig.run(5, frozen=True)
    assert rig.ask("start")["error"]["code"] == "bad_token"


def test_falling_behind_slows_the_progress_until_the_error_shrinks():
    real = load_vehicle("x500").model_copy(update={"drag": 1.4})
    rig = Rig(real=real).fly(line(length=120, seconds=18), progress=0.05)
    rig.until("holding")
    flying = [each for each in rig.published("telemetry") if each["state"] == "flying"]
    assert "falling_behind" in rig.causes()
    assert min(each["scale"] for each in flying if 0.1 < each["progress"] < 0.9) < 0.8
    assert rig.events("finished")


def test_a_gale_ends_in_a_stop_and_hold():
    rig = Rig(real=load_vehicle("x500").model_copy(update={"drag": 0.6})).fly()
    rig.sim.inject(faults.Gusts(wind=(0.0, 30.0, 0.0), turbulence=0.0))
    rig.until("holding", 12)
    assert "too far from the plan" in rig.reason
    assert rig.logged("setpoint")[-1].content["velocity"] == (0, 0, 0)


@pytest.mark.parametrize("where", ["mission", "settings"])
def test_the_real_position_is_watched_against_the_fence(where):
    fence = {"polygon": [[-5, -5], [90, -5], [90, 3.2], [-5, 3.2]]}
    rig = Rig(settings={"geofence": fence} if where == "settings" else None)
    rig.fly(line(geofence=fence) if where == "mission" else line())
    rig.sim.inject(faults.Gusts(wind=(0.0, 25.0, 0.0), turbulence=0.0, duration=2.0))
    rig.until("stopped", 12)
    assert "outside the geofence's polygon" in rig.reason


def test_the_floor_does_not_forbid_the_take_off():
    Rig(settings={"geofence": {"floor": 4.0}}).fly(line(geofence={"floor": 4.5}), progress=0.6)


def test_the_fence_in_the_settings_binds_a_mission_with_a_wider_one():
    rig = Rig(settings={"geofence": {"ceiling": 4.0}})
    with pytest.raises(RefusedError, match=r"1\.00 m above the geofence's ceiling"):
        rig.upload(line(geofence={"ceiling": 100}))


def test_a_geographic_mission_is_flown_at_its_place_and_a_far_one_is_refused():
    rig = Rig(home=(60.0, 10.0, 120.0))
    degree = 6_371_000 * math.pi / 180
    assert (
        "cannot start from here"
        in rig.upload(line(origin={"lat": 60.1, "lon": 10.0})).summary.decode()
    )
    assert rig.ask("start")["error"]["code"] == "too_far"
    rig.fly(line(length=10, origin={"lat": 60 + 20 / degree, "lon": 10 - 30 / (degree / 2)}))
    rig.until("holding")
    assert math.dist(rig.truth.position, (-18, 23, 5)) < 0.25


@BOTH
def test_a_refusal_to_arm_ends_on_the_ground(autopilot):
    rig = Rig(autopilot=autopilot)
    rig.upload(line())
    rig.sim.inject(faults.RefuseArming())
    rig.run(1)
    assert rig.ask("start")["error"]["code"] == "not_armable"
    rig.sim.inject(faults.RefuseArming(unannounced=True))
    rig.run(1)
    rig.do("start")
    rig.until("ready", 10)
    words = {"px4": "(it answered: not now)", "ardupilot": "(Arm: checks failed)"}[autopilot]
    assert (f"did not arm {words}" in rig.reason, rig.truth.armed) == (True, False)


def test_offboard_counts_only_when_the_mode_shows_it():
    rig = rig_in("taking_off/lifting")
    rig.sim.inject(faults.RefuseOffboard())
    rig.until("holding")
    assert "would not enter Offboard" in rig.reason
    assert not np.any([entry.content["velocity"] for entry in rig.logged("setpoint")])


def test_a_drone_that_cannot_lift_is_disarmed():
    rig = rig_in("ready")
    rig.sim.inject(faults.ThrustLoss(fraction=0.6))
    rig.do("start")
    rig.until(lambda: rig.state == "ready" and not rig.truth.armed, 45)
    assert not rig.logged("setpoint")


def test_a_stop_before_the_drone_has_left_the_ground_keeps_it_there():
    rig = rig_in("taking_off/arming")
    rig.until(lambda: rig.truth.armed)
    rig.run(0.5)
    rig.do("stop")
    rig.until(lambda: not rig.truth.armed or rig.truth.position[2] > 0.2, 10)
    assert not rig.truth.armed


@BOTH
@pytest.mark.parametrize("second", ["stop", "abort", "return"])
def test_a_second_command_does_not_leave_a_halted_take_off_hovering(autopilot, second):
    rig = Rig(autopilot=autopilot)
    rig.upload(line())
    rig.do("start")
    rig.until(lambda: rig.truth.position[2] > 0.15)
    rig.do("stop")
    rig.run(0.2)
    rig.do(second)
    rig.until(lambda: not rig.truth.armed, 15)
    assert not rig.truth.crashed


def test_a_drone_that_stays_armed_after_its_landing_is_disarmed():
    rig = Rig(parameters={"COM_DISARM_LAND": -1}).fly(line(10, 5, 2, on_finish="land"))
    rig.until(lambda: not rig.truth.in_air)
    assert rig.until(lambda: not rig.truth.armed, 5) > 2.5
    rig.until("ready", 1)


def test_a_mode_is_asked_for_again_only_after_a_heartbeat_has_shown_the_old_one():
    rig = rig_in("holding")
    began = rig.now - 1e-6
    rig.unheard.add("HEARTBEAT")
    rig.do("land")
    rig.sim.inject(faults.Pilot(after=0.1))
    rig.run(1.2)
    assert (len(rig.orders_since(began)), rig.truth.mode) == (1, "position")


def test_a_lost_request_for_a_mode_is_sent_again():
    rig = rig_in("holding")
    began = rig.now - 1e-6
    rig.sim.inject(faults.LinkLoss(direction="to_autopilot", duration=0.1))
    rig.do("land")
    rig.run(3)
    assert (len(rig.orders_since(began)), rig.truth.mode) == (2, "land")


@pytest.mark.parametrize("situation", ["taking_off/lifting", "flying", "stopped", "returning"])
def test_shutting_down_lets_go_only_once_the_autopilot_has_the_drone(situation):
    rig = rig_in(situation)
    rig.service.commander.shut_down()
    assert rig.ask("resume")["error"]["code"] == "wrong_state"
    rig.until(lambda: rig.service.commander.safe_to_exit, 10)
    rig.run(3, frozen=True)
    mode = "return" if situation == "returning" else "hold"
    assert (rig.truth.mode, rig.truth.failsafe) == (mode, False)


def test_dangerous_parameters_are_named_and_never_changed():
    rig = Rig(parameters={"COM_OBL_RC_ACT": 7, "COM_RC_OVERRIDE": 1})
    rig.upload(line())
    error = rig.ask("start")["error"]
    assert (error["code"], "COM_OBL_RC_ACT is 7" in error["message"]) == ("unsafe_parameter", True)
    rig.sim.receive(
        "PARAM_SET", {"param_id": "COM_OBL_RC_ACT", "param_value": 0.0, "param_type": 6}
    )
    rig.run(6)
    sinks, sticks = rig.do("start")["warnings"]
    assert "sinks to the ground" in sinks
    assert "COM_RC_OVERRIDE is 1" in sticks
    assert "PARAM_SET" not in {message.name for _, message in rig.sent}


def test_a_plan_for_looser_limits_than_the_autopilots_does_not_start():
    rig = rig_in("ready")
    rig.sim.receive(
        "PARAM_SET", {"param_id": "MPC_TILTMAX_AIR", "param_value": 20.0, "param_type": 9}
    )
    rig.run(6)
    assert rig.ask("start")["error"]["code"] == "not_ready"
    assert rig.upload(line()).plan.vehicle.limits.tilt_deg == 20
    rig.do("start")
