"""From a mission's mesh to triangles in the plan's frame. Nothing here opens a file."""

import base64
import io
import logging
import math
import re
from typing import Any, NamedTuple

import numpy as np

from planners.base.compiled import Flags, Floats
from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.scan.free_space import Survey, from_comments
from planners.scan.model import MAX_TRIANGLES, Mesh
from planners.scan.wavefront import plain_obj
from planners.world.geo import MAX_DISTANCE, Origin, resolve, to_local

FORMATS = ("obj", "ply", "stl", "glb")

_SIMPLIFY = f"and the limit is {MAX_TRIANGLES:,}: simplify it, or cut it to the flight_box"
_PLY_FACES = re.compile(rb"^element face ([0-9]{1,15})", re.MULTILINE)
_TOO_SMALL, _TOO_TALL = 0.1, 5.0  # of the boxes


class PlacedMesh(NamedTuple):
    triangles: Floats  # (n, 3, 3): the corners of each, in metres east, north and up
    # Only of a mesh from `skyrail reconstruct`: with its free voxels, and a map to the same frame.
    survey: tuple[Survey, Flags, Floats] | None


def read_mesh(mesh: Mesh, origin: Origin | None) -> PlacedMesh:
    if mesh.path is not None:
        raise MissionError(
            f"{quoted(mesh.path)} is a path, which only a mission file on this computer may give",
            field="mesh",
            remedy='send it with `skyrail upload`, or inline as {"name": ..., "base64": ...}',
        )
    ending = (mesh.name or "").lower().rpartition(".")[2]
    data = None if mesh.base64 is None else _file(mesh, ending)
    corners = _listed(mesh) if data is None else _decoded(data, quoted(mesh.name), ending)
    if not np.all(np.abs(corners) < 1e12):
        raise MissionError(
            "has vertices that are not numbers, or absurdly large: repair it", field="mesh"
        )
    usual_up = "y" if ending == "glb" else "z"
    if (mesh.up or usual_up) == "y":
        corners = corners[..., [0, 2, 1]] * [1, -1, 1]
    if data is None or (found := from_comments(data)) is None:
        return PlacedMesh(_placed(corners, mesh, origin), None)
    if mesh.up not in (None, usual_up):
        raise MissionError(
            "would lay a mesh from `skyrail reconstruct` on its side",
            field="mesh.up",
            remedy="leave it out",
        )
    if origin and (made_at := found[0].origin) and mesh.anchor is None and mesh.crs is None:
        east, north = to_local(origin, made_at.lat, made_at.lon)
        mesh = mesh.model_copy(update={"anchor": (float(east), float(north), 0.0)})
    *axes, zero = _placed(np.eye(4, 3), mesh, origin)
    placing = np.vstack([axes - zero, zero])
    return PlacedMesh(_placed(corners, mesh, origin), (*found, placing))


def _placed(corners: Floats, mesh: Mesh, origin: Origin | None) -> Floats:
    corners = corners * (mesh.unit or 1.0) + mesh.offset
    if mesh.crs is not None:
        return _from_map(corners, mesh.crs, origin)
    cos, sin = math.cos(math.radians(mesh.heading_deg)), math.sin(math.radians(mesh.heading_deg))
    turned = corners @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    return np.asarray(turned + resolve([mesh.anchor or (0.0, 0.0, 0.0)], origin))


def check_size(mesh: Mesh, triangles: Floats, scan_box: Floats, flight_box: Floats) -> list[str]:
    """Refuses an implausible size unless the unit is stated. Then it is only a warning."""
    size = np.ptp(triangles, axis=(0, 1))
    room = np.ptp(np.vstack([scan_box, flight_box]), axis=0)
    if size.max() < _TOO_SMALL * np.ptp(scan_box, axis=0).max():
        doubt = "tiny beside the scan_box"
    elif size[2] > _TOO_TALL * max(room[2], flight_box[1, 2]):
        doubt = "huge beside the flight_box"
    else:
        return []
    form = ".2g" if size.max() < 10 else ",.0f"
    text = f"the mesh measures {' by '.join(format(side, form) for side in size)} m"
    if mesh.unit is None:
        raise MissionError(
            f"{text}, which is {doubt}",
            field="mesh.unit",
            remedy="state its unit (m, cm, mm, ft, in, or the metres in one unit), and mesh.up "
            "if y is up",
        )
    return [f"{text}, which is {doubt}: check mesh.unit and mesh.up"]


def _listed(mesh: Mesh) -> Floats:
    vertices = np.array(mesh.vertices, dtype=np.float64).reshape(-1, 3)
    faces = np.array(mesh.faces, dtype=np.int64).reshape(-1, 3)
    if not len(faces):
        raise MissionError("is empty", field="mesh.faces")
    if faces.max() >= len(vertices):
        raise MissionError(
            f"names vertex {faces.max()}, but there are only {len(vertices)}, counted from 0",
            field=f"mesh.faces[{faces.max(axis=1).argmax()}]",
        )
    return np.asarray(vertices[faces])


def _file(mesh: Mesh, ending: str) -> bytes:
    if ending not in FORMATS:
        raise MissionError(
            f"{quoted(mesh.name)} should end in .{', .'.join(FORMATS)}", field="mesh"
        )
    try:
        return base64.b64decode("".join((mesh.base64 or "").split()), validate=True)
    except ValueError as error:
        raise MissionError(f"is not base64 ({error})", field="mesh.base64") from None


def _decoded(data: bytes, name: str, ending: str) -> Floats:
    _check_count(_declared_triangles(data, ending), name)
    try:
        with np.errstate(all="ignore"):
            parts = _parts(data, ending)
            # A GLB may show one part many times, so it is counted before it is laid out.
            _check_count(sum(len(part.faces) for part, _ in parts), name)
            placed = [
                (part.vertices @ pose[:3, :3].T + pose[:3, 3])[part.faces] for part, pose in parts
            ]
    except (MissionError, MemoryError):
        raise
    except Exception:
        # The readers meet a damaged file with whatever exception comes to hand.
        raise MissionError(
            f"{name} cannot be read as {ending.upper()}",
            field="mesh",
            remedy="export it again, as one file without compression",
        ) from None
    if not any(np.ptp(part) for part in placed):
        raise MissionError(
            f"{name} has no triangles. It may be cut short, compressed or a point cloud",
            field="mesh",
            remedy="export it as a plain mesh",
        )
    return np.concatenate(placed)


def _parts(data: bytes, ending: str) -> list[tuple[Any, Floats]]:
    """Each mesh of the file with its 4 by 4 transform."""
    import trimesh

    logging.getLogger("trimesh").setLevel(logging.ERROR)
    data = plain_obj(data) if ending == "obj" else data
    # With no resolver, whatever else the file refers to stays unread.
    scene: Any = trimesh.load_scene(io.BytesIO(data), ending, process=False, skip_materials=True)
    shown = (scene.graph[node] for node in sorted(scene.graph.nodes_geometry, key=str))
    parts = [(scene.geometry[name], pose) for pose, name in shown]
    return [(part, pose) for part, pose in parts if len(getattr(part, "faces", ()))]


def _declared_triangles(data: bytes, ending: str) -> int:
    """What can be told of the count without reading the whole."""
    if ending == "ply":
        declared = _PLY_FACES.search(data, 0, 10_000)
        return int(declared[1]) if declared else 0
    if ending == "stl":
        count = int.from_bytes(data[80:84], "little")
        return count if len(data) == 84 + 50 * count else data.count(b"endfacet")
    return data.count(b"\nf ") if ending == "obj" else 0


def _check_count(count: int, name: str) -> None:
    if count > MAX_TRIANGLES:
        raise MissionError(f"{name} has {count:,} triangles, {_SIMPLIFY}", field="mesh")


def _from_map(corners: Floats, code: str, origin: Origin | None) -> Floats:
    import pyproj
    import pyproj.network

    if origin is None:
        raise MissionError(
            "is missing, and mesh.crs puts the mesh on the Earth",
            field="origin",
            remedy="add its lat and lon",
        )
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        crs = pyproj.CRS(code.upper())
        to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise MissionError(f"{code} is unknown", field="mesh.crs") from None
    if not crs.is_projected:
        raise MissionError(f"{code} is not a map projection, such as a UTM zone", field="mesh.crs")
    x, y, up = corners.reshape(-1, 3).T
    metres = crs.axis_info[0].unit_conversion_factor
    lon, lat = to_degrees.transform(x / metres, y / metres)
    with np.errstate(invalid="ignore"):
        east, north = to_local(origin, lat, lon)
    if not np.hypot(east, north).max() < MAX_DISTANCE:
        raise MissionError(
            f"in {code} the mesh lies over {MAX_DISTANCE / 1000:.0f} km from the origin",
            field="mesh.crs",
            remedy="check the code, and mesh.offset",
        )
    return np.column_stack([east, north, up]).reshape(corners.shape)
