"""The frames that positions are given in, and every conversion between them.

    estimator's  <- EstimatorFrame ->  local  <- PlanFrame ->  plan's
                                         |
                                    GeoReference
                                         |
                        from the take-off point, or geographic

All but the last are metres east, north and up. The local frame is the estimator's with its jumps
undone, and the flight logic works in it. Telemetry and logs count from the take-off point, or in a
room whose frame is fixed, from the estimator's origin.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats
from planners.trajectory.piecewise import UP, YAW
from planners.vehicle.flatness import Triple
from planners.world.fence import Fence
from planners.world.geo import EARTH_RADIUS, GeoPoint, Origin, to_geographic, to_local
from planners.world.surroundings import PlacedFence


class EstimatorFrame(NamedTuple):
    shift: Triple = (0.0, 0.0, 0.0)  # added to the estimator's positions, to undo its jumps

    def to_local(self, position: Triple) -> Triple:
        return position[0] + self.shift[0], position[1] + self.shift[1], position[2] + self.shift[2]

    def from_local(self, position: Triple) -> Triple:
        return _relative(position, self.shift)

    def moved(self, position: Triple, to: Triple) -> "EstimatorFrame":
        """The frame in which what reads as the local `position` now would read as `to`."""
        return EstimatorFrame(_relative(self.shift, _relative(position, to)))

    def metres_from(self, earlier: "EstimatorFrame") -> float:
        return math.dist(self.shift, earlier.shift)


class GeoReference(NamedTuple):
    """One place, such as the take-off point, both on the Earth and in the local frame."""

    lat: float
    lon: float
    amsl: float
    position: Triple
    on_earth: bool = True  # without GPS it is not, and the three above are 0
    room_origin: Triple | None = None  # local; if it is set, users' points count from it

    @classmethod
    def without_gps(cls, position: Triple, room_origin: Triple | None = None) -> "GeoReference":
        return cls(0.0, 0.0, 0.0, position, False, room_origin)

    @property
    def zero(self) -> Triple:
        """Where users' points count from, if this is the take-off point."""
        return self.room_origin or self.position

    def reported(self, position: Triple) -> Triple:
        """A local position, as users count it."""
        return _relative(position, self.zero)

    @property
    def origin(self) -> Origin:
        return Origin(lat=self.lat, lon=self.lon)

    def measure(self, position: Triple) -> Triple:
        """A local position, counted from this place."""
        return _relative(position, self.position)

    def locate(self, position: Triple) -> tuple[float, float, float]:
        """The latitude, longitude and altitude of a local position."""
        east, north, up = self.measure(position)
        lat, lon = to_geographic(self.origin, east, north)
        return lat, lon, self.amsl + up

    def place(self, point: GeoPoint | Triple, fix: "GeoReference") -> Triple:
        """The local position of a point that counts from this place. `fix` is the latest."""
        if isinstance(point, GeoPoint):
            origin = Origin(lat=point.lat, lon=point.lon)
            return PlanFrame.about(origin, fix, self.position[UP] + point.alt).offset
        return PlanFrame(self.zero).to_local(point)


class PlanFrame(NamedTuple):
    """A plan's frame is turned counter-clockwise by `turn`, and has its origin at `offset`."""

    offset: Triple
    turn: float = 0.0

    @classmethod
    def about(cls, origin: Origin, fix: GeoReference, ground: float) -> "PlanFrame":
        """The frame about a geographic origin, with height 0 at the local height `ground`."""
        east, north = to_local(origin, fix.lat, fix.lon)
        # Meridians converge: each frame's north is true only on its own origin's meridian.
        turn = (fix.position[0] - east) * math.tan(math.radians(fix.lat)) / EARTH_RADIUS
        east, north, _ = cls((0.0, 0.0, 0.0), turn).direction_to_local((east, north, 0.0))
        return cls((fix.position[0] - east, fix.position[1] - north, ground), turn)

    def direction_to_local(self, vector: Sequence[float]) -> Triple:
        return _turned(vector, self.turn)

    def direction_from_local(self, vector: Sequence[float]) -> Triple:
        return _turned(vector, -self.turn)

    def to_local(self, planned: Sequence[float]) -> Triple:
        east, north, up = self.direction_to_local(planned)
        return east + self.offset[0], north + self.offset[1], up + self.offset[2]

    def from_local(self, position: Triple) -> Triple:
        return self.direction_from_local(_relative(position, self.offset))

    def points_to_local(self, planned: Floats) -> Floats:
        axes = np.array([self.direction_to_local(axis) for axis in np.eye(3).tolist()])
        return np.asarray(planned @ axes + self.offset)

    def points_in(self, other: "PlanFrame", planned: Floats) -> Floats:
        """Points (n, 3) of this frame, in another."""
        between = PlanFrame(other.from_local(self.offset), self.turn - other.turn)
        return between.points_to_local(planned)

    def state_in(self, other: "PlanFrame", flat: Floats) -> Floats:
        """A copy of a flat array of this frame, in another."""
        moved = flat.copy()
        if other != self:
            turning = PlanFrame((0.0, 0.0, 0.0), self.turn - other.turn)
            moved[:, : UP + 1] = turning.points_to_local(flat[:, : UP + 1])
            moved[0, : UP + 1] += other.from_local(self.offset)
            moved[0, YAW] += turning.turn
        return moved

    def place_fence(self, fence: Fence, about: Triple) -> PlacedFence:
        """A fence that is measured from this local position, for points of this frame."""
        return PlacedFence(
            fence,
            lambda planned: np.asarray(self.points_to_local(planned) - about),
            self.from_local(about)[UP],
        )


def _relative(point: Triple, origin: Triple) -> Triple:
    return point[0] - origin[0], point[1] - origin[1], point[2] - origin[2]


def _turned(vector: Sequence[float], angle: float) -> Triple:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1], vector[2]
