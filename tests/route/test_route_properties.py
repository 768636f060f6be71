"""Seeded random routes, and the speed profile against a numerical average."""

import numpy as np
import pytest

from planners import load_vehicle
from planners.trajectory.speed_profile import schedule
from testbed.oracle import assert_flyable
from tests.route.routes import fly, off_the_legs, random_waypoints

X500 = load_vehicle("x500")
VEHICLES = [X500, X500.model_copy(update={"drag": 0.8, "gimbal": None})]


@pytest.mark.parametrize("seed", range(120))
def test_any_route_is_flyable_and_meets_its_waypoints(seed):
    waypoints = random_waypoints(seed)
    flight = fly(*waypoints, speed=8, vehicle=VEHICLES[seed % 2])
    assert_flyable(flight, 1500)
    reached = flight.sample(flight.summary()["waypoint_times"])
    for waypoint, position, heading in zip(
        waypoints, reached.position, reached.heading_deg, strict=True
    ):
        assert np.linalg.norm(position - waypoint["position"]) < waypoint.get("radius", 0) + 0.02
        assert abs((waypoint.get("heading_deg", heading) - heading + 180) % 360 - 180) < 0.1


@pytest.mark.parametrize("seed", range(200, 260))
def test_any_straight_route_keeps_to_its_legs_and_its_speeds(seed):
    waypoints = random_waypoints(seed, curves=False)
    flight = fly(*waypoints, speed=8)
    samples = flight.sample(np.linspace(0, flight.duration, 4000))
    corners = np.array([waypoint["position"] for waypoint in waypoints])
    radii = np.array([waypoint.get("radius", 0) for waypoint in waypoints])
    on_a_leg = np.all(np.linalg.norm(samples.position[:, None] - corners, axis=2) >= radii, axis=1)
    assert off_the_legs(samples.position[on_a_leg], corners).max(initial=0) < 0.02
    leg = np.searchsorted(flight.summary()["waypoint_times"], samples.time, side="right") - 1
    allowed = np.array([waypoint.get("speed", 8) for waypoint in waypoints])[leg]
    assert np.all(np.linalg.norm(samples.velocity, axis=1) <= 1.001 * allowed)


@pytest.mark.parametrize("seed", range(40))
def test_every_route_is_c4(seed):
    breaks, coefficients = fly(*random_waypoints(seed), speed=8).trajectory[:2]
    powers = coefficients.transpose(2, 0, 1)
    for order in range(5):
        derivative = np.polynomial.polynomial.polyder(powers, order)
        ends = np.polynomial.polynomial.polyval(np.diff(breaks)[:, None], derivative, tensor=False)
        assert ends[:-1] == pytest.approx(derivative[0, 1:], abs=1e-7 * 10**order)


def test_few_routes_need_the_retimer():
    slowed = [seed for seed in range(300, 400) if fly(*random_waypoints(seed)).summary()["slowed"]]
    assert len(slowed) <= 3


@pytest.mark.parametrize("seed", range(10))
def test_progress_is_the_average_of_a_profile_within_its_bounds(seed):
    random = np.random.default_rng(seed)
    edges = np.append(0, np.cumsum(10 ** random.uniform(-1, 1.5, 12)))
    bounds = random.uniform([0.5, 0.3, 0.3], [10, 5, 5], (12, 3))
    stops, window = edges[[0, 5, 12]], 0.8
    progress = schedule(edges, bounds, stops, np.array([0.0, 1.0, 0.0]), window)
    times = np.linspace(0, progress.duration, 1500)
    jets = progress.at(times)[..., 0]

    shares = (np.arange(400) + 0.5) / 400
    instants = times[:, None] + window * (shares - 0.5)
    step = np.searchsorted(progress.steps, instants, side="right") - 1
    elapsed, (start, speed, change) = (
        instants - progress.steps[step],
        progress.states[step].transpose(2, 0, 1),
    )
    classic = start + elapsed * (speed + change * elapsed / 2)
    assert jets[:, 0] == pytest.approx(
        np.mean(classic * 30 * (shares * (1 - shares)) ** 2, axis=1), abs=1e-6
    )
    slopes = (progress.at(times + 1e-6) - progress.at(times - 1e-6))[1:-1, :4, 0] / 2e-6
    assert jets[1:-1, 1:] == pytest.approx(slopes, abs=2e-3)

    here = bounds[(np.searchsorted(edges, jets[:, 0]) - 1).clip(0, 11)]
    assert np.all(jets[:, [1, 2, 2]] * [1, 1, -1] <= here + 1e-9)
    assert progress.at(progress.arrivals)[:, :2, 0] == pytest.approx(
        np.column_stack([stops, [0] * 3]), abs=1e-9
    )
    assert progress.at(progress.times_at(edges))[:, 0, 0] == pytest.approx(edges, abs=1e-8)
