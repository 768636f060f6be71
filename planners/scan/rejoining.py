"""Short ways from a tour's start to each of its corners, for a flight that resumes there."""

import numpy as np

from planners.base.compiled import Floats
from planners.scan.airspace import Airspace
from planners.world.roadmap import Roadmap

_HALT = 8.0  # m that could be flown in the time that a halt at a corner takes
_TRIED = 100  # lines from each hub, to the nearest corners that it might bring closer


def lanes_to(corners: Floats, airspace: Airspace) -> Roadmap:
    """Grows the tree from its rim. The tour's own legs are free, so it reaches every corner."""
    costs, parents = np.full(len(corners), np.inf), np.full(len(corners), -1)
    costs[0] = 0
    while np.isinf(costs).any():
        lost = np.pad(np.isinf(costs), 1)
        hub = int(np.where(lost[:-2] | lost[2:], costs, np.inf).argmin())
        through = costs[hub] + _HALT + np.linalg.norm(corners - corners[hub], axis=1)
        nearer = np.flatnonzero(through < costs)
        tried = nearer[np.argsort(through[nearer])[:_TRIED]]
        free = tried[airspace.allows(np.tile(corners[hub], (len(tried), 1)), corners[tried])]
        joined = np.union1d(free, nearer[np.abs(nearer - hub) == 1])
        costs[joined], parents[joined] = through[joined], hub
    return Roadmap(airspace.obstacles.solids, airspace.obstacles.clearance, corners, parents)
