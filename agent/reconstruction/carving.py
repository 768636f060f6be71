"""Space carving (Roberts 2019, section 4.6.1): a voxel is free if a camera has seen through it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from planners.base.compiled import Flags, Floats, Integers
from planners.scan.free_space import MAX_VOXELS

_FINEST = 0.5  # m
_AROUND, _ABOVE, _BELOW = 12.0, 2.0, 2.0  # m beyond the cameras, and under the points
_RAYS_AT_ONCE = 10_000
_SMALLEST_UNKNOWN = np.ones((2, 2, 2), dtype=np.bool_)


class Voxels(NamedTuple):
    corner: Floats  # the middle of the first
    cell: float  # m
    free: Flags  # by east, north and up

    def locate(self, points: Floats) -> tuple[Integers, Flags]:
        """The flat index of each point's voxel, and whether there is one."""
        voxels = np.rint((points - self.corner) / self.cell).astype(np.int64)
        inside = np.all((voxels >= 0) & (voxels < self.free.shape), axis=-1)
        flat = np.ravel_multi_index(tuple(np.moveaxis(voxels, -1, 0)), self.free.shape, "clip")
        return np.asarray(flat), np.asarray(inside)

    def is_free(self, points: Floats) -> Flags:
        flat, inside = self.locate(points)
        return np.asarray(self.free.ravel()[flat] & inside)


def carve(cameras: Floats, points: Floats, rays: Integers) -> Voxels:
    """`rays` is (m, 2): a camera and a point that it sees."""
    voxels = _unknown(cameras[np.unique(rays[:, 0])], points)
    free, reach = voxels.free.ravel(), voxels.cell * math.hypot(*voxels.free.shape)
    for first in range(0, len(rays), _RAYS_AT_ONCE):
        camera, point = rays[first : first + _RAYS_AT_ONCE].T
        lines = points[point] - cameras[camera]
        lengths = np.linalg.norm(lines, axis=1)
        # Each ray stops a voxel short of its point.
        counts = (np.minimum(lengths, reach) / voxels.cell).astype(np.int64)
        ray = np.repeat(np.arange(len(lines)), counts)
        steps = np.arange(len(ray)) - (np.cumsum(counts) - counts)[ray]
        way = lines * (voxels.cell / lengths)[:, None]
        flat, inside = voxels.locate(cameras[camera][ray] + steps[:, None] * way[ray])
        free[flat[inside]] = True
    # Sparse rays miss single voxels all over the air. What is no thicker than one counts as free.
    voxels.free[:] = ~ndimage.binary_opening(~voxels.free, _SMALLEST_UNKNOWN)
    flat, inside = voxels.locate(points)
    free[flat[inside]] = False
    return voxels


def _unknown(cameras: Floats, points: Floats) -> Voxels:
    """The space about the cameras, and as far as the nearer half of what they see."""
    near = np.percentile(points, [25, 75], axis=0)
    both = np.vstack([cameras, near])
    low, high = both.min(axis=0) - _AROUND, both.max(axis=0) + _AROUND
    high[2] = both[:, 2].max() + _ABOVE
    low[2] = min(np.percentile(points[:, 2], 1), cameras[:, 2].min()) - _BELOW
    cell = _FINEST
    while np.prod(shape := np.ceil((high - low) / cell).astype(np.int64) + 1) > MAX_VOXELS:
        cell *= 1.02
    return Voxels(low.round(2), round(cell, 3), np.zeros(shape, dtype=np.bool_))
