"""A flight's limited quantities in the units of the vehicle file, to draw against their bounds."""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats
from planners.trajectory.piecewise import (
    EAST,
    NORTH,
    PAN,
    PITCH,
    UP,
    YAW,
    Trajectory,
    camera_angles,
    flats_at,
)
from planners.vehicle.flatness import states
from planners.vehicle.joints import leans
from planners.vehicle.limits import Envelope
from planners.vehicle.rotation import axes


class Quantity(NamedTuple):
    name: str
    unit: str
    values: Floats  # (n,), or (n, k) with a column for each axis or rotor
    bounds: tuple[float, ...]  # those that the vehicle has, less its reserve


def quantities(trajectory: Trajectory, limits: Envelope, times: Floats) -> list[Quantity]:
    flats = flats_at(trajectory, times)
    attitude, body_rate, wrenches = states(flats, limits.body)
    rotor_thrust = limits.body.rotor_thrusts(wrenches)
    found = of_states(flats[:, 1].T, flats[:, 2].T, attitude, body_rate, rotor_thrust, limits)
    return found + _of_gimbal(flats, attitude, limits)


def _of_gimbal(flats: Floats, attitude: Floats, limits: Envelope) -> list[Quantity]:
    found, joints, rate = [], limits.joints, limits.gimbal_rate
    if limits.pans:
        found += [
            _quantity("gimbal yaw", "°", -flats[:, 0, PAN], -limits.most_pan, -limits.least_pan),
            _quantity("gimbal yaw rate", "°/s", -flats[:, 1, PAN], -rate, rate),
        ]
    if joints.limited:
        yaws, pitches = camera_angles(flats[:, 0]).T
        ups = axes(attitude)[:, 2].tolist()
        ahead, left = np.array([leans(tuple(up), yaw) for up, yaw in zip(ups, yaws, strict=True)]).T
        stops = joints.lowest_pitch, joints.highest_pitch
        found += [
            _quantity("pitch joint", "°", pitches + ahead, *stops),
            _quantity("roll joint", "°", left, -joints.roll, joints.roll),
        ]
    return found


def of_states(
    velocity: Floats,
    acceleration: Floats,
    attitude: Floats,
    body_rate: Floats,
    rotor_thrust: Floats,
    limits: Envelope,
) -> list[Quantity]:
    """`velocity` and `acceleration` have a row for each channel."""
    tilt = 2 * np.arcsin(np.hypot(attitude[:, 1], attitude[:, 2]).clip(0, 1))
    rates = limits.body_roll_rate, limits.body_pitch_rate, limits.body_yaw_rate
    return [
        _quantity(
            "horizontal speed",
            "m/s",
            np.hypot(velocity[EAST], velocity[NORTH]),
            limits.horizontal_speed,
        ),
        _quantity("vertical speed", "m/s", velocity[UP], -limits.descent_speed, limits.climb_speed),
        _quantity(
            "horizontal acceleration",
            "m/s²",
            np.hypot(acceleration[EAST], acceleration[NORTH]),
            limits.horizontal_acceleration,
        ),
        _quantity(
            "vertical acceleration",
            "m/s²",
            acceleration[UP],
            -limits.downward_acceleration,
            limits.upward_acceleration,
        ),
        _quantity("tilt", "°", tilt, limits.tilt),
        _quantity("yaw rate", "°/s", velocity[YAW], -limits.yaw_rate, limits.yaw_rate),
        _quantity("body rates", "rad/s", body_rate, *rates, *(-rate for rate in rates)),
        _quantity(
            "rotor thrusts",
            "N",
            rotor_thrust,
            *np.ravel(limits.rotor_bounds()).round(9).tolist(),
        ),
        _quantity("gimbal rate", "°/s", velocity[PITCH], -limits.gimbal_rate, limits.gimbal_rate),
    ]


def _quantity(name: str, unit: str, values: Floats, *bounds: float) -> Quantity:
    scale = math.degrees(1) if unit.startswith("°") else 1.0
    present = sorted({bound * scale for bound in bounds if math.isfinite(bound)})
    return Quantity(name, unit, values * scale, tuple(present))
