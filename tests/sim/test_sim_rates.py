import pytest


def _spin(drone, roll=0.0, yaw=0.0, thrust=None, mask=128):
    thrust = drone.latest["ATTITUDE_TARGET"]["thrust"] if thrust is None else thrust
    rates = {"body_roll_rate": roll, "body_pitch_rate": 0.0, "body_yaw_rate": yaw}
    drone.send("SET_ATTITUDE_TARGET", type_mask=mask, thrust=thrust, **rates)


def test_body_rates_turn_it_over_and_a_position_setpoint_rights_it(bench):
    drone = bench().hover_offboard(60)
    drone.run(0.7, lambda _: _spin(drone, roll=4.0, thrust=0.4))
    assert drone.latest["ATTITUDE_QUATERNION"]["rollspeed"] == pytest.approx(4.0, abs=0.05)
    assert drone.truth.tilt_deg > 135
    drone.stay(15, (0, 0, 60))
    assert drone.truth.position == pytest.approx((0, 0, 60), abs=0.5)


def test_thrust_is_linear_in_the_throttle(bench):
    drone = bench().hover_offboard(30)
    hovering = drone.latest["ATTITUDE_TARGET"]["thrust"]
    weight = sum(drone.truth.rotor_thrust)
    drone.run(0.3, lambda _: _spin(drone, thrust=1.3 * hovering))
    assert sum(drone.truth.rotor_thrust) == pytest.approx(1.3 * weight, rel=0.01)


@pytest.mark.parametrize(("autopilot", "mask"), [("px4", 7), ("ardupilot", 128)])
def test_other_attitude_targets_are_ignored(bench, autopilot, mask):
    drone = bench(autopilot=autopilot).hover_offboard()
    drone.run(0.5, lambda _: _spin(drone, roll=4.0, thrust=0.5, mask=mask))
    assert drone.truth.tilt_deg < 1


def test_a_link_delay_counts_both_ways(bench):
    drone = bench(link_delay=0.1)
    drone.send("PARAM_REQUEST_READ", param_id="MPC_XY_P", param_index=-1)
    assert drone.until(lambda _: "PARAM_VALUE" in drone.latest) == pytest.approx(0.22, abs=0.021)
