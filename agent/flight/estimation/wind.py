"""The wind: the autopilot's estimate, or else ours, from how the drone leans against its drag."""

import math

from agent.flight.types.drone_state import DroneState
from planners.pipeline.plan import Plan
from planners.vehicle.description import GRAVITY, Vehicle
from planners.vehicle.flatness import Triple

_MEMORY = 5.0  # s
_FIRST_ESTIMATE = 3.0  # s of flight
_LONGEST_GAP = 0.5  # s between two readings that are used together
_LEAST_UPRIGHT = 0.5  # the cosine of the tilt
_LEAST_EXCESS = 3.0  # m/s: twice what the estimate may be off by


class WindEstimator:
    def __init__(self, drag: float) -> None:
        self.velocity: Triple | None = None
        self._drag = drag
        self._mean = [0.0, 0.0]
        self._averaged_for = 0.0
        self._before: tuple[float, Triple, Triple] | None = None  # time, velocity and thrust axis

    def update(self, drone: DroneState, now: float, *, clear_of_ground: bool) -> None:
        if not drone.airborne:
            self._averaged_for, self._before = 0.0, None
        elif self._drag and clear_of_ground:
            self._learn(drone)
        ours = (self._mean[0], self._mean[1], 0.0)
        known = self._averaged_for >= _FIRST_ESTIMATE and drone.located(now)
        self.velocity = (drone.wind or (ours if known else None)) if drone.airborne else None

    def _learn(self, drone: DroneState) -> None:
        """Drag is what the thrust and gravity do not explain of the change in velocity."""
        if drone.attitude is None or (self._before and self._before[0] == drone.located_at):
            return
        w, x, y, z = drone.attitude
        axis = (2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y))
        before, self._before = self._before, (drone.located_at, drone.velocity, axis)
        if before is None or min(axis[2], before[2][2]) < _LEAST_UPRIGHT:
            return
        seconds = drone.located_at - before[0]
        if max(seconds, drone.located_at - drone.oriented_at) > _LONGEST_GAP:
            return
        change = [now - was for now, was in zip(drone.velocity, before[1], strict=True)]
        travel = [
            (now + was) / 2 * seconds for now, was in zip(drone.velocity, before[1], strict=True)
        ]
        # The air is taken to move level, which gives the thrust from the vertical balance.
        lift = change[2] + GRAVITY * seconds + self._drag * travel[2]
        self._averaged_for = min(self._averaged_for + seconds, _MEMORY)
        for index in range(2):
            lean = (axis[index] + before[2][index]) / (axis[2] + before[2][2])
            air_travel = travel[index] + (change[index] - lean * lift) / self._drag
            self._mean[index] += (air_travel - self._mean[index] * seconds) / self._averaged_for


def most_lean(vehicle: Vehicle, tilt_deg: float | None) -> float:
    """The horizontal acceleration of the thrust in level flight, at this tilt or at full thrust."""
    by_thrust = math.sqrt(max((vehicle.rotor_thrust[1] / vehicle.hover_thrust) ** 2 - 1, 0.0))
    return GRAVITY * min(by_thrust, math.tan(math.radians(min(tilt_deg or 89.0, 89.0))))


def excess(wind: Triple, plan: Plan) -> str:
    """In words, if what the plan did not expect takes the half of its reserve that stops leave."""
    vehicle, unplanned = plan.vehicle, math.dist(wind[:2], plan.wind[:2])
    room = vehicle.limits.reserve / 2 * most_lean(vehicle, vehicle.limits.tilt_deg)
    if unplanned < _LEAST_EXCESS or vehicle.drag * unplanned <= room:
        return ""
    return (
        f"it blows at {math.hypot(*wind[:2]):.0f} m/s, and {unplanned:.0f} m/s of that are not in "
        "the mission's `wind`, which uses up the reserve. Fly slower, or land and plan with it"
    )
