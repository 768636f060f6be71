"""The round trip in virtual time: explore, export, exploit over two batteries, export."""

import json
import math

import numpy as np
import pyproj
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation

from agent.cli.failure import CommandError
from agent.cli.flights import flights
from agent.sim import faults
from testbed.photography import Witness, axis_of
from tests.scan.scenes import HUT, exact_distances, hut_scan


def degrees_between(some, others):
    return np.degrees(np.arccos(np.sum(np.multiply(some, others), axis=1).clip(-1, 1)))


def export(folder, *rigs, **options):
    logs = [rig.write_log(folder / f"{number}.mcap") for number, rig in enumerate(rigs)]
    flights(",".join(map(str, logs)), photos=folder / "out", state_dir=folder, **options)
    return folder / "out"


def rows(file):
    return [line.split() for line in file.read_text().splitlines()]


@pytest.fixture(scope="module")
def explored():
    return Witness().fly_out(hut_scan(mesh=None, budget=None, speed=4))


@pytest.fixture(scope="module")
def exploited(explored, tmp_path_factory):
    """The battery runs low when the hut stands between the drone and its take-off point."""
    known = json.loads(
        (export(tmp_path_factory.mktemp("x"), explored) / "explored.json").read_text()
    )
    mission, first = hut_scan(**known, start=[0, 0, 12], budget=130), Witness()
    first.mission = first.upload(mission)
    first.do("start")
    first.until(lambda: first.truth.position[0] > 20 and first.truth.position[2] < 10)
    first.sim.inject(faults.BatteryDrop(percent=15.0))
    first.until("ready")
    second = Witness(seed=3, resume_points=first.storage.resume_points)
    return first, second.fly_out(mission, **{"from": "saved"})


def test_every_photo_is_taken_once_in_its_place_and_on_its_aim(exploited):
    first, second = exploited
    plan, shots = first.mission.plan, first.shots + second.shots
    numbers = [photo["number"] for rig in exploited for photo in rig.events("photo")]
    assert min(len(first.shots), len(second.shots)) > 3
    assert numbers == list(range(1, len(plan.actions) + 1))
    assert len(shots) == len(numbers)
    planned = plan.sample([action.time for action in plan.actions])
    assert np.linalg.norm([shot.position for shot in shots] - planned.position, axis=1).max() < 0.5
    assert degrees_between([axis_of(shot) for shot in shots], planned.camera).max() < 5


def test_both_flights_and_their_approaches_keep_clear_of_the_hut(exploited):
    for rig in exploited:
        assert exact_distances(HUT, np.array(rig.positions[::10])).min() > 4 - 0.4


def test_the_resumed_flight_comes_by_way_of_the_start_and_stays_in_the_flight_box(exploited):
    track = np.array(exploited[1].positions)
    at_start = np.linalg.norm(track - [0, 0, 12], axis=1) < 0.3
    assert 0 < at_start.argmax() < len(track) / 2
    assert np.all(np.abs(track[at_start.argmax() :] - [14, 0, 10]) < np.add([14, 12, 6], 0.4))


def test_colmap_gets_the_true_poses_of_both_flights(exploited, tmp_path):
    """Its poses take the world to a camera whose x is right, y down and z ahead."""
    shots, folder = exploited[0].shots + exploited[1].shots, export(tmp_path, *exploited) / "colmap"
    lines = rows(folder / "model/images.txt")
    assert lines[1::2] == [[]] * len(shots)
    assert [(int(row[0]), row[8]) for row in lines[::2]] == [
        (n + 1, "1") for n in range(len(shots))
    ]
    poses = np.array([row[1:8] for row in lines[::2]], dtype=float)
    to_world = Rotation.from_quat(poses[:, :4], scalar_first=True).inv()
    centres = -to_world.apply(poses[:, 4:])
    assert np.linalg.norm(centres - [shot.position for shot in shots], axis=1).max() < 0.4
    assert degrees_between(to_world.apply([0, 0, 1]), [axis_of(shot) for shot in shots]).max() < 5
    assert to_world.apply([1, 0, 0])[:, 2] == pytest.approx(0, abs=1e-6)
    assert to_world.apply([0, 1, 0])[:, 2].max() < 1e-3

    positions = rows(folder / "positions.txt")
    assert [row[0] for row in positions] == [row[9] for row in lines[::2]]
    assert np.array([row[1:] for row in positions], dtype=float) == pytest.approx(centres, abs=0.01)
    [[_, model, width, _, focal, *_]] = rows(folder / "model/cameras.txt")
    assert model == "SIMPLE_RADIAL"
    assert 2 * math.atan(int(width) / 2 / float(focal)) == pytest.approx(math.radians(80), 1e-3)


def test_opendronemap_gets_longitude_first_and_angles_from_straight_down(explored, tmp_path):
    """Its angles turn a north-east-down aircraft with a camera that looks along its z."""
    (projection,), *lines = rows(export(tmp_path, explored) / "geo.txt")
    lon, lat, height, *angles = np.array([row[1:] for row in lines], dtype=float).T
    home = explored.logged("flight")[0].content["takeoff"]
    local = f"+proj=aeqd +lat_0={home['lat']} +lon_0={home['lon']}"
    east, north = pyproj.Transformer.from_crs(projection, local, always_xy=True).transform(lon, lat)
    places = np.column_stack([east, north, height - home["amsl"]])
    assert places == pytest.approx(np.array([shot.position for shot in explored.shots]), abs=0.4)
    turns = Rotation.from_euler("ZYX", np.transpose(angles), degrees=True)
    axes = turns.apply([0, 0, 1])[:, [1, 0, 2]] * [1, 1, -1]
    assert degrees_between(axes, [axis_of(shot) for shot in explored.shots]).max() < 5
    assert np.all(turns.apply([1, 0, 0])[:, 2] < 0)  # the picture's top is up


def test_the_cameras_files_are_matched_in_order_or_not_at_all(explored, tmp_path):
    card, count = tmp_path / "card", len(explored.shots)
    card.mkdir()
    names = [f"IMG_{number}.JPG" for number in range(95, 95 + count)]
    for name in names:
        Image.new("RGB", (16, 9)).save(card / name)
    folder = export(tmp_path, explored, images=card)
    assert [row[0] for row in rows(folder / "geo.txt")[1:]] == names
    assert rows(folder / "colmap/model/cameras.txt")[0][2:4] == ["16", "9"]
    (card / names[3]).unlink()
    with pytest.raises(CommandError, match=f"holds {count - 1} images, and the log has {count}"):
        export(tmp_path, explored, images=card)
