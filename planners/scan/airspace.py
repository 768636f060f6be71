"""Where a scan may fly: in its box and fence, clear of obstacles, outdoors, and in known space."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from planners.base.compiled import Flags, Floats
from planners.base.errors import PlanningError
from planners.scan.directions import aims_along, cosine_weighted, frustums, in_picture, middles
from planners.scan.free_space import ReconstructedSpace
from planners.scan.surface import FAR
from planners.world.fence import Fence
from planners.world.obstacles import TOLERANCE, Obstacles, least_between
from planners.world.triangle_tree import TriangleTree

_SKY = cosine_weighted(64)
# A mesh need not be closed to have an inside: that is wherever less of the sky is open than this.
_LEAST_SKY = 0.15
_CARVING_CAMERAS = 128
_CARVING_STEPS = (4.0, 0.25)  # m: a coarse look first, as unknown points cost the most rays
_SLACK = 0.8 * TOLERANCE


@dataclass(frozen=True, eq=False)
class Carving:
    """The space that the explore flight has shown to be free (Roberts 2019, section 4.6.1)."""

    scene: TriangleTree
    cameras: Floats  # (n, 3)
    frustums: Floats  # (n, 3, 3)
    open_above: float  # m: the layer in which the explore flight flew
    source = "carved by the explore flight's rays"
    unknown = "in space that no camera of explored_from has looked through"

    @classmethod
    def of(
        cls, scene: TriangleTree, cameras: Floats, target: Floats, view: Floats, open_above: float
    ) -> "Carving":
        cameras = cameras[np.unique((middles(_CARVING_CAMERAS) * len(cameras)).astype(int))]
        return cls(scene, cameras, frustums(aims_along(target - cameras), view), open_above)

    def knows(self, points: Floats) -> Flags:
        """Whether some camera has seen the mesh behind each point, and nothing before it."""
        scene, known = self.scene, points[:, 2] >= self.open_above
        for camera, frustum in zip(self.cameras, self.frustums, strict=True):
            if not len(asked := np.flatnonzero(~known)):
                break
            asked = asked[in_picture(frustum, points[asked] - camera)]
            asked = asked[~scene.blocks(camera, points[asked])]
            lines = points[asked] - camera
            beyond = camera + FAR * lines / np.linalg.norm(lines, axis=1, keepdims=True)
            known[asked] = scene.blocks(points[asked], beyond)
        return np.asarray(known)


@dataclass(frozen=True, eq=False)
class Airspace:
    scene: TriangleTree
    obstacles: Obstacles  # the scene among them
    fence: Fence | None
    carving: Carving | ReconstructedSpace | None

    def has_room(self, points: Floats) -> Flags:
        """Whether each point is a place for a photo, fence and unknown space aside."""
        free = self.obstacles.room(points) >= -_SLACK
        # Where the mesh shows no ground, it is taken to be level with the take-off point.
        low = np.flatnonzero(free & (points[:, 2] < self.obstacles.clearance - _SLACK))
        free[low] = self.scene.blocks(points[low], points[low] - [0, 0, FAR])
        free[free] = self._outdoors(points[free])
        return np.asarray(free)

    def allows(self, starts: Floats, ends: Floats) -> Flags:
        """Whether each straight line can be flown, given that it begins outdoors."""
        free = self._keeps_clearance(starts, ends)
        if self.fence is not None:
            free[free] = _inside_fence(self.fence, starts[free], ends[free])
        if self.carving is not None:
            for step in _CARVING_STEPS:
                free[free] = _all_along(self.carving.knows, starts[free], ends[free], step)
        return free

    def check_start(self, start: Floats) -> None:
        if not self._outdoors(start[None])[0]:
            raise PlanningError(
                "is inside the mesh, or under it", field="start", remedy="move it into the open"
            )
        if intrusion := self.obstacles.intrusion(start):
            raise PlanningError(
                f"is {intrusion}",
                field="start",
                place=intrusion.position,
                remedy="move it up or away",
            )
        if self.fence and (breach := self.fence.worst_breach(start)):
            raise PlanningError(f"is {breach}", field="start", place=breach.position)
        if self.carving and not self.carving.knows(start[None])[0]:
            raise PlanningError(
                f"is {self.carving.unknown}",
                field="start",
                remedy=f"move it nearer to the scan_box, or up to {self.carving.open_above:.1f} m",
            )

    def _outdoors(self, points: Floats) -> Flags:
        lacking = np.full(len(points), _LEAST_SKY * len(_SKY))
        # The rays nearest to straight up settle it for most points.
        for rays in np.split(_SKY, [12]):
            asked = points[lacking > 0, None]
            lacking[lacking > 0] -= np.sum(~self.scene.blocks(asked, asked + FAR * rays), axis=1)
        return np.asarray(lacking <= 0)

    def _keeps_clearance(self, starts: Floats, ends: Floats) -> Flags:
        """Halves each line until the distances at the ends of its parts settle the matter."""
        clearance, free = self.obstacles.clearance, np.ones(len(starts), dtype=np.bool_)
        lines = np.arange(len(starts))
        while len(lines):
            first, second = (self.obstacles.room(each) + clearance for each in (starts, ends))
            free[lines[np.minimum(first, second) < clearance - _SLACK / 2]] = False
            least = least_between(first, second, np.linalg.norm(ends - starts, axis=1))
            doubtful = free[lines] & (least < clearance - _SLACK)
            starts, ends, lines = starts[doubtful], ends[doubtful], np.tile(lines[doubtful], 2)
            halfway = (starts + ends) / 2
            starts, ends = np.vstack([starts, halfway]), np.vstack([halfway, ends])
        return free


def _all_along(
    holds: Callable[[Floats], Flags], starts: Floats, ends: Floats, step: float
) -> Flags:
    """Whether it holds at the ends of each line, and at points at most `step` apart between."""
    counts = (np.linalg.norm(ends - starts, axis=1) // step).astype(int) + 2
    lines = np.repeat(np.arange(len(starts)), counts)
    shares = (np.arange(len(lines)) - (np.cumsum(counts) - counts)[lines]) / (counts - 1)[lines]
    held = holds(starts[lines] + shares[:, None] * (ends - starts)[lines])
    return np.asarray(np.bincount(lines[~held], minlength=len(starts)) == 0)


def _inside_fence(fence: Fence, starts: Floats, ends: Floats) -> Flags:
    heights = np.column_stack([starts[:, 2], ends[:, 2]])
    floor = -np.inf if fence.floor is None else fence.floor
    ceiling = np.inf if fence.ceiling is None else fence.ceiling
    inside = np.all((floor - 1e-6 <= heights) & (heights <= ceiling + 1e-6), axis=1)
    if fence.areas:
        # The layers of a grid share their lines as seen from above.
        lines = np.stack([starts, ends], axis=1) * [1, 1, 0]
        lines, which = np.unique(lines, axis=0, return_inverse=True)
        outline = Fence(None, None, fence.areas)
        inside &= np.array([outline.worst_breach(line) is None for line in lines], bool)[which]
    return np.asarray(inside)
