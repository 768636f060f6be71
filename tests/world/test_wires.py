"""A wire as an obstacle."""

import numpy as np
import pytest

from planners import PlanningError, load_vehicle, parse_mission, plan
from planners.world.shapes import Obstacle, Shapes
from testbed.oracle_shapes import distance_to
from testbed.rig import line


@pytest.mark.parametrize("seed", range(10))
def test_distances_agree_with_a_projection(seed):
    random = np.random.default_rng(seed)
    ends = random.uniform(-20, 20, (2, 3))
    ends[1, :2] = ends[0, :2] if seed == 0 else ends[1, :2]
    wire, points = {"ends": ends.tolist(), "radius": 0.3}, random.uniform(-30, 30, (500, 3))
    shapes = Shapes.of([Obstacle(**wire)], None)
    assert shapes.distances(points).clip(0) == pytest.approx(distance_to(wire, points), abs=1e-9)
    assert np.all((shapes.bounds()[0] <= ends) & (ends <= shapes.bounds()[1]))


def test_a_shot_passes_under_a_wire_but_not_through_it():
    def planned(height):
        wire = {"ends": [[30, -20, height], [30, 20, height]], "radius": 0.01}
        return plan(parse_mission(line(obstacles=[wire])), load_vehicle("x500"))

    assert planned(6.1).preview()["obstacles"][0]["shape"] == "wire"
    with pytest.raises(PlanningError, match=r"obstacles\[0\]"):
        planned(5.9)
