"""The steps of a reconstruction, in order."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agent.reconstruction.carving import carve
from agent.reconstruction.meshing import CoarseMesh, mesh_of
from agent.reconstruction.poses import Poses
from agent.reconstruction.structure import Structure, find_structure
from agent.storage.flight_export import Row
from agent.storage.photos import FlightPhotos
from planners.base import reporting
from planners.base.compiled import Floats
from planners.scan.free_space import MAX_TRACK_POINTS, Survey, as_comments

_TRACK_STEP = 0.5  # m
_LONGEST_GAP = 5.0  # m between a log's positions, over which the drone is taken to fly straight


class Reconstruction(NamedTuple):
    structure: Structure
    mesh: CoarseMesh
    comments: list[str]  # the free space, for the mesh's file
    cell: float  # m


def reconstruct(
    pictures: Sequence[Path], roll: FlightPhotos, flown: list[Row], view_deg: float | None
) -> Reconstruction:
    """There is a picture for each photo of the roll. `flown` is the logs' track."""
    logged = Poses(roll.places(), np.array([photo.camera.as_matrix() for photo in roll.photos]))
    with tempfile.TemporaryDirectory() as scratch:
        structure = find_structure(pictures, logged, view_deg, Path(scratch))
    reporting.report("carving the free space", 0.9)
    voxels = carve(structure.cameras, structure.points, structure.rays)
    reporting.report("making the mesh", 0.97)
    survey = Survey(
        origin=roll.origin if roll.on_earth else None,
        corner=voxels.corner.tolist(),
        cell=voxels.cell,
        shape=voxels.free.shape,
        ceiling=float(logged.places[:, 2].max()),
        track=_evenly(_track(flown, roll))[:MAX_TRACK_POINTS].round(2).tolist(),
    )
    mesh = mesh_of(structure.points, voxels)
    return Reconstruction(structure, mesh, as_comments(survey, voxels.free), voxels.cell)


def _track(flown: list[Row], roll: FlightPhotos) -> Floats:
    if not roll.on_earth:
        return np.reshape([[row["east"], row["north"], row["up"]] for row in flown], (-1, 3))
    places = [[row["lat"], row["lon"], row["amsl"]] for row in flown]
    return roll.in_frame([place for place in places if None not in place])


def _evenly(track: Floats) -> Floats:
    steps = np.linalg.norm(np.diff(track, axis=0), axis=1)
    parts = [np.empty((0, 3))]
    for part in np.split(track, np.flatnonzero(steps > _LONGEST_GAP) + 1) if len(track) else []:
        along = np.append(0, np.linalg.norm(np.diff(part, axis=0), axis=1).cumsum())
        wanted = np.arange(0, along[-1], _TRACK_STEP)
        parts.append(np.column_stack([np.interp(wanted, along, axis) for axis in part.T]))
    return np.vstack(parts)
