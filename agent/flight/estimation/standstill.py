"""Whether the drone has come to rest.

The position tells it better than the velocity. In a hover on GPS, PX4's estimated velocity can be
wrong by 0.7 m/s for many seconds, in either direction.
"""

import math
from collections import deque

from agent.flight.types.drone_state import DroneState
from planners.vehicle.flatness import Triple

# A calm hover is told quickly. Each is a speed in m/s, kept for so many seconds.
_CALM_SPEED, _CALM_SECONDS = 0.3, 0.4
_DOUBTFUL_SPEED, _DOUBTFUL_SECONDS = 1.0, 1.0
_FASTEST_DRIFT = 0.38  # m/s, of the position


class Standstill:
    def __init__(self) -> None:
        self.reached = False
        self.moved_at = -math.inf  # faster than in a calm hover
        self._flew_at = -math.inf
        self._positions: deque[tuple[float, Triple]] = deque()

    def note(self, drone: DroneState, now: float) -> None:
        speed = drone.speed if drone.fresh(now) else math.inf
        if speed > _CALM_SPEED or not self._positions:
            self.moved_at = now
        if speed > _DOUBTFUL_SPEED or not self._positions:
            self._flew_at = now
        self._positions.append((now, drone.position))
        while now - self._positions[0][0] > _DOUBTFUL_SECONDS:
            self._positions.popleft()
        calm = now - self.moved_at >= _CALM_SECONDS
        doubtful = now - self._flew_at >= _DOUBTFUL_SECONDS and self._stayed(_DOUBTFUL_SECONDS)
        # The short look tells a drone that has overshot and is on its way back.
        self.reached = (calm or doubtful) and self._stayed(_CALM_SECONDS)

    def _stayed(self, seconds: float) -> bool:
        now, here = self._positions[-1]
        earlier = next(position for at, position in self._positions if now - at <= seconds)
        return math.dist(here, earlier) <= _FASTEST_DRIFT * seconds
