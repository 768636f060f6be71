"""The error of the autopilot's estimate, as far as the estimate itself shows it.

A Kalman filter moves its position by its velocity, and by a correction that is in proportion to how
far its sensors say that it is off. So the part of the velocity that the position does not follow
tells two things: that the velocity is wrong by as much, and where the position is being drawn to.
"""

import math

import numpy as np

from agent.flight.types.drone_state import DroneState
from planners.base.compiled import Floats

_SMOOTHING = 0.4  # s
# Seconds of the correction that are taken ahead: a little less than PX4's EKF2 needs with GPS.
_LEAD = np.array([0.6, 0.6, 1.5])
_LARGEST = 0.6  # m/s


class Drift:
    """`rate` is the velocity that the position does not follow, in the local frame."""

    def __init__(self) -> None:
        self.rate = np.zeros(3)
        self._stamp, self._position, self._velocity = -math.inf, np.zeros(3), np.zeros(3)

    def update(self, drone: DroneState) -> None:
        # By the autopilot's clock, as a message that comes late has not moved the estimate.
        gap, position, velocity = (
            drone.position_stamp - self._stamp,
            np.array(drone.position),
            np.array(drone.velocity),
        )
        if 0 < gap < _SMOOTHING / 2:
            missed = (velocity + self._velocity) / 2 * gap - (position - self._position)
            self.rate += (missed - self.rate * gap) / _SMOOTHING
            self.rate *= _LARGEST / max(math.hypot(*self.rate), _LARGEST)
        self._stamp, self._position, self._velocity = drone.position_stamp, position, velocity

    def corrected(self, drone: DroneState) -> tuple[Floats, Floats]:
        """The position and the velocity."""
        return drone.position - _LEAD * self.rate, drone.velocity - self.rate
