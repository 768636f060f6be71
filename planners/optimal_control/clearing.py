"""Obstacles for the solver: a first way past them, and planes that hold a flight off them."""

import math
from collections.abc import Iterator

import numpy as np

from planners.base.compiled import Floats, Integers
from planners.base.errors import PlanningError
from planners.world.detour import BlockedError, detour
from planners.world.fence import Fence
from planners.world.obstacles import Obstacles, Solid
from planners.world.shapes import Shapes

_PLANES = 4  # a seed: those of its nearest solids
_MARGIN = 1.0  # m
_PROBE = 1e-5  # m


def way_past(obstacles: Obstacles, space: Fence, start: Floats, end: Floats, number: int) -> Floats:
    """The corners of a way from the mission's point `number`, at `start`, to the next."""
    corners = np.vstack([obstacles.bounds(), start, end])
    box = np.array([corners.min(axis=0) - 3 * _MARGIN, corners.max(axis=0) + 3 * _MARGIN])
    box[:, 2] = box[:, 2].clip(space.floor, math.inf if space.ceiling is None else space.ceiling)

    def room(points: Floats) -> Floats:
        return np.asarray(np.minimum(obstacles.room(points), space.room(points)))

    try:
        return detour(start, end, room, box, _MARGIN)
    except BlockedError as blocked:
        raise PlanningError(
            f"no way past {obstacles.name_at(blocked.place)} leads from point {number} to the next",
            field="obstacles",
            remedy="add a point that shows the way, or lower `clearance`",
        ) from None


def tangent_planes(obstacles: Obstacles, seeds: Floats) -> tuple[Integers, Floats, Floats]:
    """For each plane: its seed, a point on it, and its normal, which points away from the solid.

    A convex solid, with its clearance, lies wholly behind its plane.
    """
    solids = list(_parts(obstacles))
    distances = np.array([solid.distances(seeds) for solid in solids])
    nearest = distances.argsort(axis=0)[:_PLANES]
    found = []
    for index in np.unique(nearest):
        near = np.flatnonzero((nearest == index).any(axis=0))
        probes = seeds[near] + _PROBE * np.eye(3)[:, None]
        beside = solids[index].distances(probes.reshape(-1, 3)).reshape(3, -1)
        normals = (beside - distances[index, near]).T
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-30
        room = distances[index, near, None] - obstacles.clearance
        found.append((near, seeds[near] - room * normals, normals))
    owners, spots, normals = (np.concatenate(each) for each in zip(*found, strict=True))
    return owners, spots, normals


def _parts(obstacles: Obstacles) -> Iterator[Solid]:
    for solid in obstacles.solids:
        if isinstance(solid, Shapes):
            yield from (Shapes(row[None]) for row in solid.rows)
        else:
            yield solid
