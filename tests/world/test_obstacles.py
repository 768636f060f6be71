import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from planners import MissionError
from planners.base.model import validated
from planners.trajectory.piecewise import as_designed, flats_at
from planners.trajectory.splines import minimum_snap
from planners.world.obstacles import Obstacles
from planners.world.shapes import Obstacle, Shapes, surface
from testbed.oracle_shapes import distance_to, random_obstacle


def obstacles_of(written, clearance):
    shapes = Shapes.of([validated(Obstacle, each) for each in written], None)
    return Obstacles((shapes,), clearance)


@pytest.mark.parametrize("seed", range(12))
def test_distances_and_their_gradients_match_projection(seed):
    random = np.random.default_rng(seed)
    written = random_obstacle(random, [0, 0, 0], 3, form=seed % 3)
    obstacles, points = obstacles_of([written], 0), random.uniform(-6, 6, (300, 3))
    found = obstacles.room(points)
    assert found.clip(0) == pytest.approx(distance_to(written, points), abs=1e-9)
    slopes = [(obstacles.room(points + 1e-7 * axis) - found) / 1e-7 for axis in np.eye(3)]
    normals = [surface(obstacles.solids[0].rows[0], *point)[1:] for point in points]
    assert np.array(normals) == pytest.approx(np.transpose(slopes), abs=1e-4)
    low, high = obstacles.bounds()
    assert np.all((points[found < 0] >= low) & (points[found < 0] <= high))


def test_a_box_turns_clockwise():
    wall = obstacles_of([{"min": [0, -10, 0], "max": [0, 10, 5], "heading_deg": 45}], 0)
    assert wall.room(np.array([[5.0, 5, 2], [-5, 5, 2]])) == pytest.approx([0, 50**0.5], abs=0.006)
    assert wall.drawn() == [
        {"shape": "box", "center": [0, 0, 2.5], "size": [0.01, 20, 5], "heading_deg": 45}
    ]


@pytest.mark.parametrize("clearance", [0, 0.01, 2])
def test_a_long_step_cannot_hop_over_a_wire(clearance):
    wire = {"base": [333.3, 0, 0], "radius": 0.005, "height": 20}
    obstacles = obstacles_of([{"center": [0, 50, 0], "radius": 1}, wire], clearance)
    assert obstacles.intrusion([[0, 0, 5], [1000, 0, 5]]).what == "obstacles[1]"
    beside = clearance + 0.005
    assert obstacles.intrusion([[0, beside, 5], [1000, beside, 5]]) is None


@pytest.mark.parametrize("seed", range(20))
def test_a_curve_is_judged_to_the_millimetre(seed):
    random = np.random.default_rng(seed)
    values = np.zeros((4, 5))
    values[:, :3] = Rotation.random(4, rng=random).apply([40, 0, 0])
    path = as_designed(*minimum_snap(np.array([0.0, 3, 5, 9]), values))
    track = flats_at(path, np.linspace(0, 9, 40_000))[:, 0, :3]
    least = 0
    while least < 0.5:
        written = random_obstacle(random, track[15_000] + random.normal(0, 4, 3), 2)
        least = distance_to(written, track).min()
    assert obstacles_of([written], least - 1e-4).path_intrusion(path) is None
    assert "from obstacles[0]" in str(obstacles_of([written], least + 1e-3).path_intrusion(path))


def test_a_position_that_is_no_number_intrudes():
    assert obstacles_of([{"center": [0, 0, 0], "radius": 1}], 1).intrusion([[np.nan, 9, 9]])


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ({"center": [0, 0, 0]}, "needs center and radius"),
        ({"center": [0, 0, 0], "radius": 1, "height": 2}, "base, radius and height"),
        ({"center": [0, 0, 0], "radius": -1}, "radius: should be greater than 0"),
        ({"min": [0, 5, 0], "max": [1, 1, 1]}, "min should not be further north"),
    ],
)
def test_a_malformed_obstacle_is_explained(written, words):
    with pytest.raises(MissionError, match=words):
        obstacles_of([written], 1)
