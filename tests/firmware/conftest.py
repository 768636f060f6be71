"""`make test-px4` and `make test-ardupilot`: flights of real firmware in its own simulator, which
is already running. Each scenario prints its figures, and judges by the simulator's true position.
"""

import contextlib
import os
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from numpy.lib.stride_tricks import sliding_window_view

from tests.firmware.firmwares import FIRMWARES
from tests.firmware.flight import Flight, hover
from tests.firmware.relay import Relay
from tests.firmware.station import Station


@pytest.fixture(scope="session")
def station():
    if "SKYRAIL_FIRMWARE" not in os.environ:
        pytest.skip("needs a running firmware: make test-px4, or make test-ardupilot")
    address = urlsplit(os.environ["SKYRAIL_FIRMWARE_ADDRESS"])
    if address.scheme != "udpin" or not address.port:
        pytest.exit(f"{address.geturl()} should be like udpin://127.0.0.1:14540", 2)
    firmware = FIRMWARES[os.environ["SKYRAIL_FIRMWARE"]]
    with contextlib.closing(Relay(address.hostname, address.port)) as relay:
        station = Station(relay, firmware)
        try:
            station.require_simulation()
        except AssertionError as refusal:
            pytest.exit(f"{address.geturl()}: {str(refusal).splitlines()[0]}", 2)
        station.wait_for_position()
        station.land()
        with station.parameters(**firmware.standing_parameters):
            yield station


@pytest.fixture(scope="session")
def shared_flight(station, tmp_path_factory):
    vehicle = Path(os.environ["SKYRAIL_FIRMWARE_VEHICLE"]).read_text()
    if station.has(station.firmware.gimbal) and "gimbal" not in vehicle:
        vehicle += "\n[gimbal]\n"
    flight = Flight(station, vehicle, lambda: tmp_path_factory.mktemp("daemon"))
    with contextlib.closing(flight):
        yield flight


@pytest.fixture
def own_flight(shared_flight):
    """For a scenario that chooses its daemon, with `use`."""
    yield shared_flight
    if (stall := shared_flight.station.take_longest_stall()) > 0.1:
        print(f"\nThe computer is too busy: the firmware stood still for {stall:.2f} s")
    shared_flight.tidy()


@pytest.fixture
def flight(own_flight):
    return own_flight.use()


@pytest.fixture(scope="session")
def allowed_error(shared_flight):
    """For a mean error: 0.4 m, or 0.1 m more than this firmware's own hover.

    PX4's simulated drone wanders so slowly that a short flight may be unlucky throughout. So the
    hover counts with its worst ten seconds.
    """
    shared_flight.use().fly(hover(30, 6))
    errors = shared_flight.errors()
    worst = sliding_window_view(errors, len(errors) // 3).mean(axis=1).max()
    print(f"\nHover: {shared_flight.error_figures()}; {worst:.2f} m in the worst 10 s")
    return max(0.4, float(worst) + 0.1)
