"""The motion of a shot's camera, or of its target."""

from typing import NamedTuple

from planners.base.compiled import Floats
from planners.trajectory.curve import Curve, through_points
from planners.trajectory.easing import ease
from planners.trajectory.splines import Spline


class Track(NamedTuple):
    curve: Curve
    easing: Spline

    @classmethod
    def through(cls, points: Floats, times: Floats, progress: Floats) -> "Track":
        """At each of `times` it has that `progress`, which counts the `points` from 0."""
        curve = through_points(points)
        return cls(curve, ease(times, curve.distance_at(progress)))

    def at(self, times: Floats) -> Floats:
        return self.curve.along(self.easing.at(times))
