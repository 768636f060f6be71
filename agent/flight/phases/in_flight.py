"""The phases in the air: Skyrail's setpoints, or a mode of the autopilot that it asked for."""

import math

from agent.flight.context import FlightContext
from agent.flight.execution.executor import MissionExecutor
from agent.flight.failsafe.causes import Cause, Control, Response
from agent.flight.mission.placed import PlacedMission
from agent.flight.phases.mode_request import ModeRequest
from agent.flight.phases.phase import Inactive, Phase
from agent.flight.types.drone_state import Mode
from agent.flight.types.outputs import Setpoint, SwitchCommand
from agent.flight.types.refusal import RefusedError
from agent.flight.types.states import State

_WARM_UP = 0.5  # s of setpoints, without which PX4 refuses Offboard
_SETTLING = 3.0  # s that a hand-over waits for a standstill, which a gale may never allow
_LANDED = 3.0  # s on the ground, after which an autopilot that is still armed is disarmed

HAND_OVERS = {Response.HOLD: Mode.HOLD, Response.RETURN: Mode.RETURN, Response.LAND: Mode.LAND}
_RESPONSES = {mode: response for response, mode in HAND_OVERS.items()}


def engage(context: FlightContext, placed: PlacedMission, after: ModeRequest | None) -> Phase:
    """Take control of a hovering drone, with a first setpoint where it is."""
    drone, now = context.drone, context.now
    try:
        executor = MissionExecutor(placed, drone.position_at(now), drone.yaw, now)
    except RefusedError as refusal:
        context.fail(Cause.NO_APPROACH, refusal.message)
        context.explain(Cause.NO_APPROACH.explained(refusal.message))
        return AutopilotMode(context, Mode.HOLD, after)
    return Offboard(context, executor, after)


class Offboard(Phase):
    request: ModeRequest
    placed: PlacedMission
    setpoint: Setpoint
    executor: MissionExecutor

    def __init__(
        self, context: FlightContext, executor: MissionExecutor, after: ModeRequest | None
    ) -> None:
        self.executor, self.placed, self.setpoint = executor, executor.placed, executor.setpoint
        self.request = ModeRequest(Mode.OFFBOARD, context.drone, context.now + _WARM_UP, after)
        self._after_lift_off = after is not None and after.wanted is context.drone.lifting_mode
        self._rest_began = math.inf
        self._stopped = False
        self._interrupted: Response | None = None  # the return or landing that a stop has halted

    @property
    def state(self) -> State:
        if self.response is Response.STOP and self._stopped:
            return State.STOPPED
        if self.response is not None and not self.executor.finished:
            return State.STOPPING
        if self._after_lift_off and not self.request.confirmed:
            return State.TAKING_OFF
        return State.APPROACHING if self.executor.approaching else State.FLYING

    @property
    def control(self) -> Control:
        return Control.HOVERING if self.executor.source.at_rest else Control.MOVING

    @property
    def resumes_mission(self) -> bool:
        return self._interrupted is None

    def tick(self, context: FlightContext) -> Phase:
        drone, now, executor = context.drone, context.now, self.executor
        self.request.pursue(drone, now, lambda: context.send(Mode.OFFBOARD))
        if self.request.confirmed:
            self._advance(context)
        elif self.request.timed_out(now):
            context.fail(Cause.MODE_REFUSED, f"it would not enter Offboard{drone.explanation}")
        context.send(self.setpoint)
        executor.tracking.note(now, self.setpoint)
        at_rest = self.response is not None and executor.source.at_rest
        self._rest_began = min(self._rest_began, now) if at_rest else math.inf
        self._stopped = at_rest and (self._stopped or context.estimates.standstill.reached)
        if self.response in HAND_OVERS and (self._stopped or now - self._rest_began > _SETTLING):
            executor.camera.finish(context)
            mode = HAND_OVERS[self.response]
            return AutopilotMode(
                context, mode, self.request, hover=self.setpoint, meanwhile=self.state
            )
        return self

    def respond(self, context: FlightContext, response: Response) -> Phase:
        halts = response is Response.STOP and self.response in HAND_OVERS
        self._interrupted, self.response = self.response if halts else None, response
        return self

    def resume(self, context: FlightContext) -> Phase:
        if self._interrupted:
            return self.respond(context, self._interrupted)
        self.placed = self.executor.placed  # which has a new entry if the path was left
        self.response, self._stopped = None, False
        return self

    def fall_silent(self, context: FlightContext) -> None:
        # The autopilot keeps its last setpoint until its failsafe acts: that must not be a spin.
        if self.setpoint.rate_setpoint:
            self.executor.end_rate_control(context)
            context.send(self.executor.setpoint)

    def leave(self, context: FlightContext) -> None:
        self.executor.light.finish(context)

    def _advance(self, context: FlightContext) -> None:
        executor, scale = self.executor, 0.0 if self.response else context.scale
        executor.advance(context, scale)
        self.setpoint = executor.setpoint
        if self.response is None and executor.finished:
            self.response = Response[self.placed.mission.on_finish.upper()]
            context.explain("the mission is finished")
        elif scale < 0 and executor.source.time <= 0:
            self.response, context.outputs.scale = Response.STOP, 1.0
            context.explain("back at the start")


class AutopilotMode(Phase):
    """The autopilot holds, returns or lands, because we asked it to.

    `interrupted` is what a stop has put on hold. Until the mode has changed, `hover` is streamed,
    and a Hold shows as the state `meanwhile`.
    """

    request: ModeRequest
    may_land = True

    def __init__(
        self,
        context: FlightContext,
        mode: Mode,
        after: ModeRequest | None,
        *,
        hover: Setpoint | None = None,
        interrupted: PlacedMission | Mode | None = None,
        meanwhile: State = State.STOPPING,
    ) -> None:
        self.request = ModeRequest(mode, context.drone, context.now, after)
        self.request.pursue(context.drone, context.now, lambda: context.send(mode))
        self.response = Response.STOP if interrupted else _RESPONSES[mode]
        self.placed = interrupted if isinstance(interrupted, PlacedMission) else None
        self.setpoint = hover
        self._interrupted, self._meanwhile = interrupted, meanwhile
        self._stopped = False
        self._airborne_at = context.now

    @property
    def state(self) -> State:
        if self.response is Response.STOP:
            return State.STOPPED if self._stopped else State.STOPPING
        if self.response is Response.HOLD:
            return State.HOLDING if self.request.confirmed else self._meanwhile
        return State.RETURNING if self.response is Response.RETURN else State.LANDING

    @property
    def control(self) -> Control:
        return Control.HOVERING if self.setpoint else Control.DELEGATED

    def tick(self, context: FlightContext) -> Phase:
        drone, request = context.drone, self.request
        if drone.airborne:
            self._airborne_at = context.now
        if not drone.armed or context.now - self._airborne_at > _LANDED:
            if drone.armed:
                context.send(SwitchCommand.DISARM)
            context.explain("landed", with_earlier=True)
            return Inactive()
        request.pursue(drone, context.now, lambda: context.send(request.wanted))
        self._stopped = request.confirmed and (
            self._stopped or context.estimates.standstill.reached
        )
        if request.confirmed:
            self.setpoint = None
        elif request.timed_out(context.now):
            return self._give_up(context)
        if self.setpoint:
            context.send(self.setpoint)
        return self

    def respond(self, context: FlightContext, response: Response) -> Phase:
        mode = HAND_OVERS.get(response, Mode.HOLD)
        if mode is self.request.wanted:
            if response is Response.HOLD:
                self.response, self.placed, self._interrupted = response, None, None
            return self
        interrupted = self.request.wanted if response is Response.STOP else None
        return AutopilotMode(
            context, mode, self.request, hover=self.setpoint, interrupted=interrupted
        )

    def resume(self, context: FlightContext) -> Phase:
        if isinstance(self._interrupted, Mode):
            return AutopilotMode(context, self._interrupted, self.request, hover=self.setpoint)
        if self.placed is None or not self._stopped:
            raise still_stopping()
        return engage(context, self.placed, self.request)

    def _give_up(self, context: FlightContext) -> Phase:
        detail = f"it would not enter {self.request.wanted.value}{context.drone.explanation}"
        if self.request.wanted is Mode.HOLD:
            context.fail(Cause.HOLD_REFUSED, detail)
            return self
        context.fail(Cause.MODE_REFUSED, detail)
        context.explain(Cause.MODE_REFUSED.explained(detail))
        return AutopilotMode(context, Mode.HOLD, self.request, hover=self.setpoint)


def still_stopping() -> RefusedError:
    return RefusedError("wrong_state", "the drone is still stopping", remedy="wait for `stopped`")
