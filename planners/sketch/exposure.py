"""Light painting (section 6.1): from lines in a plane to close keyframes, some of them lit.

Smoothing a drawing at an even pace makes it illegible, as the paper found. So the pace is set
first: a halt at every corner and at both ends of each line, and slower through tight curves.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Flags, Floats
from planners.base.errors import PlanningError
from planners.sketch.drawing import axes_of
from planners.sketch.dynamics import LinearModel
from planners.sketch.model import MAX_SECONDS, Painting
from planners.trajectory.piecewise import UP
from planners.vehicle.limits import Envelope

BEAT = 0.8  # s
_INTERVAL = 0.1  # s between keyframes
_CORNER = math.radians(50)
_EFFORT = 0.45  # of the acceleration at hand
_SPEED_SHARE = 0.85
_DETAIL = 0.002  # of the picture's size: what is finer is dropped
_DOT = 0.5  # s of light for a line that has no length
_LEAD = 0.5  # s of hover before and after
_STEPS_A_RUN = 64


class Exposure(NamedTuple):
    times: Floats  # (n,)
    points: Floats  # (n, 3)
    lit: Flags  # (n - 1,) for each interval
    size: float  # m: about the height of a letter


def expose(
    painting: Painting, lines: list[Floats], centre: Floats, model: LinearModel, limits: Envelope
) -> Exposure:
    extents = np.ptp(np.vstack(lines), axis=0)
    size = float(max(extents.min(), extents.max() / 20))
    # In a small picture, gentler: the smoothing's error grows with the acceleration.
    effort = min(_EFFORT * min(model.sideways, model.upward, model.downward), 0.8 * size)
    speed = painting.speed or 0.7 * math.sqrt(effort * size)
    axes = axes_of(painting.heading_deg, painting.tilt_deg)
    times, points, switches = [np.array([0.0, _LEAD])], [np.tile(lines[0][0] @ axes, (2, 1))], []

    def fly(run: Floats, top_speed: float) -> None:
        seconds, track = _timed(run, top_speed, effort, limits)
        times.append(times[-1][-1] + seconds)
        points.append(track)
        if times[-1][-1] > MAX_SECONDS:
            raise PlanningError(
                f"would take more than {MAX_SECONDS:g} s",
                field="painting",
                remedy="simplify it, or raise its speed",
            )

    for line in _ordered(lines, in_turn=painting.text is not None):
        line = _simplified(line, _DETAIL * size) @ axes
        if np.linalg.norm(line[0] - points[-1][-1]) > _DETAIL * size:
            fly(np.array([points[-1][-1], line[0]]), 2 * speed)
        switches.append(times[-1][-1])
        for run in _runs(line):
            fly(run, speed)
        switches.append(times[-1][-1])
    end = times[-1][-1] + _LEAD
    instants = np.linspace(0, end, math.ceil(end / _INTERVAL) + 1)
    track = [np.interp(instants, np.concatenate(times), axis) for axis in np.vstack(points).T]
    lit = np.searchsorted(switches, (instants[1:] + instants[:-1]) / 2) % 2 == 1
    return Exposure(instants, centre + np.column_stack(track), lit, size)


def _ordered(lines: list[Floats], *, in_turn: bool) -> list[Floats]:
    """Each line from its nearer end; and, unless `in_turn`, the nearest line next."""
    ends = np.array([line[[0, -1]] for line in lines])
    waiting, ordered = list(range(1, len(lines))), [lines[0]]
    while waiting:
        gaps = np.linalg.norm(ends[waiting[:1] if in_turn else waiting] - ordered[-1][-1], axis=2)
        choice, backwards = divmod(int(gaps.argmin()), 2)
        ordered.append(lines[waiting.pop(choice)][:: -1 if backwards else 1])
    return ordered


def _simplified(line: Floats, detail: float) -> Floats:
    import shapely

    if np.ptp(line, axis=0).max() <= 4 * detail:
        return line[:1]
    kept: Floats = shapely.get_coordinates(shapely.simplify(shapely.linestrings(line), detail))
    return kept.compress(np.append(True, np.diff(kept, axis=0).any(axis=1)), axis=0)


def _runs(line: Floats) -> list[Floats]:
    """The parts of a line between its corners."""
    cuts = [0, *(1 + np.flatnonzero(_turns(line) > _CORNER)), len(line) - 1]
    return [line[first : last + 1] for first, last in pairwise(cuts)]


def _turns(line: Floats) -> Floats:
    steps = np.diff(line, axis=0)
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    return np.asarray(np.arccos(np.sum(steps[1:] * steps[:-1], axis=1).clip(-1, 1)))


def _timed(run: Floats, speed: float, effort: float, limits: Envelope) -> tuple[Floats, Floats]:
    """Seconds and points along a run, from rest to rest, without its first point."""
    if len(run) == 1:
        return np.array([_DOT]), run
    steps = np.diff(run, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    corners = np.append(0, np.cumsum(lengths))
    even = corners[-1] * (0.5 - 0.5 * np.cos(np.linspace(0, np.pi, _STEPS_A_RUN + 1)))
    along = np.union1d(corners, even[1:-1])
    slopes = (steps[:, UP] / lengths)[(corners.searchsorted(along) - 1).clip(0)]
    haste = np.maximum(slopes / limits.climb_speed, -slopes / limits.descent_speed)
    haste = np.maximum(haste, 1 / limits.horizontal_speed) / _SPEED_SHARE
    squares = np.maximum(haste, 1 / speed) ** -2
    # A vertex is taken as an arc as long as its shorter side, within what smoothing can round.
    arcs = np.minimum(np.minimum(lengths[1:], lengths[:-1]), effort * BEAT / 2)
    vertices = along.searchsorted(corners[1:-1])
    squares[vertices] = np.minimum(squares[vertices], effort * arcs / (_turns(run) + 1e-9))
    squares[[0, -1]] = 0.0
    gain = 2 * effort * along
    squares = np.minimum.accumulate(squares - gain) + gain
    squares = np.minimum.accumulate((squares + gain)[::-1])[::-1] - gain
    speeds = np.sqrt(squares.clip(0))
    seconds = np.cumsum(2 * np.diff(along) / (speeds[1:] + speeds[:-1] + 1e-9))
    return seconds, np.column_stack([np.interp(along[1:], corners, axis) for axis in run.T])
