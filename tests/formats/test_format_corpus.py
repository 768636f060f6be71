"""Other people's mission files. The expected values are read off the files, not from Skyrail."""

import json
from typing import NamedTuple

import numpy as np
import pytest
import shapely

from planners import MissionError, PlanningError, load_mission, load_vehicle, plan
from planners.world.geo import resolve
from testbed.oracle import assert_flyable
from tests.formats.files import places, read, zipped

pytestmark = pytest.mark.corpus

X500 = load_vehicle("x500")
FLAT = {"flat_terrain": True}
FOOT = 0.3048


class Flown(NamedTuple):
    """`count` is of places: a waypoint that only repeats the one before is not counted."""

    count: int
    first: tuple
    last: tuple
    heights: tuple
    options: dict | None = None
    finish: str = "hold"


def takeoff(height):
    return {"takeoff_altitude": height}


# fmt: off
FLOWN = {
    "qgc/fixture_fence_rally_old_items.plan":
        Flown(4, (-35.36326, 149.16524, 20), (-35.36365307, 149.16728453, 20), (20, 20)),
    "qgc/fixture_roi_commands.plan":
        Flown(3, (-35.363, 149.165, 30), (-35.362, 149.1662, 30), (30, 30), finish="land"),
    "qgc/mavsdk_simple.plan":
        Flown(4, (47.3977507, 8.5456075, 50), (47.39827842, 8.54560824, 50), (50, 50),
              finish="return"),
    "qgc/mavsdk_survey.plan":
        Flown(8, (47.39770596, 8.54633969, 50), (47.39748113, 8.5463421, 50), (50, 50)),
    "qgc/sky_camera_trigger.plan":
        Flown(37, (50.9091224, 6.2304067, 5), (50.9093322, 6.2273822, 3), (3, 70), finish="land"),
    # Thirteen, of which the sixth and the seventh are the same.
    "qgc/sky_speed_changes.plan":
        Flown(12, (50.90972, 6.2283098, 5), (50.91255912, 6.22648528, 35), (5, 35),
              finish="return"),
    "wpl/ardupilot_change_speed.txt":
        Flown(5, (-35.363262, 149.165237, 20), (-35.364115, 149.165747, 20), (14, 20),
              finish="return"),
    # Items 1, 2 and 5 to 9, then 8 and 9 again; 4 and 11 stay where the drone is.
    "wpl/ardupilot_copter_mission.txt":
        Flown(9, (-35.362881, 149.165222, 20), (-35.364652, 149.163995, 20), (20, 40),
              finish="return"),
    "wpl/ardupilot_navtest.txt":
        Flown(19, (-35.363264, 149.165235, 30), (-35.3632632, 149.1652393, 30), (30, 30),
              finish="land"),
    # Items 1 and 2, three times 3 to 6, then 8 to 11 and the way to the landing.
    "wpl/ardupilot_spline_jump.txt":
        Flown(19, (40.072842, -105.230575, 10), (40.072845, -105.230576, 100), (10, 100),
              finish="land"),
    "wpl/ardupilot_terrain_crlf.txt":
        Flown(2, (36.31924, 138.649993, 25), (36.320035, 138.66025, 25), (25, 25), FLAT, "return"),
    "wpl/uavforge_command0_home.waypoints":
        Flown(3, (33.642727, -117.825239, 100), (33.6421987, -117.82518, 100), (100, 100),
              finish="return"),
    "litchi/feet_16_columns.csv":
        Flown(10, (41.73272, -111.83423, 130 * FOOT), (41.73346, -111.83695, 386.98 * FOOT),
              (130 * FOOT, 386.98 * FOOT)),
    "litchi/florence_three_pois.csv":
        Flown(8, (43.77513154, 11.25136163, 40), (43.77515789, 11.25142183, 40), (40, 102), FLAT),
    "litchi/florence_two_points_mixed_altmode.csv":
        Flown(2, (43.7763012, 11.23009437, 30), (43.77647163, 11.23425715, 60), (30, 60), FLAT),
    "litchi/qgis_spaces_after_commas.csv":
        Flown(10, (43.00092253, -89.00030695, 30), (43.00059424, -88.99921088, 30), (30, 30), FLAT),
    "kml/autotour_camera_tour.kmz":
        Flown(195, (47.50595737, -122.74555675, 304.79999), (48.44004857, -120.15240623, 304.79999),
              (304.79999, 304.79999), FLAT),
    "kml/autotour_path.kmz":
        Flown(580, (47.49532568, -122.76295862, 40), (48.43153264, -120.14428466, 40), (40, 40),
              {"altitude": 40}),
    "kml/catalina_camera_tour.kml":
        Flown(217, (33.33596301, -118.31202198, 90), (33.74918555, -118.19024615, 90), (90, 90),
              {"altitude": 90}),
    "kml/catalina_track.kml":
        Flown(213, (33.336534, -118.311748, 1.385864), (33.749169, -118.190247, 1.866455),
              (1.385864, 196.533569), takeoff(5)),
    "kml/google_path_relative.kml":
        Flown(11, (36.09445215, -112.26566342, 630), (36.10149063, -112.2626895, 630), (630, 630),
              FLAT),
    "kml/grand_canyon_absolute.kml":
        Flown(3, (36.1, -112.115, 50), (36.1, -112.105, 50), (-950, 50), takeoff(2150)),
    "kml/uavrmp_flight_area.kml":
        Flown(4, (50.85445486, 8.67246151, 40), (50.85628355, 8.6797142, 40), (40, 40),
              {"altitude": 40}),
    "wpml/bridge_template_only.kmz":
        Flown(31, (51.09189177, 3.63774642, 3.091328), (51.09233755, 3.63770638, 3.176838),
              (3.091328, 28.176838), takeoff(48), "return"),
    "wpml/forest_yaw/wpmz/waylines.wpml":
        Flown(3, (45.99002673, -74.00749416, 54.736267), (45.99029883, -74.0065221, 68.736237),
              (54.736267, 105.736267), takeoff(326), "return"),
    "wpml/m3t_oriented_shoot/wpmz/template.kml":
        Flown(2, (45.989349, -74.0062006, 21.799988), (45.98934897, -74.00620063, 21.799988),
              (21.799988, 21.799988), takeoff(364), "return"),
    "wpml/m3t_oriented_shoot/wpmz/waylines.wpml":
        Flown(2, (45.989349, -74.0062006, 22.036713), (45.98934897, -74.00620063, 22.036713),
              (22.036713, 22.036713), takeoff(331), "return"),
    "wpml/pilot2_two_points.kmz":
        Flown(2, (49.71554149, -101.14837103, 10), (49.7144593, -101.14855128, 10), (10, 10),
              finish="return"),
}
# fmt: on

# With these options, still refused for this reason.
REFUSED = {
    "qgc/hku_suas_fences.plan": ({}, "inside the geofence's keep_out"),
    "qgc/mavsdk_survey_missing_items.plan": ({}, "item 2: the survey holds no waypoints"),
    "wpl/dronekit_amsl.txt": ({}, "484.0 m below the file's home"),
    "litchi/all_actions_not_flyable.csv": ({}, "km from the origin"),
    "litchi/qgis_nan_altitude.csv": (FLAT, "line 2: .*finite number, not 'NaN'"),
    "kml/google_tour_bounce_wait.kml": (FLAT, "5581 m above the take-off point"),
    "kml/google_tour_smooth_lookat.kml": (FLAT, "7124 m above the take-off point"),
    "wpml/forest_yaw/wpmz/template.kml": (takeoff(359), "said to be above the take-off point"),
    # Either file alone is a possible place; together, as they are shipped, they are refused.
    "wpml/swapped_lat_lon/wpmz/template.kml": ({}, "give `takeoff_altitude`"),
    "wpml/swapped_lat_lon/wpmz/waylines.wpml": ({}, "give `takeoff_altitude`"),
}
# Pieces, seconds, first and last position, options.
CRAZYFLIE = {
    "crazyflie/figure8.csv": (10, 7.28319, (0, 0, 2), (0, 0, 2), {"altitude": 2}),
    "crazyflie/sequence_1_19.csv": (19, 19, (0.084563, -0.48388, 2.2611), (-1.5, 0, 0), {}),
    "crazyflie/swap6v_pp1.csv": (17, 4.25, (-3.3, 0, 2), (-3.3, -2, 2), {}),
}
# Their waypoints are not in the file, so each has a test of its own.
GENERATED = ("qgc/mavsdk_structure_scan.plan", "wpl/ardupilot_loiter_turns.txt")


@pytest.fixture
def corpus(reference):
    return reference / "corpus"


def test_every_file_is_in_a_table(corpus):
    folders = ("qgc", "wpl", "litchi", "kml", "wpml", "crazyflie")
    files = {
        file.relative_to(corpus).as_posix()
        for name in folders
        for file in (corpus / name).rglob("*.*")
    }
    assert files == {*FLOWN, *REFUSED, *CRAZYFLIE, *GENERATED}


@pytest.mark.parametrize("name", FLOWN)
def test_flown(name, corpus):
    expected = FLOWN[name]
    for option in expected.options or ():
        with pytest.raises(MissionError, match=f"give `{option}`"):
            load_mission(corpus / name)
    mission = load_mission(corpus / name, **expected.options or {})
    found = np.array(places(mission))
    assert 1 + np.any(np.diff(found, axis=0), axis=1).sum() == expected.count
    assert found[0] == pytest.approx(expected.first, abs=1e-6)
    assert found[-1] == pytest.approx(expected.last, abs=1e-6)
    assert (found[:, 2].min(), found[:, 2].max()) == pytest.approx(expected.heights, abs=1e-6)
    assert mission.on_finish == expected.finish

    flight = plan(mission, X500)
    assert_flyable(flight)
    stops = mission.waypoints if mission.kind == "route" else mission.keyframes
    ends = resolve([stops[0].position, stops[-1].position], flight.origin)
    assert flight.sample([0, flight.duration]).position == pytest.approx(ends, abs=0.002)
    assert flight.summary()["lowest_point"] > expected.heights[0] - 0.02


@pytest.mark.parametrize("name", REFUSED)
def test_refused(name, corpus):
    options, reason = REFUSED[name]
    with pytest.raises((MissionError, PlanningError), match=reason):
        plan(load_mission(corpus / name, **options), X500)


@pytest.mark.parametrize("name", CRAZYFLIE)
def test_crazyflie(name, corpus):
    count, seconds, first, last, options = CRAZYFLIE[name]
    mission = load_mission(corpus / name, **options)
    flight = plan(mission, X500)
    assert_flyable(flight)
    assert len(mission.pieces) == count
    assert flight.summary()["requested_duration"] == pytest.approx(seconds, abs=1e-4)
    assert flight.sample([0, flight.duration]).position == pytest.approx(
        np.array([first, last]), abs=1e-3
    )
    assert not [warning for warning in flight.warnings if "moves the path" in warning]


def metres(lat_lon, about):
    """A flat-Earth projection that owes nothing to Skyrail's."""
    north, east = ((np.array(lat_lon) - about) * 111_195).T
    return np.column_stack([east * np.cos(np.radians(about[0])), north])


def test_the_fenced_mission_does_cross_a_keep_out_zone_and_flies_without_them(corpus):
    document = json.loads((corpus / "qgc/hku_suas_fences.plan").read_text())
    legs = [
        item["params"][4:6] for item in document["mission"]["items"] if item["command"] in (16, 22)
    ]
    zones = [each["circle"] for each in document["geoFence"]["circles"]]
    path, centres = (
        shapely.linestrings(metres(legs, legs[0])),
        metres([z["center"] for z in zones], legs[0]),
    )
    assert np.any(
        shapely.distance(path, shapely.points(centres)) < [zone["radius"] - 50 for zone in zones]
    )
    mission = read(json.dumps(document))
    assert (len(mission.geofence.polygon), len(mission.geofence.keep_out), mission.speed) == (
        12,
        6,
        12,
    )
    assert places(mission) == [(*leg, 50) for leg in legs]
    assert_flyable(plan(mission.model_copy(update={"geofence": None}), X500))


def test_the_structure_scan_has_two_rings_50_m_out(corpus):
    file = corpus / GENERATED[0]
    outline = json.loads(file.read_text())["mission"]["items"][1]["polygon"]
    mission = load_mission(file)
    assert_flyable(plan(mission, X500))
    found = np.array(places(mission))
    assert list(dict.fromkeys(found[:, 2])) == [50, 87.5, 62.5]
    assert found[-1] == pytest.approx(found[0])
    ring = shapely.linestrings(metres(found[:, :2], outline[0]))
    assert ring.distance(shapely.polygons(metres(outline, outline[0]))) == pytest.approx(
        50, abs=0.05
    )


def test_the_loiter_turns_circle_their_three_centres(corpus):
    mission = load_mission(corpus / GENERATED[1])
    assert_flyable(plan(mission, X500))
    assert places(mission)[0] == (-35.363262, 149.165237, 20)
    expected = [
        (1, 5, 20, -35.363262, 149.165237),
        (2, 5, 25, -35.3624998, 149.165124),
        (1, 10, 30, -35.3625588, 149.1639385),
    ]
    for waypoint, (turns, radius, height, *centre) in zip(
        mission.waypoints[1:], expected, strict=True
    ):
        assert [waypoint.circle.center.lat, waypoint.circle.center.lon] == centre
        assert (waypoint.circle.turns, waypoint.position.alt) == (turns, height)
        offset = metres([[waypoint.position.lat, waypoint.position.lon]], centre)
        assert np.linalg.norm(offset) == pytest.approx(radius, abs=0.01)


def test_the_survey_takes_a_photo_every_25_m_of_its_lines(corpus):
    flight = plan(load_mission(corpus / "qgc/mavsdk_survey.plan"), X500)
    # Each line is 35 m long with a turnaround of 10 m, and restarts the camera; the end shoots too.
    east = flight.sample([action.time for action in flight.actions]).position[:, 0]
    assert east[:3] == pytest.approx([0, -10, -35], abs=0.05)
    assert east[-3:] == pytest.approx([-43.3, -18.3, 0.2], abs=0.05)


@pytest.mark.parametrize(
    ("folder", "outcome"),
    [
        ("swapped_lat_lon", "latitude and longitude swapped"),
        ("forest_yaw", "give `takeoff_altitude`"),
        ("m3t_oriented_shoot", "give `takeoff_altitude`"),
    ],
)
def test_unzipped_dji_missions_as_they_are_shipped(folder, outcome, corpus):
    archive = zipped(
        {
            f"wpmz/{file.name}": file.read_bytes()
            for file in (corpus / "wpml" / folder / "wpmz").iterdir()
        }
    )
    with pytest.raises(MissionError, match=outcome):
        read(archive)


def test_the_reference_route(reference):
    flight = plan(load_mission(reference / "missions/field-corners.json"), X500)
    assert_flyable(flight)
    assert flight.summary()["top_speed"] == pytest.approx(6, abs=1e-3)
