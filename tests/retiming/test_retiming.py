import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from planners import Vehicle, load_vehicle, plan
from planners.pipeline.steps import prepare
from planners.retiming import retime, uniform_stretch
from planners.shot.planner import design
from planners.trajectory.piecewise import designed_times, flats_at, plan_times
from testbed.oracle import GRAVITY, assert_flyable, observe
from tests.shot.cases import ASIDE, AWKWARD, VEHICLES, shot

X500 = load_vehicle("x500")
SWERVE = shot(
    (0, [0, 0, 8], [25, 30, 0]),
    (15, [30, 0, 10], [25, 30, 0]),
    (17, [55, 25, 14], [25, 30, 5]),
    (40, [30, 55, 16], [25, 30, 5]),
)


def design_for(mission, vehicle=X500):
    context = prepare(mission, vehicle)
    return design(mission, context).trajectory, context.envelope


def test_a_flight_that_fits_is_left_as_it_is():
    designed, limits = design_for(SWERVE.model_copy(update={"duration": 120.0}))
    assert retime(designed, limits) is designed


def test_only_the_part_that_is_too_fast_is_slowed_and_the_path_stays():
    designed, limits = design_for(SWERVE)
    retimed = retime(designed, limits)
    places = np.linspace(0, 40, 401)
    times = plan_times(retimed, places)
    np.testing.assert_allclose(
        flats_at(retimed, times)[:, 0], flats_at(designed, places)[:, 0], atol=1e-9
    )
    slowness = np.diff(times) / np.diff(places)
    assert slowness.min() > 1 - 1e-6
    np.testing.assert_allclose(slowness[(places[1:] < 9) | (places[1:] > 26)], 1, atol=1e-6)
    assert 0 < retimed.duration - 40 < 0.1 * 40 * (uniform_stretch(designed, limits) - 1)


def test_the_rate_is_as_high_as_a_time_optimal_pass_allows():
    """On a straight line, the best speed is the classic forward and backward sweep."""
    designed, limits = design_for(
        shot((0, [0, 0, 9], [0, 900, 0]), (14, [180, 0, 9], [180, 900, 0]))
    )
    places = np.linspace(0, 14, 20_001)
    position, speed = flats_at(designed, places)[:, :2, 0].T
    best, gains = np.minimum(speed, 9.6) ** 2, 2 * 4.0 * position
    best = np.minimum.accumulate(best - gains) + gains
    best = np.minimum.accumulate((best + gains)[::-1])[::-1] - gains
    inner = slice(200, -200)
    optimum = np.mean((1 - np.sqrt(best[inner]) / speed[inner]) ** 2)
    rates = np.gradient(places, plan_times(retime(designed, limits, 100), places))
    assert np.mean((1 - rates[inner]) ** 2) == pytest.approx(optimum, rel=0.02)


@pytest.mark.parametrize(("length", "duration"), [(200, 15), (250, 30), (5000, 400), (1000, 5)])
def test_cruising_at_a_limit_has_no_ripple(length, duration):
    flight = plan(shot((0, [0, 0, 9], ASIDE), (duration, [length, 0, 9], ASIDE)), X500)
    speed = flight.sample(np.linspace(0, flight.duration, 20_000)).velocity[:, 0]
    first, last = np.flatnonzero(speed > 0.998 * 9.6)[[0, -1]]
    assert last - first > 4000
    assert speed[first:last].min() > 0.995 * 9.6
    assert np.diff(speed[:first]).min() > -1e-3
    assert np.diff(speed[last:]).max() < 1e-3


def test_a_long_flight_is_solved_in_windows_without_seams():
    zigzag = [(4 * n, [45 * n, 12 * (n % 2), 15], [45 * n, 200, 0]) for n in range(260)]
    flight = plan(shot(*zigzag), X500)
    assert len(flight.trajectory.time_breaks) > 1500
    assert_flyable(flight, 20_000)
    legs = np.diff(flight.summary()["keyframe_times"])[8:-8]
    assert legs == pytest.approx(np.median(legs), rel=0.003)


def test_one_fault_in_a_long_flight_leaves_the_rest_on_time():
    times = 10.0 * np.arange(1500) - 7 * (np.arange(1500) > 700)
    frames = [(t, [50 * n, 9 * (n % 2), 15], [50 * n, 90, 0]) for n, t in enumerate(times.tolist())]
    legs = np.diff(plan(shot(*frames), X500).summary()["keyframe_times"])
    slowed = np.flatnonzero(legs > np.diff(times) + 1e-4)
    assert 700 in slowed
    assert np.abs(slowed - 700).max() <= 2


@pytest.mark.parametrize("name", VEHICLES)
def test_planned_rates_and_thrusts_are_those_that_the_motion_needs(name):
    flight = plan(SWERVE.model_copy(update={"wind": (2.0, -1.0, 0.2)}), VEHICLES[name])
    times = np.linspace(0, flight.duration, 500)
    planned, seen = flight.sample(times), observe(flight, times)
    for quantity in ("velocity", "acceleration", "body_rate", "rotor_thrust"):
        np.testing.assert_allclose(getattr(planned, quantity), seen[quantity], atol=2e-3)
    assert np.all(np.diff(designed_times(flight.trajectory, times)) > 0)


def fly(flight, vehicle: Vehicle):
    """The largest miss, and the largest correction of a rotor, of a rigid body that flies a plan.

    The feedback is light: its poles lie at 1 rad/s for position and at 4 rad/s for attitude.
    """
    inertia, lever = np.array(vehicle.inertia), vehicle.arm_length / np.sqrt(2)
    signs = np.array([[1, 1, 1, 1], [1, -1, -1, 1], [-1, -1, 1, 1], [1, -1, 1, -1]])
    mixer = signs * np.array([[1], [lever], [lever], [vehicle.torque_coefficient]])
    unmixer, corrections = np.linalg.inv(mixer), {}

    def change(time, state):
        position, velocity, rate = state[:3], state[3:6], state[6:9]
        axes, at = state[9:].reshape(3, 3), flight.sample([time])
        wanted = Rotation.from_quat(at.attitude[0], scalar_first=True).as_matrix()
        push = at.position[0] - position + 2 * (at.velocity[0] - velocity)
        off = axes.T @ wanted
        turn = (off - off.T)[[2, 0, 1], [1, 2, 0]] / 2
        turn += axes.T @ np.cross(axes[:, 2], push) / GRAVITY
        torque = inertia * (16 * turn + 8 * (at.body_rate[0] - rate))
        correction = unmixer @ [vehicle.mass * push @ axes[:, 2], *torque]
        corrections[time] = np.abs(correction).max()
        thrust, *torque = mixer @ (at.rotor_thrust[0] + correction).clip(*vehicle.rotor_thrust)
        drag = vehicle.drag * (velocity - flight.wind)
        return np.concatenate(
            [
                velocity,
                axes[:, 2] * thrust / vehicle.mass - drag - [0, 0, GRAVITY],
                (torque - np.cross(rate, inertia * rate)) / inertia,
                np.cross(axes, rate).ravel(),
            ]
        )

    start = flight.sample([0])
    axes = Rotation.from_quat(start.attitude[0], scalar_first=True).as_matrix()
    state = np.concatenate([start.position[0], np.zeros(6), axes.ravel()])
    flown = solve_ivp(
        change, (0, flight.duration), state, "RK45", rtol=1e-6, atol=1e-6, max_step=0.1
    )
    misses = flown.y[:3].T - flight.sample(flown.t).position
    return np.linalg.norm(misses, axis=1).max(), max(corrections[time] for time in flown.t)


@pytest.mark.parametrize(
    "mission", [SWERVE, AWKWARD["straight over the target"]], ids=["swerve", "over"]
)
def test_the_planned_thrusts_fly_the_path(mission):
    """The accuracy experiment of Roberts and Hanrahan, with the Dormand-Prince integrator."""
    flight = plan(mission.model_copy(update={"duration": 12.0, "wind": (3.0, 1.0, 0.0)}), X500)
    miss, correction = fly(flight, X500)
    assert miss < 0.001
    assert correction < 0.005


def test_the_accuracy_experiment_notices_a_wrong_model():
    flight = plan(SWERVE.model_copy(update={"duration": 12.0}), X500)
    assert fly(flight, X500.model_copy(update={"inertia": (0.026, 0.026, 0.04)}))[0] > 0.01
