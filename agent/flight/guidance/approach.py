"""The way from a hover to a mission's first point: climb, cross, descend, turning meanwhile.

It is closed-form, so the flight loop can build it from where the drone really is.
"""

import math
from typing import NamedTuple

import numpy as np

from agent.flight.guidance.approach_path import direct
from planners.base.compiled import Floats
from planners.base.errors import PlanningError
from planners.trajectory.piecewise import (
    CHANNELS,
    EAST,
    NORTH,
    PITCH,
    UP,
    YAW,
    Trajectory,
    as_designed,
)
from planners.vehicle.limits import Envelope
from planners.verify.verifier import verify

CROSSING_SPEED = 5.0  # m/s
_ACCELERATION = 2.5  # m/s²
_TURN_RATE = math.radians(45)
_SHARE_OF_LIMIT = 0.9
_SHORTEST_RAMP = 1.5  # s
_SLOW_DOWNS = tuple(1.4**attempt for attempt in range(12))

# The integral of the degree-7 smooth step, whose first three derivatives vanish at both ends.
_RAMP = np.array([0.0, 0.0, 0.0, 0.0, 0.0, 7.0, -14.0, 10.0, -2.5])
_RAMP_PEAK_SLOPE, _RAMP_PEAK_BEND = 35 / 16, 7.514
_POWERS = np.arange(len(_RAMP))
_BINOMIALS = np.array([[math.comb(high, low) for high in _POWERS] for low in _POWERS])
_TICK = 0.01  # s: every break lies on this grid, so that no piece is a sliver


class _Move(NamedTuple):
    """Speeds up at `start` and slows down at `start + travel`, each for `ramp`; all in ticks."""

    change: Floats  # (CHANNELS,)
    start: int
    travel: int
    ramp: int

    @property
    def end(self) -> int:
        return self.start + self.travel + self.ramp


def approach(
    pose: Floats, target: Floats, limits: Envelope, corners: Floats | None = None
) -> Trajectory:
    """A verified flight between two hovers, each given as its (CHANNELS,) values.

    It flies straight between `corners` (n, 3), which include both ends, and halts at each. It ends
    on the target's yaw give or take whole turns. Fences and obstacles are the caller's to check.
    """
    if corners is None:
        corners = direct(pose[: UP + 1], target[: UP + 1])
    for slow_down in _SLOW_DOWNS:
        trajectory = _as_trajectory(pose, _moves(pose, target, corners, limits, slow_down))
        try:
            verify(trajectory, limits)
        except PlanningError as error:
            failure = error
        else:
            return trajectory
    raise PlanningError(f"no approach is within the limits: {failure}")


def _moves(
    pose: Floats, target: Floats, corners: Floats, limits: Envelope, slow_down: float
) -> list[_Move]:
    def move(
        start: int,
        changes: dict[int, float],
        speed: float,
        acceleration: float,
        jerk: float = math.inf,
    ) -> _Move:
        change = np.zeros(CHANNELS)
        change[list(changes)] = list(changes.values())
        distance = float(np.linalg.norm(change))
        if distance < 1e-9:
            return _Move(change, start, 0, 0)
        sharpness = _SHARE_OF_LIMIT * min(acceleration, _ACCELERATION) / _RAMP_PEAK_SLOPE
        peak = min(_SHARE_OF_LIMIT * speed, math.sqrt(distance * sharpness))
        by_jerk = math.sqrt(_RAMP_PEAK_BEND * peak / (_SHARE_OF_LIMIT * jerk))
        ramp = max(peak / sharpness, by_jerk, _SHORTEST_RAMP * min(1.0, distance**0.25), 0.5)
        travel = max(distance / peak, ramp)
        return _Move(change, start, *(math.ceil(slow_down * t / _TICK) for t in (travel, ramp)))

    way, legs = target - pose, [move(0, {}, 0, 0)]
    for step in np.diff(corners, axis=0):
        legs.append(move(legs[-1].end, dict(enumerate(step)), *_pace(step, limits)))
    turning = min(limits.yaw_rate, _TURN_RATE), min(limits.yaw_acceleration, 1.0)
    turn = move(0, {YAW: math.remainder(way[YAW], math.tau)}, *turning)
    tilt = move(0, {PITCH: way[PITCH]}, min(limits.gimbal_rate, _TURN_RATE), math.inf)
    return [each for each in (*legs, turn, tilt) if each.travel]


def _pace(step: Floats, limits: Envelope) -> tuple[float, float, float]:
    """Speed, acceleration and jerk along a leg that keep its level and upright parts in bounds."""
    level, upright = math.hypot(step[EAST], step[NORTH]), abs(step[UP])
    level, upright = (max(part, 1e-12) / (math.hypot(*step) or 1.0) for part in (level, upright))
    crossing = min(limits.horizontal_speed, CROSSING_SPEED / _SHARE_OF_LIMIT)
    rising = min(limits.climb_speed, 3.0) if step[UP] > 0 else min(limits.descent_speed, 1.5)
    lift = min(limits.upward_acceleration, limits.downward_acceleration)
    return (
        min(crossing / level, rising / upright),
        min(limits.horizontal_acceleration / level, lift / upright),
        min(limits.horizontal_jerk / level, limits.vertical_jerk / upright),
    )


def _as_trajectory(pose: Floats, moves: list[_Move]) -> Trajectory:
    ramps = [
        (move.start + delay, move.ramp, sign * move.change / (move.travel * _TICK))
        for move in moves
        for delay, sign in ((0, 1), (move.travel, -1))
    ]
    ticks = sorted({0, 10, *(tick for start, ramp, _ in ramps for tick in (start, start + ramp))})
    coefficients = np.zeros((len(ticks) - 1, CHANNELS, len(_RAMP)))
    coefficients[:, :, 0] = pose
    for piece, tick in enumerate(ticks[:-1]):
        for start, ramp, velocity in ramps:
            if tick >= start:
                powers = _ramp_from((tick - start) / ramp, ramp * _TICK)
                coefficients[piece] += np.outer(velocity, powers)
    return as_designed(np.array(ticks) * _TICK, coefficients)


def _ramp_from(share: float, seconds: float) -> Floats:
    """Distance covered by a ramp to unit speed, in powers of the time since `share` of it."""
    if share >= 1:
        return np.array([seconds * (share - 0.5), 1.0, *np.zeros(len(_RAMP) - 2)])
    shifts = _BINOMIALS * share ** np.maximum(_POWERS - _POWERS[:, None], 0)
    return np.asarray(shifts @ _RAMP * seconds ** (1.0 - _POWERS))
