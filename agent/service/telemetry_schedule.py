"""When telemetry is due: for the flight log at a fixed rate, for the link at one that varies."""

import math


class TelemetrySchedule:
    def __init__(self, tick: float) -> None:
        self._tick, self._last = tick, -math.inf
        self._longest_tick = 0.0

    def take_due(self, now: float, elapsed: float, rate: float) -> float | None:
        """At each tick. If telemetry is due, the longest tick since that before."""
        self._longest_tick = max(self._longest_tick, elapsed)
        if not rate or now < (due := self._last + 1 / rate) - self._tick / 2:
            return None
        self._last = max(due, now - self._tick)
        longest, self._longest_tick = self._longest_tick, 0.0
        return round(longest, 4)
