"""Aiming the yaw and the gimbal at a target.

Yaw has no meaning straight above the target, and changes without bound close to there; at the
target itself, pitch has none either. Across such a *blind* stretch the angle is bridged smoothly,
and tied to the true one only where the aim would otherwise err too much. Pitch is then aimed
within the plane of the yaw that was chosen, and clamped smoothly to the gimbal's range.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Flags, Floats
from planners.trajectory.fitting import check_detail, fit, unwrapped, wrapped
from planners.trajectory.piecewise import ORDERS, PITCH, UP, YAW
from planners.trajectory.splines import Spline, through_jets
from planners.vehicle.limits import Envelope

# From times (n,) to the jets (n, ORDERS, 3) of the camera's position and of its target.
Motion = Callable[[Floats], tuple[Floats, Floats]]

_BLIND_CONE = math.tan(math.radians(7))
_BLIND_RADIUS = 0.3  # m
_AT_TARGET = 0.01  # m: nearer than this, any aim is right
_KEYFRAME_ERROR = math.radians(0.5)
_BRIDGE_ERROR = math.radians(2)
_CLAMP_EASE = math.radians(1.5)
_NOTICED_ERROR = math.radians(1)
_NORTH = math.pi / 2


class Filmed(NamedTuple):
    path: Spline  # the five channels of a trajectory
    aim_error_deg: float
    warnings: list[str]


def film(motion: Motion, breaks: Floats, keyframes: Floats, envelope: Envelope) -> Filmed:
    """Follow `motion` from `breaks[0]` to `breaks[-1]` with the camera on its target.

    `breaks` are where the motion changes its character, and become breaks of the path. The aim is
    exact at `keyframes`, which are among them.
    """
    times, sight = _watch(motion, breaks)
    is_keyframe = np.zeros(len(times), dtype=np.bool_)
    is_keyframe[np.searchsorted(times, keyframes)] = True
    reach, distance = np.hypot(*sight[:, 0, :UP].T), np.linalg.norm(sight[:, 0], axis=1)
    near = distance < _BLIND_RADIUS
    matters = np.where(is_keyframe, distance > _AT_TARGET, ~near)

    leverage = matters * reach / np.maximum(distance, _AT_TARGET)
    yaw = _bridge(times, _yaw(sight), reach < _blind_reach(sight), leverage, is_keyframe, _NORTH)
    pitch = _Bridge.none()
    if near.any():
        true_pitch = _pitch(sight, yaw.over(times, _yaw(sight)))
        pitch = _bridge(times, true_pitch, near, 1.0 * matters, is_keyframe, 0.0)
    lowest, highest = envelope.lowest_pitch, envelope.highest_pitch
    clamp = gimbal_clamp(lowest, highest)

    def flats_at(instants: Floats) -> Floats:
        position, target = motion(instants)
        line = target - position
        heading = yaw.over(instants, _yaw(line))
        elevation = clamp.of(pitch.over(instants, _pitch(line, heading)))
        return np.concatenate([position, heading, elevation], axis=2)

    path = fit(flats_at, _with(breaks, np.append(yaw.breaks, pitch.breaks)), (lowest, highest))
    return _judged(path, times[matters], sight[matters, 0], lowest, highest)


def level_pitch(bounds: Envelope) -> float:
    """The gimbal's pitch that is nearest to the horizon."""
    return min(max(0.0, bounds.lowest_pitch), bounds.highest_pitch)


def gimbal_clamp(lowest: float, highest: float) -> Spline:
    """The C4 function that leaves a pitch alone inside the range, and eases into each bound."""
    ease = min(_CLAMP_EASE, (highest - lowest) / 4)
    if ease < 1e-6:
        return Spline(np.array([-10.0, 10.0]), np.full((1, 1, 1), lowest))
    breaks = np.array([-10, lowest - ease, lowest + ease, highest - ease, highest + ease, 10])
    jets = np.zeros((len(breaks), ORDERS, 1))
    jets[:, 0, 0] = breaks.clip(lowest, highest)
    jets[2:4, 1, 0] = 1.0
    return through_jets(breaks, jets)


def _blind_reach(sight: Floats) -> Floats:
    return np.maximum(_BLIND_CONE * np.abs(sight[:, 0, UP]), _BLIND_RADIUS)


def _watch(motion: Motion, breaks: Floats) -> tuple[Floats, Floats]:
    """Times and the jets of the line of sight, close enough to miss no blind stretch."""
    quarters = breaks[:-1, None] + np.diff(breaks)[:, None] * np.arange(4) / 4
    times = fresh = np.append(quarters, breaks[-1])
    sight = np.empty((0, ORDERS, 3))
    while True:
        position, target = motion(fresh)
        order = times.argsort()
        times, sight = times[order], np.concatenate([sight, target - position])[order]
        room = np.maximum(np.hypot(*sight[:, 0, :UP].T), _blind_reach(sight))
        speed, widths = np.hypot(*sight[:, 1, :UP].T), np.diff(times)
        travel = np.maximum(speed[1:], speed[:-1]) * widths
        travel = np.maximum(travel, np.linalg.norm(np.diff(sight[:, 0], axis=0), axis=1) / 8)
        coarse = (travel > 0.4 * np.minimum(room[1:], room[:-1])) & (widths > 1e-10 * times[-1])
        if not coarse.any():
            return times, sight
        fresh = (times[:-1][coarse, None] + widths[coarse, None] * np.array([1, 2]) / 3).ravel()
        times = np.append(times, fresh)
        check_detail(len(times), breaks)


def _angle(along: Floats, across: Floats) -> Floats:
    """The jets (n, ORDERS, 1) of atan2(across, along): the imaginary part of a logarithm."""
    z = (along + 1j * across).T
    w1, w2, w3, w4 = z[1:] / np.where(np.abs(z[0]) > 1e-9, z[0], 1.0)
    square = w1 * w1
    jets = np.empty((len(along), ORDERS, 1))
    jets[:, 0, 0] = np.arctan2(across[:, 0], along[:, 0])
    jets[:, 1, 0] = w1.imag
    jets[:, 2, 0] = (w2 - square).imag
    jets[:, 3, 0] = (w3 + w1 * (2 * square - 3 * w2)).imag
    jets[:, 4, 0] = (w4 - 4 * w1 * w3 - 3 * w2 * w2 + square * (12 * w2 - 6 * square)).imag
    return jets


def _yaw(sight: Floats) -> Floats:
    return _angle(sight[..., 0], sight[..., 1])


def _pitch(sight: Floats, yaw: Floats) -> Floats:
    """The elevation of the line of sight, seen within the vertical plane of `yaw`."""
    # Leibniz's rule for the real part of (east + i north) exp(-i yaw).
    a, a1, a2, a3, a4 = -1j * yaw[..., 0].T
    e2 = a2 + a1 * a1
    e3 = a3 + a1 * (2 * a2 + e2)
    e4 = a4 + 3 * a3 * a1 + 3 * a2 * e2 + a1 * e3
    z, z1, z2, z3, z4 = (sight[..., 0] + 1j * sight[..., 1]).T * np.exp(a)
    ahead = np.array(
        [
            z,
            z1 + z * a1,
            z2 + 2 * z1 * a1 + z * e2,
            z3 + 3 * (z2 * a1 + z1 * e2) + z * e3,
            z4 + 4 * (z3 * a1 + z1 * e3) + 6 * z2 * e2 + z * e4,
        ]
    )
    return _angle(ahead.real.T, sight[..., UP])


class _Bridge(NamedTuple):
    spans: Floats  # the start and end of each blind stretch, in turn
    breaks: Floats
    spline: Spline | None

    @classmethod
    def none(cls) -> "_Bridge":
        return cls(np.empty(0), np.empty(0), None)

    def over(self, times: Floats, angle: Floats) -> Floats:
        """The jets `angle`, with those at blind times replaced."""
        if self.spline is not None:
            blind = np.searchsorted(self.spans, times, side="right") % 2 == 1
            angle[blind] = self.spline.at(times[blind])
        return angle


def _bridge(
    times: Floats, angle: Floats, blind: Flags, leverage: Floats, is_keyframe: Flags, default: float
) -> _Bridge:
    """`leverage` is the aim error per unit of error in the angle, and 0 where aim is no concern."""
    if not blind.any():
        return _Bridge.none()
    known = ~blind | (leverage > _KEYFRAME_ERROR)
    values = np.full(len(times), default)
    if known.any():
        values = np.interp(times, times[known], unwrapped(angle[known, 0, 0]))
    edge = ~blind & (np.append(blind[1:], False) | np.append(False, blind[:-1]))
    tied = edge | (blind & known & is_keyframe)
    tied[[0, -1]] = True
    for _ in range(30):
        spline = _spline_through(times[tied], values[tied], angle[tied], edge[tied])
        error = leverage * np.minimum(np.abs(spline.at(times)[:, 0, 0] - values), 1.0)
        error[~blind | ~known] = 0.0
        gap = np.cumsum(tied) - 1
        worst = np.maximum.reduceat(error, np.flatnonzero(tied))[gap]
        candidates = np.flatnonzero((error == worst) & (error > _BRIDGE_ERROR))
        if not len(candidates):
            break
        tied[candidates[np.unique(gap[candidates], return_index=True)[1]]] = True
    # Stretches at the ends of the shot are open, so that they include those ends.
    padded = np.concatenate([[-np.inf], times, [np.inf]])
    changes = np.flatnonzero(np.diff(blind, prepend=False, append=False))
    spans = padded[changes + np.arange(len(changes)) % 2]
    inside = np.searchsorted(spans, spline.breaks, side="right") % 2 == 1
    return _Bridge(spans, np.append(times[edge], spline.breaks[inside]), spline)


def _spline_through(times: Floats, values: Floats, angle: Floats, exact: Flags) -> Spline:
    """Joins the true jets where `exact`, and runs through the other values without overshoot."""
    widths = np.diff(times)
    slopes = np.diff(values) / widths
    product, total = slopes[1:] * slopes[:-1], slopes[1:] + slopes[:-1]
    jets = np.zeros((len(times), ORDERS, 1))
    jets[1:-1, 1, 0] = 2 * np.maximum(product, 0) / np.where(product > 0, total, 1.0)
    jets[exact] = angle[exact]
    jets[:, 0, 0] = values
    # A brisk turn would carry on far into a long bridge, so it first coasts to rest.
    orders = np.arange(1, ORDERS)
    briskness = np.max((np.abs(jets[:, 1:, 0]) / np.cumprod(orders)) ** (1 / orders), axis=1)
    ahead = np.flatnonzero((exact[:-1]) & (briskness[:-1] * widths > 2.5))
    behind = np.flatnonzero((exact[1:]) & (briskness[1:] * widths > 2.5)) + 1
    source = np.append(ahead, behind)
    coast = np.append(np.ones(len(ahead)), -np.ones(len(behind))) / briskness[source]
    rests = np.zeros((len(source), ORDERS, 1))
    rests[:, 0, 0] = values[source] + jets[source, 1, 0] * coast / 2
    every = np.append(times, times[source] + coast)
    order = every.argsort()
    return through_jets(every[order], np.concatenate([jets, rests])[order])


def _with(breaks: Floats, extra: Floats) -> Floats:
    return np.union1d(breaks, extra) if len(extra) else breaks


def _judged(path: Spline, times: Floats, sight: Floats, lowest: float, highest: float) -> Filmed:
    if not len(times):
        return Filmed(path, 0.0, ["the camera is at its target throughout, so it aims north"])
    aim = path.at(times)[:, 0]
    elevation = np.arctan2(sight[:, UP], np.hypot(sight[:, 0], sight[:, 1]))
    sideways = np.cos(wrapped(aim[:, YAW] - np.arctan2(sight[:, 1], sight[:, 0])))
    pitch = aim[:, PITCH]
    alignment = np.sin(pitch) * np.sin(elevation) + np.cos(pitch) * np.cos(elevation) * sideways
    error = np.arccos(alignment.clip(-1, 1))
    if lowest == highest:
        causes = {"the camera is fixed, and cannot tilt to the target": np.ones(len(times), bool)}
    else:
        causes = {
            "the target is above the gimbal's range": elevation > highest,
            "the target is below the gimbal's range": elevation < lowest,
            "the camera passes over or close by its target, where its turn is smoothed": (
                (lowest <= elevation) & (elevation <= highest)
            ),
        }
    warnings = []
    for cause, where in causes.items():
        worst = np.argmax(error * where)
        if where[worst] and error[worst] > _NOTICED_ERROR:
            warnings.append(
                f"{cause}: the aim is off by up to {math.degrees(error[worst]):.1f}°, "
                f"at {times[worst]:.1f} s as designed"
            )
    return Filmed(path, math.degrees(error.max()), warnings)
