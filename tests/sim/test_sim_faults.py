import math

import pytest

from agent.sim import faults
from agent.sim.faults import SimulatorError, parse_fault


@pytest.fixture(params=["px4", "ardupilot"])
def drone(request, bench):
    return bench(autopilot=request.param).hover_offboard()


def names(sent):
    return {message.name for message in sent}


def test_a_pilot_flies_away_whatever_setpoints_come(drone):
    drone.inject(faults.Pilot(velocity=(2, 0, 0), duration=5))
    drone.stay(12)
    assert drone.truth.mode == "position"
    assert drone.truth.position == pytest.approx((10, 0, 10), abs=0.3)


def test_link_loss_begins_and_ends_on_time(drone):
    drone.inject(faults.LinkLoss(after=1, duration=2))
    assert drone.stay(1)
    drone.stay(0.02)
    assert drone.command(21) == drone.stay(1.9) == []
    assert drone.stay(1)
    assert drone.truth.mode == "offboard"


def test_link_loss_one_way(drone):
    drone.inject(faults.LinkLoss(direction="from_autopilot"))
    assert (drone.command(21), drone.truth.mode) == ([], "land")


def test_stale_position(drone):
    before = drone.latest["LOCAL_POSITION_NED"]
    drone.inject(faults.StalePosition(duration=2))
    heard = names(drone.stay(1.9, (5, 0, 10)))
    assert "HEARTBEAT" in heard
    assert not heard & {"LOCAL_POSITION_NED", "GLOBAL_POSITION_INT", "ODOMETRY"}
    drone.inject(faults.StalePosition(frozen=True))
    assert "LOCAL_POSITION_NED" in names(drone.stay(2, (5, 0, 10)))
    assert drone.latest["LOCAL_POSITION_NED"] == before
    assert drone.truth.position[0] > 3


def test_without_a_position_it_says_so_and_drifts_down(drone):
    report = "ESTIMATOR_STATUS" if drone.is_px4 else "EKF_STATUS_REPORT"
    horizontal_position = 8 | 16
    assert drone.latest[report]["flags"] & horizontal_position
    drone.inject(faults.InvalidPosition())
    drone.inject(faults.Gusts(wind=(5, 0, 0), turbulence=0))
    drone.stay(5)
    assert not drone.latest[report]["flags"] & horizontal_position
    assert (drone.truth.mode, drone.truth.failsafe) == ("land", True)
    assert drone.truth.position[0] > 3
    assert drone.truth.position[2] < 9


def test_only_ardupilot_drifts_on_after_its_position_has_come_back(drone):
    drone.inject(faults.InvalidPosition(duration=3))
    drone.inject(faults.Gusts(wind=(3, 0, 0), turbulence=0))
    drone.stay(10)
    assert drone.truth.in_air
    assert (drone.truth.velocity[0] > 1.5) != drone.is_px4


@pytest.mark.parametrize("moves_origin", [False, True])
def test_after_a_jump_only_a_fresh_setpoint_moves_the_drone(drone, moves_origin):
    north, east, down = drone.simulator.to_local((0, 0, 10))
    before = dict(drone.latest)
    drone.inject(faults.EstimatorJump(shift=(3, 4, 0), moves_origin=moves_origin))
    drone.run(0.8)
    assert drone.truth.position == pytest.approx((0, 0, 10), abs=0.1)
    assert drone.latest["LOCAL_POSITION_NED"]["x"] == pytest.approx(north + 4, abs=0.1)
    moved = drone.latest["GLOBAL_POSITION_INT"]["lat"] - before["GLOBAL_POSITION_INT"]["lat"]
    assert math.radians(moved / 1e7) * 6_371_000 == pytest.approx(4 * (not moves_origin), abs=0.1)
    assert (drone.latest["GPS_GLOBAL_ORIGIN"] != before["GPS_GLOBAL_ORIGIN"]) == moves_origin
    if drone.is_px4:
        assert drone.latest["ODOMETRY"]["reset_counter"] == 1
    old = {"coordinate_frame": 1, "x": north, "y": east, "z": down}
    drone.run(10, lambda _: drone.send("SET_POSITION_TARGET_LOCAL_NED", **old))
    assert drone.truth.position == pytest.approx((-3, -4, 10), abs=0.2)


def test_gusts_push_it_about(drone):
    errors = []
    drone.inject(faults.Gusts(turbulence=8))
    for _ in range(10):
        drone.stay(1)
        errors.append(math.dist(drone.truth.position, (0, 0, 10)))
    assert 0.2 < max(errors) < 2


def test_battery_drop_is_reported(drone):
    drone.inject(faults.BatteryDrop(percent=20))
    drone.stay(2)
    assert drone.latest["BATTERY_STATUS"]["battery_remaining"] == 20
    assert drone.latest["SYS_STATUS"]["battery_remaining"] == 20


def test_a_small_thrust_loss_is_borne_and_a_large_one_is_not(drone):
    drone.inject(faults.ThrustLoss(fraction=0.2))
    drone.stay(2)
    assert drone.truth.position[2] < 9.85
    drone.stay(15)
    assert drone.truth.position[2] == pytest.approx(10, abs=0.1)
    drone.inject(faults.ThrustLoss(fraction=0.6))
    drone.stay(5)
    assert drone.truth.crashed


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
@pytest.mark.parametrize("unannounced", [False, True])
def test_refusals(bench, autopilot, unannounced):
    drone = bench(autopilot=autopilot)
    drone.inject(faults.RefuseArming(duration=2, unannounced=unannounced))
    drone.inject(faults.RefuseOffboard())
    drone.run(1)
    assert drone.latest["SYS_STATUS"]["onboard_control_sensors_health"] >> 28 == unannounced
    assert drone.command(400, 1) == [1 if drone.is_px4 else 4]
    assert drone.request_offboard() == ([0, 1] if drone.is_px4 else [4])
    drone.run(1)
    assert drone.command(400, 1) == [0]
    assert drone.truth.mode != "offboard"


def test_faults_from_text():
    assert parse_fault(" link_loss\r") == faults.LinkLoss()
    assert parse_fault('{"fault": "gusts", "wind": [1, 2, 0]}') == faults.Gusts(wind=(1, 2, 0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gust", "did you mean 'gusts'"),
        ("{}", '"fault" is missing'),
        ('{"fault": []}', "unknown fault"),
        ('{"fault": "gusts"', "not valid JSON"),
        ('{"fault": "gusts", "duratoin": 1}', "did you mean 'duration'"),
        ('{"fault": "thrust_loss", "fraction": 30}', "thrust_loss: fraction"),
        ('{"fault": "pilot", "after": NaN}', "pilot: after"),
        ("x" * 5000, "at most 4096"),
    ],
)
def test_a_malformed_fault_is_named(text, message):
    with pytest.raises(SimulatorError, match=message):
        parse_fault(text)
