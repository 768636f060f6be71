"""From points and rays to free space and a mesh, and from the mesh's file back to a plan."""

import base64

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from agent.reconstruction.carving import carve
from agent.reconstruction.mesh_file import WRITERS
from agent.reconstruction.meshing import mesh_of
from agent.reconstruction.poses import Poses, align, pairs_to_match
from planners import MissionError, PlanningError
from planners.scan.free_space import Survey, as_comments
from planners.world.geo import Origin, to_geographic
from tests.scan.scenes import GROUND, HUT, block, box, crosses, exact_distances, planned, site_of

TOWER = block((12, 8.5, 0), (14, 10.5, 9))
POLE = np.array([[22.0, -8.0, up] for up in np.arange(0.5, 10, 0.5)])
ORIGIN = Origin(lat=47.0, lon=8.0)
FLOWN = {"flight_box": box((-3, -17, 4), (31, 17, 20)), "start": [14, 0, 20]}


@pytest.fixture(scope="module")
def surveyed():
    """Points on the ground, the hut and a pole. The tower has none, but hides what is behind it."""
    chance, turns = np.random.default_rng(1), np.linspace(0, 2 * np.pi, 24, endpoint=False)
    cameras = np.column_stack([14 + 17 * np.cos(turns), 17 * np.sin(turns), 20 + 0 * turns])
    hut = trimesh.Trimesh(HUT.reshape(-1, 3), np.arange(36).reshape(-1, 3))
    ground = chance.uniform([-20, -34, 0], [48, 34, 0], (2500, 3))
    ground = np.vstack([ground, chance.uniform([-90, -100, 0], [110, 100, 0], (1500, 3))])
    points = np.vstack([ground, trimesh.sample.sample_surface(hut, 500, seed=1)[0], POLE])
    rays = []
    for number, camera in enumerate(cameras):
        ends = points + 1e-3 * (camera - points)
        seen = ~crosses(np.vstack([HUT, TOWER]), camera[None], ends)
        seen &= (points - camera)[:, :2] @ ([14, 0] - camera[:2]) > 60  # ahead of it
        rays += [(number, point) for point in np.flatnonzero(seen)]
    seen, numbers = np.unique(np.array(rays)[:, 1], return_inverse=True)
    points = points[seen] + chance.normal(0, 0.03, (len(seen), 3))
    voxels = carve(cameras, points, np.column_stack([np.array(rays)[:, 0], numbers]))
    return voxels, mesh_of(points, voxels)


def mesh_file(surveyed, ending=".ply", track=(), **placing):
    voxels, mesh = surveyed
    survey = Survey(
        origin=ORIGIN,
        corner=voxels.corner.tolist(),
        cell=voxels.cell,
        shape=voxels.free.shape,
        ceiling=20,
        track=track,
    )
    content = WRITERS[ending](mesh, as_comments(survey, voxels.free))
    return {"name": f"site{ending}", "base64": base64.b64encode(content).decode(), **placing}


def test_the_mesh_lies_on_the_surfaces_and_has_the_pole(surveyed):
    vertices, faces = surveyed[1]
    middles = vertices[faces].mean(axis=1)
    by_the_pole = np.linalg.norm(middles[:, :2] - POLE[0, :2], axis=1) < 2.5
    assert (
        np.percentile(exact_distances(np.vstack([2 * GROUND, HUT]), middles[~by_the_pole]), 99) < 1
    )
    assert np.linalg.norm(vertices - POLE[:, None], axis=2).min(axis=1).max() < 1.5


@pytest.mark.parametrize("ending", WRITERS)
def test_all_space_that_may_be_flown_is_clear_of_what_is_really_there(surveyed, ending):
    site = site_of(mesh=mesh_file(surveyed, ending), origin=ORIGIN.model_dump(), **FLOWN)
    spots = np.random.default_rng(0).uniform([-3, -17, 0], [31, 17, 20], (20_000, 3))
    apart = exact_distances(np.vstack([GROUND, HUT, TOWER]), spots)
    apart = np.minimum(apart, np.linalg.norm(spots - POLE[:, None], axis=2).min(axis=0))
    known = site.airspace.carving.knows(spots)
    assert apart[known].min() > 4
    within_the_orbit = np.linalg.norm(spots[:, :2] - [14, 0], axis=1) < 11
    assert known[within_the_orbit & (apart > 6.5)].mean() > 0.8
    assert site.warnings == []


def test_the_free_space_moves_with_the_mesh(surveyed):
    spots = np.random.default_rng(0).uniform([-3, -17, 0], [31, 17, 15], (2000, 3))
    usual = site_of(mesh=mesh_file(surveyed), **FLOWN)
    assert "set origin to" in usual.warnings[0]
    known = usual.airspace.carving.knows(spots)

    lat, lon = to_geographic(ORIGIN, 3.0, -2.0)
    elsewhere = site_of(mesh=mesh_file(surveyed), origin={"lat": lat, "lon": lon}, **FLOWN)
    assert np.mean(elsewhere.airspace.carving.knows(spots - [3, -2, 0]) == known) > 0.995
    assert elsewhere.airspace.scene.bounds() == pytest.approx(
        usual.airspace.scene.bounds() - [3, -2, 0], abs=0.01
    )

    turned = site_of(mesh=mesh_file(surveyed, heading_deg=90, anchor=[14, 14, 0]), **FLOWN)
    moved = np.column_stack([14 + spots[:, 1], 14 - spots[:, 0], spots[:, 2]])
    assert np.mean(turned.airspace.carving.knows(moved) == known) > 0.995


def test_a_low_start_in_unseen_space_is_left_as_the_explore_flight_left_it(surveyed):
    low = {"flight_box": box((-14, -28, 4), (31, 17, 20)), "start": [-13, -27, 6], "budget": 220}
    with pytest.raises(PlanningError, match="start: is within the clearance of space"):
        planned(mesh=mesh_file(surveyed), **low)
    climb = [(-13.1, -27, up) for up in np.arange(0, 20.5, 0.5).tolist()]
    flight = planned(mesh=mesh_file(surveyed, track=climb), **low)
    track = flight.sample(np.linspace(0, flight.duration, 2000)).position
    beside = np.linalg.norm(track[:, :2] - [-13, -27], axis=1)
    assert np.all(track[(beside > 1.2) & (beside < 4), 2] > 19.9)
    assert flight.summary()["surface_seen"] > 0.9


def test_a_damaged_record_is_refused_and_not_passed_over(surveyed):
    mesh = mesh_file(surveyed, ".obj")
    cut = base64.b64decode(mesh["base64"]).rsplit(b"\n#", 1)[0]
    with pytest.raises(MissionError, match="record of free space is damaged"):
        site_of(mesh=mesh | {"base64": base64.b64encode(cut).decode()}, **FLOWN)
    with pytest.raises(MissionError, match=r"mesh\.up: would lay"):
        site_of(mesh=mesh | {"up": "y"}, **FLOWN)


def poses_along(places):
    return Poses(places, Rotation.random(len(places), rng=1).as_matrix())


@pytest.mark.parametrize("width", [30.0, 0.0])
def test_the_log_places_a_model_despite_noise_a_jump_and_a_compass_error(width):
    """A straight line has no width, so only the attitudes can tell its roll."""
    chance, turns = np.random.default_rng(2), np.linspace(0, 2 * np.pi, 40)
    true = poses_along(np.column_stack([30 * np.cos(turns), width * np.sin(turns), 25 + 0 * turns]))
    turn = Rotation.random(rng=3).as_matrix()
    found = Poses(0.1 * true.places @ turn.T + 5, turn @ true.turns)
    compass = Rotation.from_euler("z", 6, degrees=True).as_matrix()
    logged = Poses(true.places + chance.normal(0, 0.3, (40, 3)), compass @ true.turns)
    logged.places[:3] += 15
    spot = np.array([5.0, 10.0, 0.0])
    assert align(found, logged)(0.1 * turn @ spot + 5) == pytest.approx(spot, abs=0.5)
    assert align(found, Poses(chance.permutation(logged.places), logged.turns)) is None


def test_each_picture_is_matched_with_a_few_that_look_the_same_way():
    places = np.column_stack([np.arange(200.0), np.zeros((200, 2))])
    turns = Rotation.from_euler("x", np.arange(200)[:, None] % 2 * np.pi).as_matrix()
    pairs = np.array(pairs_to_match(Poses(places, turns)))
    assert set(np.diff(pairs).ravel() % 2) == {0}
    assert {(n, n + 2) for n in range(198)} <= set(map(tuple, pairs.tolist()))
    assert len(pairs) < 5 * 200
