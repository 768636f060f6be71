"""The way home, judged by where the drone went."""

import math

import numpy as np
import pytest

from agent.flight.execution.executor import MissionExecutor
from agent.sim import faults
from planners import load_vehicle, parse_mission, plan
from testbed.rig import Rig
from tests.flight.judging import broken_limits, nearest, track_of
from tests.flight.situations import BOTH

RETURN_HEIGHTS = {"px4": 30, "ardupilot": 15}
TOWER = {"base": [30, 0, 0], "radius": 6, "height": 50}
ZONE = {"center": [30, 0], "radius": 10}


def round_the_back(**extra):
    """It ends 60 m east of home, with all that is at 30 m east in between."""
    points = [[0, 5, 6], [0, 25, 6], [60, 25, 6], [60, 0, 6]]
    waypoints = [{"position": point, "radius": 3} for point in points]
    return {
        "version": 1,
        "id": "back",
        "kind": "route",
        "speed": 8,
        "waypoints": waypoints,
        **extra,
    }


def at_the_end(autopilot="px4", settings=None, options=None, **extra):
    rig = Rig(autopilot=autopilot, settings=settings, **options or {})
    rig.fly(round_the_back(**extra))
    rig.until(lambda: rig.events("finished"))
    rig.track = []
    return rig


def comes_home(rig, way):
    """The lowest true height while it is away from both ends."""
    rig.until(lambda: rig.state in ("ready", "idle"), 200)
    track = track_of(rig)
    assert math.hypot(*rig.truth.position[:2]) < 1
    assert (rig.events("return")[-1]["way"], rig.truth.crashed) == (way, False)
    assert ("return" in {each.mode for each in rig.track}) == (way == "autopilot")
    assert broken_limits(rig) == []
    away = np.minimum(np.hypot(*track[:, :2].T), np.hypot(*(track[:, :2] - track[0, :2]).T))
    return track[away > 12, 2].min()


@BOTH
def test_where_the_autopilots_path_is_clear_it_is_used(autopilot):
    low = TOWER | {"height": 12}
    rig = at_the_end(autopilot, obstacles=[low], on_finish="return")
    assert comes_home(rig, "autopilot") > RETURN_HEIGHTS[autopilot] - 1


@pytest.mark.parametrize(
    ("autopilot", "how"),
    [
        ("px4", "on_finish"),
        ("px4", "from a landing"),
        ("ardupilot", "command"),
        ("ardupilot", "from a hold"),
        ("ardupilot", "link loss"),
    ],
)
def test_it_goes_round_a_tower_no_lower_than_the_return_height(autopilot, how):
    extra = {"on_finish": {"on_finish": "return"}, "link loss": {"on_link_loss": "return"}}
    rig = Rig(autopilot=autopilot).fly(
        round_the_back(obstacles=[TOWER], **extra.get(how, {})), 0.93
    )
    rig.track, rig.broker_up = [], how != "link loss"
    if how.startswith("from"):
        rig.until("holding")
    if how == "from a landing":
        rig.do("land")
        rig.run(2)
    if how not in extra:
        rig.do("return")
    assert comes_home(rig, "own") > RETURN_HEIGHTS[autopilot] - 0.1
    assert nearest(rig, [TOWER]) > 0.9
    assert "obstacles[0]" in rig.events("return")[-1]["message"]
    assert rig.states()[-3:] == ["returning", "landing", "ready"]


@pytest.mark.parametrize("in_settings", [False, True])
def test_it_goes_round_a_keep_out_zone(in_settings):
    fence = {"geofence": {"keep_out": [ZONE]}}
    rig = at_the_end(
        settings=fence if in_settings else None, on_finish="return", **{} if in_settings else fence
    )
    assert comes_home(rig, "own") > 29.9
    assert np.hypot(*(track_of(rig)[:, :2] - ZONE["center"]).T).min() > 10


def test_such_a_plan_has_a_warning():
    mission = round_the_back(geofence={"keep_out": [ZONE]}, on_finish="return")
    (warning,) = plan(parse_mission(mission), load_vehicle("x500")).warnings
    assert "the straight way home would be 10.00 m inside the geofence's keep_out[0]" in warning


def test_it_goes_over_a_wall_that_reaches_from_fence_to_fence():
    wall, field = (
        {"min": [28, -20, 0], "max": [32, 20, 36]},
        [[-9, -15], [70, -15], [70, 30], [-9, 30]],
    )
    lid = {"min": [28, 20, 9], "max": [32, 40, 36]}
    rig = at_the_end(obstacles=[wall, lid], geofence={"polygon": field}, on_finish="return")
    assert comes_home(rig, "own") > 29.9
    assert nearest(rig, [wall, lid]) > 0.9


@BOTH
def test_a_ceiling_brings_it_home_lower_but_as_high_as_it_may(autopilot):
    rig = at_the_end(autopilot, geofence={"ceiling": 12, "floor": 4}, on_finish="return")
    assert comes_home(rig, "own") > 11
    assert track_of(rig)[:, 2].max() < 12


@pytest.mark.parametrize("east", [60, 0], ids=["over the drone", "over home"])
def test_a_roof_is_left_or_entered_from_the_side(east):
    roof = {"min": [east - 6, -6, 10], "max": [east + 6, 6, 11]}
    rig = at_the_end(obstacles=[roof], on_finish="return")
    comes_home(rig, "own")
    assert nearest(rig, [roof]) > 0.9
    track = track_of(rig)
    assert track[np.abs(track[:, 0] - 30) < 10, 2].min() > 29.9


def test_a_drone_that_has_drifted_into_a_zone_leaves_it_by_the_shortest_way():
    zone = {"center": [45, 0], "radius": 14.8}
    rig = at_the_end(geofence={"keep_out": [zone]})
    rig.until("holding")
    rig.sim.inject(faults.Gusts(wind=(-25.0, 0.0, 0.0), turbulence=0.0, duration=30.0))
    rig.until(lambda: rig.truth.position[0] < 59.6, 20)
    rig.do("return")
    comes_home(rig, "own")
    assert np.hypot(*(track_of(rig)[:, :2] - zone["center"]).T).min() > 13


def test_a_stop_halts_it_and_resume_goes_on():
    rig = at_the_end(obstacles=[TOWER], on_finish="return")
    rig.until(lambda: rig.truth.position[0] < 50)
    rig.do("stop")
    rig.until("stopped", 6)
    halted = rig.truth.position
    rig.run(5)
    assert math.dist(rig.truth.position, halted) < 0.5
    rig.do("resume")
    rig.until(lambda: not rig.truth.armed, 200)
    assert (math.hypot(*rig.truth.position[:2]) < 1, nearest(rig, [TOWER]) > 0.9) == (True, True)


def _cut_off():
    """Only a tunnel below the return height leads home."""
    wall = [{"min": [28, -20, 0], "max": [32, 20, 60]}, {"min": [28, 20, 9], "max": [32, 40, 60]}]
    fence = {"polygon": [[-9, -15], [70, -15], [70, 30], [-9, 30]], "ceiling": 50}
    return at_the_end(
        obstacles=wall, geofence=fence, options={"parameters": {"COM_LOW_BAT_ACT": 0}}
    )


def test_with_no_way_it_holds_says_why_and_lands_at_a_critical_battery():
    rig = _cut_off()
    rig.do("return")
    rig.until(lambda: "return_blocked" in rig.causes())
    rig.until("holding")
    assert "no way home was found past obstacles[" in rig.reason
    rig.sim.inject(faults.BatteryDrop(percent=12.0))
    rig.run(20)
    assert math.dist(rig.truth.position, [60, 0, 6]) < 1
    rig.until(lambda: not rig.truth.armed, 400)
    assert "battery_critical" in rig.causes()
    assert (rig.truth.position[0] > 58, rig.truth.battery > 2) == (True, True)
    assert "return" not in {each.mode for each in rig.track}


def _jump(rig):
    rig.sim.inject(faults.EstimatorJump(shift=(3.0, 0.0, 0.0)))


def _shut_down(rig):
    rig.service.commander.shut_down()


@pytest.mark.parametrize("trouble", [_jump, _shut_down])
@pytest.mark.parametrize("solid", [True, False])
def test_where_skyrail_cannot_fly_on_the_autopilot_does_unless_it_would_hit_something(
    trouble, solid
):
    rig = at_the_end(**{"obstacles": [TOWER]} if solid else {"geofence": {"ceiling": 12}})
    rig.sim.inject(faults.BatteryDrop(percent=22.0))
    rig.until(lambda: rig.events("return"))
    rig.run(2)
    assert not rig.service.commander.safe_to_exit
    trouble(rig)
    rig.until(lambda: rig.truth.mode != "offboard", 8)
    rig.run(1)
    assert rig.truth.mode == ("hold" if solid else "return")
    assert ("return_blocked" in rig.causes(), rig.service.commander.safe_to_exit) == (solid, True)


@pytest.mark.parametrize("solid", [True, False])
def test_after_a_fault_return_is_passed_on_unless_it_would_hit_something(solid):
    rig = at_the_end(**{"obstacles": [TOWER]} if solid else {"geofence": {"ceiling": 12}})
    rig.run(1.5, frozen=True)
    rig.run(1.2)
    assert rig.state == "fault"
    reply = rig.do("return")
    rig.run(2)
    assert rig.truth.mode == ("hold" if solid else "return")
    assert ("inside obstacles[0]" in str(reply.get("warnings"))) == solid


@pytest.mark.parametrize("solid", [True, False])
def test_an_error_on_the_way_ends_in_the_autopilots_return_or_in_a_hold_and_a_landing(
    solid, monkeypatch
):
    bounds = {"obstacles": [TOWER]} if solid else {"geofence": {"ceiling": 12}}
    rig = at_the_end(on_finish="return", options={"parameters": {"COM_LOW_BAT_ACT": 0}}, **bounds)
    rig.until(lambda: rig.events("return"))
    with monkeypatch.context() as patch:
        patch.setattr(MissionExecutor, "advance", lambda *_: 1 / 0)
        rig.until("fault", 1)
    rig.run(5)
    assert (rig.truth.mode, "return_blocked" in rig.causes()) == (
        "hold" if solid else "return",
        solid,
    )
    rig.sim.inject(faults.BatteryDrop(percent=8.0))
    rig.until(lambda: not rig.truth.armed)
    assert rig.truth.position[0] == pytest.approx(60 * solid, abs=1)
    assert rig.truth.battery > 2


def test_the_obstacles_outlast_an_abort_and_end_with_the_flight():
    rig = at_the_end(obstacles=[TOWER])
    rig.do("abort")
    rig.until("holding")
    rig.do("return")
    comes_home(rig, "own")
    rig.fly(round_the_back(on_finish="return"), 0.99)
    rig.track = []
    comes_home(rig, "autopilot")


def _behind_a_long_zone(**extra):
    fence = {"keep_out": [[[25, -300], [35, -300], [35, 300], [25, 300]]]}
    points = [[0, 5, 20], [0, 305, 20], [60, 305, 20], [60, 0, 20]]
    waypoints = [{"position": point} for point in points]
    return round_the_back(geofence=fence, **extra) | {"waypoints": waypoints}


@pytest.mark.slow
def test_the_battery_counts_the_real_way(monkeypatch):
    # Each search round this zone takes a second. Fewer of them only make the estimate older.
    monkeypatch.setattr("agent.flight.execution.return_watch._MOVE", 40.0)
    rig = Rig(settings={"endurance": 600}, endurance=600, battery=85)
    rig.fly(_behind_a_long_zone(), partial=True)
    rig.until("holding")
    rig.until(lambda: not rig.truth.armed, 600)
    assert (rig.causes(), math.hypot(*rig.truth.position[:2]) < 1) == (["battery_low"], True)
    assert 20 < rig.truth.battery < 30


def test_a_start_counts_the_real_way():
    def starts(mission):
        rig = Rig(settings={"endurance": 600}, endurance=600, battery=62)
        rig.upload(mission)
        return rig.ask("start")["ok"]

    assert starts(_behind_a_long_zone() | {"geofence": None})
    assert not starts(_behind_a_long_zone())


@BOTH
def test_after_a_jump_of_the_estimate_it_checks_where_the_autopilot_now_takes_home_to_be(autopilot):
    mast = {"base": [0, -9, 0], "radius": 1, "height": 12}
    rig = at_the_end(autopilot, obstacles=[mast], clearance=2)
    rig.sim.inject(faults.EstimatorJump(shift=(0.0, 9.0, 0.0)))
    rig.run(0.3)
    rig.do("return")
    rig.run(90)
    assert nearest(rig, [mast]) > 1.5
