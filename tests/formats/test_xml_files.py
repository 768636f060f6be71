import math

import numpy as np
import pytest

from planners import MissionError, load_vehicle, plan
from planners.world.geo import to_local
from tests.formats.files import (
    A,
    B,
    C,
    actions,
    dji,
    fly_to,
    group,
    kml,
    line,
    mark,
    places,
    read,
    template,
    tour,
    track,
    warned,
    waylines,
    xml,
    zipped,
)

X500 = load_vehicle("x500")
POINT = xml("Placemark", xml("Point", coordinates="9,48,5"))


def test_a_path_has_longitude_first_and_ignores_points_and_bookmarks():
    resume_point = xml("LookAt", longitude=1, latitude=2, range=3)
    text = kml(resume_point, POINT, line(30, 35, altitudeMode="relativeToGround"))
    for content in (
        text,
        zipped({"doc.kml": text, "files/icon.png": "x"}),
        text.replace(",", " ,\n "),
    ):
        mission = read(content, flat_terrain=True)
        assert places(mission) == [(*A, 30), (*B, 35)]
        assert warned(mission, "point is not a waypoint")


@pytest.mark.parametrize(
    "path",
    [
        line(None, None),
        line(0, 0),
        line(0, 0, altitudeMode="absolute"),
        line(80, 90),
        line(8, 9, altitudeMode="clampToGround"),
    ],
)
def test_a_path_without_meaningful_heights_asks_for_one(path):
    with pytest.raises(MissionError, match="give `altitude`"):
        read(kml(path), flat_terrain=True, takeoff_altitude=1)
    assert places(read(kml(path), altitude=25)) == [(*A, 25), (*B, 25)]


def test_an_option_that_the_file_does_not_need_changes_nothing_and_is_reported():
    mission = read(kml(line(430, 440, altitudeMode="absolute")), takeoff_altitude=400, altitude=5)
    assert places(mission) == [(*A, 30), (*B, 40)]
    assert warned(mission, "--altitude is not used")


def test_a_track_takes_its_speeds_and_pauses_from_its_times():
    mission = read(
        kml(track((0, A, 430), (20, B, 430), (25, B, 430), (55, C, 430))), takeoff_altitude=400
    )
    assert places(mission) == [(*A, 30), (*B, 30), (*C, 30)]
    assert (mission.speed, mission.waypoints[1].speed) == pytest.approx(
        (111.2 / 20, 75.7 / 30), abs=0.01
    )
    assert mission.waypoints[1].hold == 5


def test_a_tour_is_a_shot_whose_camera_has_the_views_angles():
    wait = xml("gx:Wait", **{"gx:duration": 3})
    steps = (fly_to(99, A, heading=90, tilt=30), fly_to(40, B, heading=180, tilt=90), wait)
    mission = read(kml(tour(*steps)), flat_terrain=True)
    assert [frame.t for frame in mission.keyframes] == [0, 40, 43]
    flight = plan(mission, X500)
    at = flight.sample(flight.summary()["keyframe_times"])
    assert at.heading_deg == pytest.approx([90, 180, 180], abs=0.1)
    assert at.gimbal_pitch_deg == pytest.approx([-60, 0, 0], abs=0.1)


def test_a_lookat_gives_the_target_and_a_bounce_stops():
    view = {"view": "LookAt", "range": 100, "tilt": 60, "heading": 90, "altitude": 5}
    steps = (fly_to(0, A, **view), fly_to(40, B, mode="bounce", **view), fly_to(40, C, **view))
    flight = plan(read(kml(tour(*steps)), flat_terrain=True), X500)
    at = flight.sample(flight.summary()["keyframe_times"])
    target = [*to_local(flight.origin, *A), 5]
    assert at.position[0] - target == pytest.approx(
        [-100 * math.sin(math.radians(60)), 0, 50], abs=0.01
    )
    assert np.linalg.norm(at.velocity[1]) < 1e-3


@pytest.mark.parametrize(
    ("inside", "message"),
    [
        ([POINT], "no path, track or tour"),
        (
            [xml("NetworkLink", xml("Link", href="other.kml"))],
            "links to other files are never followed",
        ),
        ([line(1, 2), line(3, 4)], "has 2 paths"),
        ([line(30, None, altitudeMode="absolute")], "point 2: has no height"),
        ([line(30, "nan", altitudeMode="absolute")], "point 2: should be longitude, latitude"),
        ([line(30, 40, altitudeMode="above")], "altitudeMode 'above' is unknown"),
        ([line(30, 40).replace(".", ",")], "decimal points"),
        ([track((9, A, 30), (5, B, 30))], "the time goes backwards"),
        ([tour(fly_to(1, A), xml("gx:TourControl"))], "TourControl waits for the viewer"),
        (["<Placemark>"], "not valid XML at line"),
    ],
)
def test_doubtful_kml_is_refused(inside, message):
    with pytest.raises(MissionError, match=message):
        read(kml(*inside), flat_terrain=True, takeoff_altitude=1)


def test_waylines_are_flown_by_index_with_their_mission_settings():
    config = {
        "finishAction": "autoLand",
        "exitOnRCLost": "executeLostAction",
        "executeRCLostAction": "goBack",
    }
    text = waylines(
        mark(1, B, executeHeight=35), mark(0, A, executeHeight=30, waypointSpeed=3), **config
    )
    drawn = template(mark(0, A, height=1), mark(1, B, height=1))
    for content in (text, zipped({"wpmz/template.kml": drawn, "wpmz/waylines.wpml": text})):
        mission = read(content)
        assert places(mission) == [(*A, 30), (*B, 35)]
        assert (mission.speed, mission.on_finish, mission.on_link_loss) == (3, "land", "return")


def test_a_template_alone_uses_its_global_values():
    marks = (
        mark(0, A, height=9, useGlobalHeight=1, useGlobalSpeed=1, waypointSpeed=1),
        mark(1, B, height=9),
    )
    mission = read(zipped({"wmpz/template.kml": template(*marks)}))
    assert (places(mission), mission.speed) == ([(*A, 44), (*B, 9)], 6)


def test_ellipsoid_heights_need_a_reference_point_near_the_flight():
    def flown(reference):
        marks = (mark(0, A, executeHeight=480), mark(1, B, executeHeight=490))
        return read(waylines(*marks, mode="WGS84", takeOffRefPoint=reference))

    assert places(flown("47.1,8.2,450")) == [(*A, 30), (*B, 40)]
    for reference in ("0,0,450", "8.2,47.1,450", "47.1,8.2"):
        with pytest.raises(MissionError, match=r"`takeoff_altitude`.*ellipsoid \(not sea level\)"):
            flown(reference)


def test_turn_modes():
    def turning(index, place, mode, **more):
        turn = dji("waypointTurnParam", waypointTurnMode=mode, waypointTurnDampingDist=4)
        return mark(index, place, turn, executeHeight=30, **more)

    _, cut, stop, curved, _ = read(
        waylines(
            mark(0, A, executeHeight=30),
            turning(1, B, "coordinateTurn"),
            turning(2, C, "toPointAndStopWithDiscontinuityCurvature"),
            turning(3, A, "toPointAndPassWithContinuityCurvature", useStraightLine=0),
            mark(4, B, executeHeight=30),
        )
    ).waypoints
    assert [(w.radius, w.hold > 0, w.spline) for w in (cut, stop, curved)] == [
        (4, False, False),
        (0, True, False),
        (0, False, True),
    ]


def test_a_dji_point_of_interest_has_latitude_first_and_turns_only_the_aircraft():
    heading = dji(
        "waypointHeadingParam", waypointHeadingMode="towardPOI", waypointPoiPoint="47.101,8.201,99"
    )
    first = read(
        waylines(mark(0, A, heading, executeHeight=30), mark(1, B, executeHeight=30))
    ).waypoints[0]
    assert (first.look_at.lat, first.look_at.lon, first.gimbal_pitch_deg) == (*C, 0)


def test_dji_actions():
    shoot = ("orientedShoot", {"gimbalPitchRotateAngle": -80, "gimbalYawRotateAngle": -45})
    evenly = ("gimbalEvenlyRotate", {"gimbalPitchRotateAngle": -20})
    along = (
        group(0, 0, shoot, ("hover", {"hoverTime": 2}), ("zoom", {})),
        group(0, 1, evenly, trigger="betweenAdjacentPoints"),
        group(1, 2, ("takePhoto", {}), trigger="multipleDistance", every=30),
    )
    marks = [
        mark(n, place, *along[: 3 * (n == 0)], executeHeight=30)
        for n, place in enumerate((A, B, C))
    ]
    mission = read(waylines(*marks))
    assert actions(mission) == [["photo"], [], ["photo_start"], ["photo_stop"]]
    assert warned(mission, "zoom is not carried out")
    flight = plan(mission, X500)
    photos = flight.sample([action.time for action in flight.actions])
    assert photos.gimbal_pitch_deg == pytest.approx([-80, -20, -20, -20])
    assert photos.heading_deg[0] == pytest.approx(315)
    assert np.diff(photos.position[1:, 0]) == pytest.approx([30, 30], abs=0.01)


ONE = mark(0, A, executeHeight=30)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (waylines(ONE, mode="realTimeFollowSurface"), "`flat_terrain`"),
        (waylines(ONE, mode=""), "executeHeightMode is missing"),
        (waylines(mark(0, A)), "executeHeight is missing"),
        (waylines(ONE, ONE), "the same index"),
        (
            waylines(mark(0, A, group(0, 0, ("panoShot", {})), executeHeight=30)),
            r"line \d+: the action 'panoshot'",
        ),
        (template(kind="mapping2d"), "describes an area"),
        (
            template(mark(0, A, height=413, ellipsoidHeight=380)),
            "above sea level and the ellipsoid",
        ),
        (
            zipped(
                {
                    "wpmz/waylines.wpml": waylines(ONE),
                    "wpmz/template.kml": template(mark(0, A[::-1])),
                }
            ),
            "latitude and longitude swapped",
        ),
    ],
    ids=lambda value: value if len(value) < 60 else "file",
)
def test_doubtful_wpml_is_refused(content, message):
    with pytest.raises(MissionError, match=message):
        read(content)


def test_a_point_left_on_the_ground_in_a_raised_path_is_refused():
    with pytest.raises(MissionError, match="point 2: 0 m above the terrain is not in the air"):
        read(kml(line(30, 0, 30, altitudeMode="relativeToGround")), flat_terrain=True)


def test_outlines_and_models_beside_a_path_are_named():
    mission = read(kml(line(0, 0), "<LinearRing/>", "<Model/>"), altitude=30)
    assert warned(mission, "an outline is neither flown")
    assert warned(mission, "a 3D model is not avoided")


def test_dji_settings_for_the_way_there_and_back_are_named():
    marks = mark(0, A, executeHeight=30), mark(1, B, executeHeight=30)
    mission = read(waylines(*marks, globalTransitionalSpeed=15, globalRTHHeight=100))
    assert warned(mission, "globalTransitionalSpeed is not used")
    assert warned(mission, "globalRTHHeight is not used")
