"""How far the drone is from its setpoint, allowing for the delay of the link."""

import math
from collections import deque

from agent.flight.types.drone_state import DroneState
from agent.flight.types.outputs import Setpoint

_REMEMBERED = 150  # setpoints: three seconds


class TrackingError:
    """A reading answers to the setpoint that was sent one round trip before it arrived."""

    def __init__(self) -> None:
        self._sent: deque[tuple[float, Setpoint]] = deque(maxlen=_REMEMBERED)

    def note(self, now: float, setpoint: Setpoint) -> None:
        self._sent.append((now, setpoint))

    def error(self, drone: DroneState) -> float:
        if not self._sent:
            return 0.0
        sent_at, latest = self._sent[-1]
        if latest.rate_setpoint:
            # Aerobatics allow for the delay themselves.
            return math.dist(drone.position_at(sent_at), latest.position)
        setpoint, lead = self._in_force(drone.located_at - drone.round_trip)
        due = [
            at + lead * rate for at, rate in zip(setpoint.position, setpoint.velocity, strict=True)
        ]
        return math.dist(drone.position, due)

    def heading_error(self, drone: DroneState) -> float:
        if not self._sent or self._sent[-1][1].rate_setpoint or drone.attitude is None:
            return 0.0
        setpoint, lead = self._in_force(drone.oriented_at - drone.round_trip)
        return abs(math.remainder(drone.yaw - setpoint.yaw - lead * setpoint.yaw_rate, math.tau))

    def _in_force(self, time: float) -> tuple[Setpoint, float]:
        """And for how long it had been."""
        earlier = (each for each in reversed(self._sent) if each[0] <= time)
        sent_at, setpoint = next(earlier, self._sent[0])
        return setpoint, max(time - sent_at, 0.0)
