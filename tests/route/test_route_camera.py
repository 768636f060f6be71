import numpy as np
import pytest

from planners import MissionError, load_vehicle, parse_mission, plan
from testbed.oracle import assert_flyable
from tests.route.routes import at, fly, route, sampled


def arrivals(flight):
    return flight.sample(flight.summary()["waypoint_times"])


def photos(flight):
    return flight.sample([action.time for action in flight.actions if action.kind == "photo"])


def aim_errors(samples, target):
    sight = np.array(target) - samples.position
    cosines = np.sum(samples.camera * sight, axis=1) / np.linalg.norm(sight, axis=1)
    return np.degrees(np.arccos(cosines.clip(-1, 1)))


def off(headings, wanted):
    return np.abs((np.asarray(headings) - wanted + 180) % 360 - 180)


def test_without_an_aim_the_drone_faces_along_each_leg_and_keeps_that_while_it_climbs():
    samples = sampled(fly([0, 0, 10], [50, 0, 10], [50, 0, 30], [50, -50, 30]))
    east, north, up = samples.position.T
    assert off(samples.heading_deg[east < 45], 90).max() < 0.01
    assert off(samples.heading_deg[(up > 12) & (up < 25)], 90).max() < 0.01
    assert off(samples.heading_deg[north < -8], 180).max() < 0.01
    assert np.abs(samples.gimbal_pitch_deg).max() == 0


def test_headings_are_met_and_blend_the_shorter_way():
    flight = fly(*(at(e, 0, 10, heading_deg=h) for e, h in ((0, 340), (50, 40), (100, 200))))
    assert off(arrivals(flight).heading_deg, np.array([340, 40, 200])).max() < 0.01
    samples = sampled(flight)
    halfway = np.abs(samples.position[:, 0] - 25).argmin()
    assert off(samples.heading_deg[halfway], 10) < 8
    assert off(samples.heading_deg[samples.position[:, 0] < 50], 10).max() < 30.01


def test_a_lone_aim_is_reached_on_arrival_and_holds_for_its_leg():
    aimed = at(50, 0, 10, heading_deg=0, gimbal_pitch_deg=-90)
    samples = sampled(fly([0, 0, 10], aimed, [100, 0, 10], [150, 0, 10]))
    east = samples.position[:, 0]
    assert off(samples.heading_deg[(east >= 50) & (east <= 100)], 0).max() < 0.01
    assert off(samples.heading_deg[(east < 25) | (east > 125)], 90).max() < 0.01
    assert samples.gimbal_pitch_deg[east >= 50] == pytest.approx(-90)
    assert samples.gimbal_pitch_deg[east < 25] == pytest.approx(0)


def test_a_short_leg_waits_for_the_camera():
    flight = fly(
        at(0, 0, 10, heading_deg=0), at(0, 0, 10, heading_deg=170), at(1, 0, 10, heading_deg=0)
    )
    assert_flyable(flight)
    assert off(arrivals(flight).heading_deg, np.array([0, 170, 0])).max() < 0.01


def test_the_camera_tracks_its_target_all_the_way():
    target = [30, 30, 2]
    corners = [[0, 0, 20], [60, 0, 20], [60, 60, 30], [0, 60, 20]]
    flight = fly(*(at(*corner, look_at=target, radius=6 * n) for n, corner in enumerate(corners)))
    assert_flyable(flight)
    assert aim_errors(sampled(flight), target).max() < 0.1


def test_between_two_targets_the_aim_glides():
    flight = fly(at(0, 0, 20, look_at=[0, 30, 0]), at(80, 0, 20, look_at=[80, 30, 0]))
    assert aim_errors(arrivals(flight), [[0, 30, 0], [80, 30, 0]]).max() < 0.1
    assert off(sampled(flight).heading_deg, 0).max() < 0.1


def test_a_pass_straight_over_the_target_is_flyable_and_reported():
    flight = fly(at(0, 0, 20, look_at=[50, 0, 0]), at(100, 0, 20, look_at=[50, 0, 0]), speed=9)
    assert_flyable(flight)
    assert aim_errors(sampled(flight), [50, 0, 0]).max() < 4
    assert "passes over" in flight.warnings[0]


def test_an_angle_of_its_own_overrides_that_of_the_target():
    both = {"look_at": [20, 40, 0], "gimbal_pitch_deg": -10}
    samples = sampled(fly(at(0, 0, 20, **both), at(40, 0, 20, **both)))
    assert samples.gimbal_pitch_deg == pytest.approx(-10)
    bearings = np.degrees(np.arctan2(20 - samples.position[:, 0], 40))
    assert off(samples.heading_deg, bearings).max() < 0.1


def test_a_pitch_out_of_reach_is_clamped_with_a_warning():
    waypoints = ([0, 0, 10], at(40, 0, 10, gimbal_pitch_deg=60))
    flight = fly(*waypoints)
    assert arrivals(flight).gimbal_pitch_deg[1] == pytest.approx(30)
    assert "waypoints[1].gimbal_pitch_deg: the gimbal reaches only" in flight.warnings[0]
    fixed = load_vehicle("x500").model_copy(update={"gimbal": None})
    assert "no gimbal" in fly(*waypoints, vehicle=fixed).warnings[0]


def test_photos_by_distance_are_evenly_spaced_along_the_real_path():
    start = at(0, 0, 10, actions=[{"type": "photo_start", "distance": 7}])
    flight = fly(start, at(40, 0, 10, radius=15), at(40, 40, 10, hold=2), [40, 80, 10])
    samples = sampled(flight, 0.002)
    flown = np.append(0, np.cumsum(np.linalg.norm(np.diff(samples.position, axis=0), axis=1)))
    metres = np.interp(photos(flight).time, samples.time, flown)
    assert metres == pytest.approx(np.arange(0, flown[-1], 7), abs=0.02)
    assert flight.summary()["photos"] == len(metres)


def test_photos_by_time_stop_at_their_count_or_when_told():
    def series(**more):
        return at(0, 0, 10, actions=[{"type": "photo_start", "interval": 2, **more}])

    assert photos(fly(series(count=3), [90, 0, 10])).time == pytest.approx([0, 2, 4])
    told = fly(series(), at(30, 0, 10, actions=["photo_stop"]), [90, 0, 10])
    assert photos(told).time == pytest.approx([0, 2, 4, 6])


def test_no_place_is_photographed_twice_by_a_series():
    series = {"type": "photo_start", "distance": 10}
    flight = fly(
        at(0, 0, 10, actions=["photo", series]),
        at(20, 0, 10, actions=[series], hold=1),
        at(40, 0, 10, actions=["photo_stop", "photo"]),
    )
    assert photos(flight).position[:, 0] == pytest.approx([0, 10, 20, 30, 40], abs=1e-3)


def test_photos_at_the_corners_of_a_survey_are_square_to_its_lines():
    corners = [[0, 0, 20], [0, 60, 20], [10, 60, 20], [10, 0, 20]]
    taken = photos(fly(*(at(*corner, actions=["photo"]) for corner in corners)))
    assert taken.position == pytest.approx(np.array(corners), abs=1e-6)
    assert off(taken.heading_deg, np.array([0, 0, 180, 180])).max() < 0.01


def test_actions_keep_their_place_in_a_hold_and_video_ends_with_the_flight():
    actions = ["video_start", {"type": "photo", "after": 1.5}, "video_start"]
    flight = fly([0, 0, 10], at(30, 0, 10, hold=2, actions=actions), [60, 0, 10])
    arrival = flight.summary()["waypoint_times"][1]
    assert [action.kind for action in flight.actions] == ["video_start", "photo", "video_stop"]
    times = [action.time for action in flight.actions]
    assert times == pytest.approx([arrival, arrival + 1.5, flight.duration])
    assert flight.warnings == ("waypoints[1]: video_start does nothing: video is already on",)


def test_too_many_photos_are_refused():
    with pytest.raises(MissionError, match=r"waypoints\[0\].*more than 200000 photos"):
        fly(at(0, 0, 9, actions=[{"type": "photo_start", "distance": 0.1}]), [30_000, 0, 9])


def test_a_stored_route_is_the_same_route():
    circle = {"center": [5, 0, 0], "clockwise": False}
    mission = route(
        at(0, 0, 9, circle=circle, actions=["photo"]), [9, 0, 9], import_warnings=["note"]
    )
    again = parse_mission(mission.model_dump(mode="json", exclude_none=True))
    assert again == mission
    assert plan(again, load_vehicle("x500")).summary()["warnings"][0] == "note"
