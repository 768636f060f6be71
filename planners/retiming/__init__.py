"""Slowing a flight only where, and only as much as, its limits demand.

The path stays as it is; what is sought is the rate at which designed time passes (Roberts and
Hanrahan 2016). The solver holds the limits at samples. The verifier's survey then looks between
them, and wherever it finds a fault, samples are added and that part is solved again.
"""

import numpy as np

from planners.base.compiled import Floats, Integers
from planners.retiming.constraints import sample
from planners.retiming.grid import place_knots, place_samples
from planners.retiming.rate import DEGREE, basis_of, with_rate
from planners.retiming.solver import solve
from planners.retiming.uniform import stretched, uniform_stretch
from planners.trajectory.piecewise import Trajectory, designed_times
from planners.vehicle.description import GRAVITY
from planners.vehicle.limits import Envelope
from planners.verify.verifier import MAX_USAGE, limit_report

__all__ = ["retime", "stretched", "uniform_stretch"]

# For each round, the share of the squared speed limits and of the others that samples leave free.
_MARGINS = ((2e-4, 0.012), (4e-4, 0.012), (2e-3, 0.02), (6e-3, 0.04), (0.02, 0.1), (0.05, 0.2))
# The solver stops just short of the designed rate, so rates above this are rounded up to it. That
# can itself break a limit, and so only the first few attempts do it.
_SAME_AS_DESIGNED = 1 - 4e-4
_ROUNDED_ATTEMPTS = 3
_CLOSE_ATTEMPTS = 2

# Nearer to free fall than this, attitude is too sensitive for the solver to linearise.
_MAX_DROP = 0.7 * GRAVITY

# A long flight is solved in overlapping windows, which bounds memory and iterations. A window's
# ends know nothing of what lies beyond them, so they are dropped, and the rest is faded in.
_WINDOW = 600  # spans
_FADE = 8
_DROPPED = 24


def retime(designed: Trajectory, envelope: Envelope, coefficients: int | None = None) -> Trajectory:
    """The same path within the envelope, and nowhere faster; `designed` itself if it fits.

    `designed` runs on its own clock, as from `as_designed`. `coefficients` fixes the size of the
    rate's spline, which otherwise suits the flight.
    """
    found = limit_report(designed, envelope)
    if found.usage.max() <= MAX_USAGE:
        return designed
    too_fast = np.zeros(len(designed.coefficients), dtype=np.bool_)
    too_fast[designed.breaks.searchsorted(found.faults()) - 1] = True
    aim = envelope._replace(downward_acceleration=min(envelope.downward_acceleration, _MAX_DROP))
    knots, squares = place_knots(designed, aim, too_fast, coefficients)
    basis, times = basis_of(knots), place_samples(designed.breaks, knots)
    pending = _windows(np.flatnonzero(squares < 1), len(basis))
    # Beside a slight correction the usual margin would be large, and less goes on between samples.
    depth = 1 - float(squares.min())
    for attempt, (of_speeds, of_others) in enumerate(_MARGINS):
        margins = of_speeds, of_others * (depth if attempt < _CLOSE_ATTEMPTS else 1.0)
        reach = _FADE + (_DROPPED << attempt)
        for core in pending:
            first, last = max(core - reach, 0), min(core + _WINDOW + reach, len(basis))
            begin, end = times.searchsorted(knots[[first, last]])
            samples = sample(
                designed, aim, knots[first : last + 1], basis[first:last], times[begin : end + 1]
            )
            old = squares[first : last + DEGREE]
            new = solve(samples, aim, old, margins)
            old[:] = (
                new if len(basis) <= _WINDOW else old + _fade(first - core, len(new)) * (new - old)
            )
        if attempt < _ROUNDED_ATTEMPTS:
            squares[squares > _SAME_AS_DESIGNED] = 1.0
        trajectory = with_rate(designed, knots, basis, squares)
        found = limit_report(trajectory, envelope)
        if found.usage.max() <= MAX_USAGE:
            return trajectory
        faults = designed_times(trajectory, found.faults()).clip(0, knots[-1])
        times, pending = _denser(times, faults), _windows(knots.searchsorted(faults), len(basis))
    return stretched(trajectory, uniform_stretch(trajectory, envelope))


def warm_up_solver(designed: Trajectory, envelope: Envelope) -> None:
    """Runs the solver's kernels alone, which are half of what a first shot has to compile."""
    knots = np.linspace(0, designed.duration, 9)
    basis, times = basis_of(knots), place_samples(designed.breaks, knots)
    samples = sample(designed, envelope, knots, basis, times)
    solve(samples, envelope, np.full(len(basis) + DEGREE, 0.5), _MARGINS[0])


def _windows(spans: Integers, count: int) -> list[int]:
    """The first span of each window that holds or borders one of these, of `count` in all."""
    if count <= _WINDOW:
        return [0]
    near = np.append(spans - _DROPPED, spans + _DROPPED).clip(0, count - 1)
    return [int(window) * _WINDOW for window in np.unique(near // _WINDOW)]


def _fade(offset: int, count: int) -> Floats:
    """The weight of a window's coefficients, of which the first is `offset` from its core."""
    places = offset + np.arange(count, dtype=np.float64)
    return (1 + np.minimum(places, _WINDOW + DEGREE - places) / _FADE).clip(0, 1)


def _denser(times: Floats, faults: Floats) -> Floats:
    """`times` with the faults, and with the gaps around each fault halved."""
    gaps = (times.searchsorted(faults) + np.arange(-3, 2)[:, None]).clip(0, len(times) - 2)
    return np.unique(np.concatenate([times, faults, (times[gaps] + times[gaps + 1]).ravel() / 2]))
