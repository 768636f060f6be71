"""All that bounds a flight in space, as one object: fences, obstacles and the terrain.

The verifier, a splice, the return, a nudge and the watch on the fence ask only this. Each of its
parts answers for a whole stretch of path, and not for samples of it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from planners.base.compiled import Floats
from planners.base.errors import PlanningError
from planners.trajectory.piecewise import UP, Trajectory, flats_at, plan_times
from planners.world.fence import Breach, Fence
from planners.world.geo import MAX_DISTANCE
from planners.world.obstacles import Intrusion, Obstacles
from planners.world.terrain import LowPass, Terrain

_SAG = 0.002  # m between a path and the polyline that stands for it
_PROBES = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 17)[1::2])  # fractions of a piece


class PlacedFence(NamedTuple):
    """A fence that may have a frame of its own, such as one about the take-off point."""

    fence: Fence
    to_own_frame: Callable[[Floats], Floats] = np.asarray  # from points (n, 3) of the plan's
    level: float = 0.0  # its height 0, in the plan's frame


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Points (n, 3) are in the plan's frame. A track is the polyline through such points."""

    fences: tuple[PlacedFence, ...] = ()
    obstacles: Obstacles | None = None
    terrain: Terrain | None = None

    @classmethod
    def of(
        cls,
        fence: Fence | None = None,
        obstacles: Obstacles | None = None,
        terrain: Terrain | None = None,
    ) -> Self:
        return cls((PlacedFence(fence),) if fence else (), obstacles, terrain)

    def within(self, fence: PlacedFence | None) -> Self:
        return replace(self, fences=(*self.fences, fence)) if fence else self

    @property
    def is_open(self) -> bool:
        """Whether nothing bounds a flight but heights."""
        return not (self.obstacles or self.terrain or any(each.fence.areas for each in self.fences))

    def between(self, lowest: float, highest: float) -> Self:
        """With these two heights in place of every floor and ceiling."""
        zones = [
            each._replace(fence=Fence(None, None, each.fence.areas))
            for each in self.fences
            if each.fence.areas
        ]
        return replace(self, fences=(*zones, PlacedFence(Fence(lowest, highest, ()))))

    def admitting(self, track: Floats) -> tuple[Self, list[str]]:
        """Without the parts of fences that the track breaches, and the names of those."""
        fences, lifted = [], []
        for each in self.fences:
            fence, own = each.fence, each.to_own_frame(track)
            while breach := fence.worst_breach(own):
                lifted.append(breach.what)
                fence = fence.without(breach.what)
            fences.append(each._replace(fence=fence))
        return replace(self, fences=tuple(fences)), lifted

    def keep_out_zones(self) -> Self:
        """With no other part of a fence: what is left may stand for something solid."""
        fences = [
            each._replace(fence=Fence(None, None, zones))
            for each in self.fences
            if (zones := tuple(area for area in each.fence.areas if not area.inside))
        ]
        return replace(self, fences=tuple(fences))

    def room(self, points: Floats) -> Floats:
        """(n,) metres to the nearest clearance or outline of a fence; negative beyond it."""
        rooms = [np.full(len(points), MAX_DISTANCE)]
        rooms += [each.fence.room(each.to_own_frame(points)) for each in self.fences]
        rooms += [self.obstacles.room(points)] if self.obstacles else []
        rooms += [self.terrain.room(points)] if self.terrain else []
        return np.asarray(np.minimum.reduce(rooms))

    def heights(self) -> tuple[float, float]:
        """The highest floor and the lowest ceiling."""
        floor, ceiling = -math.inf, math.inf
        for fence, _, level in self.fences:
            if fence.floor is not None:
                floor = max(floor, level + fence.floor)
            if fence.ceiling is not None:
                ceiling = min(ceiling, level + fence.ceiling)
        return floor, ceiling

    def outlines(self) -> Floats:
        """(n, 2): east and north of the corners of all fences' zones, to within a frame's turn."""
        corners = [
            area.corners() - to_own_frame(np.zeros((1, 3)))[0, :UP]
            for fence, to_own_frame, _ in self.fences
            for area in fence.areas
        ]
        return np.vstack([np.empty((0, 2)), *corners])

    def breach(self, track: Floats, *, with_floor: bool = True) -> Breach | None:
        """The deepest breach of any fence."""
        breaches = [
            (fence if with_floor else replace(fence, floor=None)).worst_breach(to_own_frame(track))
            for fence, to_own_frame, _ in self.fences
        ]
        return max(filter(None, breaches), key=lambda breach: breach.depth, default=None)

    def intrusion(self, track: Floats) -> Intrusion | LowPass | None:
        """Where the track breaks the clearance of an obstacle, or of the ground."""
        found = self.obstacles.intrusion(track) if self.obstacles else None
        return found or (self.terrain.low_pass(track.reshape(-1, 3)) if self.terrain else None)

    def is_clear(self, track: Floats) -> bool:
        """Whatever the floor."""
        return not (self.breach(track, with_floor=False) or self.intrusion(track))

    def check(self, trajectory: Trajectory) -> None:
        """Raise PlanningError if the path ever leaves a fence or comes too near anything."""
        track = track_of(trajectory) if self.fences or self.terrain else np.empty((0, 3))
        if self.fences and (breach := self.breach(track)):
            raise PlanningError(
                str(breach), place=breach.position, remedy="move the path or the fence"
            )
        if self.obstacles and (intrusion := self.obstacles.path_intrusion(trajectory)):
            raise PlanningError(
                f"the path would be {intrusion}",
                place=intrusion.position,
                remedy="lead it round, or lower the clearance",
            )
        if self.terrain and (low := self.terrain.low_pass(track)):
            raise PlanningError(
                f"the path would be {low}",
                field="terrain",
                place=low.position,
                remedy="use a model that covers it" if low.is_unknown else "fly higher there",
            )


OPEN_AIR = Surroundings()


def track_of(trajectory: Trajectory) -> Floats:
    """A polyline within two millimetres of the path."""
    edges = plan_times(trajectory, trajectory.breaks)
    widths = np.diff(edges)
    probes = flats_at(trajectory, edges[:-1, None] + widths[:, None] * _PROBES)
    bend = np.linalg.norm(probes[:, 2, : UP + 1], axis=1).reshape(len(widths), -1).max(axis=1)
    counts = np.ceil(widths * np.sqrt(bend / (8 * _SAG))).clip(2, 5000)
    marks = np.append(0, np.cumsum(counts))
    times = np.interp(np.arange(marks[-1] + 1), marks, edges)
    batches = np.array_split(times, len(times) // 50_000 + 1)
    return np.vstack([flats_at(trajectory, batch)[:, 0, : UP + 1].copy() for batch in batches])
