"""A mission's photos and video, as orders to the camera."""

from agent.flight.context import FlightContext
from agent.flight.execution.executor import MissionExecutor
from agent.flight.types.outputs import Photo, SwitchCommand
from planners.pipeline.plan import ActionKind


class CameraActions:
    def __init__(self) -> None:
        self._recording = False

    def act(self, context: FlightContext, action: ActionKind, executor: MissionExecutor) -> None:
        if action == "photo":
            progress = executor.time / executor.placed.mission.plan.duration
            takeoff = context.takeoff or executor.placed.takeoff
            context.send(Photo(executor.photos, progress, takeoff, executor.setpoint.gimbal_pitch))
        else:
            self._record(context, action == "video_start")

    def finish(self, context: FlightContext) -> None:
        self._record(context, False)

    def _record(self, context: FlightContext, wanted: bool) -> None:
        if wanted != self._recording:
            self._recording = wanted
            context.send(SwitchCommand.VIDEO_START if wanted else SwitchCommand.VIDEO_STOP)
