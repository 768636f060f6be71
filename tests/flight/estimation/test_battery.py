"""The battery's bookkeeping, from readings alone."""

import pytest

from agent.flight.estimation import battery as estimate
from agent.flight.estimation.battery import Battery
from agent.flight.types.drone_state import DroneState
from agent.flight.types.settings import FlightSettings


def _flying(**readings):
    return DroneState(heartbeat_time=0.0, armed=True, off_ground=True, **readings)


def _drain(battery, steps, drone=None):
    """Each step is a per cent, and the seconds for which it is reported."""
    for percent, seconds in steps:
        reading = drone or _flying()
        reading.battery = percent and percent / 100
        for _ in range(seconds):
            battery.update(reading, 0.0, 1.0)
    return battery


@pytest.mark.parametrize(
    ("setting", "reported", "taken"), [(500, 300, 500), (None, 300, 600), (None, None, 2700)]
)
def test_the_endurance_is_the_setting_or_else_the_autopilots(setting, reported, taken):
    battery = Battery(FlightSettings(endurance=setting))
    battery.update(_flying(battery=0.5, battery_seconds=reported), 0.0, 0.02)
    battery.foresee(return_seconds=60, landing_seconds=30)
    assert battery.endurance == taken
    assert battery.seconds_to_spare == pytest.approx(0.29 * taken)
    assert battery.after_return == pytest.approx(0.49 - 60 / taken)
    assert battery.after_landing == pytest.approx(0.49 - 30 / taken)


@pytest.mark.parametrize(
    ("steps", "endurance"),
    [
        ([(99, 4), (98, 4), (97, 4), (96, 1)], 400),
        ([(100, 1), (99, 4), (98, 4), (97, 1)], 2700),
        ([(99, 4), (98, 4), (50, 1), (49, 4), (48, 1)], 2700),
        ([(99, 4), (98, 4), (97, 1), (50, 1), (49, 4), (48, 1)], 400),
        ([(99, 4), (98, 4), (97, 1), (None, 1), (96, 1)], 2700),
        ([(99 - n, 1) for n in range(9)], 2700),
        ([(99 - n, 9 if n < 6 else 3) for n in range(9)], 900),
        ([(99 - n, 9 if n < 6 else 3) for n in range(10)], 300),
    ],
)
def test_or_else_the_median_time_of_the_last_few_per_cent(steps, endurance):
    assert _drain(Battery(FlightSettings()), steps).endurance == pytest.approx(endurance)


def test_a_battery_that_drains_on_the_ground_tells_nothing_of_flight():
    steps = [(99 - n, 4) for n in range(9)]
    assert (
        _drain(Battery(FlightSettings()), steps, DroneState(heartbeat_time=0.0)).endurance == 2700
    )


def test_a_silent_battery_is_counted_down_and_remembered_until_the_power_is_cut():
    battery = _drain(Battery(FlightSettings(endurance=100)), [(50, 1), (None, 10)])
    assert (battery.charge, battery.ever_reported) == (pytest.approx(0.39), True)
    battery.update(DroneState(heartbeat_time=0.0), 1.0, 1.0)
    assert battery.charge == pytest.approx(0.39)
    assert _drain(battery, [(None, 50)]).charge == 0
    battery.update(DroneState(heartbeat_time=0.0), 4.0, 1.0)
    assert (battery.charge, battery.ever_reported) == (1, False)


def test_one_that_has_never_reported_is_full_at_first_and_after_each_landing():
    battery = Battery(FlightSettings(endurance=100))
    assert (battery.charge, battery.after_return, battery.doubt) == (1, 1, "")
    assert _drain(battery, [(None, 10)]).charge == pytest.approx(0.89)
    battery.update(DroneState(heartbeat_time=0.0), 1.0, 1.0)
    assert battery.charge == 1


@pytest.mark.parametrize(("reserve", "critical"), [(0.2, 0.05), (0.06, 0.03), (0, 0)])
def test_the_critical_level_stays_below_the_reserve(reserve, critical):
    assert Battery(FlightSettings(battery_reserve=reserve)).critical == critical


@pytest.mark.parametrize(
    ("readings", "missing"),
    [
        ({}, 0.5),
        ({"battery": 0.95}, 0.45),
        ({"battery": 0.94}, 0),
        ({"voltage": 4 * 3.95}, 0.3),
        ({"voltage": 4 * 4.05}, 0),
        ({"voltage": 12 * 3.84}, 0.5),
        ({"voltage": 7 * 4.2}, 0),
        ({"voltage": 6 * 3.5, "full_voltage": 25.2}, 1),
        ({"voltage": 90.0}, 0),
        ({"voltage": None}, 0),
        ({"battery": None}, 0),
        ({"armed": True}, 0),
        ({"battery_counts_from_full": False}, 0),
    ],
)
def test_the_voltage_at_rest_shows_what_a_fresh_battery_lacks(readings, missing):
    usual = {"battery": 1.0, "voltage": 4 * 3.84, "battery_counts_from_full": True}
    assert estimate.shortfall(DroneState(**usual | readings)) == pytest.approx(missing)


def test_that_lack_is_kept_through_the_flight_and_the_landing():
    drone = DroneState(
        heartbeat_time=0.0, battery=1.0, voltage=4 * 3.95, battery_counts_from_full=True
    )
    battery = Battery(FlightSettings())
    battery.update(drone, 0.0, 0.0)
    assert "it had about 70%" in battery.doubt
    assert _drain(battery, [(99, 1)]).charge == pytest.approx(0.69)
    assert _drain(battery, [(80, 1)], drone).charge == pytest.approx(0.5)
    assert _drain(battery, [(20, 1)]).charge == 0


def test_the_count_down_does_not_depend_on_the_tick():
    battery = Battery(FlightSettings(endurance=100))
    for _ in range(500):
        battery.update(_flying(), 0.0, 0.02)
    assert battery.charge == pytest.approx(0.89)


def test_the_full_voltage_settles_the_number_of_cells():
    assert estimate.cells(DroneState(voltage=21.0, full_voltage=25.2)) == 6
