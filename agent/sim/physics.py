"""A rigid body with lagging rotors, in moving air, over ground that is level under it."""

import math

import numpy as np

from agent.sim.vectors import Quaternion, Record, Vector, compose, cross, normalised, rotate
from planners.base.compiled import kernel

GRAVITY = 9.81
MOTOR_LAG = 0.03  # s

MOST_ROTORS = 12

BODY = np.dtype(
    [
        ("mass", float),
        ("inertia", float, 3),
        ("rotors", int),
        # The torque of a newton of each rotor, about the forward, right and down axes.
        ("levers", float, (MOST_ROTORS, 3)),
        ("drag", float),
        ("efficiency", float),  # The share of the commanded thrust that the rotors deliver.
        ("ground", float),  # Down, as the position is.
        ("position", float, 3),
        ("velocity", float, 3),
        ("acceleration", float, 3),
        ("attitude", float, 4),
        ("rates", float, 3),
        ("command", float, MOST_ROTORS),
        ("thrust", float, MOST_ROTORS),
        ("hardest_impact", float),  # m/s
    ]
)


@kernel
def attitude_of(body: Record) -> Quaternion:
    q = body.attitude
    return q[0], q[1], q[2], q[3]


@kernel
def advance(body: Record, wind: Vector, dt: float) -> None:
    """One step of Newton's and Euler's equations, under the rotor thrusts in `body.command`."""
    total = roll = pitch = yaw = 0.0
    response = 1 - math.exp(-dt / MOTOR_LAG)
    for rotor in range(body.rotors):
        thrust = body.thrust[rotor]
        thrust += (body.efficiency * body.command[rotor] - thrust) * response
        body.thrust[rotor] = thrust
        total += thrust
        roll += thrust * body.levers[rotor, 0]
        pitch += thrust * body.levers[rotor, 1]
        yaw += thrust * body.levers[rotor, 2]

    attitude, rates, inertia = attitude_of(body), body.rates, body.inertia
    lift = rotate(attitude, (0.0, 0.0, -total / body.mass))
    momentum = (inertia[0] * rates[0], inertia[1] * rates[1], inertia[2] * rates[2])
    gyroscopic = cross((rates[0], rates[1], rates[2]), momentum)
    torque, weight = (roll, pitch, yaw), (0.0, 0.0, GRAVITY)
    for axis in range(3):
        acceleration = lift[axis] + weight[axis] - body.drag * (body.velocity[axis] - wind[axis])
        body.acceleration[axis] = acceleration
        body.position[axis] += (body.velocity[axis] + acceleration * dt / 2) * dt
        body.velocity[axis] += acceleration * dt
        rates[axis] += (torque[axis] - gyroscopic[axis]) / inertia[axis] * dt
    attitude = compose(attitude, (1.0, rates[0] * dt / 2, rates[1] * dt / 2, rates[2] * dt / 2))

    if body.position[2] >= body.ground:
        attitude = (attitude[0] + 1e-12, 0.0, 0.0, attitude[3])  # Level, at the same heading.
        speed_squared = 0.0
        for axis in range(3):
            velocity = body.velocity[axis]
            speed_squared += velocity * velocity
            # Undo the step: the legs do not slide.
            body.position[axis] -= (velocity - body.acceleration[axis] * dt / 2) * dt
            body.velocity[axis] = body.acceleration[axis] = rates[axis] = 0.0
        body.position[2] = body.ground
        body.hardest_impact = max(body.hardest_impact, math.sqrt(speed_squared))
    attitude = normalised(attitude)
    for index in range(4):
        body.attitude[index] = attitude[index]
