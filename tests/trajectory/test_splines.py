from itertools import pairwise

import numpy as np
import pytest
from scipy.interpolate import BSpline, PPoly, make_interp_spline

from planners.retiming.banded import add_outer, factorise, substitute
from planners.retiming.rate import basis_of
from planners.trajectory.curve import through_points
from planners.trajectory.easing import ease
from planners.trajectory.splines import minimum_snap

SEEDS = range(25)


def pieces(spline):
    return PPoly(spline.coefficients[..., ::-1].transpose(2, 0, 1), spline.breaks)


def assert_c4(spline):
    curve, inner = pieces(spline), spline.breaks[1:-1]
    for order in range(5):
        size = np.abs(curve(np.linspace(0, spline.breaks[-1], 2000), order)).max()
        left, right = curve(np.nextafter(inner, 0), order), curve(inner, order)
        np.testing.assert_allclose(left, right, atol=1e-5 * size + 1e-8, rtol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_minimum_snap_is_the_interpolating_spline_of_degree_seven(seed):
    random = np.random.default_rng(seed)
    times = np.append(0, np.cumsum(random.uniform(0.4, 2.5, 1 + 7 * seed)))
    points = random.normal(size=(len(times), 3))
    rest = [(order, np.zeros(3)) for order in (1, 2, 3)]
    expected = make_interp_spline(times, points, 7, bc_type=(rest, rest))
    places = random.uniform(0, times[-1], 200)
    jets = minimum_snap(times, points).at(places)
    for order in range(5):
        np.testing.assert_allclose(jets[:, order], expected(places, order), atol=1e-6, rtol=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_easing_is_monotone_and_smooth_and_meets_its_knots(seed):
    random = np.random.default_rng(seed)
    legs = 1 + seed % 9
    times = np.append(0, np.cumsum(10 ** random.uniform(-0.5, 1.5, legs)))
    lengths = 10 ** random.uniform(-1, 3, legs) * (random.random(legs) < 0.8)
    distances = np.append(0, np.cumsum(lengths))
    easing = ease(times, distances)
    curve = pieces(easing)
    np.testing.assert_allclose(curve(times)[:, 0], distances, atol=1e-6)
    assert curve(np.linspace(0, times[-1], 5000), 1).min() > -1e-6
    np.testing.assert_allclose(easing.at(times[[0, -1]])[:, 1:], 0, atol=1e-3)
    assert_c4(easing)


def test_a_steady_speed_up_has_no_surge_at_each_keyframe():
    times = np.arange(12.0)
    acceleration = pieces(ease(times, times**2))(np.linspace(3, 7, 400), 2)
    assert acceleration == pytest.approx(2, rel=0.25)


def test_a_long_leg_is_flown_near_its_mean_speed():
    easing = ease(np.array([0, 600.0]), np.array([0, 3000.0]))
    assert pieces(easing)(np.linspace(40, 560), 1) == pytest.approx(5, rel=0.06)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_curve_stays_near_its_legs_and_between_their_heights(seed):
    random = np.random.default_rng(seed)
    steps = random.normal(size=(2 + seed % 6, 3)) * [1, 1, 0.3]
    points = np.cumsum(steps * 10 ** random.uniform(-1, 3, (len(steps), 1)), axis=0)
    curve = through_points(points)
    assert_c4(curve.shape)
    farthest = 0
    for leg, (start, end) in enumerate(pairwise(points)):
        track = pieces(curve.shape)(np.linspace(*curve.shape.breaks[leg : leg + 2], 300))
        np.testing.assert_allclose(track[[0, -1]], [start, end], atol=1e-6)
        assert min(start[2], end[2]) - 0.01 < track[:, 2].min()
        assert track[:, 2].max() < max(start[2], end[2]) + 0.01
        line = np.linspace(start, end, 2000)
        strays = track[:, None] - line
        length = np.linalg.norm(end - start)
        assert np.linalg.norm(strays[..., :2], axis=2).min(axis=1).max() < 0.225 * length
        farthest = max(
            farthest, np.linalg.norm(strays[::2], axis=2).min(axis=1).max() - length / 2000
        )
    assert farthest <= 1.03 * curve.excursion <= 1.1 * farthest + 1e-3 * np.ptp(points) + 1e-6


def test_progress_is_measured_by_distance():
    curve = through_points(np.array([[0, 0, 5], [30, 0, 5], [30, 25, 15.0]]))
    distances = np.linspace(*curve.distance_at(np.array([1, 2])), 2001)
    jets = np.zeros((len(distances), 5, 1))
    jets[:, 0, 0] = distances
    travelled = np.cumsum(np.linalg.norm(np.diff(curve.along(jets)[:, 0], axis=0), axis=1))
    quarter = np.interp(curve.distance_at(np.array([1.25])), distances[1:], travelled)
    assert quarter / travelled[-1] == pytest.approx(0.25, abs=1e-3)


def test_the_basis_of_the_rate_is_the_quartic_b_spline_basis():
    random = np.random.default_rng(1)
    knots = np.append(0, np.cumsum(random.uniform(0.1, 2, 12)))
    first, last = np.diff(knots)[[0, -1]]
    padded = np.concatenate([first * np.arange(-4, 0), knots, knots[-1] + last * np.arange(1, 5)])
    coefficients = random.random(len(knots) + 3)
    for span, basis in enumerate(basis_of(knots)):
        offsets = np.linspace(0, knots[span + 1] - knots[span], 6)
        found = np.polyval((coefficients[span : span + 5] @ basis)[::-1], offsets)
        np.testing.assert_allclose(found, BSpline(padded, coefficients, 4)(knots[span] + offsets))


def test_the_banded_solver_agrees_with_a_dense_one():
    random, size = np.random.default_rng(2), 12
    band, dense = np.zeros((size + 4, 5)), np.zeros((size, size))
    for first in np.repeat(np.arange(size - 4), 5).tolist():
        vector = random.normal(size=5)
        add_outer(band, first, 0.7, tuple(vector))
        dense[first : first + 5, first : first + 5] += 0.7 * np.outer(vector, vector)
    right = np.append(random.normal(size=size), np.zeros(4))
    expected = np.linalg.solve(dense, right[:size])
    factorise(band, size)
    substitute(band, size, right)
    np.testing.assert_allclose(right[:size], expected)


def test_stubborn_corners_do_not_make_a_long_curve_stop_at_every_point():
    random = np.random.default_rng(0)
    jagged = np.cumsum(random.normal(size=(1000, 3)) * [50, 50, 0], axis=0)
    angles = np.arange(1, 40) * 0.3
    arc = jagged[-1] + 100 * np.column_stack([np.sin(angles), 1 - np.cos(angles), 0 * angles])
    shape = through_points(np.vstack([jagged, arc])).shape
    pace = np.linalg.norm(shape.at(shape.breaks[-30:-5])[:, 1], axis=1)
    np.testing.assert_allclose(pace, 1, atol=0.01)
