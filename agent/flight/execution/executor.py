"""One run of a placed mission: the approach, then the plan, with its camera and its light."""

import dataclasses
import math
from collections.abc import Callable

from agent.flight.context import FlightContext
from agent.flight.estimation.tracking_error import TrackingError
from agent.flight.execution.score import Score
from agent.flight.execution.trajectory_source import TrajectorySource
from agent.flight.guidance.player import TrajectoryPlayer
from agent.flight.mission.placed import PlacedMission
from agent.flight.mission.resume_point import ResumePoint
from agent.flight.payload.camera import CameraActions
from agent.flight.payload.light import Light
from agent.flight.rate_control.aerobatic_source import AerobaticSource
from agent.flight.setpoint_source import SetpointSource
from agent.flight.types.outputs import Setpoint
from planners.pipeline.aerobatic.plan import AerobaticPlan
from planners.trajectory.piecewise import PITCH, UP, YAW
from planners.vehicle.flatness import Triple


class MissionExecutor:
    """Begins in a hover at this local position. Raises RefusedError if no approach is safe."""

    placed: PlacedMission
    source: SetpointSource  # the one in force
    setpoint: Setpoint

    def __init__(self, placed: PlacedMission, position: Triple, yaw: float, now: float) -> None:
        self.began = now
        self.camera, self.light = CameraActions(placed), Light(placed.mission.plan)
        self.score, self.tracking = Score(), TrackingError()
        self._approach(placed, position, yaw)

    @property
    def approaching(self) -> bool:
        return self.source is not self._plan_source

    @property
    def finished(self) -> bool:
        return not self.approaching and self.source.at_end

    @property
    def time(self) -> float:
        """Plan time."""
        return self._plan_source.time

    def resume_point(self) -> ResumePoint:
        return self.placed.resume_point(self.time, self.camera.actions_done)

    def replace_source(self, source: SetpointSource) -> None:
        """It must begin in the state that is commanded now."""
        self.source = source
        self.setpoint = self._setpoint()

    def rejoin_search(self) -> Callable[[], PlacedMission]:
        """After a stop beside the path: the slow search for a way to where the path was left."""
        placed, hover = dataclasses.replace(self.placed, entry=self.time), self.setpoint.position
        return lambda: placed.with_approach_from(hover)

    def rejoin(self, placed: PlacedMission) -> None:
        self._approach(placed, self.setpoint.position, self.setpoint.yaw)

    def advance(self, context: FlightContext, scale: float) -> None:
        was_finished = self.finished
        self.source.advance(context, scale)
        if self.approaching and self.source.at_end and scale > 0:
            self._plan_source.begin(scale)
            self.replace_source(self._plan_source)
        else:
            self.setpoint = self._setpoint()
        if not self.approaching:
            self.camera.follow(context, self.time, self.setpoint, finished=self.finished)
        self.light.follow(context, self.time, moving=not (self.approaching or self.source.at_rest))
        if not (self.approaching or was_finished):
            deviation = self._deviation(context.drone.position_at(context.now))
            self.score.add(context.elapsed, deviation, self.time - self.placed.entry)
        if self.finished and not was_finished:
            context.announce("finished", "the mission is finished", score=self.score.report())

    def end_rate_control(self, context: FlightContext) -> None:
        self.source.end_rate_control(context)
        self.setpoint = self._setpoint()

    def _approach(self, placed: PlacedMission, position: Triple, yaw: float) -> None:
        mission, trajectory = placed.mission, placed.approach_from(position, yaw)
        player = TrajectoryPlayer(trajectory, mission.held_vehicle, mission.plan.wind)
        self.placed, self._plan_source = placed, _source_for(placed)
        self.replace_source(TrajectorySource(player, placed))

    def _deviation(self, position: Triple) -> float:
        """Metres from a local position to the path, across it. Lagging behind is no deviation."""
        place, along = self.source.on_path[:2, : UP + 1]
        away = self.placed.frame.from_local(position) - place
        across = float(away @ away - (away @ along) ** 2 / (along @ along + 1e-4))
        return math.sqrt(max(across, 0.0))

    def _setpoint(self) -> Setpoint:
        frame, plan, source = self.placed.frame, self.placed.mission.plan, self.source
        pose, velocity, acceleration = source.state[:3].tolist()
        drag = [plan.vehicle.drag * (velocity[axis] - plan.wind[axis]) for axis in range(3)]
        if source.disturbance is not None:
            drag = (drag - source.disturbance).tolist()
        return Setpoint(
            position=frame.to_local(pose),
            yaw=math.remainder(pose[YAW] + frame.turn, math.tau),
            velocity=frame.direction_to_local(velocity),
            acceleration=frame.direction_to_local(acceleration),
            drag=frame.direction_to_local(drag),
            yaw_rate=velocity[YAW],
            gimbal_pitch=pose[PITCH] if plan.vehicle.gimbal else None,
            rate_setpoint=source.rate_setpoint,
        )


def _source_for(placed: PlacedMission) -> SetpointSource:
    plan = placed.mission.plan
    if isinstance(plan, AerobaticPlan) and plan.vehicle.rate_control:
        return AerobaticSource(placed, plan, plan.vehicle.rate_control)
    player = TrajectoryPlayer(plan.trajectory, plan.vehicle, plan.wind, placed.entry)
    return TrajectorySource(player, placed)
