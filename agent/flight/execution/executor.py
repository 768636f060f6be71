"""One run along a course: the approach, then the plan, with its camera actions."""

import math
from collections.abc import Iterator

from agent.flight.context import Deck
from agent.flight.execution.nudge import Assisted
from agent.flight.guidance.player import Playback
from agent.flight.mission.placed import Course
from agent.flight.mission.resume_point import Bookmark
from agent.flight.rate_control.executor import Manoeuvre
from agent.flight.types.outputs import Setpoint
from planners.pipeline.aerobatic.plan import AerobaticPlan
from planners.pipeline.plan import ActionKind
from planners.trajectory.piecewise import PITCH, UP, YAW
from planners.vehicle.flatness import Triple


class Sortie:
    """Begins in a hover at this local position. Raises RefusedError if no approach is safe."""

    def __init__(self, course: Course, position: Triple, yaw: float) -> None:
        plan = course.job.plan
        self.course = course
        self.actions_done = course.actions_done
        done = [action.kind for action in plan.actions[: course.actions_done]]
        self.photos = done.count("photo")
        self._joins_a_video = [kind for kind in done if kind != "photo"][-1:] == ["video_start"]
        self.mission: Assisted | Manoeuvre = (
            Manoeuvre(course, plan, plan.vehicle.rate_control)
            if isinstance(plan, AerobaticPlan) and plan.vehicle.rate_control
            else Assisted(course)
        )
        self.playback: Playback | Manoeuvre = Playback(
            course.approach_from(position, yaw), course.job.held_vehicle, plan.wind
        )
        self.setpoint = self._setpoint()

    @property
    def approaching(self) -> bool:
        return self.playback is not self.mission

    @property
    def manoeuvre(self) -> Manoeuvre | None:
        """The aerobatic part, once the approach is over."""
        return self.playback if isinstance(self.playback, Manoeuvre) else None

    @property
    def finished(self) -> bool:
        return not self.approaching and self.mission.at_end

    @property
    def time(self) -> float:
        """Plan time."""
        return self.mission.time

    def bookmark(self) -> Bookmark:
        return self.course.bookmark(self.time, self.actions_done)

    def advance(self, deck: Deck, scale: float) -> None:
        if isinstance(self.playback, Manoeuvre):
            self.playback.fly(deck, go=scale > 0)
        else:
            self.playback.advance(deck.elapsed, scale)
        if self.approaching and self.playback.at_end and scale > 0:
            self.playback = self.mission
            if isinstance(self.mission, Assisted):
                self.mission.advance(0.0, scale)
        self.setpoint = self._setpoint()

    def cease_steering(self, deck: Deck) -> None:
        if self.manoeuvre:
            self.manoeuvre.hand_back(deck)
            self.setpoint = self._setpoint()

    def deviation(self, position: Triple) -> float:
        """Metres from a local position to the path, across it. Lagging behind is no deviation."""
        away = self.course.placement.planned(position) - self.mission.planned[0, : UP + 1]
        along = self.mission.planned[1, : UP + 1]
        across = float(away @ away - (away @ along) ** 2 / (along @ along + 1e-4))
        return math.sqrt(max(across, 0.0))

    def take_due_actions(self) -> Iterator[ActionKind]:
        """The actions that progress has reached. Flying a stretch again repeats none."""
        if self.approaching:
            return
        if self._joins_a_video:
            self._joins_a_video = False
            yield "video_start"
        actions = self.course.job.plan.actions
        while self.actions_done < len(actions):
            action = actions[self.actions_done]
            if action.time > self.time and not self.finished:
                return
            self.actions_done += 1
            self.photos += action.kind == "photo"
            yield action.kind

    def _setpoint(self) -> Setpoint:
        placement, plan = self.course.placement, self.course.job.plan
        pose, velocity, acceleration = self.playback.flat[:3].tolist()
        drag = [plan.vehicle.drag * (velocity[axis] - plan.wind[axis]) for axis in range(3)]
        if manoeuvre := self.manoeuvre:
            drag = (drag - manoeuvre.push).tolist()
        return Setpoint(
            position=placement.point(pose),
            yaw=math.remainder(pose[YAW] + placement.turn, math.tau),
            velocity=placement.direction(velocity),
            acceleration=placement.direction(acceleration),
            drag=placement.direction(drag),
            yaw_rate=velocity[YAW],
            gimbal_pitch=pose[PITCH] if plan.vehicle.gimbal else None,
            steering=manoeuvre.steering if manoeuvre else None,
        )
