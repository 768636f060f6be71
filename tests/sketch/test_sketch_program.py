"""The optimiser's parts, each against an independent account of it."""

import cvxpy
import numpy as np
import pytest

from planners import load_vehicle
from planners.qp.program import Bounds, Program, Quadratic
from planners.sketch import dynamics
from planners.sketch.camera import CameraCosts
from planners.sketch.problem import HARD, Marks, SketchProblem
from planners.trajectory.bspline import Basis
from planners.vehicle.limits import envelope
from testbed.sketch_cases import X500, wander
from tests.trajectory.test_bspline import reference_spline

LIMITS = envelope(X500, 0.2)


def zigzag(seed, **more):
    frames = wander(15, seed)["keyframes"]
    times, points = (np.array([frame[key] for frame in frames]) for key in ("t", "position"))
    return SketchProblem(Marks(times, points, np.array([HARD, 1, 1, 1, 1, HARD])), 1.0, **more)


@pytest.mark.parametrize("seed", range(3))
def test_osqp_finds_the_optimum_that_cvxpy_does(seed):
    problem = zigzag(seed)
    basis, marks = Basis(problem.knots()), problem.keyframes
    model = dynamics.LinearModel.of(X500, LIMITS)
    guess, quadratic = marks.between(basis.centres), Quadratic(basis.size, 3)
    for term in problem.path_costs(basis, problem.beats(basis)):
        quadratic.add_squares(term, guess)
    program = Program(quadratic, guess)
    ours = program.solve(Bounds.joined(dynamics.force_bounds(basis, model, 1.0, 3)))
    assert np.abs(ours - program.free).max() > 0.5, "the bounds should bind"

    # The same problem, from SciPy's splines and a plain sum for each integral.
    shapes, path = reference_spline(basis.knots, np.eye(basis.size)), cvxpy.Variable(ours.shape)
    instants = np.arange(0.0025, 15, 0.005)
    cost = cvxpy.sum_squares(shapes(marks.times) @ path - marks.points)
    for order, weight in {1: 4e-3, 2: 1e-4, 3: 3e-6, 4: 5e-8}.items():
        root = np.linalg.qr(shapes(instants, order), mode="r")
        cost += weight * 3 ** (2 * order - 1) * 0.005 * cvxpy.sum_squares(root @ path)
    force = shapes(np.linspace(basis.knots[:-1], basis.knots[1:], 4).ravel(), 2) @ path
    sides = np.arange(16) * np.pi / 8
    bounds = [
        force[:, :2] @ np.array([np.cos(sides), np.sin(sides)]) <= 0.98 * 4 * np.cos(np.pi / 16),
        force[:, 2] <= 0.98 * model.upward,
        force[:, 2] >= -0.98 * model.downward,
        path[[0, -1]] == marks.points[[0, -1]],
    ]
    rival = cvxpy.Problem(cvxpy.Minimize(cost), bounds)
    rival.solve(solver="CLARABEL", canon_backend="SCIPY")
    assert np.abs(shapes(instants) @ (ours - path.value)).max() < 0.05
    path.value = ours
    assert cost.value == pytest.approx(rival.solution.opt_val, rel=0.02)


def test_the_bounds_are_those_of_the_appendix():
    vehicle = X500.model_copy(update={"limits": type(X500.limits)()})
    model = dynamics.LinearModel.of(vehicle, envelope(vehicle, 0.0))
    assert 2.0 * np.hypot(model.sideways, 9.81 + model.upward) == pytest.approx(0.9 * 4 * 8.5)
    assert 0.040 * model.yaw_acceleration == pytest.approx(0.2 * 2 * 0.016 * 8.5)


def test_a_vehicle_that_barely_hovers_still_has_force_to_spare():
    weak = load_vehicle("x500").model_copy(update={"rotor_thrust": (1.0, 5.0)})
    assert min(dynamics.LinearModel.of(weak, envelope(weak, 0.2))) > 0


@pytest.mark.parametrize("pitches", [(-1.5, 0.5), (0.0, 0.0)])
@pytest.mark.parametrize("height", [2.0, 60.0])
def test_the_camera_gradient_matches_finite_differences(pitches, height):
    targets = Marks(np.array([0.0, 15]), np.array([[5.0, 9, 1], [25, -8, 14]]), np.ones(2))
    weights = zigzag(0).weights.model_copy(update={"skewness": 1.0})
    problem = zigzag(0, targets=targets, weights=weights, target_height=height)
    basis, random = Basis(problem.knots()), np.random.default_rng(1)
    path = problem.keyframes.between(basis.centres)
    limits = LIMITS._replace(lowest_pitch=pitches[0], highest_pitch=pitches[1])
    camera = CameraCosts(problem, basis, problem.target_path(basis), path, limits)
    flight = camera.first_guess(path) + random.normal(0, 0.2, (basis.size, 5))
    quadratic = Quadratic(*flight.shape)
    quadratic.add_residuals(camera.taps, *camera.linearised(flight))
    for step in random.normal(0, 1e-6, (4, *flight.shape)):
        change = camera.cost(flight + step) - camera.cost(flight - step)
        assert change == pytest.approx(4 * np.sum(quadratic.gradient * step), rel=1e-4)
