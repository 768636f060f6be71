"""Explore, reconstruct, exploit: on rendered pictures of a hut, beside a tower with no pattern."""

import json
from pathlib import Path

import numpy as np
import pytest
import trimesh
from PIL import Image

from agent.cli.failure import CommandError
from agent.cli.reconstruct import reconstruct
from agent.errors import SetupError
from planners import load_mission, plan
from planners.scan.free_space import from_comments
from planners.scan.surface import within
from planners.world.geo import Origin, to_local
from testbed.photography import Witness, photograph
from tests.scan.scenes import GROUND, HUT, block, box, exact_distances, hut_scan

pytest.importorskip("pycolmap", reason="it has no build for ARM Linux")

TOWER = block((12, 8.5, 0), (15, 11.5, 9))
SITE = {"flight_box": box((-3, -17, 4), (31, 17, 20)), "speed": 4, "spacing": 5}
# Not the take-off point, so that the mesh has to be in the mission's frame.
ORIGIN = {"lat": 47.39770, "lon": 8.54563}


@pytest.fixture(scope="module")
def explored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loop")
    flight = Witness().fly_out(hut_scan(mesh=None, budget=None, origin=ORIGIN, **SITE))
    flight.write_log(folder / "1.mcap")
    return folder, flight


def takeoff_in_the_mission(flight):
    takeoff = flight.logged("flight")[0].content["takeoff"]
    return np.array([*to_local(Origin(**ORIGIN), takeoff["lat"], takeoff["lon"]), 0])


def run(folder, pictures="pictures", output="site.ply", **options):
    log = str(folder / "1.mcap")
    reconstruct(folder / pictures, folder / output, log, state_dir=folder, **options)


def test_the_mesh_is_true_and_the_exploit_flight_keeps_clear_of_what_it_lacks(explored, capfd):
    folder, flight = explored
    shift, scene = takeoff_in_the_mission(flight), np.vstack([4 * GROUND, HUT])
    assert np.linalg.norm(shift) > 3
    photograph(flight.shots, folder / "pictures", scene - shift, TOWER - shift, 400, view_deg=74)
    Image.new("L", (400, 300), 90).save(folder / "pictures/IMG_0007.JPG")
    run(folder)
    said = capfd.readouterr()
    assert "35% matching pictures" in said.err
    assert "IMG_0007.JPG could not be used" in said.err
    assert float(said.out.split("camera")[1].split("°")[0]) == pytest.approx(74, abs=1)

    mesh = trimesh.load(folder / "site.ply")
    spots = mesh.triangles_center[
        within(np.array([[5, -9, -5], [23, 6, 30]]), mesh.triangles_center)
    ]
    assert np.percentile(exact_distances(scene, spots), 99) < 1
    assert np.sum(spots[:, 2] > 6.5) > 20
    assert exact_distances(TOWER, mesh.vertices[mesh.vertices[:, 2] > 3]).min() > 2

    flown = np.array(from_comments((folder / "site.ply").read_bytes())[0].track)
    assert np.linalg.norm(flown - [0, 0, 12], axis=1).min() < 0.5

    mission = hut_scan(mesh="site.ply", origin=ORIGIN, budget=200, **SITE)
    (folder / "exploit.json").write_text(json.dumps(mission))
    inline = load_mission(folder / "exploit.json").model_dump(mode="json", exclude_unset=True)
    exploit = Witness().fly_out(inline)
    track = np.array(exploit.positions[::10]) + shift
    assert exploit.mission.plan.summary()["surface_seen"] > 0.9
    assert exact_distances(np.vstack([HUT, TOWER]), track).min() > 4

    # The same triangles, without the record of free space.
    mesh.export(folder / "site.ply")
    trusting = plan(folder / "exploit.json", "x500")
    track = trusting.sample(np.linspace(0, trusting.duration, 500)).position
    assert exact_distances(TOWER, track).min() < 3


def blank(folder, flight, odd=None):
    folder.mkdir()
    for number in range(len(flight.shots)):
        Image.new("RGB", (64, 48), "grey").save(folder / f"my photo {number}.jpg")
    if odd:
        odd(folder / "my photo 3.jpg")
    return folder


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        (None, "too little in common"),
        (lambda file: file.write_bytes(b"no picture"), "my photo 3.jpg cannot be read"),
        (lambda file: Image.new("RGB", (48, 64)).save(file), "my photo 3.jpg is 48 by 64"),
        (Path.unlink, "holds 23 images, and the log has 24"),
    ],
)
def test_pictures_that_will_not_do_are_named_and_the_old_mesh_stays(
    explored, tmp_path, odd, message
):
    folder, flight = explored
    (tmp_path / "old.obj").write_text("kept")
    with pytest.raises(SetupError, match=message):
        run(folder, blank(tmp_path / "card", flight, odd), tmp_path / "old.obj")
    assert (tmp_path / "old.obj").read_text() == "kept"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"output": "site.stl"}, r"should end in one of \.ply"),
        ({"output": "nowhere/site.ply"}, "cannot be written"),
        ({"field_of_view": 5}, "from 10 to 170"),
    ],
)
def test_bad_options_are_refused_before_any_work(tmp_path, options, message):
    with pytest.raises(CommandError, match=message):
        run(tmp_path, **options)


def test_without_pycolmap_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(CommandError, match=r"skyrail\[reconstruct\]"):
        run(tmp_path)
