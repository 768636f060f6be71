"""Points spread evenly over the outside of the mesh.

A file's winding cannot be trusted, so the outside of a triangle is the side from which the sky
can be seen. A sheet has two; a face within a building, or one that looks straight down, has none.
"""

from typing import NamedTuple

import numpy as np

from planners.base.compiled import Flags, Floats
from planners.scan.directions import middles, spiral
from planners.world.triangle_tree import TriangleTree

LIFT = 0.02  # m off the surface, where its own triangle blocks no ray
FAR = 1e4  # m: a ray this long has left the mesh

_SKY = spiral(middles(32))
_CANDIDATES = (2, 8)  # for each point wanted, at the first and the second try
_PLASTIC = 1.324717957244746  # its powers spread points evenly over a square


class Surface(NamedTuple):
    points: Floats  # (n, 3)
    normals: Floats  # (n, 3), outwards

    def part(self, index: int, parts: int) -> "Surface":
        """One of several that are each spread evenly."""
        return Surface(self.points[index::parts].copy(), self.normals[index::parts].copy())


def sample_surface(scene: TriangleTree, box: Floats, count: int, seed: int = 0) -> Surface:
    """`count` points within the box, or fewer if very little of what is there faces outwards.

    Samples with different seeds share no point.
    """
    triangles = subdivided(scene.triangles, box, float(np.ptp(box, axis=0).max()) / 16)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    areas = np.linalg.norm(normals, axis=1)
    if not areas.sum() > 0:
        return Surface(np.empty((0, 3)), np.empty((0, 3)))
    for candidates in (count * each for each in _CANDIDATES):
        picks = np.searchsorted(np.cumsum(areas), middles(candidates) * areas.sum())
        shares = (
            np.arange(1, candidates + 1)[:, None] / [_PLASTIC, _PLASTIC**2] + seed / np.pi
        ) % 1
        shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
        weights = np.column_stack([1 - shares.sum(axis=1), shares])
        points = np.einsum("nc,nca->na", weights, triangles[picks])
        inside = within(box, points, LIFT)
        found = _outsides(scene, points[inside], (normals[picks] / areas[picks, None])[inside])
        if len(found.points) >= count:
            kept = (middles(count) * len(found.points)).astype(int)
            return Surface(found.points[kept], found.normals[kept])
    return found


def within(box: Floats, points: Floats, margin: float = 1e-6) -> Flags:
    return np.asarray(np.all((points >= box[0] - margin) & (points <= box[1] + margin), axis=-1))


def subdivided(triangles: Floats, box: Floats, longest: float, most: int = 200_000) -> Floats:
    """The triangles that reach into the box, halved until no edge is longer than `longest`.

    They keep their order. Halving ends early where it would make more than `most`.
    """
    while True:
        low, high = triangles.min(axis=1), triangles.max(axis=1)
        triangles = triangles[np.all((high >= box[0] - LIFT) & (low <= box[1] + LIFT), axis=1)]
        edges = np.linalg.norm(np.roll(triangles, -1, axis=1) - triangles, axis=2)
        large = edges.max(axis=1) > longest
        if not large.any() or len(triangles) + large.sum() > most:
            return triangles
        longest_first = (edges[large].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[large], longest_first[..., None], 1).swapaxes(0, 1)
        second = (np.cumsum(1 + large) - 1)[large]
        triangles = np.repeat(triangles, 1 + large, axis=0)
        triangles[second - 1] = np.stack([a, (a + b) / 2, c], axis=1)
        triangles[second] = np.stack([(a + b) / 2, b, c], axis=1)


def _outsides(scene: TriangleTree, points: Floats, normals: Floats) -> Surface:
    sides = np.sign(normals @ _SKY.T)
    starts = points[:, None] + LIFT * sides[..., None] * normals[:, None]
    escapes = sides * ~scene.blocks(starts, starts + FAR * _SKY)
    sky = np.column_stack([np.sum(escapes > 0, axis=1), np.sum(escapes < 0, axis=1)])
    # A side that sees far less sky than the other looks out through a hole.
    side, point = np.nonzero(((sky > 0) & (2 * sky > sky[:, ::-1])).T)
    return Surface(points[point], normals[point] * (1 - 2 * side)[:, None])
