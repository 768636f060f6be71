"""Keeping the camera on a route's points of interest."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats, Integers
from planners.route.aim import Aim
from planners.route.pace import RampLimits
from planners.route.timetable import Timetable
from planners.trajectory.piecewise import ORDERS, UP
from planners.trajectory.splines import Spline
from planners.vehicle.camera_aim import film
from planners.vehicle.limits import Envelope

# Within this cone about the vertical through the target, yaw swings round by up to a half turn.
_OVERHEAD = math.tan(math.radians(8))
_OVERHEAD_RADIUS = 0.45
_OVERHEAD_SLOWDOWN = 6.0
_MAX_HALVINGS = 24
_SHORTEST_RUN = 0.1  # s
_WARNINGS_SHOWN = 3


class TargetTracking(NamedTuple):
    """The flight filmed once for each run of legs whose target moves smoothly."""

    runs: Integers  # (legs,) the run of each watching leg
    films: list[Spline]
    warnings: list[str]

    def at(self, times: Floats, legs: Integers, channel: int) -> Floats:
        jets = np.empty((len(times), ORDERS, 1))
        runs = self.runs[legs]
        order = runs.argsort(kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(runs[order])) + 1):
            jets[rows, :, 0] = self.films[runs[rows[0]]].at(times[rows])[..., channel]
        return jets


def tracking_speeds(
    edges: Floats, nodes: Floats, designed: Floats, path: Spline, aim: Aim, ramp_limits: RampLimits
) -> tuple[Floats, Floats]:
    """More edges, and between them the speeds at which the camera can keep up with its target.

    `designed` is by leg. The line of sight turns by at most the speed over the target's distance.
    """
    yaw_rate = min(0.9 * ramp_limits.yaw_rate, math.sqrt(ramp_limits.yaw_acceleration / 0.65))
    for halvings in itertools.count():
        middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        legs = np.searchsorted(nodes, edges[:-1], side="right") - 1
        speeds, near = designed[legs], np.flatnonzero(aim.watching[legs])
        target = aim.target.at(middles[near])
        sight = target - path.at(middles[near])
        closing = np.maximum(np.linalg.norm(sight[:, 1], axis=1), 0.5)
        slack = (1 + np.linalg.norm(target[:, 1], axis=1)) * widths[near] / 2
        reach, height = np.hypot(sight[:, 0, 0], sight[:, 0, 1]), np.abs(sight[:, 0, UP])
        overhead = np.maximum(_OVERHEAD * height, _OVERHEAD_RADIUS)
        room = np.where(reach - slack > overhead, reach - slack, overhead / _OVERHEAD_SLOWDOWN)
        by_yaw = np.where(aim.yaw.tracked[legs[near]], yaw_rate * room, np.inf)
        distance = np.maximum(np.hypot(reach, height) - slack, _OVERHEAD_RADIUS)
        by_pitch = np.where(
            aim.pitch.tracked[legs[near]], ramp_limits.gimbal_rate * distance, np.inf
        )
        allowed = np.minimum(by_yaw, by_pitch) / closing
        coarse = (allowed < speeds[near]) & (slack > 0.15 * np.maximum(reach, overhead))
        if not coarse.any() or halvings == _MAX_HALVINGS:
            break
        edges = np.union1d(edges, middles[near[coarse]])
    speeds[near] = np.minimum(speeds[near], allowed)
    return edges, speeds


def watch(
    aim: Aim, path: Spline, timetable: Timetable, breaks: Floats, envelope: Envelope
) -> TargetTracking:
    """`breaks` are the times at which the flight changes its character."""
    begins = aim.watching & (aim.retargets | ~np.append(False, aim.watching[:-1]))
    ends = aim.watching & np.append(begins[1:] | ~aim.watching[1:], True)
    departures = np.append(timetable.departures, timetable.duration)
    films, warnings = [], []
    for first, last in np.column_stack([np.flatnonzero(begins), np.flatnonzero(ends)]).tolist():

        def motion(times: Floats, first: int = first, last: int = last) -> tuple[Floats, Floats]:
            return timetable.along(path, times), timetable.along(aim.target, times, first, last)

        start = timetable.arrivals[first]
        span = np.array([start, max(departures[last + 1], start + _SHORTEST_RUN)])
        low, high = np.searchsorted(breaks, span + np.array([1, -1]) * _SHORTEST_RUN / 4)
        filmed = film(
            motion, np.concatenate([span[:1], breaks[low:high], span[1:]]), span, envelope
        )
        films.append(filmed.path)
        if not np.any(aim.overridden[first : last + 1]):
            warnings += filmed.warnings
    if len(warnings) > _WARNINGS_SHOWN:
        rest = len(warnings) - _WARNINGS_SHOWN
        warnings[_WARNINGS_SHOWN:] = [f"the aim is off in {rest} more places"]
    return TargetTracking(np.cumsum(begins) - 1, films, warnings)
