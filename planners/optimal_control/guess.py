"""First guesses: nodes from the flight of a point mass, or from an earlier solution."""

import math

import numpy as np

from planners.base.compiled import Floats, Integers
from planners.optimal_control.dynamics import (
    ATTITUDE,
    RATE,
    STRETCH,
    STRETCH_CHANGE,
    THRUST,
    THRUST_CHANGE,
    VELOCITY,
    WIDTH,
)
from planners.optimal_control.problem import hovering, turn_rates
from planners.vehicle.allocation import virtual_allocation
from planners.vehicle.description import GRAVITY
from planners.vehicle.limits import Envelope, lift_range
from planners.vehicle.rotation import conjugate, follow, multiply, thrust_vector

# A flight leaves and regains the hover's thrust within this share of a step.
_END_STEP = 0.15


def natural_step(bounds: Envelope) -> float:
    """Seconds between nodes that resolve this vehicle's quickest turn."""
    return float(np.clip(0.45 / max(turn_rates(bounds)[:2]), 0.02, 0.1))


def spare_acceleration(bounds: Envelope) -> float:
    """What is left for a level turn."""
    most = GRAVITY + lift_range(bounds)[1]
    tilted = GRAVITY * math.tan(min(bounds.tilt, 1.55))
    return min(math.sqrt(most**2 - GRAVITY**2), tilted, bounds.horizontal_acceleration)


def grid(durations: Floats, step: float, *, least: int = 3) -> tuple[Floats, Integers]:
    """The step after each node, and the node at which each leg ends."""
    counts = np.maximum(np.round(durations / step).astype(np.int64), least)
    counts[0] += 1
    counts[-1] += 1
    ends, shares = np.cumsum(counts), np.ones(counts.sum())
    shares[[0, -1]] = _END_STEP
    steps = shares * np.repeat(durations / np.add.reduceat(shares, ends - counts), counts)
    return np.append(steps, 0.0), ends


def node_times(steps: Floats, nodes: Floats | None = None) -> Floats:
    stretch = 1.0 if nodes is None else nodes[:-1, STRETCH]
    return np.append(0.0, np.cumsum(steps[:-1] * stretch))


def from_point_mass(
    jets: Floats, steps: Floats, bounds: Envelope, yaw: float, noses: Floats | None = None
) -> Floats:
    """Nodes for positions, velocities and accelerations (n, 3, 3), from a hover at this yaw.

    The body turns no faster than it can, and toward `noses` (n, 3) where those are not zero.
    """
    nodes, start = np.zeros((len(steps), WIDTH)), hovering(bounds, yaw)
    force = thrust_vector(jets[:, 1], jets[:, 2], bounds.body)
    tilting, _, yawing = 0.8 * np.array(turn_rates(bounds))
    nodes[:, :VELOCITY], nodes[:, VELOCITY:ATTITUDE] = jets[:, 0], jets[:, 1]
    noses = np.zeros_like(force) if noses is None else noses
    nodes[:, ATTITUDE:RATE] = follow(
        start[ATTITUDE:RATE], force, noses, steps * tilting, steps * yawing
    )
    less, more = lift_range(bounds)
    lift = np.linalg.norm(force, axis=1, keepdims=True).clip(
        GRAVITY - 0.8 * less, GRAVITY + 0.8 * more
    )
    nodes[:, THRUST:STRETCH] = (
        lift * bounds.body.mass * virtual_allocation(bounds.body.rotors)[0, 0]
    )
    set_rates(nodes, steps)
    nodes[0, VELOCITY:] = start[VELOCITY:]
    return _with_inputs(nodes)


def set_rates(nodes: Floats, steps: Floats) -> None:
    """Give the nodes the body rates that their attitudes imply."""
    attitude = nodes[:, ATTITUDE:RATE]
    turns = 2 * multiply(conjugate(attitude[:-1]), attitude[1:])[:, 1:]
    nodes[1:-1, RATE:THRUST] = (turns[:-1] + turns[1:]) / (steps[:-2] + steps[1:-1])[:, None]


def resampled(nodes: Floats, times: Floats, steps: Floats) -> Floats:
    """The flight that has `nodes` at `times`, on another grid of the same length."""
    wanted = node_times(steps)
    found = np.column_stack([np.interp(wanted, times, column) for column in nodes.T])
    found[:, ATTITUDE:RATE] /= np.linalg.norm(found[:, ATTITUDE:RATE], axis=1, keepdims=True)
    return _with_inputs(found)


def _with_inputs(nodes: Floats) -> Floats:
    nodes[:, STRETCH], nodes[:, THRUST_CHANGE:] = 1.0, 0.0
    nodes[:-1, THRUST_CHANGE:STRETCH_CHANGE] = np.diff(nodes[:, THRUST:STRETCH], axis=0)
    return nodes
