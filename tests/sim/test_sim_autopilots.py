"""Modes and failsafes. PX4's figures and results were measured on version 1.16.0."""

import pytest

from agent.sim import faults

ARM, TAKEOFF, LAND, RETURN, SET_MODE = 400, 22, 21, 20, 176
BOTH = pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])


def heartbeat(drone):
    drone.command(512, 0)
    return tuple(
        drone.latest["HEARTBEAT"][key] for key in ("custom_mode", "base_mode", "system_status")
    )


def prearm_check(drone):
    drone.command(512, 1)
    return bool(drone.latest["SYS_STATUS"]["onboard_control_sensors_health"] >> 28)


def test_px4_takes_off_and_lands(bench):
    drone = bench()
    assert heartbeat(drone) == (50593792, 29, 3)
    drone.command(ARM, 1)
    drone.command(TAKEOFF, *[None] * 6, 489.4 + 10)
    assert drone.until(lambda truth: truth.in_air) == pytest.approx(1.9, abs=0.1)
    assert heartbeat(drone) == (33816576, 157, 4)
    drone.run(1)
    assert drone.latest["EXTENDED_SYS_STATE"]["landed_state"] == 3
    assert 2.9 + drone.until(lambda truth: truth.mode == "hold") == pytest.approx(12.4, abs=1)
    drone.run(4)
    assert drone.truth.position == pytest.approx((0, 0, 10), abs=0.15)
    assert drone.command(ARM, 0) == [1]

    assert drone.command(LAND) == [0]
    assert heartbeat(drone) == (100925440, 157, 4)
    drone.run(1)
    assert drone.latest["EXTENDED_SYS_STATE"]["landed_state"] == 4
    drone.until(lambda truth: not truth.in_air)
    assert drone.until(lambda truth: not truth.armed) == pytest.approx(2, abs=0.1)
    assert (drone.truth.mode, drone.truth.crashed) == ("hold", False)


@BOTH
def test_arms_only_with_a_position_and_disarms_when_left_idle(bench, autopilot):
    drone = bench(autopilot=autopilot, warm=False)
    assert drone.command(ARM, 1) != [0]
    assert not prearm_check(drone)
    drone.run(2)
    assert prearm_check(drone)
    assert drone.command(ARM, 1) == [0]
    assert drone.until(lambda truth: not truth.armed) == pytest.approx(10, abs=0.1)


def test_px4_acknowledges_offboard_even_when_it_refuses(bench):
    drone = bench().take_off()
    assert (drone.request_offboard(), drone.truth.mode) == ([0, 1], "hold")
    drone.setpoint((0, 0, 10))
    assert drone.request_offboard() == [0, 0]
    assert heartbeat(drone) == (393216, 145, 4)


def test_px4_cannot_arm_in_offboard_without_setpoints_but_lifts_with_them(bench):
    drone = bench()
    assert drone.request_offboard() == [0, 0]
    assert (drone.command(ARM, 1), prearm_check(drone)) == ([1], False)
    drone.setpoint((0, 0, 10))
    assert drone.command(ARM, 1) == [0]
    drone.stay(12)
    assert drone.truth.position == pytest.approx((0, 0, 10), abs=0.1)


def test_px4_sinks_by_default_when_setpoints_stop(bench):
    drone = bench().hover_offboard()
    assert drone.until(lambda truth: truth.failsafe) == pytest.approx(1, abs=0.05)
    assert heartbeat(drone) == (196608, 209, 5)
    drone.run(4)
    assert drone.truth.velocity[2] == pytest.approx(-0.7, abs=0.05)
    drone.until(lambda truth: not truth.armed)
    assert (drone.truth.mode, drone.truth.crashed) == ("offboard", False)


def test_px4_resumes_offboard_unasked_unless_another_mode_was_chosen(bench):
    drone = bench(parameters={"COM_OBL_RC_ACT": 5}).hover_offboard()
    drone.run(9)
    assert drone.truth.mode == "hold"
    assert drone.truth.position[2] == pytest.approx(10, abs=0.15)
    drone.stay(0.1)
    assert (drone.truth.mode, drone.truth.failsafe) == ("offboard", False)
    drone.run(2)
    drone.command(SET_MODE, 1, 4, 3)
    drone.stay(1)
    assert (drone.truth.mode, drone.truth.failsafe) == ("hold", False)


@pytest.mark.parametrize(("autopilot", "height"), [("px4", 30), ("ardupilot", 15)])
def test_returns_at_its_return_height_and_lands_at_home(bench, autopilot, height):
    drone, heights = bench(autopilot=autopilot, wind=(3, 2, 0)).hover_offboard(), []
    drone.stay(12, (20, 5, 10))
    assert drone.command(RETURN) == [0]
    drone.until(lambda truth: heights.append(truth.position[2]) or not truth.armed)
    assert max(heights) == pytest.approx(height, abs=0.5)
    assert drone.truth.position == pytest.approx((0, 0, 0), abs=0.2)
    assert not drone.truth.crashed


@pytest.mark.parametrize(
    ("parameters", "fault", "mode"),
    [
        ({}, faults.BatteryDrop(percent=6), "offboard"),
        ({"COM_LOW_BAT_ACT": 3}, faults.BatteryDrop(percent=6), "return"),
        ({"COM_LOW_BAT_ACT": 3}, faults.BatteryDrop(percent=4), "land"),
        ({"BATT_FS_LOW_ACT": 2}, faults.BatteryDrop(percent=9), "return"),
        ({"GF_MAX_HOR_DIST": 4}, faults.EstimatorJump(), "hold"),
        ({}, faults.Pilot(sticks=True), "offboard"),
        ({"COM_RC_OVERRIDE": 3}, faults.Pilot(sticks=True), "position"),
    ],
)
def test_parameters_decide_who_takes_over(bench, parameters, fault, mode):
    autopilot = "ardupilot" if "BATT_FS_LOW_ACT" in parameters else "px4"
    drone = bench(autopilot=autopilot, parameters=parameters).hover_offboard()
    drone.inject(fault)
    drone.stay(3)
    assert drone.truth.mode == mode


def test_ardupilot_lifts_only_by_a_take_off_in_guided(bench):
    drone = bench(autopilot="ardupilot")
    drone.command(ARM, 1)
    assert drone.command(TAKEOFF, *[0] * 6, 10) == [4]
    assert drone.request_offboard() == [0]
    drone.stay(4)
    assert not drone.truth.in_air
    assert drone.command(TAKEOFF, *[0] * 6, 10) == [0]
    drone.until(lambda truth: truth.position[2] > 2)
    drone.stay(10, (0, 0, 3))
    assert drone.truth.position[2] == pytest.approx(3, abs=0.1)


def test_ardupilot_coasts_until_its_timeout_and_stays_in_guided(bench):
    drone = bench(autopilot="ardupilot").hover_offboard()
    drone.run(10, lambda time: drone.setpoint((2 * time, 0, 10), (2, 0, 0)))
    drone.run(15)
    assert drone.truth.position == pytest.approx((26, 0, 10), abs=0.2)
    assert heartbeat(drone)[0] == 4


def test_ardupilots_waypoint_speed_binds_only_the_correction(bench):
    drone = bench(autopilot="ardupilot", parameters={"WPNAV_SPEED": 200}).hover_offboard()
    drone.run(20, lambda time: drone.setpoint((5 * time, 0, 10), (5, 0, 0)))
    assert drone.truth.position[0] == pytest.approx(100, abs=0.3)


@pytest.mark.parametrize(("parameters", "fastest"), [({}, 60), ({"ATC_SLEW_YAW": 2000}, 20)])
def test_ardupilot_turns_no_faster_than_its_slew_rate(bench, parameters, fastest):
    drone = bench(autopilot="ardupilot", parameters=parameters).hover_offboard()
    drone.stay(12, (0, 0, 10), yaw=0.0)
    drone.stay(1.5, (0, 0, 10), yaw=3.0)
    before = drone.truth.heading_deg
    drone.stay(1, (0, 0, 10), yaw=3.0)
    assert drone.truth.heading_deg - before == pytest.approx(fastest, rel=0.05)


def test_ardupilot_reshapes_targets_and_refuses_those_beyond_its_fence(bench):
    limits = {"WPNAV_SPEED": 400, "WPNAV_ACCEL": 100, "FENCE_ENABLE": 1, "FENCE_RADIUS": 100}
    drone = bench(autopilot="ardupilot", parameters=limits).hover_offboard()
    drone.stay(3, (101, 0, 10))
    assert drone.truth.position[0] == pytest.approx(0, abs=0.1)
    drone.stay(2, (99, 0, 10))
    assert drone.truth.velocity[0] == pytest.approx(1.9, abs=0.2)
    drone.stay(10, (99, 0, 10))
    assert drone.truth.velocity[0] == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize(
    ("number", "mode"), [(5, "position"), (6, "return"), (9, "land"), (17, "hold")]
)
def test_ardupilot_modes(bench, number, mode):
    drone = bench(autopilot="ardupilot").take_off(3)
    assert drone.command(SET_MODE, 1, number) == [0]
    assert (heartbeat(drone)[0], drone.truth.mode) == (number, mode)
