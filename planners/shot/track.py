"""The motion of a shot's camera, or of its target."""

from typing import NamedTuple

from planners.base.compiled import Floats
from planners.trajectory.curve import Curve, through_points, through_samples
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

    @classmethod
    def sampled(cls, points: Floats, times: Floats) -> "Track":
        """The smoothest motion from rest to rest that is at each point at its time."""
        curve = through_samples(points, times)
        return cls(curve, curve.parameter)

    def at(self, times: Floats) -> Floats:
        return self.curve.along(self.easing.at(times))
