"""Missions with the thesis's largest grid, 2,880 nodes 4.5 m apart, and its budget of 960 m."""

from pathlib import Path
from typing import Any

import numpy as np
import trimesh

from planners import parse_mission
from planners.scan.model import Scan

SPACING = 4.5  # m
BUDGET = 960.0  # m

_FLOOR = 4.0  # m


def generated() -> Scan:
    """A keep, towers and an aqueduct, in boxes about as large as the thesis's Grass Lands."""

    def block(*bounds: float) -> Any:
        return trimesh.creation.box(bounds=np.reshape(bounds, (2, 3)))

    def tower(east: float, north: float, radius: float, height: float) -> Any:
        outline = [[0, 0], [radius, 0], [radius, height], [1.4 * radius, height], [0, height + 7]]
        return trimesh.creation.revolve(outline, sections=24).apply_translation([east, north, 0])

    parts = [block(-60, -60, -1, 60, 60, 0), block(-22, -9, 0, -6, 7, 18)]
    parts += [tower(-19, 8, 3.5, 33), tower(-7, -9, 3, 24), tower(19, 4, 3.5, 28)]
    parts += [block(-6, 2, 15, 17, 5, 18), block(4, 2, 0, 6, 5, 15), block(10, -13, 0, 22, -7, 5)]
    mesh = trimesh.util.concatenate(parts)
    listed = {"vertices": mesh.vertices.tolist(), "faces": mesh.faces.tolist()}
    return _mission("generated", listed, [[-24, -15, 0], [24, 15, 41]], (18, 10, 16))


def crane(meshes: Path) -> Scan:
    mesh = {"path": "construction_crane.stl", "offset": [-18.3, -2.2, 1.26]}
    box = [[-41, -7, 0], [41, 7, 81]]
    return _mission("crane", mesh, box, (24, 6, 20)).with_files(meshes)


def town(meshes: Path) -> Scan:
    mesh = {"path": "town_block_lod1.obj", "crs": "EPSG:28992"}
    box, origin = [[-40, -32, -1], [40, 32, 15]], {"lat": 52.0119, "lon": 4.3665}
    return _mission("town", mesh, box, (24, 20, 6), origin=origin).with_files(meshes)


def _mission(
    name: str, mesh: dict[str, Any], scan_box: Any, nodes: tuple[int, int, int], **more: Any
) -> Scan:
    east, north, up = (SPACING * (count - 1) for count in nodes)
    low, high = [-east / 2, -north / 2, _FLOOR], [east / 2, north / 2, _FLOOR + up]
    fields = {
        "mesh": mesh,
        "scan_box": {"min": scan_box[0], "max": scan_box[1]},
        "flight_box": {"min": low, "max": high},
        "start": [*low[:2], _FLOOR + 3 * SPACING],
        "budget": BUDGET,
        "spacing": SPACING,
    }
    scan = parse_mission({"version": 1, "id": name, "kind": "scan", **fields, **more})
    assert isinstance(scan, Scan)
    return scan
