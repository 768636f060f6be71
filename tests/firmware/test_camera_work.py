"""Shots and surveys: the demo, the gimbal and the photos."""

import asyncio
import contextlib
import time

import numpy as np
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from agent.client import Drone
from agent.demo.flight import DemoFlight
from testbed.processes import DRONE
from tests.firmware.camera import mavlink_camera
from tests.firmware.examples import example
from tests.firmware.firmwares import ON_BOTH, on_both
from tests.firmware.truth import Site, turn_deg

pytestmark = ON_BOTH


def test_the_demo_changes_speed_stops_and_resumes(flight):
    async def fly():
        async with Drone(flight.stack.broker.url, DRONE) as client:
            return await DemoFlight(client, lambda _: None).fly()

    flight.land()
    here = flight.station.truth
    flight.site = Site(here.lat, here.lon, here.amsl)
    flight.mark()
    estimated_errors, stop_speed, stop_distance = asyncio.run(fly())
    print(flight.error_figures())
    print(f"Full stop from {stop_speed:.1f} m/s within {stop_distance:.1f} m")
    assert np.mean(estimated_errors) <= 0.7
    assert not flight.failsafes()


def test_the_gimbal_follows_a_shot(flight):
    flight.station.require(flight.firmware.gimbal)
    flight.station.stream(mavlink.MAVLINK_MSG_ID_GIMBAL_DEVICE_ATTITUDE_STATUS, 0.1)
    keyframes = [
        {"t": t, "position": [0, north, 8], "look_at": [0, 24, 0]}
        for t, north in ((0, 0), (10, 20))
    ]
    flight.fly({"version": 1, "id": "tilt-down", "kind": "shot", "keyframes": keyframes})
    errors = flight.gimbal_errors()
    print(f"Gimbal, from -18° to -63°: mean error {errors.mean():.1f}°, most {errors.max():.1f}°")
    assert errors.max() <= 5


@pytest.mark.parametrize("camera", ["driven by the autopilot", "MAVLink"])
def test_a_survey_takes_each_photo_once_and_in_its_place(allowed_error, flight, camera):
    station, own = flight.station, flight.firmware.camera
    if camera != "MAVLink":
        station.require(own)
    elif station.has(own):
        pytest.skip(f"start {flight.firmware.name} with {own[0]}={own[1]}")
    with mavlink_camera(station) if camera == "MAVLink" else contextlib.nullcontext():
        station.photos.clear()
        flight.fly(example("survey"))
        time.sleep(2)  # for the last photo's confirmation, and for any that is doubled
    columns = (0, (0, 10, 20, 30)), (12, (30, 20, 10, 0)), (24, (0, 10, 20, 30))
    planned = [(east, north, 12) for east, norths in columns for north in norths]
    reported = [each for each in flight.events if each["event"] == "photo"]
    print(f"{len(station.photos)} of {len(planned)} photos taken, {len(reported)} reported")
    assert len(station.photos) == len(reported) == len(planned)
    taken = [flight.site.local(each) for each in station.photos]
    misses = np.linalg.norm(np.subtract(taken, planned), axis=1)
    print(f"The furthest is {misses.max():.2f} m from its place")
    assert misses.max() <= 2 * allowed_error


@on_both
def test_a_gimbal_that_pans_keeps_a_close_fly_by_in_the_picture(own_flight):
    station, target = own_flight.station, [0, 5, 2]
    station.require(station.firmware.gimbal)
    keys = "[gimbal]\npitch_deg = [-90, 0]\nrate_deg = 90\nyaw_deg = [-120, 120]\n"
    flight = own_flight.use(own_flight.vehicle.partition("[gimbal]")[0] + keys)
    frames = [{"t": t, "position": [e, 0, 6], "look_at": target} for t, e in ((0, -20), (14, 20))]
    flight.start({"version": 1, "id": "fly-by", "kind": "shot", "keyframes": frames})
    flight.finish()
    track = flight.track()
    times, pans = np.transpose([each for each in station.gimbal_yaws if each[0] > track.time[0]])
    east, north, _ = (target - track.position_at(times)).T
    errors = turn_deg(track.heading_at(times) + pans - np.degrees(np.arctan2(east, north)))
    print(f"\nThe nose turns {np.ptp(track.heading_deg):.0f}°, the gimbal {np.ptp(pans):.0f}°")
    print(f"Off the target by {errors.mean():.1f}° on average, and {errors.max():.1f}° at most")
    assert np.ptp(pans) > 100
    assert errors.mean() < 5
