"""The daemon dies or freezes, positions cease, and the battery runs low."""

import contextlib
import time

import numpy as np
import pytest

from tests.daemon import failures
from tests.firmware.firmwares import ON_BOTH, PX4
from tests.firmware.flight import route

pytestmark = ON_BOTH

POSITIONS = {32, 33, 331}  # LOCAL_POSITION_NED, GLOBAL_POSITION_INT and ODOMETRY
ENDURANCE = 180  # s
HOVER_CURRENT = 28  # A, of ArduPilot's simulated quadrotor
BATTERY_RESET = 42651


def test_positions_that_cease_before_a_corner_end_inside_the_fence(flight):
    fence = {"polygon": [[-5, -5], [53, -5], [53, 45], [-5, 45]]}
    flight.start(route(8, [0, 0, 6], [50, 0, 6], [50, 40, 6], geofence=fence))
    flight.until(lambda: flight.position[0] > 32)
    speed, withheld = flight.speed, flight.station.relay.withheld
    withheld |= POSITIONS
    time.sleep(1.5)
    withheld -= POSITIONS
    flight.phone.until("holding", 20)
    time.sleep(2)
    furthest = flight.track().east.max()
    print(f"From {speed:.1f} m/s, 18 m before the corner: {53 - furthest:.1f} m inside the fence")
    assert "telemetry_stale" in flight.causes()
    assert furthest < 53
    assert flight.speed < 0.5


def test_a_freeze_a_kill_a_lost_broker_a_takeover_and_sigterm(flight):
    stack, firmware = flight.stack, flight.firmware
    flight.start(failures.MISSION)
    flight.phone.reach(0.03)
    failures.freeze(stack, firmware.without_setpoints)
    failures.kill(stack, firmware.without_setpoints)
    failures.lose_the_broker(stack)
    failures.take_over(stack, lambda: flight.station.select_mode("hold"), firmware.hold)
    failures.terminate(stack)
    flight.wait_for_rest()
    track = flight.track()
    aside, lowest = abs(track.north - 3).max(), track.up.min()
    print(f"At most {aside:.1f} m beside the line, and {lowest:.1f} m up at least, of 4 m")
    assert aside < 2
    assert lowest > 1.5  # PX4's estimate of the height drifts by a metre and more


def test_a_killed_daemon_needs_no_more_room_than_was_said_and_lands_after_its_restart(flight):
    summary = flight.start(route(8, [0, 0, 6], [-200, 0, 6]))
    flight.until(lambda: flight.speed > 0.95 * summary["top_speed"])
    time.sleep(1)
    speed, (east, _, _) = flight.speed, flight.position
    flight.stack.daemon.kill()
    flight.phone.until(lambda: flight.phone.latest["online"] is False)
    flight.stack.daemon.start()
    flight.phone.until("ready")
    flight.wait_for_rest()
    track = flight.track()
    room, fall = east - track.east.min(), 6 - track.up.min()
    print(f"Killed at {speed:.1f} m/s, it ran on {room:.1f} m and sank {fall:.1f} m")
    flight.phone.do("land")
    flight.phone.until(lambda: not flight.station.armed, 90)
    assert flight.position[2] == pytest.approx(0, abs=0.2)
    print(f"The summary: {summary['dead_daemon']}")
    assert room <= summary["dead_daemon"]["room"] <= 2 * room + 5


@contextlib.contextmanager
def small_battery(flight):
    if flight.firmware is PX4:
        battery = {"SIM_BAT_DRAIN": ENDURANCE, "SIM_BAT_MIN_PCT": 0}
    else:
        battery = {"BATT_CAPACITY": round(HOVER_CURRENT * ENDURANCE / 3.6)}
    flight.close()
    with flight.parameters(**battery):
        if flight.firmware is not PX4:
            flight.station.do(BATTERY_RESET, 1, 100)
        try:
            yield
        finally:
            flight.close()  # This daemon has learnt the drain.


@pytest.mark.timeout(400)
@pytest.mark.parametrize("settings", [{"endurance": ENDURANCE}, {}], ids=["set", "not set"])
def test_a_low_battery_lands_at_home_with_its_reserve_with_endurance(own_flight, settings):
    flight = own_flight
    with small_battery(flight):
        flight.use(**settings).start(route(4, [0, 0, 10], [900, 0, 10]), partial=True)
        flight.phone.until("returning", ENDURANCE)
        turned, (east, _, _) = flight.station.charges[-1][1], flight.position
        flight.phone.until(lambda: not flight.station.armed, ENDURANCE)
        track, causes = flight.track(), flight.causes()
    touchdown = track.time[track.up > 0.1][-1]
    left = np.interp(touchdown, *np.transpose(flight.station.charges))
    print(f"Turned back at {turned}%, {east:.0f} m out, and landed with {left:.0f}%")
    assert "battery_low" in causes
    assert np.hypot(track.east[-1], track.north[-1]) < 2
    assert 20 <= left <= 40
