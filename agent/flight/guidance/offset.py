"""A smooth offset from the path that heads for a goal, and always ends back on the path.

It is a quartic B-spline over the flight's clock, so it has no jump in jerk, and the differences of
its control points bound its speed and acceleration. The four points that shape the present are
kept; all later ones may be replaced.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats
from planners.trajectory.bspline import uniform_polynomials
from planners.trajectory.piecewise import UP
from planners.trajectory.splines import Spline

BEAT = 0.2  # s between control points, at the least

_KEPT = 4
_PURSUIT_BEATS = 3
_LONGEST = 75  # beats
_BRAKING = 0.7  # of the acceleration, so that the steps do not overshoot
_ARRIVED = 1e-3  # m


class OffsetLimits(NamedTuple):
    """Each is (3,): east, north, up. East and north are alike, and bound their sum."""

    speed: Floats
    acceleration: Floats
    beat: float = BEAT  # within which the acceleration may be reversed


class Offset(NamedTuple):
    """`controls` (n, 3) begin to act at the clock time `began`, and the last four are zero."""

    began: float
    controls: Floats
    spline: Spline

    @classmethod
    def through(cls, began: float, controls: Floats, beat: float = BEAT) -> "Offset":
        windows = np.lib.stride_tricks.sliding_window_view(controls, _KEPT + 1, axis=0)
        breaks = began + beat * np.arange(len(windows) + 1)
        powers = np.ascontiguousarray(
            windows @ uniform_polynomials(_KEPT) / beat ** np.arange(_KEPT + 1)
        )
        return cls(began, controls, Spline(breaks, powers))

    @property
    def end(self) -> float:
        return float(self.spline.breaks[-1])

    def at(self, clocks: Floats) -> Floats:
        """(n, ORDERS, 3)."""
        return self.spline.at(clocks) * (clocks < self.end)[:, None, None]


def parked(offset: Offset, clock: float, until: float, limits: OffsetLimits) -> Offset | None:
    """One that halts as soon as it can, and leads home only from the clock time `until`."""
    beat = int((clock - offset.began) / limits.beat)
    before, last = offset.controls[beat : beat + _KEPT + 1][-2:]
    velocity = (last - before) / limits.beat
    speeds = np.array([*[math.hypot(*velocity[:UP])] * 2, abs(velocity[UP])])
    halt = last + velocity * speeds / (2 * limits.acceleration)
    return steered(
        offset,
        clock,
        halt,
        limits,
        max(round((until - clock) / limits.beat) - _KEPT, 0),
    )


def steered(
    offset: Offset | None,
    clock: float,
    goal: Floats,
    limits: OffsetLimits,
    beats: int = _PURSUIT_BEATS,
) -> Offset | None:
    """The same for this beat, then towards `goal` for `beats`, then home. None if too long."""
    began, kept = clock, np.zeros((_KEPT, 3))
    if offset is not None:
        beat = int((clock - offset.began) / limits.beat)
        began, kept = (
            offset.began + beat * limits.beat,
            offset.controls[beat : beat + _KEPT + 1],
        )
    controls = list(kept)
    for beat in range(_LONGEST):
        if beat >= beats and not np.any(controls[-2:]):
            return Offset.through(
                began, np.vstack([controls, np.zeros((_KEPT - 2, 3))]), limits.beat
            )
        aim = goal if beat < beats else np.zeros(3)
        controls.append(_next(controls[-2], controls[-1], aim, limits))
    return None


def _next(before: Floats, last: Floats, goal: Floats, limits: OffsetLimits) -> Floats:
    point = goal.copy()
    for axes in (slice(0, UP), slice(UP, None)):
        way, velocity = goal[axes] - last[axes], (last[axes] - before[axes]) / limits.beat
        distance, change = (
            math.hypot(*way),
            limits.beat * limits.acceleration[axes][0],
        )
        # The speed from which steps that each lose `loss` end at the goal.
        loss = _BRAKING * change
        stoppable = math.sqrt(loss**2 / 4 + 2 * loss * distance / limits.beat) - loss / 2
        speed = min(limits.speed[axes][0], stoppable, distance / limits.beat)
        step = way * (speed / max(distance, 1e-12)) - velocity
        step *= min(1.0, change / max(math.hypot(*step), 1e-12))
        reached = last[axes] + limits.beat * (velocity + step)
        if math.dist(reached, goal[axes]) > _ARRIVED * change:
            point[axes] = reached
    return point
