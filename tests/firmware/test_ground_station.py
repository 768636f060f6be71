"""A ground station or a pilot acts while Skyrail flies."""

import math
import time

import pytest

from tests.firmware.firmwares import ARDUPILOT, ON_ARDUPILOT, on_both
from tests.firmware.flight import hover, route
from tests.firmware.truth import Site

# What Mission Planner asks for: each stream's number, its parameter and its rate in Hz.
STREAMS = [(1, "RAW_SENS", 2), (2, "EXT_STAT", 2), (3, "RC_CHAN", 2), (6, "POSITION", 2)]
STREAMS += [(10, "EXTRA1", 4), (11, "EXTRA2", 4), (12, "EXTRA3", 2)]
LOCAL_POSITION_NED = 32


@ON_ARDUPILOT
def test_the_rate_of_positions_is_restored_after_a_request_for_streams(allowed_error, flight):
    station, arrivals = flight.station, []
    rates = {f"SR{link}_{name}": None for link in range(3) for _, name, _ in STREAMS}
    flight.start(route(6, [0, 0, 6], [0, -80, 6]))
    flight.until(lambda: flight.speed > 3)
    with station.parameters(**rates):
        for stream, _, rate in STREAMS:
            station.request_data_stream(stream, rate)
        time.sleep(4)
        station.relay.from_firmware[LOCAL_POSITION_NED] = arrivals.append
        time.sleep(2)
        del station.relay.from_firmware[LOCAL_POSITION_NED]
        rate = len(arrivals) / 2
        if rate < 25:
            flight.close()  # or the next scenarios would fail for this one
        assert rate >= 25
        flight.finish()
    print(f"Positions at {rate:.0f} Hz after 4 s; {flight.error_figures()}")
    assert flight.errors().mean() <= allowed_error
    assert [each["level"] for each in flight.checks() if each["name"] == "link"] == ["ok"]


@on_both
def test_a_go_to_is_a_takeover(flight):
    flight.start(route(3, [0, 0, 6], [100, 0, 6]))
    flight.until(lambda: flight.position[0] > 5)
    here = flight.station.truth
    goal = Site(here.lat + 1e-4, here.lon, here.amsl)
    flight.station.go_to(*goal)
    if flight.firmware is ARDUPILOT:
        # It stays in Guided, and our next setpoint replaces the goal. So it takes a second one.
        flight.phone.until(lambda: "foreign_target" in flight.causes(), 5)
        flight.phone.until("holding", 15)
        print(f"It holds after {flight.position[0] - 5:.1f} m")
        flight.station.go_to(*goal)
    flight.phone.until("pilot", 5)
    flight.phone.until(lambda: math.hypot(*goal.local(flight.station.truth)[:2]) < 2, 20)
    assert "taken_over" in flight.causes()
    assert flight.phone.telemetry["setpoint"] is None


@ON_ARDUPILOT
def test_the_yaw_stick_is_an_event(flight):
    flight.start(hover(30, 6))
    with flight.station.yaw_stick(1700):
        time.sleep(3)
    time.sleep(1)
    turned = abs(flight.track().heading_deg - flight.track().heading_deg[0]).max()
    print(f"The stick turned the drone by {turned:.0f}°; the causes: {flight.causes()}")
    assert turned > 30
    assert {"heading_off", "taken_over"} & set(flight.causes())


@ON_ARDUPILOT
@pytest.mark.parametrize("higher", [10, -4])
def test_the_take_off_counts_from_the_drone_wherever_home_is(flight, higher):
    flight.land()
    flight.station.set_home(higher)
    try:
        time.sleep(1)
        flight.upload(hover(2, 4) | {"geofence": {"ceiling": 10}})
        flight.phone.do("start")
        flight.finish()
        highest, last = flight.track().up.max(), flight.position[2]
    finally:
        flight.land()
    print(f"For a hover at 4 m, it rose to {highest:.1f} m and ended at {last:.1f} m")
    assert highest < 5
    assert last == pytest.approx(4, abs=0.5)
