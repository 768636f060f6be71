"""Obstacles that are not all known, and the straight lines among them that are known to be free."""

from dataclasses import dataclass

import numpy as np

from planners.base.compiled import Floats, Integers
from planners.world.obstacles import Obstacles


@dataclass(frozen=True, eq=False)
class Roadmap(Obstacles):
    """A tree that joins each corner of a plan's path to its first, for an approach to follow."""

    corners: Floats  # (n, 3), in the order flown
    parents: Integers  # (n,) the next corner on the way to the first, whose own is -1

    def between(self, start: Floats, end: Floats) -> Floats:
        """(m, 3) corners. A `start` that is not on the path joins it where the plan begins."""
        reach = np.linalg.norm(np.diff(self.corners, axis=0), axis=1).max(initial=0) / 2 + 1
        away, apart = (np.linalg.norm(self.corners - each, axis=1) for each in (start, end))
        back = self._way_back(int(away.argmin()) if away.min() < reach else 0)
        out = self._way_back(int(apart.argmin()))
        fork = next(corner for corner in back if corner in out)
        return self.corners[back[: back.index(fork)] + out[out.index(fork) :: -1]]

    def _way_back(self, corner: int) -> list[int]:
        way = [corner]
        while self.parents[way[-1]] >= 0:
            way.append(int(self.parents[way[-1]]))
        return way
