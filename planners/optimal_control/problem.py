"""A flight to be optimised: its intervals, and terms for the vehicle's limits and the ends."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from planners.base.compiled import Floats, Integers
from planners.optimal_control import dynamics
from planners.optimal_control.dynamics import (
    ACCELERATION,
    ATTITUDE,
    AXIS,
    RATE,
    RATE_HULL,
    THRUST,
    THRUST_CHANGE,
    VELOCITY,
    VELOCITY_HULL,
    WIDTH,
)
from planners.optimal_control.terms import Terms, terms
from planners.trajectory.piecewise import CHANNELS, ORDERS, YAW
from planners.vehicle.allocation import virtual_allocation
from planners.vehicle.flatness import states
from planners.vehicle.limits import Envelope

# rad/s. A vehicle with no limit of its own would else spin faster than the nodes can resolve.
FASTEST_TURN = 25.0


@dataclass
class ControlProblem:
    """The first node's state is given, but for its stretch.

    With `counters`, a node has that many more states ahead of its usual variables, and as many
    inputs behind them, by which those states fall.
    """

    envelope: Envelope
    steps: Floats  # (nodes,) nominal seconds of the interval that begins at each; the last is 0
    leg_ends: Integers  # the nodes at which the stretch may jump
    counters: int = 0
    costs: list[Terms] = field(default_factory=list)
    equalities: list[Terms] = field(default_factory=list)
    limits: list[Terms] = field(default_factory=list)  # each at most 0

    @property
    def last(self) -> int:
        return len(self.steps) - 1

    def own(self, variable: int) -> int:
        """The index of one of the usual variables among a node's values."""
        return self.counters + variable

    def derived(self, value: int) -> int:
        return 2 * self.counters + WIDTH + value

    def pin(self, node: int, first: int, values: ArrayLike) -> None:
        for offset, value in enumerate(np.ravel(values)):
            self.equalities.append(terms(node, first + offset, centre=value, slope=1.0))

    def keep_between(
        self, nodes: ArrayLike, index: int, low: float, high: float, unit: float
    ) -> None:
        for bound, sign in ((low, -1.0), (high, 1.0)):
            if math.isfinite(bound):
                self.limits.append(terms(nodes, index, centre=bound, slope=sign / unit))

    def keep_within(
        self, nodes: ArrayLike, first: int, count: int, radius: float, centre: ArrayLike = 0.0
    ) -> None:
        if math.isfinite(radius):
            bend = 0.5 / (radius * max(radius, 1.0))
            self.limits.append(
                terms(
                    nodes, first, count=count, centre=centre, bend=bend, constant=-bend * radius**2
                )
            )

    def add_vehicle_limits(self) -> None:
        bounds, inner = self.envelope, np.arange(1, self.last)
        # Each rotor's thrust is a sum of the virtual ones, and of one alone in an X quadrotor.
        mixing = bounds.body.allocation @ np.linalg.inv(virtual_allocation(bounds.body.rotors))
        for row, *ends in zip(mixing.round(12), *bounds.rotor_bounds(), strict=True):
            first, last = np.flatnonzero(row)[[0, -1]].tolist()
            for bound, sign in zip(ends, (-1.0, 1.0), strict=True):
                unit = sign / bounds.hover_thrust
                self.limits.append(
                    terms(
                        inner,
                        self.own(THRUST + first),
                        count=last + 1 - first,
                        slope=unit * row[first : last + 1],
                        bound=unit * bound,
                    )
                )
        for axis, rate in enumerate(turn_rates(bounds)):
            self.keep_between(inner, self.derived(RATE_HULL + axis), -rate, rate, rate)
        speed, push = self.derived(VELOCITY_HULL), self.derived(ACCELERATION)
        self.keep_within(inner, speed, 2, bounds.horizontal_speed)
        self.keep_between(inner, speed + 2, -bounds.descent_speed, bounds.climb_speed, 3.0)
        self.keep_within(inner, push, 2, bounds.horizontal_acceleration)
        self.keep_between(
            inner, push + 2, -bounds.downward_acceleration, bounds.upward_acceleration, 5.0
        )
        if bounds.tilt < math.pi:
            self.keep_within(inner, self.own(ATTITUDE + 1), 2, math.sin(bounds.tilt / 2))

    def end_in_hover(self) -> None:
        """At any place and heading."""
        hover = hovering(self.envelope, 0.0)
        axis = dynamics.integrate(hover[None], np.zeros(1), self.envelope.body, 1)[1][0, AXIS:]
        self.pin(self.last, self.own(VELOCITY), np.zeros(3))
        self.pin(self.last, self.own(RATE), hover[RATE : THRUST + 4])
        self.pin(self.last, self.derived(AXIS), axis[:2])
        self.keep_between(self.last, self.derived(AXIS + 2), 0.0, math.inf, 1.0)

    def add_effort(self, thrust_change: float, tilting: float, yawing: float) -> None:
        """Costs per second: of (hover thrusts a second)² of each of the four, and of (rad/s)²."""
        nodes, steps = np.arange(self.last), self.steps[:-1, None]
        bend = thrust_change / (np.maximum(steps, np.median(steps)) * self.envelope.hover_thrust**2)
        for pair in (0, 2):
            self.costs.append(terms(nodes, self.own(THRUST_CHANGE + pair), count=2, bend=bend))
        self.costs.append(
            terms(nodes, self.own(RATE), count=3, bend=steps * [tilting, tilting, yawing])
        )


def turn_rates(bounds: Envelope) -> tuple[float, float, float]:
    """The largest body rates. Upside down a heading means nothing, so its limit binds the body."""
    return (
        min(bounds.body_roll_rate, FASTEST_TURN),
        min(bounds.body_pitch_rate, FASTEST_TURN),
        min(bounds.body_yaw_rate, bounds.yaw_rate, FASTEST_TURN),
    )


def hovering(bounds: Envelope, yaw: float) -> Floats:
    """The node of a hover at the origin, leaning into the wind."""
    flat, node = np.zeros((1, ORDERS, CHANNELS)), np.zeros(WIDTH)
    flat[0, 0, YAW] = yaw
    attitude, _, wrenches = states(flat, bounds.body)
    node[ATTITUDE:RATE], node[THRUST : THRUST + 4] = (
        attitude[0],
        virtual_allocation(bounds.body.rotors) @ wrenches[0],
    )
    return node
