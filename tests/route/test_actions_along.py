"""An action that lies along a leg."""

import json

import numpy as np
import pytest

from planners import MissionError, load_vehicle, parse_mission, plan
from planners.formats.export_qgc import to_qgc_plan
from tests.formats.files import read

X500 = load_vehicle("x500")


def _route(*actions, at=1, **waypoint):
    waypoints = [{"position": each} for each in ([0, 0, 9], [40, 0, 9], [40, 30, 9])]
    waypoints[at] |= {"actions": list(actions), **waypoint}
    head = {"version": 1, "id": "r", "kind": "route", "origin": {"lat": 47.1, "lon": 8.2}}
    return parse_mission(head | {"speed": 6, "waypoints": waypoints})


def _places(flight):
    return flight.sample([action.time for action in flight.actions]).position[:, :2]


@pytest.mark.parametrize("hold", [0, 3])
def test_it_is_done_so_many_metres_after_its_waypoint(hold):
    photos = [{"type": "photo", "along": metres} for metres in (30, 12.5)]
    places = _places(plan(_route(*photos, hold=hold), X500))
    assert places == pytest.approx(np.array([[40, 12.5], [40, 30]]), abs=0.01)


def test_a_series_can_begin_and_end_within_a_leg():
    start = {"type": "photo_start", "distance": 5, "along": 10}
    places = _places(plan(_route(start, {"type": "photo_stop", "along": 22}, at=0), X500))
    assert places[:, 0] == pytest.approx([10, 15, 20], abs=0.01)


@pytest.mark.parametrize(("at", "length"), [(1, "30.0"), (2, "0.0")])
def test_beyond_the_leg_it_is_refused(at, length):
    with pytest.raises(MissionError, match=rf"waypoints\[{at}\].* 31 m along a leg of {length} m"):
        plan(_route({"type": "photo", "along": 31}, at=at), X500)


def test_it_cannot_lie_in_the_hold_as_well():
    with pytest.raises(MissionError, match="only one"):
        _route({"type": "photo", "along": 3, "after": 1}, hold=2)


def test_an_exported_plan_takes_the_photo_in_the_same_place():
    route = _route({"type": "photo", "along": 12.5})
    text = to_qgc_plan(route, plan(route, X500))[0]
    assert json.loads(text)["fileType"] == "Plan"
    again = plan(read(text), X500, takeoff=route.origin)
    assert _places(again) == pytest.approx(np.array([[40, 12.5]]), abs=0.1)
