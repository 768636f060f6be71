"""The Kalman filters that smooth a subject's reports.

On the level, three run side by side and are mixed by how well each foretells the reports (Blom and
Bar-Shalom's interacting multiple models): for a steady subject, for one that takes bends at a
steady speed, and for one that does anything.
"""

import math

import numpy as np

from planners.base.compiled import Floats

# For each model: the density of its jerk along and across the course, in m²/s⁵, and the seconds
# for which an acceleration lasts, likewise.
_JERKS = np.array([[0.005, 0.005], [0.03, 0.45], [3.0, 2.0]])
_MEMORIES = np.array([[1.0, 1.0], [1.0, 6.0], [3.0, 3.0]])
_SPELL = 100.0  # s for which a model holds
_FIRST_VARIANCES = (100.0, 4.0)  # of the velocity and of the acceleration
_HAS_COURSE = 1.5  # m/s
_MODELS = len(_JERKS)
_CLIMB_DENSITY = 0.5  # m²/s³


class LevelFilter:
    """A state (6,) is position, velocity and acceleration, each east and north."""

    def __init__(self, position: Floats, variance: float) -> None:
        self._states = np.tile(np.append(position, np.zeros(4)), (_MODELS, 1))
        variances = np.repeat([variance, *_FIRST_VARIANCES], 2)
        self._covariances = np.tile(np.diag(variances), (_MODELS, 1, 1))
        self._weights = np.full(_MODELS, 1 / _MODELS)

    @property
    def state(self) -> Floats:
        """(3, 2)."""
        return np.asarray(self._weights @ self._states).reshape(3, 2)

    @property
    def widest_variance(self) -> float:
        """Of the position, in any model."""
        return float(self._covariances[:, [0, 1], [0, 1]].max())

    def variance_in(self, seconds: float) -> float:
        """Of the position, on the worse axis."""
        reading = np.array([1.0, seconds, seconds**2 / 2])
        covariance = np.tensordot(self._weights, self._covariances, 1)
        return float(max(reading @ covariance[axis::2, axis::2] @ reading for axis in range(2)))

    def predict(self, t: float) -> None:
        self._mix(min(t / _SPELL, 0.5))
        step = np.kron([[1, t, t * t / 2], [0, 1, t], [0, 0, 0]], np.eye(2))
        powers = 5 - np.add.outer(np.arange(3), np.arange(3))
        spread = t**powers / np.array([[20, 8, 6], [8, 3, 2], [6, 2, 1]])
        for model, state in enumerate(self._states):
            velocity, acceleration = state[2:4].copy(), state[4:]
            square = velocity @ velocity + _HAS_COURSE**2
            along = np.outer(velocity, velocity) / square
            across = np.eye(2) - along
            # In a bend the acceleration turns with the velocity, and adds nothing to the speed.
            turn = t * (velocity[0] * acceleration[1] - velocity[1] * acceleration[0]) / square
            cos, sin = math.cos(turn), math.sin(turn)
            kept = np.exp(-t / _MEMORIES[model])
            step[4:, 4:] = np.array([[cos, -sin], [sin, cos]]) @ (
                kept[0] * along + kept[1] * across
            )
            state[:] = step @ state
            state[2:4] /= math.hypot(1.0, turn)
            jerk = _JERKS[model, 0] * along + _JERKS[model, 1] * across
            noise = (spread[:, None, :, None] * jerk[:, None]).reshape(6, 6)
            self._covariances[model] = step @ self._covariances[model] @ step.T + noise

    def correct(self, derivative: int, measured: Floats, variance: float) -> None:
        rows = slice(2 * derivative, 2 * derivative + 2)
        surprises = (measured - self._states[:, rows])[:, :, None]
        inverses = np.linalg.inv(self._covariances[:, rows, rows] + variance * np.eye(2))
        gains = self._covariances[:, :, rows] @ inverses
        self._states += (gains @ surprises)[:, :, 0]
        covariances = self._covariances - gains @ self._covariances[:, rows]
        self._covariances = (covariances + covariances.transpose(0, 2, 1)) / 2
        misfits = (surprises * (inverses @ surprises)).sum(axis=(1, 2))
        fits = (np.log(np.linalg.det(inverses)) - misfits) / 2
        weights = self._weights * np.exp(fits - fits.max()) + 1e-12
        self._weights = weights / weights.sum()

    def _mix(self, change: float) -> None:
        """`change` is the chance that the subject has begun to move in another way."""
        chances = np.where(np.eye(_MODELS), 1 - change, change / (_MODELS - 1)) * self._weights
        self._weights = chances.sum(axis=1)
        chances /= self._weights[:, None]
        states = chances @ self._states
        apart = self._states - states[:, None]
        between = np.einsum("ji,jia,jib->jab", chances, apart, apart)
        self._states, self._covariances = (
            states,
            np.tensordot(chances, self._covariances, 1) + between,
        )


class HeightFilter:
    """Its state is the height and the rate of climb."""

    def __init__(self, height: float, variance: float) -> None:
        self.state = np.array([height, 0.0])
        self._covariance = np.diag([variance, 1.0])

    def predict(self, t: float) -> None:
        step, spread = np.array([[1, t], [0, 1]]), np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])
        self.state = step @ self.state
        self._covariance = step @ self._covariance @ step.T + _CLIMB_DENSITY * spread

    def correct(self, derivative: int, measured: float, variance: float) -> None:
        gain = self._covariance[derivative] / (self._covariance[derivative, derivative] + variance)
        self.state += gain * (measured - self.state[derivative])
        self._covariance -= np.outer(gain, self._covariance[derivative])
