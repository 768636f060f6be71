"""From a path that was flown by hand to the keyframes of a shot that repeats it.

Waits are cut out of the clock. The path is then the smoothest that stays close to what was flown,
and gets keyframes until the shot's own curve follows it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.linalg import solveh_banded

from planners.base.compiled import Floats, Integers
from planners.base.errors import MissionError
from planners.shot.model import MAX_KEYFRAMES
from planners.shot.track import Track
from planners.trajectory.piecewise import PITCH, UP, YAW

STEP = 0.1  # s
STEEPEST = math.radians(82)  # nearer the vertical, a target no longer tells the heading

_CALM = 0.7  # s over which a wobble is averaged, to tell a wait
_WAIT_RADIUS, _WAIT_ANGLE = 0.3, math.radians(4)
_LONGEST_PAUSE = 0.7  # s
# How far the smooth path and aim may stray from the flown ones, and the shot from the smooth ones.
_SMOOTHING_ERROR, _KEYFRAME_ERROR = 0.33, 0.05  # m
_AIM_SMOOTHING_ERROR, _AIM_KEYFRAME_ERROR = math.radians(4), math.radians(1.5)
_STIFFNESS = (0.9 / STEP) ** 6  # leaves out what swings to and fro within 5 s
_FIRST_SPACING, _CLOSEST = 40, 2  # steps between keyframes
_REST = 15  # steps of standing still at either end, in which the smooth path sets off and stops
_SLIP = 4  # steps by which the smooth path may be early or late
_SIGHT = 20.0  # m to the target


class Keyframes(NamedTuple):
    times: Floats
    positions: Floats
    targets: Floats


def keyframes_for(flown: Floats, *, has_heading: bool) -> Keyframes:
    """`flown` is (n, CAMERA_CHANNELS), a STEP apart. Without a heading, the camera looks ahead."""
    poses = _without_waits(flown)
    if len(poses) < 5:
        raise MissionError(
            "the drone hardly moves or turns in this part of the flight",
            remedy="choose another with --from and --to",
        )
    poses = np.pad(poses, ((_REST, _REST), (0, 0)), mode="edge")
    path = _smoothest(poses[:, : UP + 1], _SMOOTHING_ERROR)
    aim = poses[:, YAW:] if has_heading else np.column_stack([_ahead(path), poses[:, PITCH]])
    yaw, pitch = _smoothest(aim, _AIM_SMOOTHING_ERROR).T
    pitch = pitch.clip(-STEEPEST, STEEPEST)
    axes = np.column_stack(
        [np.cos(pitch) * np.cos(yaw), np.cos(pitch) * np.sin(yaw), np.sin(pitch)]
    )
    chosen = _keyframes(path, axes)
    return Keyframes(
        STEP * chosen.astype(np.float64), path[chosen], path[chosen] + _SIGHT * axes[chosen]
    )


def _without_waits(flown: Floats) -> Floats:
    """The clock moves on only so far until the drone has next moved or turned."""
    calm = ndimage.gaussian_filter1d(flown, _CALM / STEP, axis=0, mode="nearest")
    marks, rows = [0], calm.tolist()
    for index, row in enumerate(rows):
        last = rows[marks[-1]]
        moved, turned = math.dist(row[:YAW], last[:YAW]), math.dist(row[YAW:], last[YAW:])
        if moved > _WAIT_RADIUS or turned > _WAIT_ANGLE:
            marks.append(index)
    marks = sorted({*marks, len(flown) - 1})
    gaps = np.diff(marks)
    kept = np.minimum(gaps, round(_LONGEST_PAUSE / STEP))
    clock = np.append(0, np.cumsum(kept))
    indices = np.interp(np.arange(clock[-1] + 1), clock, marks).round().astype(int)
    # Of a wait only its mean is left, as a wobble that is played faster would look like a move.
    waits = np.append(np.repeat(gaps > 2 * kept, kept), False)
    return np.asarray(np.where(waits[:, None], calm[indices], flown[indices]))


def _smoothest(values: Floats, error: float) -> Floats:
    """The least squared jerk, with ever more weight on each row that is off by over `error`."""
    count = len(values)
    jerk = sparse.diags_array([-1.0, 3.0, -3.0, 1.0], offsets=range(4), shape=(count - 3, count))
    form = _STIFFNESS * (jerk.T @ jerk)
    bands = np.array([np.pad(form.diagonal(offset), (0, offset)) for offset in range(4)])
    weights, relative = np.ones(count), values - values[0]
    weights[:3] = weights[-3:] = 1e3 * _STIFFNESS  # at rest
    while True:
        weighted = np.vstack([bands[0] + weights, bands[1:]])
        smooth = solveh_banded(weighted, weights[:, None] * relative, lower=True)
        errors = np.maximum(_off_track(smooth, relative), _off_track(relative, smooth)) / error
        if errors.max() <= 1:
            return np.asarray(smooth + values[0])
        weights *= np.where(errors > 0.95, 1.5 * errors.clip(1, 4), 1.0)


def _off_track(points: Floats, track: Floats) -> Floats:
    """How far each point is from the track at about its time: a log's clock is uneven."""
    starts, legs, rows = track[:-1], np.diff(track, axis=0), np.arange(len(points))
    distances = np.full(len(points), np.inf)
    for shift in range(-_SLIP, _SLIP):
        near = (rows + shift).clip(0, len(legs) - 1)
        offset, leg = points - starts[near], legs[near]
        along = np.sum(offset * leg, axis=1) / np.maximum(np.sum(leg * leg, axis=1), 1e-12)
        off = np.linalg.norm(offset - along.clip(0, 1)[:, None] * leg, axis=1)
        distances = np.minimum(distances, off)
    return distances


def _ahead(path: Floats) -> Floats:
    """The yaw along the course. Where there is none, it turns evenly to the next."""
    velocity = ndimage.gaussian_filter1d(np.gradient(path[:, :UP], STEP, axis=0), 1 / STEP, axis=0)
    moving = np.flatnonzero(np.hypot(*velocity.T) > 0.7)
    if not len(moving):
        return np.full(len(path), math.pi / 2)
    courses = np.unwrap(np.arctan2(velocity[moving, 1], velocity[moving, 0]))
    yaw = np.interp(np.arange(len(path)), moving, courses)
    return np.asarray(ndimage.gaussian_filter1d(yaw, 1 / STEP, mode="nearest"))


def _keyframes(path: Floats, axes: Floats) -> Integers:
    """Halves each stretch in which the shot would stray."""
    steps, times = np.arange(len(path)), STEP * np.arange(len(path), dtype=np.float64)
    chosen = (
        np.linspace(0, steps[-1], math.ceil(steps[-1] / _FIRST_SPACING) + 1).round().astype(int)
    )
    while len(chosen) <= MAX_KEYFRAMES:
        camera, target = (
            Track.sampled(points[chosen], times[chosen]).at(times)[:, 0]
            for points in (path, path + _SIGHT * axes)
        )
        apart = np.linalg.norm(camera - path, axis=1)
        sight = (target - camera) / np.linalg.norm(target - camera, axis=1, keepdims=True)
        strays = (apart > _KEYFRAME_ERROR) | (
            np.linalg.norm(sight - axes, axis=1) > _AIM_KEYFRAME_ERROR
        )
        halved = np.logical_or.reduceat(strays, chosen[:-1]) & (np.diff(chosen) >= _CLOSEST)
        if not halved.any():
            return chosen
        chosen = np.union1d(chosen, (chosen[:-1] + chosen[1:])[halved] // 2)
    raise MissionError(
        f"the flight needs more than the {MAX_KEYFRAMES:,} keyframes that a shot may have",
        remedy="choose a part of it with --from and --to",
    )
