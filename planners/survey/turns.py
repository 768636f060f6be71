"""The quickest way from the end of one line to the start of the next.

A multirotor need not turn as an aeroplane does, nor stop. It pushes one way, coasts if the way is
long, and pushes another, and so brakes along the old line while it already moves across.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats, kernel

_SHORTEST = 0.3  # s


class Pace(NamedTuple):
    acceleration: float
    speed: float  # the most between lines
    window: float  # s over which the acceleration changes
    yaw_rate: float
    yaw_acceleration: float


@kernel
def quickest_turns(states: Floats, least: Floats, pace: Pace, steps: int) -> Floats:
    """(n, 3): the seconds of each turn, of its first push and of its last.

    `states` (n, 3, 2) are the move, and the velocities before and after it. Each push is tried in
    so many `steps`, and no turn is shorter than `least`.
    """
    found = np.empty((len(states), 3))
    for index in range(len(states)):
        move = complex(states[index, 0, 0], states[index, 0, 1])
        before = complex(states[index, 1, 0], states[index, 1, 1])
        after = complex(states[index, 2, 0], states[index, 2, 1])
        seconds = max(abs(move) / pace.speed, abs(after - before) / pace.acceleration)
        seconds, found[index, 0] = max(seconds, max(least[index], _SHORTEST)), -1.0
        while found[index, 0] < 0:
            unit = min(seconds, 4 * pace.speed / pace.acceleration) / steps
            for early in range(1, steps):
                for late in range(1, steps - early + 1):
                    first, last = early * unit, late * unit
                    coast = (move - (before * first + after * last) / 2) / (
                        seconds - (first + last) / 2
                    )
                    if (
                        _square(coast - before) <= (pace.acceleration * first) ** 2
                        and _square(after - coast) <= (pace.acceleration * last) ** 2
                        and _square(coast) <= pace.speed**2
                    ):
                        found[index, 0], found[index, 1], found[index, 2] = seconds, first, last
            seconds *= 1 + 0.25 / steps
    return found


@kernel
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


def pushes(state: Floats, timing: Floats) -> list[tuple[float, Floats]]:
    """The seconds and the acceleration (2,) of each part of a turn."""
    (move, before, after), (seconds, first, last) = state, timing.tolist()
    coast = (move - (before * first + after * last) / 2) / (seconds - (first + last) / 2)
    middle = seconds - first - last, np.zeros(2)
    return [(first, (coast - before) / first), middle, (last, (after - coast) / last)]


def along_line(
    move: Floats, speeds: tuple[float, float, float], acceleration: float
) -> list[tuple[float, Floats]]:
    """As `pushes`, for a straight `move`, with these speeds at first, at most and at last."""
    length, (first, most, last) = math.hypot(*move), speeds
    push = acceleration * move / max(length, 1e-12)
    top = max(min(most, math.sqrt(acceleration * length + (first**2 + last**2) / 2)), first, last)
    cruise = length - (2 * top**2 - first**2 - last**2) / (2 * acceleration)
    return [
        ((top - first) / acceleration, push),
        (max(cruise, 0.0) / max(top, 1e-12), np.zeros(2)),
        ((top - last) / acceleration, -push),
    ]
