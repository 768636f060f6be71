"""When a route is where: its progress, tied to its stations."""

from typing import NamedTuple

import numpy as np

from planners.base.compiled import Flags, Floats, Integers
from planners.trajectory.speed_profile import SpeedProfile
from planners.trajectory.splines import Spline


class Timetable(NamedTuple):
    progress: SpeedProfile
    nodes: Floats  # (stations + 1,) distance
    arrivals: Floats  # (stations,)
    departures: Floats  # (stations,)

    @classmethod
    def of(cls, progress: SpeedProfile, nodes: Floats, stops: Flags, holds: Floats) -> "Timetable":
        arrivals = np.empty(len(stops))
        arrivals[stops] = progress.arrivals
        arrivals[~stops] = progress.times_at(nodes[:-1][~stops])
        return cls(progress, nodes, arrivals, arrivals + holds)

    @property
    def duration(self) -> float:
        return self.progress.duration

    def along(
        self, track: Spline, times: Floats, first: Integers | int = 0, last: Integers | int = -2
    ) -> Floats:
        """The jets by time of a track by distance.

        A track may jump at a station; it is read on the side of the legs `first` to `last`.
        """
        distance = self.progress.at(times)
        end = np.nextafter(self.nodes[last + 1], 0)
        distance[:, 0, 0] = distance[:, 0, 0].clip(self.nodes[first], end)
        return track.of(distance)
