"""Speed changes, stops and the return."""

import math
import time

import numpy as np
import pytest

from tests.firmware.firmwares import ON_ARDUPILOT, on_both
from tests.firmware.flight import route

AT_REST = 0.5  # m/s: PX4's hover wanders nearly so fast


@on_both
def test_the_true_speed_follows_the_scale_and_backwards(flight):
    flight.start(route(3, [0, 0, 6], [200, 0, 6]))
    for scale in (0.5, 1.5, -1):
        flight.phone.do("speed", scale=scale)
        flight.until(lambda wanted=scale: abs(flight.phone.telemetry["scale"] - wanted) < 0.01)
        time.sleep(1)
        before = flight.station.truth
        time.sleep(2)
        after = flight.station.truth
        flown = flight.site.local(after)[0] - flight.site.local(before)[0]
        speed = flown / (after.time - before.time)
        print(f"Scale {scale}: {speed:.2f} m/s")
        assert speed == pytest.approx(3 * scale, abs=0.4)


@on_both
def test_stopped_is_reported_soon_after_the_rest_and_never_before(flight):
    flight.start(route(5, [0, 0, 6], [-200, 0, 6]))
    delays, speeds = [], []
    for _ in range(3):
        flight.until(lambda: flight.speed > 4.5)
        flight.mark()
        flight.phone.do("stop")
        flight.until("stopped")
        reported, track = time.monotonic(), flight.track()
        speeds.append(track.speed[-1])
        delays.append(reported - track.time[track.speed > AT_REST][-1])
        flight.phone.do("resume")
    print(f"`stopped` came {np.round(delays, 1)} s after the rest, at {np.round(speeds, 2)} m/s")
    assert max(delays) <= 1.5
    assert max(speeds) <= AT_REST


@on_both
def test_return_lands_at_the_take_off_point(flight):
    flight.land()
    flight.start(route(4, [0, 0, 4], [60, 0, 4]))
    flight.until(lambda: flight.position[0] > 2)
    flight.phone.do("return")
    flight.until("returning")
    flight.until(lambda: not flight.station.armed, 120)
    miss = math.hypot(*flight.position[:2])
    print(f"Landed {miss:.2f} m from the take-off point, from {flight.track().east.max():.0f} m")
    assert miss <= 1.5
    flight.until("ready")


@ON_ARDUPILOT
def test_a_hard_stop_does_not_overshoot(flight):
    with flight.parameters(WPNAV_ACCEL=500, WPNAV_SPEED=1300, ANGLE_MAX=4500):
        flight.start(route(9.7, [0, 0, 4], [200, 0, 4]))
        flight.until(lambda: flight.speed > 9.5)
        time.sleep(2)
        speed = flight.speed
        flight.phone.do("stop")
        flight.until("stopped")
        time.sleep(3)
        overshoot = flight.track().east.max() - flight.position[0]
    print(f"A stop from {speed:.1f} m/s overshoots by {overshoot:.2f} m")
    assert overshoot < 0.5


@on_both
def test_a_waypoint_700_m_north_is_met(allowed_error, flight):
    mission = route(12, [0, 0, 6], [0, 700, 6])
    mission["waypoints"][-1]["hold"] = 8
    arrival = flight.start(mission)["waypoint_times"][-1]
    flight.finish()
    track = flight.track()
    there = track.position[track.time > track.time[-1] - 5]
    miss = math.dist(there.mean(axis=0)[:2], (0, 700))
    print(f"Missed by {miss:.2f} m, after {arrival:.0f} s")
    assert miss <= allowed_error
