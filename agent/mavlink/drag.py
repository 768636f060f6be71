"""How much harder the drone has to lean for each m/s that it gains, measured in flight."""

import math

from agent.flight.types.drone_state import DroneState
from agent.flight.types.outputs import Setpoint
from planners.vehicle.description import GRAVITY

_MOST = 1.0  # 1/s
# Only changes count, against a mean over this time, so that a steady wind counts for nothing.
_MEMORY = 5.0  # s
# In (m/s)² s. The first keeps a gust in slow flight from passing for drag. Beyond the second,
# old evidence gives way to new.
_DOUBT, _MOST_EVIDENCE = 2.0, 200.0
_LONGEST_GAP = 0.5  # s between two readings that are used together
_LEAST_UPRIGHT = 0.5  # the cosine of the tilt


class DragEstimator:
    """`drag` is in 1/s, as in a vehicle file, and 0 until the drone has moved.

    It is the least-squares slope of the thrust that brought no acceleration, over the setpoint's
    velocity. A gust moves the drone's own velocity, but not that. Vectors are east + i north.
    """

    def __init__(self) -> None:
        self.drag = 0.0
        self._evidence = _DOUBT
        self._before = (-math.inf, 0j)  # the time and the velocity
        self._averaged_for = 0.0
        self._mean_velocity = self._mean_push = 0j

    def update(self, drone: DroneState, setpoint: Setpoint) -> None:
        (then, was), velocity = self._before, complex(*drone.velocity[:2])
        if drone.attitude is None or drone.located_at <= then:
            return
        seconds, self._before = drone.located_at - then, (drone.located_at, velocity)
        w, x, y, z = drone.attitude
        upright = 1 - 2 * (x * x + y * y)
        gap = max(seconds, drone.located_at - drone.oriented_at)
        if gap > _LONGEST_GAP or upright < _LEAST_UPRIGHT or not drone.airborne:
            self._averaged_for = 0.0
            return
        lean = 2 * complex(x * z + w * y, y * z - w * x) / upright
        push = lean * (GRAVITY + setpoint.acceleration[2]) - (velocity - was) / seconds
        wanted = complex(*setpoint.velocity[:2])
        self._averaged_for = min(self._averaged_for + seconds, _MEMORY)
        self._mean_velocity += (wanted - self._mean_velocity) * seconds / self._averaged_for
        self._mean_push += (push - self._mean_push) * seconds / self._averaged_for

        faster, harder = wanted - self._mean_velocity, push - self._mean_push
        self._evidence = min(self._evidence + abs(faster) ** 2 * seconds, _MOST_EVIDENCE)
        unexplained = ((harder - self.drag * faster) * faster.conjugate()).real
        self.drag = min(max(self.drag + unexplained * seconds / self._evidence, 0.0), _MOST)
