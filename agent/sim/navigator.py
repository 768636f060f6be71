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


class Turn(NamedTuple):
    """The attitude controller's own target for the yaw, and the airframe's lag behind it."""

    yaw: float
    rate: float = 0.0
    lag: float = 0.0


def _at_most(value: complex, limit: float) -> complex:
    return value if abs(value) <= limit else value * (limit / abs(value))


class _Reference:
    """Moves in the plane or, with real numbers, along a line."""

    def __init__(self, position: complex, velocity: complex) -> None:
        self.position, self.velocity, self.acceleration = position, velocity, 0j

    def closing_velocity(self, goal: complex, acceleration: float, jerk: float) -> complex:
        """Toward `goal`, no faster than half the acceleration can brake; zero if it is unset."""
        return braked(
            goal - self.position, _velocity_gain(acceleration, jerk) / 3, acceleration / 2
        )

    def chase(
        self, velocity: complex, feed_forward: complex, acceleration: float, jerk: float, dt: float
    ) -> None:
        wanted = feed_forward + (velocity - self.velocity) * _velocity_gain(acceleration, jerk)
        self.acceleration += _at_most(_at_most(wanted, acceleration) - self.acceleration, jerk * dt)
        self.position += (self.velocity + self.acceleration * dt / 2) * dt
        self.velocity += self.acceleration * dt

    def shape(
        self,
        goal: tuple[complex, complex, complex],
        speeds: tuple[float, float],
        acceleration: float,
        jerk: float,
        dt: float,
    ) -> None:
        """As ArduPilot's `shape_pos_vel_accel`: only `jerk` binds the goal's own motion.

        `speeds` bound the correction in the negative and the positive direction of the real axis.
        """
        self.position += (self.velocity + self.acceleration * dt / 2) * dt
        self.velocity += self.acceleration * dt
        gain = jerk / acceleration
        closing = braked(goal[0] - self.position, gain / 2, acceleration / 2)
        wanted = goal[1] + _at_most(closing, speeds[closing.real > 0])
        push = goal[2] + _at_most(braked(wanted - self.velocity, gain, jerk), acceleration)
        self.acceleration += _at_most(push - self.acceleration, jerk * dt)


def braked(error: complex, gain: float, braking: float) -> complex:
    """The rate that closes `error`: in proportion, but no more than `braking` can stop in it."""
    size, knee = abs(error), braking / gain**2
    if not size > 0:
        return 0j
    return error * (gain if size <= knee else math.sqrt(2 * braking * (size - knee / 2)) / size)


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
        self.turn: Turn | None = None  # while GUIDED follows setpoints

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
        self.turn = None
        return self._target()

    def follow(self, pace: Pace, dt: float, velocity: Vector, acceleration: Vector) -> Target:
        """As `step`, with the goal's own motion added to that which `pace` allows."""
        goal = (self.goals[0] if self.goals else UNSET), velocity, acceleration
        at, speed, push = (complex(*each[:2]) for each in goal)
        self._across.shape(
            (at, speed, push), (pace.speed, pace.speed), pace.acceleration, pace.jerk, dt
        )
        self._down.shape(
            (goal[0][2], velocity[2], acceleration[2]),
            (pace.climb, pace.descent),
            pace.vertical_acceleration,
            pace.vertical_jerk,
            dt,
        )
        return self._target()

    def _target(self) -> Target:
        across, down = self._across, self._down
        return Target(
            (across.position.real, across.position.imag, down.position.real),
            (across.velocity.real, across.velocity.imag, down.velocity.real),
            (across.acceleration.real, across.acceleration.imag, down.acceleration.real),
            self.yaw,
            0.0,
        )
