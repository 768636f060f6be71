"""Between an autopilot's local frame and ours, which is PX4's: azimuthal, on a sphere.

ArduPilot counts north along the meridian and east along the middle parallel, on a larger sphere.
The two differ by 0.11% of the distance from the origin, and by terms in its square.
"""

import math
from typing import NamedTuple

from planners.world.geo import EARTH_RADIUS

_ARDUPILOT_RADIUS = 6_378_100.0


class Projection(NamedTuple):
    """Good to a few centimetres at 10 km. By default the frames are the same."""

    scale: float = 1.0
    convergence: float = 0.0  # of the meridians, in radians for each metre east

    @classmethod
    def of_ardupilot(cls, latitude: float) -> "Projection":
        convergence = math.tan(math.radians(min(max(latitude, -85), 85))) / EARTH_RADIUS
        return cls(EARTH_RADIUS / _ARDUPILOT_RADIUS, convergence)

    def to_ours(self, east: float, north: float) -> tuple[float, float]:
        east, north, half = east * self.scale, north * self.scale, self.convergence / 2
        return east * (1 - half * north), north + half * east * east

    def to_theirs(self, east: float, north: float) -> tuple[float, float]:
        half = self.convergence / 2
        return east * (1 + half * north) / self.scale, (north - half * east * east) / self.scale
