"""From a line through corners, with an aim at each, to a smooth path at a steady speed.

At a corner the velocity blends from one leg's to the next's. The curve then stays within the
corner's triangle, so it is never longer than the line and never leaves a box that holds it. The
shape owes nothing to the vehicle's limits: where they bind, the retimer slows the flight.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from planners.base.compiled import Flags, Floats, Integers
from planners.trajectory.fitting import unwrapped
from planners.trajectory.piecewise import CAMERA_CHANNELS, UP, YAW, Trajectory, as_designed

# The integral of a step from 0 to 1 whose first three derivatives vanish at both ends.
_RAMP = np.array([0.0, 0.0, 0.0, 0.0, 0.0, 7.0, -14.0, 10.0, -2.5])
_TURN = np.array([0.0, 0.0, 0.0, 10.0, -15.0, 6.0, 0.0, 0.0, 0.0])
LONGEST_BLEND = 3.0  # m before and after a corner
# Rounding a corner moves it by this much of the blend times the change of direction,
CORNER_CUT = float(2 * polynomial.polyval(0.5, _RAMP))
CORNER_SAVING = 0.7  # and saves about this much of the blend times 1 - cos(half the turn)
_TICK = 0.01  # s: every break lies on this grid, so that no piece is a sliver
_CHORDS = np.linspace(0, 1, 13)

_Allows = Callable[[Floats, Floats], Flags]


class Path(NamedTuple):
    trajectory: Trajectory
    times: Floats  # at which each corner is passed, with the camera at rest on its aim


def smooth(corners: Floats, aims: Floats, speed: float, allows: _Allows) -> Path:
    """`aims` is (n, 2) yaw and pitch; NaN leaves the camera free to turn on through a corner.

    `allows` says whether lines from starts to ends can be flown. A corner that may not be cut is
    tried tighter, and failing that the flight stops on it.
    """
    legs = np.diff(corners, axis=0)
    halves = np.ceil(np.linalg.norm(legs, axis=1) / speed / 2 / _TICK).astype(int).clip(1)
    velocities = np.pad(legs / (2 * _TICK * halves[:, None]), ((1, 1), (0, 0)))
    blends = np.minimum(np.append(halves, halves[-1]), np.append(halves[0], halves))
    blends = np.minimum(blends, round(LONGEST_BLEND / speed / _TICK))

    stops = 1 + np.flatnonzero(np.linalg.norm(np.diff(velocities[1:-1], axis=0), axis=1) > 1e-9)
    stops = _refused(stops, corners, velocities, blends, allows)
    tighter = (blends // 2).clip(1)
    still = _refused(stops, corners, velocities, tighter, allows)
    blends[np.setdiff1d(stops, still)], stops = tighter[np.setdiff1d(stops, still)], still

    # A stop is a corner given twice, with a leg of no length that lasts for both blends.
    last = np.arange(len(corners)) + np.cumsum(np.isin(np.arange(len(corners)), stops))
    halves = np.insert(halves, stops, blends[stops])
    velocities = np.insert(velocities, stops + 1, 0.0, axis=0)
    places, blends = (np.insert(each, stops, each[stops], axis=0) for each in (corners, blends))
    ticks = blends[0] + np.append(0, np.cumsum(2 * halves))
    passed = ticks[last]
    passed[stops] -= blends[last[stops]]

    breaks = np.unique(np.concatenate([ticks - blends, ticks + blends, passed]))
    starts = breaks[:-1]
    coefficients = np.zeros((len(starts), CAMERA_CHANNELS, len(_RAMP)))
    corner = np.searchsorted(ticks - blends, starts, side="right") - 1
    blending = starts < (ticks + blends)[corner]
    velocity = velocities[corner + ~blending]
    coefficients[:, : UP + 1, 0] = (
        places[corner] + velocity * ((starts - ticks[corner]) * _TICK)[:, None]
    )
    coefficients[:, : UP + 1, 1] = velocity
    widths = 2 * blends[corner]
    ramps = _from(_RAMP, (starts - (ticks - blends)[corner]) / widths, widths * _TICK)
    gained = np.diff(velocities, axis=0)[corner] * (blending * widths * _TICK)[:, None]
    coefficients[:, : UP + 1] += gained[..., None] * ramps[:, None]
    coefficients[:, YAW:] = _turns(passed * _TICK, aims, starts * _TICK)
    passed[[0, -1]] = breaks[[0, -1]]
    return Path(as_designed(breaks * _TICK, coefficients), passed * _TICK)


def _refused(
    asked: Integers, corners: Floats, velocities: Floats, blends: Integers, allows: _Allows
) -> Integers:
    """Those of the `asked` corners that cannot be cut with these blends."""
    before, change = velocities[asked, None], np.diff(velocities, axis=0)[asked, None]
    shape = (_CHORDS - 0.5)[:, None] * before + polynomial.polyval(_CHORDS, _RAMP)[:, None] * change
    curves = corners[asked, None] + 2 * _TICK * blends[asked, None, None] * shape
    allowed = allows(curves[:, :-1].reshape(-1, 3), curves[:, 1:].reshape(-1, 3))
    return asked[~allowed.reshape(len(asked), len(_CHORDS) - 1).all(axis=1)]


def _turns(times: Floats, aims: Floats, starts: Floats) -> Floats:
    """(pieces, 2, powers): yaw and pitch, easing from each aim to the next."""
    given = np.isfinite(aims[:, 0])
    times = np.concatenate([[0], times[given], [times[-1] + 1]])
    aims = np.pad(aims[given], ((1, 1), (0, 0)), mode="edge")
    aims[:, 0] = unwrapped(aims[:, 0])
    turn = np.searchsorted(times[:-1], starts, side="right") - 1
    widths = np.diff(times)[turn]
    eased = _from(_TURN, (starts - times[turn]) / widths, widths)
    coefficients: Floats = np.diff(aims, axis=0)[turn][..., None] * eased[:, None]
    coefficients[..., 0] += aims[turn]
    return coefficients


def _from(powers: Floats, shares: Floats, seconds: Floats) -> Floats:
    """(n, powers): a polynomial that takes `seconds` from 0 to 1, in the time since `shares`."""
    columns = []
    for order in range(len(powers)):
        columns.append(polynomial.polyval(shares, powers) / seconds**order)
        powers = polynomial.polyder(powers) / (order + 1)
    return np.column_stack(columns)
