"""How far a real drone strays from a race or a figure, and whether its fence has room for that.

With position setpoints, most of PX4's error follows from the plan: the attitude lags, the damping
works against every acceleration, and the tilt takes no account of the vertical one. The rest, and
all of the error with body rates, is the wander of the position estimate.
"""

import math
from typing import NamedTuple

import numpy as np

from agent.planning.run_on import GAINS
from planners.base.compiled import Floats
from planners.pipeline.plan import Plan, Samples
from planners.trajectory.piecewise import EAST, NORTH, UP
from planners.vehicle.description import GRAVITY, Vehicle

_STEP = 0.02  # s
_SETTLING = 2.0  # s after the end


class Room(NamedTuple):
    """The least metres to the outline of the plan's fence, or to an obstacle's clearance."""

    planned: float
    flown: float  # but for the wander


def room(flight: Plan) -> Room:
    walls = [each for each in (flight.fence, flight.obstacles) if each]
    if not walls:
        return Room(math.inf, math.inf)
    at = flight.sample(np.arange(0, flight.duration + _SETTLING, _STEP))
    errors = 0.0 if flight.by_rates else _sideways_errors(at, flight.vehicle)
    planned, flown = (
        min(float(wall.room(path).min()) for wall in walls)
        for path in (at.position, at.position + errors)
    )
    return Room(max(planned, 0.0), min(flown, planned))


def _sideways_errors(at: Samples, vehicle: Vehicle) -> Floats:
    """(n, 3). Horizontal vectors are complex numbers here."""
    position_gain, proportional, integral, derivative = GAINS[:, EAST].tolist()
    drag, lag = vehicle.drag, max(vehicle.attitude_lag, 2 * _STEP)
    forward = at.acceleration + drag * at.velocity
    wanted, planned = (each[:, EAST] + 1j * each[:, NORTH] for each in (forward, at.acceleration))
    lifts = 1 + forward[:, UP] / GRAVITY
    error = slip = wound = lean = 0j
    errors = []
    for push, acceleration, lift in zip(wanted.tolist(), planned.tolist(), lifts, strict=True):
        excess = lean * lift - push - drag * slip
        lacking = -position_gain * error - slip
        wound += integral * lacking * _STEP
        demand = push + proportional * lacking + wound - derivative * (acceleration + excess)
        lean += (demand - lean) * _STEP / lag
        error, slip = error + slip * _STEP, slip + excess * _STEP
        errors.append((error.real, error.imag, 0.0))
    return np.array(errors)
