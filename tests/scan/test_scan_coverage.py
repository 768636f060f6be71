import numpy as np
import pytest

from planners.scan.coverage import (
    HEMISPHERE,
    best_aim,
    count_in,
    find_views,
    photo_coverage,
    tally_of,
    tangent_frames,
)
from planners.scan.directions import aims_along, aims_within
from planners.scan.estimate import Estimate, added_by, count_photo, gather
from planners.scan.greedy import lazy_greedy
from planners.scan.surface import LIFT, Surface, sample_surface
from planners.world.triangle_tree import TriangleTree
from tests.scan.scenes import GROUND, HUT, block, crosses, exact_distances, site_of

VIEW = np.radians([80.0, 60.0])
TRIANGLES = np.concatenate([GROUND, HUT])
BOX = np.array([[6.0, -8, 0], [22, 8, 8]])
UP = np.array([[0.0, 0, 1]])


def plain_coverage(surface, place, aim, directions=HEMISPHERE):
    """(points, directions): what one camera covers, straight from the thesis."""
    towards = place - surface.points
    distance = np.linalg.norm(towards, axis=1)
    yaw, pitch = aim
    level = np.array([[np.cos(yaw), np.sin(yaw), 0], [-np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])
    tilt = np.array(
        [[np.cos(pitch), 0, np.sin(pitch)], [0, 1, 0], [-np.sin(pitch), 0, np.cos(pitch)]]
    )
    ahead, left, up = tilt @ level @ -towards.T
    seen = np.abs(np.arctan2(left, ahead)) < VIEW[0] / 2
    seen &= np.abs(np.arctan2(up, ahead)) < VIEW[1] / 2
    seen &= np.sum(towards * surface.normals, axis=1) > 0
    seen &= ~crosses(TRIANGLES, surface.points + LIFT * surface.normals, place)
    radius = np.radians(22.5) * 2 ** (-np.maximum(distance - 4, 0) / 12)
    cosines = np.einsum("pka,pa->pk", directions @ tangent_frames(surface.normals), towards)
    return seen[:, None] & (np.arccos(cosines / distance[:, None]) <= radius[:, None])


@pytest.fixture(scope="module")
def scene():
    return TriangleTree.of(TRIANGLES)


def cameras(seed, count):
    chance = np.random.default_rng(seed)
    return chance.uniform([0, -14, 8], [28, 14, 16], (count, 3)), chance


@pytest.mark.parametrize("seed", range(4))
def test_distances_and_rays_match_brute_force(seed):
    chance = np.random.default_rng(seed)
    triangles = chance.uniform(-20, 20, (150, 1, 3)) + chance.normal(0, 3, (150, 3, 3))
    starts, ends = chance.uniform(-25, 25, (2, 400, 3))
    ends[:100, 1:] = starts[:100, 1:]
    scene, exact = TriangleTree.of(triangles), exact_distances(triangles, starts)
    assert scene.distances(starts) == pytest.approx(exact, abs=1e-9)
    assert TriangleTree.of(triangles, 3.0).distances(starts) == pytest.approx(
        exact.clip(0, 3), abs=1e-9
    )
    blocked = scene.blocks(starts, ends)
    assert np.array_equal(blocked, crosses(triangles, starts, ends))
    assert 0.1 < blocked.mean() < 0.9


def test_flat_and_repeated_triangles_still_have_their_distance():
    needle, dot = [[0, 0, 0], [1, 0, 0], [2, 0, 0]], [[9, 0, 0]] * 3
    scene = TriangleTree.of(np.array([needle, dot] * 50, dtype=float))
    assert scene.distances(np.array([[1.5, 2, 0], [9, 0, 3]])) == pytest.approx([2, 3])


def test_no_ray_slips_through_a_seam(scene):
    along = np.linspace(-50, 5, 101)[:, None] * [1, 1, 0]
    assert scene.blocks(along + UP, along - UP).all()


@pytest.mark.parametrize("seed", range(3))
def test_every_bit_matches_plain_numpy(scene, seed):
    surface, (places, chance) = sample_surface(scene, BOX, 150), cameras(seed, 12)
    aims = aims_within(-np.pi / 2, 0, 50)
    views, chosen = find_views(scene, surface, places, aims, VIEW), chance.integers(50, size=12)
    each = np.array(
        [plain_coverage(surface, *pose) for pose in zip(places, aims[chosen], strict=True)]
    )
    tally = tally_of(views, 150, np.arange(12), chosen)
    assert each.any(axis=0).mean() > 0.01
    assert np.array_equal(tally.counts.reshape(150, 256), each.sum(axis=0))

    busiest = int(each.sum(axis=(1, 2)).argmax())
    others = np.delete(each, busiest, axis=0).any(axis=0)
    assert count_in(views, tally, busiest, int(chosen[busiest]), -1) == np.sum(
        each[busiest] & ~others
    )
    gains = [np.sum(plain_coverage(surface, places[busiest], aim) & ~others) for aim in aims]
    assert best_aim(views, tally, busiest) == np.argmax(gains)
    assert tally.gains[:50].tolist() == gains


def test_equal_bits_give_the_integral_that_weighted_even_directions_give(scene):
    surface, (places, _) = sample_surface(scene, BOX, 200), cameras(7, 20)
    sight = [14, 0, 3] - places
    aims = np.column_stack(
        [np.arctan2(*sight.T[1::-1]), np.arctan2(sight[:, 2], np.hypot(*sight.T[:2]))]
    )
    even = np.random.default_rng(0).normal(size=(2000, 3))
    even = np.abs(even[:, 2:]) * UP + even * [1, 1, 0]
    even /= np.linalg.norm(even, axis=1, keepdims=True)
    covered = np.any(
        [plain_coverage(surface, *pose, even) for pose in zip(places, aims, strict=True)], axis=0
    )
    weighted = np.mean(covered @ even[:, 2]) / even[:, 2].sum()
    assert photo_coverage(scene, surface, places, aims, VIEW).mean() == pytest.approx(
        weighted, rel=0.03
    )


@pytest.mark.parametrize(
    ("distance", "slant_deg", "radius_deg"),
    [(2, 0, 22.5), (4, 0, 22.5), (16, 0, 11.25), (4, 60, 22.5), (16, 45, 11.25), (28, 30, 5.625)],
)
def test_one_disk_covers_its_squared_sine_times_the_cosine(distance, slant_deg, radius_deg):
    slant, radius = np.radians([slant_deg, radius_deg])
    surface = Surface(np.zeros((500, 3)), np.tile(UP, (500, 1)))
    place = distance * np.array([[-np.sin(slant), 0, np.cos(slant)]])
    aim = np.array([[0, slant - np.pi / 2]])

    def covered(places, aims, scene=GROUND):
        return photo_coverage(TriangleTree.of(scene), surface, places, aims, VIEW).mean()

    expected = np.sin(radius) ** 2 * np.cos(slant)
    assert covered(place, aim) == pytest.approx(expected, rel=0.03)
    assert covered(np.tile(place, (2, 1)), np.tile(aim, (2, 1))) == covered(place, aim)
    assert covered(place, aim + np.radians([0, 31])) == 0
    assert covered(place, aim, block((-9, -9, 0.5), (9, 9, 0.6))) == 0
    if slant_deg:
        both = np.vstack([place, place * [-1, 1, 1]]), np.vstack([aim, aim + np.radians([180, 0])])
        assert covered(*both) == pytest.approx(2 * expected, rel=0.03)


@pytest.mark.parametrize("seed", range(2))
def test_lazy_greedy_is_plain_greedy_and_its_rewards_underestimate(scene, seed):
    surface, (places, chance) = sample_surface(scene, BOX, 60), cameras(seed, 16)
    aims = aims_within(-np.pi / 2, 0, 8)
    bits = np.array(
        [[plain_coverage(surface, place, aim).ravel() for aim in aims] for place in places]
    )
    covered, expected = np.zeros(bits.shape[2], dtype=bool), []
    for _ in places:
        gains = np.sum(bits & ~covered, axis=2)
        gains[[node for node, _, _ in expected]] = -1
        node, aim = np.unravel_index(gains.argmax(), gains.shape)
        expected.append((node, aim, gains[node, aim]))
        covered |= bits[node, aim]
    order, chosen, rewards = lazy_greedy(find_views(scene, surface, places, aims, VIEW), 60)
    assert list(zip(order, chosen[order], rewards[order], strict=True)) == expected
    for some in (chance.permutation(16)[:size] for size in range(1, 16)):
        assert rewards[some].sum() <= bits[some, chosen[some]].any(axis=0).sum()


@pytest.mark.parametrize(("flipped", "holed"), [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_points_face_outwards_and_spread_by_area_whatever_the_winding(flipped, holed):
    hut = HUT.copy()
    if flipped:
        hut[::2] = hut[::2, ::-1]
    if holed:
        hut = np.delete(hut, np.flatnonzero(np.all(hut[..., 1] == 4, axis=1))[0], axis=0)
    points, normals = sample_surface(TriangleTree.of(np.concatenate([GROUND, hut])), BOX, 2000)
    outside = np.abs(points + 0.1 * normals - [14, 0, 3.5]) > [4, 4, 3.5]
    on_hut = points[:, 2] > 1e-6
    assert len(points) == 2000
    assert outside.any(axis=1)[on_hut].all()
    assert np.all(normals[~on_hut, 2] > 0.99)
    if not holed:
        walls, roof, ground = 4 * 8 * 7, 64, 16 * 16 - 64
        assert on_hut.mean() == pytest.approx((walls + roof) / (walls + roof + ground), abs=0.02)


def test_a_sheet_has_two_sides():
    sheet = np.array([[[14.0, -4, 0], [14, 4, 0], [14, 0, 7]]])
    normals = sample_surface(TriangleTree.of(sheet), BOX, 400).normals
    assert np.mean(normals[:, 0] > 0) == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_the_quick_estimate_agrees_with_the_model_on_what_each_photo_adds(seed):
    site, chance = site_of(), np.random.default_rng(seed)
    scene, view = site.airspace.scene, site.field_of_view
    surface = sample_surface(scene, site.scan_box, 8000, seed=1)
    estimate = Estimate.of(scene, surface, view, 4.0)
    places = chance.permutation(site.problem.graph.places)[:12]
    aims = aims_along([14, 0, 4] - places) + chance.normal(0, 0.3, (12, 2))
    covered, poses = 0.0, np.hstack([places, aims])
    for count, pose in enumerate(poses, 1):
        near = gather(estimate, pose, 1.0, 0.2)
        estimate.wanted[:near] &= ~estimate.covered[estimate.numbers[:near]]
        added = added_by(estimate, near, pose) / estimate.counts.size
        count_photo(estimate, gather(estimate, pose, 0.0, 0.0), pose, 1)
        exact = photo_coverage(scene, surface, places[:count], aims[:count], view).mean()
        assert added == pytest.approx(exact - covered, rel=0.15, abs=2e-4)
        covered = exact
    assert np.mean(estimate.counts > 0) == pytest.approx(covered, rel=0.05)
    for pose in poses:
        count_photo(estimate, gather(estimate, pose, 0.0, 0.0), pose, -1)
    assert not estimate.covered.any()
