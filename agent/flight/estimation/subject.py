"""Where a moving subject is now, from reports that are few, late and noisy.

Two Kalman filters run side by side, one for a steady subject and one for a manoeuvring one, and are
mixed by how well each foretells the reports (Blom and Bar-Shalom's interacting multiple models).
Their state is position, velocity and acceleration. The three axes share one covariance.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from agent.flight.types.refusal import RefusedError
from planners.base.compiled import Floats
from planners.trajectory.piecewise import UP
from planners.vehicle.flatness import Triple

SILENCE = 3.0  # s since the latest position was measured

_JERK_DENSITIES = np.array([0.005, 1.3])  # m²/s⁵: steady, manoeuvring
_MEMORIES = np.array([1.0, 6.0])  # s for which an acceleration lasts
_SPELL = 30.0  # s for which either model holds
_FIRST_VARIANCES = np.array([1.0, 100.0, 4.0])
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
    uncertainty: float  # m that the level error seldom exceeds


class SubjectTrack:
    def __init__(self) -> None:
        self.measured_at = -math.inf
        self._jumps = [(-math.inf, 0.0)] * 2  # when and how far: level, and in height
        self._sequence: int | None = None
        self._states = np.zeros((2, 3, 3))  # by model, derivative and axis
        self._covariances = np.zeros((2, 3, 3))
        self._weights = np.full(2, 0.5)
        self._noise = _NOISE[1] ** 2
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
            self._predict(time - self.measured_at)
        if known and not self._has_jumped(position, time - self.measured_at, now):
            self._learn_noise(time, position)
            self._correct(0, position, self._noise)
        else:
            self._begin(position)
        if report.velocity is not None:
            self._correct(1, np.array(report.velocity), _VELOCITY_NOISE**2)
        self.measured_at = time

    def at(self, time: float, ground: float | None) -> SubjectState:
        """With `ground`, the subject is taken to be at that local height."""
        position, velocity, acceleration = np.tensordot(self._weights, self._states, 1)
        ahead = min(max(time - self.measured_at, 0.0), SILENCE)
        pushed = min(ahead, _ACCELERATION_LASTS)
        position = position + ahead * velocity + pushed * (ahead - pushed / 2) * acceleration
        velocity, acceleration = velocity + pushed * acceleration, acceleration * (pushed == ahead)
        if ground is not None:
            position[UP], velocity[UP], acceleration[UP] = ground, 0.0, 0.0
        reading = np.array([1.0, ahead, ahead**2 / 2])
        variance = self._weights @ (self._covariances @ reading @ reading)
        return SubjectState(position, velocity, acceleration, 2 * math.sqrt(variance))

    def _begin(self, position: Floats) -> None:
        self._states[:] = 0.0
        self._states[:, 0] = position
        self._covariances[:] = np.diag(_FIRST_VARIANCES * (self._noise, 1, 1))
        self._weights = np.full(2, 0.5)
        self._recent.clear()

    def _predict(self, seconds: float) -> None:
        change = min(seconds / _SPELL, 0.5)
        mixing = np.array([[1 - change, change], [change, 1 - change]]) * self._weights
        self._weights = mixing.sum(axis=1)
        mixing /= self._weights[:, None]
        states = np.tensordot(mixing, self._states, 1)
        apart = (self._states[0] - self._states[1])[:, :UP]
        spread = mixing.prod(axis=1)[:, None, None] * (apart @ apart.T) / 2
        covariances = np.tensordot(mixing, self._covariances, 1) + spread

        t = seconds
        steps = np.array(
            [[[1, t, t * t / 2], [0, 1, t], [0, 0, kept]] for kept in np.exp(-t / _MEMORIES)]
        )
        noise = np.array(
            [
                [t**5 / 20, t**4 / 8, t**3 / 6],
                [t**4 / 8, t**3 / 3, t**2 / 2],
                [t**3 / 6, t**2 / 2, t],
            ]
        )
        self._states = steps @ states
        self._covariances = steps @ covariances @ steps.transpose(0, 2, 1)
        self._covariances += _JERK_DENSITIES[:, None, None] * noise
        # In a bend the acceleration turns with the velocity.
        for state in self._states:
            velocity, acceleration = complex(*state[1, :UP]), complex(*state[2, :UP])
            turn = t * (velocity.conjugate() * acceleration).imag / (abs(velocity) ** 2 + 4)
            acceleration *= complex(math.cos(turn), math.sin(turn))
            state[2, :UP] = acceleration.real, acceleration.imag

    def _has_jumped(self, position: Floats, seconds: float, now: float) -> bool:
        """A jump in height alone is noted, and does not begin the track anew."""
        surprise = position - self._weights @ self._states[:, 0]
        deviation = math.sqrt(self._covariances[:, 0, 0].max() + self._noise)
        plausible = _LEAST_JUMP + max(_JUMP_DEVIATIONS * deviation, _HARDEST_MANOEUVRE * seconds**2)
        level, height = math.hypot(*surprise[:UP]), abs(surprise[UP])
        if height > plausible:
            self._jumps[1] = now, height
            self._states[:, :, UP] = position[UP], 0.0, 0.0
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
        surprises = measured - self._states[:, derivative]
        variances = self._covariances[:, derivative, derivative] + variance
        gains = self._covariances[:, :, derivative] / variances[:, None]
        self._states += gains[:, :, None] * surprises[:, None]
        self._covariances -= gains[:, :, None] * self._covariances[:, None, derivative]
        fits = -(surprises[:, :UP] ** 2).sum(axis=1) / (2 * variances) - np.log(variances)
        weights = self._weights * np.exp(fits - fits.max()) + 1e-9
        self._weights = weights / weights.sum()
