"""An independent judge of aerobatic plans: it flies their rotor thrusts through its own physics."""

import numpy as np
from scipy.spatial.transform import Rotation

from testbed.oracle_rotors import effect_of, hover_of

GRAVITY = np.array([0, 0, 9.81])
TOLERANCE = 1.001


def _slope(vehicle, effect, wind, state, thrusts):
    velocity, quaternion, rate = state[:, 3:6], state[:, 6:10], state[:, 10:]
    up = Rotation.from_quat(quaternion, scalar_first=True).apply([0, 0, 1])
    torque = thrusts @ effect[1:].T
    push = up * thrusts.sum(axis=1, keepdims=True) / vehicle.mass
    scalar, vector, inertia = quaternion[:, :1], quaternion[:, 1:], np.array(vehicle.inertia)
    return np.hstack(
        [
            velocity,
            push - GRAVITY - vehicle.drag * (velocity - wind),
            -np.sum(vector * rate, axis=1, keepdims=True) / 2,
            (scalar * rate + np.cross(vector, rate)) / 2,
            (torque - np.cross(rate, inertia * rate)) / inertia,
        ]
    )


def drift(flight, window=0.1, steps=200):
    """The largest miss, in metres and in radians, after each window flown on the thrusts alone."""
    starts, h = np.arange(0, flight.duration, window), window / steps
    at, end = flight.sample(starts), flight.sample(starts + window)
    state = np.hstack([at.position, at.velocity, at.attitude, at.body_rate])
    times = starts + np.arange(2 * steps + 1)[:, None] * h / 2
    thrusts = flight.sample(times).rotor_thrust.reshape(*times.shape, -1)
    effect = effect_of(flight.vehicle)
    for step in range(steps):
        slopes = [np.zeros_like(state)]
        for half in (0, 1, 1, 2):
            trial = state + half * h / 2 * slopes[-1]
            slopes.append(
                _slope(flight.vehicle, effect, flight.wind, trial, thrusts[2 * step + half])
            )
        state = state + h * (slopes[1] + 2 * slopes[2] + 2 * slopes[3] + slopes[4]) / 6
    flown, planned = (
        Rotation.from_quat(q, scalar_first=True) for q in (state[:, 6:10], end.attitude)
    )
    return np.linalg.norm(state[:, :3] - end.position, axis=1).max(), (
        flown.inv() * planned
    ).magnitude().max()


def assert_within_limits(flight, rate=2000):
    vehicle, limits = flight.vehicle, flight.vehicle.limits
    at = flight.sample(np.arange(0, flight.duration, 1 / rate))
    hover, (down, up) = hover_of(vehicle), limits.vertical_acceleration or (None, None)
    upright = Rotation.from_quat(at.attitude, scalar_first=True).apply([0, 0, 1])[:, 2]
    demands = [
        (at.rotor_thrust - hover, vehicle.rotor_thrust[0] - hover),
        (at.rotor_thrust - hover, vehicle.rotor_thrust[1] - hover),
        (np.abs(at.body_rate), limits.body_rate),
        (np.hypot(*at.velocity[:, :2].T), limits.horizontal_speed),
        (at.velocity[:, 2], limits.climb_speed),
        (-at.velocity[:, 2], limits.descent_speed),
        (np.hypot(*at.acceleration[:, :2].T), limits.horizontal_acceleration),
        (at.acceleration[:, 2], up),
        (at.acceleration[:, 2], down),
        (np.degrees(np.arccos(upright.clip(-1, 1))), limits.tilt_deg),
    ]
    for number, (demand, limit) in enumerate(demands):
        if limit is not None:
            share = np.max(demand / np.array(limit)) / (1 - limits.reserve)
            assert share <= TOLERANCE, f"limit {number} is used to {share:.2%}"


def assert_flyable(flight):
    assert_within_limits(flight)
    metres, radians = drift(flight)
    assert metres < 1e-3
    assert radians < 5e-3
    ends = flight.sample([0, flight.duration])
    assert np.abs([ends.velocity, ends.acceleration, ends.body_rate]).max() < 1e-3


def gate_misses(flight, mission):
    passed = flight.sample(flight.summary()["waypoint_times"]).position
    return np.linalg.norm(passed - np.array(mission.waypoints), axis=1)
