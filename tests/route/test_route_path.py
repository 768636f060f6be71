import math

import numpy as np
import pytest

from planners import MissionError, PlanningError, load_vehicle
from testbed.oracle import assert_flyable
from tests.route.routes import at, fly, off_the_legs, route, sampled

SQUARE = [[0, 0, 10], [60, 0, 10], [60, 60, 20], [0, 60, 10]]


def speeds(samples):
    return np.linalg.norm(samples.velocity, axis=1)


def arrivals(flight):
    return flight.sample(flight.summary()["waypoint_times"])


def test_legs_are_straight_and_sharp_corners_are_hit():
    flight = fly(*SQUARE)
    assert_flyable(flight)
    assert off_the_legs(sampled(flight).position, SQUARE).max() < 1e-3
    assert arrivals(flight).position == pytest.approx(np.array(SQUARE), abs=1e-6)


def test_each_leg_cruises_at_its_own_speed():
    samples = sampled(
        fly([0, 0, 10], at(100, 0, 10, speed=2), at(130, 0, 10, speed=8), [230, 0, 10])
    )
    east = samples.position[:, 0]
    for start, end, speed in ((10, 90, 5), (100, 130, 2), (145, 215, 8)):
        assert speeds(samples)[(start < east) & (east < end)] == pytest.approx(speed, abs=1e-4)


def test_points_along_a_line_cost_no_time():
    dense = fly(*([east, 0, 10] for east in np.arange(0, 100.1, 0.5).tolist()), speed=8)
    assert dense.duration == pytest.approx(fly([0, 0, 10], [100, 0, 10], speed=8).duration)
    # Cruising, plus what speeding up and braking at 4 m/s² lose, plus one window of smoothing.
    assert dense.duration == pytest.approx(100 / 8 + 8 / 4 + 0.8, abs=0.1)


def test_a_gentle_corner_is_passed_without_stopping():
    corners = [[0, 0, 10], [60, 0, 10], [120, 4, 10]]
    flight = fly(*corners)
    assert speeds(arrivals(flight))[1] > 4.5
    assert math.dist(arrivals(flight).position[1], corners[1]) < 0.02
    assert off_the_legs(sampled(flight).position, corners).max() < 0.02


@pytest.mark.parametrize("radius", [1, 5, 20])
def test_a_corner_is_rounded_within_its_radius(radius):
    corners = [[0, 0, 10], [60, 0, 10], [60, 60, 10]]
    flight = fly(corners[0], at(*corners[1], radius=radius), corners[2])
    position = sampled(flight).position
    from_corner = np.linalg.norm(position - corners[1], axis=1)
    assert off_the_legs(position[from_corner > radius], corners).max() < 1e-3
    assert 0.1 * radius < from_corner.min() < radius
    assert speeds(arrivals(flight))[1] > 0.9


def test_radii_that_overlap_share_their_leg():
    corners = [[0, 0, 10], [50, 0, 10], [50, 6, 10], [0, 6, 10]]
    flight = fly(corners[0], at(*corners[1], radius=40), at(*corners[2], radius=40), corners[3])
    assert_flyable(flight)
    assert off_the_legs(sampled(flight).position, corners).max() < 1


def test_climb_and_descent_have_their_own_limits():
    limits = {"climb_speed": 2.0, "descent_speed": 0.5}
    flight = fly([0, 0, 5], [0, 0, 25], [0, 0, 5], limits=limits)
    climb = sampled(flight).velocity[:, 2]
    assert (climb.max(), climb.min()) == pytest.approx((0.8 * 2.0, -0.8 * 0.5), abs=1e-4)
    assert "flown at up to 1.6 m/s, not 5" in flight.warnings[0]


def test_a_hold_is_a_standstill_on_the_waypoint():
    flight = fly(at(0, 0, 10, hold=1), at(30, 0, 10, hold=3, radius=5), at(30, 30, 10, hold=2))
    times = flight.summary()["waypoint_times"]
    held = flight.sample(times[1] + np.linspace(0, 3, 30))
    assert np.abs(held.position - [30, 0, 10]).max() < 1e-6
    assert np.abs(flight.sample([1.0]).position - [0, 0, 10]).max() < 1e-6
    assert flight.duration == pytest.approx(times[2] + 2)
    assert flight.duration == pytest.approx(fly([0, 0, 10], [30, 0, 10], [30, 30, 10]).duration + 6)


def test_a_spline_flows_through_its_waypoints_and_keeps_between_their_heights():
    corners = [[0, 0, 10], [60, 30, 10], [120, 0, 16], [180, 30, 16], [240, 0, 10]]
    flight = fly(*(at(*corner, spline=True) for corner in corners))
    assert_flyable(flight)
    assert arrivals(flight).position == pytest.approx(np.array(corners), abs=0.02)
    samples = sampled(flight)
    assert speeds(samples)[300:-300] == pytest.approx(5, abs=0.05)
    assert off_the_legs(samples.position, corners).max() > 1
    assert samples.position[:, 2].min() > 9.98
    assert samples.position[:, 2].max() < 16.02


def test_a_spline_leaves_a_straight_leg_along_it():
    flight = fly([0, 0, 10], at(60, 0, 10, spline=True), [100, 40, 10], [100, 100, 10])
    assert arrivals(flight).velocity[1:3] == pytest.approx(
        np.array([[5, 0, 0], [0, 5, 0]]), abs=0.2
    )


@pytest.mark.parametrize(
    ("clockwise", "turns", "end"), [(True, 1.25, [10, 10]), (False, 0.25, [10, -10])]
)
def test_a_circle_runs_from_its_waypoint_facing_the_centre(clockwise, turns, end):
    circle = {"center": [10, 0, 99], "turns": turns, "clockwise": clockwise}
    flight = fly([-20, 0, 10], at(0, 0, 10, circle=circle), speed=3)
    assert_flyable(flight)
    samples = flight.sample(
        np.linspace(flight.summary()["waypoint_times"][1], flight.duration, 500)
    )
    inward = [10, 0, 10] - samples.position
    assert np.linalg.norm(inward, axis=1) == pytest.approx(10, abs=0.001)
    assert samples.camera == pytest.approx(inward / 10, abs=0.03)
    assert samples.position[-1, :2] == pytest.approx(end, abs=1e-6)
    assert flight.summary()["length"] == pytest.approx(20 + turns * math.tau * 10, abs=0.01)


def test_a_route_may_stay_on_one_spot():
    flight = fly([3, 4, 10], at(3, 4, 10, actions=["photo"]))
    assert np.abs(sampled(flight).position - [3, 4, 10]).max() < 1e-9
    assert [action.kind for action in flight.actions] == ["photo"]


def test_a_route_along_its_fence_is_allowed_and_one_beyond_it_is_not():
    waypoints = [at(*corner, radius=8) for corner in SQUARE]
    fence = {"polygon": [corner[:2] for corner in SQUARE], "floor": 10, "ceiling": 20}
    assert_flyable(fly(*waypoints, geofence=fence))
    with pytest.raises(PlanningError, match="above the geofence's ceiling"):
        fly(*waypoints, geofence={**fence, "ceiling": 15})


def test_a_headwind_slows_a_leg_and_a_tailwind_does_not():
    draggy = load_vehicle("x500").model_copy(update={"drag": 1.0})
    flight = fly([0, 0, 10], [80, 0, 10], [0, 0, 10], vehicle=draggy, wind=[4, 0, 0])
    assert_flyable(flight)
    east = sampled(flight).velocity[:, 0]
    assert east.max() == pytest.approx(5, abs=1e-3)
    assert -3.3 < east.min() < -2


def test_a_survey_of_2000_waypoints_is_feasible_as_designed():
    corners = [[10.0 * (n // 2), 100.0 * (n % 2 != n // 2 % 2), 40] for n in range(2000)]
    flight = fly(*corners, speed=9)
    assert flight.summary()["slowed"] == []
    assert arrivals(flight).position == pytest.approx(np.array(corners), abs=1e-5)


@pytest.mark.parametrize(
    ("waypoint", "message"),
    [
        (at(9, 0, 9, speed=0), r"waypoints\[1\].speed: should be greater"),
        (at(9, 0, 9, hold=-1), r"waypoints\[1\].hold"),
        (at(9, 0, 9, radious=1), "did you mean 'radius'"),
        (at(9, 0, 9, actions=["foto"]), r"actions\[0\].type: should be 'photo'"),
        (at(9, 0, 9, actions=["photo_start"]), "either distance or interval"),
        (at(9, 0, 9, actions=[{"type": "photo", "distance": 3}]), "belong to photo_start"),
        (at(9, 0, 9, actions=[{"type": "photo", "after": 3}]), "hold lasts only 0 s"),
        (at(9, 0, 9, circle={"center": [9, 0, 0]}), r"waypoints\[1\].circle.center"),
    ],
)
def test_a_bad_waypoint_is_named(waypoint, message):
    with pytest.raises(MissionError, match=message):
        fly([0, 0, 9], waypoint)


def test_limits_of_size():
    with pytest.raises(MissionError, match="at most 25000"):
        route(*[[0, 0, 9]] * 25_001)
    with pytest.raises(MissionError, match="3000 turns in all"):
        route(*[at(0, 0, 9, circle={"center": [5, 0, 0], "turns": 1500})] * 2)
    with pytest.raises(PlanningError, match="116 days"):
        fly([0, 0, 9], [100_000, 0, 9], speed=0.01)


def test_a_waypoint_below_the_take_off_point_is_warned_of():
    (warning,) = fly([0, 0, 5], [0, 0, 5], [90, 0, -3], [180, 0, 0]).warnings
    assert warning.startswith("waypoints[2].position is 3 m below the take-off point")
