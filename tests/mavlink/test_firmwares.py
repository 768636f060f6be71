"""What differs between firmwares, their versions and their settings."""

import math
import random

import pytest

from agent.flight.estimation.standstill import Standstill
from agent.flight.types.drone_state import DroneState
from agent.mavlink.firmwares import PX4
from agent.mavlink.parameters import review
from agent.mavlink.projection import Projection
from agent.sim.estimator import Place, to_ardupilot
from agent.sim.simulator import HOME
from planners import load_vehicle
from testbed.rig import Rig, line
from tests.flight import aerobatics
from tests.flight.situations import rig_in

DEGREE = 6_371_000 * math.pi / 180


def _warnings(rig):
    rig.upload(line())
    return " ".join(rig.do("start")["warnings"])


def test_arming_checks_that_are_turned_off_are_a_warning():
    rig = Rig(autopilot="ardupilot", parameters={"ARMING_CHECK": 0})
    assert "pre-arm checks are turned off" in _warnings(rig)
    rig.until("flying")


def test_a_far_waypoint_is_met_in_ardupilots_projection():
    lat, lon = HOME.lat + 700 / DEGREE, HOME.lon
    waypoints = [{"position": [0, 0, 5]}, {"position": {"lat": lat, "lon": lon, "alt": 5}}]
    rig = Rig(autopilot="ardupilot")
    rig.fly({"version": 1, "id": "far", "kind": "route", "speed": 8, "waypoints": waypoints})
    rig.until("holding")
    rig.run(2)
    assert math.dist(rig.truth.position, (0, 700, 5)) < 0.2


def test_the_projection_agrees_with_the_exact_one():
    chance = random.Random(2)
    for _ in range(200):
        origin = Place(chance.uniform(-70, 70), chance.uniform(-180, 180), 0)
        east, north = chance.uniform(-7000, 7000), chance.uniform(-7000, 7000)
        their_north, their_east, _ = to_ardupilot((north, east, 0), origin)
        projection = Projection.of_ardupilot(origin.lat)
        assert projection.to_theirs(east, north) == pytest.approx(
            (their_east, their_north), abs=0.08
        )
        assert projection.to_ours(their_east, their_north) == pytest.approx((east, north), abs=0.08)


@pytest.mark.parametrize(
    ("volts", "full", "left"),
    [(15.36, 0, "50%"), (23.04, 0, "50%"), (21.9, 25.2, "8%"), (16.6, 0, None), (17.4, 0, None)],
)
def test_a_battery_that_ardupilot_takes_for_full_is_checked_by_its_voltage(volts, full, left):
    rig = Rig(autopilot="ardupilot", parameters={"MOT_BAT_VOLT_MAX": full})
    rig.altered["SYS_STATUS"] = {"voltage_battery": round(1000 * volts)}
    rig.run(1)
    rig.upload(line())
    (check,) = [each for each in rig.do("check")["checks"] if each["name"] == "battery"]
    said = f"{check['message']} {rig.ask('start')}"
    assert said.count(f"by its voltage it had about {left}") == (2 if left else 0)
    assert check["level"] == ("warn" if left else "ok")


def test_and_is_then_flown_home_in_time():
    rig = Rig(autopilot="ardupilot", battery=50, endurance=400, settings={"endurance": 400})

    def counted_from_full():
        rig.altered["SYS_STATUS"] = {"battery_remaining": round(rig.truth.battery) + 50}
        return rig.truth.battery < 50 and not rig.truth.armed

    counted_from_full()
    rig.run(1)
    rig.upload(line(100, 200))
    rig.do("start", partial=True)
    rig.until(counted_from_full, 300)
    assert 18 < rig.truth.battery < 30


@pytest.mark.parametrize(("volts", "warns"), [(10.5, True), (14.0, False)])
def test_a_battery_failsafe_that_can_never_act_is_named(volts, warns):
    rig = Rig(autopilot="ardupilot", parameters={"BATT_FS_LOW_ACT": 2, "BATT_LOW_VOLT": volts})
    assert ("4 cells is empty before that" in _warnings(rig)) == warns


@pytest.mark.parametrize(("seconds", "state"), [(0.35, "flying"), (0.9, "fault")])
def test_a_brief_fault_bit_of_older_px4_does_not_end_the_flight(seconds, state):
    rig = rig_in("flying")
    rig.altered["ESTIMATOR_STATUS"] = {"flags": 0}
    rig.run(seconds)
    rig.altered.clear()
    rig.run(0.5)
    assert rig.state == state


@pytest.mark.parametrize(("roll", "pitch"), [(60, 0), (0, 60), (0, 0)])
def test_flight_termination_forbids_aerobatics(roll, pitch):
    settings = {"CBRK_FLIGHTTERM": 0, "FD_FAIL_R": roll, "FD_FAIL_P": pitch}
    reply = aerobatics.loaded("power-loop", parameters=settings).ask("start")
    assert (
        "stops the motors in the air" in reply["error"]["message"] if roll + pitch else reply["ok"]
    )


def test_it_does_not_forbid_other_flights():
    assert _warnings(Rig(parameters={"CBRK_FLIGHTTERM": 0})) == ""


@pytest.mark.parametrize(("speed", "advised"), [(-1, ["MAN_OVERRIDE_SPD"]), (1, [])])
def test_the_sticks_parameter_of_later_px4_is_read(speed, advised):
    values = dict(rig_in("idle").service.autopilot.parameters, MAN_OVERRIDE_SPD=speed)
    del values["COM_RC_OVERRIDE"]
    assert [each.parameter for each in review.advice(PX4, values, load_vehicle("x500"))] == advised


@pytest.mark.parametrize(("speed", "state"), [(0.7, "stopped"), (1.1, "stopping")])
def test_a_hover_is_stopped_though_its_estimated_velocity_is_as_wrong_as_px4s(speed, state):
    rig = rig_in("stopping")
    rig.altered["LOCAL_POSITION_NED"] = {"vx": speed, "vy": 0, "vz": 0}
    rig.until(lambda: rig.telemetry["scale"] == 0)
    rig.run(1.2)
    assert rig.state == state


@pytest.mark.parametrize(("speed", "still"), [(0.3, True), (0.5, False)])
def test_a_drone_that_drifts_is_not_stopped_whatever_its_estimated_velocity(speed, still):
    standstill, verdicts = Standstill(), []
    for tick in range(100):
        now = 0.02 * tick
        standstill.note(DroneState(located_at=now, position=(speed * now, 0, 5)), now)
        verdicts.append(standstill.reached)
    assert any(verdicts) == still


def _hears(rig, system, kind):
    heartbeat = {"autopilot": 3, "type": kind, "base_mode": 0, "custom_mode": 4, "system_status": 3}
    rig.service.autopilot.receive("HEARTBEAT", heartbeat, system, 1, rig.now)


@pytest.mark.parametrize(
    ("kind", "settings", "reason"),
    [(1, {}, "no multirotor"), (5, {}, "no multirotor"), (2, {"mavlink_system": 1}, "not the")],
)
def test_a_plane_a_tracker_or_another_drone_is_not_taken_for_ours(kind, settings, reason):
    rig = Rig(settings=settings)
    rig.restart()
    _hears(rig, 7, kind)
    rig.service.tick(rig.now)
    assert f"system 7 is {reason}" in rig.reason
    rig.until("idle")
    _hears(rig, 7, kind)
    rig.fly(progress=0)


def test_with_two_drones_on_the_link_the_operator_must_choose():
    rig = rig_in("ready")
    _hears(rig, 7, 13)
    assert "systems 1, 7: set mavlink_system" in rig.ask("start")["error"]["message"]
    rig.run(10.1)
    rig.do("start")
