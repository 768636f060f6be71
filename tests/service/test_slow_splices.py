"""A splice that is searched for beside the loop, while the drone flies on."""

import pytest

from tests.flight.course.test_goto import TOWER, arrives, cruising, fast
from tests.flight.judging import broken_limits, nearest
from tests.service.test_slow_checks import complete, held_back

GOAL = [40, 50, 8]


@pytest.fixture
def searching():
    rig = cruising(fast(obstacles=[TOWER]))
    waiting = held_back(rig)
    assert rig.ask("goto", position=GOAL) is None
    return rig, waiting


def test_one_in_time_is_flown(searching):
    rig, waiting = searching
    rig.run(0.06)
    assert (rig.state, complete(rig, waiting)["state"]) == ("flying", "approaching")
    arrives(rig, GOAL)


def test_a_late_one_is_made_again_for_a_later_moment(searching):
    rig, waiting = searching
    for _ in range(2):
        rig.run(0.3)
        reply = complete(rig, waiting)
    assert reply["ok"]
    arrives(rig, GOAL)
    assert nearest(rig, [TOWER]) > 0.8


def test_one_that_is_always_late_is_refused_and_the_mission_goes_on(searching):
    rig, waiting = searching
    while waiting:
        rig.run(3.5)
        reply = complete(rig, waiting)
    assert (reply["error"]["code"], reply["state"]) == ("late", "flying")
    rig.until("holding")
    assert (len(rig.events("finished")), broken_limits(rig)) == (1, [])


@pytest.mark.parametrize("found_first", [False, True])
def test_a_stop_discards_it(searching, found_first):
    rig, waiting = searching
    if found_first:
        assert complete(rig, waiting)["ok"]
    rig.do("stop")
    if not found_first:
        assert complete(rig, waiting)["error"]["code"] == "bad_token"
    rig.until("stopped", 6)
    assert rig.truth.position[1] == pytest.approx(3, abs=0.1)
    assert broken_limits(rig) == []


def test_only_the_latest_of_those_that_come_meanwhile_waits(searching):
    rig, waiting = searching
    complete(rig, waiting)
    rig.ask("goto", position=[40, 60, 8])
    assert rig.ask("goto", position=[0, 60, 8], id="replaced") is None
    reply = rig.ask("goto", position=[20, 60, 12])
    assert (reply["id"], reply["error"]["code"]) == ("replaced", "cancelled")
    assert (complete(rig, waiting)["ok"], complete(rig, waiting)["ok"], waiting) == (True, True, [])
    arrives(rig, [20, 60, 12])
