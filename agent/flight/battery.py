"""How much flying the battery has left, as far as that can be estimated."""

import statistics
from collections import deque

from agent.flight.rules import Rules
from agent.flight.signals import Observation

# With nothing better to go on, only what hardly any multirotor could fly is refused.
_GENEROUS_ENDURANCE = 45 * 60.0
# A faster drain is a voltage that sags or a simulator's battery, and no measure of endurance.
_SHORTEST_ENDURANCE = 150.0
_RESOLUTION = 0.01  # autopilots report whole per cent
_CRITICAL = 0.05
_UNSEEN_DRAIN = 1.1  # times the usual, while nothing is reported
_STEPS_TO_MEASURE = 3


class Battery:
    """All charges are shares of a full battery."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self.charge = 1.0  # as reported, or else estimated by time
        self.ever_reported = False
        self.after_return = self.after_landing = 1.0  # what would be left on the ground
        self._reported_endurance: float | None = None
        self._step_seconds: deque[float] = deque(maxlen=2 * _STEPS_TO_MEASURE - 1)
        self._since_step: float | None = None

    @property
    def critical(self) -> float:
        return min(_CRITICAL, self._rules.battery_reserve / 2)

    @property
    def endurance(self) -> float:
        """Seconds of flight on a full battery."""
        known = self._rules.endurance or self._reported_endurance
        return known or self._measured_endurance() or _GENEROUS_ENDURANCE

    @property
    def seconds_to_spare(self) -> float:
        """Flying time until only the reserve is left."""
        return (self._after(0.0) - self._rules.battery_reserve) * self.endurance

    def update(self, seen: Observation, now: float, elapsed: float) -> None:
        if seen.battery is not None:
            self._time_step(self.charge - seen.battery, elapsed, seen.airborne)
            self.charge, self.ever_reported = seen.battery, True
            if seen.battery_seconds and seen.battery:
                self._reported_endurance = seen.battery_seconds / seen.battery
        elif seen.armed:
            self.charge = max(self.charge - _UNSEEN_DRAIN * elapsed / self.endurance, 0.0)
            self._since_step = None
        elif not (self.ever_reported and seen.connected(now)):
            self.charge, self.ever_reported = 1.0, False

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
