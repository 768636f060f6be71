"""Where a moving subject is now, from reports that are few, late and noisy."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from agent.flight.estimation.subject_filter import HeightFilter, LevelFilter
from agent.flight.types.refusal import RefusedError
from planners.base.compiled import Floats
from planners.trajectory.piecewise import UP
from planners.vehicle.flatness import Triple

SILENCE = 3.0  # s since the latest position was measured

_NOISE = 0.15, 1.0, 5.0  # m of a report: the least, the first guess and the most
_NOISE_MEMORY = 25  # reports
_VELOCITY_NOISE = 0.4  # m/s
_LEAST_JUMP, _JUMP_DEVIATIONS = 4.0, 5.0  # m beyond so many deviations of a report's surprise
_HARDEST_MANOEUVRE = 6.0  # m/s²
_ACCELERATION_LASTS = 1.2  # s, beyond the latest report


class SubjectReport(NamedTuple):
    position: Triple  # local
    velocity: Triple | None = None
    age: float = 0.0
    sequence: int | None = None


class SubjectState(NamedTuple):
    position: Floats
    velocity: Floats
    acceleration: Floats


class SubjectTrack:
    def __init__(self) -> None:
        self.measured_at = -math.inf
        self._jumps = [(-math.inf, 0.0)] * 2  # when and how far: level, and in height
        self._sequence: int | None = None
        self._noise = _NOISE[1] ** 2
        self._level, self._height = LevelFilter(np.zeros(2), 1.0), HeightFilter(0.0, 1.0)
        self._state = np.zeros((3, 3))  # position, velocity and acceleration, when last measured
        self._recent: deque[tuple[float, Floats]] = deque(maxlen=4)

    def known(self, now: float) -> bool:
        return now - self.measured_at <= SILENCE

    def jump_since(self, time: float, *, with_height: bool) -> float:
        """Metres, or 0."""
        return max(size * (at >= time) for at, size in self._jumps[: 1 + with_height])

    def report(self, report: SubjectReport, now: float) -> None:
        """One that has been overtaken is dropped. Raises RefusedError."""
        if report.age > SILENCE:
            raise RefusedError(
                "expired",
                f"is {report.age:g} s, and a subject counts as lost after {SILENCE:g} s",
                field="age",
                remedy="send a newer position",
            )
        time, position, known = now - report.age, np.array(report.position), self.known(now)
        counted = report.sequence is not None and self._sequence is not None
        overtaken = counted and (report.sequence or 0) <= (self._sequence or 0)
        if known and (overtaken or time < self.measured_at):
            return
        self._sequence = report.sequence
        if known:
            self._level.predict(time - self.measured_at)
            self._height.predict(time - self.measured_at)
        if known and not self._has_jumped(position, time - self.measured_at, now):
            self._learn_noise(time, position)
            self._correct(0, position, self._noise)
        else:
            self._level = LevelFilter(position[:UP], self._noise)
            self._height = HeightFilter(position[UP], self._noise)
            self._recent.clear()
        if report.velocity is not None:
            self._correct(1, np.array(report.velocity), _VELOCITY_NOISE**2)
        self.measured_at = time
        self._state = np.column_stack([self._level.state, [*self._height.state, 0.0]])

    def at(self, time: float, ground: float | None) -> SubjectState:
        """With `ground`, the subject is taken to be at that local height."""
        position, velocity, acceleration = self._state
        ahead = min(max(time - self.measured_at, 0.0), SILENCE)
        pushed = min(ahead, _ACCELERATION_LASTS)
        position = position + ahead * velocity + pushed * (ahead - pushed / 2) * acceleration
        velocity, acceleration = velocity + pushed * acceleration, acceleration * (pushed == ahead)
        if ground is not None:
            position[UP], velocity[UP] = ground, 0.0
        return SubjectState(position, velocity, acceleration)

    def uncertainty(self, time: float) -> float:
        """Metres that the error on the level seldom exceeds."""
        return 2 * math.sqrt(self._level.variance_in(min(time - self.measured_at, SILENCE)))

    def _has_jumped(self, position: Floats, seconds: float, now: float) -> bool:
        """A jump in height alone is noted, and does not begin the track anew."""
        deviation = math.sqrt(self._level.widest_variance + self._noise)
        plausible = _LEAST_JUMP + max(_JUMP_DEVIATIONS * deviation, _HARDEST_MANOEUVRE * seconds**2)
        level = math.dist(position[:UP], self._level.state[0])
        if (height := abs(position[UP] - self._height.state[0])) > plausible:
            self._jumps[1], self._height = (now, height), HeightFilter(position[UP], self._noise)
        if level > plausible:
            self._jumps[0] = now, level
        return level > plausible

    def _learn_noise(self, time: float, position: Floats) -> None:
        """From what is left of four positions when a parabola is taken out of them."""
        if self._recent and time - self._recent[-1][0] < 0.01:
            return
        self._recent.append((time, position[:UP]))
        if len(self._recent) < 4:
            return
        times, positions = (np.array(each) for each in zip(*self._recent, strict=True))
        weights = 1 / (times[:, None] - times + np.eye(4)).prod(axis=1)
        left = weights @ positions
        variance = left @ left / (2 * weights @ weights)
        self._noise += (variance - self._noise) / _NOISE_MEMORY
        self._noise = min(max(self._noise, _NOISE[0] ** 2), _NOISE[2] ** 2)

    def _correct(self, derivative: int, measured: Floats, variance: float) -> None:
        self._level.correct(derivative, measured[:UP], variance)
        self._height.correct(derivative, measured[UP], variance)
