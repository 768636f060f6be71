"""The approach goes round a fence's zones. It is judged by where the drone truly went."""

import numpy as np
import pytest
import shapely

from testbed.rig import Rig, line

CIRCLE = {"center": [15, 1], "radius": 5}
BAR = [[12, -12], [14, -12], [14, 14], [12, 14]]
HORSESHOE = [[-5, -5], [10, -5], [10, 20], [20, 20], [20, -5], [60, -5], [60, 30], [-5, 30]]


def _far_line(**extra):
    mission = line(20, 8, **extra)
    for keyframe in mission["keyframes"]:
        keyframe["position"][0] += 28
    return mission


def _ground_track(rig):
    rig.track = []
    rig.do("start")
    rig.until("holding")
    assert rig.causes() == []
    positions = np.array([truth.position for truth in rig.track])
    assert positions[:, 2].max() < 5.5
    return shapely.LineString(positions[:, :2])


@pytest.mark.parametrize("in_settings", [False, True])
@pytest.mark.parametrize(
    ("fence", "forbidden"),
    [
        ({"keep_out": [CIRCLE]}, shapely.Point(15, 1).buffer(5)),
        ({"keep_out": [BAR]}, shapely.Polygon(BAR)),
        ({"polygon": HORSESHOE}, shapely.Polygon(HORSESHOE).exterior),
    ],
)
def test_it_goes_round(fence, forbidden, in_settings):
    rig = Rig(settings={"geofence": fence} if in_settings else {})
    rig.upload(_far_line(**{} if in_settings else {"geofence": fence}))
    assert forbidden.intersects(shapely.LineString([(0, 0), (30, 3)]))
    assert _ground_track(rig).distance(forbidden) > 0.3


def test_it_goes_round_a_zone_and_an_obstacle_together():
    pole = {"base": [15, 8, 0], "radius": 2, "height": 40}
    rig = Rig()
    rig.upload(_far_line(geofence={"keep_out": [CIRCLE], "ceiling": 5.4}, obstacles=[pole]))
    track = _ground_track(rig)
    assert track.distance(shapely.Point(15, 1)) > 5
    assert track.distance(shapely.Point(15, 8)) > 2.9


def test_a_zone_that_cuts_the_field_in_two_is_named():
    rig = Rig()
    field = [[-5, -10], [60, -10], [60, 10], [-5, 10]]
    rig.upload(_far_line(geofence={"polygon": field, "keep_out": [BAR]}))
    error = rig.ask("start")["error"]
    assert error["code"] == "geofence"
    assert "no approach was found past the geofence's keep_out[0]" in error["message"]


def test_a_drone_inside_a_zone_is_refused_with_the_figure():
    rig = Rig()
    rig.upload(line(geofence={"keep_out": [{"center": [-0.5, 0], "radius": 1.5}]}))
    error = rig.ask("start")["error"]
    assert error["code"] == "geofence"
    assert "1.00 m inside the geofence's keep_out[0]" in error["message"]
    assert (rig.state, rig.truth.armed) == ("ready", False)
