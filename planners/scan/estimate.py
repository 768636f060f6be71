"""A quick estimate of what one photo adds to the coverage, with no rays to cast.

It differs from `coverage` in three ways. There are more surface points with 64 directions each,
which is one word a point. A disk is looked up in a table. And a direction of the disk counts if it
is itself open as far as the camera, where the model asks whether the camera is in sight. Those
differences average out over many points.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planners.base.compiled import Floats, Integers, inlined
from planners.scan.coverage import (
    FULL_SIZE_WITHIN,
    HALF_LIFE,
    WIDEST_DISK,
    bit_count,
    tangent_frames,
)
from planners.scan.directions import cosine_weighted, middles
from planners.scan.surface import LIFT, Surface
from planners.world.triangle_tree import TriangleTree

MAX_POINTS = 8200
_DIRECTIONS = cosine_weighted(64)
_OPEN_TO = (9.0, 16.0, 28.0)  # m; and then as far as the table reaches
_SIDE, _DISTANCES, _DISTANCE_STEP = 48, 32, 2.0  # of the table: cells across, layers, m
# Rows of fixed length in one flat array, which lets the compiler use vector instructions.
_PLACE, _FRAME, _DITHER, _ROWS = 0, 3 * MAX_POINTS, 12 * MAX_POINTS, 13
_F = np.float32


class Estimate(NamedTuple):
    points: NDArray[np.float32]  # rows: position, the hemisphere's axes, and a dither of distance
    open: Integers  # (points, 4): the directions that are open so far
    disks: Integers  # by distance and cell; the last is empty
    nearest: float  # m: the distance of the table's first layer
    tangents: Floats  # (2,) of half the field of view
    covered: Integers  # (points,)
    counts: NDArray[np.int16]  # (points, 64)
    # The points that one photo might see, as `gather` left them.
    near: NDArray[np.float32]
    numbers: NDArray[np.int32]
    wanted: Integers  # the directions that are open to the photo
    cells: NDArray[np.int32]

    @classmethod
    def of(
        cls, scene: TriangleTree, surface: Surface, field_of_view: Floats, clearance: float
    ) -> "Estimate":
        count, frames = len(surface.points), tangent_frames(surface.normals)
        rows = np.zeros((_ROWS, MAX_POINTS), np.float32)
        dither = np.arange(count) * 0.618034 % 1
        rows[:, :count] = np.column_stack([surface.points, frames.reshape(-1, 9), dither]).T
        nearest = float(max(clearance, FULL_SIZE_WITHIN))
        return cls(
            rows.ravel(),
            _open_directions(scene, surface.points + LIFT * surface.normals, frames, nearest),
            _disks(nearest),
            nearest,
            np.tan(field_of_view / 2),
            np.zeros(count, np.int64),
            np.zeros((count, 64), np.int16),
            np.zeros(rows.size, np.float32),
            np.zeros(MAX_POINTS, np.int32),
            np.zeros(MAX_POINTS, np.int64),
            np.zeros(MAX_POINTS, np.int32),
        )


def _words(flags: NDArray[np.bool_]) -> Integers:
    return np.packbits(flags, axis=-1, bitorder="little").view("<i8")[..., 0]


def _open_directions(
    scene: TriangleTree, starts: Floats, frames: Floats, nearest: float
) -> Integers:
    ways, farthest = _DIRECTIONS @ frames, nearest + _DISTANCES * _DISTANCE_STEP
    blocked = scene.blocks(starts[:, None], starts[:, None] + farthest * ways)
    words = [_words(~blocked)]
    for reach in _OPEN_TO[::-1]:
        origins = starts[np.nonzero(blocked)[0]]
        blocked[blocked] = scene.blocks(origins, origins + reach * ways[blocked])
        words.append(_words(~blocked))
    return np.column_stack(words[::-1])


@functools.lru_cache(1)
def _disks(nearest: float) -> Integers:
    """A cell is a square of the hemisphere as seen from above its pole."""
    x, y = np.meshgrid(*[2 * middles(_SIDE) - 1] * 2, indexing="ij")
    axes = np.stack([x, y, np.sqrt(np.maximum(1 - x * x - y * y, 0))], axis=-1).reshape(-1, 3)
    cosines = axes @ _DIRECTIONS.T / np.linalg.norm(axes, axis=1, keepdims=True)
    beyond = nearest + _DISTANCE_STEP * np.arange(_DISTANCES) - FULL_SIZE_WITHIN
    rims = np.cos(WIDEST_DISK * 2 ** (-beyond / HALF_LIFE))
    return np.append(_words(cosines >= rims[:, None, None]), 0)


@inlined
def _axes(pose: Floats) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    return (
        _F(math.cos(pose[3])),
        _F(math.sin(pose[3])),
        _F(math.cos(pose[4])),
        _F(math.sin(pose[4])),
    )


@inlined
def gather(estimate: Estimate, pose: Floats, reach: float, swing: float) -> int:
    """Set aside the points that a camera within `reach` and `swing` of the pose might see."""
    points, near, cells = estimate.points, estimate.near, estimate.cells
    cos_yaw, sin_yaw, cos, sin = _axes(pose)
    x, y, z, moved, turned = _F(pose[0]), _F(pose[1]), _F(pose[2]), _F(reach), _F(swing)
    wide, tall = _F(estimate.tangents[0]), _F(estimate.tangents[1])
    across, along = _F(math.hypot(1, wide)), _F(math.hypot(1, tall))
    farthest = _F(estimate.nearest + _DISTANCE_STEP * _DISTANCES + reach)
    for n in range(len(estimate.covered)):
        east, north = points[_PLACE + n] - x, points[_PLACE + MAX_POINTS + n] - y
        up = points[_PLACE + 2 * MAX_POINTS + n] - z
        distance = np.sqrt(east * east + north * north + up * up)
        level, left = east * cos_yaw + north * sin_yaw, north * cos_yaw - east * sin_yaw
        ahead, above = level * cos + up * sin, up * cos - level * sin
        behind = points[_FRAME + 6 * MAX_POINTS + n] * east
        behind += points[_FRAME + 7 * MAX_POINTS + n] * north
        behind += points[_FRAME + 8 * MAX_POINTS + n] * up
        slack = moved + turned * distance
        seen = (abs(left) < wide * ahead + across * slack) & (behind < moved)
        seen &= (abs(above) < tall * ahead + along * slack) & (distance < farthest)
        band = (distance > _F(_OPEN_TO[0])) + (distance > _F(_OPEN_TO[1]))
        cells[n] = band + (distance > _F(_OPEN_TO[2])) if seen else -1
    count = 0
    for n in range(len(estimate.covered)):
        if cells[n] >= 0 and estimate.open[n, cells[n]] != 0:
            estimate.numbers[count], estimate.wanted[count] = n, estimate.open[n, cells[n]]
            for row in range(_ROWS):
                near[row * MAX_POINTS + count] = points[row * MAX_POINTS + n]
            count += 1
    return count


@inlined
def _look(estimate: Estimate, count: int, pose: Floats) -> None:
    """Find the disk of each gathered point."""
    near, cells = estimate.near, estimate.cells
    cos_yaw, sin_yaw, cos, sin = _axes(pose)
    x, y, z, nearest = _F(pose[0]), _F(pose[1]), _F(pose[2]), _F(estimate.nearest)
    wide, tall = _F(estimate.tangents[0]), _F(estimate.tangents[1])
    middle, half = _F(_SIDE / 2), _F(_SIDE / 2 - 0.01)
    for n in range(count):
        east, north = near[_PLACE + n] - x, near[_PLACE + MAX_POINTS + n] - y
        up = near[_PLACE + 2 * MAX_POINTS + n] - z
        distance = np.sqrt(east * east + north * north + up * up)
        level, left = east * cos_yaw + north * sin_yaw, north * cos_yaw - east * sin_yaw
        ahead, above = level * cos + up * sin, up * cos - level * sin
        one = near[_FRAME + n] * east + near[_FRAME + MAX_POINTS + n] * north
        one += near[_FRAME + 2 * MAX_POINTS + n] * up
        other = near[_FRAME + 3 * MAX_POINTS + n] * east + near[_FRAME + 4 * MAX_POINTS + n] * north
        other += near[_FRAME + 5 * MAX_POINTS + n] * up
        behind = near[_FRAME + 6 * MAX_POINTS + n] * east
        behind += near[_FRAME + 7 * MAX_POINTS + n] * north + near[_FRAME + 8 * MAX_POINTS + n] * up
        layer = max(distance - nearest, _F(0)) * _F(1 / _DISTANCE_STEP) + near[_DITHER + n]
        seen = (abs(left) < wide * ahead) & (abs(above) < tall * ahead) & (behind < _F(0))
        scale = half / distance
        cell = (np.int32(layer) * _SIDE + np.int32(middle - one * scale)) * _SIDE
        cell += np.int32(middle - other * scale)
        cells[n] = cell if seen & (layer < _F(_DISTANCES)) else _DISTANCES * _SIDE * _SIDE


@inlined
def added_by(estimate: Estimate, count: int, pose: Floats) -> int:
    """The wanted directions of the gathered points that a photo would cover."""
    _look(estimate, count, pose)
    total = 0
    for n in range(count):
        total += bit_count(estimate.disks[np.uint32(estimate.cells[n])] & estimate.wanted[n])
    return total


@inlined
def count_photo(estimate: Estimate, count: int, pose: Floats, times: int) -> None:
    """Add a photo (`times` 1) or take it away (-1)."""
    _look(estimate, count, pose)
    covered, counts = estimate.covered, estimate.counts
    for n in range(count):
        point, left = estimate.numbers[n], estimate.disks[estimate.cells[n]] & estimate.wanted[n]
        while left != 0:
            lowest = left & -left
            bit = bit_count(lowest - 1)
            after = max(counts[point, bit] + times, 0)
            counts[point, bit] = after
            covered[point] = covered[point] & ~lowest | lowest & -(after > 0)
            left ^= lowest
