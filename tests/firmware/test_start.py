"""The autopilot's parameters that decide on a start."""

import pytest

from tests.firmware.firmwares import ARDUPILOT, ON_ARDUPILOT, PX4, on_both
from tests.firmware.flight import hover, route

FENCES = {
    PX4.name: {"GF_MAX_HOR_DIST": 100, "GF_MAX_VER_DIST": 30},
    ARDUPILOT.name: {"FENCE_RADIUS": 100, "FENCE_ALT_MAX": 30, "FENCE_ENABLE": 1},
}


@on_both
def test_a_mission_beyond_the_autopilots_own_fence_is_refused(flight):
    with flight.parameters(**FENCES[flight.firmware.name]):
        for end in ([200, 0, 4], [10, 0, 40]):
            flight.upload(route(8, [0, 0, 4], end))
            reply = flight.phone.ask("start")
            assert not reply["ok"]
            print(reply["error"]["message"])
            assert reply["error"]["code"] == "geofence"
            assert not flight.station.armed
        flight.fly(route(4, [0, 0, 3], [5, 0, 3]))


@ON_ARDUPILOT
def test_arming_checks_that_are_off_are_a_warning(flight):
    with flight.parameters(ARMING_CHECK=0):
        flight.upload(hover(1, 3))
        warnings = flight.phone.do("start")["warnings"]
        flight.finish()
        assert flight.position[2] == pytest.approx(3, abs=0.5)
    assert [each for each in warnings if "ARMING_CHECK" in each]


@ON_ARDUPILOT
def test_a_drone_that_heeds_only_its_own_system_is_flown(own_flight):
    flight = own_flight
    if flight.station.system == 1:
        pytest.skip("start ArduCopter with SYSID_THISMAV=7")
    flight.close()
    with flight.parameters(SYSID_ENFORCE=1):
        flight.use().fly(hover(1, 3))
        assert flight.position[2] == pytest.approx(3, abs=0.5)
