"""One flight to a goal: a `goto`, an approach or the way home."""

import functools

import numpy as np

from agent.flight.context import FlightContext
from agent.flight.estimation.sensing import Sensing
from agent.flight.execution.avoiding_source import AvoidingSource
from agent.flight.execution.course import Course
from agent.flight.execution.path_watch import PathWatch
from agent.flight.execution.trajectory_source import TrajectorySource
from agent.flight.guidance.goal import Goal, Splice, find_splice
from agent.flight.guidance.player import TrajectoryPlayer
from agent.flight.mission.placed import PlacedMission
from agent.flight.setpoint_source import SetpointSource
from agent.flight.types.background import BackgroundTask
from agent.flight.types.refusal import RefusedError
from planners.base.compiled import Floats
from planners.trajectory.piecewise import UP, Trajectory, flats_at


class Transit:
    """While it has no splice, it brakes on the old course, and makes one from the hover."""

    def __init__(self, course: Course, placed: PlacedMission, goal: Goal) -> None:
        self.goal = goal
        self.source: SetpointSource | None = None
        self.refusal: RefusedError | None = None  # why no splice was found from the hover
        self._course, self._placed = course, placed
        self._trajectory: Trajectory | None = None
        self._search: BackgroundTask[Splice] | None = None

    @property
    def arrived(self) -> bool:
        return self._course.source is self.source and self._course.source.at_end

    def way(self, points: int) -> Floats | None:
        """(points, 3): the rest of the splice, without any detour round what the sensors see."""
        if self.source is None or self._trajectory is None:
            return None
        times = np.linspace(self.source.time, self._trajectory.duration, points)
        return flats_at(self._trajectory, times)[:, 0, : UP + 1]

    def accept(self, found: Splice) -> bool:
        """False if it has come too late."""
        if found.departure is None or found.trajectory is None:
            return True
        source = source_along(found.trajectory, self._placed, self.goal, self._course.sensing)
        if source is None:
            return True
        if self._course.accept(found.departure, source, self._placed.frame):
            self.source, self._trajectory = source, found.trajectory
        return self.source is source

    def begin_along(self, trajectory: Trajectory, *, in_motion: bool) -> bool:
        """For a course that has not been flown yet. False if its stop is not seen to be free."""
        sensing = self._course.sensing
        self.source = source_along(
            trajectory, self._placed, self.goal, sensing, in_motion=in_motion
        )
        if self.source:
            self._course.replace(self.source, self._placed.frame)
            self._trajectory = trajectory
        return self.source is not None

    def advance(self, context: FlightContext, scale: float) -> None:
        course = self._course
        course.advance(context, scale if self.source else 0.0)
        if self.source and not course.has(self.source):
            self.source = None
        if self.source or scale <= 0:
            self._search = None
        elif self._search and self._search.done:
            found, self._search = self._search.result(), None
            if isinstance(found, RefusedError):
                self.refusal = found
            else:
                self.accept(found)
        elif self._search is None and course.at_rest and not self.refusal:
            departures = course.departures(self._placed.frame, at_once=True)
            here = departures[0].state[0, : UP + 1]
            self._search = BackgroundTask(
                functools.partial(find_splice, self.goal, here, departures)
            )
            context.send(self._search)


def source_along(
    trajectory: Trajectory,
    placed: PlacedMission,
    goal: Goal,
    sensing: Sensing | None,
    *,
    in_motion: bool = True,
) -> SetpointSource | None:
    """None if it begins too fast to stop in what the sensors have seen to be free.

    Even a splice from a hover plays at once: it may be left again before it is next steered.
    """
    player = TrajectoryPlayer(
        trajectory, (goal.limits.cruise, goal.limits.braking), in_motion=in_motion
    )
    source = TrajectorySource(
        player, placed, goal.scale, PathWatch(sensing, placed, player) if sensing else None
    )
    if in_motion and not source.is_admitted(goal.scale):
        return None
    return AvoidingSource(source, placed, goal, sensing) if sensing and goal.avoids else source
