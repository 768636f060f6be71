"""The squared rate of progress as a quartic B-spline over designed time, and its time map.

The rate r is designed seconds per plan second, and b is its square. Span i of the spline depends on
the coefficients i to i + 4.
"""

import math

import numpy as np

from planners.base.compiled import Floats, inlined, kernel
from planners.trajectory.bspline import polynomials
from planners.trajectory.piecewise import ORDERS, Trajectory, derivatives
from planners.trajectory.splines import through_jets

DEGREE = 4
SUPPORT = DEGREE + 1

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
# Within one piece of the time map b changes by no more than this factor, so that it fits closely.
_MAX_CHANGE = 2.0


def basis_of(knots: Floats) -> Floats:
    """(spans, SUPPORT, powers): each span's B-splines, in powers of the time since its start."""
    steps = np.arange(1, DEGREE + 1)
    before = knots[0] - (knots[1] - knots[0]) * steps[::-1]
    after = knots[-1] + (knots[-1] - knots[-2]) * steps
    return polynomials(np.concatenate([before, knots, after]), DEGREE)


def with_rate(designed: Trajectory, knots: Floats, basis: Floats, squares: Floats) -> Trajectory:
    """`designed` with the time map that the coefficients `squares` describe."""
    count, room = 2 * len(knots), 0
    while count > room:
        room = count
        times, at_breaks = np.empty(room), np.empty((room, ORDERS, 1))
        count = _integrate(knots, basis, squares, np.empty(SUPPORT), times, at_breaks)
    times = times[:count]
    time_map = through_jets(times, at_breaks[:count]).coefficients[:, 0]
    return Trajectory(designed.breaks, designed.coefficients, times, time_map)


@inlined
def clock(b: float, db: float, ddb: float, dddb: float) -> tuple[float, float, float, float]:
    """The rate and its derivatives by plan time, from b and its derivatives by designed time."""
    rate = math.sqrt(b)
    return rate, 0.5 * db, 0.5 * rate * ddb, 0.25 * db * ddb + 0.5 * b * dddb


@kernel
def _integrate(
    knots: Floats, basis: Floats, squares: Floats, powers: Floats, times: Floats, found: Floats
) -> int:
    """The time map's breaks and its jets there, as far as they fit. Returns their number."""
    count, time = 0, 0.0
    for span in range(len(basis)):
        for power in range(SUPPORT):
            # Differences keep a stretch of equal coefficients exactly level.
            powers[power] = squares[span + 2] if power == 0 else 0.0
            for j in range(SUPPORT):
                powers[power] += (squares[span + j] - squares[span + 2]) * basis[span, j, power]
        start, reached = knots[span], knots[span]
        while reached < knots[span + 1]:
            end = knots[span + 1] if count else reached
            mean, change = _slowness(powers, reached - start, end - start)
            while change > _MAX_CHANGE and end - reached > 1e-9 * end:
                end = 0.5 * (reached + end)
                mean, change = _slowness(powers, reached - start, end - start)
            time += mean * (end - reached)
            if count < len(times):
                b, db, ddb, dddb, _ = derivatives(powers, end - start)
                times[count], found[count, 0, 0] = time, end
                for order, value in enumerate(clock(b, db, ddb, dddb)):
                    found[count, 1 + order, 0] = value
            count, reached = count + 1, end
    return count


@inlined
def _slowness(powers: Floats, start: float, end: float) -> tuple[float, float]:
    """The mean of 1 / r over part of a span, and the factor by which b changes there."""
    mean, least, most = 0.0, math.inf, 0.0
    for node in range(len(_NODES)):
        b = derivatives(powers, start + (end - start) * (0.5 + 0.5 * _NODES[node]))[0]
        mean += 0.5 * _WEIGHTS[node] / math.sqrt(b)
        least, most = min(least, b), max(most, b)
    return mean, most / least
