import numpy as np
import pytest
from numpy.polynomial import Polynomial

from planners import PlanningError, load_vehicle
from planners.retiming import stretched, uniform_stretch
from planners.trajectory.piecewise import EAST, PITCH, UP, as_designed, flats_at
from planners.trajectory.splines import through_jets
from planners.vehicle.limits import LIMIT_NAMES, envelope, usages
from planners.verify.verifier import limit_report, verify

LIMITS = envelope(load_vehicle("x500"), 0.0)
# From 0 to 1 with four derivatives zero at both ends; its steepest slope is 315/128.
STEP = Polynomial([0, 0, 0, 0, 0, 126, -420, 540, -315, 70])


def move(channel, distance, duration):
    coefficients = np.zeros((1, 5, 10))
    coefficients[0, channel] = distance * STEP.coef / duration ** np.arange(10)
    return as_designed([0, duration], coefficients)


def wild(seed):
    """Pieces with random jets at their ends, and so with crests anywhere."""
    random = np.random.default_rng(seed)
    jets = random.normal(size=(5, 5, 5)) * [1, 1, 0.3, 10 ** random.uniform(-1, 0.3), 0.05]
    jets[[0, -1], 1:] = 0
    return as_designed(*through_jets(np.append(0, np.cumsum(random.uniform(0.5, 3, 4))), jets))


def test_a_limit_may_be_met_but_not_passed_by_a_tenth_of_a_percent():
    at_limit = 12 * 60 * 128 / 315
    verify(move(EAST, at_limit, 60), LIMITS)
    with pytest.raises(PlanningError, match=r"horizontal_speed at 100\.1%.* 30\.00 s"):
        verify(move(EAST, 1.001 * at_limit, 60), LIMITS)


@pytest.mark.parametrize("seed", range(60))
def test_no_fault_hides_between_the_samples(seed):
    only_rotors = dict.fromkeys([*LIMITS._fields[1:12], "gimbal_rate"], np.inf)
    limits = LIMITS._replace(**only_rotors) if seed % 2 else LIMITS
    flight = stretched(wild(seed), 0.1)
    flight = stretched(flight, uniform_stretch(flight, limits) * 0.999)
    truth = usages(flats_at(flight, np.linspace(0, flight.duration, 20_000)), limits).max()
    assert 1.0009 < truth < 1.02
    assert limit_report(flight, limits).usage.max() == pytest.approx(truth, abs=3e-4)


def test_a_gimbal_beyond_its_range_is_refused():
    with pytest.raises(PlanningError, match="gimbal pitch range"):
        verify(move(PITCH, np.radians(31), 20), LIMITS)


def test_a_jump_is_refused():
    coefficients = np.zeros((2, 5, 1))
    coefficients[1, UP] = 0.01
    with pytest.raises(PlanningError, match=r"continuity, at 3\.00 s"):
        verify(as_designed([0, 3, 6], coefficients), LIMITS)


def test_a_flight_must_start_and_end_in_a_hover():
    coefficients = np.zeros((1, 5, 2))
    coefficients[0, EAST, 1] = 1
    with pytest.raises(PlanningError, match="hover"):
        verify(as_designed([0, 5], coefficients), LIMITS)


@pytest.mark.parametrize("poison", [np.nan, np.inf])
def test_what_is_not_a_number_is_refused(poison):
    flight = move(EAST, 5, 20)
    flight.coefficients[0, UP, 3] = poison
    with pytest.raises(PlanningError, match="not numbers"):
        verify(flight, LIMITS)
    assert usages(flats_at(flight, [1.0]), LIMITS).max() == np.inf


def test_free_fall_counts_against_the_rotors_whatever_their_range():
    flat = np.zeros((1, 5, 5))
    flat[0, 2, UP] = -9.7
    limits = LIMITS._replace(downward_acceleration=np.inf, thrust_below_hover=np.inf)
    assert usages(flat, limits)[0, LIMIT_NAMES.index("rotor_thrust")] > 1


def _second_half(flight):
    """The same motion from its middle on, where it is fastest."""
    half = flight.duration / 2
    return as_designed(*through_jets(np.array([0, half]), flats_at(flight, [half, 2 * half])))


def test_a_flight_may_go_on_from_a_moving_state():
    whole = move(EAST, 60, 20)
    rest, start = _second_half(whole), flats_at(whole, [10])[0]
    assert start[1, EAST] > 7
    assert verify(rest, LIMITS, start=start).usage.max() == pytest.approx(start[1, EAST] / 12)
    with pytest.raises(PlanningError, match="hover"):
        verify(rest, LIMITS)


@pytest.mark.parametrize(
    ("order", "error"), [(0, 0.001), (1, 0.01), (2, 0.01), (3, 0.1), (1, np.nan)]
)
def test_a_flight_from_a_moving_state_must_join_it(order, error):
    whole = move(EAST, 60, 20)
    start = flats_at(whole, [10])[0]
    start[order, UP] += error
    with pytest.raises(PlanningError, match="smoothly"):
        verify(_second_half(whole), LIMITS, start=start)


def test_a_flight_from_a_moving_state_must_still_end_in_a_hover():
    ends = flats_at(move(EAST, 60, 20), [5, 10])
    with pytest.raises(PlanningError, match="hover"):
        verify(as_designed(*through_jets(np.array([0.0, 5]), ends)), LIMITS, start=ends[0])
