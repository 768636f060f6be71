"""Two missions with one `start`, by the transit height, with the GPS's time on the photos."""

import contextlib
import time

import numpy as np

from agent.utc import utc_seconds
from tests.firmware.camera import mavlink_camera
from tests.firmware.firmwares import ON_BOTH
from tests.flight.commander.test_queue import leg

pytestmark = ON_BOTH


def test_one_start_flies_the_queue(flight):
    phone, station = flight.stack.phone, flight.station
    flight.land()
    station.photos.clear()
    has_own = station.has(flight.firmware.camera)
    with contextlib.nullcontext() if has_own else mavlink_camera(station):
        time.sleep(2)
        flight.upload(leg("near", 3, on_finish="land"))
        assert phone.upload(leg("far", 25, transit_height=10), append=True)["queued"]
        phone.do("start", all=True)
        phone.until("holding", 120)
        time.sleep(1)
    photos = [each for each in flight.events if each["event"] == "photo"]
    assert [each["name"] for each in photos] == [
        f"{name}{east}" for name in ("near", "far") for east in (0, 8, 16)
    ]
    places = np.array([flight.site.local(each) for each in station.photos])
    heights = flight.track().position[:, 2]
    print(f"\nHighest {heights.max():.1f} m; photos at\n{places.round(1)}")
    print(f"The GPS is {utc_seconds(photos[-1]['utc']) - time.time():.1f} s ahead of this computer")
    assert abs(places[3, 1] - places[0, 1] - 22) < 1.5
    assert heights.max() > 9
    assert not flight.failsafes()
