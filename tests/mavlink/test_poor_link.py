"""A MAVLink link that delays, loses and reorders."""

import math

import pytest

from agent.sim import faults
from testbed.rig import Rig, line
from tests.flight.situations import BOTH, rig_in

ROUTE = {
    "version": 1,
    "id": "route",
    "kind": "route",
    "speed": 8,
    "waypoints": [{"position": each} for each in ([0, 0, 4], [70, 0, 4], [70, 50, 4])],
}


def _link_check(rig):
    return next(each for each in rig.do("check")["checks"] if each["name"] == "link")


@BOTH
@pytest.mark.parametrize("link", [{"link_delay": 0.3}, {"baud": 115_200}, {"baud": 57_600}])
def test_delay_is_not_taken_for_tracking_error(autopilot, link):
    rig = Rig(autopilot=autopilot, **link)
    rig.run(10)
    duration = rig.upload(ROUTE).plan.duration
    rig.do("start")
    rig.until("flying")
    assert rig.until(lambda: rig.events("finished")) < duration + 0.2
    assert rig.causes() == []
    assert max(each["tracking_error"] or 0 for each in rig.published("telemetry")) < 0.8


def test_the_doctor_names_a_link_that_is_too_slow():
    rig = Rig(link_delay=0.3)
    rig.run(8)
    check = _link_check(rig)
    assert check["level"] == "warn"
    assert "too slow, with 25 positions a second, 620 ms there and back" in check["message"]


def test_a_link_that_has_recovered_gets_its_full_rates_again():
    rig = rig_in("idle")
    rig.sim.inject(faults.PoorLink(loss=0, delay=0.3, duration=10))
    rig.run(20)
    assert _link_check(rig)["level"] == "warn"
    rig.run(55)
    assert _link_check(rig)["message"].startswith("50 positions")


@BOTH
@pytest.mark.parametrize("seed", range(4))
def test_lost_and_reordered_packets_are_no_takeover(autopilot, seed):
    rig = Rig(autopilot=autopilot, seed=seed)
    rig.sim.inject(faults.PoorLink(loss=0.1, duplicates=0.1, reorder=0.3, lateness=0.4))
    rig.fly(line(6, 4, 2.5, on_finish="land")).until("ready")
    assert rig.causes() == []
    assert math.dist(rig.truth.position, (8, 3, 0)) < 0.5


def test_a_pilot_who_takes_the_old_mode_back_at_once_is_still_not_fought():
    rig = rig_in("pilot")
    rig.sim.inject(faults.Pilot())
    rig.run(1)
    rig.do("start")
    rig.until(lambda: rig.telemetry["mode"] == "Offboard")
    rig.sim.inject(faults.Pilot())
    rig.run(0.22)
    rig.do("land")
    rig.until("pilot", 1)
    rig.run(2)
    assert rig.truth.mode == "position"
