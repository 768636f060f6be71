"""One run of a placed mission: the approach, then the plan, with its camera actions."""

import math
from collections.abc import Iterator

from agent.flight.context import FlightContext
from agent.flight.execution.nudge import NudgedPlayer
from agent.flight.guidance.player import TrajectoryPlayer
from agent.flight.mission.placed import PlacedMission
from agent.flight.mission.resume_point import ResumePoint
from agent.flight.rate_control.executor import RateExecutor
from agent.flight.types.outputs import Setpoint
from planners.pipeline.aerobatic.plan import AerobaticPlan
from planners.pipeline.plan import ActionKind
from planners.trajectory.piecewise import PITCH, UP, YAW
from planners.vehicle.flatness import Triple


class MissionExecutor:
    """Begins in a hover at this local position. Raises RefusedError if no approach is safe."""

    def __init__(self, placed: PlacedMission, position: Triple, yaw: float) -> None:
        plan = placed.mission.plan
        self.placed = placed
        self.actions_done = placed.actions_done
        done = [action.kind for action in plan.actions[: placed.actions_done]]
        self.photos = done.count("photo")
        self._joins_a_video = [kind for kind in done if kind != "photo"][-1:] == ["video_start"]
        self.mission: NudgedPlayer | RateExecutor = (
            RateExecutor(placed, plan, plan.vehicle.rate_control)
            if isinstance(plan, AerobaticPlan) and plan.vehicle.rate_control
            else NudgedPlayer(placed)
        )
        self.playback: TrajectoryPlayer | RateExecutor = TrajectoryPlayer(
            placed.approach_from(position, yaw), placed.mission.held_vehicle, plan.wind
        )
        self.setpoint = self._setpoint()

    @property
    def approaching(self) -> bool:
        return self.playback is not self.mission

    @property
    def manoeuvre(self) -> RateExecutor | None:
        """The aerobatic part, once the approach is over."""
        return self.playback if isinstance(self.playback, RateExecutor) else None

    @property
    def finished(self) -> bool:
        return not self.approaching and self.mission.at_end

    @property
    def time(self) -> float:
        """Plan time."""
        return self.mission.time

    def resume_point(self) -> ResumePoint:
        return self.placed.resume_point(self.time, self.actions_done)

    def advance(self, context: FlightContext, scale: float) -> None:
        if isinstance(self.playback, RateExecutor):
            self.playback.fly(context, go=scale > 0)
        else:
            self.playback.advance(context.elapsed, scale)
        if self.approaching and self.playback.at_end and scale > 0:
            self.playback = self.mission
            if isinstance(self.mission, NudgedPlayer):
                self.mission.advance(0.0, scale)
        self.setpoint = self._setpoint()

    def end_rate_control(self, context: FlightContext) -> None:
        if self.manoeuvre:
            self.manoeuvre.hand_back(context)
            self.setpoint = self._setpoint()

    def deviation(self, position: Triple) -> float:
        """Metres from a local position to the path, across it. Lagging behind is no deviation."""
        away = self.placed.frame.planned(position) - self.mission.planned[0, : UP + 1]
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
        actions = self.placed.mission.plan.actions
        while self.actions_done < len(actions):
            action = actions[self.actions_done]
            if action.time > self.time and not self.finished:
                return
            self.actions_done += 1
            self.photos += action.kind == "photo"
            yield action.kind

    def _setpoint(self) -> Setpoint:
        frame, plan = self.placed.frame, self.placed.mission.plan
        pose, velocity, acceleration = self.playback.flat[:3].tolist()
        drag = [plan.vehicle.drag * (velocity[axis] - plan.wind[axis]) for axis in range(3)]
        if manoeuvre := self.manoeuvre:
            drag = (drag - manoeuvre.disturbance).tolist()
        return Setpoint(
            position=frame.point(pose),
            yaw=math.remainder(pose[YAW] + frame.turn, math.tau),
            velocity=frame.direction(velocity),
            acceleration=frame.direction(acceleration),
            drag=frame.direction(drag),
            yaw_rate=velocity[YAW],
            gimbal_pitch=pose[PITCH] if plan.vehicle.gimbal else None,
            rate_setpoint=manoeuvre.rate_setpoint if manoeuvre else None,
        )
