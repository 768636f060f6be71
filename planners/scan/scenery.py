"""The mesh as it is drawn: few enough faces to send by radio, each with its coverage."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from planners.base.compiled import Floats, Integers
from planners.scan.surface import Surface, subdivided, within

MAX_FACES = 8000

_PATCHES = 24  # along the scan box
_NEIGHBOURS = 3
_FACING = 0.25  # of the scan box: how far off a point counts that faces another way


def drawn_mesh(
    triangles: Floats, surface: Surface, coverage: Floats, scan_box: Floats, flight_box: Floats
) -> dict[str, Any]:
    """What lies in either box. A face's coverage is that of the surface points nearest to it."""
    both, size = np.vstack([scan_box, flight_box]), float(np.ptp(scan_box, axis=0).max())
    region = np.array([both.min(axis=0) - [0, 0, size], both.max(axis=0)])
    longest = max(size, float(np.ptp(both, axis=0).max()) / 2) / _PATCHES
    vertices, faces = _simplified(subdivided(triangles, region, 1.5 * longest), size / 1000)
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    middles = corners.mean(axis=1)

    def keys(points: Floats, facing: Floats) -> Floats:
        return np.hstack([points, _FACING * size * np.abs(facing)])

    count = min(_NEIGHBOURS, len(coverage))
    nearest = KDTree(keys(*surface)).query(keys(middles, normals), count)[1].reshape(-1, count)
    shares = coverage[nearest].mean(axis=1).round(2).tolist()
    inside = within(scan_box, middles, 0.1)
    return {
        "vertices": vertices.round(2).tolist(),
        "faces": faces.tolist(),
        "coverage": [share if shown else None for share, shown in zip(shares, inside, strict=True)],
    }


def _simplified(triangles: Floats, cell: float) -> tuple[Floats, Integers]:
    """Merges the vertices in each cell of a grid, which is coarsened until few faces are left."""
    corners = triangles.reshape(-1, 3)
    while True:
        cells = ((corners - corners.min(axis=0)) / cell).astype(np.int64)
        keys = (cells[:, 0] << 42) + (cells[:, 1] << 21) + cells[:, 2]
        merged = np.unique(keys, return_inverse=True)[1]
        a, b, c = np.sort(merged.reshape(-1, 3), axis=1).T
        whole = np.flatnonzero((a < b) & (b < c))
        kept = whole[np.unique(((a << 42) + (b << 21) + c)[whole], return_index=True)[1]]
        if len(kept) <= MAX_FACES:
            break
        cell *= max(1.25, (len(kept) / MAX_FACES) ** 0.5)
    sums = np.column_stack([np.bincount(merged, axis) for axis in corners.T])
    used, faces = np.unique(merged.reshape(-1, 3)[kept], return_inverse=True)
    return (sums / np.bincount(merged)[:, None])[used], faces.reshape(-1, 3)
