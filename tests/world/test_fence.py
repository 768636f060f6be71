import pickle

import numpy as np
import pytest
from matplotlib.path import Path

from planners.base.errors import MissionError
from planners.base.model import validated
from planners.world.fence import Geofence
from planners.world.geo import Origin

NOTCHED = [[0, 0], [100, 0], [100, 100], [60, 100], [50, 40], [40, 100], [0, 100]]
WALL = [[20, 5], [20.2, 5], [20.2, 30], [20, 30]]


def fence(origin=None, **fields):
    return pickle.loads(pickle.dumps(validated(Geofence, fields).resolve(origin)))


@pytest.mark.parametrize(
    ("track", "what", "depth"),
    [
        ([[5, 5, 53]], "ceiling", 3),
        ([[5, 5, 10], [5, 5, 1]], "floor", 1),
        ([[5, 5, 10], [-4, 5, 10]], "polygon", 4),
        ([[10, 10, 10], [30, 10, 10]], "keep_out[0]", 0.1),
        ([[60, 23, 10], [90, 23, 10]], "keep_out[1]", 2),
        ([[75, 21, 10]], "keep_out[1]", 4),
        ([[30, 70, 10], [70, 70, 10]], "polygon", 4.93),
        ([[5, np.nan, 10]], "position", np.inf),
        ([[0, 0, 2], [100, 0, 50], [100, 0, 50]], None, 0),
        ([[5, 5, 10], [5, 5, 20]], None, 0),
    ],
)
def test_breaches_on_and_between_positions(track, what, depth):
    keep_out = [{"polygon": WALL}, {"center": [75, 20], "radius": 5}]
    breach = fence(polygon=NOTCHED, floor=2, ceiling=50, keep_out=keep_out).worst_breach(track)
    assert (breach and breach.what) == what
    assert (breach.depth if breach else 0) == pytest.approx(depth, abs=0.01)


def test_a_breach_says_where_and_by_how_much():
    breach = fence(keep_out=[WALL]).worst_breach([[0, 0, 0], [10, 10, 10], [30, 10, 10]])
    assert breach.index == 1
    assert str(breach) == (
        "0.10 m inside the geofence's keep_out[0] at east 20.1, north 10.0, up 10.0 m"
    )


def test_geographic_circle_to_stay_in():
    circle = fence(
        Origin(lat=47, lon=8), keep_in=[{"center": {"lat": 47.001, "lon": 8}, "radius": 100}]
    )
    assert circle.worst_breach([[0, 20, 0]]) is None
    assert circle.worst_breach([[0, 0, 0]]).depth == pytest.approx(11.19, abs=0.01)


def test_random_steps_agree_with_dense_sampling():
    rng = np.random.default_rng(0)
    inside, outside = fence(polygon=NOTCHED), fence(keep_out=[NOTCHED])
    for ends in rng.uniform(-30, 130, (200, 2, 3)):
        within = Path(NOTCHED).contains_points(np.linspace(*ends, 5000)[:, :2])
        assert (inside.worst_breach(ends) is None) == within.all()
        assert (outside.worst_breach(ends) is None) == (not within.any())


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"polygon": [[0, 0], [9, 9], [9, 0], [0, 9]]}, "polygon: crosses itself"),
        ({"polygon": [[0, 0], [0, 0], [0, 0]]}, "encloses nothing"),
        ({"floor": 9, "ceiling": 5}, "floor 9 is above ceiling 5"),
        ({"keep_out": [{"center": [0, 0]}]}, r"keep_out\[0\]: needs either"),
        ({"keep_out": [{"polygon": WALL, "radius": 3}]}, "needs either"),
    ],
)
def test_impossible_fences_are_refused(fields, cause):
    with pytest.raises(MissionError, match=cause):
        fence(**fields)
