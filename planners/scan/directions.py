"""Evenly spread directions, and the camera's axes."""

import math

import numpy as np

from planners.base.compiled import Flags, Floats

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def spiral(heights: Floats) -> Floats:
    """(n, 3) unit vectors with these heights, each a golden angle round from the last."""
    turns, reach = _GOLDEN_ANGLE * np.arange(len(heights)), np.sqrt(1 - heights**2)
    return np.column_stack([reach * np.cos(turns), reach * np.sin(turns), heights])


def middles(count: int) -> Floats:
    """The middles of `count` equal parts of [0, 1]."""
    return (np.arange(count) + 0.5) / count


def cosine_weighted(count: int) -> Floats:
    """Directions on the upper hemisphere from the pole down, as dense as the cosine is large."""
    return spiral(np.sqrt(1 - middles(count)))


def looking_down(lowest: float, highest: float) -> tuple[float, float]:
    """The part of a gimbal's range from straight down to level, or the pitch nearest to that."""
    return min(max(lowest, -math.pi / 2), highest), max(min(highest, 0.0), lowest)


def aims_within(lowest: float, highest: float, count: int) -> Floats:
    """(count, 2) yaws and pitches, spread evenly over a range of pitch."""
    low, high = math.sin(lowest), math.sin(highest)
    aims = aims_along(spiral(low + (high - low) * middles(count)))
    aims[:, 1] = aims[:, 1].clip(lowest, highest)
    return aims


def aims_along(lines: Floats) -> Floats:
    """(..., 2): the yaw and pitch of each of these lines of sight."""
    east, north, up = np.moveaxis(lines, -1, 0)
    return np.stack([np.arctan2(north, east), np.arctan2(up, np.hypot(east, north))], axis=-1)


def frustums(aims: Floats, field_of_view: Floats) -> Floats:
    """(..., 3, 3): each camera's axis, and its left and up over the tangent of half the view."""
    cos_yaw, sin_yaw = np.cos(aims[..., 0]), np.sin(aims[..., 0])
    cos, sin = np.cos(aims[..., 1]), np.sin(aims[..., 1])
    ahead = np.stack([cos * cos_yaw, cos * sin_yaw, sin], axis=-1)
    left = np.stack([-sin_yaw, cos_yaw, 0 * sin], axis=-1)
    wide, tall = np.tan(field_of_view / 2)
    return np.stack([ahead, left / wide, np.cross(ahead, left) / tall], axis=-2)


def in_picture(frustum: Floats, lines: Floats) -> Flags:
    """Whether each of the lines of sight (n, 3) lies within one frustum."""
    ahead, left, up = frustum @ lines.T
    return np.asarray(np.maximum(np.abs(left), np.abs(up)) < ahead)
