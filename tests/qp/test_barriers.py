import cvxpy
import numpy as np
import pytest

from planners.qp.barriers import Barriers
from planners.world.shapes import shape_row


@pytest.mark.parametrize("seed", range(5))
def test_a_plane_parts_a_hull_from_a_box_by_nearly_their_distance(seed):
    random = np.random.default_rng(seed)
    hull = np.linspace([-6, 3, 0], [6, 3, 2], 6) + random.normal(0, 0.3, (6, 3))
    halves = random.uniform(0.5, 1.5, 3)
    barriers = Barriers(np.array([shape_row((0, 0, 0), halves)]), 0.01)
    planes, room = barriers.planes(hull, np.array([0]))
    shares, spot = cvxpy.Variable(6, nonneg=True), cvxpy.Variable(3)
    within = [cvxpy.sum(shares) == 1, cvxpy.abs(spot) <= halves]
    distance = cvxpy.Problem(cvxpy.Minimize(cvxpy.norm(shares @ hull - spot)), within).solve()
    assert np.abs(planes[0, :3]) @ halves == pytest.approx(planes[0, 3])
    assert 0.85 * distance <= room.min() <= distance + 1e-6
