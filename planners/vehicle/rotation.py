"""Quaternions (w, x, y, z along the last axis), and attitudes that follow a thrust vector."""

import math

import numpy as np

from planners.base.compiled import Floats, inlined, kernel
from planners.vehicle.description import GRAVITY
from planners.vehicle.flatness import Airframe

# Hamilton's table: the product of two of 1, i, j, k, which are numbered 1 to 4, with its sign.
_UNITS = np.array([1, 2, 3, 4, 2, -1, 4, -3, 3, -4, -1, 2, 4, 3, -2, -1])
_PRODUCT = np.sign(_UNITS)[:, None] * np.eye(4)[np.abs(_UNITS) - 1]


def multiply(left: Floats, right: Floats) -> Floats:
    pairs = left[..., :, None] * right[..., None, :]
    return np.asarray(pairs.reshape(*pairs.shape[:-2], 16) @ _PRODUCT)


def conjugate(quaternion: Floats) -> Floats:
    return np.asarray(quaternion * np.array([1.0, -1.0, -1.0, -1.0]))


def pure(vector: Floats) -> Floats:
    return np.concatenate([np.zeros_like(vector[..., :1]), vector], axis=-1)


def about(vector: Floats) -> Floats:
    """The turn about this vector, by its length in radians."""
    half = np.linalg.norm(vector, axis=-1, keepdims=True) / 2
    return np.concatenate([np.cos(half), vector * np.sinc(half / np.pi) / 2], axis=-1)


def axes(quaternion: Floats) -> Floats:
    """(..., 3, 3): the body's forward, left and up axes, as rows, in the world frame."""
    w, x, y, z = (quaternion[..., part] for part in range(4))
    parts = [
        *(0.5 - y * y - z * z, x * y + w * z, x * z - w * y),
        *(x * y - w * z, 0.5 - x * x - z * z, y * z + w * x),
        *(x * z + w * y, y * z - w * x, 0.5 - x * x - y * y),
    ]
    halves: Floats = np.stack(parts, axis=-1)
    return 2 * halves.reshape(*quaternion.shape[:-1], 3, 3)


def thrust_vector(velocity: Floats, acceleration: Floats, body: Airframe) -> Floats:
    """The thrust per kilogram that this motion takes."""
    wind = np.array([body.wind_east, body.wind_north, body.wind_up])
    return np.asarray(acceleration + body.drag * (velocity - wind) + np.array([0.0, 0.0, GRAVITY]))


def follow(start: Floats, forces: Floats, noses: Floats, swings: Floats, twists: Floats) -> Floats:
    """Attitudes (n, 4) from `start`, which tilt toward each force by the shortest way.

    They then twist toward each of `noses` (n, 3) that is not zero. `swings` and `twists`
    (n,) are the most that may turn after each attitude, in radians. No attitude is singular.
    """
    attitudes = np.tile(start, (len(forces), 1))
    _follow(np.ascontiguousarray(forces), np.ascontiguousarray(noses), swings, twists, attitudes)
    return attitudes


@inlined
def in_body(q: Floats, vector: Floats) -> tuple[float, float, float]:
    """A vector of the world frame, along the axes of the attitude `q`."""
    w, x, y, z, (east, north, up) = q[0], q[1], q[2], q[3], (vector[0], vector[1], vector[2])
    a, b, c = 2 * (z * north - y * up), 2 * (x * up - z * east), 2 * (y * east - x * north)
    return east + w * a + z * b - y * c, north + w * b + x * c - z * a, up + w * c + y * a - x * b


@inlined
def turn(q: Floats, a: float, b: float, c: float, d: float) -> None:
    """Turn the attitude `q`, in its own frame, by a quaternion of any length."""
    w, x, y, z, unit = q[0], q[1], q[2], q[3], 1 / math.sqrt(a * a + b * b + c * c + d * d)
    q[0], q[1] = unit * (w * a - x * b - y * c - z * d), unit * (w * b + x * a + y * d - z * c)
    q[2], q[3] = unit * (w * c - x * d + y * a + z * b), unit * (w * d + x * c - y * b + z * a)


@kernel
def _follow(
    forces: Floats, noses: Floats, swings: Floats, twists: Floats, attitudes: Floats
) -> None:
    for k in range(1, len(forces)):
        q = attitudes[k]
        for part in range(4):
            q[part] = attitudes[k - 1, part]
        ahead, left, up = in_body(q, forces[k])
        ahead += 1e-12  # straight down, any way is the shortest: take the one over the nose
        aside = math.sqrt(ahead * ahead + left * left)
        half = min(math.atan2(aside, up), swings[k - 1]) / 2
        if aside > 0:  # a long hover settles on the very attitude that cancels the nudge
            turn(q, aside * math.cos(half), -left * math.sin(half), ahead * math.sin(half), 0.0)
        ahead, left, _ = in_body(q, noses[k])
        most = twists[k - 1] * math.sqrt(ahead * ahead + left * left)
        half = min(max(math.atan2(left, ahead), -most), most) / 2
        turn(q, math.cos(half), 0.0, 0.0, math.sin(half))
