"""The flight along the lines in time, seen from above: steady pushes, which are then smoothed."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from planners.base.compiled import Floats, Integers
from planners.base.errors import PlanningError
from planners.survey.lines import Lines
from planners.survey.turns import Pace, along_line, pushes, quickest_turns
from planners.trajectory.fitting import spaced
from planners.trajectory.piecewise import UP
from planners.trajectory.speed_profile import SpeedProfile
from planners.trajectory.splines import Spline, through_jets
from planners.world.detour import BlockedError, detour
from planners.world.fence import Fence

_END_SPEEDS = np.array([1.0, 0.8, 0.6, 0.4, 0.2, 0.0])  # shares of a line's own
_RUN_OUT = 0.25  # of the window: straight flight between a turn and a photo
_IN_PUSH = np.linspace(0, 1, 9)[1:, None]
_Push = tuple[float, Floats]


class Room(NamedTuple):
    """Where the drone may be: as a fence, and as a shape with a margin for the tracking."""

    fence: Fence
    shape: Any
    margin: float


class Runs(NamedTuple):
    """The lines as they are flown."""

    starts: Floats  # (n, 2)
    ends: Floats
    speeds: Floats
    photos: list[Floats]  # metres from each start
    yaws: Floats  # unwrapped

    @classmethod
    def of(
        cls, lines: Lines, order: Integers, pace: Pace, interval: float, *, faces_ahead: bool
    ) -> "Runs":
        """A camera that looks straight down sees the same if the drone flies backwards."""
        spots, lengths = lines.ends.reshape(-1, 2), lines.lengths
        photos = [
            lengths[end // 2] - lines.photos[end // 2][::-1] if end % 2 else lines.photos[end // 2]
            for end in order.tolist()
        ]
        speeds = np.minimum([np.diff(each).min() / interval for each in photos], pace.speed)
        east, north = (spots[order ^ 1] - spots[order]).T
        yaws = np.unwrap(np.arctan2(north, east), period=math.tau if faces_ahead else math.pi)
        return cls(spots[order], spots[order ^ 1], speeds, photos, yaws)

    @property
    def lengths(self) -> Floats:
        return np.asarray(np.hypot(*(self.ends - self.starts).T))

    @property
    def directions(self) -> Floats:
        return np.asarray((self.ends - self.starts) / self.lengths[:, None])


class _Choices(NamedTuple):
    """For each turn and each of _END_SPEEDS."""

    speeds: Floats  # (n - 1, k, 2) out of the one line and into the next
    states: Floats  # (n - 1, k, 3, 2)
    timings: Floats  # (n - 1, k, 3)
    costs: Floats  # (n - 1, k) seconds, with those that the lines lose


def _choices(runs: Runs, pace: Pace, shares: Floats, steps: int) -> _Choices:
    most = np.minimum(runs.speeds, np.sqrt(2 * pace.acceleration * runs.lengths))
    sides = np.column_stack([np.arange(len(most) - 1), np.arange(1, len(most))])
    speeds = most[sides][:, None] * shares[:, None]
    velocities = speeds[..., None] * runs.directions[sides][:, None]
    moves = (runs.starts[1:] - runs.ends[:-1])[:, None] - _RUN_OUT * pace.window * velocities.sum(
        axis=2
    )
    states = np.concatenate([moves[:, :, None], velocities], axis=2)
    turns = np.abs(np.diff(runs.yaws))
    least = np.maximum(2 * turns / pace.yaw_rate, 2 * np.sqrt(turns / pace.yaw_acceleration))
    timings = quickest_turns(states.reshape(-1, 3, 2), np.repeat(least, len(shares)), pace, steps)
    timings, own = timings.reshape(-1, len(shares), 3), runs.speeds[sides][:, None]
    lost = ((own - speeds) ** 2 / (2 * pace.acceleration * own)).sum(axis=2)
    return _Choices(speeds, states, timings, timings[..., 0] + lost)


def turning_seconds(runs: Runs, pace: Pace) -> float:
    """Roughly, and whatever may be in the way."""
    turns = _choices(runs, pace, _END_SPEEDS[1:2], 8).costs[:, 0]
    return float(np.sum(turns + 2 * _RUN_OUT * pace.window))


class _Pushes:
    """Of some axes, one after another from a standstill."""

    def __init__(self, start: Floats, window: float) -> None:
        self.time, self._window = -window, window
        self._steps: list[float] = []
        self._states: list[Floats] = []
        self._place, self._velocity = start, 0 * start
        self.add([(1.5 * window, 0 * start)])

    def add(self, parts: list[_Push]) -> None:
        for seconds, push in parts:
            if seconds > 1e-9:
                if not (self._states and np.array_equal(push, self._states[-1][2])):
                    self._steps.append(self.time)
                    self._states.append(np.array([self._place, self._velocity, push]))
                self._place = self._place + seconds * (self._velocity + push * seconds / 2)
                self._velocity, self.time = self._velocity + seconds * push, self.time + seconds

    def smoothed(self, duration: float) -> list[SpeedProfile]:
        self._velocity = 0 * self._velocity
        self.add([(duration + self._window - self.time, self._velocity)])
        # A profile never reads its last step, which only marks its end.
        steps = np.array([*self._steps, self.time])
        states = np.array([*self._states, self._states[-1]]).transpose(2, 0, 1)
        return [
            SpeedProfile(steps, each.copy(), self._window, steps[:0], duration) for each in states
        ]


def fly(runs: Runs, pace: Pace, room: Room | None) -> tuple[Spline, Floats]:
    """East, north, a height of 0 and the yaw, by time; and the times of the photos."""
    choices, nothing = _choices(runs, pace, _END_SPEEDS, 20), np.zeros(2)
    level, yaw = _Pushes(runs.starts[0], pace.window), _Pushes(runs.yaws[:1], pace.window)
    spans, entry, run_out = [], 0.0, [(_RUN_OUT * pace.window, nothing)]
    for index, (start, end) in enumerate(zip(runs.starts, runs.ends, strict=True)):
        is_last = index == len(runs.starts) - 1
        speeds, turn = (nothing, []) if is_last else _turn(runs, index, choices, pace, room)
        began, own = level.time, (entry, runs.speeds[index], speeds[0])
        level.add(along_line(end - start, own, pace.acceleration))
        spans.append((began - pace.window * _RUN_OUT, level.time + pace.window * _RUN_OUT))
        if turn:
            level.add(run_out)
            half, idle = sum(seconds for seconds, _ in turn) / 2, level.time - yaw.time
            if abs(angle := runs.yaws[index + 1] - runs.yaws[index]) > 1e-9:
                push = np.array([angle / half**2])
                yaw.add([(idle, 0 * push), (half, push), (half, -push)])
            level.add([*turn, *run_out])
        entry = speeds[1]
    duration = level.time + pace.window / 2
    east, north, heading = (*level.smoothed(duration), *yaw.smoothed(duration))
    breaks = spaced([east.breaks(), heading.breaks()], duration)
    jets = [east.at(breaks), north.at(breaks), 0 * east.at(breaks), heading.at(breaks)]
    return through_jets(breaks, np.concatenate(jets, axis=2)), _photo_times(
        runs, spans, east, north
    )


def _turn(
    runs: Runs, index: int, choices: _Choices, pace: Pace, room: Room | None
) -> tuple[Floats, list[_Push]]:
    """The quickest that stays in the room, or else straight legs with a halt after each."""
    end, start = runs.ends[index], runs.starts[index + 1]
    for choice in choices.costs[index].argsort():
        state = choices.states[index, choice]
        parts = pushes(state, choices.timings[index, choice])
        if room is None:
            return choices.speeds[index, choice], parts
        track, velocity = [end[None], end[None] + _RUN_OUT * pace.window * state[1]], state[1]
        for seconds, push in parts:
            times = seconds * _IN_PUSH
            track.append(track[-1][-1] + times * (velocity + push * times / 2))
            velocity = velocity + seconds * push
        if room.shape.covers(shapely.linestrings(np.vstack([*track, start]))):
            return choices.speeds[index, choice], parts
    assert room is not None
    legs = np.diff(_way_round(end, start, room), axis=0)
    speeds = 0.0, pace.speed, 0.0
    return np.zeros(2), [
        part for leg in legs for part in along_line(leg, speeds, pace.acceleration)
    ]


def _way_round(start: Floats, goal: Floats, room: Room) -> Floats:
    corners = np.vstack([start, goal, *(area.corners() for area in room.fence.areas)])
    box = np.array([[*corners.min(axis=0) - 10, 0], [*corners.max(axis=0) + 10, 0]])

    def spare(points: Floats) -> Floats:
        return room.fence.room(points) - room.margin

    try:
        return detour(np.append(start, 0), np.append(goal, 0), spare, box, room.margin)[:, :UP]
    except BlockedError as blocked:
        east, north, _ = blocked.place.tolist()
        raise PlanningError(
            f"holes or the geofence cut it in two, at east {east:.1f}, north {north:.1f} m",
            field="area",
            place=(east, north, 0.0),
            remedy="leave a way between the parts, or survey each by itself",
        ) from None


def _photo_times(
    runs: Runs, spans: list[tuple[float, float]], east: SpeedProfile, north: SpeedProfile
) -> Floats:
    owner = np.repeat(np.arange(len(spans)), [len(each) for each in runs.photos])
    wanted, (early, late) = np.concatenate(runs.photos), np.array(spans)[owner].T
    starts, directions = runs.starts[owner], runs.directions[owner]
    for _ in range(26):
        times = (early + late) / 2
        spots = np.column_stack([east.at(times)[:, 0, 0], north.at(times)[:, 0, 0]])
        is_short = np.sum((spots - starts) * directions, axis=1) < wanted
        early, late = np.where(is_short, times, early), np.where(is_short, late, times)
    return np.asarray(early)
