"""Each kernel against a slow and obvious way to the same result."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from planners import PlanningError, parse_mission, plan
from planners.optimal_control import dynamics, primitives
from planners.optimal_control.riccati import Riccati
from planners.pipeline.aerobatic.ramps import MAX_STRAY, SPACING
from planners.vehicle.flatness import airframe
from planners.vehicle.limits import envelope
from planners.verify.aerobatic import verify
from planners.world.fence import Fence
from planners.world.obstacles import Obstacles
from planners.world.shapes import Shapes, shape_row
from planners.world.surroundings import Surroundings
from testbed import agile_cases as cases
from testbed.agile_cases import RACER, STD


def test_derivatives_of_an_interval():
    rng, steps = np.random.default_rng(1), np.array([0.05])
    body = airframe(
        STD.model_copy(update={"drag": 0.3, "inertia": (0.004, 0.006, 0.01)}), (1, 2, 3)
    )
    node, costate, weights = (rng.normal(size=(1, size)) for size in (23, 18, 21))
    node[0, dynamics.STRETCH] = 1.2

    def results(change):
        states, derived = dynamics.integrate(node + change, steps, body, 1)
        return np.append(states[0, 0], derived[0])

    found = np.zeros((1, 23, 18)), np.zeros((1, 23, 21)), np.zeros((1, 23, 23))
    dynamics.differentiate(node, steps, body, costate, weights, found)
    nudges, both = 1e-4 * np.eye(23)[3:], np.append(costate[0, :13], weights[0])
    slopes = np.array([results(each) - results(-each) for each in nudges]) / 2e-4
    bends = [
        [
            both @ (results(a + b) - results(a - b) - results(b - a) + results(-a - b))
            for a in nudges
        ]
        for b in nudges
    ]
    assert np.hstack([found[0][0, 3:, :13], found[1][0, 3:]]) == pytest.approx(slopes, abs=1e-4)
    assert found[2][0, 3:, 3:] == pytest.approx(np.array(bends) / 4e-8, abs=1e-3)


def test_the_riccati_step_solves_the_dense_equations():
    rng, (count, width, states) = np.random.default_rng(2), (6, 5, 3)
    moves, roots = rng.normal(size=(count, width, states)), rng.normal(size=(count, width, width))
    hessians, gradients, gaps = (
        roots @ roots.transpose(0, 2, 1),
        rng.normal(size=(count, width)),
        rng.normal(size=(count, states)),
    )
    moves[-1] = 0
    picks = np.eye(count * width).reshape(count, width, -1)
    links = [moves[k].T @ picks[k] - picks[k + 1, :states] for k in range(count - 1)]
    rows = np.vstack([*links, picks[0, [0, 2]], picks[-1, states:]])
    dense = np.block(
        [
            [sum(p.T @ h @ p for p, h in zip(picks, hessians, strict=True)), rows.T],
            [rows, np.zeros((len(rows),) * 2)],
        ]
    )
    hessians[-1, states:, states:] += 1e12 * np.eye(2)
    exact = np.linalg.solve(
        dense, -np.concatenate([gradients.ravel(), gaps[:-1].ravel(), np.zeros(4)])
    )

    riccati = Riccati(moves, free=1)
    assert not riccati.factor(-hessians, np.zeros(width))
    assert riccati.factor(hessians, np.zeros(width))
    steps, costates = riccati.solve(gradients, gaps)
    assert np.append(steps, costates[:-1]) == pytest.approx(exact[:-4], abs=1e-7)


@pytest.mark.parametrize("fixed", range(1, 8))
def test_a_primitive_has_the_least_jerk_of_all_ways_to_its_goal(fixed):
    rng, duration = np.random.default_rng(fixed), 1.7
    start, goal = rng.normal(size=(2, 1, 3, 3))
    inputs = primitives.Inputs(0.0, 1e3, 1e3)
    (found,), (cost,), _ = primitives.primitives(start, goal, fixed, np.array([duration]), inputs)
    # Jerk as a series of Legendre polynomials of unit mean square: least norm is least jerk.
    jerks = [np.polynomial.Legendre.basis(n, [0, duration]) * np.sqrt(2 * n + 1) for n in range(9)]
    orders, least = [order for order in range(3) if fixed >> order & 1], 0.0
    effects = [[jerk.integ(3 - order, lbnd=0)(duration) for jerk in jerks] for order in orders]
    for axis in range(3):
        coasting = Polynomial(start[0, :, axis] / [1, 1, 2])
        shortfall = [goal[0, order, axis] - coasting.deriv(order)(duration) for order in orders]
        least += np.sum(np.linalg.lstsq(effects, shortfall)[0] ** 2)
        for order in orders:
            assert Polynomial(found[axis]).deriv(order)(duration) == pytest.approx(
                goal[0, order, axis]
            )
    assert cost == pytest.approx(least)


def test_the_feasibility_test_passes_nothing_infeasible_and_most_that_is_feasible():
    rng, count = np.random.default_rng(3), 3000
    starts, goals = rng.uniform(-2, 2, (2, count, 3, 3))
    durations, inputs = rng.uniform(0.3, 3, count), primitives.Inputs(3.0, 25.0, 8.0)
    found, _, passed = primitives.primitives(
        starts, goals, primitives.WHOLE_STATE, durations, inputs
    )
    times = (durations[:, None] * np.linspace(0, 1, 300))[..., None] ** np.arange(4)
    thrust = times @ (found[..., 2:] * [2, 6, 12, 20]).transpose(0, 2, 1) + [0, 0, 9.81]
    jerk = times[..., :3] @ (found[..., 3:] * [6, 24, 60]).transpose(0, 2, 1)
    size = np.linalg.norm(thrust, axis=2)
    rate = np.linalg.norm(np.cross(thrust, jerk), axis=2) / size**2
    feasible = ((size >= 3) & (size <= 25) & (rate <= 8)).all(axis=1)
    assert 0.2 < feasible.mean() < 0.8
    assert not np.any(passed & ~feasible)
    assert passed.sum() > 0.85 * feasible.sum()


@pytest.fixture(scope="module")
def loop():
    return plan(parse_mission(cases.example("power-loop", limits={"reserve": 0.2})), RACER)


@pytest.mark.parametrize(
    ("place", "change", "words"),
    [
        ((60, 0, 0), 1e-4, "attitude to acceleration"),
        ((60, 2, slice(3, 7)), 2000, "fails on"),
        ((-1, 1, 0), 0.01, "hover"),
        ((9, 0, 0), np.nan, "not numbers"),
    ],
)
def test_the_verifier_finds_one_spoilt_knot(loop, place, change, words):
    knots = loop.motion.knots.copy()
    knots[place] += change
    with pytest.raises(PlanningError, match=words):
        verify(loop.motion._replace(knots=knots), loop.envelope)


def test_the_verifier_finds_the_true_peak_and_the_fence(loop):
    most = loop.sample(np.linspace(0, 7, 200_000)).rotor_thrust.max() - RACER.hover_thrust
    verify(loop.motion, loop.envelope._replace(thrust_above_hover=most))
    with pytest.raises(PlanningError, match="rotor_thrust"):
        verify(loop.motion, loop.envelope._replace(thrust_above_hover=most / 1.001))
    with pytest.raises(PlanningError, match="ceiling"):
        verify(loop.motion, loop.envelope, Surroundings.of(Fence(None, 17.9, ())))
    speck = Obstacles((Shapes(np.array([shape_row(loop.sample([3.01]).position[0])])),), 0.01)
    with pytest.raises(PlanningError, match="obstacles"):
        verify(loop.motion, loop.envelope, Surroundings(obstacles=speck))


@pytest.mark.parametrize("name", ["exits", "entries"])
def test_ramps_join_the_flight_stay_near_it_and_hover(loop, name):
    ramps, bounds = getattr(loop, name), envelope(RACER, 0.1)
    path = loop.sample(np.linspace(0, 7, 1500)).position
    assert len(ramps.joins) > 50
    for index in range(0, len(ramps.joins), 3):
        motion, joined = ramps.motion(index), loop.sample([ramps.joins[index]])
        states = motion.at(np.linspace(0, motion.duration, 150), bounds.body)[
            :: 1 if name == "exits" else -1
        ]
        expected = np.hstack(
            [
                joined.position,
                joined.velocity,
                joined.acceleration,
                joined.attitude,
                joined.body_rate,
            ]
        )
        assert states[0, :16] == pytest.approx(expected[0], abs=0.01)
        assert states[-1, 3:9] == pytest.approx(0, abs=1e-4)
        assert np.linalg.norm(states[:, None, :3] - path, axis=2).min(axis=1).max() < MAX_STRAY
        thrusts = bounds.body.rotor_thrusts(states[:, 16:20])
        assert thrusts.max() <= RACER.hover_thrust + bounds.thrust_above_hover * 1.001
    waits = [loop.quickest_exit(time)[1] - time for time in np.arange(1e-6, 7, 0.01)]
    assert loop.summary()["worst_stopping_time"] == pytest.approx(max(waits), abs=1e-3)


def test_a_heavy_vehicle_can_leave_a_race_nearly_anywhere():
    lap = cases.example("split-s")["waypoints"][:4]
    flight = plan(cases.race([-5, 4.5, 1.2], *lap, limits={"reserve": 0.2}), STD)
    assert len(flight.exits.joins) > 0.6 * flight.duration / SPACING
    assert flight.worst_stopping_time < 3
