"""Vectors and quaternions as tuples, which compiled code keeps in registers."""

import math
from typing import Any

from planners.base.compiled import kernel

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
Record = Any  # One element of a structured array, whose fields a kernel reads as attributes.

ZERO: Vector = (0.0, 0.0, 0.0)
UNSET: Vector = (math.nan, math.nan, math.nan)


def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def swap_frame(v: Vector) -> Vector:
    """North, east, down to east, north, up, or back."""
    return v[1], v[0], -v[2]


def euler_angles(q: Quaternion) -> Vector:
    """Roll, pitch and yaw."""
    w, x, y, z = q
    return (
        math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
        math.asin(max(-1.0, min(1.0, 2 * (w * y - x * z)))),
        math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    )


@kernel
def clamp(value: float, low: float, high: float) -> float:
    return max(low, min(high, value))


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def inverse(q: Quaternion) -> Quaternion:
    return q[0], -q[1], -q[2], -q[3]


@kernel
def normalised(q: Quaternion) -> Quaternion:
    size = math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return q[0] / size, q[1] / size, q[2] / size, q[3] / size


@kernel
def compose(a: Quaternion, b: Quaternion) -> Quaternion:
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@kernel
def rotate(q: Quaternion, v: Vector) -> Vector:
    _, x, y, z = compose(compose(q, (0.0, v[0], v[1], v[2])), inverse(q))
    return x, y, z
