"""Where the drone will be when the next command reaches it, and how strong its rotors really are.

Telemetry is one link delay old, and a command takes another. At 12 rad/s that is a quarter turn,
so the commands that are under way are run through a model of the rate loop and the rotors.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats
from planners.vehicle.description import GRAVITY, RateControl
from planners.vehicle.flatness import Airframe
from planners.vehicle.rotation import about, axes, multiply, thrust_vector

_MODEL_STEP = 0.0025  # s
_LEAST_LAG = 0.01  # s
_HISTORY = 64  # commands
_STEPS = 4
# 1/s. Slow against the loops that they correct, and quick enough for a sagging battery.
_THRUST_LEARNING, _PUSH_LEARNING = 2.0, 0.7
_THRUST_BOUNDS = (0.6, 1.4)  # of the first estimate
_LARGEST_DISTURBANCE = 0.5 * GRAVITY


class Pose(NamedTuple):
    """The drone at `time`, in the plan's frame."""

    time: float
    position: Floats
    velocity: Floats
    attitude: Floats
    rate: Floats


class Predictor:
    """Begins in a hover that takes the share `hovering` of full thrust.

    `full_thrust` is in m/s². `disturbance` is the horizontal acceleration from wind.
    """

    def __init__(self, control: RateControl, body: Airframe, hover: Pose, hovering: float) -> None:
        self._body, self._delay = body, control.link_delay
        self._rate_lag = max(control.rate_lag, _LEAST_LAG)
        self._motor_response = 1 - math.exp(-_MODEL_STEP / max(control.motor_lag, _LEAST_LAG))
        up, needed = axes(hover.attitude)[2], thrust_vector(hover.velocity, np.zeros(3), body)
        thrust = needed[2] / up[2]
        self.full_thrust = self._first_thrust = float(thrust / hovering)
        self.disturbance: Floats = needed - thrust * up
        # Body rates and the share of full thrust: as commanded, and as the model has answered.
        self._command = np.array([0.0, 0.0, 0.0, hovering])
        self._answers = deque([np.array([hover.time, *self._command])], _HISTORY)
        self._spin = np.zeros(3)
        self._learnt = hover

    def note(self, rates: Floats, share: float) -> None:
        """The command that is sent after the latest prediction."""
        self._command = np.array([*rates, share])

    def predict(self, drone: Pose, now: float) -> Pose:
        self._answer_until(now + self._delay)
        history = np.array(self._answers).T
        step = (now + self._delay - drone.time) / _STEPS
        ahead = step * np.append(0, np.arange(_STEPS) + 0.5)
        answers = np.array(
            [np.interp(drone.time + ahead, history[0], row) for row in history[1:]]
        ).T
        self._learn(drone, float(np.interp((drone.time + self._learnt.time) / 2, *history[::4])))
        # The rate loop removes whatever the measured rates differ by.
        fading = np.exp(-ahead[1:, None] / self._rate_lag)
        rates = answers[1:, :3] + (drone.rate - answers[0, :3]) * fading
        attitudes = [drone.attitude]
        for turn in about(rates * step):
            attitudes.append(multiply(attitudes[-1], turn))
        ups = axes(np.array(attitudes))[:, 2]
        thrusts = self.full_thrust * answers[1:, 3:] * (ups[1:] + ups[:-1]) / 2
        gains = step * (thrusts + self._coasting(drone.velocity))
        velocities = drone.velocity + gains.cumsum(axis=0)
        position = drone.position + step * (velocities - gains / 2).sum(axis=0)
        return Pose(now + self._delay, position, velocities[-1], attitudes[-1], rates[-1])

    def _coasting(self, velocity: Floats) -> Floats:
        return self.disturbance - thrust_vector(velocity, np.zeros(3), self._body)

    def _answer_until(self, time: float) -> None:
        answer = self._answers[-1].copy()
        for _ in range(round((time - answer[0]) / _MODEL_STEP)):
            wanted = (self._command[:3] - answer[1:4]) / self._rate_lag
            self._spin += (wanted - self._spin) * self._motor_response
            answer[0] += _MODEL_STEP
            answer[1:4] += self._spin * _MODEL_STEP
            answer[4] += (self._command[3] - answer[4]) * self._motor_response
        self._answers.append(answer)

    def _learn(self, drone: Pose, share: float) -> None:
        """From the change of velocity that the model missed: along the thrust, and across it."""
        before, elapsed = self._learnt, drone.time - self._learnt.time
        if elapsed <= 0:
            return
        self._learnt = drone
        up = axes(np.array([before.attitude, drone.attitude]))[:, 2].mean(axis=0)
        expected = self.full_thrust * share * up + self._coasting(drone.velocity)
        missed = drone.velocity - before.velocity - elapsed * expected
        along, hovering = float(missed @ up), GRAVITY / self.full_thrust
        learnt = self.full_thrust + _THRUST_LEARNING * along * share / (share**2 + hovering**2)
        least, most = (bound * self._first_thrust for bound in _THRUST_BOUNDS)
        self.full_thrust = min(max(learnt, least), most)
        self.disturbance[:2] += _PUSH_LEARNING * (missed - along * up)[:2]
        self.disturbance *= _LARGEST_DISTURBANCE / max(
            math.hypot(*self.disturbance), _LARGEST_DISTURBANCE
        )
