import numpy as np
import pytest

from planners import MissionError, load_vehicle, plan
from testbed.oracle import assert_flyable
from tests.formats.files import A, B, C, actions, crazyflie, litchi, places, read, step, warned

X500 = load_vehicle("x500")
POI = {"poi_latitude": 47.102, "poi_longitude": 8.2, "poi_altitude": 10}


def test_litchi_feet_are_converted_but_speeds_are_not():
    row = {"altitude": 100, "curvesize": 10, "speed": 7, "gimbalmode": 1, **POI}
    mission = read(litchi((A, row), (B, row), unit="ft"))
    first = mission.waypoints[0]
    assert (first.position.alt, first.radius, first.look_at.alt) == pytest.approx(
        (30.48, 3.048, 3.048)
    )
    assert mission.speed == 7


def test_litchi_speed_zero_is_the_stated_default():
    mission = read(litchi((A, {}), (B, {"speed": 2}), (C, {})))
    assert (mission.speed, mission.waypoints[1].speed) == (5, 2)
    assert warned(mission, "5 m/s is used")


def test_litchi_actions_run_in_order_and_waits_are_milliseconds():
    row = {
        "actiontype1": 0,
        "actionparam1": 2500,
        "actiontype2": 1,
        "actiontype3": 4,
        "actionparam3": -90,
    }
    mission = read(
        litchi((A, {"actiontype1": 2}), (B, {**row, "curvesize": 9}), (C, {"actiontype1": 3}))
    )
    assert actions(mission) == [["video_start"], ["photo"], [], ["video_stop"]]
    stop, turned = mission.waypoints[1:3]
    assert (stop.hold, stop.actions[0].after, stop.radius, turned.heading_deg) == (2.5, 2.5, 0, 270)


def test_litchi_gimbal_modes():
    rows = [(A, {"gimbalmode": mode, "gimbalpitchangle": -40, **POI}) for mode in (0, 1, 2)]
    free, tracking, blending = read(litchi(*rows)).waypoints
    assert (free.look_at, free.gimbal_pitch_deg, free.heading_deg) == (None, None, 0)
    assert (tracking.look_at.lat, tracking.gimbal_pitch_deg) == (
        47.102,
        pytest.approx(-5.27, abs=0.01),
    )
    assert (blending.look_at, blending.gimbal_pitch_deg) == (None, -40)


def test_a_litchi_interval_runs_on_while_the_rows_repeat_it():
    every = {"photo_distinterval": 20}
    mission = read(litchi((A, every), (B, every), (C, {}), (A, {})))
    assert actions(mission) == [["photo_start"], [], ["photo_stop"], []]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"altitudemode": 1}, "line 3: .*`flat_terrain`"),
        ({"gimbalmode": 1, "poi_altitudemode": 1, **POI}, "line 3: .*`flat_terrain`"),
        ({"altitudemode": 2}, "line 3: the altitude mode"),
        ({"altitude": "NaN"}, r"line 3: 'altitude\(m\)' should be a finite number"),
        ({"altitudemode": ""}, "line 3: 'altitudemode' should be a finite number"),
        ({"actiontype2": 9}, "line 3: 'actiontype2' 9 is not a Litchi action"),
    ],
)
def test_a_bad_litchi_row_is_named(row, message):
    with pytest.raises(MissionError, match=message):
        read(litchi((A, {}), (B, row)))


def test_litchi_heights_without_a_unit_are_refused():
    with pytest.raises(MissionError, match="has no unit"):
        read(litchi((A, {}), (B, {})).replace(",altitude(m)", ",altitude"))


@pytest.mark.parametrize(
    ("column", "options", "height"),
    [
        ("alt", {}, 100),
        ("Height (ft)", {}, 30.48),
        ("altitude_ft", {}, 30.48),
        ("alt_agl", {"flat_terrain": True}, 100),
        ("Altitude (AMSL)", {"takeoff_altitude": 60}, 40),
        ("elevation", {"takeoff_altitude": 60}, 40),
        ("name", {"altitude": 12}, 12),
    ],
)
def test_the_header_says_what_a_height_is(column, options, height):
    text = f"Longitude,Latitude,{column}\n8.2,47.1,100\n8.2,47.101,100\n"
    assert places(read(text, **options)) == [
        (*A, pytest.approx(height)),
        (*B, pytest.approx(height)),
    ]
    for option in options:
        with pytest.raises(MissionError, match=rf"line 2: .*`{option}`"):
            read(text)


def test_a_plain_table_may_be_local_and_have_more_columns():
    mission = read(
        "east,north,up,speed (km/h),hold,radius,heading_deg,gimbal_pitch_deg,action,note\n"
        '0,0,10,18,2,,90,-45,photo video_start,"gate,\nnorth, 1"\n'
        "20,5,12,,,3\n"
    )
    first, second = mission.waypoints
    assert (first.hold, first.heading_deg, first.gimbal_pitch_deg, mission.speed) == (2, 90, -45, 5)
    assert (second.position, second.radius) == ((20, 5, 12), 3)
    assert actions(mission) == [["photo", "video_start"], []]
    assert warned(mission, "column 'note': not used")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon,alt\n47,1,8,2,30\n", "line 2: has 5 values under 3 headings"),
        ("lat,lon,alt\n47.1,8.2,30\n47.2,8.2,\n", "line 3: 'alt' should be a finite number"),
        ("lat,lon,alt\n47.1,8.2,0\n47.2,8.2,0\n", "no heights; give `altitude`"),
        ('lat,lon,alt\n47.1,8.2,"1,200"\n', "line 2: 'alt' 1,200 could be 1.2 or 1200"),
        ("lat;lon;alt\n47,1;8,2;1.200\n", "line 2: 'alt' 1.200 could be 1.2 or 1200"),
        ("lat,lon,alt,height\n47.1,8.2,30,40\n", "'alt' and 'height' mean the same"),
        ("lat,lon,alt(furlongs)\n47.1,8.2,30\n", "unknown unit"),
        ("lat,lon,gps_altitude\n47.1,8.2,30\n", "does not say what it is measured from"),
        ("lat,lon,alt,frame\n47.1,8.2,30,10\n", "'frame' may change what the rows mean"),
        ("lat,lon,alt,Altitude Ref\n47.1,8.2,30,AGL\n", "may change what the rows mean"),
        ("x,y,z\n8.2,47.1,30\n8.2,47.101,30\n", "look like map coordinates"),
        ('lat,lon,alt,note\n47.1,8.2,30,"a\n47.2,8.2,30,b\n', "line 2: a quotation mark"),
        ("lat,lon,alt\n", "no waypoint"),
        ("47.1,8.2,30\n47.101,8.2,30\n", "no known format.*header such as lat,lon,alt"),
    ],
)
def test_a_doubtful_table_is_refused(text, message):
    with pytest.raises(MissionError, match=message):
        read(text)


def test_a_crazyflie_trajectory_keeps_its_path_and_its_timing():
    pieces = [
        (3, step(0, 2, 3), [0], [1.5], step(0, 1, 3)),
        (2.5, [2], step(0, -1, 2.5), [1.5], [1]),
    ]
    flight = plan(read(crazyflie(*pieces)), X500)
    assert_flyable(flight)
    assert flight.duration == pytest.approx(5.5)
    times = np.linspace(0, 3, 50)
    assert flight.sample(times).position[:, 0] == pytest.approx(
        np.polyval(pieces[0][1][::-1], times), abs=3e-3
    )
    end = flight.sample([5.5])
    assert end.position[0] == pytest.approx([2, -1, 1.5], abs=3e-3)
    assert end.heading_deg[0] == pytest.approx(90 - np.degrees(1), abs=0.1)


def test_a_crazyflie_trajectory_that_is_too_fast_is_retimed():
    flight = plan(read(crazyflie((1, step(0, 6, 1), [0], [2], [0]))), X500)
    assert_flyable(flight)
    assert flight.summary()["requested_duration"] == 1 < 2 < flight.duration


def test_a_crazyflie_trajectory_on_the_ground_is_lifted_on_request():
    text = crazyflie((3, step(0, 1, 3), [0], [0], [0]))
    with pytest.raises(MissionError, match=r"line 2: .*give `altitude`"):
        read(text)
    assert plan(read(text, altitude=4), X500).summary()["lowest_point"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ([1.5], r"pieces\[1\]: should start where.*position is off by 0.5"),
        ([1, 0, 1], "should end at rest"),
    ],
)
def test_polynomial_pieces_must_join_up_and_come_to_rest(second, message):
    with pytest.raises(MissionError, match=message):
        plan(read(crazyflie((2, step(0, 1, 2), [0], [2], [0]), (1, second, [0], [2], [0]))), X500)


def test_a_height_with_unit_and_reference_in_one_bracket():
    table = "lat,lon,{}\n47.1,8.2,1500\n47.101,8.2,1600\n".format
    mission = read(table("Alt (ft MSL)"), takeoff_altitude=400)
    assert [place[2] for place in places(mission)] == pytest.approx([57.2, 87.68])
    with pytest.raises(MissionError, match="give `flat_terrain`"):
        read(table("height [AGL m]"))
    with pytest.raises(MissionError, match="names two references"):
        read(table("alt_agl (m MSL)"))


def test_a_speed_of_zero_is_accepted_only_where_no_leg_starts():
    table = "east,north,up,speed\n0,0,5,{}\n9,0,5,{}\n".format
    assert read(table(3, 0)).speed == 3
    with pytest.raises(MissionError, match="line 2: the speed"):
        read(table(0, 3))
