"""Distance by time: the quickest motion under a speed limit for each stretch, made smooth.

First comes the classic profile, which at any moment cruises, or speeds up or brakes as hard as it
may. That is then averaged over a sliding window of time, which turns each step in acceleration
into a quintic ramp and the distance into a C4 function. An average exceeds no bound that held
throughout its window, so each limit is widened by half a window beforehand, and a stop lasts a
whole one.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats, Integers, inlined, kernel
from planners.trajectory.piecewise import ORDERS, piece_at

SPEED, ACCELERATION, BRAKING = range(3)

_NO_STOP = -1.0
_INSTANT = 1e-9  # s


class SpeedProfile(NamedTuple):
    steps: Floats  # (k,) the times at which the acceleration of the classic profile changes
    states: Floats  # (k, 3) its distance, speed and acceleration from then on
    window: float  # s
    arrivals: Floats  # (stops,)
    duration: float

    def at(self, times: Floats) -> Floats:
        """The jets (n, ORDERS, 1) of distance."""
        jets = np.empty((len(times), ORDERS, 1))
        _fill_jets(self.steps, self.states, self.window, np.ascontiguousarray(times), jets)
        return jets

    def times_at(self, distances: Floats) -> Floats:
        """When each distance is passed; at a stop, some moment of it."""
        times = np.array(distances, dtype=np.float64)
        steps = np.searchsorted(self.states[:, 0], times, side="right") - 1
        _fill_times(self.steps, self.states, self.window, steps.clip(0), times)
        return times.clip(0, self.duration)

    def breaks(self) -> Floats:
        """Where distance changes from one polynomial to another."""
        return np.add.outer(self.steps, [-self.window / 2, self.window / 2]).ravel()


def schedule(
    edges: Floats, bounds: Floats, stops: Floats, holds: Floats, window: float
) -> SpeedProfile:
    """`bounds` (n, 3) are SPEED, ACCELERATION and BRAKING between the n + 1 `edges`.

    `stops` are those edges, the first and the last among them, at which to rest for `holds`.
    """
    edges, bounds = _widened(edges, bounds, stops, window)
    at_stop = np.searchsorted(edges, stops)
    waits = np.full(len(edges), _NO_STOP)
    waits[at_stop] = holds
    phases, reached = np.empty((4 * len(edges), 4)), np.empty(len(edges))
    count = _drive(edges, bounds, waits, window, np.empty(len(edges)), phases, reached)
    arrivals = reached[at_stop] + window / 2
    steps, states = phases[:count, 0].copy(), phases[:count, 1:].copy()
    return SpeedProfile(steps, states, window, arrivals, float(arrivals[-1] + holds[-1]))


def _widened(edges: Floats, bounds: Floats, stops: Floats, window: float) -> tuple[Floats, Floats]:
    """Each bound also holds for half a window's travel to both sides, but not beyond a stop."""
    differs = np.append(True, np.any(bounds[1:] != bounds[:-1], axis=1))[: len(bounds)]
    kept = differs | np.isin(edges[:-1], stops)
    edges, bounds = np.append(edges[:-1][kept], edges[-1]), bounds[kept]
    margin = bounds[:, SPEED] * window / 2
    stop = np.searchsorted(stops, edges[:-1], side="right") - 1
    starts = np.maximum(edges[:-1] - margin, stops[stop])
    ends = np.minimum(edges[1:] + margin, stops[stop + 1])
    finer = np.union1d(np.append(starts, ends), stops)
    least = np.full((len(finer) - 1, 3), np.inf)
    _lower(np.searchsorted(finer, starts), np.searchsorted(finer, ends), bounds, least)
    return finer, least


@kernel
def _lower(starts: Integers, ends: Integers, bounds: Floats, least: Floats) -> None:
    for index in range(len(starts)):
        for stretch in range(starts[index], ends[index]):
            for bound in range(3):
                least[stretch, bound] = min(least[stretch, bound], bounds[index, bound])


@kernel
def _drive(
    edges: Floats,
    bounds: Floats,
    waits: Floats,
    window: float,
    speeds: Floats,
    phases: Floats,
    reached: Floats,
) -> int:
    """Fill `phases` with rows of time, distance, speed and acceleration, and count them."""
    last = len(edges) - 1
    for edge in range(last + 1):
        speeds[edge] = 0.0
        if waits[edge] == _NO_STOP:
            gain = 2 * bounds[edge - 1, ACCELERATION] * (edges[edge] - edges[edge - 1])
            allowed = min(bounds[edge - 1, SPEED], bounds[edge, SPEED])
            speeds[edge] = min(allowed, math.sqrt(speeds[edge - 1] ** 2 + gain))
    for edge in range(last - 1, -1, -1):
        loss = 2 * bounds[edge, BRAKING] * (edges[edge + 1] - edges[edge])
        speeds[edge] = min(speeds[edge], math.sqrt(speeds[edge + 1] ** 2 + loss))

    count, time = 0, -window / 2
    for edge in range(last + 1):
        reached[edge] = time
        if waits[edge] != _NO_STOP:
            count = _begin(phases, count, time, edges[edge], 0.0, 0.0)
            time += window + waits[edge]
        if edge == last:
            break
        up, down = bounds[edge, ACCELERATION], bounds[edge, BRAKING]
        entry, leave, length = speeds[edge], speeds[edge + 1], edges[edge + 1] - edges[edge]
        peak = math.sqrt((2 * up * down * length + down * entry**2 + up * leave**2) / (up + down))
        top = max(min(peak, bounds[edge, SPEED]), max(entry, leave))
        rising, falling = (top - entry) / up, (top - leave) / down
        cruise_from = edges[edge] + rising * (entry + top) / 2
        cruise_to = edges[edge + 1] - falling * (top + leave) / 2
        cruising = (cruise_to - cruise_from) / top if top < peak else 0.0
        if rising > _INSTANT:
            count = _begin(phases, count, time, edges[edge], entry, up)
        if cruising > _INSTANT:
            count = _begin(phases, count, time + rising, cruise_from, top, 0.0)
        if falling > _INSTANT:
            count = _begin(phases, count, time + rising + cruising, cruise_to, top, -down)
        time += rising + cruising + falling
    return count


@inlined
def _begin(
    phases: Floats, count: int, time: float, distance: float, speed: float, acceleration: float
) -> int:
    """Add a phase, unless it only continues the one before."""
    if count > 0 and phases[count - 1, 3] == acceleration and speed > 0:
        return count
    phases[count, 0], phases[count, 1] = time, distance
    phases[count, 2], phases[count, 3] = speed, acceleration
    return count + 1


@inlined
def _smoothed(
    steps: Floats, states: Floats, window: float, time: float
) -> tuple[float, float, float, float, float]:
    """The phase before the window, carried on, plus a ramp for each step within the window."""
    step = piece_at(steps, time - window / 2)
    elapsed, d2 = time - steps[step], states[step, 2]
    d1 = states[step, 1] + d2 * elapsed
    # The window's weights have a variance of window^2 / 28.
    d0 = elapsed * (states[step, 1] + d2 * elapsed / 2) + d2 * window**2 / 56
    start, d3, d4 = states[step, 0], 0.0, 0.0
    for later in range(step + 1, len(steps)):
        x = (time - steps[later]) / window + 0.5
        if x <= 0:
            break
        rise = states[later, 2] - states[later - 1, 2]
        d0 += rise * window**2 * x**5 * (0.5 - x * (0.5 - x / 7))
        d1 += rise * window * x**4 * (2.5 - x * (3 - x))
        d2 += rise * x**3 * (10 - x * (15 - 6 * x))
        d3 += rise / window * 30 * (x * (1 - x)) ** 2
        d4 += rise / window**2 * 60 * x * (1 - x) * (1 - 2 * x)
    return start + d0, d1, d2, d3, d4


@kernel
def _fill_jets(steps: Floats, states: Floats, window: float, times: Floats, jets: Floats) -> None:
    for index in range(len(times)):
        jet = _smoothed(steps, states, window, times[index])
        for order in range(ORDERS):
            jets[index, order, 0] = jet[order]


@kernel
def _fill_times(
    steps: Floats, states: Floats, window: float, within: Integers, values: Floats
) -> None:
    """Bisect within half a window of when the classic profile passes each distance."""
    for index in range(len(values)):
        step, distance = within[index], values[index]
        ahead, speed = distance - states[step, 0], states[step, 1]
        mean = (speed + math.sqrt(max(speed**2 + 2 * states[step, 2] * ahead, 0.0))) / 2
        time, reach = steps[step] + (ahead / mean if mean > 0 else 0.0), window / 4
        for _ in range(36):
            time += reach if _smoothed(steps, states, window, time)[0] < distance else -reach
            reach /= 2
        values[index] = time
