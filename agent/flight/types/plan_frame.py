"""Where a plan's frame lies in the autopilot's local one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agent.flight.types.drone_state import GeoReference
from planners.base.compiled import Floats
from planners.vehicle.flatness import Triple
from planners.world.geo import EARTH_RADIUS, Origin, to_local


class PlanFrame(NamedTuple):
    """A plan's frame is turned counter-clockwise by `turn`, and has its origin at `offset`."""

    offset: Triple
    turn: float = 0.0

    def direction(self, vector: Sequence[float]) -> Triple:
        cos, sin = math.cos(self.turn), math.sin(self.turn)
        return cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1], vector[2]

    def point(self, planned: Sequence[float]) -> Triple:
        east, north, up = self.direction(planned)
        return east + self.offset[0], north + self.offset[1], up + self.offset[2]

    def points(self, planned: Floats) -> Floats:
        axes = np.array([self.direction(axis) for axis in np.eye(3).tolist()])
        return np.asarray(planned @ axes + self.offset)

    def planned(self, point: Triple) -> Triple:
        """The inverse of `point`."""
        return PlanFrame(self.offset, -self.turn).direction(relative(point, self.offset))


def relative(point: Triple, origin: Triple) -> Triple:
    return point[0] - origin[0], point[1] - origin[1], point[2] - origin[2]


def place(origin: Origin, fix: GeoReference, ground: float) -> PlanFrame:
    """The frame about a geographic origin, with height 0 at the local height `ground`."""
    east, north = to_local(origin, fix.lat, fix.lon)
    # Meridians converge: each frame's north is true only on its own origin's meridian.
    turn = (fix.position[0] - east) * math.tan(math.radians(fix.lat)) / EARTH_RADIUS
    east, north, _ = PlanFrame((0.0, 0.0, 0.0), turn).direction((east, north, 0.0))
    return PlanFrame((fix.position[0] - east, fix.position[1] - north, ground), turn)
