"""How the autopilot flies on from its last setpoints, keeps them until its timeout, and brakes.

Each model returns a few moves (n, 3) from the places of those setpoints, in the order of flight.
"""

import math

import numpy as np

from agent.flight.rate_control import throttle
from agent.flight.types.planning_inputs import SetpointLoss
from planners.base.compiled import Floats
from planners.pipeline.plan import Samples
from planners.trajectory.piecewise import UP
from planners.vehicle.description import GRAVITY, Vehicle
from planners.vehicle.rotation import about, axes, multiply

_MARKS = 4  # points on the way until the timeout
_STEP = 0.01  # s
_THRUST_LAG, _RATE_LAG = 0.04, 0.08  # s
_UP = np.array([0.0, 0.0, 1.0])

# The rest is PX4's, with its default tuning.
_NOTICED = 0.07  # s from the timeout until the failsafe flies
_HOLD_LEAD = 0.6  # s of the velocity that Hold adds to the braking distance
# MPC_*_P, MPC_*_VEL_P_ACC, _I_ACC and _D_ACC, for east, north and up.
GAINS = np.array([[0.95, 0.95, 1.0], [1.8, 1.8, 4.0], [0.4, 0.4, 2.0], [0.2, 0.2, 0.0]])
_ATTITUDE_GAIN = 6.5  # MC_ROLL_P
# m/s beyond which Hold brakes at 1 g
_SUDDEN_SPEED, _SUDDEN_CLIMB, _SUDDEN_DESCENT = 15.6, 3.9, 1.95
_CLIMB_BACK = 1.5  # m/s, to the height at which Hold began
_LONGEST_RIGHTING = 4.0  # s
_TUMBLE_DOUBT = 1.5  # m by which a fall that begins upside down may be deeper than this model's


def after_moving_setpoint(last: Samples, vehicle: Vehicle, loss: SetpointLoss) -> list[Floats]:
    """ArduPilot moves the setpoint on by its velocity and acceleration."""
    times = np.linspace(0, loss.timeout, _MARKS + 1)[1:]
    moves = [last.velocity * time + last.acceleration * time**2 / 2 for time in times]
    velocity = last.velocity + last.acceleration * loss.timeout
    return [*moves, moves[-1] + _braking(velocity, last.acceleration, loss, vehicle.attitude_lag)]


def after_fixed_setpoint(last: Samples, vehicle: Vehicle, loss: SetpointLoss) -> list[Floats]:
    """PX4 leaves the setpoint in place, so the position error works against its stale velocity.

    The controller is linear, and is run once for a unit of velocity and one of acceleration.
    """
    position_gain, proportional, integral, derivative = GAINS
    drag, lag = vehicle.drag, max(vehicle.attitude_lag, _THRUST_LAG)
    given = np.array([[1.0], [0.0]]), np.array([[0.0], [1.0]])
    feed_forward = given[1] + drag * given[0]
    move, wound = np.zeros((2, 2, 3))
    velocity, thrust = np.tile(given[0], 3), np.tile(feed_forward, 3)
    lags = np.array([lag, lag, _THRUST_LAG])
    moves = []

    def scaled(response: Floats) -> Floats:
        return np.asarray(last.velocity * response[0] + last.acceleration * response[1])

    for _ in range(_MARKS):
        for _ in range(_steps_to_a_mark(loss)):
            acceleration = thrust - drag * velocity
            error = given[0] - position_gain * move - velocity
            wound = wound + integral * error * _STEP
            wanted = feed_forward + proportional * error + wound - derivative * acceleration
            thrust = thrust + (wanted - thrust) * _STEP / lags
            move, velocity = move + velocity * _STEP, velocity + acceleration * _STEP
        moves.append(scaled(move))
    return [*moves, moves[-1] + _hold(scaled(velocity), loss)]


def after_rates(last: Samples, vehicle: Vehicle, loss: SetpointLoss) -> list[Floats]:
    """PX4 keeps the body rates and the thrust, so the drone goes on turning."""
    move, velocity, attitude = np.zeros_like(last.velocity), last.velocity, last.attitude
    thrust = last.rotor_thrust.sum(axis=1, keepdims=True) / vehicle.mass
    turn, moves = about(last.body_rate * _STEP), []
    for _ in range(_MARKS):
        for _ in range(_steps_to_a_mark(loss)):
            move, velocity = _stepped(move, velocity, thrust * axes(attitude)[:, 2], vehicle)
            attitude = multiply(attitude, turn)
        moves.append(move)
    sudden = (velocity[:, UP:] < -_SUDDEN_DESCENT) | (velocity[:, UP:] > _SUDDEN_CLIMB)
    sudden |= np.linalg.norm(velocity[:, :UP], axis=1, keepdims=True) > _SUDDEN_SPEED
    hard = loss._replace(
        acceleration=GRAVITY, vertical_acceleration=GRAVITY, jerk=GRAVITY, vertical_jerk=GRAVITY
    )
    stop = np.where(sudden, _hold(velocity, hard), _hold(velocity, loss))
    stop[:, UP] = np.maximum(stop[:, UP], 0.0)
    fall = _righting(velocity, axes(attitude)[:, 2], vehicle, loss)
    return [*moves, move + fall, move + stop]


def _righting(velocity: Floats, up: Floats, vehicle: Vehicle, loss: SetpointLoss) -> Floats:
    """The move to the lowest point. Against a fall PX4 gives thrust, whichever way that points."""
    tilt, side = np.arccos(up[:, UP:].clip(-1, 1)), _directions(up * [1, 1, 0])
    doubt = _TUMBLE_DOUBT * (tilt > np.pi / 2) * _UP
    move = lowest = np.zeros_like(velocity)
    for time in np.arange(0, _LONGEST_RIGHTING, _STEP):
        if time >= _RATE_LAG:
            tilt = tilt - np.minimum(_ATTITUDE_GAIN * tilt, loss.righting_rate) * _STEP
        lacking = _CLIMB_BACK - velocity[:, UP:]
        thrust = (GRAVITY + GAINS[1, UP] * lacking).clip(0, throttle.full_thrust(vehicle))
        pull = thrust * (side * np.sin(tilt) + _UP * np.cos(tilt))
        move, velocity = _stepped(move, velocity, pull, vehicle)
        lowest = np.where(move[:, UP:] < lowest[:, UP:], move, lowest)
    return np.asarray(lowest - doubt)


def _stepped(
    move: Floats, velocity: Floats, pull: Floats, vehicle: Vehicle
) -> tuple[Floats, Floats]:
    gain = (pull - GRAVITY * _UP - vehicle.drag * velocity) * _STEP
    return move + (velocity + gain / 2) * _STEP, velocity + gain


def _steps_to_a_mark(loss: SetpointLoss) -> int:
    return math.ceil((loss.timeout + _NOTICED) / _MARKS / _STEP)


def _directions(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9))


def _hold(velocity: Floats, loss: SetpointLoss) -> Floats:
    lead = max(_HOLD_LEAD - loss.acceleration / (2 * loss.jerk), 0.0)
    return _braking(velocity, np.zeros_like(velocity), loss, lead)


def _braking(velocity: Floats, acceleration: Floats, loss: SetpointLoss, lag: float) -> Floats:
    """(n, 3) the move until rest, at limited jerk, sideways and vertically apart."""
    moves = []
    for part, most, jerk in (
        (np.s_[:, :UP], loss.acceleration, loss.jerk),
        (np.s_[:, UP:], loss.vertical_acceleration, loss.vertical_jerk),
    ):
        speed = np.linalg.norm(velocity[part], axis=1, keepdims=True)
        placed = _directions(velocity[part])
        along = np.maximum(np.sum(acceleration[part] * placed, axis=1, keepdims=True), -most)
        ramp = np.minimum(along + most, along + np.sqrt(along**2 + 2 * jerk * speed)) / jerk
        left = speed + along * ramp - jerk * ramp**2 / 2
        distance = speed * (ramp + lag) + along * ramp**2 / 2 - jerk * ramp**3 / 6
        moves.append(placed * (distance + left**2 / (2 * most)))
    return np.hstack(moves)
