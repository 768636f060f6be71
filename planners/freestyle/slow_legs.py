"""The plain way through keyframes: straight along slow legs, and a curve through the fast ones.

One curve through all keyframes would carry a fast leg's speed far into a slow leg beside it. So a
slow leg is a cruise along its line, and each run of fast legs is drawn by itself.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Flags, Floats, Integers
from planners.optimal_control.point_mass import curve
from planners.trajectory.piecewise import ORDERS
from planners.trajectory.splines import POWERS, Spline, through_jets

# A leg is slow if this acceleration would cover it from rest, or if it is long whatever its speed.
_GENTLE = 1.0  # m/s²
_BRIEF, _LONG = 1.0, 5.0  # s
RUN_UP = 2.0  # s of a slow leg that are left for reaching an attitude, or for recovering from it
_RAMP, _RAMP_ACCELERATION = 2.0, 2.0  # s, and m/s² by which a faster cruise lengthens its ramps
_MOST_RAMP = 0.4  # of a leg


class KeyframeLegs(NamedTuple):
    points: Floats  # (n + 1, 3)
    times: Floats  # (n + 1,)
    slow: Flags  # (n,)
    sources: Integers  # (n + 1,) the index of each point in the route, or -1 for a run-up's end

    def path(self, search: Callable[[Floats, Floats, Integers], Spline] | None = None) -> Spline:
        """`search` draws fast legs from rest to rest, by their points, durations and sources."""
        velocities, parts = self._velocities(), []
        cuts = np.flatnonzero(np.r_[True, self.slow[:-1] | self.slow[1:], True])
        for first, last in itertools.pairwise(cuts):
            run = slice(first, last + 1)
            points, times = self.points[run], self.times[run] - self.times[first]
            entry, leave = velocities[[first, last]]
            if self.slow[first]:
                parts.append(_cruise(points, times[1], entry, leave))
                continue
            # Seen from a frame that has the velocities of both ends, the run is from rest to rest.
            frame = Spline(
                times[[0, -1]],
                np.column_stack([np.zeros(3), entry, (leave - entry) / (2 * times[-1])])[None],
            )
            seen = points - frame.at(times)[:, 0], np.diff(times)
            drawn = search(*seen, self.sources[run]) if search else curve(*seen)
            carried = frame.at(drawn.breaks[:-1])[:, :3].transpose(0, 2, 1) / [1, 1, 2]
            drawn.coefficients[..., :3] += carried
            parts.append(drawn)
        return _joined(parts)

    def slow_lengths(self, times: Floats) -> Floats:
        """The length of the leg that is flown at each of these times, or infinity if it is fast."""
        lengths = np.linalg.norm(np.diff(self.points, axis=0), axis=1)
        legs = self.times[1:-1].searchsorted(times, side="right")
        return np.where(self.slow, lengths, np.inf)[legs]

    def _velocities(self) -> Floats:
        """At each point: that of the slower leg, and less by how sharply the path turns there."""
        means = np.diff(self.points, axis=0) / np.diff(self.times)[:, None]
        speeds = np.linalg.norm(means, axis=1, keepdims=True)
        ways = means / np.maximum(speeds, 1e-12)
        inner = np.minimum(speeds[:-1], speeds[1:]) * (ways[:-1] + ways[1:]) / 2
        return np.pad(inner, ((1, 1), (0, 0)))


def are_slow(points: Floats, durations: Floats, leaning: Flags) -> Flags:
    """For each leg between keyframes, of which those that are `leaning` have an attitude."""
    spare = durations - RUN_UP * leaning[:-1] - RUN_UP * leaning[1:]
    return np.asarray((spare > _BRIEF) & (are_gentle(points, durations) | (durations > _LONG)))


def are_gentle(points: Floats, durations: Floats) -> Flags:
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return np.asarray(lengths < _GENTLE * durations**2 / 2)


def divide(route: Floats, times: Floats, marks: Integers, leaning: Flags) -> KeyframeLegs:
    """The legs of a route that passes its points at `times`, and the keyframes at `marks`.

    A detour's corners on a slow leg are timed anew, for one speed all along it.
    """
    times, passed, inner = times.copy(), times[marks], []
    slow = are_slow(route[marks], np.diff(passed), leaning)
    for leg in np.flatnonzero(slow):
        corners = slice(marks[leg], marks[leg + 1] + 1)
        along = np.cumsum(np.linalg.norm(np.diff(route[corners], axis=0), axis=1) + 1e-3)
        times[corners][1:-1] = np.interp(along[:-1], [0, along[-1]], passed[leg : leg + 2])
        inner += [passed[leg] + RUN_UP] * int(leaning[leg])
        inner += [passed[leg + 1] - RUN_UP] * int(leaning[leg + 1])
    inner = [time for time in inner if np.abs(times - time).min() > 0.1 * RUN_UP]
    order = np.append(times, inner).argsort()
    every = np.append(times, inner)[order]
    middles = (every[:-1] + every[1:]) / 2
    run_up = np.abs(middles[:, None] - passed[leaning]).min(axis=1, initial=np.inf) < RUN_UP
    return KeyframeLegs(
        np.column_stack([np.interp(every, times, axis) for axis in route.T]),
        every,
        slow[passed[1:-1].searchsorted(middles)] & ~run_up,
        np.where(order < len(times), order, -1),
    )


def _cruise(ends: Floats, duration: float, entry: Floats, leave: Floats) -> Spline:
    """At a steady speed on the line between `ends`, but for a ramp from and to these velocities."""
    length = float(np.linalg.norm(ends[1] - ends[0]))
    way = (ends[1] - ends[0]) / max(length, 1e-12)
    ramp = min(_RAMP + length / duration / _RAMP_ACCELERATION, _MOST_RAMP * duration)
    speed = (length - ramp * (entry + leave) @ way / 2) / (duration - ramp)
    first, last = (ramp * (speed + each @ way) / 2 * way for each in (entry, leave))
    jets = np.zeros((4, ORDERS, 3))
    jets[:, 0] = ends[0], ends[0] + first, ends[1] - last, ends[1]
    jets[:, 1] = entry, speed * way, speed * way, leave
    return through_jets(np.array([0, ramp, duration - ramp, duration]), jets)


def _joined(parts: list[Spline]) -> Spline:
    widths = np.concatenate([np.diff(part.breaks) for part in parts])
    powers = [np.pad(each, ((0, 0), (0, 0), (0, POWERS - each.shape[2]))) for _, each in parts]
    return Spline(np.append(0.0, np.cumsum(widths)), np.concatenate(powers))
