"""A monotone C4 progress curve through given distances at given times, from rest to rest.

Each leg has a cruise speed, and around each knot the speed passes smoothly from one leg's to the
next. The cruise speeds that cover every leg exactly solve a tridiagonal system. A minimum-snap
curve in its place would ring: its speed swings about for several legs after every change.
"""

import numpy as np

from planners.base.compiled import Floats, Integers, kernel
from planners.trajectory.piecewise import ORDERS
from planners.trajectory.splines import Spline, through_jets

# A fast neighbour may take this much of a leg's distance before the change moves out of that leg.
_MIN_CRUISE_SHARE = 0.75
# A change takes half of a leg, but no more than this, so that a long leg is flown steadily.
_MAX_REACH = 150.0  # m
_WIDEST_REACH = 0.9  # of a leg through which the speed keeps rising, or keeps falling
_AT_END = 1e-6

# The integral of the C3 step of degree 7 from 0 to 1, and its derivatives, in ascending powers.
_RAMP = np.zeros((ORDERS, 9))
_RAMP[0, 5:] = 7, -14, 10, -2.5
for _order in range(1, ORDERS):
    _RAMP[_order, :-1] = _RAMP[_order - 1, 1:] * np.arange(1, 9)


def ease(times: Floats, distances: Floats) -> Spline:
    """Distance over time. `times` rise strictly; equal `distances` are a pause."""
    durations, lengths = np.diff(times), np.diff(distances)
    least = _MIN_CRUISE_SHARE * lengths / durations
    # Per knot: how far its change of speed reaches into the legs before and after it.
    half = (lengths > 0) * durations * _MAX_REACH / np.maximum(lengths, 2 * _MAX_REACH)
    before, after = np.append(0.0, half), np.append(half, 0.0)
    while (starved := (cruise := _cruise(durations, lengths, before, after))[1:-1] < least).any():
        after[:-1][starved & (cruise[:-2] > cruise[1:-1])] *= 0.7
        before[1:][starved & (cruise[2:] > cruise[1:-1])] *= 0.7

    # Like changes at both ends of a leg would be two surges. Overlapped, they are one ramp.
    entering, leaving = np.diff(cruise)[:-1], np.diff(cruise)[1:]
    alike = np.maximum(2 * entering * leaving, 0) / (entering**2 + leaving**2 + 1e-12)
    growth = alike * (2 * _WIDEST_REACH - 1)
    for _ in range(8 if growth.max() > 1e-3 else 0):
        wider = before * np.append(1.0, 1 + growth), after * np.append(1 + growth, 1.0)
        speeds = _cruise(durations, lengths, *wider)
        if not (starved := ~(speeds[1:-1] >= least / 2)).any():
            return _curve(times, distances, speeds, *wider)
        growth[np.convolve(starved, np.ones(3))[1:-1] > 0] = 0.0
    return _curve(times, distances, cruise, before, after)


def _cruise(durations: Floats, lengths: Floats, before: Floats, after: Floats) -> Floats:
    """The speed of each leg, between the rest before the start and the rest after the end."""
    work, cruise = np.empty(len(before)), np.zeros(len(before) + 1)
    _solve_cruise(durations, lengths, _spill(before, after), _spill(after, before), work, cruise)
    return cruise


def _spill(reach: Floats, other_reach: Floats) -> Floats:
    """The distance that a leg gains per unit of extra speed beyond a knot."""
    width = reach + other_reach
    x = reach / np.maximum(width, 1e-300)
    return width * x**5 * (7 + x * (-14 + x * (10 - 2.5 * x)))


def _curve(
    times: Floats, distances: Floats, cruise: Floats, before: Floats, after: Floats
) -> Spline:
    starts, ends = times - before, times + after
    breaks = np.sort(np.append(starts, ends))
    breaks = breaks[np.append(True, np.diff(breaks) > 1e-9 * times[-1])]
    breaks[-1] = times[-1]
    leg = np.minimum(times.searchsorted(breaks, side="right"), len(times) - 1) - 1
    changes, widths = np.diff(cruise), np.maximum(before + after, 1e-30)

    def ramp(knot: Integers, depth: Floats) -> Floats:
        x = depth / widths[knot]
        scales = changes[knot, None] * widths[knot, None] ** (1.0 - np.arange(ORDERS))
        jets: Floats = x.clip(0)[:, None] ** np.arange(_RAMP.shape[1]) @ _RAMP.T * scales
        # Rounding left at a ramp's end would be blown up over a long piece beside it.
        jets[(x < _AT_END) | (x > 1 - _AT_END), 2:] = 0.0
        return jets

    jets = ramp(leg + 1, breaks - starts[leg + 1])
    jets += ramp(leg, ends[leg] - breaks) * (-1) ** np.arange(ORDERS)
    jets[:, 0] += distances[leg] + cruise[leg + 1] * (breaks - times[leg])
    jets[:, 0] -= (changes * _spill(after, before))[leg]
    jets[:, 1] += cruise[leg + 1]
    jets[~jets[:, 2:].any(axis=1) & (np.abs(jets[:, 1]) < 1e-9 * cruise.max()), 1] = 0.0
    return through_jets(breaks, jets[..., None])


@kernel
def _solve_cruise(
    durations: Floats, lengths: Floats, before: Floats, after: Floats, work: Floats, cruise: Floats
) -> None:
    work[0] = 0.0
    for leg in range(len(lengths)):
        lower, upper = after[leg], before[leg + 1]
        pivot = durations[leg] - lower - upper - lower * work[leg]
        work[leg + 1] = upper / pivot
        cruise[leg + 1] = (lengths[leg] - lower * cruise[leg]) / pivot
    for leg in range(len(lengths), 0, -1):
        cruise[leg] -= work[leg] * cruise[leg + 1]
