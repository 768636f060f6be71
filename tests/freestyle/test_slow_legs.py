"""A pause is a hover, and a slow leg stays near its line, whatever is flown beside it."""

import re

import numpy as np
import pytest

from planners import load_vehicle, parse_mission, plan
from testbed import oracle, oracle_rigid
from testbed.agile_cases import RACER, freestyle, key

X500 = load_vehicle("x500")
HERE = [0, 0, 10]


def strays(mission, vehicle, leg):
    """The plan's summary, and the most by which it leaves the line from keyframe `leg` on."""
    flight = plan(mission, vehicle)
    summary = flight.summary()
    (oracle_rigid if summary.get("control") == "rates" else oracle).assert_flyable(flight)
    start, end = (np.array(frame.position) for frame in mission.keyframes[leg : leg + 2])
    times = np.linspace(*summary["keyframe_times"][leg : leg + 2], 3000)
    offsets, line = flight.sample(times).position - start, end - start
    along = (offsets @ line / max(line @ line, 1e-12)).clip(0, 1)
    return summary, np.linalg.norm(offsets - np.outer(along, line), axis=1).max()


@pytest.mark.parametrize(
    ("vehicle", "seconds", "end", "extra"),
    [
        (X500, 30, HERE, {}),
        (X500, 600, HERE, {}),
        (RACER, 30, HERE, {}),
        (RACER, 30, [0.05, 0, 10.02], {}),
        (RACER, 30, [20, 0, 14], {}),
        (X500, 30, HERE, {"wind": [5, 0, 0]}),
        (X500, 30, HERE, {"geofence": {"floor": 9, "keep_out": [{"center": [4, 0], "radius": 2}]}}),
    ],
)
def test_a_slow_leg_is_straight_and_a_pause_is_a_hover(vehicle, seconds, end, extra):
    summary, most = strays(freestyle(key(0, HERE), key(seconds, end), **extra), vehicle, 0)
    assert most < 0.02
    assert summary["length"] < np.linalg.norm(np.subtract(end, HERE)) + 0.1
    assert (summary["duration"], summary["warnings"]) == (pytest.approx(seconds), [])


@pytest.mark.parametrize(("vehicle", "late"), [(RACER, []), (X500, [1, 3])])
def test_fast_legs_stop_at_a_pause_even_if_that_makes_them_late(vehicle, late):
    frames = key(0, HERE), key(3, [15, 0, 14]), key(23, [15, 0, 14]), key(26, [15, 15, 10])
    summary, most = strays(freestyle(*frames), vehicle, 1)
    assert most < 0.55
    assert summary["control"] == "position"
    assert [leg["to_keyframe"] for leg in summary["lengthened"]] == late


@pytest.mark.parametrize("leg", [0, 3])
def test_slow_legs_before_and_after_a_flip(leg):
    frames = key(0, HERE), key(15, [5, 0, 10]), key(16.5, [9, 0, 14], roll=180)
    mission = freestyle(*frames, key(18.5, [13, 0, 10]), key(35, [13, 0, 10]))
    summary, most = strays(mission, RACER, leg)
    assert most < 0.2
    assert summary["warnings"] == []


@pytest.mark.parametrize(("vehicle", "roll", "room"), [(RACER, 180, 3), (X500, 10, 0.3)])
def test_an_attitude_between_slow_legs_takes_only_a_short_run_up(vehicle, roll, room):
    mission = freestyle(key(0, HERE), key(20, [3, 0, 10], roll=roll), key(40, [6, 0, 10]))
    summary, most = strays(mission, vehicle, 0)
    assert most < room
    assert summary["length"] < 6 + 5 * room
    assert summary["attitude_error_deg"] < 2


def test_slow_legs_in_a_row_are_flown_without_a_halt():
    flight = plan(freestyle(*(key(10 * n, [10 * n, 0, 10]) for n in range(4))), X500)
    assert flight.sample(np.linspace(5, 25, 200)).velocity[:, 0] == pytest.approx(1, abs=0.2)


def test_a_slow_leg_goes_round_an_obstacle_at_its_own_pace():
    ball = {"center": [10, 0.3, 10], "radius": 2}
    summary, _ = strays(freestyle(key(0, HERE), key(40, [20, 0, 10]), obstacles=[ball]), X500, 0)
    assert summary["length"] < 24
    assert summary["top_speed"] < 0.8


def test_a_pause_that_has_to_serve_as_a_run_up_is_warned_of():
    frames = key(0, HERE), key(10, HERE), key(10.8, [20, 0, 10], roll=90), key(14, [40, 0, 10])
    summary, most = strays(freestyle(*frames), RACER, 0)
    assert most > 1
    said = re.match(r"the slow leg to keyframes\[1\] strays (\S+) m", summary["warnings"][-1])
    assert float(said[1]) == pytest.approx(most, abs=0.06)


def test_a_pause_on_the_fence_keeps_its_margin_from_it():
    fields = {"geofence": {"ceiling": 10}, "limits": {"reserve": 0.4}}
    summary, most = strays(freestyle(key(0, HERE), key(30, HERE), **fields), RACER, 0)
    assert most < 0.55
    assert (summary["control"], summary["warnings"]) == ("position", [])


@pytest.mark.parametrize("end", [[15.05, 0, 14], [15, 10, 14]])
def test_a_slow_leg_of_a_sketch_stays_near_its_line(end):
    frames = [key(0, HERE), key(5, [15, 0, 14]), key(65, end), key(70, [0, 15, 10])]
    mission = parse_mission({"version": 1, "id": "slow", "kind": "sketch", "keyframes": frames})
    assert strays(mission, X500, 1)[1] < 0.7
