"""Flights over terrain, judged by the simulated drone's true height above its ground."""

import numpy as np
import pytest
import shapely

from agent.flight.types.refusal import RefusedError
from testbed.rig import Rig, line
from testbed.survey_cases import survey
from testbed.terrains import ELEVATION, TrueGround, geographic, hillside, ridge, write_model

SLACK = 0.7  # m of tracking and estimation


def rig_over(tmp_path, shape, **options):
    model = write_model(tmp_path / "model.tif", shape)
    rig = Rig(settings={"terrain": model}, ground=TrueGround(model), **options)
    rig.track = []
    return rig


def route(*points, **more):
    waypoints = [{"position": point} for point in points]
    return {"version": 1, "id": "hill", "kind": "route", "speed": 8, "waypoints": waypoints, **more}


def lowest_away_from_home(rig):
    assert not rig.truth.crashed
    return min(each.above_ground for each in rig.track if np.hypot(*each.position[:2]) > 3)


def land_at_home(rig):
    rig.until(lambda: not rig.truth.armed, 400)
    assert np.hypot(*rig.truth.position[:2]) < 2


@pytest.mark.parametrize("autopilot", ["px4", pytest.param("ardupilot", marks=pytest.mark.slow)])
def test_the_approach_and_the_way_home_cross_a_ridge(tmp_path, autopilot):
    rig = rig_over(tmp_path, ridge, autopilot=autopilot)
    rig.upload(route(geographic(280, 0, agl=10), geographic(290, 20, agl=10), on_finish="return"))
    rig.do("start")
    rig.until("flying")
    land_at_home(rig)
    assert rig.events("return")[-1]["way"] == "own"
    assert lowest_away_from_home(rig) > 5 - SLACK


def test_a_goto_goes_over_the_ridge_and_never_into_it(tmp_path):
    rig = rig_over(tmp_path, ridge).fly(line(30, 8, height=12))
    assert rig.ask("goto", position=[150, 0, 30])["error"]["code"] == "too_low"
    assert rig.ask("goto", position=[150, 0, 43])["error"]["code"] == "terrain"
    rig.do("goto", position=geographic(230, 0, agl=8), speed=8)
    rig.until("stopped")
    assert rig.truth.above_ground == pytest.approx(8, abs=SLACK)
    assert lowest_away_from_home(rig) > 5 - SLACK


def test_a_mission_in_a_valley_is_flown_below_the_take_off_point(tmp_path):
    rig = rig_over(tmp_path, hillside)
    rig.fly(route(geographic(-100, 0, agl=8), geographic(-200, 0, agl=8)))
    rig.do("goto", position=geographic(-150, 60, agl=7))
    rig.until("stopped")
    assert rig.truth.position[2] < -10
    rig.do("return")
    land_at_home(rig)
    assert lowest_away_from_home(rig) > 5 - SLACK


def test_a_nudge_stops_at_the_clearance(tmp_path):
    rig = rig_over(tmp_path, lambda east, north: -0.1 * east)
    rig.fly(route([100, 0, -4.2], [200, 0, -14.2], speed=4), 0.1)
    for _ in range(40):
        rig.do("nudge", right=0, up=-1)
        rig.run(0.2)
    assert 5 - 0.3 < rig.truth.above_ground < 5.7


def test_a_follow_climbs_with_its_subject(tmp_path):
    rig = rig_over(tmp_path, lambda east, north: 0.3 * east)
    rig.upload({"version": 1, "id": "walk", "kind": "follow", "offset": [10, 0, 7]})
    rig.do("start")
    began = rig.now
    while (east := 2.5 * (rig.now - began) - 20) < 50:
        rig.ask("subject", position=[east, 0, 0])
        rig.run(0.2)
    assert rig.truth.position[0] == pytest.approx(60, abs=4)
    assert lowest_away_from_home(rig) > 5 - SLACK


@pytest.mark.slow
def test_a_hillside_survey_on_two_batteries_has_no_gap(tmp_path):
    corners = [[30, -40], [130, -40], [130, 40], [30, 40]]
    rig = rig_over(tmp_path, hillside)
    fields = survey([geographic(*each, alt=0) for each in corners], on_finish="return")
    flight, taken = rig.upload(fields).plan, []

    def note_photos():
        taken.extend([rig.truth] * (rig.truth.photos - len(taken)))

    rig.before_tick = note_photos
    rig.do("start")
    rig.until(lambda: rig.telemetry["progress"] > 0.45)
    rig.do("return")
    land_at_home(rig)
    rig.crash()
    rig.until("ready")
    rig.do("start", **{"from": "saved"})
    rig.until("flying")
    land_at_home(rig)
    planned = flight.sample([action.time for action in flight.actions]).position
    assert len(taken) == len(planned)
    assert np.linalg.norm([each.position for each in taken] - planned, axis=1).max() < 1.5
    assert np.abs(np.array([each.above_ground for each in taken]) / 43.8 - 1).max() < 0.1
    assert shapely.multipoints(planned).convex_hull.buffer(25).contains(shapely.Polygon(corners))


def test_a_plan_for_another_take_off_point_keeps_its_height_above_the_ground(tmp_path):
    first = rig_over(tmp_path, hillside)
    first.fly(route(geographic(100, 0, agl=10), geographic(200, 0, agl=10)))
    first.do("land")
    first.until(lambda: not first.truth.armed)
    first.run(2)
    assert first.truth.position[2] > 20
    first.track = []
    warnings = first.do("start", **{"from": "saved"})["warnings"]
    assert any("keep their level" in each for each in warnings)
    first.until("holding")
    assert first.truth.above_ground == pytest.approx(10, abs=1)


def test_amsl_heights_need_no_model():
    rig = Rig()
    rig.fly(route(*(geographic(east, 0, amsl=ELEVATION + 12) for east in (5, 40))), 0.5)
    assert rig.truth.position[2] == pytest.approx(12, abs=1)
    assert rig.ask("goto", position=geographic(0, 0, agl=9))["error"]["code"] == "terrain"


def test_an_upload_cannot_name_a_file_on_the_drone(tmp_path):
    rig = rig_over(tmp_path, ridge)
    with pytest.raises(RefusedError, match=r"terrain\.file"):
        rig.upload(line(height=60, terrain={"file": str(tmp_path / "model.tif")}))


def test_the_approach_and_the_way_home_go_round_a_hole_in_the_model(tmp_path):
    rig = rig_over(
        tmp_path, lambda east, north: np.where(np.hypot(east - 35, north) < 8, np.nan, 0)
    )
    rig.upload(route([70, -3, 8], [70, 3, 8], on_finish="return"))
    rig.do("start")
    rig.until("flying")
    land_at_home(rig)
    assert min(np.hypot(each.position[0] - 35, each.position[1]) for each in rig.track) > 8
