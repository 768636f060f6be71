"""python -m benchmarks.reconstruction REFERENCE: explore, reconstruct, exploit, and compare.

The flights are simulated, and their pictures are rendered from where the camera truly was. The
measures are the thesis's (section 4.5): accuracy, from the mesh to the true surface, and
completeness, from the true surface to what was reconstructed. Both are taken in the scan box.
"""

import argparse
import base64
import json
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import trimesh
from scipy.spatial import KDTree

from agent.reconstruction.mesh_file import WRITERS
from agent.reconstruction.pipeline import Reconstruction, reconstruct
from agent.storage.photos import read_photos
from benchmarks.table import Row, against, at_least, markdown
from planners import load_mission
from planners.scan.mesh import read_mesh
from planners.scan.model import Mesh
from planners.scan.surface import sample_surface, within
from planners.world.geo import Origin
from planners.world.triangle_tree import TriangleTree
from testbed.photography import Witness, photograph

_CLEARANCE, _NEAR = 4.0, 0.25  # m


class Scene(NamedTuple):
    patterned: np.ndarray
    plain: np.ndarray
    scan_box: list[list[float]]
    flight_box: list[list[float]]
    budget: float


def scenes(meshes: Path) -> dict[str, Scene]:
    def read(name: str, origin: Origin | None = None, **placing: Any) -> np.ndarray:
        content = base64.b64encode((meshes / name).read_bytes()).decode()
        return read_mesh(Mesh(name=name, base64=content, **placing), origin).triangles

    def block(*bounds: float) -> np.ndarray:
        return np.array(trimesh.creation.box(bounds=np.reshape(bounds, (2, 3))).triangles)

    ground, nothing = block(-400, -400, -1, 400, 400, 0), np.empty((0, 3, 3))
    building = np.vstack([read("small_building.glb", unit=18, offset=(26, 20, 0)), ground])
    crane = np.vstack([read("construction_crane.stl", unit=0.4, offset=(19, 19, 0.5)), ground])
    town = read("town_block_lod1.obj", Origin(lat=52.0119, lon=4.3665), crs="EPSG:28992")
    town = np.vstack([town + np.array([26, 20, 0]), ground - [0, 0, 1]])
    tower, flown = block(8, 18, 0, 11, 21, 14), [[0, -4, 4], [52, 44, 28]]
    return {
        "building": Scene(building, tower, [[15, 9, 0], [37, 31, 18]], flown, 400),
        "town": Scene(town, nothing, [[6, 4, -1], [46, 36, 15]], flown, 300),
        "crane": Scene(crane, nothing, [[9, 15, 0], [44, 25, 33]], [flown[0], [52, 44, 42]], 300),
    }


def measure(scene: Scene, folder: Path, compare: bool) -> list[Row]:
    truth = TriangleTree.of(np.vstack([scene.patterned, scene.plain]))
    box = np.array(scene.scan_box, dtype=float)
    surface = sample_surface(truth, box, 10_000).points
    mission: dict[str, Any] = {
        "version": 1,
        "id": "loop",
        "kind": "scan",
        "scan_box": dict(zip(("min", "max"), scene.scan_box, strict=True)),
        "flight_box": dict(zip(("min", "max"), scene.flight_box, strict=True)),
        "start": [0, 0, scene.flight_box[1][2]],
        "speed": 4,
    }

    def fly(name: str, **changes: Any) -> Witness:
        (file := folder / f"{name}.json").write_text(json.dumps(mission | changes))
        flight = Witness().fly_out(load_mission(file).model_dump(mode="json", exclude_unset=True))
        flight.write_log(folder / f"{name}.mcap")
        photograph(flight.shots, folder / name, scene.patterned, scene.plain)
        return flight

    def made_from(*names: str) -> tuple[Reconstruction, list[Row]]:
        pictures = [file for name in names for file in sorted((folder / name).iterdir())]
        roll, began = read_photos([folder / f"{name}.mcap" for name in names]), time.monotonic()
        made = reconstruct(pictures, roll, [], None)
        seconds, used = time.monotonic() - began, np.isfinite(made.structure.cameras[:, 0]).sum()
        mesh = trimesh.Trimesh(*made.mesh, process=False)
        samples, points = mesh.sample(100_000), made.structure.points
        errors = truth.distances(samples[within(box, samples, 1.0)])
        gaps = TriangleTree.of(np.array(mesh.triangles)).distances(surface)
        dense = np.mean(KDTree(points).query(surface)[0] < _NEAR)
        title = f"{' and '.join(names)}: "
        return made, [
            Row(title + "pictures used", f"{used} of {len(pictures)}, in {seconds:.0f} s"),
            Row("  points in the scan box", f"{within(box, points, 0.5).sum():,}"),
            Row("  mesh to surface, median", f"{np.median(errors):.2f} m"),
            against("  the same, 99th percentile", np.percentile(errors, 99), "{:.2f} m", 1),
            Row("  surface within 1 m of the mesh", f"{np.mean(gaps < 1):.1%}"),
            Row(f"  surface within {_NEAR} m of a point", f"{dense:.1%}"),
        ]

    explore = fly("explore")
    made, rows = made_from("explore")
    (folder / "mesh.ply").write_bytes(WRITERS[".ply"](made.mesh, made.comments))
    exploit = fly("exploit", mesh="mesh.ply", budget=scene.budget)
    track = np.array(exploit.positions)
    # The climb from the take-off point to the start is the pilot's to keep clear.
    nearest = truth.distances(track[np.argmax(track[:, 2] > mission["start"][2] - 1) :]).min()
    rows.append(at_least("Exploit flight to the true mesh", nearest, "{:.2f} m", _CLEARANCE))
    if compare:
        photos = len(explore.shots) + len(exploit.shots)
        ring = np.array([shot.position for shot in explore.shots])
        length = np.linalg.norm(np.diff(ring, axis=0), axis=1).sum()
        fly("orbit", photo_spacing=length / (photos - 0.5))
        for names in (["exploit"], ["explore", "exploit"], ["orbit"]):
            rows += made_from(*names)[1]
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", type=Path)
    parser.add_argument("--only", choices=("building", "town", "crane"))
    options = parser.parse_args()
    for name, scene in scenes(options.reference / "corpus/meshes").items():
        if options.only in (None, name):
            with tempfile.TemporaryDirectory() as folder:
                rows = measure(scene, Path(folder), compare=name == "building")
            print(f"\nThe loop: {name}\n\n{markdown(rows)}", flush=True)


if __name__ == "__main__":
    main()
