"""A firmware whose only source of position is motion capture, which the station plays."""

import json
import math
import time
from pathlib import Path

import numpy as np
import pytest

from tests.firmware.firmwares import PX4, on_both
from tests.firmware.flight import route

EXAMPLES = Path(__file__).parents[2] / "examples" / "indoors"
# Offboard, Land, and the descent that shows as Land; Guided, Land and Brake.
MODES = {True: {6 << 16, 4 << 16 | 6 << 24}, False: {4, 9, 17}}


@pytest.fixture
def indoors(own_flight):
    station = own_flight.station
    station.require(station.firmware.vision)
    station.modes.clear()
    yield own_flight.use(positioning="local", local_frame="fixed")
    assert station.modes <= MODES[station.firmware is PX4]


@on_both
@pytest.mark.parametrize("name", ["light-painting", "race"])
def test_an_example_is_flown_in_the_room_and_comes_home(indoors, name):
    indoors.land()
    began, home = time.monotonic(), indoors.station.room.local(indoors.station.truth)
    indoors.start(json.loads((EXAMPLES / f"{name}.json").read_text()))
    indoors.until("returning")
    figures, errors = indoors.error_figures(), indoors.errors()
    indoors.until("ready")
    heights = [indoors.site.local(each)[2] for each in indoors.station.truths if each.time > began]
    off = math.dist(indoors.position, home)
    print(f"\n{name}: {figures}; highest {max(heights):.2f} m; down {off:.2f} m from home")
    assert errors.mean() < 0.4
    assert max(heights) < 2.6
    assert off < 0.4


@on_both
def test_it_holds_in_the_room_and_a_stop_halts_its_landing(indoors):
    indoors.fly(route(1, [0, 0, 1], [2, 1, 2.3]))
    time.sleep(3)
    indoors.mark()
    time.sleep(10)
    off = np.linalg.norm(indoors.track().position - [2, 1, 2.3], axis=1).max()
    indoors.phone.do("land")
    indoors.until(lambda: indoors.position[2] < 2)
    indoors.phone.do("stop")
    indoors.until("stopped")
    time.sleep(5)
    print(f"\nHolds within {off:.2f} m; the landing halts at {indoors.position[2]:.2f} m")
    assert off < 0.4
    assert (indoors.phone.state, indoors.position[2] > 0.8) == ("stopped", True)


@on_both
def test_without_its_source_it_stops_and_lands(indoors):
    indoors.start(route(1.5, [0, 0, 1.2], [15, 0, 1.2]))
    indoors.until(lambda: indoors.position[0] > 3)
    lost_at, began, indoors.station.captures_motion = indoors.position, time.monotonic(), False
    try:
        indoors.phone.until(indoors.failsafes, 5)
        noticed = time.monotonic() - began
        indoors.phone.until(lambda: not indoors.station.armed, 40)
    finally:
        indoors.station.captures_motion = True
    away = math.dist(lost_at[:2], indoors.position[:2])
    print(f"\nNoticed in {noticed:.1f} s, down {away:.1f} m further on: {indoors.causes()}")
    assert "position_source_lost" in indoors.causes()
    assert away < 4
