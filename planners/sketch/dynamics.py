"""The linear model's bounds on force and yaw moment (section 4.1, appendix 3), and the gimbal's.

They shape the flight but do not vouch for it: retiming and the verifier use the full model.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats
from planners.qp.program import Bounds
from planners.trajectory.bspline import Basis, Taps
from planners.trajectory.piecewise import PITCH, UP, YAW
from planners.vehicle.description import GRAVITY, Vehicle
from planners.vehicle.limits import MAX_LIFT_SHED, Envelope, lift_range

# The appendix's β: the share of the largest yaw moment that is always at hand.
MOMENT_SHARE = 0.2

# Bounds trim at most a third off the force that a flight asks for. If it needs more than that, it
# is simply too fast: they widen as for a slower clock, and retiming then supplies that clock.
_MOST_TRIMMED, _UNTRIMMED = 1.5, 0.95
_SIDES = np.arange(8) * np.pi / 8  # of the 16-gon inside the circle of horizontal force
_FRACTIONS = np.arange(3) / 3
_TOLERANCE = 0.002  # of a limit
_HEADROOM = 0.98  # for crests between the samples


class LinearModel(NamedTuple):
    """Force and moment as the accelerations that they give, gravity taken off."""

    sideways: float
    upward: float
    downward: float
    yaw_acceleration: float

    @classmethod
    def of(cls, vehicle: Vehicle, limits: Envelope) -> "LinearModel":
        strongest = limits.hover_thrust + limits.thrust_above_hover
        # A vehicle with little thrust to spare keeps at least half of that for force.
        share = min(MOMENT_SHARE, limits.thrust_above_hover / strongest)
        less, more = lift_range(limits)
        thrust = (1 - share / 2) * (GRAVITY + more)
        moment = share / 2 * strongest / limits.body.thrust_per_yaw_torque
        upward = min(limits.upward_acceleration, (thrust - GRAVITY) / 2)
        sideways = min(
            limits.horizontal_acceleration, math.sqrt(thrust**2 - (GRAVITY + upward) ** 2)
        )
        if limits.tilt < math.pi / 2:
            sideways = min(sideways, GRAVITY * math.tan(limits.tilt))
        shed = min(less, MAX_LIFT_SHED)
        downward = min(limits.downward_acceleration, shed)
        return cls(sideways, upward, downward, moment / vehicle.inertia[2])


def haste(
    basis: Basis, path: Floats, model: LinearModel, limits: Envelope, *, trim: bool = True
) -> float:
    """How many times too fast this path is for bounds on its force to be of use; at least 1.

    Without `trim`, it is the pace at which the path is within the bounds as it is.
    """
    velocity, acceleration = (basis.within(_FRACTIONS, order).read(path).T for order in (1, 2))
    speed = max(
        np.hypot(*velocity[:UP]).max() / limits.horizontal_speed,
        velocity[UP].max() / limits.climb_speed,
        -velocity[UP].min() / limits.descent_speed,
    )
    force = max(
        np.hypot(*acceleration[:UP]).max() / model.sideways,
        acceleration[UP].max() / model.upward,
        -acceleration[UP].min() / model.downward,
    )
    return float(max(1.0, speed, math.sqrt(force / (_MOST_TRIMMED if trim else _UNTRIMMED))))


def force_bounds(basis: Basis, model: LinearModel, pace: float, channels: int) -> list[Bounds]:
    """`pace` is the factor by which the flight will be slowed in any case."""
    taps, axes, scale = basis.within(_FRACTIONS, 2), np.eye(channels), _HEADROOM * pace**2
    reach = scale * model.sideways * math.cos(_SIDES[1] / 2)
    sides = np.column_stack([np.cos(_SIDES), np.sin(_SIDES)]) @ axes[:UP]
    return [
        _between(taps, sides, -reach, reach),
        _between(taps, axes[[UP]], -scale * model.downward, scale * model.upward),
    ]


def turning_bounds(basis: Basis, model: LinearModel, limits: Envelope, pace: float) -> list[Bounds]:
    rates, axes = basis.within(_FRACTIONS, 1), np.eye(PITCH + 1)
    fastest = [
        (basis.within(_FRACTIONS, 2), YAW, model.yaw_acceleration * pace),
        (rates, YAW, min(limits.yaw_rate, limits.body_yaw_rate)),
        (rates, PITCH, limits.gimbal_rate),
    ]
    return [
        _between(taps, axes[[channel]], -_HEADROOM * pace * most, _HEADROOM * pace * most)
        for taps, channel, most in fastest
        if math.isfinite(most)
    ]


def range_bounds(basis: Basis, channel: int, channels: int, low: float, high: float) -> Bounds:
    """Holds at every instant, once the coefficients have been clipped by the tolerance."""
    return _between(basis.coefficients(), np.eye(channels)[[channel]], low, high, 1e-3)


def _between(
    taps: Taps, directions: Floats, low: float, high: float, tolerance: float | None = None
) -> Bounds:
    """Every reading along each direction in turn."""
    count, each = len(taps.first) * len(directions), np.arange(len(taps.first))
    return Bounds(
        taps.take(np.tile(each, len(directions))),
        np.repeat(directions, len(each), axis=0),
        np.full(count, low),
        np.full(count, high),
        np.full(count, tolerance or _TOLERANCE * min(-low, high)),
        np.arange(count),
    )
