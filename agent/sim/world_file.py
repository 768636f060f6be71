"""The simulator's world from a file: a mesh, a point cloud, or obstacles as in a mission."""

import base64
import io
import re
import warnings
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from agent.sim.world import World
from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.base.model import Model, validated
from planners.base.text import read_bytes, read_text
from planners.formats.documents import parse_json
from planners.scan.mesh import FORMATS, read_mesh
from planners.scan.model import Mesh
from planners.world.geo import AglPoint, AmslPoint, Origin
from planners.world.shapes import Obstacle, Shapes

MAX_POINTS = 1_000_000
MAX_SHAPES = 5000

_HEADER = 10_000  # bytes
_HAS_FACES = re.compile(rb"^element face 0*[1-9]", re.MULTILINE)
_POINTS = re.compile(rb"^(?:POINTS|element vertex) +([0-9]{1,15})", re.MULTILINE)
_LARGEST = 1e7  # m


class _Listed(Model):
    obstacles: Annotated[tuple[Obstacle, ...], Field(max_length=MAX_SHAPES)]


def read_world(path: Path, home: Origin) -> World | None:
    """In metres east, north and up of home. None if it is empty. Raises MissionError."""
    ending, data = path.suffix.lower()[1:], read_bytes(path)
    try:
        if ending == "json":
            return world_of(parse_json(read_text(path)), home)
        if ending == "pcd" or (ending == "ply" and not _HAS_FACES.search(data, 0, _HEADER)):
            return World(np.repeat(_cloud(data, ending)[:, None], 3, axis=1))
        if ending not in FORMATS:
            raise MissionError(f"should end in .json, .pcd, .{', .'.join(FORMATS)}")
        mesh = Mesh(name=f"world.{ending}", base64=base64.b64encode(data).decode())
        return World(read_mesh(mesh, None).triangles)
    except MissionError as error:
        if error.field == "mesh":  # the key of a scan, which this file has not
            problem = error.problem.removeprefix(f"'world.{ending}' ")
            error = MissionError(
                problem.replace(", or cut it to the flight_box", ""), remedy=error.remedy
            )
        raise error.inside(str(path)) from None


def world_of(document: object, home: Origin | None = None) -> World | None:
    """From `{"obstacles": [...]}`, or from a whole mission."""
    if isinstance(document, dict) and "kind" in document:
        document = {key: document[key] for key in document if key == "obstacles"}
    obstacles = validated(_Listed, document).obstacles
    for index, each in enumerate(obstacles):
        if any(isinstance(point, AglPoint | AmslPoint) for point in each.points()):
            raise MissionError(
                "has a height above the ground or the sea",
                field=f"obstacles[{index}]",
                remedy="give it as `alt`, above home",
            )
    return World(Shapes.of(obstacles, home).triangles()) if obstacles else None


def _cloud(data: bytes, ending: str) -> Floats:
    if ending == "pcd" and b"DATA ascii" in data[:_HEADER]:  # its reader takes only single spaces
        data = b"\n".join(b" ".join(line.split()) for line in data.splitlines() if line.strip())
    declared = int(found[1]) if (found := _POINTS.search(data, 0, _HEADER)) else 0
    if declared > MAX_POINTS:
        raise MissionError(
            f"has {declared:,} points, and the limit is {MAX_POINTS:,}", remedy="thin it out"
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            points = np.array(_read_points(io.BytesIO(data), ending), dtype=float).reshape(-1, 3)
    except Exception:
        # The readers meet a damaged file with whatever exception comes to hand.
        raise MissionError(
            f"cannot be read as {ending.upper()}", remedy="export it again"
        ) from None
    if len(points) < declared:
        raise MissionError(
            f"holds {len(points):,} of its {declared:,} points", remedy="copy or export it again"
        )
    # An organised cloud has no number where its sensor saw nothing.
    if not len(points := points[(np.abs(points) < _LARGEST).all(axis=1)]):
        raise MissionError("has no points", remedy="export it again")
    return np.asarray(points)


def _read_points(file: Any, ending: str) -> object:
    if ending == "pcd":
        from pypcd4.pypcd4 import PointCloud

        return PointCloud.from_fileobj(file).numpy(("x", "y", "z"))
    from trimesh.exchange.ply import load_ply

    return load_ply(file, skip_materials=True)["vertices"]
