"""From any smooth motion to the polynomial pieces of a trajectory."""

from collections.abc import Callable

import numpy as np

from planners.base.compiled import Floats
from planners.base.errors import PlanningError
from planners.trajectory.piecewise import ORDERS, PITCH, YAW
from planners.trajectory.splines import Spline, hermite_basis, through_jets

_TOLERANCE = np.array([3e-4, 3e-4, 3e-4, 2e-4, 1e-4])  # m and rad
_MAX_ROUNDS = 12
# A shorter piece would turn the rounding of its ends into jerk, a longer one into a bulge.
_SHORTEST_PIECE, _LONGEST_PIECE = 0.03, 20.0
_PROBES = np.array([1, 2]) / 3
_AT_PROBES = hermite_basis(_PROBES)
_THROUGHOUT = hermite_basis(np.linspace(0, 1, 17))


def fit(flats_at: Callable[[Floats], Floats], breaks: Floats, pitch: tuple[float, float]) -> Spline:
    """Pieces that match a motion's flat arrays at their ends, and follow it closely in between.

    A piece that misses, or leaves the `pitch` range, is cut in three. Yaw may come wrapped.
    """
    times, flats = [breaks], [flats_at(breaks)]
    start, end, first, last = breaks[:-1], breaks[1:], flats[0][:-1], flats[0][1:]
    for _ in range(_MAX_ROUNDS):
        width = (end - start)[:, None]
        probes = start[:, None] + width * _PROBES
        truth = flats_at(probes.ravel()).reshape(len(probes), 2, ORDERS, -1)
        scale = (width ** np.arange(ORDERS))[..., None]
        both = np.concatenate([first * scale, last * scale], axis=1)
        turn = wrapped(last[:, 0, YAW] - first[:, 0, YAW])
        both[:, ORDERS, YAW] = both[:, 0, YAW] + turn
        miss = _AT_PROBES @ both - truth[:, :, 0]
        miss[..., YAW] = wrapped(miss[..., YAW])
        pitches = both[..., PITCH] @ _THROUGHOUT.T
        outside = np.maximum(pitch[0] - pitches, pitches - pitch[1]).max(axis=1)
        cut = np.any(np.abs(miss) > _TOLERANCE, axis=(1, 2))
        cut |= (outside > _TOLERANCE[PITCH]) | (np.abs(turn) > 2.0)
        if not cut.any():
            break
        check_detail(3 * int(cut.sum()), breaks)
        probes, truth = probes[cut], truth[cut]
        times += [probes[:, 0], probes[:, 1]]
        flats += [truth[:, 0], truth[:, 1]]
        start, end = (
            np.concatenate([start[cut], *times[-2:]]),
            np.concatenate([*times[-2:], end[cut]]),
        )
        first = np.concatenate([first[cut], *flats[-2:]])
        last = np.concatenate([*flats[-2:], last[cut]])
    every = np.concatenate(times)
    order = every.argsort()
    jets = np.concatenate(flats)[order]
    jets[:, 0, YAW] = unwrapped(jets[:, 0, YAW])
    return through_jets(every[order], jets)


def check_detail(parts: int, breaks: Floats) -> None:
    """Refuse to go on cutting up a motion without end."""
    if parts > 200_000 + 30 * len(breaks):
        raise PlanningError(
            "the motion is too abrupt for its length to be followed closely",
            remedy="split the mission, or allow more time between its closest points",
        )


def merged(needed: Floats, extra: Floats, gap: float) -> Floats:
    """The sorted `needed` times, and those `extra` that are not within `gap` of another time."""
    extra = np.unique(extra)
    following = np.searchsorted(needed, extra).clip(1, len(needed) - 1)
    extra = extra[np.minimum(extra - needed[following - 1], needed[following] - extra) > gap]
    return np.sort(np.append(needed, extra[np.diff(extra, prepend=-np.inf) > gap]))


def spaced(changes: list[Floats], duration: float) -> Floats:
    """Breaks from 0 to `duration` at these times; a crowd of them shrinks to its two ends."""
    times = np.concatenate(changes)
    inside = (times > 2 * _SHORTEST_PIECE) & (times < duration - 2 * _SHORTEST_PIECE)
    times = np.sort(times[inside])
    firsts = times[np.diff(times, prepend=-np.inf) > 2 * _SHORTEST_PIECE]
    lasts = times[np.diff(times, append=np.inf) > 2 * _SHORTEST_PIECE]
    lasts = np.maximum(lasts, firsts + _SHORTEST_PIECE)[lasts - firsts > 1e-7]
    breaks = np.sort(np.concatenate([[0.0, duration], firsts, lasts]))
    long = np.diff(breaks) > _LONGEST_PIECE
    return np.sort(np.concatenate([breaks, breaks[:-1][long] + 1, breaks[1:][long] - 1]))


def subdivided(places: Floats, counts: Floats) -> Floats:
    """Each step between two `places` cut into its count of equal ones."""
    marks = np.append(0, np.cumsum(counts))
    return np.asarray(np.interp(np.arange(marks[-1] + 1), marks, places))


def wrapped(angles: Floats) -> Floats:
    return angles - 2 * np.pi * np.rint(angles / (2 * np.pi))


def unwrapped(angles: Floats) -> Floats:
    turns: Floats = np.rint(np.diff(angles, prepend=angles[:1]) / (2 * np.pi))
    return angles - 2 * np.pi * np.cumsum(turns)
