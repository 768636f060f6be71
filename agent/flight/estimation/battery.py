"""How much flying the battery has left, as far as that can be estimated."""

import math
import statistics
from collections import deque

import numpy as np

from agent.flight.types.drone_state import DroneState
from agent.flight.types.settings import FlightSettings

# With nothing better to go on, only what hardly any multirotor could fly is refused.
_GENEROUS_ENDURANCE = 45 * 60.0
# A faster drain is a voltage that sags or a simulator's battery, and no measure of endurance.
_SHORTEST_ENDURANCE = 150.0
_RESOLUTION = 0.01  # autopilots report whole per cent
_CRITICAL = 0.05
_UNSEEN_DRAIN = 1.1  # times the usual, while nothing is reported
_STEPS_TO_MEASURE = 3
_CELL_COUNTS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16)
_FULL_CELL, _HIGHEST_CELL = 4.2, 4.4  # V
# Of a lithium polymer cell at rest, from empty to full in steps of a tenth.
_CELL_VOLTAGES = (3.5, 3.69, 3.73, 3.77, 3.8, 3.84, 3.87, 3.95, 4.02, 4.11, _FULL_CELL)
_FRESH = 0.95
_VOLTAGE_DOUBT = 0.2  # of the charge


class Battery:
    """All charges are shares of a full battery."""

    def __init__(self, settings: FlightSettings) -> None:
        self._settings = settings
        self.charge = 1.0  # as reported, or else estimated by time
        self.ever_reported = False
        self._shortfall = 0.0  # by which the battery was less than full when it was taken for full
        self.after_return = self.after_landing = 1.0  # what would be left on the ground
        self._reported_endurance: float | None = None
        self._step_seconds: deque[float] = deque(maxlen=2 * _STEPS_TO_MEASURE - 1)
        self._since_step: float | None = None

    @property
    def critical(self) -> float:
        return min(_CRITICAL, self._settings.battery_reserve / 2)

    @property
    def endurance(self) -> float:
        """Seconds of flight on a full battery."""
        known = self._settings.endurance or self._reported_endurance
        return known or self._measured_endurance() or _GENEROUS_ENDURANCE

    @property
    def seconds_to_spare(self) -> float:
        """Flying time until only the reserve is left."""
        return (self._after(0.0) - self._settings.battery_reserve) * self.endurance

    def update(self, drone: DroneState, now: float, elapsed: float) -> None:
        if drone.battery is not None:
            if not drone.armed and drone.battery >= _FRESH:
                self._shortfall = shortfall(drone)
            charge = max(drone.battery - self._shortfall, 0.0)
            self._time_step(self.charge - charge, elapsed, drone.airborne)
            self.charge, self.ever_reported = charge, True
            if drone.battery_seconds and drone.battery:
                self._reported_endurance = drone.battery_seconds / drone.battery
        elif drone.armed:
            self.charge = max(self.charge - _UNSEEN_DRAIN * elapsed / self.endurance, 0.0)
            self._since_step = None
        elif not (self.ever_reported and drone.connected(now)):
            self.charge, self.ever_reported = 1.0, False

    @property
    def doubt(self) -> str:
        return shortfall_in_words(self._shortfall)

    def foresee(self, return_seconds: float, landing_seconds: float) -> None:
        self.after_return = self._after(return_seconds)
        self.after_landing = self._after(landing_seconds)

    def _after(self, seconds: float) -> float:
        return self.charge - _RESOLUTION - seconds / self.endurance

    def _time_step(self, fall: float, elapsed: float, airborne: bool) -> None:
        """Times the flight from one whole per cent down to the next."""
        steps = round(fall / _RESOLUTION)
        if not airborne:
            self._since_step = None
        elif steps:
            if steps == 1 and self._since_step is not None:
                self._step_seconds.append(self._since_step + elapsed)
            self._since_step = 0.0 if steps == 1 else None
        elif self._since_step is not None:
            self._since_step += elapsed

    def _measured_endurance(self) -> float | None:
        if len(self._step_seconds) < _STEPS_TO_MEASURE:
            return None
        endurance = statistics.median(self._step_seconds) / _RESOLUTION
        return endurance if endurance >= _SHORTEST_ENDURANCE else None


def cells(drone: DroneState) -> int | None:
    """The fewest that the voltage allows, so that no battery is taken for emptier than it is."""
    if drone.full_voltage:
        return round(drone.full_voltage / _FULL_CELL) or None
    voltage = drone.voltage or math.inf
    return next((count for count in _CELL_COUNTS if voltage <= count * _HIGHEST_CELL), None)


def shortfall(drone: DroneState) -> float:
    """What the voltage at rest shows to be missing from a battery that is reported as full."""
    count, reported = cells(drone), drone.battery or 0.0
    if drone.armed or not (drone.battery_counts_from_full and drone.voltage and count):
        return 0.0
    charge = np.interp(
        drone.voltage / count, _CELL_VOLTAGES, np.linspace(0, 1, len(_CELL_VOLTAGES))
    )
    missing = reported - float(charge)
    return missing if reported >= _FRESH and missing > _VOLTAGE_DOUBT else 0.0


def shortfall_in_words(missing: float) -> str:
    if not missing:
        return ""
    return (
        f"the autopilot took the battery for full at power-up, but by its voltage it had about "
        f"{1 - missing:.0%}, and Skyrail counts from that: charge it, or if it is full, calibrate "
        "the voltage and set MOT_BAT_VOLT_MAX"
    )
