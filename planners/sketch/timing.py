"""Times for the keyframes that have none: the paper's future work.

They are those that give the least cost. For given times the best flight is one banded solve, and
at that optimum the cost changes with a time only through the miss of that keyframe.
"""

import math

import numpy as np

from planners.base.compiled import Floats
from planners.qp.program import Squares, least_squares
from planners.sketch.dynamics import LinearModel
from planners.sketch.model import MIN_INTERVAL
from planners.sketch.problem import POSITION, Marks, smoothness
from planners.trajectory.bspline import MIN_SPANS, Basis
from planners.trajectory.piecewise import UP
from planners.vehicle.limits import Envelope

_CRUISE = 0.5  # of each limit
_TOP_SPEED = 12.0  # m/s, for a vehicle that has none
_STRAIGHT = 0.9  # a chord over its arc
_PAUSE = 0.5  # s between two equal keyframes
_STIFFNESS = {2: 1e-6, 3: 1e-7}
_SPANS_A_LEG = 6
_MOST_CHANGE = math.log(4)  # of a leg's share of the time, from the first guess


def easy_legs(points: Floats, model: LinearModel, limits: Envelope) -> Floats:
    """(n - 1,) seconds in which each leg is flown without hurry."""
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    vertical = np.maximum(steps[:, UP] / limits.climb_speed, -steps[:, UP] / limits.descent_speed)
    level = np.hypot(steps[:, 0], steps[:, 1]) / min(limits.horizontal_speed, _TOP_SPEED)
    effort = _CRUISE * min(model.sideways, model.upward, model.downward)
    ramps = 2 * lengths / np.sqrt(effort * _straights(points, lengths))
    seconds = np.maximum(np.maximum(vertical, level) / _CRUISE, ramps)
    return np.where(lengths > 0, seconds.clip(MIN_INTERVAL), _PAUSE)


def _straights(points: Floats, lengths: Floats) -> Floats:
    """For each leg, the metres round about it that hardly turn: a drawn line needs no halts."""
    along = np.append(0, np.cumsum(lengths + 1e-9))
    line, middles = Marks(along, points, along), (along[1:] + along[:-1]) / 2
    straights = lengths.clip(1e-9)
    for span in along[-1] * 0.7 ** np.arange(24):
        chords = line.between(middles + span / 2) - line.between(middles - span / 2)
        straight = np.linalg.norm(chords, axis=1) > _STRAIGHT * span
        straights = np.maximum(straights, span * straight)
    return straights


def filled_in(times: Floats, points: Floats, guess: Floats) -> Floats:
    """`times` with each NaN replaced. If the last is one, the `guess` of the legs sets the pace."""
    from scipy.optimize import minimize

    times = times.copy()
    if np.isnan(times[-1]):
        last = np.flatnonzero(~np.isnan(times))[-1]
        times[-1] = times[last] + guess[last:].sum()
    given = ~np.isnan(times)
    if given.all():
        return times
    groups, totals = np.cumsum(given)[:-1] - 1, np.diff(times[given])
    spans = max(_SPANS_A_LEG * len(guess), MIN_SPANS)

    def legs_of(change: Floats) -> Floats:
        shares = guess * np.exp(change)
        return np.asarray(shares * (totals / np.bincount(groups, shares))[groups])

    start = np.append(0, np.cumsum(legs_of(np.zeros(len(guess)))))
    basis = Basis(np.interp(np.linspace(0, len(guess), spans + 1), np.arange(len(start)), start))
    beats = np.minimum(times[-1] / len(guess), 30 * basis.widths)
    stiffness, points = smoothness(basis, beats, _STIFFNESS), points - points[0]

    def cost_and_slope(change: Floats) -> tuple[float, Floats]:
        legs = legs_of(change)
        moments = np.append(0, np.cumsum(legs))
        near = Squares(basis.at(moments), np.ones(len(points)), POSITION, points)
        path = least_squares([near, *stiffness], np.zeros((basis.size, 3)))
        by_time = 2 * np.sum(near.misses(path) * basis.at(moments, 1).read(path), axis=1)
        by_leg = np.cumsum(by_time[::-1])[::-1][1:]
        slope = legs * (by_leg - (np.bincount(groups, legs * by_leg) / totals)[groups])
        cost = sum(term.cost(path) for term in (near, *stiffness)) + 1e-30
        return len(legs) * math.log(cost), len(legs) * slope / cost

    found = minimize(
        cost_and_slope,
        np.zeros(len(guess)),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-_MOST_CHANGE, _MOST_CHANGE)] * len(guess),
        options={"maxiter": 40, "gtol": 1e-2},
    )
    return np.where(given, times, np.append(0, np.cumsum(legs_of(found.x))))
