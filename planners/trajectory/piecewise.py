"""A flight as a path and a progress along it.

The path is a piecewise polynomial over *designed time*: the clock on which the flight was designed.
The time map is another, from *plan time* to designed time. Retiming replaces only the map, so it
cannot move the path.

A *flat* array is (5, 6): the derivatives of order 0 to 4 of the channels east, north, up (m), yaw
(rad, counter-clockwise from east, unwrapped), gimbal pitch (rad, negative down) and gimbal pan
(rad, counter-clockwise from the nose). Planners design the first five, with the camera's own yaw.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from planners.base.compiled import Floats, Integers, inlined, kernel

EAST, NORTH, UP, YAW, PITCH, PAN = range(6)
CAMERA_CHANNELS, CHANNELS = 5, 6
ORDERS = 5


class Trajectory(NamedTuple):
    """Coefficients are in ascending powers of the time since the start of their piece."""

    breaks: Floats  # (pieces + 1,) designed time, from 0
    coefficients: Floats  # (pieces, CHANNELS, any degree + 1)
    time_breaks: Floats  # (spans + 1,) plan time, from 0
    time_coefficients: Floats  # (spans, any degree + 1) giving designed time

    @property
    def duration(self) -> float:
        return float(self.time_breaks[-1])


def as_designed(breaks: ArrayLike, coefficients: ArrayLike) -> Trajectory:
    """The trajectory that flies a path on its own clock, not yet retimed.

    `breaks` (n + 1,) rise strictly from 0. Between `breaks[i]` and `breaks[i + 1]`, channel `c` is
    the sum over `k` of `coefficients[i, c, k] * (time - breaks[i]) ** k`. The pan may be left out.
    """
    times = np.array(breaks, dtype=np.float64)
    powers = np.array(coefficients, dtype=np.float64, order="C")
    if powers.ndim == 3 and powers.shape[1] == CAMERA_CHANNELS:
        powers = np.concatenate([powers, np.zeros_like(powers[:, :1])], axis=1)
    if powers.ndim != 3 or powers.shape[:2] != (len(times) - 1, CHANNELS) or not powers.size:
        raise ValueError(f"{len(times)} breaks do not fit coefficients of shape {powers.shape}")
    if times[0] != 0 or not np.all(np.diff(times) > 0):
        raise ValueError("breaks must rise strictly from 0")
    return Trajectory(times, powers, times[[0, -1]], np.array([[0.0, 1.0]]))


def hover(pose: ArrayLike, seconds: float = 1.0) -> Trajectory:
    """At these (CHANNELS,) values."""
    return as_designed([0.0, seconds], np.reshape(pose, (1, -1, 1)))


def at_rest(pose: ArrayLike) -> Floats:
    """The flat array of a hover."""
    flat = np.zeros((ORDERS, CHANNELS))
    flat[0] = pose
    return flat


def camera_angles(poses: Floats) -> Floats:
    """(..., 2): the camera's yaw and pitch, from (..., CHANNELS)."""
    return np.stack([poses[..., YAW] + poses[..., PAN], poses[..., PITCH]], axis=-1)


def one_after_another(first: Trajectory, second: Trajectory) -> Trajectory:
    """Both are as designed, and of one degree."""
    breaks = np.append(first.breaks, first.duration + second.breaks[1:])
    return as_designed(breaks, np.concatenate([first.coefficients, second.coefficients]))


@inlined
def piece_at(breaks: Floats, time: float) -> int:
    """The index of the piece that holds `time`, or of the nearest one."""
    low, high = 0, len(breaks) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if breaks[middle] <= time:
            low = middle
        else:
            high = middle
    return low


@inlined
def derivatives(powers: Floats, x: float) -> tuple[float, float, float, float, float]:
    """A polynomial and its first four derivatives, by Horner's rule."""
    d0 = d1 = d2 = d3 = d4 = 0.0
    for k in range(len(powers) - 1, -1, -1):
        d4 = d4 * x + d3
        d3 = d3 * x + d2
        d2 = d2 * x + d1
        d1 = d1 * x + d0
        d0 = d0 * x + powers[k]
    return d0, d1, 2 * d2, 6 * d3, 24 * d4


@inlined
def rescale(flat: Floats, s: float, ds: float, dds: float, ddds: float, out: Floats) -> None:
    """The chain rule for a clock that runs at `s`, with these derivatives by the new time.

    `out` may be `flat` itself.
    """
    for channel in range(flat.shape[1]):
        d1, d2, d3, d4 = flat[1, channel], flat[2, channel], flat[3, channel], flat[4, channel]
        out[0, channel] = flat[0, channel]
        out[1, channel] = d1 * s
        out[2, channel] = d2 * (s * s) + d1 * ds
        out[3, channel] = d3 * (s * s * s) + d2 * (3 * s * ds) + d1 * dds
        out[4, channel] = (
            d4 * (s * s * s * s)
            + d3 * (6 * s * s * ds)
            + d2 * (3 * ds * ds + 4 * s * dds)
            + d1 * ddds
        )


@inlined
def flat_in_piece(coefficients: Floats, piece: int, elapsed: float, out: Floats) -> None:
    """Fill `out` (ORDERS, channels) with the derivatives by the pieces' own parameter."""
    for channel in range(coefficients.shape[1]):
        d0, d1, d2, d3, d4 = derivatives(coefficients[piece, channel], elapsed)
        out[0, channel] = d0
        out[1, channel] = d1
        out[2, channel] = d2
        out[3, channel] = d3
        out[4, channel] = d4


@inlined
def flat_at(trajectory: Trajectory, time: float, out: Floats) -> None:
    """Fill the flat array `out`, with derivatives by plan time. `time` is clamped to the plan."""
    breaks, coefficients, time_breaks, time_coefficients = trajectory
    clamped = min(max(time, 0.0), time_breaks[-1])
    span = piece_at(time_breaks, clamped)
    designed, s, ds, dds, ddds = derivatives(time_coefficients[span], clamped - time_breaks[span])
    piece = piece_at(breaks, designed)
    flat_in_piece(coefficients, piece, designed - breaks[piece], out)
    rescale(out, s, ds, dds, ddds, out)


def flats_at(trajectory: Trajectory, times: ArrayLike) -> Floats:
    """(n, ORDERS, CHANNELS): the flat array at each of these plan times."""
    instants = np.array(times, dtype=np.float64).ravel()
    flats = np.empty((len(instants), ORDERS, CHANNELS))
    _fill_flats(trajectory, instants, flats)
    return flats


def designed_times(trajectory: Trajectory, times: Floats) -> Floats:
    """The time map: the designed times that are reached at these plan times."""
    found = np.array(times, dtype=np.float64)
    _map_times(trajectory.time_breaks, trajectory.time_coefficients, found)
    return found


def plan_times(trajectory: Trajectory, designed: ArrayLike) -> Floats:
    """The plan times at which these designed times are reached: the time map's inverse."""
    times = np.array(designed, dtype=np.float64).ravel()
    starts = trajectory.time_coefficients[:, 0]
    spans = np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)
    at_end = times >= trajectory.breaks[-1]
    _invert(trajectory.time_breaks, trajectory.time_coefficients, spans, times)
    times[at_end] = trajectory.duration
    return times


@kernel
def _fill_flats(trajectory: Trajectory, times: Floats, flats: Floats) -> None:
    for index in range(len(times)):
        flat_at(trajectory, times[index], flats[index])


@kernel
def _map_times(breaks: Floats, coefficients: Floats, times: Floats) -> None:
    for index in range(len(times)):
        span = piece_at(breaks, times[index])
        times[index] = derivatives(coefficients[span], times[index] - breaks[span])[0]


@kernel
def _invert(breaks: Floats, coefficients: Floats, spans: Integers, values: Floats) -> None:
    """Replace each value by the time at which its rising span reaches it: guarded Newton."""
    for index in range(len(values)):
        span = spans[index]
        low, high, elapsed = 0.0, breaks[span + 1] - breaks[span], 0.0
        for _attempt in range(60):
            value, slope, _, _, _ = derivatives(coefficients[span], elapsed)
            miss = value - values[index]
            if abs(miss) <= 4e-16 * abs(value):
                break
            if miss < 0:
                low = elapsed
            else:
                high = elapsed
            elapsed -= miss / slope
            if not low <= elapsed <= high:
                elapsed = 0.5 * (low + high)
        values[index] = breaks[span] + elapsed
