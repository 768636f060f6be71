import json
import math

import numpy as np
import pytest
import shapely

from planners import MissionError, Origin, PlanningError, load_vehicle, plan
from planners.world.geo import resolve, to_local
from tests.formats.files import (
    HOME,
    STRUCTURE,
    A,
    B,
    C,
    actions,
    go,
    item,
    places,
    qgc,
    read,
    simple,
    warned,
    wpl,
)

X500 = load_vehicle("x500")


def test_home_is_not_flown_to_but_a_takeoff_climbs_above_it():
    assert places(read(wpl(go(A), go(B, 40)))) == [(*A, 30), (*B, 40)]
    assert places(read(wpl(item(22, alt=12), go(A)))) == [(*HOME[:2], 12), (*A, 30)]


def test_version_120_has_no_home_row():
    assert (
        len(read(wpl(go(A), go(B)).replace("110", "120", 1), takeoff_altitude=390).waypoints) == 3
    )


def test_a_takeoff_without_a_usable_home_keeps_its_height_if_that_matters():
    far = (-35.0, 149.0, 584)
    low = read(wpl(item(22, alt=12), go(A), go(B), home=far))
    assert places(low) == [(*A, 30), (*B, 30)]
    assert warned(low, "home is far from the waypoints")
    high = read(wpl(item(22, alt=80), go(A), home=(0, 0, 0)))
    assert high.waypoints[0].position == (0, 0, 80)
    assert high.origin is None
    with pytest.raises(MissionError, match=r"line 4: .*at the drone's own position"):
        read(wpl(item(22, alt=12), item(19, 5), go(A), home=far))


def test_zeros_mean_unchanged_except_on_px4():
    items = (go(A, 25), go(B, 0), go((0, 0), 50))
    assert places(read(wpl(*items))) == [(*A, 25), (*B, 25), (*B, 50)]
    with pytest.raises(MissionError, match="item 3: latitude and longitude are both 0"):
        read(qgc(*items))
    assert warned(read(qgc(*items[:2])), "item 2: at or below the height of the take-off point")


def test_a_zero_yaw_is_north_only_on_px4():
    def headings(text):
        return [waypoint.heading_deg for waypoint in read(text).waypoints]

    items = (go(A, 30, 0, 0, 0, 0), go(B, 30, 0, 0, 0, -90))
    # PX4 turns as it sets off, which takes a second waypoint on the first one's spot.
    assert headings(qgc(*items)) == [0, 270, 270]
    assert headings(qgc(*items, firmware=3)) == [None, None]
    assert headings(wpl(*items)) == [270, 270]
    assert headings(wpl(go(A, 30, 0, 0, 0, "nan"), go(B))) == [None, None]


def test_a_speed_holds_from_the_waypoint_before_it():
    mission = read(
        qgc(go(A), go(B), item(178, 1, 7, frame=2), go(C), item(178, 1, -2), go(A), go(B))
    )
    assert [each.speed or mission.speed for each in mission.waypoints[:-1]] == [4, 7, 4, 4]


def test_a_descent_speed_slows_only_the_legs_that_descend():
    mission = read(qgc(item(178, 3, 0.5), go(A, 50), go(A, 10), go(B, 10)))
    assert [each.speed or mission.speed for each in mission.waypoints[:-1]] == [0.5, 4]


def test_two_jumps_make_three_passes_and_a_plan_jumps_by_id():
    expected = [A, B, C, B, C, B, C]
    for text in (
        wpl(go(A), go(B), go(C), item(177, 2, 2)),
        qgc(go(A), go(B), go(C), item(177, 11, 2)),
    ):
        mission = read(text)
        assert [place[:2] for place in places(mission)] == expected
        assert not warned(mission, "never gets")


def test_a_spline_waypoint_bends_the_leg_that_leads_to_it():
    mission = read(wpl(go(A), go(B, command=82), go(C)))
    assert [each.spline for each in mission.waypoints] == [True, False, False]


@pytest.mark.parametrize(("start", "end"), [(195, item(197)), (201, item(201))])
def test_a_region_of_interest_is_looked_at_and_never_flown_to(start, end):
    spot = (47.1005, 8.2005)
    mission = read(wpl(go(A), item(start, at=spot, alt=2), go(B), go(C), end, go(A)))
    assert [place[:2] for place in places(mission)] == [A, B, C, A]
    assert [each.look_at and each.look_at.alt for each in mission.waypoints] == [2, 2, None, None]


def test_a_new_region_of_interest_leaves_the_leg_before_it_alone():
    mission = read(wpl(go(A), item(195, at=C, alt=1), go(B), item(195, at=C, alt=9), go(A)))
    flight = plan(mission, X500)
    at = flight.sample(flight.duration * np.array([0.25, 0.75]))
    away = np.hypot(*(resolve([mission.waypoints[0].look_at], flight.origin) - at.position).T[:2])
    assert at.gimbal_pitch_deg == pytest.approx(-np.degrees(np.arctan2([29, 21], away)), abs=0.3)


def test_a_relative_yaw_may_exceed_a_full_turn():
    flight = plan(read(wpl(go(A), go(B), item(115, 400, 0, -1, 1), item(93, 1))), X500)
    headings = flight.sample(np.linspace(0, flight.duration, 2000)).heading_deg
    assert np.unwrap(headings, period=360)[-1] - headings[0] == pytest.approx(-400, abs=0.1)


def test_a_circle_is_joined_at_its_edge_and_its_centre_is_never_flown_to():
    mission = read(wpl(go(A), go(B, 30, 1.5, 0, -10, command=18), item(2000, 0, 0, 1)))
    circle = mission.waypoints[1].circle
    assert (circle.turns, circle.clockwise) == (1.5, False)
    flight = plan(mission, X500)
    position = flight.sample(np.linspace(0, flight.duration, 2000)).position
    centre = to_local(flight.origin, *B)
    assert np.linalg.norm(position[:, :2] - centre, axis=1).min() == pytest.approx(10, abs=0.01)
    photo = flight.sample([flight.actions[0].time]).position[0]
    assert photo[:2] == pytest.approx([0, centre[1] + 10], abs=0.01)


def test_camera_items_follow_the_hold_of_their_waypoint():
    mission = read(
        qgc(
            *(item(2500), go(A, 30, 3), item(2000, 0, 0, 1), item(205, -60, alt=2, frame=2)),
            *(go(B), item(206, 12), go(C), item(206, 0, 0, 1), item(2000, 0, 2, 5), item(2501)),
        )
    )
    last = ["photo_stop", "photo", "photo_start", "video_stop"]
    assert actions(mission) == [["video_start", "photo"], [], ["photo_start"], last]
    assert [action.after for action in mission.waypoints[0].actions] == [0, 3]
    assert (mission.waypoints[1].gimbal_pitch_deg, mission.waypoints[1].position.alt) == (-60, 30)
    assert (mission.waypoints[3].actions[2].interval, mission.waypoints[3].actions[2].count) == (
        2,
        5,
    )


def test_a_landing_is_approached_at_the_height_before_it():
    mission = read(wpl(go(A, 25), go(B, 0, command=21)))
    assert (places(mission), mission.on_finish) == ([(*A, 25), (*B, 25)], "land")


def test_what_follows_the_end_is_reported():
    mission = read(wpl(go(A), go(B), item(20), go(C)))
    assert (len(mission.waypoints), mission.on_finish) == (2, "return")
    assert warned(mission, "line 6: the mission never gets to this item")


def test_a_harmless_item_is_a_warning_that_reaches_the_summary():
    flight = plan(read(wpl(go(A), item(183, 9, 1500), go(B))), X500)
    assert flight.summary()["warnings"][0].startswith("line 4: DO_SET_SERVO (command 183)")


def test_sea_level_heights_need_a_home_to_trust():
    items = (go(A, 430.5, frame=0), go(B, 440.5, frame=0))
    assert places(read(wpl(*items))) == [(*A, 30), (*B, 40)]
    assert places(read(wpl(*items), takeoff_altitude=420.5)) == [(*A, 10), (*B, 20)]
    for home in ((*A, 0), (0, 0, 400), (-35.0, 149.0, 400)):
        with pytest.raises(MissionError, match=r"line 3: .*give `takeoff_altitude`"):
            read(wpl(*items, home=home))
    with pytest.raises(MissionError, match="give `takeoff_altitude`"):
        read(qgc(*items, home=(*A, None)))
    with pytest.raises(MissionError, match=r"line 3: lies 4.5 m below the file's home"):
        read(wpl(*items, home=(*A, 435)))
    with pytest.raises(MissionError, match="below `takeoff_altitude`"):
        read(wpl(*items), takeoff_altitude=500)


def test_terrain_heights_need_the_users_word():
    text = wpl(go(A), go(B, 25, frame=10))
    with pytest.raises(MissionError, match=r"line 4: .*`flat_terrain`"):
        read(text)
    assert places(read(text, flat_terrain=True)) == [(*A, 30), (*B, 25)]


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (item(208, 2), r"line 4: DO_PARACHUTE \(command 208\) is not supported"),
        (item(31337), "line 4: command 31337 is not supported"),
        (item(177, 1, -1), "line 4: .*repeats for ever"),
        (item(177, 77, 1), "line 4: .*item 77, of which there are 0"),
        (item(177, 2, 10**9), "line 4: its jumps unroll to more than 100000"),
        (item(177, 1, 30_000), "more than 25000 waypoints"),
        (item(93, -1, 12, 30), "time of day"),
        (go(B, frame=1), "line 4: .*frame 1"),
        (go(B, "nan"), "line 4: .*altitude that are numbers"),
        (go(B, "inf"), "line 4: altitude should be a finite number"),
        (go((149.1, -35.3)), "line 4: .*seem to be swapped"),
        (go(B, 9000), "limit is 5000 m"),
        (go(B, 30, 1, 0, 1e6, command=18), "the circle's radius"),
        (item(21), "line 5: .*follows a landing"),
    ],
)
def test_an_item_that_cannot_be_flown_is_named_with_its_line(bad, message):
    with pytest.raises(MissionError, match=message):
        read(wpl(go(A), bad, go(C)))


@pytest.mark.parametrize("kind", ["survey", "CorridorScan"])
def test_a_survey_or_corridor_is_flown_from_its_own_items(kind):
    inner = [simple(each) for each in (go(A), item(206, 20), go(B))]
    pattern = {"complexItemType": kind, "TransectStyleComplexItem": {"Items": inner}}
    assert actions(read(qgc(pattern))) == [["photo_start"], []]
    assert read(qgc(pattern)).waypoints[0].gimbal_pitch_deg == -90
    assert read(qgc(item(205, -60), pattern)).waypoints[0].gimbal_pitch_deg == -60
    with pytest.raises(MissionError, match=f"item 1: the {kind} holds no waypoints"):
        read(qgc({"complexItemType": kind}))


def test_an_unknown_pattern_is_refused():
    with pytest.raises(MissionError, match="item 2: the pattern 'fwLandingPattern'"):
        read(qgc(go(A), {"complexItemType": "fwLandingPattern"}))


@pytest.mark.parametrize(("from_top", "heights"), [(True, [35, 25]), (False, [15, 25])])
def test_a_structure_scan_rings_the_structure_and_faces_it(from_top, heights):
    flight = plan(read(qgc({**STRUCTURE, "StartFromTop": from_top})), X500)
    structure = shapely.Polygon([to_local(flight.origin, *corner) for corner in (A, B, C)])
    path = flight.sample(np.linspace(0, flight.duration, 3000)).position
    assert shapely.distance(structure, shapely.points(path[:, :2])).min() == pytest.approx(
        15, abs=0.01
    )
    assert path[[0, -1], 2] == pytest.approx([50, 50])
    photos = flight.sample([action.time for action in flight.actions])
    assert list(dict.fromkeys(photos.position[:, 2].round(3))) == heights
    assert photos.gimbal_pitch_deg == pytest.approx(-10)
    beside = shapely.distance(structure, shapely.points(photos.position[:, :2])) < 15.00001
    seen = (photos.position + photos.camera * 15 / math.cos(math.radians(10)))[beside, :2]
    assert beside.sum() > 20
    assert shapely.distance(structure.exterior, shapely.points(seen)).max() < 0.05


def test_old_items_keep_their_position_apart():
    document = json.loads(qgc(go(A), go(B)))
    for each in document["mission"]["items"]:
        each["params"], each["coordinate"] = each["params"][:4], each["params"][4:]
    assert places(read(json.dumps(document))) == [(*A, 30), (*B, 30)]


def test_inclusion_false_keeps_the_drone_out():
    def fenced(inclusion, radius):
        circle = {"inclusion": inclusion, "circle": {"center": (47.1005, 8.2), "radius": radius}}
        return read(qgc(go(A), go(B), geoFence={"circles": [circle]}))

    assert plan(fenced(True, 100), X500).origin == Origin(lat=A[0], lon=A[1])
    with pytest.raises(PlanningError, match="inside the geofence's keep_out"):
        plan(fenced(False, 10), X500)
    with pytest.raises(PlanningError, match="outside the geofence's keep_in"):
        plan(fenced(True, 10), X500)


def test_waypoints_with_latitude_and_longitude_swapped_are_refused():
    with pytest.raises(MissionError, match=r"line 3: WAYPOINT .* swapped"):
        read(wpl(go(A[::-1]), go(B[::-1])))


def test_a_circle_that_ends_the_mission_is_flown_at_its_own_speed():
    fast, slow, circle = item(178, 1, 8), item(178, 1, 2), go(C, 30, 1, 0, 40, command=18)
    flight = plan(read(wpl(go(A), fast, go(B), slow, circle, item(20))), X500)
    halfway_round = (flight.details["waypoint_times"][-1] + flight.duration) / 2
    assert np.linalg.norm(flight.sample([halfway_round]).velocity) == pytest.approx(2, abs=0.01)
