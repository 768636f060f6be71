"""Where a sketch may go, and a first guess that stays there.

Linearised obstacles cannot pull a path out of an obstacle's centre, or choose a side. So each leg
that is blocked is first replaced by a detour, and the optimiser only ever improves a clear path.
"""

import contextlib
import dataclasses
from collections.abc import Callable
from functools import partial
from itertools import count, pairwise

import numpy as np

from planners.base.compiled import Floats
from planners.base.errors import PlanningError
from planners.pipeline.steps import PlanningContext
from planners.qp.barriers import Barriers, grown, walls
from planners.sketch.problem import HARD, Marks, SketchProblem
from planners.trajectory.bspline import Basis
from planners.trajectory.piecewise import UP
from planners.world.detour import BlockedError, Room, detour
from planners.world.ground import NEAR_GROUND
from planners.world.shapes import COLUMNS, Shapes, shape_row

_FENCE_ROOM = 1.0  # m
_BARRED_PULL = 0.15
_SIDES_TRIED = 8
_DOUBT = 0.2  # of the distance to the target, added with each try
_ROUNDABOUT = 1.2  # times the straight line
_WORTH_A_STOP = 1.3  # times the distance from a keyframe at which a stop would be
_FRACTIONS = np.arange(3) / 3


class FreeSpace:
    """With `wary`, it keeps a `spare_room` from the fence's outlines for the drone's own errors."""

    def __init__(self, problem: SketchProblem, context: PlanningContext, *, wary: bool) -> None:
        self._problem, self._fence, self._obstacles = problem, context.fence, context.obstacles
        points, fence = problem.keyframes.points, context.fence
        self.size = max(float(np.linalg.norm(np.ptp(points, axis=0))), 1.0)
        self.margin = float(np.clip(self.size / 1500, 0.005, 0.05))
        self.floor, self.ceiling = min(float(points[:, UP].min()), NEAR_GROUND), np.inf
        rows, self.spare_room = [np.empty((0, COLUMNS))], 0.0
        if fence is not None:
            self.floor = self.floor if fence.floor is None else max(self.floor, fence.floor)
            self.ceiling = self.ceiling if fence.ceiling is None else fence.ceiling
            if wary and fence.areas:
                rooms = fence.room(points)
                nearest = rooms[rooms > -self.margin].clip(0).min(initial=np.inf)
                self.spare_room = float(min(_FENCE_ROOM, self.size / 20, 0.7 * nearest))
            rows.append(grown(walls(fence, 2 * self.margin), self.spare_room))
        if self._obstacles is not None:
            shapes = [each.rows for each in self._obstacles.solids if isinstance(each, Shapes)]
            rows += [grown(each, self._obstacles.clearance) for each in shapes]
        self._rows, self._seeds = np.vstack(rows), count()

    def within_reach(self) -> SketchProblem:
        """The brief with less pull from keyframes in barred places, which would dent the path."""
        keyframes, targets = self._problem.keyframes, self._problem.targets
        points = keyframes.points.clip(
            (-np.inf, -np.inf, self.floor), (np.inf, np.inf, self.ceiling)
        )
        barred = self.room(points) < 0
        if targets is not None:
            distances = np.linalg.norm(points - targets.between(keyframes.times), axis=1)
            barred |= distances < self._problem.target_distance
        eased = np.where(barred & (keyframes.strengths < HARD), _BARRED_PULL, 1.0)
        marks = Marks(keyframes.times, points, keyframes.strengths * eased)
        return dataclasses.replace(self._problem, keyframes=marks)

    def barriers(self, target_hulls: Floats | None) -> list[Barriers]:
        found = [Barriers(self._rows, self.margin)] if len(self._rows) else []
        if radius := self._problem.target_distance:
            ball = np.array([shape_row((0, 0, 0), radius=radius)])
            found.append(Barriers(ball, self.margin, target_hulls))
        return found

    def room(self, points: Floats) -> Floats:
        room = np.full(len(points), 1e9) if self._fence is None else self._fence.room(points)
        room = room - self.spare_room
        return room if self._obstacles is None else np.minimum(room, self._obstacles.room(points))

    def name_at(self, point: Floats) -> str:
        """What is in the way at this point."""
        here = point[None]
        rooms = {"min_target_distance": self.margin} if self._problem.target_distance else {}
        if self._obstacles is not None:
            rooms[self._obstacles.name_at(point)] = self._obstacles.room(here)[0]
        for area in self._fence.areas if self._fence else ():
            rooms[f"the geofence's {area.name}"] = area.room(here[:, :UP])[0]
        return min(rooms, key=lambda name: rooms[name], default="the floor or the ceiling")

    def guide(self, basis: Basis, path: Floats, target: Floats | None) -> Marks:
        """`path` as a polyline, with a detour in place of each leg that is blocked."""
        times = np.union1d(basis.times_within(_FRACTIONS), self._problem.keyframes.times)
        taps, radius = basis.at(times), self._problem.target_distance
        track = taps.read(path)
        track[:, UP] = track[:, UP].clip(self.floor, self.ceiling)
        if target is None or not radius:
            return self._led_round(times, track, self.room)
        targets = Marks(times, taps.read(target), times)
        lift = targets.points[:, UP]
        heights = self.floor - lift.min(), self.ceiling - lift.max()

        def standoff(points: Floats) -> Floats:
            return np.asarray(np.linalg.norm(points, axis=1) - radius)

        def beside_target(tries: int, leg: Floats) -> Room:
            def room(points: Floats) -> Floats:
                """The target is where it will be when the drone has come about this far."""
                gone, left = np.linalg.norm(points - leg[[0, -1], None, 1:], axis=2)
                share = gone / (gone + left + 1e-9)
                moments = np.interp(share, [0, 1], leg[[0, -1], 0])
                doubt = tries * _DOUBT * radius * share * (1 - share)
                apart = standoff(points - targets.between(moments)) - doubt
                return np.asarray(np.minimum(self.room(points), apart))

            return room if room(leg[[0, -1], 1:]).min() > 0 else self.room

        # Round the target as seen from it, then round the rest; if that spoils it, by another side.
        for tries in range(_SIDES_TRIED):
            seen = self._led_round(times, track - targets.points, standoff, heights=heights)
            closer = np.union1d(times, seen.times)
            placed = seen.between(closer) + targets.between(closer)
            guide = self._led_round(closer, placed, self.room, partial(beside_target, tries))
            if standoff(guide.between(closer) - targets.between(closer)).min() >= 0:
                break
        return guide

    def _led_round(
        self,
        times: Floats,
        track: Floats,
        room: Room,
        room_for_leg: Callable[[Floats], Room] | None = None,
        heights: tuple[float, float] | None = None,
    ) -> Marks:
        keyframes, rooms = self._problem.keyframes, room(track)
        places = times.searchsorted(keyframes.times)
        anchors = np.flatnonzero((keyframes.strengths >= HARD) | (rooms[places] > 4 * self.margin))
        steps = np.linalg.norm(np.diff(track, axis=0), axis=1)
        doubtful = rooms[1:] + rooms[:-1] < steps + 4 * self.margin
        stamped = np.column_stack([times, track])
        parts, free = [stamped[:1]], np.flatnonzero(rooms > 4 * self.margin)

        def led(first: int, last: int) -> Floats:
            leg = stamped[first : last + 1]
            if not doubtful[first:last].any() or self._is_clear(room, leg[:, 1:]):
                return leg
            way = self._detour(leg, room_for_leg(leg) if room_for_leg else room, heights)
            flown = Marks(way[:, 0], way[:, 1:], way[:, 0]).between(leg[:, 0])
            # A keyframe in a barred place is still to be approached, if that is possible.
            stops = free[(first < free) & (free < last)]
            for barred in places[(first < places) & (places < last)] if len(stops) else ():
                stop = stops[np.abs(stops - barred).argmin()]
                miss = np.linalg.norm(flown - track[barred], axis=1).min()
                if miss > _WORTH_A_STOP * np.linalg.norm(track[stop] - track[barred]):
                    with contextlib.suppress(BlockedError):
                        return np.vstack([led(first, stop), led(stop, last)[1:]])
                    break
            return way

        for start, end in pairwise(anchors.tolist()):
            try:
                parts.append(led(places[start], places[end])[1:])
            except BlockedError as blocked:
                raise self._no_way(start, end, blocked.place, heights is None) from None
        stamped = np.vstack(parts)
        return Marks(stamped[:, 0], stamped[:, 1:], stamped[:, 0])

    def _is_clear(self, room: Room, track: Floats) -> bool:
        along = _along(track)
        places = np.linspace(0, along[-1], min(int(along[-1] / (4 * self.margin)) + 2, 5000))
        return bool(room(Marks(along, track, along).between(places)).min() > places[1] / 2)

    def _detour(self, leg: Floats, room: Room, heights: tuple[float, float] | None) -> Floats:
        """Rows of time, east, north and up; the ends are the leg's, and the speed is even."""
        start, goal = leg[0, 1:], leg[-1, 1:]
        length = float(np.linalg.norm(goal - start))
        reach = length + 2 * self._problem.target_distance + self.size / 10
        corners = [start - reach, start + reach, goal - reach, goal + reach]
        if heights is None:
            corners += [] if self._obstacles is None else list(self._obstacles.bounds())
            zones = [area for area in self._fence.areas if not area.inside] if self._fence else []
            corners += [np.append(spot, start[UP]) for area in zones for spot in area.corners()]
        box = np.array([np.min(corners, axis=0), np.max(corners, axis=0)])
        box += np.array([[-0.05], [0.05]]) * np.ptp(box, axis=0)
        low, high = sorted(heights or (self.floor, self.ceiling))
        box[:, UP] = box[:, UP].clip(low, high)
        way = self._way(start, goal, room, box)
        along = _along(way)
        return np.column_stack([np.interp(along, along[[0, -1]], leg[[0, -1], 0]), way])

    def _way(self, start: Floats, goal: Floats, room: Room, box: Floats) -> Floats:
        def search(one: Floats, other: Floats, **effort: int) -> Floats:
            spare_room = max(float(np.linalg.norm(other - one)) / 50, 16 * self.margin)
            return detour(one, other, room, box, spare_room, seed=next(self._seeds), **effort)

        way, line = search(start, goal), np.linspace(start, goal, 1000)
        if _along(way)[-1] < _ROUNDABOUT * _along(line)[-1]:
            return way
        # One search goes round a wood. Several short ones, from glade to glade, go through it.
        rooms = room(line)
        runs = np.split(np.arange(len(line)), np.flatnonzero(np.diff(rooms > 4 * self.margin)) + 1)
        glades = [line[run[rooms[run].argmax()]] for run in runs if rooms[run[0]] > 4 * self.margin]
        if len(glades) > 3:
            with contextlib.suppress(BlockedError):
                stops = pairwise([start, *glades[1:-1], goal])
                through = np.vstack([start, *(search(*ends, rounds=3)[1:] for ends in stops)])
                return min(way, through, key=lambda each: _along(each)[-1])
        return way

    def _no_way(self, start: int, end: int, place: Floats, fixed: bool) -> PlanningError:
        east, north, up = place
        cause = "min_target_distance closes it"
        if fixed:
            where = f"east {east:.1f}, north {north:.1f}, up {up:.1f} m"
            cause = f"{self.name_at(place)} closes it near {where}"
        return PlanningError(
            f"no way was found from {self._problem.names(start)} to {self._problem.names(end)}: "
            f"{cause}",
            remedy="lower the clearance, or add a keyframe in a gap",
        )


def _along(track: Floats) -> Floats:
    """Metres from its start to each point, strictly rising."""
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(track, axis=0), axis=1) + 1e-9))
