"""What the daemon tells a ground station to draw, and the events that it keeps for one."""

import numpy as np
import pytest

from testbed.forests import route, sensing_rig, tree, wall
from testbed.rig import Rig, line


def test_the_way_to_a_goal_is_where_the_drone_then_flies():
    rig = Rig().fly(
        line(obstacles=[{"base": [20, 20, 0], "radius": 4, "height": 60}]), progress=0.1
    )
    rig.do("goto", position=[30, 40, 8])
    rig.until(lambda: rig.telemetry.get("way"))
    way, rig.track = np.array(rig.telemetry["way"]), []
    rig.until(lambda: rig.events("arrived"))
    flown = np.array([each.position for each in rig.track])
    assert np.linalg.norm(flown - way[:, None], axis=2).min(axis=1).max() < 0.6
    assert way[-1] == pytest.approx([30, 40, 8], abs=0.1)
    assert np.hypot(*(way[:, :2] - 20).T).min() > 4.5


def test_what_is_sensed_lies_on_what_is_there_and_explains_the_slowing():
    rig = sensing_rig([tree(15, 6, 0.5), wall(50, 10)]).fly(route(6, 80), progress=0)
    rig.until("stopped")
    reports = [each for each in rig.published("telemetry") if "sensed" in each]
    points = np.array([point for each in reports for point in each["sensed"] if point[2] > 1])
    on_wall, on_tree = np.abs(points[:, 0] - 50) < 1, np.hypot(*(points[:, :2] - [15, 6]).T) < 1.5
    assert (on_wall.any(), on_tree.any(), np.mean(on_wall | on_tree) > 0.98) == (True, True, True)
    assert "obstacle" in {each.get("slowed_by") for each in reports}
    assert len(reports) < 0.11 * len(rig.published("telemetry"))


def test_events_can_be_asked_for_again_a_few_at_a_time():
    mission = route(5, 30)
    mission["waypoints"][0]["actions"] = [{"type": "photo_start", "distance": 2}]
    rig = Rig().fly(mission, progress=0)
    rig.until(lambda: rig.events("finished") and rig.telemetry.get("last_event"))
    token, recalled = rig.token, []
    while more := rig.do("events", after=len(recalled))["events"]:
        assert len(more) <= 10
        recalled += more
    assert recalled == rig.published("event")
    assert (len(recalled), rig.token) == (rig.telemetry["last_event"], token)
