"""Surveys, judged by their photos' footprints on the ground."""

import os

import numpy as np
import pytest
import shapely

from planners import MissionError, load_vehicle, parse_mission, plan
from planners.survey.cameras import CAMERAS
from testbed.survey_cases import CAMERA, judge, points_of, seeded_field, survey
from testbed.terrains import HOME, TrueGround, geographic, hillside, write_model

X500 = load_vehicle("x500")
SEEDS = range(int(os.environ.get("SKYRAIL_FIELDS", 6)))
BOX = [[20, 20], [180, 20], [180, 120], [20, 120]]
BESIDE_A_HOLE = 45  # m: a little over half of a footprint's diagonal


def planned(fields, model=None, origin=HOME):
    mission = parse_mission({**fields, "origin": {"lat": origin[0], "lon": origin[1]}})
    return plan(mission.with_terrain(model) if model else mission, X500)


def assert_covered(flight, area, ground=None, gsd=1.2, least=8):
    counts, resolutions = judge(flight, points_of(area, 3.0), ground)
    assert counts.min() >= least
    assert np.abs(resolutions / gsd - 1).max() <= 0.1


@pytest.fixture(scope="module")
def hill(tmp_path_factory):
    return write_model(tmp_path_factory.mktemp("terrain") / "hill.tif", hillside)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_point_of_a_seeded_field_is_in_the_promised_photos(seed, hill):
    corners, holes = seeded_field(seed)
    model = hill if seed % 2 else None
    outlines = [[[*corner, 0] for corner in hole] for hole in holes]
    flight = planned(survey(corners, holes=outlines), model)
    area, track = shapely.Polygon(corners), flight.sample(np.arange(0, flight.duration, 0.05))
    for hole in map(shapely.Polygon, holes):
        assert not shapely.contains_xy(hole, *track.position.T[:2]).any()
        area = area.difference(hole.buffer(BESIDE_A_HOLE))
    if not area.is_empty:
        assert_covered(flight, area, model and TrueGround(model))


@pytest.mark.corpus
@pytest.mark.parametrize(
    ("name", "origin"), [("marburg_forest", (50.84, 8.68)), ("zion_srtm", (37.22, -113.0))]
)
def test_real_terrain_is_covered(name, origin, reference):
    model = reference / "corpus" / "terrain" / f"{name}.tif"
    corners = [[0, 0], [500, 40], [420, 380], [230, 220], [-30, 400]]
    flight = planned(survey(corners, gsd_cm=2.5), model, origin)
    assert_covered(flight, shapely.Polygon(corners), TrueGround(model, origin), 2.5)


def test_photos_are_taken_on_straight_lines_and_as_slowly_as_the_camera_needs():
    flight = planned(survey(BOX, camera=CAMERA | {"min_interval": 2.5}, speed=10))
    times = np.array([action.time for action in flight.actions])
    at = flight.sample(times)
    east, north = at.velocity.T[:2]
    aside = (np.degrees(np.arctan2(east, north)) - flight.details["angle_deg"] + 90) % 180 - 90
    assert np.diff(times).min() >= 2.5
    assert np.abs(aside[np.hypot(east, north) > 0.5]).max() < 1
    assert any("camera needs 2.5 s" in each for each in flight.warnings)


def test_a_double_grid_sees_each_point_twice_as_often():
    assert_covered(planned(survey(BOX, pattern="double_grid")), shapely.Polygon(BOX), least=16)


def test_a_corridor_is_covered_round_its_bend():
    line = [[0, 0], [200, 0], [330, 120]]
    fields = survey([], corridor={"line": [[*each, 0] for each in line], "width": 40})
    del fields["area"]
    assert_covered(planned(fields), shapely.LineString(line).buffer(20, cap_style="flat"))


def test_the_chosen_angle_is_about_the_quickest():
    corners = seeded_field(1)[0]
    others = [planned(survey(corners, angle_deg=angle)).duration for angle in range(0, 180, 30)]
    assert planned(survey(corners)).duration <= 1.01 * min(others)


def test_the_turns_stay_inside_a_fence_that_hugs_the_field():
    fence = shapely.Polygon(BOX).buffer(25, join_style="mitre")
    corners = [[*each, 0] for each in fence.exterior.coords[:-1]]
    flight = planned(survey(BOX, geofence={"polygon": corners}))
    track = flight.sample(np.arange(0, flight.duration, 0.05)).position
    assert shapely.contains_xy(fence, *track.T[:2]).all()


def test_the_summary_has_what_a_pilot_plans_the_day_by():
    corners = [geographic(*each, alt=0) for each in [[0, 0], [900, 0], [900, 600], [0, 600]]]
    summary = planned(survey(corners, gsd_cm=2)).summary()
    assert summary["area"] == pytest.approx(540_000, rel=1e-3)
    assert summary["gsd_cm"] == pytest.approx(2)
    assert summary["photos"] >= 540_000 / (109.44 * 0.35 * 72.96 * 0.25)
    assert summary["batteries"] > summary["duration"] / 1200


@pytest.mark.parametrize("name", CAMERAS)
def test_each_built_in_camera_gives_a_plausible_height(name):
    fields = survey(BOX, camera=name, gsd_cm=1.5, angle_deg=0)
    assert 20 < planned(fields).summary()["height"] < 160


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"camera": "phantom4"}, "phantom_4_pro"),
        ({"gsd_cm": 0.01}, "gsd_cm"),
        ({"area": [[0, 0, 0], [9, 9, 0], [9, 0, 0], [0, 9, 0]]}, "area"),
        ({"area": [[0, 0, 0], [9e4, 0, 0], [0, 9e4, 0]]}, "limit"),
    ],
)
def test_a_bad_survey_is_refused_in_words(more, words):
    with pytest.raises(MissionError, match=words):
        planned(survey(BOX) | more)
