import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

from planners import PlanningError, parse_mission, plan
from planners.world.geo import Origin, to_geographic
from testbed.agile_cases import RACER, example
from testbed.oracle import assert_flyable
from testbed.oracle_shapes import least_distance
from testbed.sketch_cases import X500, keyframes, obstacle_field, planned, spare_room, track

LINE = keyframes([0, 10], [[-10, 0, 5], [10, 0, 5]])
BALL = {"center": [0, 0, 5], "radius": 3}
YARD = {"polygon": [[-15, -12], [15, -12], [15, 12], [-15, 12]], "ceiling": 12}


def wall_with_window(width):
    low, high = 4 - width / 2, 4 + width / 2
    parts = [
        (-20, 0, low, 20),
        (high, 0, 20, 20),
        (low, 0, high, 4 + low),
        (low, 4 + high, high, 20),
    ]
    return [{"min": [-0.1, a, b], "max": [0.1, c, d]} for a, b, c, d in parts]


@pytest.mark.parametrize(
    "fields",
    [
        {"obstacles": [BALL]},
        {"obstacles": [{"base": [0, 0, 0], "radius": 3, "height": 10}]},
        {"obstacles": [{"min": [-2, -2, 3], "max": [2, 2, 7]}]},
        {"obstacles": [{"min": [0, -90, 0], "max": [0, 60, 200]}]},
        {
            "obstacles": [BALL],
            "keyframes": keyframes([0, 5, 10], np.linspace([-9, 0, 5], [9, 0, 5], 3)),
        },
        {"obstacles": [BALL], "keyframes": keyframes([0, 10], [[-4, 0, 5], [4, 0, 5]])},
        {"obstacles": wall_with_window(2.6), "geofence": YARD},
    ],
)
def test_a_first_guess_through_the_centre_ends_just_clear(fields):
    fields = {"keyframes": LINE, "clearance": 1} | fields
    flight = planned(**fields)
    assert_flyable(flight)
    assert -1e-9 <= spare_room(flight, fields) < 0.3
    assert flight.summary()["lowest_point"] >= 1


@pytest.mark.parametrize("seed", range(1000, 1008))
def test_random_fields(seed):
    fields = obstacle_field(seed)
    flight = planned(**fields)
    assert spare_room(flight, fields) >= 0
    assert_flyable(flight, 1000)


def test_the_fence_is_gone_round_and_its_heights_are_kept():
    outline, pond = [[-10, 0], [12, 0], [12, 22], [8, 22], [8, 4], [-10, 4]], [0, 1]
    fence = {
        "polygon": outline,
        "keep_out": [{"center": pond, "radius": 2}],
        "floor": 5,
        "ceiling": 6,
    }
    frames = keyframes([0, 10, 25], [[-10, 0, 5], [0, 1, 9], [10, 20, 6]])
    flown = track(planned(keyframes=frames, geofence=fence))
    assert shapely.Polygon(outline).distance(shapely.points(flown[:, :2])).max() < 1e-4
    assert np.linalg.norm(flown[:, :2] - pond, axis=1).min() >= 2
    assert 5 - 1e-9 <= flown[:, 2].min() <= flown[:, 2].max() <= 6 + 1e-9


@pytest.mark.parametrize(("width", "berth"), [(20, 1.0), (3.6, 0.0)])
def test_a_keep_out_zone_gets_a_berth_where_there_is_room(width, berth):
    outline = [[-25, -width], [25, -width], [25, width], [-25, width]]
    fence = {"polygon": outline, "keep_out": [{"center": [0, 0], "radius": 3}]}
    frames = keyframes([0, 15], [[-20, 0, 5], [20, 0, 5]])
    nearest = np.hypot(*track(planned(keyframes=frames, geofence=fence))[:, :2].T).min()
    assert berth <= nearest - 3 < berth + 0.5


def test_a_keyframe_outside_a_round_fence_is_missed_with_a_warning():
    frames = keyframes([0, 6, 12], [[-8, 0, 5], [0, 14, 5], [8, 0, 5]])
    flight = planned(keyframes=frames, geofence={"keep_in": [{"center": [0, 0], "radius": 10}]})
    assert 8.5 < np.hypot(*track(flight)[:, :2].T).max() <= 9.2  # less its berth
    assert flight.warnings[0].startswith("keyframes[1] is missed by")


def test_the_distance_to_the_target_is_kept():
    frames = keyframes([0, 10], [[-10, 0, 5], [10, 0, 5]], [0, 0, 5])
    pole = {"base": [0, 5, 0], "radius": 1, "height": 30}
    flown = track(planned(keyframes=frames, min_target_distance=4, obstacles=[pole]))
    assert 4 <= np.linalg.norm(flown - [0, 0, 5], axis=1).min() < 4.5


def test_a_moving_target_may_be_followed_along_its_own_track():
    frames = keyframes(
        [0, 10, 20], [[x, 0, 3] for x in (0, 20, 40)], [[x, 0, 2] for x in (8, 28, 48)]
    )
    assert np.abs(track(planned(keyframes=frames, min_target_distance=5))[:, 1]).max() < 0.1


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (
            {
                "obstacles": [
                    {"center": [-6, 0, 5], "radius": 1},
                    {"min": [0, -20, 0], "max": [1, 20, 20]},
                ],
                "geofence": YARD,
            },
            r"from keyframes\[0\] to keyframes\[1\]: obstacles\[1\] closes it",
        ),
        (
            {"obstacles": [BALL, {"center": [10, 0, 5], "radius": 1}]},
            r"\[1\] is inside obstacles\[1\]",
        ),
        ({"obstacles": [BALL], "clearance": 8}, r"keyframes\[0\] is 7.00 m from obstacles\[0\]"),
        ({"geofence": {"ceiling": 4}}, r"keyframes\[0\] is 1.00 m above the geofence's ceiling"),
        (
            {
                "keyframes": [LINE[0], {"position": [0, 0, 5], "hard": True}, LINE[1]],
                "obstacles": [BALL],
            },
            "drop `hard`",
        ),
    ],
)
def test_without_a_way_through_the_cause_is_named(fields, words):
    with pytest.raises(PlanningError, match=words):
        planned(**{"keyframes": LINE} | fields)


@pytest.mark.parametrize(
    "own",
    [
        {"kind": "shot", "keyframes": [frame | {"look_at": [0, 30, 0]} for frame in LINE]},
        {"kind": "route", "speed": 5, "waypoints": [{"position": f["position"]} for f in LINE]},
    ],
)
def test_the_verifier_knows_the_obstacles_of_other_kinds(own):
    def fly(north, **more):
        lat, lon = to_geographic(Origin(lat=47, lon=8), 0.0, north)
        ball = {"center": {"lat": lat, "lon": lon, "alt": 5}, "radius": 3}
        common = {"version": 1, "id": "x", "origin": {"lat": 47, "lon": 8}, "obstacles": [ball]}
        return plan(parse_mission(own | common | more), X500)

    assert fly(4.01).preview()["obstacles"][0]["center"] == [0, 4.01, 5]
    assert "return height above 9 m" in fly(4.01, on_finish="return").warnings[-1]
    with pytest.raises(PlanningError, match=r"0.99\d* m from obstacles"):
        fly(3.99)


def test_an_aerobatic_flight_and_its_ways_to_rest_keep_clear():
    def loop(*obstacles):
        return plan(parse_mission(example("power-loop", obstacles=obstacles, clearance=0)), RACER)

    def exits(flight):
        motions = map(flight.exits.motion, range(len(flight.exits.joins)))
        body = flight.envelope.body
        return np.vstack([m.at(np.linspace(0, m.duration, 200), body)[:, :3] for m in motions])

    free = loop()
    flown, ways = track(free), exits(free)[::10]
    with pytest.raises(PlanningError, match=r"inside obstacles\[0\]"):
        loop({"center": flown[10_000].tolist(), "radius": 1})
    apart = KDTree(flown).query(ways)[0]
    ball = {"center": ways[apart.argmax()].tolist(), "radius": 0.8 * apart.max()}
    assert least_distance([ball], exits(loop(ball))) >= -5e-4


def test_a_detour_keeps_its_distance_from_a_target_that_moves():
    ends, targets = [[2.6, 2.4, 1.6], [6.5, 3.1, 1.9]], [[11.3, 1.1, 0.5], [3.9, 9.7, 0.5]]
    fields = {
        "keyframes": keyframes([0, 3.5], ends, targets),
        "obstacles": [{"base": [4.55, 2.75, 0], "radius": 0.5, "height": 3.5}],
        "clearance": 0.25,
    }
    near, far = (planned(**fields, min_target_distance=least) for least in (0, 6.7))
    assert spare_room(far, fields) >= 0
    assert far.summary()["length"] > near.summary()["length"] + 1


def test_a_keyframe_inside_an_obstacle_is_approached_past_another():
    fields = {
        "keyframes": keyframes([0, 30, 60], [[-10, 0, 5], [0, 60, 5], [10, 0, 5]]),
        "obstacles": [
            {"center": [0, 60, 5], "radius": 3},
            {"min": [-20, 20, 0], "max": [20, 21, 60]},
        ],
    }
    assert planned(**fields).summary()["keyframe_misses"][1] < 6


def test_a_wood_is_flown_through_and_not_round():
    spots = np.random.default_rng(0).uniform([5, -100], [295, 100], (1000, 2)).tolist()
    trees = [{"base": [*spot, 0], "radius": 0.5, "height": 30} for spot in spots]
    frames = keyframes([0, 80], [[0, 0, 3], [300, 0, 3]])
    flight = planned(keyframes=frames, obstacles=trees, geofence={"ceiling": 10})
    assert flight.summary()["length"] < 340
