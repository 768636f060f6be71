import itertools
import json
import pickle

import numpy as np
import pytest

from planners import MissionError, PlanningError, load_vehicle, parse_mission, plan
from planners.base.reporting import on_progress
from planners.scan.coverage import photo_coverage
from planners.scan.directions import aims_along
from planners.scan.estimate import Estimate
from planners.scan.nudging import count_all
from planners.scan.path import smooth
from planners.scan.scenery import MAX_FACES, drawn_mesh
from planners.scan.search import first_tour, search
from planners.scan.surface import Surface, sample_surface, subdivided
from planners.trajectory.piecewise import flats_at
from planners.world.triangle_tree import TriangleTree
from testbed.oracle import assert_flyable
from tests.scan.scenes import (
    GROUND,
    HUT,
    block,
    box,
    crosses,
    exact_distances,
    hut_scan,
    inline,
    planned,
    site_of,
    track,
)

RING = [[14 + 14 * np.cos(t), 12 * np.sin(t), 16] for t in np.linspace(0, 6.2, 24).tolist()]


@pytest.fixture(scope="module")
def flight():
    return planned()


def photos_of(flight):
    return flight.sample([action.time for action in flight.actions])


def test_a_tour_is_flyable_closed_and_uses_its_budget(flight):
    summary = flight.summary()
    assert_flyable(flight)
    assert track(flight)[[0, -1]] == pytest.approx(np.array([[0, 0, 6]] * 2), abs=1e-6)
    assert 90 < summary["length"] <= 100
    assert summary["top_speed"] <= 2
    assert summary["photos"] == len(flight.actions) > 20
    assert (summary["free_space"], summary["warnings"]) == ("the mesh is taken as complete", [])


def test_the_camera_rests_at_each_photo_and_covers_what_the_summary_says(flight):
    at, site = photos_of(flight), site_of()
    assert np.abs(flats_at(flight.trajectory, at.time)[:, 1, 3:]).max() < 1e-6
    assert np.all(np.sum(at.camera * ([14, 0, 4] - at.position), axis=1) > 0)
    shares = photo_coverage(
        site.airspace.scene,
        site.check_surface,
        at.position,
        aims_along(at.camera),
        site.field_of_view,
    )
    assert shares.mean() == pytest.approx(flight.summary()["coverage"], rel=1e-3)


def test_a_stored_mission_plans_to_the_same_flight_with_progress_on_the_way(flight):
    stored = json.dumps(parse_mission(hut_scan()).model_dump(mode="json", exclude_unset=True))
    heard = []
    with on_progress(lambda doing, share: heard.append(share)):
        again = plan(parse_mission(json.loads(stored)), load_vehicle("x500"))
    again = pickle.loads(pickle.dumps(again))
    assert all(map(np.array_equal, again.trajectory, flight.trajectory))
    assert again.actions == flight.actions
    assert heard == sorted(heard)
    assert len(heard) > 20


def test_tighter_limits_slow_the_same_tour(flight):
    slower = planned(limits={"yaw_rate_deg": 20, "descent_speed": 0.5})
    assert slower.duration > 1.2 * flight.duration
    assert photos_of(slower).position == pytest.approx(photos_of(flight).position, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_clearance_box_and_budget_hold_among_random_blocks(seed):
    chance = np.random.default_rng(seed)
    lows = chance.uniform([8, -10, -4], [22, 8, 9], (5, 3))
    parts = [GROUND, *(block(low, low + chance.uniform(0.3, 6, 3)) for low in lows)]
    clearance, budget = chance.uniform(1, 4), chance.uniform(60, 140)
    flight = planned(
        mesh=inline(*parts),
        scan_box=box((8, -10, 0), (28, 12, 15)),
        clearance=clearance,
        budget=budget,
        spacing=chance.uniform(3, 6),
        speed=chance.uniform(1, 6),
    )
    path = track(flight, 1500)
    assert exact_distances(np.concatenate(parts), path).min() > clearance - 1e-3
    assert np.all((path > np.array([0, -12, 4]) - 1e-6) & (path < np.array([28, 12, 16]) + 1e-6))
    assert flight.summary()["length"] <= budget
    assert_flyable(flight, 1500)


def test_a_corner_that_may_not_be_cut_is_a_stop():
    corners = np.array([[0, 0, 5], [4, 0, 5], [4, 4, 5], [8, 4, 5], [8, 4, 9]], dtype=float)
    path = smooth(corners, np.zeros((5, 2)), 2.0, lambda starts, ends: starts[:, 1] > 2)
    at = flats_at(path.trajectory, path.times)
    assert at[[0, 1, 4], 0, :3] == pytest.approx(corners[[0, 1, 4]])
    assert np.abs(at[1, 1:]).max() < 1e-9
    assert 0.1 < np.linalg.norm(at[2, 0, :3] - corners[2]) < 0.5


def test_where_a_cut_corner_is_passed_is_known_beforehand():
    corners = np.cumsum(np.random.default_rng(0).normal(0, 4, (12, 3)), axis=0)
    path = smooth(corners, np.zeros((12, 2)), 2.0, lambda starts, _: np.ones(len(starts), bool))
    passed = flats_at(path.trajectory, path.times)[1:-1, 0, :3]
    scene = TriangleTree.of(HUT)
    surface = sample_surface(scene, scene.bounds(), 10)
    poses, counted = np.pad(corners, ((0, 0), (0, 2))), np.zeros((12, 5))
    count_all(Estimate.of(scene, surface, np.ones(2), 4), poses, counted)
    assert counted[1:-1, :3] == pytest.approx(passed, abs=0.02)


def test_photos_off_the_grid_cover_more_and_keep_their_clearance():
    site, refined = site_of(budget=60), planned(budget=60, effort=0.4)
    on_grid = search(site.problem, first_tour(site.problem, 60), 60, 0.4)
    assert refined.summary()["coverage"] > 1.05 * site.problem.coverage(on_grid)
    assert refined.summary()["length"] <= 60
    assert exact_distances(HUT, track(refined, 500)).min() > 4 - 1e-3


@pytest.mark.parametrize("metres", [None, 60])
def test_a_budget_in_minutes_holds_after_retiming(metres):
    flight = planned(budget=metres, budget_minutes=1, limits={"yaw_rate_deg": 40})
    assert flight.duration <= 60
    assert flight.summary()["length"] <= (metres or 120)
    assert flight.duration > 50 or metres


def test_the_tour_keeps_to_the_geofence():
    fence = {"ceiling": 12.5, "keep_out": [{"center": [14, -10], "radius": 5}]}
    path = track(planned(geofence=fence))
    assert np.hypot(path[:, 0] - 14, path[:, 1] + 10).min() > 5
    assert path[:, 2].max() <= 12.5


def test_without_ground_in_the_mesh_the_take_off_level_is_the_ground():
    flight = planned(mesh=inline(HUT), flight_box=box((0, -12, 0), (28, 12, 16)))
    assert flight.summary()["lowest_point"] > 4 - 1e-3


def test_a_building_is_not_entered_through_a_hole():
    hall = block((8, -10, 0), (28, 10, 14))
    hall = np.delete(hall, np.flatnonzero(np.all(hall[..., 0] == 8, axis=1))[0], axis=0)
    places = site_of(mesh=inline(GROUND, hall), clearance=1, budget=300).problem.graph.places
    assert not np.any(np.all(np.abs(places - [20, 0, 7]) < [7.5, 10, 7], axis=1))


def test_unknown_space_is_not_flown(flight):
    triangles, cameras = np.concatenate([GROUND, HUT]), np.array(RING[8:17])

    def known(points):
        found = points[:, 2] >= 12 - 1e-6
        for camera in cameras:
            lines, axis = points - camera, [14, 0, 4] - camera
            cosines = lines @ axis / np.linalg.norm(lines, axis=1) / np.linalg.norm(axis)
            behind = crosses(triangles, points, camera + 1000 * lines)
            # The corners of the picture are 45.5° from its middle.
            found |= (cosines > 0.7) & behind & ~crosses(triangles, camera, points)
        return found

    carved = planned(explored_from=cameras.tolist(), start=[0, 0, 16])
    assert "carved" in carved.summary()["free_space"]
    assert known(track(carved, 600)[1:-1]).all()
    assert carved.summary()["lowest_point"] < 11
    assert not known(track(flight, 600)).all()
    for entry in track(carved, 20):
        way = carved.obstacles.between(np.array([-9.0, 0, 2]), entry)
        along = np.linspace(way[:-1], way[1:], 20).reshape(-1, 3)
        assert way[0].tolist() == [0, 0, 16]
        assert np.linalg.norm(way[-1] - entry) < 4
        assert known(along).all()


def test_lanes_join_any_two_places_of_a_tour_within_its_clearance(flight):
    places, triangles = track(flight, 12), np.concatenate([GROUND, HUT])
    for start, end in itertools.combinations(places, 2):
        way = flight.obstacles.between(start, end)
        assert np.linalg.norm(way[[0, -1]] - [start, end], axis=1).max() < 4
        assert len(way) < 9
        if len(way) > 1:
            along = np.linspace(way[:-1], way[1:], 15).reshape(-1, 3)
            assert exact_distances(triangles, along).min() > 4 - 1e-3


def test_a_fixed_camera_scans_level():
    flight = planned(load_vehicle("x500").model_copy(update={"gimbal": None}), budget=60)
    assert_flyable(flight)
    assert flight.summary()["coverage"] > 0.02
    assert any("camera is fixed" in warning for warning in flight.warnings)


@pytest.mark.parametrize("start", [[0, 0, 6], [14, 0, 16], [0, 0, 16], [3, 5, 15.99]])
def test_without_a_mesh_the_flight_orbits_the_ceiling(start):
    flight = planned(mesh=None, budget=None, start=start)
    at = photos_of(flight)
    east, north, up = (at.position[1:] - [14, 0, 16]).T
    towards = [14, 0, 4] - at.position
    assert_flyable(flight)
    assert np.hypot(east / 14, north / 12) == pytest.approx(1, abs=0.01)
    assert up == pytest.approx(0, abs=1e-3)
    assert np.ptp(np.unwrap(np.arctan2(north, east))) > np.radians(320)
    assert at.camera == pytest.approx(towards / np.linalg.norm(towards, axis=1)[:, None], abs=1e-6)
    assert track(flight)[[0, -1]] == pytest.approx(np.array([start] * 2), abs=1e-6)
    assert flight.summary()["phase"] == "explore"


def test_a_start_on_the_ground_is_warned_of():
    flight = planned(
        mesh=None, budget=None, start=[0, 0, 0], flight_box=box((0, -9, 0), (28, 9, 16))
    )
    assert "only 0 m above the take-off point: raise it" in flight.warnings[0]


WALL = block((22, -60, 0), (23, 60, 40))
FAR_SIDE = box((0, -12, 4), (44, 12, 16))


def test_what_cannot_be_reached_is_named():
    parts = GROUND, HUT, WALL, block((32, -3, 0), (36, 3, 4))
    changes = {"flight_box": FAR_SIDE, "scan_box": box((9, -5, 0), (37, 5, 8)), "budget": 200}
    space, surface = site_of(mesh=inline(*parts, unit="m"), **changes).warnings
    assert "free space within east 28 to 44, north -12 to 12, up 4 to 16 m is unreachable" in space
    assert "to 37, north -5 to 5, up 0 to 8 m, is out of sight" in surface


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": [14, 0, 5]}, "start: is inside the mesh"),
        ({"start": [14, 0, 4], "clearance": 1}, "start: is inside the mesh"),
        ({"start": [8, 0, 5]}, "start: is 2.00 m from the mesh"),
        ({"start": [-3, 0, 5]}, "start: is 3.00 m outside the flight_box"),
        ({"explored_from": RING[:2], "start": [28, 12, 4]}, "start: is in space that no camera"),
        ({"geofence": {"ceiling": 5}}, "start: is 1.00 m above the geofence"),
        ({"scan_box": box((9, -5, 10), (19, 5, 14))}, "scan_box: is empty.* up 0 to 7 m"),
        ({"scan_box": box((12, -2, 1), (16, 2, 5))}, "scan_box: is empty"),
        ({"scan_box": box((9, 5, 0), (19, -5, 8))}, "scan_box: is empty.* 5 to -5 m north"),
        ({"flight_box": box((0, 0, 6), (0, 0, 6))}, "flight_box: is empty"),
        ({"flight_box": box((0, 0, 0), (9000, 9, 9))}, "flight_box: is 9,000 m across"),
        ({"flight_box": box((0, 0, 6), (0.2, 0.2, 6))}, "flight_box: none of its free space"),
        (
            {
                "mesh": inline(GROUND, WALL),
                "scan_box": box((30, -5, 0), (40, 5, 1)),
                "flight_box": FAR_SIDE,
            },
            "scan_box: is unreachable.* east 30 to 40",
        ),
        ({"mesh": inline(HUT * 1000)}, "mesh.unit: .* 8,000 by 8,000 by 7,000 m.* huge"),
        ({"mesh": inline(HUT / 100)}, "mesh.unit: .* 0.08 by 0.08 by 0.07 m.* tiny"),
        ({"spacing": 0.5}, "spacing: 0.5 m makes 69,825 nodes.* limit is 12,000; use 1.0 m"),
        ({"budget": 2}, "budget: 2 m is less than the shortest tour"),
        ({"budget": None}, "budget: is missing"),
        ({"mesh": None, "budget": 50}, "budget: the explore orbit takes"),
        ({"mesh": None, "flight_box": box((0, -9, 4), (28, 9, 7))}, "flight_box: its ceiling"),
        ({"mesh": None, "explored_from": RING}, "explored_from: needs the mesh"),
    ],
)
def test_a_fault_is_named(changes, message):
    with pytest.raises((MissionError, PlanningError), match=message):
        planned(**changes)


def test_the_preview_has_the_mesh_by_coverage(flight):
    preview = json.loads(json.dumps(flight.preview(), allow_nan=False))
    mesh = preview["mesh"]
    middles = np.array(mesh["vertices"])[mesh["faces"]].mean(axis=1)
    coverage = np.array(mesh["coverage"], dtype=float)
    on_hut = middles[:, 2] > 0.1
    assert np.isnan(coverage[middles[:, 0] < 8]).all()
    assert coverage[on_hut].mean() == pytest.approx(flight.summary()["coverage"], rel=0.25)
    assert np.array(preview["photos"]) == pytest.approx(photos_of(flight).position, abs=0.01)
    assert preview["boxes"]["scan_box"] == hut_scan()["scan_box"]


def test_a_fine_mesh_is_drawn_with_few_faces_in_the_same_place():
    bounds = np.array([[9.0, -5, 0], [19, 5, 8]])
    fine, surface = subdivided(HUT, bounds, 0.25), Surface(HUT[:, 0], np.eye(3)[[2] * 12])
    mesh = drawn_mesh(fine, surface, np.ones(12), bounds, bounds)
    assert len(fine) > MAX_FACES >= len(mesh["faces"]) > MAX_FACES / 3
    assert exact_distances(HUT, np.array(mesh["vertices"])).max() < 0.2
