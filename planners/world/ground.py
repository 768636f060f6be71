"""The rule, for every kind of mission, on a path that comes near the take-off point's ground."""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats
from planners.trajectory.piecewise import UP, Trajectory, plan_times

NEAR_GROUND = 1.0  # m above the take-off point
LOWEST_GOAL = 2.0  # m, of a place that the drone is sent to in flight
HIGHEST_USUAL = 120.0  # m that most countries' rules allow
# What an importer says of an item in its file. In a plan, the warning on the path takes its place.
LOW_IN_FILE = "at or below the height of the take-off point: check the ground there"

_PRECISION = 1e-4  # m
_SAME_HEIGHT = 0.02  # m
_MOST_HALVINGS = 40


class LowPoint(NamedTuple):
    """The lowest of a mission's own points, by which the warning can name the field to change."""

    field: str
    height: float

    @classmethod
    def among(cls, field: str, heights: Floats) -> "LowPoint":
        return cls(f"{field}[{heights.argmin()}].position", float(heights.min()))


def ground_warnings(trajectory: Trajectory, point: LowPoint | None = None) -> list[str]:
    """A warning if the path is anywhere lower than NEAR_GROUND. Skyrail knows no terrain."""
    lowest, time = lowest_point(trajectory)
    subject, height = f"at {time:.1f} s the path", round(lowest, 2)
    if height >= NEAR_GROUND:
        return []
    if point and abs(point.height - lowest) < _SAME_HEIGHT:
        subject, height = point.field, min(round(point.height, 2), height)
    level = f"{-height:g} m below" if height < 0 else f"only {abs(height):g} m above"
    return [
        f"{subject} is {level} the take-off point: raise it by {NEAR_GROUND - height:g} m or more, "
        "or make sure that the ground there is lower still"
    ]


def lowest_point(trajectory: Trajectory) -> tuple[float, float]:
    """The path's least height, wherever it lies between samples, and the plan time of it.

    A polynomial stays above the least of its Bézier control points, and meets the first and the
    last. So only pieces with a control point below the best height so far are halved further.
    """
    starts, widths = trajectory.breaks[:-1], np.diff(trajectory.breaks)
    powers = trajectory.coefficients[:, UP]
    orders, degree = range(powers.shape[1]), powers.shape[1] - 1
    pascal = np.array([[math.comb(row, k) for row in orders] for k in orders], dtype=np.float64)
    first_half = pascal / 2.0 ** np.array(orders)
    controls = (powers * widths[:, None] ** np.array(orders) / pascal[:, degree]) @ pascal
    lowest, when = math.inf, 0.0
    for _ in range(_MOST_HALVINGS):
        ends = controls[:, [0, -1]]
        piece, end = np.unravel_index(ends.argmin(), ends.shape)
        if ends[piece, end] < lowest:
            lowest, when = float(ends[piece, end]), starts[piece] + end * widths[piece]
        doubtful = controls.min(axis=1) < lowest - _PRECISION
        if not doubtful.any():
            break
        controls, starts, half = controls[doubtful], starts[doubtful], widths[doubtful] / 2
        controls = np.vstack([controls @ first_half, controls @ first_half[::-1, ::-1]])
        starts, widths = np.append(starts, starts + half), np.append(half, half)
    return lowest, float(plan_times(trajectory, [when])[0])
