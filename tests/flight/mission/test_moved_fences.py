"""A second take-off that lies, or reads, elsewhere than the first."""

import functools
import json
import math
import re

import pytest

from testbed.rig import Rig, line

HOME = (47.397742, 8.545594, 488.0)
METRES_IN_A_DEGREE = 111_195.0
LOW = json.dumps(line(geofence={"ceiling": 6}))
HIGH = json.dumps(line(geofence={"ceiling": 30}))
TOWER = json.dumps(line(obstacles=[{"base": [30, 20, 0], "radius": 3, "height": 20}]))
PLAIN = json.dumps(line())


@functools.cache
def _resume_points(mission):
    return Rig(home=HOME).fly(json.loads(mission), progress=0.4).storage.resume_points


def _second(mission, north=0.0, higher=0.0, resume_points=None, **options):
    home = (HOME[0] + north / METRES_IN_A_DEGREE, HOME[1], HOME[2] + higher)
    rig = Rig(home=home, resume_points=resume_points or _resume_points(mission), **options)
    rig.upload(json.loads(mission))
    return rig


def _start(rig, progress="saved"):
    rig.do("start", **{"from": progress})
    return " | ".join(rig.service.commander.phase.placed.warnings)


@pytest.mark.parametrize("drift", [-8, 8])
def test_at_the_same_spot_a_drifted_reading_moves_no_ceiling(drift):
    rig, heights = _second(LOW, higher=drift), []
    told = _start(rig)
    rig.until(lambda: heights.append(rig.truth.position[2]) or rig.events("finished"))
    assert (max(heights) < 6, heights[-1]) == (True, pytest.approx(5, abs=0.3))
    assert f"reads 8.0 m {'higher' if drift > 0 else 'lower'}" in told


@pytest.mark.parametrize("progress", ["saved", 0.1])
def test_elsewhere_a_flight_that_would_rise_through_the_ceiling_is_refused(progress):
    rig = _second(LOW, north=30, higher=-8)
    error = rig.ask("start", **{"from": progress})["error"]
    assert error["code"] == "geofence"
    assert "8.0 m lower" in error["message"]
    assert "13.0 m above it" in error["message"]
    rig.run(2)
    assert not rig.truth.armed


@pytest.mark.parametrize(
    ("mission", "north", "higher", "progress", "words"),
    [
        (HIGH, 30, -8, "saved", "8.0 m lower .* raises the mission and its geofence"),
        (TOWER, -30, -8, "saved", "8.0 m lower .* raises the mission and its obstacles"),
        (HIGH, 30, 4, "saved", "4.0 m higher .* moves the mission and its geofence"),
        (TOWER, -30, 0, "saved", "is 30 m from .* leaves the mission and its obstacles"),
        (TOWER, -30, 0, None, "is 30 m from .* moves the mission and its obstacles"),
        (HIGH, 30, -8, None, "8.0 m lower .* moves the mission and its geofence"),
        (HIGH, 1, 0.2, "saved", "^$"),
        (PLAIN, 30, 0, "saved", "^$"),
        (PLAIN, 30, -8, None, "^$"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_what_moves_is_named_with_the_figure(mission, north, higher, progress, words):
    assert re.search(words, _start(_second(mission, north, higher), progress))


@pytest.mark.parametrize(
    ("fence", "words"),
    [
        ({"ceiling": 40}, "reads 3.0 m lower than"),
        ({"keep_out": [{"center": [0, 90], "radius": 5}]}, "is 30 m from"),
    ],
)
def test_the_settings_fence_says_that_it_follows_the_take_off(fence, words):
    told = _start(_second(PLAIN, 30, -3, settings={"geofence": fence}))
    assert re.search(f"{words} [^|]* the daemon's settings moves", told)


def test_a_third_flight_from_the_second_spot_keeps_the_second_ones_heights():
    second = _second(PLAIN, north=30, higher=-3)
    _start(second)
    second.until(lambda: second.state == "flying" and second.telemetry["progress"] > 0.6)
    second.service.save_progress(second.now)
    third = _second(PLAIN, north=30, higher=-9, resume_points=second.storage.resume_points)
    assert "6.0 m lower" in _start(third)
    third.until("flying")
    assert math.dist(third.truth.position, second.truth.position) < 0.7
