"""Each health check at its threshold, with readings put into a flight."""

import math

import pytest

from agent.flight.failsafe.causes import Cause
from agent.flight.types.frames import EstimatorFrame
from agent.sim import faults
from tests.flight.situations import rig_in


def _found(rig, **readings):
    commander = rig.service.commander
    assert readings.keys() <= vars(commander.drone).keys()
    vars(commander.drone).update(readings)
    commander.estimates.update(commander.now, commander.elapsed, commander.takeoff)
    return commander.health.inspect(commander.context, commander.phase)


def _beside(rig, metres):
    east, north, up = rig.service.commander.phase.setpoint.position
    return {"position": (east, north + metres, up), "round_trip": 0.0}


@pytest.mark.parametrize(
    ("reading", "age", "causes"),
    [
        ("located_at", 0.99, []),
        ("located_at", 1.01, [Cause.TELEMETRY_STALE]),
        ("heartbeat_time", 2.99, []),
        ("heartbeat_time", 3.01, [Cause.MAVLINK_LOST]),
    ],
)
def test_silence(reading, age, causes):
    rig = rig_in("flying")
    assert list(_found(rig, **{reading: rig.now - age})) == causes
    assert _found(rig, stalled_at=rig.now - 0.99) == {}


@pytest.mark.parametrize(
    ("elapsed", "causes"),
    [
        (0.099, []),
        (0.101, ["LOOP_LATE"]),
        (0.499, ["LOOP_LATE"]),
        (0.5, ["LOOP_LATE", "LOOP_STALLED"]),
    ],
)
def test_lateness(elapsed, causes):
    rig = rig_in("holding")
    rig.service.commander.elapsed = elapsed
    assert _found(rig) == {
        Cause[each]: f"{1000 * elapsed:.0f} ms between two ticks" for each in causes
    }


@pytest.mark.parametrize(
    ("situation", "readings", "invalid"),
    [
        ("ready", {}, False),
        ("ready", {"armed": True}, True),
        ("ready", {"armed": True, "fix": None}, False),
        ("taking_off/arming", {"armed": False}, True),
    ],
)
def test_an_invalid_position_matters_once_the_drone_has_one_to_lose(situation, readings, invalid):
    found = _found(rig_in(situation), position_valid=False, **readings)
    assert (Cause.POSITION_INVALID in found) == invalid


@pytest.mark.parametrize(
    ("situation", "taken_over"),
    [("flying", True), ("landing", False), ("taking_off/arming", False)],
)
def test_disarming(situation, taken_over):
    assert (Cause.TAKEN_OVER in _found(rig_in(situation), armed=False)) == taken_over


@pytest.mark.parametrize(
    ("step", "total", "found"),
    [
        (0.29, 0.99, {}),
        (0.3, 0.3, {Cause.ESTIMATOR_STEP: "by 0.3 m"}),
        (1.0, 0.5, {Cause.ESTIMATOR_STEP: "by 1.0 m"}),
        (1.1, 0.2, {Cause.ESTIMATOR_JUMP: "by 1.1 m"}),
        (1.0, 1.2, {Cause.ESTIMATOR_JUMP: "by 1.2 m in all"}),
    ],
)
def test_the_estimator(step, total, found):
    rig = rig_in("flying")
    assert _found(rig, jumps=[step], estimator=EstimatorFrame((total, 0, 0))) == found
    assert _found(rig) == {}


@pytest.mark.parametrize(
    ("error", "causes", "tracking_slowdown"),
    [
        (1.49, [], 1),
        (1.85, [Cause.FALLING_BEHIND], 0.8),
        (4.99, [Cause.FALLING_BEHIND], 0.15),
        (5.01, [Cause.OFF_PATH], 0.15),
    ],
)
def test_tracking(error, causes, tracking_slowdown):
    rig = rig_in("stopped")
    commander = rig.service.commander
    assert list(_found(rig, **_beside(rig, error))) == causes
    assert commander.health.tracking_slowdown == pytest.approx(tracking_slowdown)
    commander.elapsed = 0.1
    _found(rig, **_beside(rig, 0))
    assert commander.health.tracking_slowdown == pytest.approx(min(tracking_slowdown + 0.015, 1))


def test_an_old_position_shows_no_tracking_error():
    rig = rig_in("stopped")
    assert _found(rig, **_beside(rig, 9), located_at=rig.now - 0.31) == {}


@pytest.mark.parametrize(
    ("degrees", "seconds", "off"), [(29, 9, False), (31, 0.49, False), (-31, 0.51, True)]
)
def test_the_heading(degrees, seconds, off):
    rig = rig_in("stopped")
    commander = rig.service.commander
    commander.now += seconds
    fresh = dict.fromkeys(("heartbeat_time", "located_at"), commander.now)
    found = _found(rig, yaw=commander.phase.setpoint.yaw + math.radians(degrees), **fresh)
    assert (Cause.HEADING_OFF in found) == off


@pytest.mark.parametrize(
    ("began", "age", "counts"),
    [(2, 0.1, True), (2, 0.2, False), (1.8, 0.1, False), (1.85, 0.01, True)],
)
def test_a_foreign_target_counts_once_our_setpoints_have_arrived(began, age, counts):
    rig = rig_in("stopped")
    rig.service.commander.phase.executor.began = rig.now - began
    found = _found(rig, foreign_target_at=rig.now - age, round_trip=0.3)
    assert (Cause.FOREIGN_TARGET in found) == counts


@pytest.mark.parametrize(
    ("charge", "causes"),
    [(0.3, []), (0.2, [Cause.BATTERY_LOW]), (0.06, [Cause.BATTERY_LOW, Cause.BATTERY_CRITICAL])],
)
def test_the_battery_counts_in_the_air_only(charge, causes):
    assert list(_found(rig_in("holding"), battery=charge, battery_seconds=None)) == causes
    assert Cause.BATTERY_LOW not in _found(rig_in("ready"), battery=charge)


@pytest.mark.parametrize("reported", [True, False])
def test_a_missing_battery_says_what_the_estimate_rests_on(reported):
    rig = rig_in("holding")
    rig.service.commander.estimates.battery.ever_reported = reported
    (detail,) = _found(rig, battery=None, battery_missing=True).values()
    assert ("if it was full" in detail) != reported


@pytest.mark.parametrize(("situation", "strong"), [("flying", True), ("holding", False)])
def test_the_wind_counts_against_a_running_plan(situation, strong):
    assert list(_found(rig_in(situation), wind=(15.0, 0.0, 0.0))) == [Cause.WIND_STRONG] * strong


def test_the_link_is_watched_while_a_mission_runs():
    for situation, causes in (("flying", [Cause.LINK_LOST_STOP]), ("holding", [])):
        rig = rig_in(situation)
        rig.service.commander.note_broker(rig.now - 5.1)
        assert list(_found(rig)) == causes


def test_a_jump_before_the_start_is_forgotten():
    rig = rig_in("ready")
    rig.sim.inject(faults.EstimatorJump())
    rig.run(0.1)
    rig.do("start")
    assert Cause.ESTIMATOR_JUMP not in _found(rig, jumps=[0.2])
