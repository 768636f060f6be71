"""Servos, the gripper and the zoom, judged by the simulated aircraft's own outputs."""

import math

import pytest

from agent.sim import faults
from testbed.rig import Rig

PAYLOADS = [{"type": "servo", "number": 5, "rest": -1}, {"type": "gripper"}]
SPRAY = [{"type": "servo", "number": 5, "value": value} for value in (0.8, -0.5)]
DROP = {"type": "gripper", "open": True}
PLACE = 30, 0, 6


def route(*actions):
    """The actions are by waypoint, from the second on."""
    waypoints = [{"position": [east, 0, 6]} for east in (5, 30, 60, 80)]
    for waypoint, action in zip(waypoints[1:], actions, strict=False):
        waypoint["actions"] = [action] if action else []
    return {"version": 1, "id": "work", "kind": "route", "speed": 4, "waypoints": waypoints}


def rig_with(**options):
    return Rig(settings={"payloads": PAYLOADS}, **options)


def releases(rig):
    return [each for each in rig.orders_since(0) if each["command"] == 211]


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_a_sprayer_is_on_between_its_waypoints(autopilot):
    rig = rig_with(autopilot=autopilot)
    rig.track = []
    rig.fly(route(*SPRAY)).until("holding")
    on = [each.position[0] for each in rig.track if each.servos.get(5) == pytest.approx(0.8)]
    assert (min(on), max(on)) == pytest.approx((30, 60), abs=1)
    assert rig.truth.servos == {5: -1}


@pytest.mark.parametrize("end", ["stop", "return", "reverse", "goto", "pilot", "stall", "restart"])
def test_a_servo_rests_however_the_flight_ends(end):
    rig = rig_with().fly(route(*SPRAY), 0.5)
    assert rig.truth.servos[5] == pytest.approx(0.8)
    {
        "reverse": lambda: rig.do("speed", scale=-1),
        "goto": lambda: rig.do("goto", position=[40, 30, 9]),
        "pilot": lambda: rig.sim.inject(faults.parse_fault("pilot")),
        "stall": lambda: rig.run(2, frozen=True),
        "restart": rig.crash,
    }.get(end, lambda: rig.do(end))()
    rig.until(lambda: rig.truth.servos[5] == -1, 1.5 if end == "restart" else 0.5)


def test_a_resumed_flight_sprays_again():
    rig = rig_with().fly(route(*SPRAY), 0.4)
    rig.do("stop")
    rig.until("stopped")
    rig.do("resume")
    rig.until(lambda: rig.truth.servos[5] > 0, 0.5)


def test_outputs_that_the_settings_do_not_list_are_not_driven():
    rig = Rig()
    summary = rig.upload(route(SPRAY[0], DROP)).summary.decode()
    assert "servo 5 is not driven" in summary
    assert "the gripper is not driven" in summary
    rig.do("start")
    rig.until("holding")
    assert (rig.truth.servos, rig.truth.gripper_open) == ({}, False)


def test_the_gripper_opens_once_at_its_place_through_a_reverse_and_a_restart():
    rig = rig_with().fly(route(DROP), 0.1)
    rig.until(lambda: rig.truth.gripper_open)
    assert math.dist(rig.truth.position, PLACE) < 1
    rig.do("speed", scale=-1)
    rig.until(lambda: rig.truth.position[0] < 22)
    rig.crash()
    rig.run(5)
    rig.do("start", **{"from": "saved"})
    rig.until(lambda: rig.truth.position[0] > 79)
    assert len(releases(rig)) == 1


def test_the_gripper_opens_at_the_last_waypoint():
    rig = rig_with().fly(route(None, None, DROP))
    rig.until(lambda: rig.truth.gripper_open)
    assert math.dist(rig.truth.position, (80, 0, 6)) < 1


def test_the_gripper_stays_shut_on_a_skipped_stretch():
    rig = rig_with().fly(route(DROP), 0.6, **{"from": 0.5})
    rig.until("holding")
    assert not releases(rig)


def test_the_gripper_stays_shut_while_the_drone_stops():
    rig = rig_with().fly(route(DROP), 0.1)
    rig.until(lambda: rig.truth.position[0] > 29)
    rig.do("stop")
    rig.until("stopped")
    rig.do("resume")
    rig.until("holding")
    assert not releases(rig)
    assert "gripper_skipped" in rig.causes()


def test_the_gripper_stays_shut_if_the_drone_is_beside_the_place():
    rig = rig_with().fly(route(DROP), 0.02)
    while rig.truth.position[0] < 45:
        rig.do("nudge", right=1, up=0)
        rig.run(0.2)
    assert not releases(rig)
    assert "gripper_skipped" in rig.causes()


def test_the_zoom_is_set_also_for_a_flight_that_joins_later():
    mission = route({"type": "zoom", "percent": 40})
    assert rig_with().fly(mission, 0.2).truth.zoom == 0
    assert rig_with().fly(mission, 0.5).truth.zoom == 40
    assert rig_with().fly(mission, 0.7, **{"from": 0.6}).truth.zoom == 40
