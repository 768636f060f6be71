import numpy as np
import pytest

from planners.world.fence import Geofence
from planners.world.obstacles import Obstacles
from planners.world.shapes import Obstacle, Shapes
from planners.world.surroundings import OPEN_AIR, PlacedFence, Surroundings

SPHERE = Obstacle(center=(0, 20, 10), radius=3)
YARD = Geofence(keep_in=[{"center": [0, 0], "radius": 50}], floor=2, ceiling=30).resolve(None)
# Measured from a point 100 m further east, and 5 m higher.
POND = Geofence(keep_out=[{"center": [-80, 0], "radius": 4}], ceiling=20).resolve(None)
ALL = Surroundings.of(YARD, Obstacles((Shapes.of([SPHERE], None),), 1.0)).within(
    PlacedFence(POND, lambda points: points - [100, 0, 5], 5.0)
)


def test_the_room_is_that_to_the_nearest_of_all_parts():
    points = np.array([[-45.0, 0, 10], [27, 0, 10], [0, 26, 10], [21, 0, 10]])
    assert ALL.room(points) == pytest.approx([5, 3, 2, -3])
    assert OPEN_AIR.room(points).min() > 1000


def test_the_heights_are_the_tightest_in_the_plans_frame():
    assert ALL.heights() == (2, 25)
    assert OPEN_AIR.heights() == (-np.inf, np.inf)


def test_a_track_is_judged_between_its_corners():
    across_the_pond = np.array([[10.0, 0, 10], [30, 0, 10]])
    assert ALL.breach(across_the_pond).depth == pytest.approx(4)
    assert ALL.intrusion(across_the_pond) is None
    assert "obstacles[0]" in ALL.intrusion(np.array([[-9.0, 20, 10], [9, 20, 10]])).what


def test_the_floor_can_be_left_out_for_an_approach():
    climb = np.array([[0.0, 0, 0.5], [0, 0, 10]])
    assert (ALL.breach(climb).what, ALL.breach(climb, with_floor=False)) == ("floor", None)
