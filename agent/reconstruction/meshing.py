"""A mesh through sparse points: the faces between their solid and their empty tetrahedra."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from agent.errors import SetupError
from agent.reconstruction.carving import Voxels
from planners.base.compiled import Floats, Integers

_SPACING = 1.5  # voxels between vertices
_NEIGHBOURS, _REACH = 6, 6.0  # that smooth a point, and how many voxels away they may be
_LONGEST_EDGE = 12.0  # voxels: a longer face spans space that nothing is known of
_SAMPLES = np.random.default_rng(0).dirichlet(np.ones(4), 24)  # within a tetrahedron
_FACES = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])  # opposite each corner
_MARKER = 0.15 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])  # m


class CoarseMesh(NamedTuple):
    vertices: Floats
    faces: Integers


def mesh_of(points: Floats, voxels: Voxels) -> CoarseMesh:
    points = points[voxels.locate(points)[1]]
    try:
        vertices = _thinned(_smoothed(points, _REACH * voxels.cell), _SPACING * voxels.cell)
        # A little disorder, as points in one plane have no single triangulation.
        tetrahedra = Delaunay(vertices, qhull_options="QJ")
    except (QhullError, ValueError):
        raise SetupError(f"the pictures show only {len(points)} points near the flight") from None
    corners = tetrahedra.simplices
    solid = voxels.is_free(_SAMPLES @ vertices[corners]).mean(axis=1) < 0.5
    # Outside of them all is the sky.
    inner, side = np.nonzero(solid[:, None] & ~np.append(solid, False)[tetrahedra.neighbors])
    faces = np.take_along_axis(corners[inner], _FACES[side], axis=1)
    a, b, c = vertices[faces].swapaxes(0, 1)
    inwards = np.sum(np.cross(b - a, c - a) * (vertices[corners[inner, side]] - a), axis=1) > 0
    faces[inwards] = faces[inwards, ::-1]
    longest = np.linalg.norm([b - a, c - b, a - c], axis=2).max(axis=0)
    return _with_markers(vertices, faces[longest <= _LONGEST_EDGE * voxels.cell], voxels)


def _smoothed(points: Floats, reach: float) -> Floats:
    """Each point as the median of its neighbours. Thinning alone would keep every stray one."""
    nearest = KDTree(points).query(points, _NEIGHBOURS, distance_upper_bound=reach)[1]
    return np.asarray(np.nanmedian(np.vstack([points, np.full(3, np.nan)])[nearest], axis=1))


def _thinned(points: Floats, spacing: float) -> Floats:
    """In each cube of a grid, the point nearest to their middle."""
    cubes = np.unique(np.floor(points / spacing), axis=0, return_inverse=True)[1].ravel()
    middles = np.column_stack([np.bincount(cubes, axis) for axis in points.T])
    apart = np.linalg.norm(points - (middles / np.bincount(cubes)[:, None])[cubes], axis=1)
    order = np.lexsort((apart, cubes))
    return np.asarray(points[order[np.unique(cubes[order], return_index=True)[1]]])


def _with_markers(vertices: Floats, faces: Integers, voxels: Voxels) -> CoarseMesh:
    """A pole or a cable has points but no inside. Each of those becomes a small tetrahedron."""
    used, faces = np.unique(faces, return_inverse=True)
    meshed, spare = vertices[used], np.delete(vertices, used, axis=0)
    in_the_air = voxels.is_free(spare[:, None] + voxels.cell * np.sign(_MARKER)).any(axis=1)
    spare = spare[in_the_air & (KDTree(meshed).query(spare)[0] > _SPACING * voxels.cell)]
    markers = len(meshed) + 4 * np.arange(len(spare))[:, None, None] + _FACES
    return CoarseMesh(
        np.vstack([meshed, (spare[:, None] + _MARKER).reshape(-1, 3)]),
        np.vstack([faces.reshape(-1, 3), markers.reshape(-1, 3)]),
    )
