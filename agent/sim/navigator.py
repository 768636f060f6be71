"""The autopilot's own smooth motion: braking, taking off, returning, landing, and GUIDED.

A reference point chases its goal within limits on speed, acceleration and jerk, and the controller
chases the reference. Horizontal vectors are complex numbers, north + i east.
"""

import math
from typing import NamedTuple

from agent.sim.control import Target
from agent.sim.vectors import UNSET, ZERO, Vector, plus

_ARRIVAL_RADIUS = 0.8  # m


class Pace(NamedTuple):
    speed: float
    climb: float
    descent: float
    acceleration: float
    vertical_acceleration: float
    jerk: float
    vertical_jerk: float


def _at_most(value: complex, limit: float) -> complex:
    return value if abs(value) <= limit else value * (limit / abs(value))


class _Reference:
    """Moves in the plane or, with real numbers, along a line."""

    def __init__(self, position: complex, velocity: complex) -> None:
        self.position, self.velocity, self.acceleration = position, velocity, 0j

    def closing_velocity(self, goal: complex, acceleration: float, jerk: float) -> complex:
        """Toward `goal`, no faster than half the acceleration can brake; zero if it is unset."""
        away = goal - self.position
        if not abs(away) > 0:
            return 0j
        gain = _velocity_gain(acceleration, jerk) / 3
        knee = acceleration / (2 * gain)
        return (
            away * gain
            if abs(away) * gain < knee
            else (away * (math.sqrt(acceleration * abs(away) - knee * knee) / abs(away)))
        )

    def chase(
        self, velocity: complex, feed_forward: complex, acceleration: float, jerk: float, dt: float
    ) -> None:
        wanted = feed_forward + (velocity - self.velocity) * _velocity_gain(acceleration, jerk)
        self.acceleration += _at_most(_at_most(wanted, acceleration) - self.acceleration, jerk * dt)
        self.position += (self.velocity + self.acceleration * dt / 2) * dt
        self.velocity += self.acceleration * dt


def _velocity_gain(acceleration: float, jerk: float) -> float:
    return min(jerk / acceleration, 5.0)


class Navigator:
    """Starts from the drone's motion, flies to each of `goals` in turn and stays at the last.

    Without a goal, or on an axis where the goal is NaN, it brakes and stays where that ends.
    """

    def __init__(self, position: Vector, velocity: Vector, yaw: float) -> None:
        self._across = _Reference(complex(*position[:2]), complex(*velocity[:2]))
        self._down = _Reference(position[2], velocity[2])
        self.yaw = yaw
        self.goals: list[Vector] = []

    def shift(self, by: Vector) -> None:
        self._across.position += complex(*by[:2])
        self._down.position += by[2]
        self.goals = [plus(goal, by) for goal in self.goals]

    def arrived(self, position: Vector) -> bool:
        """Whether the drone is at the last goal. Any other that it has reached is struck off."""
        if not self.goals:
            return True
        gaps = [goal - at for goal, at in zip(self.goals[0], position, strict=True)]
        there = math.hypot(*(gap for gap in gaps if not math.isnan(gap))) < _ARRIVAL_RADIUS
        if there and len(self.goals) > 1:
            del self.goals[0]
            return False
        return there

    def step(
        self, pace: Pace, dt: float, velocity: Vector = ZERO, acceleration: Vector = ZERO
    ) -> Target:
        """`velocity` and `acceleration` are the goal's own."""
        goal = self.goals[0] if self.goals else UNSET
        across, down = self._across, self._down

        limits = pace.acceleration, pace.jerk
        wanted = complex(*velocity[:2]) + across.closing_velocity(complex(*goal[:2]), *limits)
        push = complex(*acceleration[:2]) if abs(wanted) <= pace.speed else 0j
        across.chase(_at_most(wanted, pace.speed), push, *limits, dt)

        limits = pace.vertical_acceleration, pace.vertical_jerk
        sink = velocity[2] + down.closing_velocity(goal[2], *limits).real
        allowed = max(-pace.climb, min(pace.descent, sink))
        down.chase(allowed, acceleration[2] if allowed == sink else 0.0, *limits, dt)

        return Target(
            (across.position.real, across.position.imag, down.position.real),
            (across.velocity.real, across.velocity.imag, down.velocity.real),
            (across.acceleration.real, across.acceleration.imag, down.acceleration.real),
            self.yaw,
            0.0,
        )
