"""Files made after public bug reports, each flown as its own program would fly it."""

import json
from pathlib import Path

import numpy as np
import pytest

from planners import MissionError, load_mission, load_vehicle, plan
from planners.formats.export_geojson import to_geojson
from planners.formats.export_qgc import to_qgc_plan
from planners.loading import read_mission
from tests.formats.files import A, B, go, group, item, mark, read, waylines, wpl

CASES, X500 = Path(__file__).parent / "cases", load_vehicle("x500")


def planned(name, **options):
    return plan(load_mission(CASES / name, flat_terrain=True, **options), X500)


def track(flight):
    return flight.sample(np.linspace(0, flight.duration, 2000))


def at_north(flight, metres):
    path = track(flight)
    return flight.sample(np.interp(metres, path.position[:, 1], path.time))


def photos(flight):
    return flight.sample([action.time for action in flight.actions if action.kind == "photo"])


def slowest_under_way(flight):
    at = flight.sample(np.linspace(4, flight.duration - 4, 300))
    return np.linalg.norm(at.velocity, axis=1).min()


def test_dji_fly_tilts_evenly_from_waypoint_to_waypoint():
    flight = planned("dji-fly-even-tilt.wpml")
    pitches = at_north(flight, [0, 30, 60, 90, 119.9]).gimbal_pitch_deg
    assert pitches == pytest.approx([0, -20, -40, -60, -80], abs=2)
    assert slowest_under_way(flight) > 4


def test_a_long_spline_leg_before_a_short_one_does_not_bow():
    path = track(planned("spline-long-then-short.waypoints")).position
    assert np.abs(path[path[:, 0] < 199, 1]).max() < 1.2


def test_a_second_flight_is_never_dropped():
    with pytest.raises(MissionError, match="follows a landing"):
        planned("land-then-second-flight.waypoints")


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("litchi-sea-level-heights.csv", "heights above sea level"),
        ("litchi-sea-level-heights.csv", "618 m above the take-off point, and most countries"),
        ("qgc-hover-speed-statistic.plan", "only for statistics"),
    ],
)
def test_what_is_doubtful_is_warned_of(name, warning):
    assert warning in " ".join(planned(name).warnings)


def test_ardupilot_climbs_above_home_wherever_its_take_off_item_lies():
    mission = load_mission(CASES / "ardupilot-takeoff-position.plan")
    home = json.loads((CASES / "ardupilot-takeoff-position.plan").read_text())["mission"]
    first = mission.waypoints[0].position
    assert [first.lat, first.lon] == pytest.approx(home["plannedHomePosition"][:2], abs=1e-7)


def test_a_slow_leg_is_told_with_its_true_speed_and_cause():
    flight = planned("slow-spline-warning.json")
    (warning,) = flight.warnings
    leg = flight.sample(np.linspace(*flight.details["waypoint_times"][1:3], 200))
    told = float(warning.partition("up to ")[2].split()[0])
    assert told == pytest.approx(np.linalg.norm(leg.velocity, axis=1).max(), rel=0.25)
    assert "heading" in warning


def test_a_loiter_without_a_radius_is_one_clockwise_turn_on_the_spot():
    path = track(planned("loiter-turns-radius-0.waypoints"))
    turned = np.unwrap(path.heading_deg, period=360)
    assert turned[-1] - turned[0] == pytest.approx(360, abs=0.5)
    assert np.abs(path.position[(turned > 5) & (turned < 355), :2] - [0, 40]).max() < 0.1


def test_a_gate_starts_the_photos_where_it_is_crossed():
    flight = planned("survey-condition-gate.plan")
    assert photos(flight).position[:, 1] == pytest.approx(range(20, 81, 10), abs=0.1)
    assert np.abs(track(flight).position[:, 0]).max() < 0.05


def test_a_conditional_delay_holds_up_the_photo_and_not_the_drone():
    flight = planned("condition-delay.waypoints")
    assert photos(flight).time - at_north(flight, [40]).time == pytest.approx(2, abs=0.1)
    assert slowest_under_way(flight) > 4.5


def test_a_wayline_is_chosen():
    with pytest.raises(MissionError, match="choose one with `wayline`"):
        planned("two-waylines.wpml")
    first, second = (load_mission(CASES / "two-waylines.wpml", wayline=n) for n in (1, 2))
    assert first.waypoints != second.waypoints


def test_a_survey_looks_down_after_a_cancelled_region_of_interest():
    pitches = photos(planned("qgc-survey-after-cancelled-roi.plan")).gimbal_pitch_deg
    assert pitches == pytest.approx([-90] * 6, abs=0.5)


def test_the_nose_follows_the_wayline_again_after_a_yaw_action():
    flight = planned("wpml-yaw-action-then-follow.wpml")
    path = track(flight)
    assert photos(flight).heading_deg == pytest.approx([270], abs=0.5)
    assert np.abs(path.heading_deg[path.position[:, 0] > 85] - 90).max() < 1


def test_the_way_back_to_the_first_waypoint_is_straight_and_begins_with_a_stop():
    flight = planned("wpml-goto-first-curved.wpml")
    back = flight.sample(np.linspace(*flight.details["waypoint_times"][-2:], 100))
    assert np.linalg.norm(back.velocity[0]) < 0.05
    assert np.abs(back.position[:, 1]).max() < 0.1


def test_a_slow_tilt_takes_its_time_at_a_standstill():
    path = track(planned("wpml-slow-tilt.wpml"))
    tilting = (path.gimbal_pitch_deg < -0.1) & (path.gimbal_pitch_deg > -89.9)
    assert np.ptp(path.time[tilting]) == pytest.approx(20, abs=1)
    assert np.ptp(path.position[tilting], axis=0).max() < 0.1


def test_litchi_blends_into_and_out_of_a_point_of_interest():
    at = at_north(planned("litchi-pan-into-poi.csv"), [100, 200])
    # The last turn eases in and ends at its full rate, so it is a little behind half way.
    assert at.heading_deg == pytest.approx([45, 45], abs=6)


def test_tours_pan_evenly_and_keep_their_heading_when_they_look_down():
    pan = planned("tour-wide-pan.kml").sample(np.linspace(0, 15, 31))
    assert pan.gimbal_pitch_deg == pytest.approx([-10] * 31, abs=0.5)
    assert np.diff(np.unwrap(pan.heading_deg, period=360)).max() < 12
    above = planned("tour-top-down-heading.kml").sample([0, 15, 30])
    assert above.heading_deg == pytest.approx([90, 90, 180], abs=1)


def test_a_vehicle_file_may_have_no_break_spaces_and_a_fence_round_it(tmp_path):
    text = (CASES / "vehicle-nbsp.toml").read_text()
    (tmp_path / "plain.toml").write_text(text.replace("\N{NO-BREAK SPACE}", " "))
    (tmp_path / "fenced.toml").write_text(f"```toml\n{text}\n```\n")
    assert load_vehicle(tmp_path / "fenced.toml") == load_vehicle(tmp_path / "plain.toml")


def test_continuous_shooting_takes_photos():
    shoot = (
        group(0, 1, ("startContinuousShooting", {}), trigger="multipleDistance", every=20),
        group(1, 1, ("stopContinuousShooting", {})),
    )
    marks = [mark(n, place, shoot[n], executeHeight=30) for n, place in enumerate((A, B))]
    assert len(photos(plan(read(waylines(*marks)), X500)).time) == 6


@pytest.mark.parametrize(("shoots", "count"), [(0, 0), (1, 1)])
def test_digicam_control_shoots_only_if_told_to(shoots, count):
    flight = plan(read(wpl(go(A), item(203, at=(shoots, 0), frame=2), go(B))), X500)
    assert len(flight.actions) == count


def test_the_speed_option_is_for_where_the_file_has_none():
    assert read(wpl(go(A), go(B)), speed=2).speed == 2
    assert read(wpl(item(178, 1, 6.5), go(A), go(B)), speed=2).speed == 6.5


def test_an_export_across_the_date_line_is_cut_there():
    mission = read(wpl(go((10, 179.9995)), go((10, -179.9995)), home=(10, 179.9995, 5)))
    path = json.loads(to_geojson(plan(mission, X500)).text)["features"][0]["geometry"]
    assert [np.ptp(np.array(part)[:, 0]) < 0.01 for part in path["coordinates"]] == [True, True]


@pytest.mark.parametrize(
    "name",
    ["survey-condition-gate.plan", "wpml-yaw-action-then-follow.wpml", "dji-fly-even-tilt.wpml"],
)
def test_an_exported_plan_is_read_back_with_its_photos_and_its_pace(name):
    mission = load_mission(CASES / name)
    flight = plan(mission, X500)
    again = plan(read_mission(to_qgc_plan(mission, flight).text.encode(), "again.plan"), X500)
    assert photos(again).camera == pytest.approx(photos(flight).camera, abs=0.02)
    assert again.duration < 1.15 * flight.duration + 3
